"""Linear systematic sampling: every k-th row from a random start."""

from pdsyssamp.designs.linear.draw import LinearDraw
from pdsyssamp.designs.linear.rows import family, family_by_step, jittered_family
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.linear.stream import Stream

__all__ = ["Linear", "LinearDraw", "Stream", "family", "family_by_step", "jittered_family"]
