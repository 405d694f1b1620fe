"""Exact properties of a design on a frame whose values are known."""
