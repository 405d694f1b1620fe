"""Draws that are made of other draws."""
