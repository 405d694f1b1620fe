"""Margins whose shares hold only among the levels that have one, as under ``others="free"``.

Such a factor's last level is the *pool* of the rows that have no share. Raking finds the weight
that the pool ends up with, and from there on it is a level like any other, but for the variance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.weighting.calibration.matrix import Matrix

_SWEEPS = 1000  # most margins settle in a few dozen, and those held by bounds in a few hundred
_SETTLED = 1e-13  # the largest change of a log weight in a sweep


def with_pools(
    matrix: Matrix, totals: Array, pooled: Sequence[int], base: Array, bounds: tuple[float, float]
) -> Array:
    """The totals, with the weight that raking leaves to the pool of each factor in ``pooled``.

    The matrix has a column of ones and then only factors. Each step rescales the levels that have a
    share, keeps their joint weight, and leaves the pool alone. Newton's method is no use here: it
    would reach the shares partly by moving weight into the pool.
    """
    cells, base = matrix.distinct(base)
    size, (low, high) = totals[0], bounds
    limits = np.log(max(low, 1e-90)), np.log(min(high, 1e30))
    logs = np.full(len(base), np.log(size / base.sum()))
    found = totals.copy()
    for _ in range(_SWEEPS):
        change = 0.0
        for number, ((codes, levels), block) in enumerate(
            zip(cells.factors, cells.blocks, strict=True)
        ):
            sums = np.bincount(codes, base * np.exp(np.clip(logs, *limits)), levels)
            if number in pooled:
                shares = totals[block][:-1] / totals[block][:-1].sum()
                found[block] = [*shares * (size - sums[-1]), sums[-1]]
            step = np.log(np.maximum(divide(found[block], sums, 1), 1e-9))
            logs += step[codes]
            change = max(change, np.abs(step).max())
        if change < _SETTLED:
            break
    return found


def matched_columns(matrix: Matrix, pooled: Sequence[int], weight: Array) -> Array:
    """The combinations of the matrix's columns whose totals calibrated weights hold fixed.

    The result has shape (columns, combinations). A level with the share t has the combination
    [is that level] - t·[has a share], so that the pool's weight keeps its sampling error.
    """
    combinations, totals = np.eye(matrix.width), matrix.totals(weight)
    for block in (matrix.blocks[number] for number in pooled):
        own, pool = slice(block.start, block.stop - 1), block.stop - 1
        combinations[own, own] -= totals[own] / totals[own].sum()
        combinations[pool, pool] = 0
    return combinations
