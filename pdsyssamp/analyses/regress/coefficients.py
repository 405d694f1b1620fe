"""From a fit to each coefficient's variance, limits, p-value and doubts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdsyssamp.analyses.regress.deciding import deciding_rows
from pdsyssamp.analyses.regress.fitting import Fitted
from pdsyssamp.analyses.regress.refitting import shifts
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
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Finding
from pdsyssamp.variance.coefficients import (
    Leverage,
    Pull,
    of_coefficient,
    without_own_leverage,
)
from pdsyssamp.variance.covariance import Uncertainty, variances
from pdsyssamp.variance.dof import of_model
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.joint import residual_dof
from pdsyssamp.variance.method import Scored, VarianceMethod
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.stages import wild_weights
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights


@dataclass(kw_only=True)
class _Coefficient(Statistic):
    """A coefficient's score is w·(y - μ)·x'A⁻¹, for the weighted information A (Binder 1983)."""

    estimate: float
    residual: Array  # the score without the weight
    refit: Callable[[Array], Array]  # from other weights to how far they move every coefficient
    place: int  # among those
    counted: Array | None  # the rows that give it its degrees of freedom, if not all

    def _shift(self, other: OtherWeights) -> Array:
        return other.each(self.refit)[:, [self.place]]

    def score(self) -> Scored:
        rows = self.variable.rows
        values = rows.weight * self.residual
        squares = rows.domains.dot(values, self.residual)
        scale = rows.domain_weight / rows.domains.total  # the fit's weights have a mean of 1
        return Scored(
            np.array([self.estimate]),
            Scores(rows, values, counted=self.counted),
            scale,
            squares,
            shift=self._shift,
        )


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
        formula = formula if scored.needs_skewness else formula.without_skewness()
        adjusted = Linearisation(self.weights, formula).adjusted(scored)
        return variances(adjusted, formula, is_tame=self.is_tame)


def _method(variable: Variable, pull: Pull, *, is_tame: bool) -> VarianceMethod:
    def of(weights: Weights, formula: Formula, rows: Array | slice) -> Linearisation:
        factor = pull.factor[rows] if isinstance(pull.factor, np.ndarray) else pull.factor
        return _WithPull(weights, formula, factor, is_tame)

    return variable.analysis.variance_method(variable.weights, of)


def _model_dof(variable: Variable, terms: int) -> float | None:
    """The degrees of freedom of every coefficient; None where ``auto`` gives each its own."""
    formula = variable.analysis.formula
    if not formula.is_auto:
        return residual_dof(variable.model_dof, formula, terms, "term")
    return of_model(variable.model_dof, terms) if variable.has_replicates else None


def _is_tame(weights: Weights) -> bool:
    if isinstance(weights, PartWeights):
        return all(_is_tame(piece.weights) for piece in weights.pieces)
    return not wild_weights(weights.asked, weights.asked.series).any()


def coefficients(variable: Variable, terms: Terms, fitted: Fitted, family: str) -> Result:
    """Take each coefficient through the steps of ``run``. Findings go into the sample's report."""
    rows, weights, y = variable.rows, variable.weights, terms.outcome
    formula = variable.analysis.formula
    leverage = Leverage(rows, fitted.columns, fitted.information, fitted.inverse, formula)
    model_dof = _model_dof(variable, len(fitted.coefficients))
    refit = partial(shifts, fitted, y, family)
    follows_rows = variable.has_replicates and formula.is_auto
    is_tame = _is_tame(weights)
    is_rare = differing(rows, y, rows.weight) < FEW
    is_fitted = np.abs(fitted.residuals).max() <= 1e-9 * np.ptp(y) + 1e-13 * abs(y[0])
    results, unseen, thin, partial_terms, is_untested = [], [], [], [], []
    findings: list[Finding | None] = []
    for place, (name, influence) in enumerate(zip(terms.names, fitted.influence, strict=True)):
        pull = leverage.pull(influence)
        deciding = deciding_rows(weights, leverage, influence) if follows_rows else None
        statistic = _Coefficient(
            variable,
            estimate=fitted.coefficients[place],
            residual=fitted.residuals * influence,
            refit=refit,
            place=place,
            counted=deciding.counted if deciding else None,
        )
        method = _method(variable, pull, is_tame=is_tame)
        # The logit already moves a share's limits away from its rare side.
        scored = statistic.score()._replace(needs_skewness=family != "binomial")
        found = method.variances(scored)
        if deciding and deciding.is_hidden:
            found = found._replace(dof=np.zeros(1))
        uncertainty = of_coefficient(found, pull, model_dof, formula)
        estimates = set_limits(statistic, scored, uncertainty)
        doubts = find_doubts(estimates, method)
        by_chance = ~np.asarray(estimates.uncertainty.fixed)
        doubts[Doubt.RARE] = is_rare & by_chance
        doubts[Doubt.NO_WIDTH] |= is_fitted & ~estimates.uncertainty.exact
        is_hidden = variable.has_replicates and not uncertainty.dof.all()
        if (pull.is_unseen or is_hidden) and by_chance.all():
            unseen.append(name)
        else:
            partial_terms += [name] * bool(doubts.pop(Doubt.DROPPED).any())
            own = [*of_doubts(statistic, doubts)]
            findings += own
            if not own and by_chance.all() and _has_few_events(variable, y, influence):
                thin.append(name)
        is_untested.append(doubts[Doubt.NO_WIDTH] | doubts[Doubt.NO_INTERVAL])
        results.append(Result.comparable(estimates))
    report = variable.analysis.report
    for sign, names in (
        ("no-interval/exact-fit", unseen),
        ("few-events/term", thin),
        ("dropped-replicates/term", partial_terms),
    ):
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
