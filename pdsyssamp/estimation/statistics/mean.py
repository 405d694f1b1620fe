"""The weighted mean, Σwy / Σw. The mean of zeros and ones is a share."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.diagnostics.thin import differing, is_few_and_heavy, may_hide_heavy_rows
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import DomainRows, Scores


def scored(rows: DomainRows, y: Array, is_share: Array | bool = False) -> Scored:
    """The score is w·(y - mean), over the domain's weight."""
    domains = rows.domains
    residual, means = rows.centred(y)
    squares = domains.dot(rows.weight, residual, residual)
    residual *= rows.weight
    return Scored(
        estimate=means,
        scores=Scores(rows, residual, is_share=is_share),
        scale=rows.domain_weight,
        squares=squares,
        value=lambda weight: domains.dot(weight, y) / domains.sum(weight),
        shift=lambda other: other.means(rows, rows.centred(y)[0])[0],
    )


def few_and_heavy(variable: Variable, is_share: Array | bool) -> Array:
    """The domains with few effective rows, unless a share's limits allow for that."""
    rows = variable.rows
    is_few = is_few_and_heavy(rows, rows.kish, variable.weights.exact)
    return np.asarray(is_few & ~np.logical_and(is_share, variable.corrections.share_limits))


class Mean(Statistic):
    NAME = "mean"
    ESTIMATORS = ("hajek", "ht", "yates")

    def score(self) -> Scored:
        return scored(self.variable.rows, self.variable.y.values, self.variable.is_share)

    def limits(self, estimates: Estimates) -> Estimates:
        return estimates.with_wilson(self.variable.is_share)

    def doubts(self, estimates: Estimates) -> Doubts:
        variable = self.variable
        rows, y = variable.rows, variable.y
        doubts = super().doubts(estimates)
        doubts[Doubt.FEW_HEAVY] = few_and_heavy(variable, variable.is_share)
        # Whole numbers under a named formula are read as the flags that SQL makes of booleans.
        if variable.analysis.formula.is_auto or y.column.dtype.kind not in "iu":
            doubts[Doubt.ZEROS] = variable.unexplained_zeros
        if not y.is_flag:
            doubts[Doubt.RARE] = (differing(rows, y.values, rows.weight) < FEW) & ~y.all_zero
        if y.all_flags.all():  # there is a better way out for flags than for amounts
            doubts[Doubt.HIDDEN_FLAGS] = may_hide_heavy_rows(rows, variable.strata.weight_elsewhere)
        return doubts
