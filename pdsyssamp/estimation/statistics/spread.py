"""The variance, n/(n - 1)·Σw·e²/Σw for e = y - ȳ, and its root, with limits on the log scale."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.diagnostics.thin import differing
from pdsyssamp.estimation.intervals import critical, either
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.variance.dof import of_moments
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.scores import DomainRows

# Where the squared deviations are worth fewer equal ones than this, most misses are to be found.
_FEW_DEVIATIONS = 10


class Deviations(NamedTuple):
    """Values less their domain's mean, in units that keep their eighth powers within floats."""

    standard: Array  # by row: e over the root of ``mean_square``; 0 where that is 0
    mean_square: Array  # by domain: Σw·e²/Σw

    @staticmethod
    def of(rows: DomainRows, y: Array, weight: Array) -> Deviations:
        domains, e = rows.domains, rows.centred(y, weight)[0]
        mean_square = domains.dot(weight, e, e) / domains.sum(weight)
        e *= domains.expand(divide(1, np.sqrt(mean_square)))
        return Deviations(e, mean_square)


def about_own_mean(mean: Array, mean_square: Array) -> Array:
    """A mean square about the mean, from that about 0. What is left of rounding becomes 0."""
    left = mean_square - mean**2
    return np.where(np.abs(left) <= 1e-13 * mean**2, 0, left)


def has_few_deviations(rows: DomainRows, standard: Array) -> Array:
    """By domain: whether a few rows decide the spread. Certain rows are in every sample."""
    squares = rows.weight * standard**2
    squares = squares if rows.by_chance is None else squares * rows.by_chance
    return np.asarray(rows.domain_weight**2 < _FEW_DEVIATIONS * rows.domains.dot(squares, squares))


def with_tail_dof(estimates: Estimates) -> Estimates:
    """Lower the degrees of freedom to what the few large ones among the scores allow."""
    variable = estimates.statistic.variable
    if not variable.corrections.tail_dof:
        return estimates
    dof = np.minimum(estimates.uncertainty.dof, of_moments(estimates.scored.scores))
    t = critical(dof, variable.analysis.request.confidence)
    return replace(estimates, uncertainty=estimates.uncertainty._replace(dof=dof), t=t)


class _Centre(Statistic):
    """The mean, of which only the variance is needed."""

    def score(self) -> Scored:
        scored = mean.scored(self.variable.rows, self.variable.y.values)
        return scored._replace(needs_skewness=False)


class Variance(Statistic):
    NAME = "var"
    POWER: ClassVar[float] = 1  # of the variance
    IS_LINEAR = False
    CONTRASTS = False

    @classmethod
    def stand_ins(cls, weight: Array, columns: list[Array]) -> list[Array]:
        return [(y - np.average(y, weights=weight)) ** 2 for y in columns]

    @cached_property
    def _deviations(self) -> Deviations:
        rows = self.variable.rows
        return Deviations.of(rows, self.variable.y.values, rows.weight)

    def _of_mean_square(self, mean_square: Array) -> Array:
        counts = self.variable.rows.domains.counts
        return np.asarray((mean_square * divide(counts, counts - 1, np.nan)) ** self.POWER)

    def score(self) -> Scored:
        """The variance's score is w·(e²/m - 1)·s², over Σw, for the mean square m."""
        rows, y = self.variable.rows, self.variable.y.values
        standard, mean_square = self._deviations
        residual = standard * standard
        residual -= rows.domains.expand(1.0 * (mean_square > 0))
        estimate = self._of_mean_square(mean_square)

        def value(weight: Array) -> Array:
            return self._of_mean_square(Deviations.of(rows, y, weight).mean_square)

        def shift(other: OtherWeights) -> Array:
            relative = about_own_mean(*other.means(rows, standard, standard * standard))
            return np.asarray(self._of_mean_square(mean_square * relative) - estimate)

        scale = divide(rows.domain_weight, self.POWER * estimate, 1.0)
        scored = Scored.of(rows, value, residual, scale, estimate)
        return scored._replace(needs_skewness=False, is_curved=True, shift=shift)

    def helper(self) -> Statistic | None:
        return _Centre(self.variable) if self.variable.corrections.spread_limits else None

    def _to_frame(self) -> Array:
        """N/(N - 1), which pandas would put on the mean square of the frame's N rows."""
        rows = self.variable.rows
        fraction = rows.plain_fraction
        counts = rows.domains.counts
        per_row = (
            1 / np.maximum(rows.domain_weight, counts) if fraction is None else fraction / counts
        )
        return divide(1, 1 - per_row, np.nan)

    def limits(self, estimates: Estimates) -> Estimates:
        """n/(n - 1) makes up for an error in ȳ that an ordered sample may not have.

        So ``auto`` also goes outward from the mean square plus the variance v that ȳ does have, and
        allows 2v² for the chance in that error's square.
        """
        estimates = with_tail_dof(estimates)
        estimate, uncertainty = estimates.estimate, estimates.uncertainty
        relative = divide(np.sqrt(uncertainty.behind_limits), self.POWER * estimate)
        least = most = estimate
        if estimates.helper is not None:
            v = estimates.helper.uncertainty.behind_limits
            other = ((self._deviations.mean_square + v) * self._to_frame()) ** self.POWER
            least, most = np.minimum(estimate, other), np.maximum(estimate, other)
            relative = np.hypot(relative, np.sqrt(2) * divide(v, estimate ** (1 / self.POWER)))
        with np.errstate(over="ignore"):
            factor = np.exp(self.POWER * estimates.t * relative)
        low, high = least / factor, most * factor
        if self.variable.y.is_flag:  # whose spread is greatest at a share of a half
            high = np.minimum(high, np.maximum((self._to_frame() / 4) ** self.POWER, estimate))
        limits = either(uncertainty.exact, (estimate, estimate), (low, high))
        variance = np.where(np.isnan(estimate), np.nan, estimates.variance)
        unknown = np.full(len(estimate), np.nan)
        limits = either(np.isnan(variance), (unknown, unknown), limits)
        return replace(estimates, variance=variance, limits=limits)

    def doubts(self, estimates: Estimates) -> Doubts:
        rows, y = self.variable.rows, self.variable.y
        by_chance = ~estimates.uncertainty.exact
        low, high = estimates.limits
        shows_no_error = np.sqrt(estimates.variance) <= 1e-9 * estimates.estimate
        if (centre := estimates.helper) is not None:  # an even flag's width comes from its mean's
            shows_no_error &= centre.variance <= 1e-18 * self._deviations.mean_square
        # A flag's variance follows from its share, which a calibration may rightly fix.
        shows_no_error &= not (y.is_flag and self.variable.weights.is_calibrated)
        return {
            Doubt.NO_SPREAD: np.isnan(estimates.estimate),
            Doubt.RARE: (differing(rows, y.values, rows.weight) < FEW) & by_chance,
            Doubt.NO_WIDTH: (high - low <= 1e-9 * high) & by_chance,
            Doubt.NO_ERROR: shows_no_error & by_chance,
            Doubt.FEW_DEVIATIONS: has_few_deviations(rows, self._deviations.standard) & by_chance,
        }


class Std(Variance):
    NAME = "std"
    POWER = 0.5
