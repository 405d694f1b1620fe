"""Variance formulas for a sample along one line, and the two terms that ``auto`` adds to them.

Each takes a score z for each row of the series, and gives the terms of n·E, where E estimates the
variance of one score. docs/methods.md writes each formula out, under the same name.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.series import Series, Squares, evaluate, times

DIFFERENCE = (-1.0, 1.0)


def balanced_coefficients(rows: int) -> tuple[float, ...]:
    """Alternating ones between two halves, which cancel any straight trend."""
    return (0.5, *((-1.0) ** place for place in range(1, rows - 1)), 0.5)


def _about_the_mean(series: Series, z: Array) -> list[Squares]:
    """Σz² - (Σz)²/n. A series without zeros is centred first, so that no digits are lost."""
    length = series.pattern.length
    z = z - series.means(z, series.cells.counts == length)
    return [series.each_row(z), series.each_cell(series.cells.sum(z)).times(-1 / length)]


def srs(series: Series, z: Array) -> list[Squares]:
    """The sample variance. Assumes a frame in random order (Cochran 1977)."""
    length = series.pattern.length
    return times(_about_the_mean(series, z), divide(length, length - 1))


def banded(coefficients: tuple[float, ...], series: Series, z: Array) -> list[Squares]:
    """``diff`` and ``balanced``: the mean squared contrast, over the squared coefficients' sum.

    Assumes that the contrast cancels all but noise: a mean that changes slowly for successive
    differences, and a locally straight trend for balanced ones (Yates 1949; Wolter 2007).
    """
    length = series.pattern.length
    windows = length - len(coefficients) + 1
    term = series.differences(z) if coefficients == DIFFERENCE else series.windows(z, coefficients)
    return [term.times(divide(length, windows * np.dot(coefficients, coefficients)))]


def trend(series: Series, z: Array) -> list[Squares]:
    """(last z - first z)²/12: the variance from one start moving all rows along a trend at once.

    ``pattern.shifts`` multiplies it: 0 with jitter, and G for a first wave that had G starts.
    """
    first, last = series.ends(z)
    return [series.each_cell(last - first).times(series.pattern.shifts / 12)]


def scatter(series: Series, z: Array) -> list[Squares]:
    """c·max(s² - D, 0): rows off the even pattern also meet the variation between distant rows."""
    # Each design works out its own c, as ``scatter`` in its ``pattern()``: see designs/.
    distant = srs(series, z) + times(banded(DIFFERENCE, series, z), -1)
    return times(distant, series.pattern.scatter / series.pattern.length, clipped=1)


def sd2(series: Series, z: Array) -> list[Squares]:
    """Successive differences around a circle. Assumes that the ends are alike too (Ash 2014)."""
    first, last = series.ends(z)
    return times([series.differences(z), series.each_cell(last - first)], 1 / 2)


def pairs(series: Series, z: Array) -> list[Squares]:
    """Takes each two rows for a random pair from a stratum of their own (Wolter 2007)."""
    count = series.pattern.length // 2
    pair, side = np.divmod(series.slot, 2)
    gaps = series.totals(z * (1 - 2 * side) * (pair < series.cells.expand(count)), pair)
    return [series.squared(gaps).times(divide(series.pattern.length, 2 * count))]


def cochran(series: Series, z: Array) -> list[Squares]:
    """Assumes a correlation that falls off exponentially with distance (Cochran 1946)."""
    length = series.pattern.length
    squares = evaluate(_about_the_mean(series, z))
    mean = series.cells.sum(z) / length
    edges = sum((end - mean) ** 2 for end in series.ends(z))
    rho = divide(squares - (series.differences(z).squares() + edges) / 2, squares)
    # Rounding must not turn a correlation of exactly 0 positive: the factor is steep there.
    positive = rho > 1e-12
    rho = np.where(positive, rho, 0.5)
    factor = np.where(positive, 1 + 2 / np.log(rho) + 2 / (1 / rho - 1), 1)
    return [Squares(lambda: squares, None, divide(length * np.maximum(factor, 0), length - 1))]


def rs(series: Series, z: Array) -> list[Squares]:
    """Sets the random row against each other row. Unbiased for S² in any order (Padilla 2009).

    Σ(z - anchor)² is the sum of squares about the mean, plus n·(anchor - mean)².
    """
    cells = series.cells
    length = series.pattern.length
    gap = cells.sum(z * series.of_sample(series.sample.random)) - cells.sum(z) / length
    terms = [*_about_the_mean(series, z), series.each_cell(gap).times(length)]
    return times(terms, divide(length, 2 * (length - 1)))


def _between_groups(series: Series, z: Array, group: Array, groups: Array) -> list[Squares]:
    """The number of groups times the sample variance of their score totals."""
    totals = series.totals(z, group)
    sums = series.cells.sum(z)
    has_all = np.bincount(totals.cell, minlength=len(groups)) == groups
    centred = totals._replace(values=totals.values - (has_all * sums / groups)[totals.cell])
    terms = [series.squared(centred), series.each_cell(sums * ~has_all).times(-1 / groups)]
    return times(terms, divide(groups, groups - 1))


def interpenetrating(count: int, series: Series, z: Array) -> list[Squares]:
    """Takes every count-th row for a sample with a start of its own."""
    # These groups are of our own making, and must not differ by their size alone.
    z = z - series.means(z, series.complete)
    return _between_groups(series, z, series.slot % count, np.minimum(series.pattern.length, count))


def replicate(series: Series, z: Array) -> list[Squares]:
    """Compares the starts. Unbiased in any order, as they were drawn at random (Gautschi 1957).

    Where the weights are scaled to the frame's size, a longer replicate adds nothing to the
    estimate, so the mean score is taken out. Otherwise it stays in, and stands for the replicate's
    lost rows too.
    """
    sample = series.sample
    kept = series.cells.expand(~series.pattern.scaled)
    if sample.stretch is not None:
        kept = kept * series.of_sample(sample.stretch)
    z = z - series.means(z, series.complete) * (1 - kept)
    return _between_groups(series, z, series.of_sample(sample.replicate), series.pattern.replicates)
