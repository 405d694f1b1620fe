"""Aligned and unaligned samples of a two-dimensional lattice."""

from pdsyssamp.designs.grid.draw import GridDraw
from pdsyssamp.designs.grid.scheme import Grid

__all__ = ["Grid", "GridDraw"]
