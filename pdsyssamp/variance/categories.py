"""The variances of all of a column's categories, in one pass over the rows.

A category's scores are a - p·b, where b is the weights of the domain's rows, a is those of the
category's, and p is its share. For a formula z'Qz that gives a'Qa - 2p·a'Qb + p²·b'Qb, and each a
is as sparse as a domain.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments, group_order, pick
from pdsyssamp.designs.base import Trait
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.series import Series
from pdsyssamp.variance.spread import Terms, log_weights, spread_along
from pdsyssamp.variance.uncertainty import Uncertainty, from_spread


def _gradient(series: Series, formula: Formula) -> Array | None:
    """Qb for the rows of the series; None if the formula is not known to have that form."""
    cells, pattern, b = series.cells, series.pattern, series.weight
    is_even = (cells.reduce(np.minimum, b) == cells.reduce(np.maximum, b)).all()
    if is_even and (cells.counts == pattern.length).all() and formula.groups is None:
        gradient = np.zeros(len(b))  # no such formula sees a constant
    elif formula.gradient is None or (formula.is_auto and pattern.scatter.any()):
        return None
    else:
        gradient = formula.gradient(series, b)
    gradient = np.where(cells.spread(series.lone), b, gradient) * cells.spread(1 - pattern.fraction)
    if formula.is_auto:
        gradient += cells.spread(pattern.resizing * cells.sum(b))
    return np.asarray(gradient)


def _is_plain(layout: Layout) -> bool:
    """Whether the scores reach the formula as they are, and nothing depends on their shape."""
    if type(layout) is not Layout or Trait.LINE not in layout.sample.scheme.traits:
        return False
    has_series = len(layout.series.cells) > 0
    return has_series and not (layout.uneven.any() and log_weights(layout.series)[2].any())


def shares(
    layout: Layout, codes: Array, count: int, formula: Formula
) -> tuple[Scores, Uncertainty] | None:
    """A line for each category, with an entry for each domain. None if they need a pass each."""
    series, domains, size = layout.series, layout.domains, layout.domain_weight
    if not _is_plain(layout) or (gradient := _gradient(series, formula)) is None:
        return None
    formula = replace(formula, skewness=None)
    pairs = codes.astype(np.int64) * len(domains) + domains.ids
    counts = np.bincount(pairs, minlength=count * len(domains))
    order, runs = group_order(pairs, len(counts)), Segments(counts[counts > 0])
    a, nothing = pick(layout.weight, order), np.zeros(len(runs))
    own = Series(layout.sample, pick(layout.places, order), runs)

    def table(of_runs: Array) -> Array:
        full = np.zeros(len(counts))
        full[counts > 0] = of_runs
        return full.reshape(count, len(domains))

    sums = table(runs.sum(a))
    share = sums / sums.sum(axis=0)
    of_a = spread_along(own, Terms(a, is_share=True), formula, nothing, is_uneven=False).variance
    mixed = np.bincount(series.sampled(pairs), series.weight * gradient, len(counts))
    of_b = layout.spread(Terms(layout.weight, is_share=True), formula)
    variance = table(of_a) - 2 * share * mixed.reshape(share.shape) + share**2 * of_b.variance
    variance[variance < 1e-13 * (table(of_a) + share**2 * of_b.variance)] = 0  # rounding alone
    scored = Scores(share, np.zeros(0), size * share * (1 - share), size, is_share=True)
    return scored, from_spread(layout, scored, formula, of_b._replace(variance=variance))
