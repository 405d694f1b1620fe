"""A classifier's precision, recall and F1, and the mean of its classes' F1."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.diagnostics.thin import may_hide_marked_rows
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.ratio import Ratio
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.scores import DomainRows, Scores


def within(estimates: Estimates, lowest: float) -> Estimates:
    """Keep the limits from ``lowest`` to 1, which Student's may pass."""
    low, high = estimates.limits
    return replace(estimates, limits=(np.clip(low, lowest, 1), np.clip(high, lowest, 1)))


@dataclass(kw_only=True)
class HitRate(Ratio):
    """A ratio of two flags, of which the first implies the second."""

    without_rows: Doubt  # why there is none, if no row has the second

    @cached_property
    def _counted(self) -> Array:
        return np.asarray(self.variable.numbers[1].everywhere)

    @cached_property
    def _is_share(self) -> Array:
        return np.full(len(self.variable.rows.domains), self.variable.corrections.share_limits)

    def limits(self, estimates: Estimates) -> Estimates:
        return within(super().limits(estimates), 0)

    def doubts(self, estimates: Estimates) -> Doubts:
        own = {self.without_rows: np.isnan(estimates.estimate)}
        if self.without_rows is Doubt.NEVER_PREDICTED:
            # A precision's limits allow for unseen rows only as far as it is near 0 or 1.
            own[Doubt.HIDDEN_PREDICTIONS] = may_hide_marked_rows(self.variable.rows, self._counted)
        if self.variable.corrections.share_limits:  # which allow for few rows, and have a width
            return own | {Doubt.FEW_HEAVY: np.array(False)}
        return Statistic.doubts(self, estimates) | own


def _to_f1(jaccard: Array) -> Array:
    return np.asarray(2 * jaccard / (1 + jaccard))


def as_f1(jaccard: Scored) -> Scored:
    """F1 is 2J / (1 + J), where J is the hits over the rows of the class in truth or prediction."""
    scale = jaccard.scale * (1 + jaccard.estimate) ** 2 / 2
    f1 = _to_f1(jaccard.estimate)

    def shift(other: OtherWeights) -> Array:
        return np.asarray(_to_f1(jaccard.estimate + jaccard.shifts(other)) - f1)

    return jaccard._replace(estimate=f1, scale=scale, value=None, shift=shift)


@dataclass(kw_only=True)
class _Given(Statistic):
    """A statistic whose scores are known already."""

    scored: Scored

    def score(self) -> Scored:
        return self.scored


@dataclass(kw_only=True)
class F1(HitRate):
    """It scores J, and maps the limits of that share."""

    precision: Estimates | None = None
    recall: Estimates | None = None

    def helper(self) -> Statistic | None:
        """Replicates give F1 a variance of its own, which is only about that of J, mapped."""
        variable = self.variable
        return _Given(variable, scored=as_f1(self.score())) if variable.has_replicates else None

    def _through_parts(self) -> Array:
        """A lower limit from those of precision and recall, whose errors are added in squares.

        Heavy rows may hide missed cases. They lower recall, and J's own limits show too little.
        """
        assert self.precision is not None
        assert self.recall is not None
        parts = self.precision, self.recall
        values = divide(1, np.array([each.estimate for each in parts]), np.inf)
        lows = divide(1, np.array([each.limits[0] for each in parts]), np.inf)
        has_both = np.isfinite(values).all(axis=0)
        apart = np.hypot(*(lows - np.where(has_both, values, 0)))
        return np.where(has_both, 2 / (values.sum(axis=0) + apart), 0)

    def limits(self, estimates: Estimates) -> Estimates:
        own = super().limits(estimates)
        low, high = map(_to_f1, own.limits)
        is_uneven = self.variable.rows.uneven & self.variable.corrections.share_limits
        if is_uneven.any():
            low = np.where(is_uneven, np.minimum(low, self._through_parts()), low)
        variance = own.variance * 4 / (1 + own.estimate) ** 4
        variance = variance if own.helper is None else own.helper.variance
        return replace(own, estimate=_to_f1(own.estimate), variance=variance, limits=(low, high))


class Sum:
    """Adds up estimates of the same rows, and their scores. Those without a value are skipped.

    The sum's scale is the least of theirs, so that 1 over it is about the most that a row can move
    the sum by, for each unit of its weight.
    """

    def __init__(self, rows: DomainRows) -> None:
        self._rows, self._values = rows, np.zeros(rows.domains.total)
        self._estimate, self.count = np.zeros((2, len(rows.domains)))
        self._scale = rows.domain_weight
        self._parts: list[tuple[Scored, int]] = []

    def add(self, part: Scored, sign: int = 1) -> Sum:
        has_value = ~np.isnan(part.estimate)
        factor = np.where(has_value, sign / part.scale, 0)
        self._values += part.scores.values * self._rows.domains.expand(factor)
        self._estimate += sign * np.nan_to_num(part.estimate)
        self._scale = np.fmin(self._scale, part.scale)
        self.count += has_value
        if Trait.REPLICATE_WEIGHTS in self._rows.sample.scheme.traits:  # or else they are let go
            self._parts.append((part, sign))
        return self

    def over(self, divisor: Array) -> Scored:
        """The sum divided by a number for each domain, which is NaN where there is no estimate."""
        rows = self._rows
        values = self._values * rows.domains.expand(self._scale)
        squares = rows.domains.dot(values, values / rows.weight)
        scores, scale = Scores(rows, values), self._scale * divisor

        def shift(other: OtherWeights) -> Array:
            each = (
                np.where(np.isnan(x.estimate), 0, sign * x.shifts(other)) for x, sign in self._parts
            )
            return np.asarray(sum(each) / divisor)

        estimate = self._estimate / divisor
        return Scored(estimate, scores, scale, squares, needs_skewness=False, shift=shift)

    def mean(self) -> Scored:
        return self.over(np.where(self.count > 0, self.count, np.nan))


def limits_or_range(f1: Estimates) -> Array:
    """A class's limits, or 0 and 1 if it has too few rows for any; both 0 if it has no F1."""
    ends = np.where(np.isnan(f1.limits), [[0], [1]], f1.limits)
    return np.asarray(ends * ~np.isnan(f1.estimate))


@dataclass(kw_only=True)
class MacroF1(_Given):
    """The mean of the classes' F1. Its scores would give far too short limits for a rare class."""

    NAME = "macro_f1"

    of_classes: Array  # the means of their limits, with shape (2, domains)

    def limits(self, estimates: Estimates) -> Estimates:
        low, high = np.where(np.isnan(estimates.limits), np.nan, self.of_classes)
        return replace(estimates, limits=(low, high))

    def doubts(self, estimates: Estimates) -> Doubts:
        return {Doubt.FEW_HEAVY: np.array(False), Doubt.RARE_RESIDUALS: np.array(False)}
