"""Variance formulas for a sample of a lattice. A block without a row in the domain scores 0."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.series import Series


def _places(series: Series) -> tuple[int, int, Array, Array]:
    """The sample's height and width, and each row's place. A grid has one stratum."""
    height, width = map(int, series.pattern.blocks[0])
    row, column = np.divmod(series.slot, width)
    return height, width, row, column


def _squared_sums(series: Series, values: list[Array], keys: list[Array]) -> Array:
    cell = np.tile(series.cells.ids, len(keys))
    sums, owner = series.totals(np.concatenate(values), np.concatenate(keys), cell)
    return series.by_cell(sums**2, owner)


def neighbours(series: Series, z: Array) -> Array:
    """n times half the mean squared difference of neighbours, plus a term for each edge.

    Assumes that neighbours differ by noise alone: successive differences in two directions.
    """
    height, width, row, column = _places(series)
    slot, cells = series.slot, series.cells
    across = [z * (column < width - 1), -z * (column > 0)]
    down = [z * (row < height - 1), -z * (row > 0)]
    squares = _squared_sums(series, across, [slot + 1, slot])
    squares += _squared_sums(series, down, [slot + width, slot])
    variance = divide(height * width * squares, 2 * (2 * height * width - height - width))
    mean = cells.sum(z) / (height * width)
    for line, count, length in ((row, height, width), (column, width, height)):
        first, last = (cells.sum(z * (line == edge)) - length * mean for edge in (0, count - 1))
        apart = first**2 + last**2
        # One offset moves both edges of an aligned grid, so on a slope their effects add up.
        together = (first - last) ** 2 * series.pattern.aligned
        variance += np.maximum(apart, together) / 12
    return variance


def matern(series: Series, z: Array) -> Array:
    """Cross differences of 2 by 2 blocks. Assumes a locally flat surface (Matérn 1947)."""
    height, width, row, column = _places(series)
    block = row * (width + 1) + column
    keys = [block, block + 1, block + width + 1, block + width + 2]
    squares = _squared_sums(series, [z, -z, -z, z], keys)
    # Centring cancels in every block but the four that hold a corner of the sample alone.
    mean = series.cells.sum(z) / (height * width)
    for corner in (0, width - 1, (height - 1) * width, height * width - 1):
        squares += mean * (mean - 2 * series.cells.sum(z * (series.slot == corner)))
    return np.maximum(squares, 0) / 4
