"""The area under the ROC curve: how often a positive row scores higher than a negative one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide, group_order
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.intervals import either, furthest
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.variance.method import Scored

_BISECTIONS = 50
_ROUNDING = 1e-11


@dataclass(kw_only=True)
class Auc(Statistic):
    NAME = "auc"

    is_positive: Array
    ranked: Array  # the model's score

    @cached_property
    def _ties(self) -> tuple[Array, Segments]:
        """Number each domain's distinct scores from the lowest, and cut the numbers by domain."""
        domains, order = self.variable.rows.domains, np.argsort(self.ranked)
        keys = []
        if len(domains) > 1:
            order, keys = order[group_order(domains.ids[order], len(domains))], [domains.ids]
        ties = Segments.of_runs(self.ranked[order], *keys)
        numbers = np.empty_like(order)
        numbers[order] = ties.ids
        return numbers, Segments(domains.count(ties.starts))

    def _under(self, weight: Array) -> tuple[Array, Array, Array]:
        """The area, each class's weight, and by distinct score the share of that below it.

        The last two have a row for the negatives, and one for the positives.
        """
        numbers, domains = self._ties
        both = np.bincount(numbers + domains.total * self.is_positive, weight, 2 * domains.total)
        classes = Segments(np.tile(domains.counts, 2))
        sizes, running = classes.sum(both), np.cumsum(both)
        below = running - both / 2 - classes.expand((running - both)[classes.starts])
        below = (below * classes.expand(divide(1, sizes))).reshape(2, -1)
        sizes = sizes.reshape(2, -1)
        area = divide(
            domains.dot(both[domains.total :], below[0]), sizes[1] * (sizes[0] > 0), np.nan
        )
        return np.where(np.minimum(area, 1 - area) < _ROUNDING, area.round(), area), sizes, below

    def score(self) -> Scored:
        """A positive row's residual is the share of negatives below it less the area.

        That is over the positives' weight, and a negative row's is the like. Ties count half.
        """
        rows, numbers = self.variable.rows, self._ties[0]
        area, sizes, below = self._under(rows.weight)
        scale = np.where(np.isnan(area), np.nan, sizes.min(axis=0))
        # With the classes wholly apart, rounding would leave a trace of variance.
        factors = np.where((area > 0) & (area < 1), divide(scale, sizes), 0)
        expand, centre = rows.domains.expand, np.nan_to_num(area)
        residual = np.where(
            self.is_positive,
            (below[0][numbers] - expand(centre)) * expand(factors[1]),
            (1 - below[1][numbers] - expand(centre)) * expand(factors[0]),
        )
        scored = Scored.of(rows, lambda weight: self._under(weight)[0], residual, scale, area)
        return scored._replace(needs_skewness=False)

    def _effective_rows(self, marked: Array) -> Array:
        """Kish's count of a class, and at most its share of that of all the rows."""
        rows = self.variable.rows
        weight = rows.weight * marked
        total = rows.domains.sum(weight)
        own = divide(total**2, rows.domains.dot(weight, weight), np.nan)
        return np.asarray(np.minimum(own, rows.kish * total / rows.domain_weight))

    @property
    def effective_rows(self) -> Array:
        """Those of the positives and of the negatives, with shape (2, domains)."""
        return np.array([self._effective_rows(x) for x in (self.is_positive, ~self.is_positive)])

    def limits(self, estimates: Estimates) -> Estimates:
        """Let the variance change with the area as Hanley and McNeil's does, in Newcombe's form."""
        area, variance, t = estimates.estimate, estimates.uncertainty.behind_limits, estimates.t
        clumping = np.where(variance > 0, 1, self.variable.weights.asked.clumping)
        m, n = self.effective_rows * clumping
        spare = np.maximum((m + n) / 2 - 1, 0)

        def modelled(x: Array) -> Array:
            return np.asarray(x * (1 - x) * (1 + spare * ((1 - x) / (2 - x) + x / (1 + x))) / m / n)

        def holds(x: Array) -> Array:
            scaled = divide(variance * x * (1 - x), area * (1 - area))
            most = np.maximum(variance + modelled(x) - modelled(area), scaled)
            return np.asarray((x - area) ** 2 <= t**2 * most)

        start = np.where(np.isnan(variance * t), np.nan, area)
        ends = np.zeros_like(area), np.ones_like(area)
        low, high = (np.where(holds(x), x, furthest(holds, start, x, _BISECTIONS)) for x in ends)
        return replace(
            estimates, limits=either(estimates.uncertainty.exact, (area, area), (low, high))
        )

    def doubts(self, estimates: Estimates) -> Doubts:
        return {
            Doubt.ONE_CLASS: np.isnan(estimates.estimate),
            Doubt.RARE_RESIDUALS: np.array(False),
        }
