"""From a score for each row to a variance for each domain."""
