"""This package's entry points: the variances, covariances and differences of domain estimates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance import dof as rules
from pdsyssamp.variance import lines
from pdsyssamp.variance.combination import Combination, combined_covariance, combined_variances
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.rank import replicated_dof
from pdsyssamp.variance.scores import Adjusted, DomainRows, Fit, Scores, restoring
from pdsyssamp.variance.stages import (
    StageScores,
    Summary,
    beyond_chance,
    cumulants,
    stages,
    summarise,
    wild_weights,
)

_VANISHED = 1e-14  # a variance under this share of the squared scores is rounding error


class Uncertainty(NamedTuple):
    """For each domain. The variance is NaN where the domain gives a formula nothing to work on."""

    variance: Array
    dof: Array
    exact: Array  # whether the estimate would be the same in every sample
    skewness: Array | float = 0.0
    wild: Array | bool = False  # whether a few rows of great weight decide the estimate
    fixed: Array | bool = False  # whether it is a calibration that leaves the estimate no error
    stretch: Array | float = 1.0  # what the rows' leverage has multiplied the scores by
    added: Array | float = 0.0  # the variance added to reach a total's floor, (1 - f)·G·(wȳ)²/6
    adjusted: Adjusted | None = None  # the scores behind it, where each row had one
    restored: Uncertainty | None = None  # with the leverage that a survey's variance leaves out
    # For calibrated shares: with the weights taken as fixed. Limits reach no further than these.
    cautious: Uncertainty | None = None
    of_process: Array | None = None  # what a test about the process adds behind its limits
    parts: Sequence[Uncertainty] = ()  # in a concatenated sample, the terms that it is the sum of
    is_partial: Array | bool = False  # whether it lacks a replicate in which it is undefined

    @property
    def numbers(self) -> tuple[Array | float, ...]:
        """The fields that hold an entry for each domain."""
        return self[:8]

    @property
    def behind_limits(self) -> Array:
        """The variance that limits and tests rest on, which is at least the one that is stated."""
        variance = self.variance
        if self.restored is not None:
            variance = np.maximum(variance, self.restored.variance)
        return variance if self.of_process is None else variance + self.of_process


class Together(NamedTuple):
    """How each domain's estimate less a reference domain's varies."""

    variance: Array
    behind_limits: Array
    skewness: Array


def design_dof(rows: DomainRows, formula: Formula) -> Array:
    """The degrees of freedom that rows have whatever their values; NaN if all are certain."""
    if rows.sample.replicates is not None:
        return replicated_dof(rows, is_auto=formula.is_auto)
    scores = Scores(rows, np.zeros(rows.domains.total), is_share=True)
    return summarise(scores, stages(scores, formula.without_skewness())).dof


def dof_with_certain_clusters(
    results: Combination, variance: Array, found: list[StageScores], scores: Scores
) -> Array:
    """Degrees of freedom of categories' shares in a sample that has certain clusters.

    ``scores`` and ``found`` are the scores and stages of the shares' domains. The rule is that of
    ``summarise``: the drawn clusters and the rows of certain ones add their degrees of freedom.
    """
    formula = found[0].formula
    certain = combined_variances(results, formula, slice(2, None))
    dofs = [
        each.dof[results.partner] for each in (summarise(scores, found[:2]), found[2].summary())
    ]
    is_limited = formula.corrections.strata_dof
    return rules.of_both_stages([variance - certain, certain], dofs, is_limited=is_limited)


def calibrated_dof(
    dof: Array, of_residuals: Array, tails: Array, fit: Fit, formula: Formula
) -> Array:
    """Degrees of freedom after calibration, from ``dof``, those of the uncalibrated scores.

    A domain's residuals are not 0 outside it, so the whole sample's degrees of freedom count too.
    """
    if fit.basis is not None:
        of_residuals = np.fmin(of_residuals, design_dof(fit.whole, formula))
    dof = np.where(np.isnan(dof), of_residuals, dof)
    if not formula.corrections.calibration_dof:
        return dof
    of_residuals, tails = (np.where(fit.is_fitted, np.inf, x) for x in (of_residuals, tails))
    return rules.of_calibrated(dof, of_residuals, tails, fit.spare)


def share_tails(scores: Scores, residuals: Array) -> Array:
    """The degrees of freedom that a share's few large residuals allow; infinite for the rest."""
    domains = scores.rows.domains
    if not np.any(scores.is_share):
        return np.full(len(domains), np.inf)
    everywhere = scores.rows.sample.strata.total
    is_case = scores.values > 0
    cases = domains.sum(is_case)
    is_rare = (cases > 0) & rules.has_rare_cases(cases, domains.counts, everywhere)
    residuals = residuals * (is_case | ~domains.expand(is_rare))
    tails = rules.of_tails(domains, residuals, everywhere)
    return np.where(scores.is_share, tails, np.inf)


def _calibrated(
    design: Scores, plain: Summary, fit: Fit, formula: Formula, known: Array | None
) -> Summary:
    """Summarise calibrated scores: the variance from all rows, the rest from the domain's own."""
    own = summarise(fit.residuals, stages(fit.residuals, formula))
    variance = own.variance if known is None else known
    if fit.basis is not None and known is None:
        # Where a domain's own residuals vanish, so do those of all other rows. Beside a huge mean
        # they may only seem to, so a total's are also set against its scores about that mean.
        is_live = ~fit.is_fitted
        if not is_live.all():
            spread = design.rows.domains.dot(design.values, design.values)
            is_live |= divide(own.variance, spread) > _VANISHED
        live = np.flatnonzero(is_live)
        results = Combination(fit.basis(), live, fit.loadings[live])
        variance[live] = combined_variances(results, formula)
    tails = share_tails(design, fit.residuals.values)
    return Summary(variance, calibrated_dof(plain.dof, own.dof, tails, fit, formula), own.skewness)


def _row_stretch(observed: Scores) -> Array:
    """By domain: the factor on the standard error under wild weights.

    Each score is divided by 1 - w/Σw, and the factor is the rise in their root sum of squares.
    """
    rows = observed.rows
    domains = rows.domains
    values = observed.values if rows.by_chance is None else observed.values * rows.by_chance
    shares = observed.of_whole(rows.weight / domains.expand(rows.domain_weight))
    restored = values * restoring(shares, most=1)
    return np.asarray(
        np.sqrt(divide(domains.dot(restored, restored), domains.dot(values, values), 1))
    )


def settled(
    adjusted: Adjusted,
    variance: Array,
    dof: Array,
    is_fitted: Array | bool,
    has_zeros: Array | bool,
) -> Uncertainty:
    """Set the variance to NaN where it cannot be estimated, and to 0 where calibration fixes it."""
    design = adjusted.design
    rows = adjusted.observed.rows.domains.counts
    dof = np.where(np.isnan(dof), np.maximum(rows - 1.0, adjusted.exact), dof)
    # A domain's only row or replicate equals its mean, and so shows no variance. Only a total has
    # something to compare it with: the zero scores outside the domain. So has a domain that has
    # rows in other parts of a concatenated sample.
    is_alone = (dof == 0) & ~np.asarray(has_zeros) & (adjusted.observed.held == 1)
    variance = np.where(is_alone, np.nan, variance)
    fixed = np.broadcast_to(is_fitted & adjusted.is_known, variance.shape)
    if design.response is not None:
        fixed = fixed & (design.rows.domains.sum((design.response**2).sum(axis=0)) == 0)
    variance = np.where(fixed, 0, variance)
    return Uncertainty(variance, np.maximum(dof, fixed), adjusted.exact | fixed, fixed=fixed)


def variances(
    adjusted: Adjusted, formula: Formula, *, is_tame: bool = False, calibrated: Array | None = None
) -> Uncertainty:
    """Each domain's variance and degrees of freedom.

    ``is_tame`` says that the weights are known not to be wild, which halves the time.
    ``calibrated`` is the variance of each domain's sum of calibrated scores, if the caller has it.
    """
    observed, design, fit, scale = adjusted[:4]
    corrections = formula.corrections
    found = stages(design, formula)
    summary = summarise(design, found)
    if fit is not None:
        summary = _calibrated(design, summary, fit, formula, calibrated)
    wild = np.zeros(len(scale), dtype=bool)
    if not is_tame:
        wild = wild_weights(design.rows, found[0].series, found[0].z)
    dof = summary.dof
    stretch = np.ones(len(scale))
    if corrections.weight_dof and wild.any():
        dof = np.where(wild, np.minimum(dof, observed.rows.kish), dof)
    if corrections.row_leverage and wild.any() and design.offset is None:
        stretch = np.where(wild, _row_stretch(observed), 1)
    variance = summary.variance * (stretch / scale) ** 2
    has_zeros = np.zeros(len(scale), dtype=bool)
    added = np.zeros(len(scale))
    if design.offset is not None:
        for series in (stage.series for stage in found[::2]):  # the stages of sampling units
            has_zeros |= (series.owners.counts > 0) & (series.owners.sum(series.lone) == 0)
        # In a repeated sample, a domain's total has a variance of at least (1 - f)·G·(wȳ)²/6.
        # With strata, the largest stratum's figure is the floor.
        series = design.rows.series
        if corrections.rounding and series.pattern.replicates.any():
            least = series.owners.reduce(np.maximum, series.rounding_variance() * ~series.complete)
            added = np.maximum(least * (design.offset / scale) ** 2 - variance, 0)
    result = settled(adjusted, variance + added, dof, fit is not None and fit.is_fitted, has_zeros)
    skewness = summary.skewness * np.sign(scale)
    added *= ~np.asarray(result.fixed)
    return result._replace(
        skewness=skewness, wild=wild, stretch=stretch, added=added, adjusted=adjusted
    )


def basis_of(design: Scores, fit: Fit | None) -> Combination:
    """Each domain's final scores, as a combination."""
    own = np.arange(len(design.rows.domains))
    if fit is not None and fit.basis is not None:
        return Combination(fit.basis(), own, fit.loadings)
    return Combination(design if fit is None else fit.residuals, own, np.zeros((len(own), 0)))


def paired(results: Combination, own: Array, partner: Array, multiple: Array) -> Combination:
    """Some results, each less a multiple of another."""
    loadings = results.loadings[own] - multiple[:, None] * results.loadings[partner]
    return Combination(results.basis, own, loadings, partner, multiple)


def covariance(design: Scores, fit: Fit | None, formula: Formula) -> Array:
    """The covariance matrix of the domains' sums of scores, with shape (domains, domains).

    Under ``auto`` it has only the bilinear terms. Under a named formula, its diagonal is what
    ``variances`` gives before the scale.
    """
    if formula.kernel is lines.cochran:
        raise SyssampError(
            "variance='cochran' gives no covariances, and this method needs them. Pass 'auto'."
        )
    return combined_covariance(basis_of(design, fit), formula)


def _cumulants_of_differences(
    stage: StageScores, factor: Array, reference: int
) -> tuple[Array, Array]:
    """The second and third cumulants of each domain's scores times ``factor``, less a reference's.

    A difference is the reference's scores negated, but for the domain's own units. So its sums of
    powers are the reference's, corrected in those units.
    """
    series = stage.series
    sample = series.sample
    z = stage.z * series.domains.expand(factor)
    own = slice(series.domains.starts[reference], series.domains.ends[reference])
    negated = np.zeros(sample.strata.total)
    negated[series.rows[own]] = -z[own]

    def powers(x: Array) -> Array:
        return np.array([x, x * x, x * x * x])

    def central(sums: Array, strata: Array) -> Array:
        mean = divide(1, sample.pattern.length[strata]) * sums[0]
        third = sums[2] - 3 * mean * sums[1] + 2 * mean**2 * sums[0]
        return np.array(cumulants(sums[1] - mean * sums[0], third, sample.pattern.fraction[strata]))

    of_strata = np.array([sample.strata.sum(each) for each in powers(negated)])
    there = negated[series.rows]
    of_cells = np.array([series.cells.sum(each) for each in powers(z + there) - powers(there)])
    alone = central(of_strata, np.arange(len(sample.strata)))
    change = central(of_cells + of_strata[:, series.stratum], series.stratum)
    change -= alone[:, series.stratum]
    second, third = (series.owners.sum(c) + a.sum() for c, a in zip(change, alone, strict=True))
    return np.maximum(second, 0), third


def differences(
    adjusted: Adjusted, uncertainty: Uncertainty, reference: int, formula: Formula
) -> tuple[Array, Array]:
    """The variance and the skewness of each domain's estimate less that of a reference domain.

    ``uncertainty`` is what ``variances`` gave. Each domain's leverage is applied first.
    """
    factor = np.nan_to_num(uncertainty.stretch / adjusted.scale, nan=1.0)
    results = basis_of(adjusted.design, adjusted.fit)
    others = np.flatnonzero(results.own != reference)
    partner = np.full(len(others), reference)
    results = paired(results, others, partner, factor[reference] / factor[others])
    added = np.broadcast_to(uncertainty.added, len(factor))
    variance = np.zeros(len(factor))
    variance[others] = combined_variances(results, formula) * factor[others] ** 2
    variance += added + added[reference]
    scores = adjusted.design if adjusted.fit is None else adjusted.fit.residuals
    found = stages(scores, formula)
    return variance, skewness_of_differences(
        found, factor, reference, uncertainty.variance, variance
    )


def skewness_of_differences(
    found: list[StageScores], factor: Array, reference: int, own: Array, variance: Array
) -> Array:
    """``own`` has the variances of the domains' estimates, and ``variance`` of the differences."""
    first, *later = found
    if not first.formula.corrections.skewness or not len(first.series.cells):
        return np.zeros(len(factor))
    second, third = _cumulants_of_differences(first, factor, reference)
    if len(later) > 1:  # the rows of certain clusters add variance, and are taken to add no skew
        second = np.maximum(second, variance)
    # ``units`` is the size of a sample whose mean has as much chance skewness as the difference.
    own = np.nan_to_num(own)
    noise = divide(own**3, first.series.domains.counts**2.0)
    units = np.sqrt(divide((own + own[reference]) ** 3, noise + noise[reference]))
    return beyond_chance(divide(third, second**1.5), units)
