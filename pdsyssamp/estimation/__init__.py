"""From a sample to estimates: domains, missing answers, statistics, limits and the table."""
