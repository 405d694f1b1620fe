"""The number of the frame's rows in a domain that have a value, Σw."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import divide
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.intervals import (
    Estimates,
    Limits,
    critical,
    either,
    score,
    wider,
)
from pdsyssamp.estimation.statistics import total
from pdsyssamp.estimation.statistics.base import Results, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.scores import UNEVEN


def _as_share(variable: Variable, counts: Estimates) -> Limits:
    """Limits of a count, from those of the domain's share of the rows that it could have.

    They solve the equation of ``intervals.score``, with the normal quantile.
    """
    rows = variable.rows
    count = rows.domain_weight
    most = np.maximum(variable.strata.reach, count)
    share = count / most
    variance = counts.found.variance / most**2
    heavy = np.maximum(count / rows.kish, variable.strata.weight_elsewhere)
    # With even weights, 1/K gives way to v / p(1 - p) if that is less, as a systematic sample can
    # beat a random one. A v of 0 only shows that no row outside the domain was drawn.
    seen = divide(variance, share * (1 - share) * (variance > 1e-20), np.inf)
    is_uneven = UNEVEN * heavy > count / rows.domains.counts
    per_row = np.where(is_uneven, heavy / most, np.minimum(seen, heavy / most))
    z = critical(np.array([np.inf]), variable.estimator.level)
    low, high = score(share, variance, per_row, z)
    return either(counts.found.exact, (count, count), (low * most, high * most))


def _estimates(variable: Variable) -> Results:
    strata = variable.strata
    ones = np.ones(variable.rows.domains.total)
    counts = variable.estimator.estimates(total.scored(variable.rows, ones, is_share=True))
    exact = counts.found.exact
    low = np.maximum(counts.limits[0], 0)
    high = counts.limits[1]
    fixed = strata.whole & (variable.left_out == 0)
    if variable.survey.formula.corrections.share_limits:
        known = strata.size if variable.sample.scheme.population else counts.estimate
        low, high = wider((low, high), either(fixed, (known, known), _as_share(variable, counts)))
        # These limits allow for the strata that show no row.
        counts = counts.doubting(Doubt.HIDDEN, np.zeros_like(fixed))
    flat = (high - low <= 1e-9 * counts.estimate) & ~exact
    counts = replace(counts, limits=(low, high)).doubting(Doubt.NO_WIDTH, flat & ~fixed)
    counts = total.with_size_doubt(counts, variable, flat & fixed)
    if fixed.any() and not strata.by_strata:
        counts = counts.doubting(Doubt.ALL_INSIDE, fixed & ~exact)
    yield [None], counts


COUNT = Statistic(_estimates, numeric=False, adds_up=True, estimators=("ht",), of_nothing=0.0)
