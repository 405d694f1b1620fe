"""Validating a sample through pandera."""
