"""The number of the frame's rows in a domain that have a value, Σw."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.intervals import Limits, critical, either, wider, wilson
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics import total
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import UNEVEN


def _as_share(variable: Variable, counts: Estimates) -> Limits:
    """Limits of a count, from those of the domain's share of the rows that it could have.

    They solve the equation of ``intervals.wilson``, with the normal quantile.
    """
    rows = variable.rows
    count = rows.domain_weight
    most = np.maximum(variable.strata.reach, count)
    share = count / most
    variance = counts.uncertainty.behind_limits / most**2
    heavy = np.maximum(count / rows.kish, variable.strata.weight_elsewhere)
    # With even weights, 1/K gives way to v / p(1 - p) if that is less, as a systematic sample can
    # beat a random one. A v of 0 only shows that no row outside the domain was drawn.
    seen = divide(variance, share * (1 - share) * (variance > 1e-20), np.inf)
    is_uneven = UNEVEN * heavy > count / rows.domains.counts
    per_row = np.where(is_uneven, heavy / most, np.minimum(seen, heavy / most))
    z = critical(np.array([np.inf]), variable.analysis.request.confidence)
    low, high = wilson(share, variance, per_row, z)
    return either(counts.uncertainty.exact, (count, count), (low * most, high * most))


class Count(Statistic):
    NAME = "count"
    READS = "blanks"
    ADDS_UP = True
    CONTRASTS = False
    ESTIMATORS = ("ht",)
    OF_NOTHING = 0.0

    @property
    def _is_fixed(self) -> Array:
        """The domains that have every drawn row of their strata."""
        return np.asarray(self.variable.strata.whole & (self.variable.left_out == 0))

    def score(self) -> Scored:
        rows = self.variable.rows
        return total.scored(rows, np.ones(rows.domains.total), is_share=True)._replace(
            is_count=True
        )

    def _least(self, estimates: Estimates) -> Array:
        """A column with blanks may have some in a domain whose sampled rows show none."""
        variable, count = self.variable, estimates.estimate
        blank = variable.analysis.sample.arrange(variable.column.isna().to_numpy())
        if variable.analysis.request.reweights or not blank.any():
            return count
        is_full = (variable.blanks[variable.counts > 0] == 0) & ~variable.weights.exact
        share = wilson(np.ones(len(count)), np.array(0.0), 1 / variable.rows.kish, estimates.t)[0]
        return np.where(is_full, share * count, count)

    def limits(self, estimates: Estimates) -> Estimates:
        variable = self.variable
        limits = np.maximum(estimates.limits[0], 0), estimates.limits[1]
        if variable.corrections.share_limits:
            size = variable.strata.size if variable.sample.scheme.population else estimates.estimate
            of_share = either(self._is_fixed, (size, size), _as_share(variable, estimates))
            limits = wider(limits, of_share)
            least, uncertainty = self._least(estimates), estimates.uncertainty
            limits = wider(limits, (least, limits[1]))
            fixed = uncertainty.fixed & (least == estimates.estimate)
            estimates = replace(estimates, uncertainty=uncertainty._replace(fixed=fixed))
        return replace(estimates, limits=limits)

    def doubts(self, estimates: Estimates) -> Doubts:
        variable, is_fixed = self.variable, self._is_fixed
        low, high = estimates.limits
        by_chance = ~estimates.uncertainty.exact
        is_flat = (high - low <= 1e-9 * estimates.estimate) & by_chance
        doubts = {
            Doubt.NO_WIDTH: is_flat & ~is_fixed,
            Doubt.SAME_SIZE: is_flat
            & is_fixed
            & variable.weights.in_any_part(total.counts_by_clusters),
        }
        if is_fixed.any() and not variable.strata.by_strata:
            doubts[Doubt.ALL_INSIDE] = is_fixed & by_chance
        if variable.corrections.share_limits:  # those limits allow for the strata that show no row
            doubts[Doubt.HIDDEN] = np.array(False)
        return doubts
