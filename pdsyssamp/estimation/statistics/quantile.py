"""The smallest value whose weighted share reaches q, with the interval of Woodruff (1952)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array, is_uniform
from pdsyssamp.core.sorting import order_of_runs, sorted_runs
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.intervals import (
    Estimates,
    Estimator,
    critical,
)
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.base import Results, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.covariance import variances
from pdsyssamp.variance.scores import DomainRows


class Distribution:
    """Each domain's values in rising order, and the share of its weight that each reaches."""

    def __init__(self, rows: DomainRows, y: Array) -> None:
        self._domains = domains = rows.domains
        if is_uniform(rows.weight):
            self._values, self._reached = sorted_runs(domains, y), None
        else:  # one running total, which rises by 1 in each domain
            order = order_of_runs(domains, y)
            shares = rows.weight[order] / domains.expand(rows.domain_weight)
            self._values, self._reached = y[order], np.cumsum(shares)

    def invert(self, share: Array | float) -> Array:
        """The smallest value whose share reaches the one given."""
        first, last = self._domains.starts, self._domains.ends - 1
        # The allowance covers rounding, and weights that a file cut to 10 digits.
        wanted = np.clip(np.nan_to_num(share), 0, 1) - 1e-9
        if self._reached is None:
            places = first + np.ceil(wanted * self._domains.counts).astype(np.int64) - 1
        else:
            places = np.searchsorted(self._reached, np.append(0, self._reached[last[:-1]]) + wanted)
        return np.where(np.isnan(share), np.nan, self._values[np.clip(places, first, last)])


def _share_below(estimator: Estimator, y: Array, at: Array, at_top: Array) -> Estimates:
    """The share of rows at or below a quantile, and how uncertain it is."""
    rows = estimator.rows
    # At the largest value "at most" holds for every row and would show no variance.
    below = y <= rows.domains.expand(np.where(at_top, np.nextafter(at, -np.inf), at))
    scored = mean.scored(rows, below.astype(float))
    adjusted = estimator.adjusted(scored)
    found = variances(adjusted, estimator.formula.without_skewness())
    # The variance is at least (1 - f)·G·w²/6 in the stratum where that is largest: each start's
    # count of such rows is rounded by chance, even where the counts happen to agree.
    series = estimator.asked.series
    least = series.owners.reduce(np.maximum, series.rounding_variance()) / scored.scale**2
    variance = np.maximum(found.variance, least * ~np.asarray(found.fixed))
    return replace(
        estimator.estimates(scored, found._replace(variance=variance)), adjusted=adjusted
    )


def _estimates(variable: Variable) -> Results:
    wanted = variable.survey.request.q
    refuse_many_estimates(variable.survey, len(wanted))
    y = variable.y.values
    distribution = Distribution(variable.rows, y)
    largest = distribution.invert(1)
    for q in with_progress(wanted, "Estimating", " quantiles"):
        estimate = distribution.invert(q)
        share = _share_below(variable.estimator, y, estimate, estimate == largest)
        t = critical(share.found.dof, variable.estimator.level)
        margin = t * np.sqrt(share.found.variance)
        low = distribution.invert(q - margin)
        high = distribution.invert(q + margin)
        found = share.found._replace(variance=((high - low) / (2 * t)) ** 2)
        quantiles = replace(share, estimate=estimate, limits=(low, high), found=found)
        yield [q], quantiles.doubting(Doubt.QUANTILE_CUT, margin > min(q, 1 - q))


QUANTILE = Statistic(_estimates, argument="q", detail="q")
MEDIAN = Statistic(_estimates)
