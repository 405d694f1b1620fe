"""Intervals for any function of the rows and their weights."""
