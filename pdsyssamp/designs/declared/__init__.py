"""Rows that were collected elsewhere, marked as a systematic sample."""

from pdsyssamp.designs.declared.draw import Declaration
from pdsyssamp.designs.declared.scheme import Declared

__all__ = ["Declaration", "Declared"]
