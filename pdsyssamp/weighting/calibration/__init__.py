"""Adjusting weights until a sample reproduces known totals."""
