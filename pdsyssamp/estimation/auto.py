"""The default variance formula for one start along a line; docs/methods.md derives it."""

from __future__ import annotations

import numpy as np

from pdsyssamp.estimation import lines
from pdsyssamp.estimation.layout import Layout
from pdsyssamp.segments import Array, divide


def variance(layout: Layout, z: Array) -> Array:
    """Each cell's variance, the finite population correction included."""
    pattern = layout.pattern
    local = lines.banded(lines.DIFFERENCE, layout, z)
    first, last = layout.ends(z)
    result = (1 - pattern.fraction) * (local + (last - first) ** 2 / 12)
    if pattern.scatter.any():
        distant = divide(np.maximum(lines.srs(layout, z) - local, 0), pattern.length)
        result += pattern.scatter * distant
    return np.asarray(result)
