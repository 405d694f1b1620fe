"""What a statistic hands to a variance method, and what every such method has to provide."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.covariance import Together, Uncertainty
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.scores import DomainRows, Scores


class Scored(NamedTuple):
    """An estimate for each domain, whose error is about the sum of its scores over ``scale``.

    A row's score is w·r. Its residual r, over ``scale``, is the estimate's slope in its weight w.
    """

    estimate: Array
    scores: Scores
    scale: Array
    squares: Array  # Σ w·r², by domain, which gives ``deff``
    # The estimate under other weights of the rows, which the scores are tested against.
    value: Callable[[Array], Array] | None = None
    needs_skewness: bool = True  # False saves a pass, for limits that do not use it
    is_rounded: bool = False  # whether it counts rows, of which a start may give one more or fewer
    is_curved: bool = False  # whether a trend makes its scores large at both ends, as squares are
    # For the shares of several categories: each row's category, or -1. The estimate then has shape
    # (categories, domains), and ``scores`` has only the weights, from which ``category`` works.
    codes: Array | None = None
    # How far other weights move the estimate, if there is a quicker way to that than ``value``.
    shift: Callable[[OtherWeights], Array] | None = None
    is_count: bool = False  # whether it is the sum of the weights, whatever the rows hold

    @staticmethod
    def of(
        rows: DomainRows,
        value: Callable[[Array], Array],
        residual: Array,
        scale: Array,
        estimate: Array | None = None,
    ) -> Scored:
        """From a statistic's value under any weights, and its residuals under the rows' own.

        ``estimate`` is the value under those, if the caller has it already.
        """
        estimate = value(rows.weight) if estimate is None else estimate
        scores = Scores(rows, rows.weight * residual)
        squares = rows.domains.dot(scores.values, residual)
        return Scored(estimate, scores, scale, squares, value)

    def shifts(self, other: OtherWeights) -> Array:
        """The estimate in each replicate less its own, with the replicates along the first axis.

        Scores that come without a statistic stand for their sum.
        """
        if self.shift is not None:
            return self.shift(other)
        if self.value is not None:
            return np.asarray(other.each(self.value) - self.estimate)
        rows, values = self.scores.rows, self.scores.in_full
        return np.asarray(
            (other.sums(values / rows.weight)[0] - rows.domains.sum(values)) / self.scale
        )

    def category(self, code: int) -> Scored:
        """One category's share, with a score for each row."""
        rows = self.scores.rows
        values = rows.weight * ((self.codes == code) - rows.domains.expand(self.estimate[code]))
        scores = Scores(rows, values, is_share=True, held=self.scores.held)
        squares = self.squares[code]
        return Scored(self.estimate[code], scores, self.scale, squares, needs_skewness=False)

    @property
    def element_variance(self) -> Array:
        """The weighted sample variance of the residuals."""
        rows = self.scores.rows
        count = rows.domains.counts
        return divide(self.squares * count, rows.domain_weight * (count - 1), np.nan)

    @property
    def srs_variance(self) -> Array:
        """The variance under simple random sampling, as R's survey takes it for ``deff``.

        Weights that may be on any scale tell nothing of the sampling fraction, so the design does.
        """
        rows = self.scores.rows
        count = rows.domains.counts
        size = rows.domain_weight
        fraction = rows.plain_fraction
        undrawn = size - count if fraction is None else size * (1 - fraction)
        return np.asarray(self.element_variance * size * undrawn / count / self.scale**2)


class VarianceMethod(Protocol):
    """A way to find how estimates vary from sample to sample. It knows no statistic by name."""

    def variances(self, scored: Scored) -> Uncertainty:
        """Each estimate's variance and degrees of freedom."""

    def covariance(self, statistics: Sequence[Scored]) -> Array:
        """The covariance matrix that a test rests on. Each statistic has its domains in turn."""

    def differences(self, scored: Scored, own: Uncertainty, reference: int) -> Together:
        """How each domain's estimate less a reference domain's varies."""

    def without_order(self) -> VarianceMethod | None:
        """The method for rows in any order, if this one trusts an order that nobody confirmed."""
