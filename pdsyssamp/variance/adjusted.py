"""Estimates whose weights were calibrated, and perhaps raised for nonresponse after that.

The weights then depend on every row, so every row has a score: its weight times its residual from
a regression on the calibration columns (Deville and Särndal 1992).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.variance.clusters import MOST_LEVERAGE, lay_out_whole
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.matrix import Factor, Matrix, independent
from pdsyssamp.variance.spanning import dense, spanned
from pdsyssamp.variance.spread import Spread, Terms

_MOST_ENTRIES = 2**22  # with more clusters times columns, no cluster has much leverage


class Regression:
    """Least squares on the calibration columns, under the base weights."""

    def __init__(
        self, matrix: Matrix, base_weight: Array, weight: Array, clusters: Segments | None
    ) -> None:
        self.clusters = clusters
        self.matrix, self.base_weight, self.weight = matrix, base_weight, weight
        gram = matrix.gram(base_weight)
        self.free = independent(gram)
        self._inverse, free = np.zeros_like(gram), np.ix_(self.free, self.free)
        self._inverse[free] = np.linalg.inv(gram[free])

    @cached_property
    def _cluster_leverage(self) -> Array:
        """How far each cluster's mean pulls the fit to itself."""
        clusters = self.clusters
        if clusters is None or len(clusters) * self.matrix.width > _MOST_ENTRIES:
            return np.zeros(1 if clusters is None else len(clusters))
        totals = self.matrix.totals_by(clusters, self.base_weight)
        pull = np.einsum("ij,ij->i", totals @ self._inverse, totals)
        return np.asarray(pull / clusters.sum(self.base_weight))

    @cached_property
    def leverage(self) -> Array:
        """Each row's own, or its cluster's if that is greater."""
        own = self.base_weight * self.matrix.quadratic(self._inverse)
        if self.clusters is None:
            return np.asarray(own)
        return np.asarray(np.maximum(own, self.clusters.spread(self._cluster_leverage)))

    @property
    def spare(self) -> float:
        """The share of the degrees of freedom that the fit leaves: of the rows, or the clusters."""
        rows = len(self.weight)
        spare = (rows - len(self.free)) / max(rows - 1, 1)
        if self.clusters is not None:
            units = len(self.clusters)
            spare = min(spare, (units - self._cluster_leverage.sum()) / max(units - 1, 1))
        return min(spare, 1)

    def residuals(self, scores: Array) -> Array:
        """Turn weight times value into weight times residual."""
        sums = self.matrix.totals(scores * (self.base_weight / self.weight))
        return np.asarray(scores - self.weight * self.matrix.times(sums @ self._inverse))


class Classes(NamedTuple):
    """For each row of a sample: its weighting class, whether it answered, and the class's rate."""

    codes: Array
    answered: Array
    rate: Array

    def two_phase(self, scores: Array, weight: Array) -> tuple[Array, Array]:
        """Split respondents' scores into their class's mean, for every row, and the rest."""
        classes = Matrix(np.zeros((0, len(weight))), [Factor(self.codes, self.codes.max() + 1)])
        means = classes.times(classes.totals(scores)) / classes.times(classes.totals(weight))
        return weight * means, scores - weight * means * self.answered / self.rate


@dataclass(frozen=True)
class Adjusted(Layout):
    """Wraps the layout that the rows would have if their weights were fixed."""

    plain: Layout
    regression: Regression
    classes: Classes | None
    is_known: bool  # whether the estimate reads calibration columns only, and may be fixed by them

    @staticmethod
    def around(
        plain: Layout, regression: Regression, classes: Classes | None, *, is_known: bool
    ) -> Adjusted:
        shared = plain.sample, plain.rows, plain.domains, plain.weight, plain.series
        return Adjusted(*shared, plain, regression, classes, is_known)

    @cached_property
    def _all_rows(self) -> Layout:
        return lay_out_whole(self.sample)

    @property
    def by_chance(self) -> Array | None:
        return self.plain.by_chance

    @property
    def only_certain(self) -> Array:
        return np.asarray(self.plain.only_certain & (self.classes is None))

    @property
    def exact(self) -> Array:
        """The weights of certain rows vary too, unless no row at all was left to chance."""
        certain = self.only_certain
        return certain & self._all_rows.exact if certain.any() else certain

    @property
    def fractions(self) -> Array:
        return self.plain.fractions

    @property
    def clumping(self) -> Array | float:
        return self.plain.clumping

    def adjusted(self, scores: Array, formula: Formula) -> tuple[Array, Array]:
        regression, omitted = self.regression, np.zeros(len(scores))
        if self.classes is not None:
            shared, apart = self.classes.two_phase(scores, regression.weight)
            scores = shared + apart
            # The formula will apply 1 - f to all of that, but nonresponse has no such correction.
            omitted = apart**2 @ (self._all_rows.fractions * (1 - self.classes.rate))
        scores = regression.residuals(scores)
        if formula.is_auto:  # a row pulls the fit to itself, which the jackknife undoes
            scores /= 1 - np.minimum(regression.leverage, MOST_LEVERAGE)
        return scores, omitted

    def spread(self, terms: Terms, formula: Formula) -> Spread:
        own, count = self.plain.spread(terms, formula), len(self.domains)
        if not count:
            return own
        is_share = np.broadcast_to(terms.is_share, count)
        found, left, tails = spanned(
            self, count, partial(dense, self.row_scores(terms)), formula, is_share
        )
        dof, is_fitted = np.where(np.isnan(own.dof), found.dof, own.dof), left < 1e-14
        if formula.is_auto:
            spare = self.regression.spare
            # A share's interval has no allowance for skewness, and its residuals may be few.
            shown = np.fmin(found.dof * spare, np.where(is_share, tails, np.inf))
            lowered = np.fmin(dof * spare, np.where(is_fitted, np.inf, shown))
            dof = np.where(dof > 0, np.maximum(lowered, 1), dof)
        return own._replace(
            variance=found.variance,
            dof=dof,
            skewness=found.skewness,
            fixed=is_fitted & self.is_known,
        )
