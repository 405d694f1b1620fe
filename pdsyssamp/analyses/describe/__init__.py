"""The summary table."""
