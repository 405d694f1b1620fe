"""Variance formulas for a sample of a lattice. A block without a row in the domain scores 0."""

from __future__ import annotations

import numpy as np

from pdsyssamp.estimation.layout import Layout
from pdsyssamp.segments import Array, divide


def _places(layout: Layout) -> tuple[int, int, Array, Array]:
    """The sample's height and width, and each row's place. A grid has one stratum."""
    height, width = map(int, layout.pattern.blocks[0])
    row, column = np.divmod(layout.slot, width)
    return height, width, row, column


def _squared_sums(layout: Layout, values: list[Array], keys: list[Array]) -> Array:
    cell = np.tile(layout.cells.ids, len(keys))
    sums, owner = layout.totals(np.concatenate(values), np.concatenate(keys), cell)
    return layout.by_cell(sums**2, owner)


def neighbours(layout: Layout, z: Array) -> Array:
    """n times half the mean squared difference of neighbours, plus a term for each edge."""
    height, width, row, column = _places(layout)
    slot, cells = layout.slot, layout.cells
    across = [z * (column < width - 1), -z * (column > 0)]
    down = [z * (row < height - 1), -z * (row > 0)]
    squares = _squared_sums(layout, across, [slot + 1, slot])
    squares += _squared_sums(layout, down, [slot + width, slot])
    variance = divide(height * width * squares, 2 * (2 * height * width - height - width))
    mean = cells.sum(z) / (height * width)
    edges = (row == 0, row == height - 1, column == 0, column == width - 1)
    for edge, length in zip(edges, (width, width, height, height), strict=True):
        variance += (cells.sum(z * edge) - length * mean) ** 2 / 12
    return variance


def matern(layout: Layout, z: Array) -> Array:
    height, width, row, column = _places(layout)
    block = row * (width + 1) + column
    keys = [block, block + 1, block + width + 1, block + width + 2]
    squares = _squared_sums(layout, [z, -z, -z, z], keys)
    # Centring cancels in every block but the four that hold a corner of the sample alone.
    mean = layout.cells.sum(z) / (height * width)
    for corner in (0, width - 1, (height - 1) * width, height * width - 1):
        squares += mean * (mean - 2 * layout.cells.sum(z * (layout.slot == corner)))
    return np.maximum(squares, 0) / 4
