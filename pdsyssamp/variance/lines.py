"""Variance formulas for a sample along one line. Each gives n·E for every cell.

E estimates the variance of one score. docs/methods.md writes each formula out.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.series import Series

DIFFERENCE = (-1.0, 1.0)


def balanced_coefficients(rows: int) -> tuple[float, ...]:
    """Alternating ones between two halves, which cancel any straight line."""
    return (0.5, *((-1.0) ** place for place in range(1, rows - 1)), 0.5)


def srs(series: Series, z: Array) -> Array:
    """The sample variance. Assumes a frame in random order (Cochran 1977, 8.11)."""
    length = series.pattern.length
    return divide(length * series.squares(z), length - 1)


def _squared_contrasts(series: Series, z: Array, coefficients: tuple[float, ...]) -> Array:
    if coefficients == DIFFERENCE:
        return series.squared_steps(z)
    contrasts, runs = series.contrasts(z, coefficients)
    return runs.dot(contrasts, contrasts)


def banded(coefficients: tuple[float, ...], series: Series, z: Array) -> Array:
    """The mean squared contrast, over the sum of the squared coefficients.

    Assumes that the contrast cancels all but noise: a level that changes slowly for successive
    differences, and a locally straight trend for balanced ones (Yates 1949; Wolter 2007, 8.2).
    """
    length = series.pattern.length
    windows = length - len(coefficients) + 1
    squares = _squared_contrasts(series, z, coefficients)
    return divide(length * squares, windows * np.dot(coefficients, coefficients))


def banded_dof(coefficients: tuple[float, ...], rows: Array) -> Array:
    """Satterthwaite's tr(A)² / tr(A²), for the form A of ``banded``."""
    overlaps = np.correlate(coefficients, coefficients, "full") / np.dot(coefficients, coefficients)
    lags = np.abs(np.arange(1 - len(coefficients), len(coefficients)))
    windows = rows - len(coefficients) + 1.0
    return divide(windows**2, np.maximum(windows[:, None] - lags, 0) @ overlaps**2)


def sd2(series: Series, z: Array) -> Array:
    """Successive differences around a circle. Assumes that the ends are alike too (Ash 2014)."""
    first, last = series.ends(z)
    return np.asarray((_squared_contrasts(series, z, DIFFERENCE) + (last - first) ** 2) / 2)


def pairs(series: Series, z: Array) -> Array:
    """Takes each two rows for a random pair from a stratum of their own (Wolter 2007, 8.2)."""
    count = series.pattern.length // 2
    pair, side = np.divmod(series.slot, 2)
    gaps, cell = series.totals(z * (1 - 2 * side) * (pair < series.cells.spread(count)), pair)
    return divide(series.pattern.length * series.by_cell(gaps**2, cell), 2 * count)


def cochran(series: Series, z: Array) -> Array:
    """Assumes a correlation that falls off exponentially with distance (Cochran 1946)."""
    length, squares = series.pattern.length, series.squares(z)
    mean, (first, last) = series.cells.sum(z) / length, series.ends(z)
    edges = (first - mean) ** 2 + (last - mean) ** 2
    lagged = squares - (_squared_contrasts(series, z, DIFFERENCE) + edges) / 2
    rho = divide(lagged, squares)
    # Rounding must not turn a correlation of exactly 0 positive: the factor is steep there.
    positive = rho > 1e-12
    rho = np.where(positive, rho, 0.5)
    factor = np.where(positive, 1 + 2 / np.log(rho) + 2 / (1 / rho - 1), 1)
    return divide(length * squares * np.maximum(factor, 0), length - 1)


def rs(series: Series, z: Array) -> Array:
    """Sets the random row against each other. Unbiased for S² in any order (Padilla 2009)."""
    cells, length = series.cells, series.pattern.length
    anchor = cells.sum(z * series.anchor)
    gaps = z - cells.spread(anchor)
    squares = cells.dot(gaps, gaps) + (length - cells.counts) * anchor**2
    return divide(length * squares, 2 * (length - 1))


def _between_groups(series: Series, z: Array, group: Array, groups: Array) -> Array:
    """The number of groups times the sample variance of their score totals."""
    totals, cell = series.totals(z, group)
    mean = series.cells.sum(z) / groups
    unseen = groups - np.bincount(cell, minlength=len(groups))
    squares = series.by_cell((totals - mean[cell]) ** 2, cell) + unseen * mean**2
    return divide(groups * squares, groups - 1)


def interpenetrating(count: int, series: Series, z: Array) -> Array:
    """Takes every count-th row for a sample with a start of its own (Koop 1971)."""
    # These groups are of our own making, and must not differ by their size alone.
    centred, groups = z - series.complete_means(z), np.minimum(series.pattern.length, count)
    return _between_groups(series, centred, series.slot % count, groups)


def replicate(series: Series, z: Array) -> Array:
    """Compares the starts. Unbiased in any order, as they were drawn at random (Gautschi 1957)."""
    z = z - series.complete_means(z) * (1 - series.replicate_growth)
    return _between_groups(series, z, series.replicate, series.pattern.replicates)


def srs_gradient(series: Series, z: Array) -> Array:
    """Qz, where ``srs`` is z'Qz."""
    cells, length = series.cells, series.pattern.length
    return np.asarray(
        cells.spread(divide(length, length - 1)) * (z - cells.spread(cells.sum(z) / length))
    )


def difference_gradient(series: Series, z: Array) -> Array:
    """Qz, where successive differences are z'Qz."""
    length, (before, after) = series.pattern.length, series.neighbours(z)
    return np.asarray(
        series.cells.spread(divide(length, 2 * (length - 1))) * (2 * z - before - after)
    )
