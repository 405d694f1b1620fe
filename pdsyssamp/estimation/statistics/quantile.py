"""The smallest value whose weighted share reaches q, with the interval of Woodruff (1952)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, is_uniform
from pdsyssamp.core.sorting import order_of_runs, sorted_runs
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import Doubt
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.base import Lines, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance import scores
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.uncertainty import Uncertainty, uncertainty


class Distribution:
    """Each domain's values in rising order, and the share of its weight that each reaches."""

    def __init__(self, layout: Layout, y: Array) -> None:
        self._domains = domains = layout.domains
        if is_uniform(layout.weight):
            self._values, self._reached = sorted_runs(domains, y), None
        else:  # one running total, which rises by 1 in each domain
            order = order_of_runs(domains, y)
            shares = layout.weight[order] / domains.spread(layout.domain_weight)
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


def _share_below(
    estimator: Estimator, y: Array, at: Array, at_top: Array
) -> tuple[Scores, Uncertainty]:
    """The share of rows at or below a quantile, and how uncertain it is."""
    series, spread = estimator.layout.series, estimator.layout.domains.spread
    # At the largest value "at most" holds for every row and would show no variance.
    below = y <= spread(np.where(at_top, np.nextafter(at, -np.inf), at))
    scored = scores.mean(estimator.layout, below.astype(float))
    found = uncertainty(estimator.layout, scored, replace(estimator.formula, skewness=None))
    # Each start's count of such rows is rounded by chance, even where the counts happen to agree.
    least = series.owners.reduce(np.maximum, series.rounding_variance()) / scored.scale**2
    least *= ~np.asarray(found.fixed)
    return scored, found._replace(variance=np.maximum(found.variance, least))


def _lines(variable: Variable, estimator: Estimator, request: Request) -> Lines:
    y = variable.y.values
    distribution = Distribution(variable.layout, y)
    for q in request.q:
        estimate = distribution.invert(q)
        scored, found = _share_below(estimator, y, estimate, estimate == distribution.invert(1))
        t = intervals.critical(found.dof, request.level)
        margin = t * np.sqrt(found.variance)
        low, high = distribution.invert(q - margin), distribution.invert(q + margin)
        figures = estimator.figures(replace(scored, estimate=estimate), found, (low, high))
        figures = replace(figures, variance=((high - low) / (2 * t)) ** 2)
        yield [q], figures.doubting(Doubt.QUANTILE_CUT, margin > min(q, 1 - q))


QUANTILE = Statistic(_lines, argument="q", detail="q")
MEDIAN = Statistic(_lines)
