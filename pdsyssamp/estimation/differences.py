"""The limits and the p-value of the difference between two estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.intervals import Limits, critical, either, furthest, student, wider
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.reporting import in_groups, no_width
from pdsyssamp.estimation.result import Numbers, Result
from pdsyssamp.findings import Finding
from pdsyssamp.variance.covariance import Together, design_dof
from pdsyssamp.variance.dof import of_difference, of_model
from pdsyssamp.variance.joint import FTest
from pdsyssamp.variance.pairs import FEW_DOF, most_dof

_LARGEST_T = 64.0
LimitsAt = Callable[[Array], Limits]  # from Student's quantile t


class _Paired(NamedTuple):
    """What the differences within one sample need, beyond their two sides."""

    together: Together
    dof: float | None  # None for those of the two sides, combined
    most_dof: Array | float = np.inf


class _Gaps(NamedTuple):
    numbers: Numbers
    t: Array  # the quantile at which each interval reaches 0
    is_flat: Array  # whether it has no width by chance


def _reaching_zero(limits: LimitsAt, most: Array) -> Array:
    """The t at which each interval first reaches 0, which is at most ``most``."""

    def misses(t: Array) -> Array:
        lower, upper = limits(t)
        return ~((lower <= 0) & (upper >= 0))

    return furthest(misses, np.zeros_like(most), most)


def t_values(
    estimate: Array, variance: Array, skewness: Array, limits: LimitsAt | None = None
) -> Array:
    """The t at which each interval reaches 0. Its limits are Student's, unless they are given."""
    t = divide(np.abs(estimate), np.sqrt(variance), np.inf)
    if limits is not None:
        # A variance of next to 0 must not make the search so wide that it misses a small t.
        t = _reaching_zero(limits, np.where(np.isinf(t), _LARGEST_T, np.clip(t, _LARGEST_T, 1e6)))
    elif np.any(skewness):
        t = _reaching_zero(partial(student, estimate, variance, skewness), np.minimum(t, 1e9))
    return np.where(np.isnan(variance), np.nan, np.where(estimate == 0, 0, t))


def p_values(t: Array, dof: Array) -> Array:
    """1 less the confidence that each t stands for."""
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(dof, -t))


def _distances(numbers: Numbers, dof: Array, confidence: float) -> LimitsAt:
    """How far below and above the estimates their limits lie, at any t on these degrees of freedom.

    Limits that are neither a share's nor Student's, such as a median's, are scaled with t.
    """
    side = numbers.side
    assert side is not None
    if (share := side.share) is not None:
        centre = share.size * share.share

        def of_share(t: Array) -> Limits:
            low, high = share.limits(t, dof)
            return centre - low, high - centre

        return of_share

    def of_student(t: Array) -> Limits:
        low, high = student(np.zeros(len(t)), side.behind_limits, side.skewness, t)
        return -low, high

    own = critical(numbers.dof, confidence)
    below, above = numbers.estimate - numbers.low, numbers.high - numbers.estimate
    agree = np.isclose(of_student(own), (below, above), rtol=1e-6, atol=0)
    is_student = agree[0] & agree[1]
    return lambda t: either(is_student, of_student(t), (below * t / own, above * t / own))


def _joined(
    one: Numbers, other: Numbers, correlation: Array, dof: Array, confidence: float
) -> LimitsAt:
    """The distances to the two estimates' own limits, added in squares (Zou and Donner 2008).

    For two shares these are the limits of Newcombe (1998).
    """
    gap = one.estimate - other.estimate
    first = _distances(one, dof, confidence)
    second = _distances(other, dof, confidence)

    def added(a: Array, b: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0)))

    def limits(t: Array) -> Limits:
        below, above = first(t)
        under, over = second(t)
        return gap - added(below, over), gap + added(above, under)

    return limits


def _at_least(limits: LimitsAt, independent: LimitsAt, ratio: Array) -> LimitsAt:
    """Reach as far as the limits of independent shares do, at t times the ``ratio`` of the errors.

    With a few shared clusters t is large. Both shares' limits then near 0 and 1, and a correlation
    would cancel them.
    """
    return lambda t: wider(limits(t), independent(t * ratio))


def _less(one: Numbers, other: Numbers, analysis: Analysis, paired: _Paired | None) -> _Gaps:
    assert one.side is not None
    assert other.side is not None
    confidence = analysis.request.confidence
    variances = np.array([one.side.behind_limits, other.side.behind_limits])
    exact = np.array([one.side.exact, other.side.exact])
    are_shares = one.side.share is not None and other.side.share is not None
    # Within one sample, a named formula gives Student's limits to shares too.
    are_shares &= paired is None or analysis.formula.is_auto
    apart = Together(one.variance + other.variance, variances.sum(axis=0), np.array(0.0))
    (stated, variance, skewness), named, most = paired or _Paired(apart, None)
    dof = of_difference(variances, np.array([one.dof, other.dof]), exact, is_share=are_shares)
    dof = np.fmin(dof, most) if named is None else np.full(len(dof), named)
    gap = one.estimate - other.estimate
    is_exact = exact[0] & exact[1]
    is_known = ~np.isnan(one.low + other.low)
    stated, variance = (np.where(is_known, x * ~is_exact, np.nan) for x in (stated, variance))
    t = critical(dof, confidence)
    limits = None
    if are_shares or paired is None:
        product = np.sqrt(variances.prod(axis=0))
        twice_covariance = variances.sum(axis=0) - variance
        correlation = np.clip(divide(twice_covariance, 2 * product * (product > 1e-20)), -1, 1)
        limits = _joined(one, other, correlation, dof, confidence)
        if (are_few := np.less(most, FEW_DOF)).any():
            ratio = np.sqrt(np.minimum(divide(variance, variances.sum(axis=0), 1), 1)) * are_few
            limits = _at_least(limits, _joined(one, other, np.array(0.0), dof, confidence), ratio)
    ends = student(gap, variance, skewness, t) if limits is None else limits(t)
    low, high = (np.where(np.isnan(variance), np.nan, end) for end in ends)
    size = np.maximum(np.abs(one.estimate), np.abs(other.estimate))
    is_flat = (high - low <= 1e-12 * size) & ~is_exact
    deff = divide(stated, one.side.srs_variance + other.side.srs_variance, np.nan)
    t = np.where(is_flat, np.nan, t_values(gap, variance, skewness, limits))
    # Figures that the design fixes differ for certain, unless it is by rounding alone.
    p_value = np.where(is_exact & ~np.isnan(variance), np.abs(gap) <= 1e-9 * size, p_values(t, dof))
    return _Gaps(Numbers(gap, low, high, stated, dof, deff, p_value), t, is_flat)


def difference(
    one: Result, other: Result, analysis: Analysis, paired: _Paired | None = None
) -> Result:
    """``one - other``, for comparable results of one column with the same measures and domains.

    They are independent unless ``paired`` is given, whose arrays cover the domains in which both
    have rows. Doubts that the differences have beyond those of their sides go into the report.
    """
    both = np.tile((one.n[0] > 0) & (other.n[0] > 0), (len(one.n), 1))
    first, second = (each.numbers.map(lambda values: values[both]) for each in (one, other))
    gaps, _, is_flat = _less(first, second, analysis, paired)
    label = one.labels[0]
    for finding, marked in (
        (Finding.of("no-interval", label), np.isnan(gaps.low) & ~np.isnan(first.low + second.low)),
        (no_width(label, analysis.formula), is_flat),
    ):
        everywhere = both.copy()
        everywhere[both] = marked
        analysis.report.add(in_groups(one.keys, everywhere, finding))
    return replace(one, numbers=gaps.spread(both.shape, both), findings=(), variable=None)


def _paired(estimates: Estimates, reference: int) -> _Paired:
    """Set the domains that have rows against the one at this place among them."""
    variable = estimates.statistic.variable
    analysis = variable.analysis
    method = analysis.variance_method(variable.weights)
    of_all = method.differences(estimates.scored, estimates.uncertainty, reference)
    together = Together(*(np.delete(each, reference, axis=-1).ravel() for each in of_all))
    is_welch = analysis.formula.corrections.contrast_dof
    shared = variable.pooled_dof if variable.has_replicates else None
    has_units = variable.sample.clusters is not None or analysis.formula.groups is not None
    if is_welch and not has_units and shared is None:
        return _Paired(together, None)
    if is_welch:  # groups may share clusters, starts or replicates, which Welch's rule counts twice
        most = np.delete(most_dof(variable.rows, reference, analysis.formula), reference)
        most = most if shared is None else np.minimum(most, max(shared, 1))
        return _Paired(together, None, np.resize(most, len(together[0])))
    of_rows = design_dof(variable.rows.pooled, analysis.formula)[0] if shared is None else shared
    return _Paired(together, np.fmax(of_model(of_rows, len(variable.rows.domains)), 1))


def less_reference(reference: int, keys: list[pd.Index], estimates: Estimates) -> Result:
    """Every other group's estimate less the reference's. Its variance needs the rows' scores."""
    variable = estimates.statistic.variable
    is_filled = variable.counts > 0
    if not is_filled[reference]:
        raise SyssampError(
            f"{show(variable.column.name)} has no value in the reference group. Pass another as "
            "reference=."
        )
    groups = Result.comparable(estimates)
    others = np.delete(np.arange(len(is_filled)), reference)
    sides = groups.take(keys, others), groups.take(keys, np.full(len(others), reference))
    return difference(*sides, variable.analysis, _paired(estimates, is_filled[:reference].sum()))


def of_two_groups(estimates: Estimates) -> FTest:
    """The test of the contrast between the only two groups that have rows, as an F statistic."""
    variable = estimates.statistic.variable
    groups = Result.comparable(estimates)
    first, second = (groups.take([], place) for place in np.argwhere(variable.counts))
    gaps = _less(second.numbers, first.numbers, variable.analysis, _paired(estimates, 0))
    t, dof = gaps.t.item(), gaps.numbers.dof.item()
    return FTest(t**2, 1.0, dof) if np.isfinite(t) else FTest(np.nan, np.nan, np.nan)
