"""Variance formulas for a sample along one line. Each gives n·E for every cell."""

from __future__ import annotations

import numpy as np

from pdsyssamp.estimation.layout import Layout
from pdsyssamp.segments import Array, divide

DIFFERENCE = (-1.0, 1.0)


def balanced_coefficients(rows: int) -> tuple[float, ...]:
    """Alternating ones between two halves, which cancel any straight line."""
    return (0.5, *((-1.0) ** place for place in range(1, rows - 1)), 0.5)


def srs(layout: Layout, z: Array) -> Array:
    length = layout.pattern.length
    return divide(length * layout.squares(z), length - 1)


def _squared_contrasts(layout: Layout, z: Array, coefficients: tuple[float, ...]) -> Array:
    contrasts, runs = layout.contrasts(z, coefficients)
    return runs.dot(contrasts, contrasts)


def banded(coefficients: tuple[float, ...], layout: Layout, z: Array) -> Array:
    """The mean squared contrast, over the sum of the squared coefficients."""
    length = layout.pattern.length
    windows = length - len(coefficients) + 1
    squares = _squared_contrasts(layout, z, coefficients)
    return divide(length * squares, windows * np.dot(coefficients, coefficients))


def banded_dof(coefficients: tuple[float, ...], rows: Array) -> Array:
    """Satterthwaite's tr(A)² / tr(A²), for the form A of ``banded``."""
    overlaps = np.correlate(coefficients, coefficients, "full") / np.dot(coefficients, coefficients)
    lags = np.abs(np.arange(1 - len(coefficients), len(coefficients)))
    windows = rows - len(coefficients) + 1.0
    return divide(windows**2, np.maximum(windows[:, None] - lags, 0) @ overlaps**2)


def sd2(layout: Layout, z: Array) -> Array:
    first, last = layout.ends(z)
    return np.asarray((_squared_contrasts(layout, z, DIFFERENCE) + (last - first) ** 2) / 2)


def pairs(layout: Layout, z: Array) -> Array:
    count = layout.pattern.length // 2
    pair, side = np.divmod(layout.slot, 2)
    gaps, cell = layout.totals(z * (1 - 2 * side) * (pair < layout.cells.spread(count)), pair)
    return divide(layout.pattern.length * layout.by_cell(gaps**2, cell), 2 * count)


def cochran(layout: Layout, z: Array) -> Array:
    length, squares = layout.pattern.length, layout.squares(z)
    mean, (first, last) = layout.cells.sum(z) / length, layout.ends(z)
    edges = (first - mean) ** 2 + (last - mean) ** 2
    lagged = squares - (_squared_contrasts(layout, z, DIFFERENCE) + edges) / 2
    rho = divide(lagged, squares)
    # Rounding must not turn a correlation of exactly 0 positive: the factor is steep there.
    positive = rho > 1e-12
    rho = np.where(positive, rho, 0.5)
    factor = np.where(positive, 1 + 2 / np.log(rho) + 2 / (1 / rho - 1), 1)
    return divide(length * squares * np.maximum(factor, 0), length - 1)


def rs(layout: Layout, z: Array) -> Array:
    cells, length = layout.cells, layout.pattern.length
    anchor = cells.sum(z * layout.anchor)
    gaps = z - cells.spread(anchor)
    squares = cells.dot(gaps, gaps) + (length - cells.counts) * anchor**2
    return divide(length * squares, 2 * (length - 1))


def between_groups(layout: Layout, z: Array, group: Array, groups: Array) -> Array:
    """The number of groups times the sample variance of their score totals."""
    # Centring keeps groups of unequal size from differing by their size alone.
    z = layout.centred_if_complete(z)
    totals, cell = layout.totals(z, group)
    mean = layout.cells.sum(z) / groups
    unseen = groups - np.bincount(cell, minlength=len(groups))
    squares = layout.by_cell((totals - mean[cell]) ** 2, cell) + unseen * mean**2
    return divide(groups * squares, groups - 1)
