"""Further waves of a sample."""
