"""The weighted total, Σwy (Horvitz and Thompson 1952)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.certain import are_sizes, numbers_of
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.diagnostics.thin import coarse, differing, is_few_and_heavy
from pdsyssamp.estimation.intervals import either
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.weights import Weights


def scored(rows: DomainRows, y: Array, is_share: Array | bool = False) -> Scored:
    """The score is w·y, held as the mean's score w·(y - ȳ) and the offset ȳ."""
    means = mean.scored(rows, y, is_share)
    scores = replace(means.scores, offset=means.estimate)

    def value(weight: Array) -> Array:
        return rows.domains.dot(weight, y)

    totals = value(rows.weight)
    own = Scored(totals, scores, np.ones(len(rows.domains)), means.squares, value)
    return own._replace(shift=lambda other: other.sums(y)[0] - totals)


def _is_rare(weights: Weights, values: Array, weight: Array) -> Array:
    others = differing(weights.rows, values, weight)
    series = weights.asked.series
    # The total of a constant is a count of the domain, and varies with that.
    is_count = (others < 1e-6) & (series.owners.sum(~series.complete) > 0)
    return np.asarray((others < FEW) & ~is_count)


def _has_few_terms(weights: Weights, y: Array) -> Array:
    """By domain: whether a few heavy terms w·y decide the total.

    Unequal weights alone do not show that: those of pps undo the sizes, and leave the terms equal.
    """
    rows = weights.rows
    if not rows.uneven.any():
        return rows.uneven
    terms = np.abs(rows.weight * y)
    effective = divide(rows.domains.sum(terms) ** 2, rows.domains.dot(terms, terms), np.inf)
    return is_few_and_heavy(rows, np.maximum(effective, rows.kish), weights.exact)


def _is_the_size(variable: Variable) -> bool:
    """Whether this column, and no other, is the size that the rows were drawn by."""
    sample = variable.analysis.sample
    own = sample.arrange(variable.y.everywhere)
    numbers = np.column_stack([own, numbers_of(variable.analysis.frame, sample)])
    matches = are_sizes(sample, sample.weight, numbers)
    return bool(matches[0] and matches[1:].sum() <= 1)


def counts_by_clusters(sample: Sample) -> bool:
    """Whether a count can be without error only because the sampled clusters are of one size."""
    units = sample.units.pattern
    return not (sample.clusters is None or units.size_step.any() or units.census.all())


class Total(Statistic):
    NAME = "total"
    ADDS_UP = True
    ESTIMATORS = ("ht", "hajek", "yates")

    def score(self) -> Scored:
        return scored(self.variable.rows, self.variable.y.values, self.variable.is_share)

    def helper(self) -> Statistic | None:
        return mean.Mean(self.variable) if self.variable.is_share.any() else None

    def limits(self, estimates: Estimates) -> Estimates:
        """A total of zeros and ones has the limits of its share, times the domain's size."""
        if (shares := estimates.helper) is None:
            return estimates
        size, is_share = self.variable.rows.domain_weight, self.variable.is_share
        share, varies = shares.share_inputs(), ~np.asarray(estimates.uncertainty.fixed)
        own = {x: getattr(share, x) * varies for x in ("variance", "per_row", "per_heavy_row")}
        share = share._replace(size=size, **own)  # a fixed total owes nothing to its share's error
        dof, (low, high) = shares.uncertainty.dof, estimates.limits
        if self.variable.corrections.share_limits:
            added = np.maximum(estimates.uncertainty.behind_limits - size**2 * share.variance, 0)
            share = share._replace(added=added)
            low, high = share.limits(shares.t, dof, estimates.t)
        else:
            high = np.where(estimates.estimate == 0, share.limits(shares.t, dof)[1], high)
        limits = either(is_share, (np.maximum(low, 0), high), estimates.limits)
        return replace(estimates, limits=limits, share=share if is_share.all() else None)

    def doubts(self, estimates: Estimates) -> Doubts:
        variable = self.variable
        weights, y = variable.weights, variable.y
        doubts = super().doubts(estimates)
        doubts[Doubt.ZEROS] = variable.unexplained_zeros
        doubts[Doubt.FEW_HEAVY] = _has_few_terms(weights, y.values) & ~variable.is_share
        is_count = variable.is_share & y.all_are(lambda x: x == 1) & ~estimates.uncertainty.exact
        is_count &= weights.in_any_part(counts_by_clusters)
        if is_count.any() and not weights.is_calibrated:
            is_same = estimates.variance <= (1e-9 * estimates.estimate) ** 2
            doubts[Doubt.SAME_SIZE] = is_count & is_same & variable.strata.whole
        if y.is_flag:
            return doubts
        is_flat = doubts[Doubt.NO_WIDTH]
        if weights.asked.series.pattern.size_step.any():
            # Rows whose value is their size all score the same, as an audit's correct entries do.
            even = _is_rare(weights, coarse(weights.rows.weight * y.values), np.ones(len(y.values)))
            if (is_flat | even).any() and _is_the_size(variable):
                harmless = Doubt.FEW_HEAVY, Doubt.WILD_WEIGHTS, Doubt.RARE_RESIDUALS
                return dict.fromkeys(harmless, np.array(False))
            doubts[Doubt.RARE_BESIDE_SIZE] = even & ~is_flat
        doubts[Doubt.RARE] = _is_rare(weights, y.values, weights.rows.weight) & ~is_flat
        return doubts
