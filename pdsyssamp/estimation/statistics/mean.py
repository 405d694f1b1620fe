"""The weighted mean, Σwy / Σw. That of zeros and ones is a share."""

from __future__ import annotations

from dataclasses import replace

from pdsyssamp.core.segments import Array
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import FEW, Doubt, differing, is_few_and_heavy
from pdsyssamp.estimation.estimator import Estimator, Figures
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.base import Lines, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance import scores


def mean_figures(estimator: Estimator, y: Array, is_share: Array) -> Figures:
    """Wilson's interval for the domains in which y is a share, and Student's for the others."""
    scored = replace(scores.mean(estimator.layout, y), is_share=is_share)
    found = estimator.uncertainty(scored)
    ends = estimator.student(scored, found)
    if is_share.any():
        ends = intervals.either(is_share, estimator.share_ends(scored.estimate, found), ends)
    figures, layout = estimator.checked(scored, found, ends), estimator.layout
    allowed_for = is_share & estimator.formula.is_auto
    return figures.doubting(Doubt.FEW_HEAVY, is_few_and_heavy(layout, layout.kish) & ~allowed_for)


def _lines(variable: Variable, estimator: Estimator, request: Request) -> Lines:
    layout, y = variable.layout, variable.y
    figures = mean_figures(estimator, y.values, y.is_share(estimator.formula.is_auto))
    # Whole numbers under a named formula are read as the flags that SQL makes of booleans.
    if estimator.formula.is_auto or not y.is_integer:
        figures = figures.doubting(Doubt.ZEROS, y.unexplained_zeros)
    if not y.is_flag:
        rare = differing(layout, y.values, layout.weight) < FEW
        figures = figures.doubting(Doubt.RARE, rare & ~y.all_zero)
    yield [None], figures


MEAN = Statistic(_lines, estimators=("hajek", "ht", "yates"))
