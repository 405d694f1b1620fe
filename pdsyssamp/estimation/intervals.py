"""Confidence intervals: Student's, and score intervals for shares."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.uncertainty import Uncertainty

# The samples that miss are those that saw too little of a long tail, so they also understate its
# skewness. This factor makes up for that. It was chosen on the coverage study.
STRETCH = 2.5
Ends = tuple[Array, Array]


def critical(dof: Array, level: float) -> Array:
    """Student's two-sided quantile; NaN at zero degrees of freedom."""
    from scipy.special import stdtrit

    distinct, codes = np.unique(dof, return_inverse=True) if len(dof) > 1 else (dof, slice(None))
    quantiles = stdtrit(np.where(distinct > 0, distinct, 1.0), (1 + level) / 2)
    return np.asarray(np.where(distinct > 0, quantiles, np.nan)[codes])


def student(estimate: Array, found: Uncertainty, level: float) -> Ends:
    """The estimate ± t standard errors, stretched on the side of a long tail."""
    t, se = critical(found.dof, level), np.sqrt(found.variance)
    stretch = STRETCH * found.skewness * (2 * t**2 + 1) / 6  # the Cornish-Fisher term of t
    stretch = np.clip(stretch, -t / 2, t / 2)  # beyond, the tail is in the sample and in se
    below, above = t - np.minimum(stretch, 0), t + np.maximum(stretch, 0)
    return estimate - below * se, estimate + above * se


def is_share(values: Array) -> bool:
    """Whether values are all 0 or 1. Files give booleans back as such."""
    return bool(values[0] in (0, 1) and ((values == 0) | (values == 1)).all())


def wider(first: Ends, second: Ends) -> Ends:
    """The further limit on each side. Where the first is NaN, it stays so."""
    low, high = np.fmin(first[0], second[0]), np.fmax(first[1], second[1])
    return np.where(np.isnan(first[0]), np.nan, low), np.where(np.isnan(first[1]), np.nan, high)


def either(use_first: Array, first: Ends, second: Ends) -> Ends:
    """Choose between two intervals, domain by domain."""
    return np.where(use_first, first[0], second[0]), np.where(use_first, first[1], second[1])


def score(share: Array, variance: Array, per_row: Array, t: Array) -> Ends:
    """The π that solve (π - p)² = t²(v + c(π(1 - π) - p(1 - p))), for c = ``per_row``.

    The variance is taken to change with the share as that of 1/c random rows does. For
    v = c·p(1 - p) this is the interval of Wilson (1927).
    """
    pull = t**2 * per_row
    lean = pull * (0.5 - share)
    margin = np.sqrt(lean**2 + (1 + pull) * t**2 * variance)
    low, high = (share + (lean + side * margin) / (1 + pull) for side in (-1, 1))
    return np.clip(low, 0, share), np.clip(high, share, 1)


def per_row(share: Array, variance: Array, kish: Array) -> Array:
    """One over the effective sample size p(1 - p) / v.

    Where v vanishes, as at 0 and 1, Kish's effective size stands in, which keeps a width.
    """
    spread = share * (1 - share)
    seen = divide(variance, spread * (spread > 1e-14))
    return np.where(seen * kish < 1e-12, divide(1, kish), seen)


def wilson(share: Array, found: Uncertainty, kish: Array, level: float) -> Ends:
    """Wilson's interval on the effective sample size."""
    share = np.clip(share, 0, 1)
    each = np.where(found.exact, 0, per_row(share, found.variance, kish))
    return score(share, each * share * (1 - share), each, critical(found.dof, level))
