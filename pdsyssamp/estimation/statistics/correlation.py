"""Pearson's correlation of two columns under the weights, with limits on Fisher's scale."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.diagnostics.thin import differing
from pdsyssamp.estimation.analysis import Request
from pdsyssamp.estimation.intervals import either
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.spread import (
    Deviations,
    about_own_mean,
    has_few_deviations,
    with_tail_dof,
)
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.scores import restoring

_PERFECT = 1 - 1e-14  # rounding keeps the correlation of a straight line from being exactly 1


def _residuals(a: Array, b: Array, r: Array) -> Array:
    return np.asarray(a * b - r * (a * a + b * b) / 2)


@dataclass
class Correlation(Statistic):
    """Its label is a pair of columns."""

    NAME = "corr"
    DETAIL = "other"
    TOO_MANY = "pairs", "Select fewer columns"
    IS_LINEAR = False
    CONTRASTS = False

    restores: bool = False  # whether the scores are divided by 1 - leverage

    @classmethod
    def columns(cls, request: Request, label: Hashable) -> dict[str, Hashable]:
        return dict(zip(("col", "other"), cast("tuple[Hashable, ...]", label), strict=True))

    @classmethod
    def stand_ins(cls, weight: Array, columns: list[Array]) -> list[Array]:
        centred = (x - np.average(x, weights=weight) for x in columns)
        a, b = (divide(e, np.sqrt(np.average(e * e, weights=weight))) for e in centred)
        return [_residuals(a, b, np.average(a * b, weights=weight))]

    def _under(self, weight: Array) -> tuple[Array, Array, Array]:
        """Both columns in standard units, and their correlation."""
        rows = self.variable.rows
        a, b = (Deviations.of(rows, each.values, weight) for each in self.variable.numbers)
        r = rows.domains.dot(weight, a.standard, b.standard) / rows.domains.sum(weight)
        r = np.where(np.abs(r) > _PERFECT, np.sign(r), r)
        varies = (a.mean_square > 0) & (b.mean_square > 0)
        return a.standard, b.standard, np.where(varies, r, np.nan)

    @cached_property
    def _standard(self) -> tuple[Array, Array, Array]:
        return self._under(self.variable.rows.weight)

    def _leverage(self) -> Array:
        """As in a regression on both columns: a row's own, or its cluster's mean's if greater."""
        rows, (a, b, r) = self.variable.rows, self._standard
        expand, r = rows.domains.expand, np.nan_to_num(r)
        # The distance from the line of b on a, in standard units.
        apart = (b - expand(r) * a) * expand(np.sqrt(divide(1, 1 - r * r)))
        share = rows.weight / expand(rows.domain_weight)
        leverage = share * (1 + a * a + apart * apart)
        if rows.sample.clusters is None:
            return np.asarray(leverage)
        units = rows.units[0]
        size = units.sum(share)
        of_means = size + (units.dot(share, a) ** 2 + units.dot(share, apart) ** 2) / size
        return np.asarray(np.maximum(leverage, np.repeat(of_means, units.counts)))

    def _shift(self, other: OtherWeights) -> Array:
        a, b, r = self._standard
        of_a, of_b, aa, bb, ab = other.means(self.variable.rows, a, b, a * a, b * b, a * b)
        spread = np.sqrt(about_own_mean(of_a, aa)) * np.sqrt(about_own_mean(of_b, bb))
        return np.asarray((divide(ab - of_a * of_b, spread, np.nan) - r) * (np.abs(r) != 1))

    def score(self) -> Scored:
        """The score is w·(ab - r(a² + b²)/2), over Σw, for the standardised columns a and b."""
        rows, (a, b, r) = self.variable.rows, self._standard
        residual = _residuals(a, b, rows.domains.expand(np.nan_to_num(r)))
        residual *= rows.domains.expand(np.abs(r) < 1)
        scored = Scored.of(rows, lambda w: self._under(w)[2], residual, rows.domain_weight, r)
        some = self.variable.corrected_in_part(lambda corrections: corrections.pair_leverage)
        if self.restores or some is not None:
            values = scored.scores.values * restoring(self._leverage() * (self.restores or some))
            scored = scored._replace(scores=replace(scored.scores, values=values))
        return scored._replace(needs_skewness=False, is_curved=True, shift=self._shift)

    def helper(self) -> Statistic | None:
        is_wanted = self.variable.analysis.formula.behind_limits().corrections.pair_leverage
        return replace(self, restores=True) if is_wanted and not self.restores else None

    def limits(self, estimates: Estimates) -> Estimates:
        if (restored := estimates.helper) is not None:
            # A survey's standard error stays the one that other programs give.
            stated = restored if self.variable.corrections.pair_leverage else estimates
            uncertainty = stated.uncertainty._replace(dof=restored.uncertainty.dof)
            variance = np.where(np.isnan(estimates.estimate), np.nan, stated.variance)
            return replace(
                estimates, uncertainty=uncertainty, variance=variance, limits=restored.limits
            )
        estimates = with_tail_dof(estimates)
        r = estimates.estimate
        margin = estimates.t * np.sqrt(estimates.uncertainty.behind_limits) * divide(1, 1 - r * r)
        centre = np.arctanh(np.where(np.abs(r) == 1, 0, r))
        limits = either(margin == 0, (r, r), (np.tanh(centre - margin), np.tanh(centre + margin)))
        variance = np.where(np.isnan(r), np.nan, estimates.variance)
        return replace(estimates, variance=variance, limits=limits)

    def doubts(self, estimates: Estimates) -> Doubts:
        rows, by_chance = self.variable.rows, ~estimates.uncertainty.exact
        one, other = (differing(rows, x.values, rows.weight) for x in self.variable.numbers)
        # As in a crosstab, a sample may by chance have no row that is unusual in both columns.
        is_thin = (np.minimum(one, other) < FEW) | (one * np.fmax(other, 1) < FEW * rows.kish)
        are_few = np.any([has_few_deviations(rows, x) for x in self._standard[:2]], axis=0)
        low, high = estimates.limits
        return {
            Doubt.NO_SPREAD: np.isnan(estimates.estimate),
            Doubt.RARE_IN_PAIR: is_thin & by_chance,
            Doubt.NO_WIDTH: (high - low <= 1e-9) & by_chance,
            Doubt.FEW_DEVIATIONS: are_few & by_chance,
        }
