"""The default variance formula for one start along a line; docs/methods.md derives it."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance import lines
from pdsyssamp.variance.series import Series


def variance(series: Series, z: Array) -> Array:
    """Each cell's variance, the finite population correction included.

    Successive differences measure the noise. The start moves all rows at once, so a trend adds the
    variance of a uniform shift along it (Cochran 1977, 8.6). Assumes no period near the interval.
    """
    pattern = series.pattern
    local = lines.banded(lines.DIFFERENCE, series, z)
    first, last = series.ends(z)
    result = (1 - pattern.fraction) * (local + pattern.shifts * (last - first) ** 2 / 12)
    if pattern.scatter.any():
        distant = divide(np.maximum(lines.srs(series, z) - local, 0), pattern.length)
        result += pattern.scatter * distant
    return np.asarray(result)


def gradient(series: Series, z: Array) -> Array:
    """Qz, where the variance without scatter is (1 - f)·z'Qz."""
    cells, pattern, (first, last) = series.cells, series.pattern, series.ends(z)
    side = 1.0 * (series.slot == cells.spread(pattern.length - 1)) - (series.slot == 0)
    trend = cells.spread(pattern.shifts * (last - first) / 12) * side
    return np.asarray(lines.difference_gradient(series, z) + trend)


def skewness(series: Series, z: Array) -> Array:
    """The skewness of each domain's estimate, less what chance alone gives normal data."""
    cells, pattern, owners = series.cells, series.pattern, series.owners
    mean, zeros = cells.sum(z) / pattern.length, pattern.length - cells.counts
    # The scores of a lone mean are centred already.
    is_centred = len(cells) == 1 and abs(mean[0]) <= 1e-9 * np.abs(z[:64]).max()
    centred = z if is_centred else z - cells.spread(mean)
    left = 1 - pattern.fraction
    second = left * (cells.dot(centred, centred) + zeros * mean**2)
    third = cells.dot(centred, centred, centred) - zeros * mean**3
    third *= left * np.maximum(2 * left - 1, 0)
    seen = divide(owners.sum(third), owners.sum(second) ** 1.5)
    chance = divide(2 * np.sqrt(6), owners.sum(cells.counts))  # two standard errors
    return np.asarray(np.sign(seen) * np.maximum(np.abs(seen) - chance, 0))
