"""Newton's method for calibration weights (Deville and Särndal 1992).

A row's new weight is its base weight times F(x'λ), for F(u) = exp(u) or 1 + u, cut at the bounds.
The λ that matches the totals t minimises the convex Σ base·G(x'λ) - t'λ, where G' = F.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.weighting.calibration.matrix import Matrix, independent
from pdsyssamp.weighting.calibration.pools import with_pools

_MATCHED = 1e-11  # the search stops once each total is off by this share of its column's scale
_NEAR = 1e-7  # the largest such share that is accepted, also for linearly dependent columns
_STEPS, _HALVINGS = 100, 40
SMALLEST = 1e-9  # a smaller ratio of weights counts as 0


def residuals(matrix: Matrix, weight: Array, values: Array) -> Array:
    """The residuals of ``values`` from weighted least squares on the matrix's columns."""
    gram = matrix.gram(weight)
    free, slopes = independent(gram), np.zeros(len(gram))
    slopes[free] = np.linalg.solve(gram[np.ix_(free, free)], matrix.totals(weight * values)[free])
    return np.asarray(values - matrix.times(slopes))


class Solution(NamedTuple):
    ratios: Array
    misfit: Array  # for each column: how far its total is off, over its scale

    @property
    def is_matched(self) -> bool:
        return bool(np.abs(self.misfit).max() <= _NEAR)


class _Point(NamedTuple):
    multipliers: Array
    ratios: Array
    slopes: Array
    objective: float
    gaps: Array


@dataclass(frozen=True)
class Problem:
    matrix: Matrix
    totals: Array
    method: str
    bounds: tuple[float, float]
    pooled: tuple[int, ...] = ()  # the factors whose last level has no target: see ``pools``

    def settled(self, base: Array) -> Problem:
        """The same problem, with a total for every level."""
        if not self.pooled:
            return self
        totals = with_pools(self.matrix, self.totals, self.pooled, base, self.bounds)
        return replace(self, totals=totals, pooled=())

    def _at(self, base: Array, multipliers: Array) -> _Point:
        u, (low, high) = self.matrix.times(multipliers), self.bounds
        if self.method == "raking":
            cut = np.clip(u, np.log(max(low, 1e-90)), np.log(min(high, 1e30)))
            ratios = slopes = integral = np.exp(cut)
        else:
            cut = np.clip(u, low - 1, high - 1)
            ratios, slopes, integral = 1 + cut, np.ones(len(u)), cut + cut**2 / 2
        objective = base @ (integral + ratios * (u - cut)) - self.totals @ multipliers
        # A row at a bound keeps a trace of its slope, or the next step could be undefined.
        slopes = np.where(u == cut, slopes, 1e-7) + 1e-12
        gaps = self.totals - self.matrix.totals(base * ratios)
        return _Point(multipliers, ratios, slopes, float(objective), gaps)

    def _step(self, base: Array, point: _Point, gram: Array, free: Array) -> _Point | None:
        """Newton's step, shortened until it gains; None if none does."""
        step = np.zeros(len(gram))
        try:
            step[free] = np.linalg.solve(gram[np.ix_(free, free)], point.gaps[free])
        except np.linalg.LinAlgError:
            return None
        worst = np.abs(point.gaps[free]).max()
        for halvings in range(_HALVINGS):
            tried = self._at(base, point.multipliers + step / 2**halvings)
            # Near the end, the objective's gain drowns in its rounding.
            is_nearer = not halvings and np.abs(tried.gaps[free]).max() < worst / 10
            if tried.objective < point.objective or is_nearer:
                return tried
        return None

    def solve(self, base: Array) -> Solution:
        if self.pooled:
            return self.settled(base).solve(base)
        gram = self.matrix.gram(base)
        free, point = independent(gram), self._at(base, np.zeros(len(gram)))
        scale = np.maximum(np.abs(self.totals), np.diag(gram)) + 1e-300
        with np.errstate(over="ignore", invalid="ignore"):
            for number in range(_STEPS):
                if not np.abs(point.gaps / scale)[free].max(initial=0) > _MATCHED:
                    break
                gram = self.matrix.gram(base * point.slopes) if number else gram
                if (following := self._step(base, point, gram, free)) is None:
                    break
                point = following
        return Solution(point.ratios, np.nan_to_num(point.gaps / scale, nan=np.inf))

    def conflict(self, base: Array) -> Array | None:
        """A combination of the columns that is 0 in every row, though not in the totals."""
        gram = self.matrix.gram(base)
        free = independent(gram)
        others = np.setdiff1d(np.arange(len(gram)), free)
        slopes = np.linalg.solve(gram[np.ix_(free, free)], gram[np.ix_(free, others)])
        scale = np.maximum(np.abs(self.totals), np.diag(gram))[others] + 1e-300
        gaps = np.abs(self.totals[others] - self.totals[free] @ slopes) / scale
        if gaps.max(initial=0) <= _NEAR:
            return None
        combination = np.zeros(len(gram))
        combination[free] = -slopes[:, gaps.argmax()]
        combination[others[gaps.argmax()]] = 1
        # Each factor's levels add up to the column of ones, which says nothing of the conflict.
        for block in self.matrix.blocks:
            common = np.sort(combination[block])[len(combination[block]) // 2]
            combination[block] -= common
            combination[0] += common
        return np.where(np.abs(combination) > 1e-6 * np.abs(combination).max(), combination, 0)
