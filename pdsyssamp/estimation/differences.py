"""The limits and the p-value of the difference between two estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.intervals import Limits, critical, either, student
from pdsyssamp.estimation.reporting import in_groups, no_width
from pdsyssamp.estimation.result import Numbers, Result
from pdsyssamp.findings import Finding
from pdsyssamp.variance.dof import of_difference

_LARGEST_T = 64.0
_BISECTIONS = 40
LimitsAt = Callable[[Array], Limits]  # from Student's quantile t


class Together(NamedTuple):
    """How the differences between estimates from one sample vary."""

    variance: Array
    skewness: Array
    dof: float | None  # None for those of the two sides, combined


def _reaching_zero(limits: LimitsAt, most: Array) -> Array:
    """The t at which each interval first reaches 0, which is at most ``most``."""
    low = np.zeros_like(most)
    high = most
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        lower, upper = limits(middle)
        reaches = (lower <= 0) & (upper >= 0)
        low = np.where(reaches, low, middle)
        high = np.where(reaches, middle, high)
    return low


def p_values(numbers: Numbers, skewness: Array, limits: LimitsAt | None = None) -> Array:
    """Each p-value: 1 less the confidence at which the interval reaches 0.

    The limits are Student's unless ``limits`` is given.
    """
    from scipy.special import stdtr

    estimate, variance = numbers.estimate, numbers.variance
    t = divide(np.abs(estimate), np.sqrt(variance), np.inf)
    if limits is not None:
        t = _reaching_zero(limits, np.where(np.isinf(t), _LARGEST_T, np.maximum(t, _LARGEST_T)))
    elif np.any(skewness):
        t = _reaching_zero(partial(student, estimate, variance, skewness), np.minimum(t, 1e9))
    p_value = 2 * stdtr(numbers.dof, -np.where(estimate == 0, 0, t))
    return np.where(np.isnan(variance), np.nan, p_value)


def _distances(numbers: Numbers, confidence: float) -> LimitsAt:
    """How far below and above the estimates their limits lie, at any t.

    Limits that are neither a share's nor Student's, such as a median's, are scaled with t.
    """
    side = numbers.side
    assert side is not None
    if (share := side.share) is not None:
        centre = share.size * share.share

        def of_share(t: Array) -> Limits:
            low, high = share.limits(t)
            return centre - low, high - centre

        return of_share

    def of_student(t: Array) -> Limits:
        low, high = student(np.zeros(len(t)), numbers.variance, side.skewness, t)
        return -low, high

    own = critical(numbers.dof, confidence)
    below, above = numbers.estimate - numbers.low, numbers.high - numbers.estimate
    agree = np.isclose(of_student(own), (below, above), rtol=1e-6, atol=0)
    is_student = agree[0] & agree[1]
    return lambda t: either(is_student, of_student(t), (below * t / own, above * t / own))


def _joined(one: Numbers, other: Numbers, correlation: Array, confidence: float) -> LimitsAt:
    """The distances to the two estimates' own limits, added in squares (Zou and Donner 2008).

    For two shares these are the limits of Newcombe (1998).
    """
    gap = one.estimate - other.estimate
    first = _distances(one, confidence)
    second = _distances(other, confidence)

    def added(a: Array, b: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0)))

    def limits(t: Array) -> Limits:
        below, above = first(t)
        under, over = second(t)
        return gap - added(below, over), gap + added(above, under)

    return limits


def _less(
    one: Numbers, other: Numbers, analysis: Analysis, together: Together | None
) -> tuple[Numbers, Array]:
    """The differences, and a mask of those whose interval has no width by chance."""
    assert one.side is not None
    assert other.side is not None
    confidence = analysis.request.confidence
    variances = np.array([one.variance, other.variance])
    exact = np.array([one.side.exact, other.side.exact])
    are_shares = one.side.share is not None and other.side.share is not None
    # Within one sample, a named formula gives Student's limits to shares too.
    are_shares &= together is None or analysis.formula.is_auto
    variance, skewness, named = together or (variances.sum(axis=0), np.array(0.0), None)
    dof = of_difference(variances, np.array([one.dof, other.dof]), exact, is_share=are_shares)
    dof = dof if named is None else np.full(len(dof), named)
    gap = one.estimate - other.estimate
    is_exact = exact[0] & exact[1]
    variance = np.where(np.isnan(one.low + other.low), np.nan, variance * ~is_exact)
    t = critical(dof, confidence)
    limits = None
    if are_shares or together is None:
        product = np.sqrt(variances.prod(axis=0))
        twice_covariance = variances.sum(axis=0) - variance
        correlation = np.clip(divide(twice_covariance, 2 * product * (product > 1e-20)), -1, 1)
        limits = _joined(one, other, correlation, confidence)
    ends = student(gap, variance, skewness, t) if limits is None else limits(t)
    low, high = (np.where(np.isnan(variance), np.nan, end) for end in ends)
    size = np.maximum(np.abs(one.estimate), np.abs(other.estimate))
    is_flat = (high - low <= 1e-12 * size) & ~is_exact
    deff = divide(variance, one.side.srs_variance + other.side.srs_variance, np.nan)
    gaps = Numbers(gap, low, high, variance, dof, deff)
    p_value = np.where(is_flat, np.nan, p_values(gaps, skewness, limits))
    # Figures that the design fixes differ for certain, unless it is by rounding alone.
    p_value = np.where(is_exact & ~np.isnan(variance), np.abs(gap) <= 1e-9 * size, p_value)
    return gaps._replace(p_value=p_value), is_flat


def difference(
    one: Result, other: Result, analysis: Analysis, together: Together | None = None
) -> Result:
    """``one - other``, for comparable results of one column with the same measures and domains.

    They are independent unless ``together`` is given, whose arrays cover the domains in which both
    have rows. Doubts that the differences have beyond those of their sides go into the report.
    """
    both = np.tile((one.n[0] > 0) & (other.n[0] > 0), (len(one.n), 1))
    first, second = (each.numbers.map(lambda values: values[both]) for each in (one, other))
    gaps, is_flat = _less(first, second, analysis, together)
    label = one.labels[0]
    for finding, marked in (
        (Finding.of("no-interval", label), np.isnan(gaps.low) & ~np.isnan(first.low + second.low)),
        (no_width(label, analysis.formula), is_flat),
    ):
        everywhere = both.copy()
        everywhere[both] = marked
        analysis.report.add(in_groups(one.keys, everywhere, finding))
    return replace(one, numbers=gaps.spread(both.shape, both), findings=(), variable=None)
