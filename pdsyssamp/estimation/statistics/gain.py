"""One model's metric less another's on the same rows, with limits and a p-value that agree.

The few rows on which the models disagree decide the difference, so they set Student's degrees of
freedom. If those rows are light, heavy ones that the sample missed may tell the opposite story:
with strata of one model's prediction, nearly all that only the other flags lies in the heavy one.
So the limits also hold every difference that such rows could make up.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.intervals import critical
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.classifier import Sum, within
from pdsyssamp.estimation.statistics.spread import with_tail_dof
from pdsyssamp.variance.method import Scored

_ROUNDING = 1e-12


@dataclass(kw_only=True)
class Gain(Statistic):
    NAME = "gain"

    model: Scored
    baseline: Scored
    without_rows: Doubt
    scarce: Array | None = None  # for an AUC: the effective rows of the smaller class
    p_value: Array = field(init=False)  # set with the limits

    def score(self) -> Scored:
        both = Sum(self.variable.rows).add(self.model).add(self.baseline, -1)
        return both.over(np.where(both.count == 2, 1, np.nan))

    def _unseen(self, estimates: Estimates) -> Array:
        """The variance that missed rows would add, for each unit that they move the estimate by.

        That is what one of them moves it by, as far as it weighs more than those that were seen.
        Those count by their squared scores.
        """
        variable, scored = self.variable, estimates.scored
        rows, values = variable.rows, scored.scores.values
        squares = rows.domains.dot(values, values)
        is_seen = squares > (_ROUNDING * scored.scale) ** 2

        def of_seen(each: Array, otherwise: float) -> Array:
            return divide(rows.domains.dot(each, values, values), squares * is_seen, otherwise)

        heavy = rows.domain_weight / rows.kish
        heavy /= np.where(is_seen, 1, variable.weights.asked.clumping)
        moved = np.maximum(heavy - of_seen(rows.weight, 0), 0) / scored.scale
        if self.scarce is not None:  # two scores seldom rank a row at opposite ends
            moved *= of_seen(np.abs(values) / rows.weight, 1)
        applies = (rows.uneven | ~is_seen) & ~estimates.uncertainty.exact
        return np.asarray(moved * (applies & variable.corrections.share_limits))

    def _student(self, estimates: Estimates) -> tuple[Estimates, Array]:
        """Student's degrees of freedom and standard error.

        A difference of AUCs is in effect a mean over the rows of the smaller class.
        """
        own, variance = with_tail_dof(estimates), estimates.uncertainty.behind_limits
        if self.scarce is None or not self.variable.corrections.share_limits:
            return own, np.sqrt(variance)
        spare = np.fmax(self.scarce - 1, 1)
        dof = np.minimum(own.uncertainty.dof, spare)
        t = critical(dof, self.variable.analysis.request.confidence)
        own = replace(own, uncertainty=own.uncertainty._replace(dof=dof), t=t)
        return own, np.sqrt(variance * (1 + 1 / spare))

    def limits(self, estimates: Estimates) -> Estimates:
        from scipy.special import stdtr

        (own, error), unseen = self._student(estimates), self._unseen(estimates)
        gap, variance, t = estimates.estimate, estimates.uncertainty.behind_limits, estimates.t
        lean = t**2 * unseen / 2
        margin = np.maximum(own.t * error, lean + np.sqrt(lean**2 + t**2 * variance))
        size = np.where(np.abs(gap) <= _ROUNDING, 0, np.abs(gap))
        p_value = 2 * np.maximum(
            stdtr(own.uncertainty.dof, -divide(size, error, np.inf)),
            stdtr(
                estimates.uncertainty.dof, -divide(size, np.sqrt(variance + size * unseen), np.inf)
            ),
        )
        p_value = np.where(margin > _ROUNDING, np.where(size == 0, 1, p_value), np.nan)
        # Figures that the design fixes differ for certain, unless it is by rounding alone.
        self.p_value = np.where(own.uncertainty.exact & ~np.isnan(gap), size == 0, p_value)
        return within(replace(own, limits=(gap - margin, gap + margin)), -1)

    def doubts(self, estimates: Estimates) -> Doubts:
        low, high = estimates.limits
        return {
            self.without_rows: np.isnan(estimates.estimate),
            Doubt.NO_WIDTH: (high - low <= 2 * _ROUNDING) & ~estimates.uncertainty.exact,
            Doubt.RARE_RESIDUALS: np.array(False),
        }
