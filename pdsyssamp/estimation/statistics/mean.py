"""The weighted mean, Σwy / Σw. The mean of zeros and ones is a share."""

from __future__ import annotations

from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import differing, is_few_and_heavy
from pdsyssamp.estimation.intervals import (
    Estimates,
    Estimator,
    Scored,
)
from pdsyssamp.estimation.statistics.base import Results, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.scores import DomainRows, Scores


def scored(rows: DomainRows, y: Array, is_share: Array | bool = False) -> Scored:
    """The score is w·(y - mean), over the domain's weight."""
    domains = rows.domains
    # Working from each domain's first value keeps small differences exact beside a large mean.
    first = y[domains.starts]
    residual = y - domains.expand(first)
    shift = domains.dot(rows.weight, residual) / rows.domain_weight
    residual -= domains.expand(shift)
    squares = domains.dot(rows.weight, residual, residual)
    residual *= rows.weight
    return Scored(
        first + shift, Scores(rows, residual, is_share=is_share), rows.domain_weight, squares
    )


def with_limits(estimator: Estimator, found: Estimates, is_share: Array) -> Estimates:
    """Wilson's limits for the domains in which the mean is a share, which allow for heavy rows."""
    rows = estimator.rows
    allowed_for = is_share & estimator.formula.corrections.share_limits
    is_few = is_few_and_heavy(rows, rows.kish, estimator.exact) & ~allowed_for
    return estimator.as_shares(found, is_share).doubting(Doubt.FEW_HEAVY, is_few)


def means(estimator: Estimator, y: Array, is_share: Array) -> Estimates:
    own = scored(estimator.rows, y, is_share)
    return estimator.checked(own, with_limits(estimator, estimator.estimates(own), is_share))


def _estimates(variable: Variable) -> Results:
    y = variable.y
    corrections = variable.survey.formula.corrections
    found = means(variable.estimator, y.values, y.is_share(corrections))
    # Whole numbers under a named formula are read as the flags that SQL makes of booleans.
    if corrections.share_limits or not y.is_integer:
        found = found.doubting(Doubt.ZEROS, variable.unexplained_zeros)
    if not y.is_flag:
        rare = differing(variable.rows, y.values, variable.rows.weight) < FEW
        found = found.doubting(Doubt.RARE, rare & ~y.all_zero)
    yield [None], found


MEAN = Statistic(_estimates, estimators=("hajek", "ht", "yates"))
