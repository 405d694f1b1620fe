"""Statistics as sums of scores, one a row, from which every variance follows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.spread import Terms


@dataclass(frozen=True)
class Scores:
    """An estimate for each domain, whose error is about ``Σ w·(residual + level) / scale``."""

    estimate: Array
    weighted: Array  # w·residual
    squares: Array  # Σ w·residual², by domain
    scale: Array
    level: Array | None = None  # a total's domain mean, held apart for precision
    telling: Array | None = None  # the rows that bear on the estimate, if not all do
    is_share: Array | bool = False  # whether the interval ties the variance to the estimate

    @property
    def terms(self) -> Terms:
        return Terms(self.weighted, self.level, self.telling, self.is_share)


def mean(layout: Layout, y: Array) -> Scores:
    domains, weight = layout.domains, layout.weight
    # Working from each domain's first value keeps a small spread exact beside a large mean.
    first = y[domains.starts]
    residual = y - domains.spread(first)
    shift = domains.dot(weight, residual) / layout.domain_weight
    residual -= domains.spread(shift)
    squares = domains.dot(weight, residual, residual)
    residual *= weight
    return Scores(first + shift, residual, squares, layout.domain_weight)


def total(layout: Layout, y: Array) -> Scores:
    means = mean(layout, y)
    sums = layout.domains.dot(layout.weight, y)
    return replace(means, estimate=sums, scale=np.ones(len(sums)), level=means.estimate)


def ratio(layout: Layout, y: Array, x: Array) -> Scores:
    domains, weight = layout.domains, layout.weight
    below = domains.dot(weight, x)
    # A sum that is zero but for rounding is no denominator either.
    below = np.where(np.abs(below) > 1e-14 * domains.dot(weight, np.abs(x)), below, np.nan)
    estimate = domains.dot(weight, y) / below
    residual = y - domains.spread(np.nan_to_num(estimate)) * x
    weighted = weight * residual
    return Scores(estimate, weighted, domains.dot(weighted, residual), below)


def element_variance(layout: Layout, scores: Scores) -> Array:
    """The weighted sample variance of the residuals."""
    rows = layout.domains.counts
    return divide(scores.squares * rows, layout.domain_weight * (rows - 1), np.nan)


def srs_variance(layout: Layout, scores: Scores) -> Array:
    """The variance under simple random sampling, as R's survey takes it for ``deff``."""
    rows, size = layout.domains.counts, layout.domain_weight
    return np.asarray(
        element_variance(layout, scores) * size * (size - rows) / rows / scores.scale**2
    )
