"""The ratio of two totals, Σwy / Σwx."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import coarse, differing, is_few_and_heavy
from pdsyssamp.estimation.intervals import (
    Scored,
)
from pdsyssamp.estimation.statistics.base import Results, Statistic
from pdsyssamp.estimation.variable import Values, Variable
from pdsyssamp.variance.scores import DomainRows, Scores


def scored(rows: DomainRows, y: Array, x: Array) -> Scored:
    """The score is w·(y - ratio·x), over the denominator's total."""
    domains = rows.domains
    below = domains.dot(rows.weight, x)
    # A sum that is zero but for rounding is no denominator either.
    below = np.where(np.abs(below) > 1e-14 * domains.dot(rows.weight, np.abs(x)), below, np.nan)
    estimate = domains.dot(rows.weight, y) / below
    residual = y - domains.expand(np.nan_to_num(estimate)) * x
    values = rows.weight * residual
    return Scored(estimate, Scores(rows, values), below, domains.dot(values, residual))


def _effective_rows(rows: DomainRows, x: Values) -> Array:
    """How many equal rows the denominator is worth.

    For booleans that is K times the weighted share of x, as K also counts heavy rows with x = 0.
    """
    weighted = rows.weight * x.values
    total = rows.domains.sum(weighted)
    of_amounts = divide(total**2, rows.domains.dot(weighted, weighted))
    return np.where(x.all_flags, total / rows.domain_weight * rows.kish, of_amounts)


def _is_rare(rows: DomainRows, y: Array, x: Array, counted: Array) -> Array:
    quotient = np.divide(y, x, out=np.full(len(y), np.inf), where=x != 0)
    return np.asarray(differing(rows, coarse(quotient), rows.weight * counted) < FEW)


def _estimates(variable: Variable) -> Results:
    estimator = variable.estimator
    corrections = estimator.formula.corrections
    rows = variable.rows
    y, x = variable.numbers
    counted = (y.values != 0) | (x.values != 0)
    # A ratio is a share if y and x are booleans and y implies x, or if y is all 0 and no x < 0.
    is_share = ((y.all_flags & x.all_flags) | y.all_zero) & corrections.share_limits
    if is_share.any():
        is_share &= rows.domains.sum(y.values > x.values) == 0
    own = scored(rows, y.values, x.values)
    marks = counted if corrections.ratio_dof and not counted.all() else None
    own = own._replace(scores=replace(own.scores, counted=marks, is_share=is_share))
    effective = _effective_rows(rows, x)
    ratios = estimator.as_shares(estimator.estimates(own), is_share, effective)
    if corrections.share_limits and y.is_flag and x.is_flag:
        ratios = replace(ratios, limits=(np.maximum(ratios.limits[0], 0), ratios.limits[1]))
    sound = is_share & x.is_flag & y.is_flag
    yield (
        [None],
        estimator.checked(own, ratios)
        .doubting(Doubt.NO_DENOMINATOR, np.isnan(own.estimate))
        .doubting(Doubt.FEW_HEAVY, is_few_and_heavy(rows, effective, estimator.exact) & ~is_share)
        .doubting(Doubt.ZEROS, variable.unexplained_zeros & is_share)
        .doubting(Doubt.RARE_RATIOS, _is_rare(rows, y.values, x.values, counted) & ~sound),
    )


RATIO = Statistic(_estimates, argument="denominator")
