"""The limits and the p-value of the difference between two estimates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.intervals import Estimates, Limits, Share, critical, either, student
from pdsyssamp.estimation.table import Block
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.dof import of_difference

_LARGEST_T = 64.0
_BISECTIONS = 40
LimitsAt = Callable[[Array], Limits]  # from Student's quantile t


def take(estimates: Estimates, places: Array | int) -> Estimates:
    """The estimates of some domains, which may repeat, or of one category out of several."""

    def some(values: Array | float) -> Array:
        return np.asarray(np.broadcast_to(values, estimates.estimate.shape)[places])

    return Estimates(
        some(estimates.estimate),
        (some(estimates.limits[0]), some(estimates.limits[1])),
        Uncertainty(*map(some, estimates.found)),
        some(estimates.deff),
        srs_variance=some(estimates.srs_variance),
        share=estimates.share and Share(*map(some, estimates.share)),
    )


def one_by_one(blocks: Iterable[Block]) -> Iterator[Block]:
    """Split the blocks that hold several categories."""
    for block in blocks:
        if block.estimates.estimate.ndim == 1:
            yield block
            continue
        for place, detail in enumerate(block.details):
            yield block._replace(details=[detail], estimates=take(block.estimates, place))


def _reaching_zero(limits: LimitsAt, most: Array) -> Array:
    """The t at which each interval first reaches 0, which is at most ``most``."""
    low = np.zeros(len(most))
    high = most
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        lower, upper = limits(middle)
        reaches = (lower <= 0) & (upper >= 0)
        low = np.where(reaches, low, middle)
        high = np.where(reaches, middle, high)
    return low


def p_values(estimate: Array, found: Uncertainty, limits: LimitsAt | None = None) -> Array:
    """Each p-value: 1 less the confidence ``level`` at which the interval reaches 0.

    The limits are Student's unless ``limits`` is given.
    """
    from scipy.special import stdtr

    t = divide(np.abs(estimate), np.sqrt(found.variance), np.inf)
    if limits is not None:
        t = _reaching_zero(limits, np.where(np.isinf(t), _LARGEST_T, np.maximum(t, _LARGEST_T)))
    elif np.any(found.skewness):
        stretched = partial(student, estimate, found.variance, found.skewness)
        t = _reaching_zero(stretched, np.minimum(t, 1e9))
    p_value = 2 * stdtr(found.dof, -np.where(estimate == 0, 0, t))
    return np.where(np.isnan(found.variance), np.nan, p_value)


def _distances(estimates: Estimates, level: float) -> LimitsAt:
    """How far below and above the estimates their limits lie, at any t.

    Limits that are neither a share's nor Student's, such as a median's, are scaled with t.
    """
    estimate = estimates.estimate
    found = estimates.found
    if (share := estimates.share) is not None:
        centre = share.size * share.share

        def of_share(t: Array) -> Limits:
            low, high = share.limits(t)
            return centre - low, high - centre

        return of_share

    def of_student(t: Array) -> Limits:
        low, high = student(np.zeros(len(t)), found.variance, found.skewness, t)
        return -low, high

    own = critical(found.dof, level)
    below = estimate - estimates.limits[0]
    above = estimates.limits[1] - estimate
    agree = np.isclose(of_student(own), (below, above), rtol=1e-6, atol=0)
    is_student = agree[0] & agree[1]
    return lambda t: either(is_student, of_student(t), (below * t / own, above * t / own))


def _joined(one: Estimates, other: Estimates, correlation: Array, level: float) -> LimitsAt:
    """The distances to the two estimates' own limits, added in squares (Zou and Donner 2008).

    For two shares these are the limits of Newcombe (1998).
    """
    gap = one.estimate - other.estimate
    first = _distances(one, level)
    second = _distances(other, level)

    def added(a: Array, b: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0)))

    def limits(t: Array) -> Limits:
        below, above = first(t)
        under, over = second(t)
        return gap - added(below, over), gap + added(above, under)

    return limits


def difference(
    one: Estimates,
    other: Estimates,
    level: float,
    together: tuple[Array, Array] | None = None,
    dof: Array | None = None,
) -> tuple[Estimates, Array]:
    """``one - other`` and its p-value. The caller reports the doubts about either estimate.

    ``together`` is the difference's variance and skewness, unless the two are independent. A named
    formula passes its own degrees of freedom, and gets Student's limits for shares too.
    """
    variances, dofs, exact = map(np.array, zip(one.found[:3], other.found[:3], strict=True))
    are_shares = dof is None and one.share is not None and other.share is not None
    if dof is None:
        dof = of_difference(variances, dofs, exact, is_share=are_shares)
    variance, skewness = together or (variances.sum(axis=0), 0.0)
    gap = one.estimate - other.estimate
    is_exact = exact[0] & exact[1]
    lacks_limits = np.isnan(one.limits[0] + other.limits[0])
    variance = np.where(lacks_limits, np.nan, variance * ~is_exact)
    found = Uncertainty(variance, dof, is_exact, skewness)
    t = critical(dof, level)
    limits = None
    if are_shares or together is None:
        product = np.sqrt(variances.prod(axis=0))
        twice_covariance = variances.sum(axis=0) - variance
        correlation = np.clip(divide(twice_covariance, 2 * product * (product > 1e-20)), -1, 1)
        limits = _joined(one, other, correlation, level)
    ends = student(gap, variance, skewness, t) if limits is None else limits(t)
    low, high = (np.where(np.isnan(variance), np.nan, end) for end in ends)
    size = np.maximum(np.abs(one.estimate), np.abs(other.estimate))
    is_flat = (high - low <= 1e-12 * size) & ~is_exact
    p_value = np.where(is_flat, np.nan, p_values(gap, found, limits))
    # Figures that the design fixes differ for certain, unless it is by rounding alone.
    is_fixed = is_exact & ~np.isnan(variance)
    p_value = np.where(is_fixed, np.abs(gap) <= 1e-9 * size, p_value)
    deff = divide(variance, one.srs_variance + other.srs_variance, np.nan)
    doubts = {Doubt.NO_INTERVAL: np.isnan(low) & ~lacks_limits, Doubt.NO_WIDTH: is_flat}
    return Estimates(gap, (low, high), found, deff, doubts), p_value
