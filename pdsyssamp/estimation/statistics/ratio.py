"""The ratio of two totals, Σwy / Σwx."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import FEW, Doubt, coarse, differing, is_few_and_heavy
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.base import Lines, Statistic
from pdsyssamp.estimation.values import Values
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance import scores
from pdsyssamp.variance.layout import Layout


def _effective_rows(layout: Layout, x: Values) -> Array:
    """How many equal rows the denominator is worth.

    For flags that is their share of Kish's size, which counts heavy rows that show no flag.
    """
    weighted = layout.weight * x.values
    total = layout.domains.sum(weighted)
    of_amounts = divide(total**2, layout.domains.dot(weighted, weighted))
    return np.where(x.all_flags, total / layout.domain_weight * layout.kish, of_amounts)


def _is_rare(layout: Layout, y: Array, x: Array, telling: Array) -> Array:
    quotient = np.divide(y, x, out=np.full(len(y), np.inf), where=x != 0)
    return np.asarray(differing(layout, coarse(quotient), layout.weight * telling) < FEW)


def _lines(variable: Variable, estimator: Estimator, request: Request) -> Lines:
    layout, y, x = variable.layout, variable.y, variable.x
    is_auto, domains = estimator.formula.is_auto, layout.domains
    scored = scores.ratio(layout, y.values, x.values)
    telling = (y.values != 0) | (x.values != 0)
    # Flags of which one implies the other, or nothing yet out of some amounts.
    is_share = ((y.all_flags & x.all_flags) | y.all_zero) & is_auto
    if is_share.any():
        is_share &= domains.sum(y.values > x.values) == 0
    if is_auto and not telling.all():
        scored = replace(scored, telling=telling)
    found = estimator.uncertainty(replace(scored, is_share=is_share))
    ends = estimator.student(scored, found)
    if is_share.any():
        share = estimator.share_ends(scored.estimate, found, _effective_rows(layout, x))
        ends = intervals.either(is_share, share, ends)
    if is_auto and y.is_flag and x.is_flag:
        ends = np.maximum(ends[0], 0), ends[1]
    figures = estimator.checked(scored, found, ends)
    sound = is_share & x.is_flag & y.is_flag
    yield (
        [None],
        figures.doubting(Doubt.NO_DENOMINATOR, np.isnan(scored.estimate))
        .doubting(Doubt.FEW_HEAVY, is_few_and_heavy(layout, _effective_rows(layout, x)) & ~is_share)
        .doubting(Doubt.ZEROS, y.unexplained_zeros & is_share)
        .doubting(Doubt.RARE, _is_rare(layout, y.values, x.values, telling) & ~sound),
    )


RATIO = Statistic(_lines, argument="denominator")
