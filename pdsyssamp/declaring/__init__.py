"""Samples made of rows that were collected elsewhere."""
