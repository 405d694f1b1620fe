"""Confidence intervals: Student's, and Wilson's for shares."""

from __future__ import annotations

import numpy as np

from pdsyssamp.estimation.layout import Layout
from pdsyssamp.estimation.variance import Uncertainty
from pdsyssamp.segments import Array, divide

# The samples that miss are those that saw too little of a long tail, so they also understate its
# skewness. This factor makes up for that; docs/coverage.md shows what it gains and costs.
STRETCH = 2.5


def critical(dof: Array, level: float) -> Array:
    """Student's two-sided quantile; NaN at zero degrees of freedom."""
    from scipy.special import stdtrit

    distinct, codes = np.unique(dof, return_inverse=True) if len(dof) > 1 else (dof, [0])
    quantiles = stdtrit(np.where(distinct > 0, distinct, 1.0), (1 + level) / 2)
    return np.asarray(np.where(distinct > 0, quantiles, np.nan)[codes])


def student(estimate: Array, found: Uncertainty, level: float) -> tuple[Array, Array]:
    """The estimate ± t standard errors, stretched on the side of a long tail."""
    t, se = critical(found.dof, level), np.sqrt(found.variance)
    stretch = STRETCH * found.skewness * (2 * t**2 + 1) / 6  # the Cornish-Fisher term of t
    stretch = np.clip(stretch, -t / 2, t / 2)  # beyond, the tail is in the sample and in se
    return estimate - (t - np.minimum(stretch, 0)) * se, estimate + (
        t + np.maximum(stretch, 0)
    ) * se


def is_share(low: float, high: float, values: Array) -> bool:
    """Whether values with these extremes are all 0 or 1. Files give booleans back as such."""
    return low in (0, 1) and high in (0, 1) and bool(((values == 0) | (values == 1)).all())


def wilson(layout: Layout, share: Array, found: Uncertainty, level: float) -> tuple[Array, Array]:
    """Wilson's interval on the effective sample size p(1 - p) / v.

    Where v vanishes, as at 0 and 1, Kish's effective size stands in, which keeps a width.
    """
    share = np.clip(share, 0, 1)
    spread = share * (1 - share)
    per_row = divide(found.variance, spread)
    if (flat := per_row * layout.domains.counts < 1e-12).any():
        kish = layout.domains.dot(layout.weight, layout.weight) / layout.domain_weight**2
        per_row = np.where(flat, kish, per_row)
    pull = critical(found.dof, level) ** 2 * np.where(found.exact, 0, per_row)
    centre = (share + pull / 2) / (1 + pull)
    margin = np.sqrt(pull * spread + pull**2 / 4) / (1 + pull)
    return np.clip(centre - margin, 0, share), np.clip(centre + margin, share, 1)
