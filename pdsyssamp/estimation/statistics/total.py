"""The weighted total, Σwy (Horvitz and Thompson 1952)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.certain import are_sizes, numbers_of
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import coarse, differing, is_few_and_heavy
from pdsyssamp.estimation.intervals import (
    Estimates,
    Estimator,
    Scored,
    critical,
    either,
)
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.base import Results, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.scores import DomainRows


def scored(rows: DomainRows, y: Array, is_share: Array | bool = False) -> Scored:
    """The score is w·y, held as the mean's score w·(y - ȳ) and the offset ȳ."""
    means = mean.scored(rows, y, is_share)
    sums = rows.domains.dot(rows.weight, y)
    return Scored(
        sums, replace(means.scores, offset=means.estimate), np.ones(len(sums)), means.squares
    )


def _of_flags(estimator: Estimator, y: Array, totals: Estimates, is_share: Array) -> Estimates:
    """Give totals of zeros and ones their limits: the domain's size times those of its share."""
    size = estimator.rows.domain_weight
    shares = estimator.estimates(mean.scored(estimator.rows, y, is_share=True))
    share = estimator.share(shares)._replace(size=size)
    t = critical(shares.found.dof, estimator.level)
    if estimator.formula.corrections.share_limits:
        share = share._replace(
            added=np.maximum(totals.found.variance - size**2 * share.variance, 0)
        )
        low, high = share.limits(t, critical(totals.found.dof, estimator.level))
    else:
        low = totals.limits[0]
        high = np.where(totals.estimate == 0, share.limits(t)[1], totals.limits[1])
    limits = either(is_share, (np.maximum(low, 0), high), totals.limits)
    return replace(totals, limits=limits, share=share if is_share.all() else None)


def _is_rare(estimator: Estimator, values: Array, weight: Array) -> Array:
    others = differing(estimator.rows, values, weight)
    series = estimator.asked.series
    # The total of a constant is a count of the domain, and varies with that.
    is_count = (others < 1e-6) & (series.owners.sum(~series.complete) > 0)
    return np.asarray((others < FEW) & ~is_count)


def _has_few_terms(estimator: Estimator, y: Array) -> Array:
    """By domain: whether a few heavy terms w·y decide the total.

    Unequal weights alone do not show that: those of pps undo the sizes, and leave the terms equal.
    """
    rows = estimator.rows
    if not rows.uneven.any():
        return rows.uneven
    terms = np.abs(rows.weight * y)
    effective = divide(rows.domains.sum(terms) ** 2, rows.domains.dot(terms, terms), np.inf)
    return is_few_and_heavy(rows, np.maximum(effective, rows.kish), estimator.exact)


def _is_the_size(variable: Variable) -> bool:
    """Whether this column, and no other, is the size that the rows were drawn by."""
    sample = variable.survey.sample
    own = sample.arrange(variable.y.everywhere)
    numbers = np.column_stack([own, numbers_of(variable.survey.frame, sample)])
    matches = are_sizes(sample, sample.weight, numbers)
    return bool(matches[0] and matches[1:].sum() <= 1)


def _doubted(totals: Estimates, variable: Variable) -> Estimates:
    estimator = variable.estimator
    y = variable.y.values
    flat = totals.doubts[Doubt.NO_WIDTH]
    rare = _is_rare(estimator, y, variable.rows.weight)
    if estimator.asked.series.pattern.size_step.any():
        # Rows whose value is their size all score the same, as an audit's correct entries do.
        even = _is_rare(estimator, coarse(variable.rows.weight * y), np.ones(len(y)))
        if (flat | even).any() and _is_the_size(variable):
            return replace(totals, doubts={Doubt.FEW_HEAVY: np.zeros_like(flat)})
        totals = totals.doubting(Doubt.RARE_BESIDE_SIZE, even & ~flat)
    return totals.doubting(Doubt.RARE, rare & ~flat)


def with_size_doubt(counts: Estimates, variable: Variable, is_flat: Array) -> Estimates:
    """Doubt the counts that have no error only because the sampled clusters are of one size."""
    units = variable.sample.units.pattern
    if variable.sample.clusters is None or units.size_step.any() or units.census.all():
        return counts
    return counts.doubting(Doubt.SAME_SIZE, is_flat)


def _estimates(variable: Variable) -> Results:
    estimator = variable.estimator
    y = variable.y
    is_share = y.is_share(estimator.formula.corrections)
    own = scored(variable.rows, y.values, is_share)
    totals = estimator.estimates(own)
    if is_share.any():
        totals = _of_flags(estimator, y.values, totals, is_share)
        is_flat = (totals.found.variance <= (1e-9 * totals.estimate) ** 2) & ~totals.found.exact
        is_count = is_flat & is_share & (y.low == 1)  # a total of ones is a count
        if is_count.any() and variable.survey.model is None:
            totals = with_size_doubt(totals, variable, is_count & variable.strata.whole)
    totals = estimator.checked(own, totals).doubting(Doubt.ZEROS, variable.unexplained_zeros)
    totals = totals.doubting(Doubt.FEW_HEAVY, _has_few_terms(estimator, y.values) & ~is_share)
    yield [None], totals if y.is_flag else _doubted(totals, variable)


TOTAL = Statistic(_estimates, adds_up=True, estimators=("ht", "hajek", "yates"))
