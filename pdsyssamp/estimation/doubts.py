"""The doubts that the design gives about any statistic, joined with the statistic's own."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics import thin
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.dof import of_tails
from pdsyssamp.variance.method import VarianceMethod
from pdsyssamp.variance.scores import Scores
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights


def _holds_a_pool(analysis: Analysis) -> Array:
    """The domains that are made of whole levels of a calibration's column, a pool among them."""
    holds = np.zeros(len(analysis.domains), dtype=bool)
    pooled = analysis.model.pooled() if analysis.model else []
    if pooled and analysis.domains.codes is not None:
        domain = analysis.sample.arrange(analysis.domains.codes)
        for level, _ in pooled:
            own = domain[level.argmax()]
            inside = np.bincount(level, domain == own) / np.maximum(np.bincount(level), 1)
            if own >= 0 and np.isin(inside, (0, 1)).all() and not inside.all():
                holds[own] = True
    return holds


def _rests_on_a_pool(estimates: Estimates, variable: Variable) -> Array:
    """By domain: whether it holds a pool of rare levels, and has little error.

    The pool's weights include any level that the sample lacks, which is worth a few rows at most.
    So the doubt is raised only if one row's worth exceeds the standard error.
    """
    holds = np.any([*map(_holds_a_pool, variable.analysis.of_blocks().values())], axis=0)
    worth = estimates.estimate / variable.rows.domains.counts
    return np.asarray(holds[variable.counts > 0] & (worth**2 > estimates.variance))


def _has_rare_residuals(weights: Weights, scores: Scores | None, found: Uncertainty) -> Array:
    """The domains whose calibration columns fit all but a few rows, in every part with an error."""
    if isinstance(weights, PartWeights):
        both = zip(weights.pieces, found.parts, strict=True)
        marks = [_has_rare_residuals(x.weights, None, own) | x.weights.exact for x, own in both]
        return np.asarray(weights.in_all(marks) & ~weights.exact)
    if found.adjusted is None or found.adjusted.fit is None or weights.regression is None:
        return np.zeros(len(weights.rows.domains), dtype=bool)
    scores, fit = scores or found.adjusted.observed, found.adjusted.fit
    is_rare = thin.has_rare_residuals(weights.regression, scores, fit, weights.unanswered)
    return np.asarray(is_rare & ~weights.exact)


def _order_narrows(estimates: Estimates, unordered: VarianceMethod) -> Array:
    """Whether the unconfirmed order of a declared sample takes much off the variance."""
    counts = estimates.scored.scores.rows.domains.counts
    if estimates.scored.codes is not None:  # categories keep no scores
        binomial = estimates.estimate * (1 - estimates.estimate)
        tails = 2 * counts * binomial / (1 - 3 * binomial)  # ``of_tails``, for a flag
    else:
        scores = estimates.scored.scores
        if (adjusted := estimates.uncertainty.adjusted) is not None:
            scores = adjusted.design if adjusted.fit is None else adjusted.fit.residuals
        tails = of_tails(scores.rows.domains, scores.values, np.inf)
    plain = unordered.variances(estimates.scored)
    ratio = divide(estimates.uncertainty.variance, plain.variance, 1)
    return thin.order_narrows(ratio, plain.dof, np.where(np.isinf(tails), counts, 1.5 * tails))


def find_doubts(estimates: Estimates, method: VarianceMethod) -> Doubts:
    """Mark the estimates that each doubt concerns. Where the statistic has a view, that stands."""
    statistic, uncertainty = estimates.statistic, estimates.uncertainty
    variable = statistic.variable
    analysis, weights, rows = variable.analysis, variable.weights, variable.rows
    adds_up = analysis.request.statistic.ADDS_UP
    doubts = {
        Doubt.ONLY_CERTAIN: variable.shows_only_certain,
        Doubt.HIDDEN: thin.may_hide_heavy_rows(rows, variable.strata.weight_elsewhere),
        Doubt.DROPPED: np.asarray(uncertainty.is_partial),
        Doubt.WILD_WEIGHTS: np.asarray(uncertainty.wild),
        Doubt.FEW_HEAVY: thin.is_few_and_heavy(rows, rows.kish, weights.exact),
    } | statistic.doubts(estimates)
    if analysis.request.missing is None and not adds_up and weights.exact.any():
        doubts[Doubt.CENSUS_GAPS] = weights.only_certain & (variable.left_out > 0)
    if weights.is_calibrated and Doubt.RARE_RESIDUALS not in doubts:
        scores = estimates.scored.scores
        doubts[Doubt.RARE_RESIDUALS] = _has_rare_residuals(weights, scores, uncertainty)
    if weights.is_calibrated and adds_up:
        doubts[Doubt.POOLED] = _rests_on_a_pool(estimates, variable)
    if (unordered := method.without_order()) is not None:
        doubts[Doubt.ORDER] = _order_narrows(estimates, unordered)
    if np.any(uncertainty.fixed):  # a calibration leaves no error, and so no doubt
        doubts = {doubt: marks & ~np.asarray(uncertainty.fixed) for doubt, marks in doubts.items()}
    return doubts | {Doubt.NO_INTERVAL: np.isnan(estimates.limits[0])}
