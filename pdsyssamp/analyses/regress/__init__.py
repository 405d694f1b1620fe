"""Weighted regression."""
