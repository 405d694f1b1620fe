"""From a sample to estimates: domains, scores, variance formulas and intervals."""
