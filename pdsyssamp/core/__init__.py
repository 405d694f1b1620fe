"""Errors, argument checks, column readers and arithmetic on runs. Knows nothing of sampling."""
