"""One model's metric less another's on the same rows, with limits and a p-value that agree.

The few rows on which the models disagree decide the difference, so they set Student's degrees of
freedom. If those rows count for little, ones that the sample missed may tell the opposite story:
with strata of one model's prediction, nearly all that only the other flags lies in the heavy one.
So the limits also hold every difference that such rows could make up.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.intervals import furthest
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.classifier import Sum, within
from pdsyssamp.estimation.statistics.spread import with_tail_dof
from pdsyssamp.variance.method import Scored

_ROUNDING = 1e-12
_FULL = 0.2  # rows with a smaller residual are of a usual outcome, and tell less of the rare one
_LEAST_LOG_P = -60.0


class Reach(NamedTuple):
    """What the margin of a difference follows from, at any level."""

    error: Array  # Student's, with its degrees of freedom
    dof: Array
    variance: Array  # that which unseen rows add to, with the design's degrees of freedom
    design_dof: Array
    unseen: Array

    def margin(self, alpha: Array | float) -> Array:
        from scipy.special import stdtrit

        own, t = (-stdtrit(dof, alpha / 2) for dof in (self.dof, self.design_dof))
        lean = t**2 * self.unseen / 2
        return np.asarray(
            np.maximum(own * self.error, lean + np.sqrt(lean**2 + t**2 * self.variance))
        )

    def p_value(self, size: Array) -> Array:
        """The level at which the margin is this large."""
        from scipy.special import stdtr

        own = divide(size, self.error, np.inf)
        t = divide(size, np.sqrt(self.variance + size * self.unseen), np.inf)
        return np.asarray(2 * np.maximum(stdtr(self.dof, -own), stdtr(self.design_dof, -t)))


@dataclass(kw_only=True)
class Gain(Statistic):
    NAME = "gain"

    model: Scored
    baseline: Scored
    without_rows: Doubt
    scarce: Array | None = None  # for an AUC: the effective rows of the smaller class
    reach: Reach = field(init=False)  # this and the p-value are set with the limits
    p_value: Array = field(init=False)

    def score(self) -> Scored:
        both = Sum(self.variable.rows).add(self.model).add(self.baseline, -1)
        return both.over(np.where(both.count == 2, 1, np.nan))

    def _unseen(self, estimates: Estimates) -> Array:
        """The variance that missed rows would add, for each unit that they move the estimate by.

        That is what one of them moves it by, beyond what those that were seen do. Those count by
        their squared scores.
        """
        variable, scored = self.variable, estimates.scored
        rows, values = variable.rows, scored.scores.values
        squares = rows.domains.dot(values, values)
        is_seen = squares > (_ROUNDING * scored.scale) ** 2

        def of_seen(each: Array, otherwise: float) -> Array:
            return divide(rows.domains.dot(each, values, values), squares * is_seen, otherwise)

        heavy = rows.domain_weight / rows.kish
        heavy /= np.where(is_seen, 1, variable.weights.asked.clumping)
        weight, residual = of_seen(rows.weight, 0), of_seen(np.abs(values) / rows.weight, 1)
        if self.scarce is None:
            moved = heavy - weight * np.minimum(residual / _FULL, 1)
        else:  # two scores seldom rank a row at opposite ends
            moved = (heavy - weight) * residual
        applies = ~estimates.uncertainty.exact & variable.corrections.share_limits
        return np.asarray(np.maximum(moved, 0) * applies / scored.scale)

    def _reach(self, estimates: Estimates) -> Reach:
        variance, design_dof = estimates.uncertainty.behind_limits, estimates.uncertainty.dof
        dof, factor = with_tail_dof(estimates).uncertainty.dof, np.array(1.0)
        if self.scarce is not None and self.variable.corrections.share_limits:
            # A difference of AUCs is in effect a mean over the rows of the smaller class.
            spare = np.fmax(self.scarce - 1, 1)
            dof, factor = np.minimum(dof, spare), 1 + 1 / spare
        return Reach(np.sqrt(variance * factor), dof, variance, design_dof, self._unseen(estimates))

    def _margin_and_p_value(self, alpha: float, size: Array, exact: Array) -> tuple[Array, Array]:
        return self.reach.margin(alpha), self.reach.p_value(size)

    def limits(self, estimates: Estimates) -> Estimates:
        self.reach = self._reach(estimates)
        gap, exact = estimates.estimate, estimates.uncertainty.exact
        size = np.where(np.abs(gap) <= _ROUNDING, 0, np.abs(gap))
        alpha = 1 - self.variable.analysis.request.confidence
        margin, p_value = self._margin_and_p_value(alpha, size, exact)
        p_value = np.where(margin > _ROUNDING, np.where(size == 0, 1, p_value), np.nan)
        # Figures that the design fixes differ for certain, unless it is by rounding alone.
        self.p_value = np.where(exact & ~np.isnan(gap), size == 0, p_value)
        uncertainty = estimates.uncertainty._replace(dof=self.reach.dof)
        limits = gap - margin, gap + margin
        return within(replace(estimates, uncertainty=uncertainty, limits=limits), -1)

    def doubts(self, estimates: Estimates) -> Doubts:
        low, high = estimates.limits
        return {
            self.without_rows: np.isnan(estimates.estimate),
            Doubt.NO_WIDTH: (high - low <= 2 * _ROUNDING) & ~estimates.uncertainty.exact,
            Doubt.RARE_RESIDUALS: np.array(False),
        }


@dataclass(kw_only=True)
class MacroGain(Gain):
    """The scores of macro F1 show nothing of a class that has only a row or two.

    So the margin is at least that of the mean of the classes' gains, were those independent. No
    gain is off by more than 1, and so much is allowed for a class that only one model has.
    """

    classes: Sequence[Reach]
    models: Array  # with shape (classes, domains): how many of the two have an F1

    def _of_classes(self, alpha: Array | float) -> Array:
        margins = Reach(*map(np.array, zip(*self.classes, strict=True))).margin(alpha)
        squares = np.where(self.models > 0, np.fmin(margins, 1), 0) ** 2
        return divide(np.sqrt(squares.sum(axis=0)), (self.models > 0).sum(axis=0))

    def _margin_and_p_value(self, alpha: float, size: Array, exact: Array) -> tuple[Array, Array]:
        margin, p_value = super()._margin_and_p_value(alpha, size, exact)
        ends = np.full(len(size), _LEAST_LOG_P), np.zeros(len(size))
        low = furthest(lambda log_p: self._of_classes(np.exp(log_p)) >= size, *ends)
        return np.maximum(margin, self._of_classes(alpha) * ~exact), np.maximum(
            p_value, np.exp(low)
        )
