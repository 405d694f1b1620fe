"""From a statistic's scores to each domain's variance and degrees of freedom."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.spread import Spread


class Uncertainty(NamedTuple):
    variance: Array
    dof: Array
    exact: Array  # whether all of the domain's rows were sure to be drawn
    skewness: Array | float = 0.0
    wild: Array | bool = False  # whether a few rows of great weight decide the estimate
    fixed: Array | bool = False  # whether a calibration leaves the estimate no error


def _leverage_factor(layout: Layout, weighted: Array) -> Array:
    """A heavy row pulls the mean to itself and hides its residual. The jackknife undoes that."""
    domains = layout.domains
    weighted = weighted if layout.by_chance is None else weighted * layout.by_chance
    restored = divide(weighted, 1 - layout.weight / domains.spread(layout.domain_weight))
    return divide(domains.dot(restored, restored), domains.dot(weighted, weighted), 1.0)


def uncertainty(layout: Layout, scores: Scores, formula: Formula) -> Uncertainty:
    """Apply a formula. Where a domain gives it nothing to work on, the variance is NaN."""
    return from_spread(layout, scores, formula, layout.spread(scores.terms, formula))


def from_spread(layout: Layout, scores: Scores, formula: Formula, spread: Spread) -> Uncertainty:
    """Turn the spread of the scores' sums into that of the estimates."""
    exact = layout.exact
    variance = spread.variance / scores.scale**2
    dof = np.where(np.isnan(spread.dof), np.maximum(layout.domains.counts - 1.0, exact), spread.dof)
    if formula.is_auto and spread.wild.any():
        dof = np.where(spread.wild, np.minimum(dof, layout.kish), dof)
        if scores.level is None:
            variance *= np.where(spread.wild, _leverage_factor(layout, scores.weighted), 1)
    # One row, or one replicate, is its own mean. Only a total can set it against the zeros.
    variance = np.where((dof == 0) & ~spread.has_zeros, np.nan, variance)
    variance, dof = np.where(spread.fixed, 0, variance), np.maximum(dof, spread.fixed)
    skewness = spread.skewness * np.sign(scores.scale)
    return Uncertainty(variance, dof, exact | spread.fixed, skewness, spread.wild, spread.fixed)
