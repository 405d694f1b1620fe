"""Rows that were collected elsewhere: a systematic sample in its order, or any survey's file."""

from pdsyssamp.designs.declared.draw import Declaration
from pdsyssamp.designs.declared.scheme import Declared
from pdsyssamp.designs.declared.survey import Survey

__all__ = ["Declaration", "Declared", "Survey"]
