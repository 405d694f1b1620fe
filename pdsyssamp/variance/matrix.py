"""The calibration columns as a matrix, in which the levels of a column take one array of codes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments


class Factor(NamedTuple):
    """An indicator column for each level."""

    codes: Array
    levels: int


class Matrix:
    """X: the numeric columns, and then each factor's. Vectors run along the last axis."""

    def __init__(self, numbers: Array, factors: Sequence[Factor]) -> None:
        self.numbers, self.factors = numbers, factors  # a line of n for each numeric column
        blocks = Segments([len(numbers), *(factor.levels for factor in factors)])
        self.numeric, *self.blocks = map(slice, blocks.starts, blocks.ends)
        self.width = blocks.total

    def times(self, coefficients: Array) -> Array:
        """Xb."""
        fitted = coefficients[..., self.numeric] @ self.numbers
        for factor, block in zip(self.factors, self.blocks, strict=True):
            fitted += coefficients[..., block].take(factor.codes, axis=-1)
        return np.asarray(fitted)

    def totals(self, values: Array) -> Array:
        """X'v."""
        sums = [values @ self.numbers.T]
        sums += [_sum_by_level(factor, values) for factor in self.factors]
        return np.concatenate(sums, axis=-1)

    def totals_by(self, runs: Segments, values: Array) -> Array:
        """X'v for each run of rows."""
        sums = [np.add.reduceat(self.numbers * values, runs.starts, axis=1).T]
        for codes, levels in self.factors:
            pairs = Factor(runs.ids * levels + codes, len(runs) * levels)
            sums.append(_sum_by_level(pairs, values).reshape(len(runs), levels))
        return np.concatenate(sums, axis=1)

    def gram(self, weight: Array) -> Array:
        """X'WX."""
        gram = np.zeros((self.width, self.width))
        gram[self.numeric] = self.totals(self.numbers * weight)
        gram[:, self.numeric] = gram[self.numeric].T
        for place, (factor, block) in enumerate(zip(self.factors, self.blocks, strict=True)):
            gram[block, block] = np.diag(_sum_by_level(factor, weight))
            for other, earlier in zip(self.factors[:place], self.blocks, strict=False):
                pairs = Factor(
                    factor.codes * other.levels + other.codes, factor.levels * other.levels
                )
                gram[block, earlier] = _sum_by_level(pairs, weight).reshape(factor.levels, -1)
                gram[earlier, block] = gram[block, earlier].T
        return gram

    def quadratic(self, middle: Array) -> Array:
        """x'Mx for each row x, and a symmetric M."""
        numbers, numeric = self.numbers, middle[self.numeric]
        columns = [
            f.codes + block.start for f, block in zip(self.factors, self.blocks, strict=True)
        ]
        result = np.einsum("ij,ij->j", numeric[:, self.numeric] @ numbers, numbers)
        for column in columns:
            result += 2 * np.einsum("ij,ij->j", numeric[:, column], numbers)
        for one, other in product(columns, repeat=2):
            result += middle[one, other]
        return np.asarray(result)


def _sum_by_level(factor: Factor, values: Array) -> Array:
    if values.ndim == 1:
        return np.bincount(factor.codes, values, factor.levels)
    codes = factor.codes + factor.levels * np.arange(len(values))[:, None]
    sums = np.bincount(codes.ravel(), values.ravel(), len(values) * factor.levels)
    return sums.reshape(len(values), factor.levels)


def independent(gram: Array) -> Array:
    """The places of as many columns as can be had without one that the others add up to."""
    from scipy.linalg import lapack

    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1)
    _, pivots, rank, _ = lapack.dpstrf(gram / norms / norms[:, None], tol=1e-11)
    return np.asarray(np.sort(pivots[:rank] - 1))
