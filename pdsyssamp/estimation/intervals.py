"""From a statistic's scores to its estimates, with Student's limits, or Wilson's for shares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide, pick
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.diagnostics.thin import has_rare_residuals
from pdsyssamp.variance.covariance import Uncertainty, covariance, variances
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.scores import Adjusted, DomainRows, Fit, Scores, stacked
from pdsyssamp.weighting.calibration.matrix import Regression
from pdsyssamp.weighting.nonresponse import DomainClasses, StratumClasses

# The samples that miss are those that saw too little of a long tail, so they also understate its
# skewness. This factor makes up for that. It was chosen on the coverage study.
STRETCH = 2.5
Limits = tuple[Array, Array]


def critical(dof: Array, level: float) -> Array:
    """Student's two-sided quantile; NaN at zero degrees of freedom."""
    from scipy.special import stdtrit

    distinct, codes = np.unique(dof, return_inverse=True) if len(dof) > 1 else (dof, slice(None))
    quantiles = stdtrit(np.where(distinct > 0, distinct, 1.0), (1 + level) / 2)
    return np.asarray(np.where(distinct > 0, quantiles, np.nan)[codes].reshape(dof.shape))


def student(estimate: Array, variance: Array, skewness: Array | float, t: Array) -> Limits:
    """The estimate ± t standard errors, stretched on the side of a long tail."""
    stretch = STRETCH * skewness * (2 * t**2 + 1) / 6  # the Cornish-Fisher term of t
    stretch = np.clip(stretch, -t / 2, t / 2)  # with more skew, se already reflects the tail
    se = np.sqrt(variance)
    return estimate - (t - np.minimum(stretch, 0)) * se, estimate + (
        t + np.maximum(stretch, 0)
    ) * se


def is_share(values: Array) -> bool:
    """Whether values are all 0 or 1. Files give booleans back as such."""
    return bool(values[0] in (0, 1) and ((values == 0) | (values == 1)).all())


def wider(first: Limits, second: Limits) -> Limits:
    """The further limit on each side. Where the first is NaN, it stays so."""
    low, high = np.fmin(first[0], second[0]), np.fmax(first[1], second[1])
    return np.where(np.isnan(first[0]), np.nan, low), np.where(np.isnan(first[1]), np.nan, high)


def either(use_first: Array, first: Limits, second: Limits) -> Limits:
    """Choose between two intervals, domain by domain."""
    return np.where(use_first, first[0], second[0]), np.where(use_first, first[1], second[1])


def score(share: Array, variance: Array, per_row: Array, t: Array) -> Limits:
    """The π that solve (π - p)² = t²(v + c(π(1 - π) - p(1 - p))), for c = ``per_row``.

    The variance is taken to change with the share as that of 1/c random rows does. For
    v = c·p(1 - p) this is the interval of Wilson (1927).
    """
    pull = t**2 * per_row
    lean = pull * (0.5 - share)
    margin = np.sqrt(lean**2 + (1 + pull) * t**2 * variance)
    low, high = (share + (lean + side * margin) / (1 + pull) for side in (-1, 1))
    return np.clip(low, 0, share), np.clip(high, share, 1)


class Share(NamedTuple):
    """What the limits of a share, or of ``size`` times it, follow from at any t."""

    share: Array
    variance: Array
    per_row: Array  # 1 over the effective sample size
    per_heavy_row: Array  # 1/K where K < 0.9n, as heavy rows may hold missed cases; else 0
    size: Array
    added: Array  # the variance that an uncertain size adds

    def limits(self, t: Array, t_of_size: Array | None = None) -> Limits:
        """Wilson's limits, or the heavy rows' if those are wider.

        What the size adds is added to each side in squares (Zou and Donner 2008).
        """
        share, variance, per_row, heavy, size, added = self
        low, high = score(share, per_row * share * (1 - share), per_row, t)
        if heavy.any():
            low, high = wider((low, high), score(share, variance * (heavy > 0), heavy, t))
        if not added.any():
            return size * low, size * high
        added = np.sqrt(added) * (t if t_of_size is None else t_of_size)
        below, above = (np.hypot(size * (end - share), added) for end in (low, high))
        return size * share - below, size * share + above


class Scored(NamedTuple):
    """An estimate for each domain, whose error is about the sum of its scores over ``scale``."""

    estimate: Array
    scores: Scores
    scale: Array
    squares: Array  # Σ w·residual², by domain

    @property
    def element_variance(self) -> Array:
        """The weighted sample variance of the residuals."""
        rows = self.scores.rows
        count = rows.domains.counts
        return divide(self.squares * count, rows.domain_weight * (count - 1), np.nan)

    @property
    def srs_variance(self) -> Array:
        """The variance under simple random sampling, as R's survey takes it for ``deff``.

        Weights that may be on any scale tell nothing of the sampling fraction, so the design does.
        """
        rows = self.scores.rows
        count = rows.domains.counts
        size = rows.domain_weight
        fraction = rows.sample.scheme.plain_fraction(rows.sample.weight)
        undrawn = size - count if fraction is None else size * (1 - fraction)
        return np.asarray(self.element_variance * size * undrawn / count / self.scale**2)


@dataclass(frozen=True)
class Estimates:
    """The numbers of one result row for each domain, and the doubts about them."""

    estimate: Array
    limits: Limits
    found: Uncertainty
    deff: Array
    doubts: Doubts = field(default_factory=dict)
    # The fields below are kept for working out differences between estimates.
    srs_variance: Array | float = np.nan
    adjusted: Adjusted | None = None
    share: Share | None = None  # if every domain has a share's limits

    def doubting(self, doubt: Doubt, domains: Array) -> Estimates:
        """A copy with one more doubt about some domains."""
        return replace(self, doubts={**self.doubts, doubt: self.doubts.get(doubt, False) | domains})


@dataclass(frozen=True)
class Estimator:
    """The respondents, the steps that weighted them, a formula and the confidence ``level``."""

    rows: DomainRows
    formula: Formula
    level: float
    regression: Regression | None = None
    of_strata: StratumClasses | None = None
    within: tuple[DomainClasses, ...] = ()
    is_known: bool = False  # whether the column, in these domains, was calibrated on

    @property
    def asked(self) -> DomainRows:
        return self.within[0].asked if self.within else self.rows

    @property
    def _unanswered(self) -> Array:
        """The places of the rows that others stand in for."""
        places = [step.asked.places[~step.answered] for step in self.within]
        if self.of_strata is not None:
            places.append(np.flatnonzero(self.of_strata.raised == 0))
        return np.concatenate([np.zeros(0, dtype=int), *places])

    @cached_property
    def only_certain(self) -> Array:
        """The domains that have only certainty units, and an answer from each."""
        is_full = self.rows.domains.counts == self.asked.domains.counts
        return np.asarray(self.asked.only_certain & is_full & (self.of_strata is None))

    @cached_property
    def exact(self) -> Array:
        """The domains whose estimate has no sampling error, as they have only certainty units.

        Calibration varies the weights of certain rows too, so there all rows must have been
        certain.
        """
        if self.regression is None or not self.only_certain.any():
            return self.only_certain
        return np.asarray(self.only_certain & DomainRows.whole(self.rows.sample).only_certain)

    def after_nonresponse(self, scores: Scores) -> Scores:
        for step in reversed(self.within):
            scores = step.map(scores)
        return (
            scores.with_cluster_leverage() if self.formula.corrections.cluster_leverage else scores
        )

    def after_calibration(self, scores: Scores) -> Fit | None:
        if self.regression is None or not len(scores.values):
            return None
        scores, earlier = (scores, None) if self.of_strata is None else self.of_strata.map(scores)
        return self.regression.fit(scores, self.formula.corrections, earlier)

    def varied(self, factors: Array, signs: Callable[[int], Array]) -> Array:
        """The weights of ``rows`` in a replicate, for which each step of reweighting is repeated.

        ``factors`` multiply the weights of all the sample's rows. For each step, ``signs`` gives a
        sign for each of those, which varies the response.
        """
        if self.of_strata is not None:
            factors = self.of_strata.varied(factors, signs(-1))
        factors = pick(factors, self.asked.rows)
        for step in self.within:
            factors = step.varied(factors, signs(step.step))
        return np.asarray(self.rows.weight * factors)

    def adjusted(self, scored: Scored) -> Adjusted:
        design = self.after_nonresponse(scored.scores)
        fit = self.after_calibration(design)
        return Adjusted(scored.scores, design, fit, scored.scale, self.exact, self.is_known)

    def covariance(self, statistics: Sequence[Scored]) -> Array:
        """The covariance matrix of some statistics, each with its domains in turn."""
        design = stacked([self.after_nonresponse(each.scores) for each in statistics])
        scale = np.concatenate([each.scale for each in statistics])
        return covariance(design, self.after_calibration(design), scale, self.formula)

    def estimates(self, scored: Scored, found: Uncertainty | None = None) -> Estimates:
        """Each domain's estimate, with Student's limits."""
        adjusted = None
        if found is None:
            adjusted = self.adjusted(scored)
            found = variances(adjusted, self.formula)
        t = critical(found.dof, self.level)
        limits = student(scored.estimate, found.variance, found.skewness, t)
        plain = scored.srs_variance
        deff = divide(found.variance, plain, np.nan)
        doubts = {Doubt.WILD_WEIGHTS: np.broadcast_to(found.wild, deff.shape)}
        return Estimates(scored.estimate, limits, found, deff, doubts, plain, adjusted)

    def share(self, estimates: Estimates, kish: Array | None = None) -> Share:
        """The inputs to Wilson's limits for estimates that are shares.

        The effective sample size is p(1 - p) / v.

        Where v vanishes, as at 0 and 1, Kish's effective size stands in, which keeps a width.
        """
        found = estimates.found
        kish = self.rows.kish if kish is None else kish
        share = np.clip(estimates.estimate, 0, 1)
        binomial = share * (1 - share)
        seen = divide(found.variance, binomial * (binomial > 1e-14))
        clumped = kish * self.asked.clumping
        per_row = np.where(
            found.exact, 0, np.where(seen * clumped < 1e-12, divide(1, clumped), seen)
        )
        heavy = divide(
            self.rows.uneven & ~found.exact & self.formula.corrections.share_limits, kish
        )
        return Share(
            share, found.variance, per_row, heavy, np.ones_like(share), np.zeros_like(share)
        )

    def as_shares(
        self, estimates: Estimates, is_share: Array, kish: Array | None = None
    ) -> Estimates:
        """Give some domains the limits of a share."""
        if not is_share.any():
            return estimates
        share = self.share(estimates, kish)
        limits = share.limits(critical(estimates.found.dof, self.level))
        limits = either(is_share, limits, estimates.limits)
        return replace(estimates, limits=limits, share=share if is_share.all() else None)

    def checked(self, scored: Scored, estimates: Estimates) -> Estimates:
        """Add a doubt where the interval has no width by chance, or rests on few residuals."""
        values = scored.scores.values
        noise = 1e-16 * self.rows.domains.dot(values, values) / scored.scale**2
        low, high = estimates.limits
        flat = ((high - low) ** 2 <= noise) & ~estimates.found.exact
        if self.formula.cancels_trend:
            flat &= scored.squares == 0
        fit = estimates.adjusted and estimates.adjusted.fit
        if fit and self.regression is not None:
            rare = has_rare_residuals(self.regression, scored.scores, fit, self._unanswered)
            estimates = estimates.doubting(Doubt.RARE_RESIDUALS, rare)
        return estimates.doubting(Doubt.NO_WIDTH, flat)
