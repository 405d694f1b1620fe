"""The calibration columns as a matrix X, and the regression of scores on it.

Calibrated weights depend on every row, so every row has a score: its weight times its residual from
a regression on X (Deville and Särndal 1992). A factor's indicator columns are stored as one
array of codes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import last_rows
from pdsyssamp.core.memo import Memo
from pdsyssamp.core.segments import Array, Segments, group_order, pick
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.dof import spare_share
from pdsyssamp.variance.scores import DomainRows, Fit, Scores, restoring, stacked

_MOST_ENTRIES = 2**22  # with more clusters times columns, no cluster has much leverage
_FITTED = 1e-14  # squared residuals under this share of the squared scores are rounding error


class Factor(NamedTuple):
    """An indicator column for each level."""

    codes: Array
    levels: int


class Matrix:
    """X: the numeric columns, and then each factor's. Vectors run along the last axis."""

    def __init__(self, numbers: Array, factors: Sequence[Factor]) -> None:
        self.numbers, self.factors = numbers, factors  # numbers has shape (numeric columns, rows)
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
        if len(runs) == 1:
            return self.totals(values)[None]
        sums = [np.add.reduceat(self.numbers * values, runs.starts, axis=1).T]
        sums += [_sum_by_pair(Factor(runs.ids, len(runs)), each, values) for each in self.factors]
        return np.concatenate(sums, axis=1)

    def totals_in(self, groups: Factor, values: Array) -> Array:
        """X'v for each group of rows, which need not be neighbours."""
        sums = [_sum_by_level(groups, each * values)[:, None] for each in self.numbers]
        sums += [_sum_by_pair(groups, each, values) for each in self.factors]
        return np.concatenate(sums, axis=1)

    def times_by(self, runs: Segments, coefficients: Array) -> Array:
        """Xb, with a row of coefficients b for each run of rows."""
        if len(runs) == 1:
            return self.times(coefficients[0])
        fitted = np.einsum("ji,ij->i", self.numbers, runs.expand(coefficients[:, self.numeric]))
        for factor, block in zip(self.factors, self.blocks, strict=True):
            own = coefficients[:, block].ravel()
            fitted += own.take(runs.expand(np.arange(len(runs)) * factor.levels) + factor.codes)
        return np.asarray(fitted)

    def take(self, rows: Array | None) -> Matrix:
        if rows is None:
            return self
        factors = [Factor(codes[rows], levels) for codes, levels in self.factors]
        return Matrix(self.numbers.take(rows, axis=1), factors)

    def distinct(self, weight: Array) -> tuple[Matrix, Array]:
        """Each distinct row once, and the joint weight of its copies."""
        cells = np.zeros(len(weight), dtype=np.int64)
        numbers = (Factor(pd.factorize(each)[0], len(each)) for each in self.numbers)
        for codes, levels in (*numbers, *self.factors):
            cells = pd.factorize(cells * levels + codes)[0]
        return self.take(last_rows(cells, cells.max() + 1)), np.bincount(cells, weight)

    def columns(self) -> tuple[Array, Segments, Array]:
        """Column after column: the rows that may not be 0, their runs, and their values."""
        count, rows = self.numbers.shape
        places = [np.tile(np.arange(rows), count), *(group_order(*each) for each in self.factors)]
        sizes = [np.bincount(codes, minlength=levels) for codes, levels in self.factors]
        values = np.append(self.numbers, np.ones(rows * len(self.factors)))
        return np.concatenate(places), Segments(np.concatenate([[rows] * count, *sizes])), values

    def gram(self, weight: Array) -> Array:
        """X'WX."""
        gram = np.zeros((self.width, self.width))
        gram[self.numeric] = self.totals(self.numbers * weight)
        gram[:, self.numeric] = gram[self.numeric].T
        for place, (factor, block) in enumerate(zip(self.factors, self.blocks, strict=True)):
            gram[block, block] = np.diag(_sum_by_level(factor, weight))
            for other, earlier in zip(self.factors[:place], self.blocks, strict=False):
                gram[block, earlier] = _sum_by_pair(factor, other, weight)
                gram[earlier, block] = gram[block, earlier].T
        return gram

    def pseudo_inverse(self, weight: Array) -> Array:
        """That of X'WX, which also serves where the rows with some weight lack a level."""
        return np.linalg.pinv(self.gram(weight), 1e-11, hermitian=True)

    def fitted(self, weight: Array, values: Array) -> Array:
        """What weighted least squares predicts of every row, those of weight 0 too."""
        return self.times(self.pseudo_inverse(weight) @ self.totals(weight * values))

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


def _sum_by_pair(first: Factor, second: Factor, values: Array) -> Array:
    pairs = Factor(first.codes * second.levels + second.codes, first.levels * second.levels)
    return _sum_by_level(pairs, values).reshape(first.levels, second.levels)


def independent(gram: Array) -> Array:
    """The indices of a largest set of linearly independent columns, from X'WX."""
    from scipy.linalg import lapack

    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1)
    _, pivots, rank, _ = lapack.dpstrf(gram / norms / norms[:, None], tol=1e-11)
    return np.asarray(np.sort(pivots[:rank] - 1))


class Scaling(NamedTuple):
    """What was taken off each numeric column, and what it was then divided by."""

    centre: Array
    unit: Array


def as_matrix(values: Sequence[Array | Factor], *, counts_rows: bool) -> tuple[Matrix, Scaling]:
    """A column of ones if the rows are counted, the numbers at a common scale, and the factors."""
    factors = [each for each in values if isinstance(each, Factor)]
    numbers = [each for each in values if not isinstance(each, Factor)]
    rows = len(numbers[0] if numbers else factors[0].codes)
    columns = np.array([np.ones(rows)] * counts_rows + numbers).reshape(-1, rows)
    centre = columns.mean(axis=1) * counts_rows
    centre[: int(counts_rows)] = 0
    reach = np.abs(columns).max(axis=1)
    columns -= centre[:, None]
    unit = np.sqrt(np.einsum("ij,ij->i", columns, columns) / rows)
    is_constant = unit <= 1e-13 * reach
    columns[is_constant] = 0
    unit = np.where(is_constant, reach + (reach == 0), unit)
    return Matrix(columns / unit[:, None], factors), Scaling(centre, unit)


class Regression:
    """Least squares on the calibration columns, under the base weights.

    With ``matched``, only those combinations of the columns are fitted. ``size`` is each row's part
    in the relative error of the sum of the weights, if the calibration has left that one.
    """

    def __init__(
        self,
        matrix: Matrix,
        base_weight: Array,
        weight: Array,
        clusters: Segments | None,
        matched: Array | None = None,
        size: Array | None = None,
    ) -> None:
        self.matrix = matrix
        self.base_weight = base_weight
        self.weight = weight
        self.clusters = clusters
        self.size = size
        self.memo = Memo()  # of what all columns' variances need
        gram = matrix.gram(base_weight)
        if matched is not None:
            gram = matched.T @ gram @ matched
        self.free = independent(gram)
        free = np.ix_(self.free, self.free)
        self.inverse = np.zeros_like(gram)
        self.inverse[free] = np.linalg.inv(gram[free])
        if matched is not None:
            self.inverse = matched @ self.inverse @ matched.T

    def residuals(self, values: Array) -> Array:
        """What the fit leaves of a value for each row."""
        coefficients = self.inverse @ self.matrix.totals(self.base_weight * values)
        return np.asarray(values - self.matrix.times(coefficients))

    @cached_property
    def _cluster_leverage(self) -> Array | None:
        """How far each cluster's mean pulls the fit to itself."""
        clusters = self.clusters
        if clusters is None or len(clusters) * self.matrix.width > _MOST_ENTRIES:
            return None
        totals = self.matrix.totals_by(clusters, self.base_weight)
        pull = np.einsum("ij,ij->i", totals @ self.inverse, totals)
        return np.asarray(pull / clusters.sum(self.base_weight))

    @cached_property
    def leverage(self) -> Array:
        """Each row's leverage, or that of its cluster's mean if that is greater."""
        own = self.base_weight * self.matrix.quadratic(self.inverse)
        if self.clusters is None or self._cluster_leverage is None:
            return np.asarray(own)
        return np.asarray(np.maximum(own, self.clusters.expand(self._cluster_leverage)))

    @property
    def spare(self) -> float:
        return spare_share(len(self.weight), len(self.free), self._cluster_leverage)

    def coefficients(self, rows: DomainRows, z: Array) -> Array:
        """B, with shape (domains, columns of X), for scores that are 0 outside their domain."""
        ratio = pick(self.base_weight / self.weight, rows.rows)
        return np.asarray(
            self.matrix.take(rows.rows).totals_by(rows.domains, z * ratio) @ self.inverse
        )

    def fitted(self, rows: DomainRows, coefficients: Array) -> Array:
        """w·XB, on each domain's own rows."""
        fitted = self.matrix.take(rows.rows).times_by(rows.domains, coefficients)
        return np.asarray(pick(self.weight, rows.rows) * fitted)

    def restoring(self, corrections: Corrections) -> Array:
        """The factor on each row's residual: 1 / max(1 - leverage, 0.2) under ``auto``, or 1."""
        if corrections.calibration_leverage:
            return restoring(self.leverage)
        return np.broadcast_to(1.0, len(self.weight))

    def fit(
        self, scores: Scores, corrections: Corrections, earlier: tuple[Scores, Array, Array] | None
    ) -> Fit:
        """Map scores to residuals.

        ``earlier`` comes from ``StratumClasses.map``, and is what reweighting takes off the scores:
        its shared columns, their loadings, and the product of the two on each domain's own rows.
        """
        rows = scores.rows
        sample = rows.sample
        z = scores.in_full
        coefficients = loadings = self.coefficients(rows, z)
        parts = [replace(scores, values=z, offset=None)]
        residuals = z
        if earlier is not None:
            columns, of_columns, taken = earlier
            coefficients = coefficients - of_columns @ self.coefficients(
                columns.rows, columns.values
            )
            loadings = np.hstack([of_columns, coefficients])
            parts.append(columns)
            residuals = z - taken
        factor = self.restoring(corrections)
        residuals = residuals - self.fitted(rows, coefficients)
        whole = replace(DomainRows.whole(sample), weight=self.weight)
        between = None
        if sample.clusters is not None and corrections.cluster_leverage:
            between = restoring(whole.cluster_leverage)

        size = None
        if self.size is not None:
            # A sum of scores moves with the sum of all weights. No fit has shrunk that error, so it
            # is divided here by what the residuals are multiplied by below.
            size = self.size / factor / (1 if between is None else between)
            sums = rows.domains.sum(z)
            residuals = residuals + pick(size, rows.rows) * rows.domains.expand(sums)
            loadings = np.column_stack([loadings, -sums])

        def restored(part: Scores) -> Scores:
            places = part.rows.rows
            values = part.values * pick(factor, places)
            return replace(
                part, values=values, between=None if between is None else pick(between, places)
            )

        @cache
        def written() -> Scores:
            places, runs, values = self.matrix.columns()
            shared = [Scores(DomainRows.of(sample, places, runs), values * self.weight[places])]
            shared += [] if size is None else [Scores(whole, size)]
            return restored(stacked([*parts, *shared]))

        is_partial = earlier is not None or (rows.domains.counts < len(self.weight)).any()
        basis = written if is_partial else None
        own = Scores(
            rows,
            residuals,
            np.zeros(len(rows.domains)),
            is_share=scores.is_share,
            response=scores.response,
            spans=True,
        )
        is_fitted = rows.domains.dot(residuals, residuals) < _FITTED * rows.domains.dot(z, z)
        return Fit(basis, loadings, restored(own), is_fitted, self.spare, whole, size)
