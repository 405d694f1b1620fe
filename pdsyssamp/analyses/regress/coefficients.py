"""From a fit to each coefficient's variance, limits, p-value and doubts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdsyssamp.analyses.regress.fitting import Fitted
from pdsyssamp.analyses.regress.terms import Terms
from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import differing
from pdsyssamp.estimation.differences import p_values, t_values
from pdsyssamp.estimation.doubts import find_doubts
from pdsyssamp.estimation.limits import set_limits
from pdsyssamp.estimation.linearisation import SLIGHT_LEVERAGE, Linearisation
from pdsyssamp.estimation.reporting import of_doubts
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.summed import Summed
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Finding
from pdsyssamp.variance.coefficients import (
    Leverage,
    Pull,
    model_dof,
    of_coefficient,
    without_own_leverage,
)
from pdsyssamp.variance.covariance import Uncertainty, variances
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.method import Scored, VarianceMethod
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.stages import wild_weights
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights


@dataclass(kw_only=True)
class _Coefficient(Statistic):
    """A coefficient's score is w·(y - μ)·x'A⁻¹, for the weighted information A (Binder 1983)."""

    estimate: float
    residual: Array  # the score without the weight

    def score(self) -> Scored:
        rows = self.variable.rows
        values = rows.weight * self.residual
        squares = rows.domains.dot(values, self.residual)
        scale = rows.domain_weight / rows.domains.total  # the fit's weights have a mean of 1
        return Scored(np.array([self.estimate]), Scores(rows, values), scale, squares)


@dataclass(frozen=True)
class _WithPull(Linearisation):
    """Linearisation that restores the residuals of units which pull a coefficient to themselves."""

    factor: Array | float  # on each row's score
    is_tame: bool

    def _has_leverage(self, own: Uncertainty) -> Array:
        return np.asarray(super()._has_leverage(own) | (np.max(self.factor) > 1 + SLIGHT_LEVERAGE))

    def _variances(self, scored: Scored) -> Uncertainty:
        # Scores that the calibration fits exactly must stay as they are.
        if self.formula.corrections.row_leverage and not self.weights.is_known:
            restored = replace(scored.scores, values=scored.scores.values * self.factor)
            scored = scored._replace(scores=restored)
        formula = without_own_leverage(self.formula)
        adjusted = Linearisation(self.weights, formula).adjusted(scored)
        return variances(adjusted, formula, is_tame=self.is_tame)


def _method(variable: Variable, family: str, pull: Pull, *, is_tame: bool) -> VarianceMethod:
    def of(weights: Weights, formula: Formula, rows: Array | slice) -> VarianceMethod:
        if family == "binomial":  # the logit already moves a share's limits away from its rare side
            formula = formula.without_skewness()
        factor = pull.factor[rows] if isinstance(pull.factor, np.ndarray) else pull.factor
        return _WithPull(weights, formula, factor, is_tame)

    weights, formula = variable.weights, variable.analysis.formula
    if isinstance(weights, PartWeights):
        return Summed.of(weights, formula, lambda piece, own: of(piece.weights, own, piece.rows))
    return of(weights, formula, slice(None))


def _is_tame(weights: Weights) -> bool:
    if isinstance(weights, PartWeights):
        return all(_is_tame(piece.weights) for piece in weights.pieces)
    return not wild_weights(weights.asked, weights.asked.series).any()


def coefficients(variable: Variable, terms: Terms, fitted: Fitted, family: str) -> Result:
    """Take each coefficient through the steps of ``run``. Findings go into the sample's report."""
    rows, weights, y = variable.rows, variable.weights, terms.outcome
    formula = variable.analysis.formula
    leverage = Leverage(rows, fitted.columns, fitted.information, fitted.inverse, formula)
    named_dof = model_dof(rows, formula, len(fitted.coefficients))
    is_tame = _is_tame(weights)
    is_rare = differing(rows, y, rows.weight) < FEW
    is_fitted = np.abs(fitted.residuals).max() <= 1e-9 * np.ptp(y) + 1e-13 * abs(y[0])
    results, unseen, thin, is_untested = [], [], [], []
    findings: list[Finding | None] = []
    for name, value, influence in zip(
        terms.names, fitted.coefficients, fitted.influence, strict=True
    ):
        pull = leverage.pull(influence)
        statistic = _Coefficient(variable, estimate=value, residual=fitted.residuals * influence)
        method = _method(variable, family, pull, is_tame=is_tame)
        scored = statistic.score()
        uncertainty = of_coefficient(method.variances(scored), pull, named_dof)
        estimates = set_limits(statistic, scored, uncertainty)
        doubts = find_doubts(estimates, method)
        by_chance = ~np.asarray(estimates.uncertainty.fixed)
        doubts[Doubt.RARE] = is_rare & by_chance
        doubts[Doubt.NO_WIDTH] |= is_fitted & ~estimates.uncertainty.exact
        if pull.is_unseen and by_chance.all():
            unseen.append(name)
        else:
            own = [*of_doubts(statistic, doubts)]
            findings += own
            if not own and by_chance.all() and _has_few_events(variable, y, influence):
                thin.append(name)
        is_untested.append(doubts[Doubt.NO_WIDTH] | doubts[Doubt.NO_INTERVAL])
        results.append(Result.comparable(estimates))
    report = variable.analysis.report
    for sign, names in (("no-interval/exact-fit", unseen), ("few-events/term", thin)):
        report.add(Finding.of(sign, terms.outcome_name, terms=names) if names else None)
    report.add(*findings)
    result = joined(results)
    numbers, side = result.numbers, result.numbers.side
    assert side is not None
    p_value = p_values(t_values(numbers.estimate, side.behind_limits, side.skewness), numbers.dof)
    numbers = numbers._replace(p_value=np.where(is_untested, np.nan, p_value))
    return replace(result, labels=list(terms.names), numbers=numbers)


def _has_few_events(variable: Variable, y: Array, influence: Array) -> bool:
    """Whether the rows that decide a coefficient nearly all have one outcome.

    Each row counts by its part in the coefficient's variance, if all outcomes varied alike.
    """
    part = variable.rows.weight * influence
    part /= np.abs(part).max()
    return bool(differing(variable.rows, y, part**2)[0] < FEW)
