"""The formulas for confidence limits: Student's, and Wilson's for shares."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.weighting.weights import Weights

# The samples that miss are those that saw too little of a long tail, so they also understate its
# skewness. This factor makes up for that. It was chosen on the coverage study.
STRETCH = 2.5
Limits = tuple[Array, Array]


def critical(dof: Array, confidence: float) -> Array:
    """Student's two-sided quantile; NaN at zero degrees of freedom."""
    from scipy.special import stdtrit

    distinct, codes = np.unique(dof, return_inverse=True) if len(dof) > 1 else (dof, slice(None))
    quantiles = stdtrit(np.where(distinct > 0, distinct, 1.0), (1 + confidence) / 2)
    return np.asarray(np.where(distinct > 0, quantiles, np.nan)[codes].reshape(dof.shape))


def furthest(
    holds: Callable[[Array], Array], inside: Array, outside: Array, steps: int = 40
) -> Array:
    """By bisection: the last value that a condition holds for, on the way from one to the other."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        is_inside = holds(middle)
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
    return inside


def student(estimate: Array, variance: Array, skewness: Array | float, t: Array) -> Limits:
    """The estimate ± t standard errors, stretched on the side of a long tail."""
    stretch = STRETCH * skewness * (2 * t**2 + 1) / 6  # the Cornish-Fisher term of t
    stretch = np.clip(stretch, -t / 2, t / 2)  # with more skew, se already reflects the tail
    se = np.sqrt(variance)
    below, above = t - np.minimum(stretch, 0), t + np.maximum(stretch, 0)
    return estimate - below * se, estimate + above * se


def wider(first: Limits, second: Limits) -> Limits:
    """The further limit on each side. Where the first is NaN, it stays so."""
    low, high = np.fmin(first[0], second[0]), np.fmax(first[1], second[1])
    return np.where(np.isnan(first[0]), np.nan, low), np.where(np.isnan(first[1]), np.nan, high)


def narrower(first: Limits, second: Limits) -> Limits:
    """The nearer limit on each side. Where either is NaN, the first stands."""
    low = np.where(second[0] > first[0], second[0], first[0])
    return low, np.where(second[1] < first[1], second[1], first[1])


def either(use_first: Array, first: Limits, second: Limits) -> Limits:
    """Choose between two intervals, domain by domain."""
    return np.where(use_first, first[0], second[0]), np.where(use_first, first[1], second[1])


def wilson(share: Array, variance: Array, per_row: Array, t: Array) -> Limits:
    """The π that solve (π - p)² = t²(v + c(π(1 - π) - p(1 - p))), for c = ``per_row``.

    The variance is taken to change with the share as that of 1/c random rows does. For
    v = c·p(1 - p) this is the interval of Wilson (1927).
    """
    pull = t**2 * per_row
    lean = pull * (0.5 - share)
    margin = np.sqrt(lean**2 + (1 + pull) * t**2 * variance)
    low, high = (share + (lean + side * margin) / (1 + pull) for side in (-1, 1))
    return np.clip(low, 0, share), np.clip(high, share, 1)


class Cautious(NamedTuple):
    """What differs for a calibrated share if its weights are taken as fixed."""

    variance: Array
    per_row: Array
    dof: Array  # NaN where this view is not taken

    def critical(self, t: Array, dof: Array) -> Array:
        """This view's quantile, at the confidence that t has on ``dof`` degrees of freedom."""
        from scipy.special import stdtr, stdtrit

        t, dof, own = np.broadcast_arrays(t, dof, self.dof)
        quantile = np.where(np.isnan(own), np.nan, t)
        more = own > dof
        quantile[more] = np.fmin(np.abs(stdtrit(own[more], stdtr(dof[more], -t[more]))), t[more])
        return quantile


class Share(NamedTuple):
    """What the limits of a share, or of ``size`` times it, follow from at any t."""

    share: Array
    variance: Array
    per_row: Array  # 1 over the effective sample size
    per_heavy_row: Array  # 1/K where K < 0.9n, as heavy rows may hold missed cases; else 0
    size: Array
    added: Array  # the variance that an uncertain size adds
    cautious: Cautious | None = None  # set for every share of a calibrated sample

    @staticmethod
    def of(
        estimate: Array,
        uncertainty: Uncertainty,
        weights: Weights,
        corrections: Corrections,
        kish: Array | None = None,
    ) -> Share:
        """The effective sample size is p(1 - p) / v.

        Where v vanishes, as at 0 and 1, Kish's effective size stands in, which keeps a width.
        """
        variance, exact = uncertainty.behind_limits, uncertainty.exact
        kish = weights.rows.kish if kish is None else kish
        share = np.clip(estimate, 0, 1)
        binomial = share * (1 - share)
        clumped = kish * weights.asked.clumping
        varies = ~(exact | uncertainty.fixed)

        def per_row(variance: Array) -> Array:
            seen = divide(variance, binomial * (binomial > 1e-14))
            has_vanished = varies & (seen * clumped < 1e-12)
            return np.where(exact, 0, np.where(has_vanished, divide(1, clumped), seen))

        heavy = divide(weights.rows.uneven & varies & corrections.share_limits, kish)
        own = Share(share, variance, per_row(variance), heavy, np.array(1.0), np.array(0.0))
        if (view := uncertainty.cautious) is not None:
            return own._replace(cautious=Cautious(view.variance, per_row(view.variance), view.dof))
        unused = Cautious(*[np.array(np.nan)] * 3)
        return own._replace(cautious=unused) if weights.is_calibrated else own

    def limits(self, t: Array, dof: Array, t_of_size: Array | None = None) -> Limits:
        """The limits at Student's quantile t, which is on ``dof`` degrees of freedom."""
        limits = self._limits(t, t_of_size)
        if (view := self.cautious) is None or np.isnan(view.dof).all():
            return limits
        fixed = self._replace(variance=view.variance, per_row=view.per_row)
        return narrower(limits, fixed._limits(view.critical(t, dof)))

    def _limits(self, t: Array, t_of_size: Array | None = None) -> Limits:
        """Wilson's limits, or the heavy rows' if those are wider.

        What the size adds is added to each side in squares (Zou and Donner 2008).
        """
        share, variance, per_row, heavy, size, added = self[:6]
        low, high = wilson(share, per_row * share * (1 - share), per_row, t)
        if heavy.any():
            low, high = wider((low, high), wilson(share, variance * (heavy > 0), heavy, t))
        if not added.any():
            return size * low, size * high
        added = np.sqrt(added) * (t if t_of_size is None else t_of_size)
        below, above = (np.hypot(size * (end - share), added) for end in (low, high))
        return size * share - below, size * share + above
