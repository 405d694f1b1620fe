"""The variances of the shares of many categories, in one pass over the rows.

A category's scores are a - p·b, where b is the weights of the domain's rows, a is those of the
category's, and p is its share. Each a is as sparse as a domain, so all of them together are no
longer than the sample.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, group_order, pick
from pdsyssamp.variance import covariance
from pdsyssamp.variance.combination import combined_variances
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.dof import has_rare_cases, of_tails
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import Adjusted, DomainRows, Fit, Scores, first_fractions, stacked
from pdsyssamp.variance.stages import stages, summarise, wild_weights
from pdsyssamp.weighting.weights import Weights

# Up to so many categories, a pass for each is quicker. After a calibration, one pass has to carry
# its columns along, which a pass over all the rows as one domain does not.
_FEW, _FEW_CALIBRATED = 2, 24


class Cases(NamedTuple):
    """The two parts of the categories' scores."""

    b: Scores  # by domain
    a: Scores  # by category and domain, for the pairs that have a case
    order: Array  # the rows of ``a`` among those of ``b``
    counts: Array  # of the cases, with shape (categories, domains)
    seen: Array  # the places in the raveled counts that are not 0

    @staticmethod
    def of(scored: Scored, weights: Weights, formula: Formula) -> Cases:
        assert scored.codes is not None
        rows = weights.rows
        members = np.flatnonzero(scored.codes >= 0)
        pairs = (scored.codes * len(rows.domains) + rows.domains.ids)[members]
        counts = np.bincount(pairs, minlength=scored.estimate.size)
        seen = np.flatnonzero(counts)
        order = members[group_order(pairs, counts.size)]
        b = weights.after_nonresponse(scored.scores, formula.corrections)
        own = DomainRows.of(rows.sample, rows.places[order], Segments(counts[seen]))
        between = None if b.between is None else b.between[order]
        a = Scores(own, own.weight, is_share=True, between=between)
        return Cases(b, a, order, counts.reshape(scored.estimate.shape), seen)


def stays_sparse(weights: Weights, formula: Formula) -> bool:
    """Whether a and b can be treated apart. Reweighting within domains gives every row an a."""
    return not weights.within and formula.is_bilinear(weights.rows.sample)


def takes_one_pass(categories: int, weights: Weights, formula: Formula) -> bool:
    """Whether ``in_one_pass`` pays, and nothing in the variance depends on the category."""
    rows = weights.rows
    is_calibrated = weights.regression is not None
    is_whole = rows.domains.counts.tolist() == [rows.sample.strata.total]
    few = _FEW_CALIBRATED if is_calibrated and is_whole else _FEW
    if categories <= few or not len(rows.domains):
        return False
    if weights.of_strata or weights.is_known or not stays_sparse(weights, formula):
        return False
    if is_calibrated and rows.sample.clusters and (first_fractions(rows.sample.units) >= 1).any():
        return False
    return not wild_weights(rows, rows.series).any()


def _tails(weights: Weights, formula: Formula, fit: Fit, scored: Scored, cases: Cases) -> Array:
    """``share_tails`` of each category's flag, with shape (categories, domains).

    For a rare category, the sums run over its cases alone. A domain can have only a few common
    categories, and each takes a light pass over the rows.
    """
    assert weights.regression is not None
    rows = weights.rows
    codes, share = scored.codes, scored.estimate
    _, _, order, counts, seen = cases
    domains = rows.domains
    everywhere = rows.sample.strata.total
    runs = Segments(counts.ravel()[seen])
    of_domain = fit.residuals.values[: domains.total]
    residuals = fit.residuals.values[domains.total :]
    residuals = residuals - runs.expand(share.ravel()[seen]) * of_domain[order]
    tails = np.full(counts.shape, np.inf)
    tails.ravel()[seen] = of_tails(runs, residuals, everywhere)
    is_common = (counts > 0) & ~has_rare_cases(counts, domains.counts, everywhere)
    each = np.arange(len(domains))
    result = np.cumsum(counts > 0).reshape(counts.shape) - 1 + len(domains)
    matrix = weights.regression.matrix.take(rows.rows)
    weight = pick(weights.regression.weight, rows.rows)
    factor = pick(weights.regression.restoring(formula.corrections), rows.rows)
    for category in np.argsort(~is_common, axis=0)[: is_common.sum(axis=0).max()]:
        loadings = fit.loadings[result[category, each]]
        fitted = weight * matrix.times_by(domains, loadings)
        if fit.size is not None:
            fitted += pick(fit.size, rows.rows) * domains.expand(loadings[:, -1])
        residuals = (rows.weight * (codes == domains.expand(category)) - fitted) * factor
        residuals -= domains.expand(share[category, each]) * of_domain
        own = of_tails(domains, residuals, everywhere)
        tails[category, each] = np.where(is_common[category, each], own, tails[category, each])
    return np.where((share > 0) & (share < 1), tails, np.inf)


def in_one_pass(scored: Scored, weights: Weights, formula: Formula) -> Uncertainty:
    """The variance of each category's share, with shape (categories, domains)."""
    cases = Cases.of(scored, weights, formula)
    b, a, _, counts, seen = cases
    domains = len(b.rows.domains)
    variance = np.zeros(counts.shape)
    of_stages = stages(b, formula)
    of_b = summarise(b, of_stages)
    dof = of_b.dof
    fit = None
    if b.rows.sample.clusters is None and weights.regression is None and not of_b.variance.any():
        # Here b has no variance, so a - p·b has that of a, which takes a third of the time.
        variance.ravel()[seen] = summarise(a, stages(a, formula)).variance
    else:
        basis = stacked([b, a])
        fit = weights.after_calibration(basis, formula.corrections)
        own = domains + np.arange(len(seen))
        results = covariance.paired(
            covariance.basis_of(basis, fit), own, seen % domains, scored.estimate.ravel()[seen]
        )
        variance.ravel()[seen] = combined_variances(results, formula)
        if (is_elsewhere := (counts == 0) & (scored.estimate > 0)).any():
            # A category that has its cases in other parts of the sample scores -p·b here.
            of_domains = covariance.basis_of(basis, fit).take(slice(domains))
            variance += is_elsewhere * scored.estimate**2 * combined_variances(of_domains, formula)
        if len(of_stages) > 2:
            dof = np.tile(covariance.design_dof(b.rows, formula), (len(counts), 1))  # of no cases
            dof.ravel()[seen] = covariance.dof_with_certain_clusters(
                results, variance.ravel()[seen], of_stages, b
            )
    if fit is not None:
        fit = fit._replace(is_fitted=np.zeros(counts.shape, dtype=bool))
        tails = _tails(weights, formula, fit, scored, cases)
        dof = covariance.calibrated_dof(dof, dof, tails, fit, formula)
    adjusted = Adjusted(b, b, fit, scored.scale, weights.exact)
    return covariance.settled(adjusted, variance / scored.scale**2, dof, False, False)
