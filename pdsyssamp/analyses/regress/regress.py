"""``regress``: a weighted model's coefficients, each with the variance of its scores."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.analyses.regress.fitting import FAMILIES, Fitted, fit
from pdsyssamp.analyses.regress.reading import read_model
from pdsyssamp.analyses.regress.terms import ModelFormula, Terms
from pdsyssamp.core.arguments import flag, option
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import differing
from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.differences import p_values
from pdsyssamp.estimation.doubts import find_doubts
from pdsyssamp.estimation.limits import set_limits
from pdsyssamp.estimation.linearisation import Linearisation
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.reporting import of_design, of_doubts
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Finding
from pdsyssamp.variance.coefficients import (
    Leverage,
    Pull,
    coefficient_variance,
    model_dof,
    without_own_leverage,
)
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.stages import wild_weights

_RATIOS = {"gaussian": "exp(coefficient)", "binomial": "odds ratio", "poisson": "rate ratio"}


@dataclass(kw_only=True)
class _Coefficient(Statistic):
    """A coefficient's score is w·(y - μ)·x'A⁻¹, for the weighted information A (Binder 1983)."""

    estimate: float
    residual: Array  # the score without the weight
    pull: Pull

    def score(self) -> Scored:
        rows = self.variable.rows
        values = rows.weight * self.residual
        squares = rows.domains.dot(values, self.residual)
        if not self.variable.weights.is_known:  # or the calibration would no longer fit the scores
            values *= self.pull.factor
        scale = rows.domain_weight / rows.domains.total  # the fit's weights have a mean of 1
        return Scored(np.array([self.estimate]), Scores(rows, values), scale, squares)


@dataclass(frozen=True)
class _WithPull(Linearisation):
    """Linearisation that allows for the pull of a few units on one coefficient."""

    pull: Pull
    named_dof: float | None
    is_tame: bool

    def variances(self, scored: Scored) -> Uncertainty:
        return coefficient_variance(
            self.adjusted(scored), self.pull, self.formula, self.named_dof, is_tame=self.is_tame
        )


def _coefficients(variable: Variable, terms: Terms, fitted: Fitted, formula: Formula) -> Result:
    """Take each coefficient through the steps of ``run``, and add its p-value."""
    rows, weights, y = variable.rows, variable.weights, terms.outcome
    leverage = Leverage(rows, fitted.columns, fitted.information, fitted.inverse, formula)
    named_dof = model_dof(rows, formula, len(fitted.coefficients))
    is_tame = not wild_weights(weights.asked, weights.asked.series).any()
    is_rare = differing(rows, y, rows.weight) < FEW
    is_fitted = np.abs(fitted.residuals).max() <= 1e-9 * np.ptp(y) + 1e-13 * abs(y[0])
    results, unseen, is_untested = [], [], []
    findings: list[Finding | None] = []
    for place, influence in enumerate(fitted.influence):
        pull = leverage.pull(influence)
        value, residual = fitted.coefficients[place], fitted.residuals * influence
        statistic = _Coefficient(variable, estimate=value, residual=residual, pull=pull)
        method = _WithPull(weights, without_own_leverage(formula), pull, named_dof, is_tame)
        scored = statistic.score()
        estimates = set_limits(statistic, scored, method.variances(scored))
        doubts = find_doubts(estimates, method)
        by_chance = ~np.asarray(estimates.uncertainty.fixed)
        doubts[Doubt.RARE] = is_rare & by_chance
        doubts[Doubt.NO_WIDTH] |= is_fitted & ~estimates.uncertainty.exact
        if pull.is_unseen and by_chance.all():
            unseen.append(terms.names[place])
        else:
            findings += of_doubts(statistic, doubts)
        is_untested.append(doubts[Doubt.NO_WIDTH] | doubts[Doubt.NO_INTERVAL])
        results.append(Result.comparable(estimates))
    report = variable.analysis.report
    if unseen:
        report.add(Finding.of("no-interval/exact-fit", terms.outcome_name, terms=unseen))
    report.add(*findings)
    result = joined(results)
    assert result.numbers.side is not None
    p_value = p_values(result.numbers, result.numbers.side.skewness)
    numbers = result.numbers._replace(p_value=np.where(is_untested, np.nan, p_value))
    return replace(result, labels=list(terms.names), numbers=numbers, findings=report.findings)


def regress(
    frame: pd.DataFrame,
    formula: str,
    *,
    family: str,
    exponentiate: bool,
    variance: str,
    where: Condition | None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate each coefficient, with its interval and p-value."""
    option("family", family, FAMILIES)
    flag("exponentiate", exponentiate)
    if not all(map(find_spec, ("statsmodels", "patsy"))):
        raise ImportError("regress needs the extra pdsyssamp[models]. Run: pip install statsmodels")
    analysis = open_analysis(frame, read_request(**options), variance, None, where)
    try:
        variable, terms = read_model(analysis, ModelFormula(formula, frame))
        analysis.report.add(*of_design(variable))
        fitted = fit(terms, variable.rows.weight, family)
        # The logit already moves a share's limits away from its rare side.
        own = analysis.formula.without_skewness() if family == "binomial" else analysis.formula
        result = _coefficients(variable, terms, fitted, own)
    except MemoryError:
        raise SyssampError(
            f"The terms of {show(formula)} do not fit in memory for {plural(len(frame), 'row')}, "
            "as each level makes a column. Merge levels, or drop interactions."
        ) from None
    numbers = result.numbers
    if exponentiate:
        with np.errstate(over="ignore"):
            estimate, low, high = np.exp(numbers[:3])
        numbers = numbers._replace(estimate=estimate, low=low, high=high)
    stat = _RATIOS[family] if exponentiate else "coefficient"
    return replace(result, numbers=numbers, stat=stat).table().rename_axis("term")
