"""The number of the frame's rows in a domain that have a value, Σw."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import divide
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import Doubt
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.estimation.intervals import Ends
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.base import Lines, Statistic
from pdsyssamp.estimation.statistics.total import total_uncertainty
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance import scores
from pdsyssamp.variance.layout import UNEVEN
from pdsyssamp.variance.uncertainty import Uncertainty


def _as_share(variable: Variable, found: Uncertainty, level: float) -> Ends:
    """The score interval of a domain's share of the rows that it could have, as a count."""
    layout, footprint = variable.layout, variable.footprint
    count = layout.domain_weight
    most = np.maximum(footprint.reach, count)
    share, variance = count / most, found.variance / most**2
    mean_weight = count / layout.domains.counts
    heavy = np.maximum(count / layout.kish, footprint.weight_elsewhere)
    # An even spread makes each row count for less, unless v vanishes for want of other rows.
    seen = divide(variance, share * (1 - share) * (variance > 1e-20), np.inf)
    per_row = np.where(UNEVEN * heavy > mean_weight, heavy / most, np.minimum(seen, heavy / most))
    z = intervals.critical(np.array([np.inf]), level)
    low, high = intervals.score(share, variance, per_row, z)
    return intervals.either(found.exact, (count, count), (low * most, high * most))


def _lines(variable: Variable, estimator: Estimator, request: Request) -> Lines:
    layout, footprint = variable.layout, variable.footprint
    scored = replace(scores.total(layout, np.ones(layout.domains.total)), is_share=True)
    found = total_uncertainty(estimator, scored)
    low, high = estimator.student(scored, found)
    ends = np.maximum(low, 0), high
    fixed = footprint.whole & (variable.left_out == 0)
    if estimator.formula.is_auto:
        known = footprint.size if variable.sample.scheme.population else scored.estimate
        other = intervals.either(fixed, (known, known), _as_share(variable, found, request.level))
        ends = intervals.wider(ends, other)
    figures = estimator.figures(scored, found, ends)
    flat = (ends[1] - ends[0] <= 1e-9 * scored.estimate) & ~fixed & ~found.exact
    figures = figures.doubting(Doubt.NO_WIDTH, flat)
    if fixed.any() and not footprint.by_strata:
        figures = figures.doubting(Doubt.ALL_INSIDE, fixed & ~found.exact)
    if estimator.formula.is_auto:  # its interval allows for the strata that show no row
        figures = figures.doubting(Doubt.HIDDEN, np.zeros_like(flat))
    yield [None], figures


COUNT = Statistic(_lines, numeric=False, adds_up=True, estimators=("ht",), of_nothing=0.0)
