"""Systematic sampling with probability proportional to size (Madow 1949)."""

from pdsyssamp.designs.pps.draw import PpsDraw
from pdsyssamp.designs.pps.scheme import Pps

__all__ = ["Pps", "PpsDraw"]
