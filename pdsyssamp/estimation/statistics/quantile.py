"""The smallest value whose weighted share reaches q, with the interval of Woodruff (1952)."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from pdsyssamp.core.segments import Array, is_uniform
from pdsyssamp.core.sorting import order_of_runs, sorted_runs
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.intervals import Limits
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import DomainRows


class Distribution:
    """Each domain's values in rising order, and the share of its weight that each reaches."""

    def __init__(self, rows: DomainRows, y: Array) -> None:
        self._domains = domains = rows.domains
        if is_uniform(rows.weight):
            self._values, self._reached = sorted_runs(domains, y), None
        else:  # one running total, which rises by 1 in each domain
            order = order_of_runs(domains, y)
            shares = rows.weight[order] / domains.expand(rows.domain_weight)
            self._values, self._reached = y[order], np.cumsum(shares)

    def invert(self, share: Array | float) -> Array:
        """The smallest value whose share reaches the one given."""
        first, last = self._domains.starts, self._domains.ends - 1
        # The allowance covers rounding, and weights that a file cut to 10 digits.
        wanted = np.clip(np.nan_to_num(share), 0, 1) - 1e-9
        if self._reached is None:
            places = first + np.ceil(wanted * self._domains.counts).astype(np.int64) - 1
        else:
            places = np.searchsorted(self._reached, np.append(0, self._reached[last[:-1]]) + wanted)
        return np.where(np.isnan(share), np.nan, self._values[np.clip(places, first, last)])


@dataclass(kw_only=True)
class Median(Statistic):
    """The quantile at ``q``. Its scores are those of the share of the rows at or below it."""

    NAME = "median"
    RESISTS_OUTLIERS = True
    CONTRASTS = False

    q: float
    distribution: Distribution

    @classmethod
    def batches(cls, variable: Variable, details: Sequence[Hashable] | None) -> list[Statistic]:
        wanted = cast("Sequence[float]", details or variable.analysis.request.q)
        values = Distribution(variable.rows, variable.y.values)
        return [cls(variable, [q], i, q=q, distribution=values) for i, q in enumerate(wanted)]

    def score(self) -> Scored:
        rows, y, at = self.variable.rows, self.variable.y, self.distribution.invert(self.q)
        # At the largest value "at most" holds for every row and would show no variance.
        most = np.where(at == self.distribution.invert(1), np.nextafter(at, -np.inf), at)
        below = 1.0 * (y.values <= rows.domains.expand(most))
        return mean.scored(rows, below)._replace(needs_skewness=False, is_rounded=True)

    def _woodruff(self, variance: Array, t: Array) -> Limits:
        margin = t * np.sqrt(variance)
        return self.distribution.invert(self.q - margin), self.distribution.invert(self.q + margin)

    def limits(self, estimates: Estimates) -> Estimates:
        low, high = self._woodruff(estimates.variance, estimates.t)
        variance = ((high - low) / (2 * estimates.t)) ** 2
        if estimates.uncertainty.behind_limits is not estimates.variance:
            low, high = self._woodruff(estimates.uncertainty.behind_limits, estimates.t)
        estimate = self.distribution.invert(self.q)
        return replace(estimates, estimate=estimate, variance=variance, limits=(low, high))

    def doubts(self, estimates: Estimates) -> Doubts:
        """Tied values rightly give an interval without width, so that is no doubt here."""
        margin = estimates.t * np.sqrt(estimates.uncertainty.behind_limits)
        is_cut = margin > min(self.q, 1 - self.q)
        return {Doubt.QUANTILE_CUT: is_cut, Doubt.RARE_RESIDUALS: np.array(False)}


class Quantile(Median):
    """The same at each value of the argument ``q``, which is otherwise 0.5."""

    NAME = "quantile"
    ARGUMENT = DETAIL = "q"
    TOO_MANY = "quantiles", "Pass fewer values of q"

    @classmethod
    def count_details(cls, analysis: Analysis, label: Hashable, *, exactly: bool) -> int:
        return len(analysis.request.q)
