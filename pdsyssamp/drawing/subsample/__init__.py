"""Further stages of a sample."""
