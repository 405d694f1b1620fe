"""The ratio of two totals, Σwy / Σwx."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.diagnostics.thin import coarse, differing, is_few_and_heavy
from pdsyssamp.estimation.analysis import Request
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.other_weights import OtherWeights, quotient
from pdsyssamp.variance.scores import DomainRows


def _is_rare(rows: DomainRows, y: Array, x: Array, counted: Array) -> Array:
    ratios = np.divide(y, x, out=np.full(len(y), np.inf), where=x != 0)
    return np.asarray(differing(rows, coarse(ratios), rows.weight * counted) < FEW)


class Ratio(Statistic):
    NAME = "ratio"
    ARGUMENT = "denominator"

    @classmethod
    def columns(cls, request: Request, label: Hashable) -> dict[str, Hashable]:
        return {"col": label, "denominator": request.denominator}

    @classmethod
    def stand_ins(cls, weight: Array, columns: list[Array]) -> list[Array]:
        y, x = columns
        return [y - divide(weight @ y, weight @ x) * x]

    @cached_property
    def _counted(self) -> Array:
        y, x = self.variable.numbers
        return np.asarray((y.values != 0) | (x.values != 0))

    @cached_property
    def _is_share(self) -> Array:
        """It is a share if y and x are booleans and y implies x, or if y is all 0 and no x < 0."""
        y, x = self.variable.numbers
        may_be = ((y.all_flags & x.all_flags) | y.all_zero) & self.variable.corrections.share_limits
        if may_be.any():
            may_be &= self.variable.rows.domains.sum(y.values > x.values) == 0
        return np.asarray(may_be)

    @cached_property
    def _effective_rows(self) -> Array:
        """How many equal rows the denominator is worth.

        For booleans that is K times the weighted share of x, as K counts heavy rows with x = 0 too.
        """
        rows, x = self.variable.rows, self.variable.numbers[1]
        weighted = rows.weight * x.values
        total = rows.domains.sum(weighted)
        of_amounts = divide(total**2, rows.domains.dot(weighted, weighted))
        return np.where(x.all_flags, total / rows.domain_weight * rows.kish, of_amounts)

    def score(self) -> Scored:
        """The score is w·(y - ratio·x), over the denominator's total."""
        rows = self.variable.rows
        domains = rows.domains
        y, x = (each.values for each in self.variable.numbers)

        def below(weight: Array) -> Array:
            """A sum that is zero but for rounding is no denominator either."""
            total = domains.dot(weight, x)
            return np.where(np.abs(total) > 1e-14 * domains.dot(weight, np.abs(x)), total, np.nan)

        def shift(other: OtherWeights) -> Array:
            top, bottom = other.sums(residual, x)
            size = np.where(np.isnan(scale), np.nan, domains.dot(rows.weight, np.abs(x)))
            return quotient(top, bottom, size)

        scale = below(rows.weight)
        residual = y - domains.expand(np.nan_to_num(domains.dot(rows.weight, y) / scale)) * x
        own = Scored.of(rows, lambda w: domains.dot(w, y) / below(w), residual, scale)
        counts_all = not self.variable.corrections.ratio_dof or self._counted.all()
        counted = None if counts_all else self._counted
        scores = replace(own.scores, counted=counted, is_share=self._is_share)
        return own._replace(scores=scores, shift=shift)

    def limits(self, estimates: Estimates) -> Estimates:
        estimates = estimates.with_wilson(self._is_share, self._effective_rows)
        if self.variable.corrections.share_limits and all(x.is_flag for x in self.variable.numbers):
            low, high = estimates.limits
            return replace(estimates, limits=(np.maximum(low, 0), high))
        return estimates

    def doubts(self, estimates: Estimates) -> Doubts:
        variable, is_share = self.variable, self._is_share
        y, x = variable.numbers
        is_few = is_few_and_heavy(variable.rows, self._effective_rows, variable.weights.exact)
        is_rare = _is_rare(variable.rows, y.values, x.values, self._counted)
        return super().doubts(estimates) | {
            Doubt.NO_DENOMINATOR: np.isnan(estimates.estimate),
            Doubt.FEW_HEAVY: is_few & ~is_share,
            Doubt.ZEROS_IN_RATIO: variable.unexplained_zeros & is_share,
            Doubt.RARE_RATIOS: is_rare & ~(is_share & x.is_flag & y.is_flag),
        }
