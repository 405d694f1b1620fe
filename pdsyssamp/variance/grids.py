"""Variance formulas for a sample of a lattice. A block without a row in the domain scores 0."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.series import Series, Squares, times


def _places(series: Series) -> tuple[int, int, Array, Array]:
    """The sample's height and width, and each row's place. A grid has one stratum."""
    height, width = map(int, series.sample.pattern.blocks[0])
    row, column = np.divmod(series.slot, width)
    return height, width, row, column


def _squared_sums(series: Series, values: list[Array], keys: list[Array]) -> Squares:
    cell = np.tile(series.cells.ids, len(keys))
    return series.squared(series.totals(np.concatenate(values), np.concatenate(keys), cell))


def neighbours(series: Series, z: Array) -> list[Squares]:
    """``auto`` on a grid: n times half the neighbours' mean squared difference, plus the edges.

    Assumes that neighbours differ by noise alone: successive differences in two directions.
    """
    height, width, row, column = _places(series)
    slot = series.slot
    across = _squared_sums(series, [z * (column < width - 1), -z * (column > 0)], [slot + 1, slot])
    down = _squared_sums(series, [z * (row < height - 1), -z * (row > 0)], [slot + width, slot])
    terms = times([across, down], divide(height * width, 2 * (2 * height * width - height - width)))
    mean = series.cells.sum(z) / (height * width)
    for axis, (place, count, length) in enumerate([(row, height, width), (column, width, height)]):
        # The edge term (e₁² + e₂²)/12, where e₁ and e₂ total opposite edges' centred scores.
        first, last = (series.cells.sum(z * (place == e)) - length * mean for e in (0, count - 1))
        apart = [series.each_cell(first), series.each_cell(last)]
        # One offset moves both edges of an aligned grid, so on a slope their effects add up.
        excess = [series.each_cell(first - last), *times(apart, -1)]
        terms += times(apart + times(excess, series.pattern.aligned, clipped=1 + axis), 1 / 12)
    return terms


def matern(series: Series, z: Array) -> list[Squares]:
    """Matérn's cross differences of 2 by 2 blocks. Assumes a locally flat surface."""
    height, width, row, column = _places(series)
    block = row * (width + 1) + column
    keys = [block, block + 1, block + width + 1, block + width + 2]
    terms = [_squared_sums(series, [z, -z, -z, z], keys)]
    # Centring cancels in every block but the four that hold a corner of the sample alone.
    mean = series.cells.sum(z) / (height * width)
    for corner in (0, width - 1, (height - 1) * width, height * width - 1):
        own = series.cells.sum(z * (series.slot == corner))
        terms += [series.each_cell(own - mean), series.each_cell(own).times(-1)]
    return times(terms, 1 / 4)
