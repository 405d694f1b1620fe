"""``regress``: a weighted model's coefficients, each with the variance of its scores."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate import (
    check_design,
    open_survey,
    order_free,
    read_request,
    with_design_doubts,
    with_order_doubt,
)
from pdsyssamp.analyses.regress.fitting import FAMILIES, Fitted, fit
from pdsyssamp.analyses.regress.terms import ModelFormula, Terms
from pdsyssamp.core.arguments import flag, option
from pdsyssamp.core.errors import SyssampError, first_few, plural, show
from pdsyssamp.core.types import Condition
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import differing
from pdsyssamp.estimation.differences import p_values
from pdsyssamp.estimation.intervals import Estimates, Scored
from pdsyssamp.estimation.reporting import of_doubts
from pdsyssamp.estimation.request import Survey
from pdsyssamp.estimation.table import Block, result_table
from pdsyssamp.estimation.variable import Variable, read_variable
from pdsyssamp.findings import Finding
from pdsyssamp.variance.coefficients import (
    Leverage,
    coefficient_variance,
    model_dof,
    without_own_leverage,
)
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.stages import wild_weights

_RATIOS = {"gaussian": "exp(coefficient)", "binomial": "odds ratio", "poisson": "rate ratio"}


def _read(survey: Survey, formula: ModelFormula) -> tuple[Variable, Terms]:
    """The outcome as a variable that is blank wherever a term is, and the terms on its rows."""
    blank = formula.blank()
    codes = survey.domains.codes
    used = ~blank if codes is None else ~blank & (codes >= 0)
    if not used.any():
        raise SyssampError(
            f"No row has a value in all of {first_few(formula.read)}. Drop the terms that are "
            "mostly blank, and check where."
        )
    terms = formula.terms(used)
    label = terms.outcome_name
    own = formula.read.get(label)
    if own is None or label not in survey.frame.columns or own.isna().sum() < blank.sum():
        label = formula.text
        outcome = np.where(blank, np.nan, terms.outcome[0])
        outcome[used] = terms.outcome
        frame = survey.frame.copy(deep=False)
        frame[label] = outcome
        survey = replace(survey, frame=frame)
    sources = [pd.Series(values, name=name) for name, values in formula.read.items()]
    variable = read_variable(survey, label, sources=sources)
    variable = replace(variable, column=variable.column.rename(terms.outcome_name))
    if survey.model is not None and (keys := survey.domains.labels) is not None:
        is_known = survey.model.covers([*formula.read, *keys])
        variable = replace(variable, estimator=replace(variable.estimator, is_known=is_known))
    if variable.source is None:
        return variable, terms
    order = (np.cumsum(used) - 1)[variable.source]
    return variable, terms._replace(
        outcome=terms.outcome[order], columns=terms.columns.take(order, axis=1)
    )


def _coefficients(variable: Variable, fitted: Fitted) -> Iterator[Estimates]:
    """A coefficient's score is w·(y - μ)·x'A⁻¹, for the weighted information A (Binder 1983)."""
    rows = variable.rows
    formula = variable.estimator.formula
    leverage = Leverage(rows, fitted.columns, fitted.information, fitted.inverse, formula)
    named_dof = model_dof(rows, formula, len(fitted.coefficients))
    estimator = replace(variable.estimator, formula=without_own_leverage(formula))
    is_tame = not wild_weights(estimator.asked, estimator.asked.series).any()
    scale = rows.domain_weight / rows.domains.total  # the fit's weights have a mean of 1
    for coefficient, influence in zip(fitted.coefficients, fitted.influence, strict=True):
        pull = leverage.pull(influence)
        residual = fitted.residuals * influence
        values = rows.weight * residual
        squares = rows.domains.dot(values, residual)
        if not estimator.is_known:  # or else the calibration would no longer fit the scores
            values *= pull.factor
        scored = Scored(np.array([coefficient]), Scores(rows, values), scale, squares)
        adjusted = estimator.adjusted(scored)
        found = coefficient_variance(adjusted, pull, estimator.formula, named_dof, is_tame=is_tame)
        estimates = replace(estimator.estimates(scored, found), adjusted=adjusted)
        estimates = estimator.checked(scored, estimates)
        yield estimates.doubting(Doubt.EXACT_FIT, np.array([pull.is_unseen]))


def _doubted(variable: Variable, terms: Terms, fitted: Fitted) -> Iterator[Estimates]:
    """Each coefficient, with the doubts about the design and about the outcome."""
    rows = variable.rows
    y = terms.outcome
    is_rare = differing(rows, y, rows.weight) < FEW
    is_fitted = np.abs(fitted.residuals).max() <= 1e-9 * np.ptp(y) + 1e-13 * abs(y[0])
    found = _coefficients(variable, fitted)
    if (unordered := order_free(variable)) is not None:
        pairs = zip(found, _coefficients(unordered, fitted), strict=True)
        found = (with_order_doubt(own, other, variable) for own, other in pairs)
    for estimates in found:
        is_flat = is_fitted & ~estimates.found.exact
        estimates = estimates.doubting(Doubt.RARE, is_rare).doubting(Doubt.NO_WIDTH, is_flat)
        yield replace(with_design_doubts(estimates, variable), adjusted=None)


def regress(
    frame: pd.DataFrame,
    formula: str,
    *,
    family: str,
    exponentiate: bool,
    variance: str,
    where: Condition | None,
    level: float,
    missing: str | None,
) -> pd.DataFrame:
    """Estimate each coefficient, with its interval and p-value."""
    option("family", family, FAMILIES)
    flag("exponentiate", exponentiate)
    if not all(map(find_spec, ("statsmodels", "patsy"))):
        raise ImportError("regress needs the extra pdsyssamp[models]. Run: pip install statsmodels")
    survey = open_survey(frame, read_request(level=level, missing=missing), variance, None, where)
    try:
        variable, terms = _read(survey, ModelFormula(formula, frame))
        if family == "binomial":  # the logit already moves a share's limits away from its rare side
            estimator = replace(variable.estimator, formula=survey.formula.without_skewness())
            variable = replace(variable, estimator=estimator)
        check_design(variable)
        fitted = fit(terms, variable.rows.weight, family)
        found = list(_doubted(variable, terms, fitted))
    except MemoryError:
        raise SyssampError(
            f"The terms of {show(formula)} do not fit in memory for {plural(len(frame), 'row')}, "
            "as each level makes a column. Merge levels, or drop interactions."
        ) from None
    named = list(zip(terms.names, found, strict=True))
    if unseen := [name for name, each in named if each.doubts[Doubt.EXACT_FIT].any()]:
        survey.report.add(Finding.of(Doubt.EXACT_FIT.value, terms.outcome_name, terms=unseen))
    for name, each in named:
        if name not in unseen:
            survey.report.add(*of_doubts(variable, each.doubts))
    blocks = [Block(name, [None], each, variable.counts, variable.blanks) for name, each in named]
    table = result_table(survey.domains, blocks, "mean", survey.formula.name)
    table["stat"] = _RATIOS[family] if exponentiate else "coefficient"
    by_field = zip(*(each.found for each in found), strict=True)
    p_value = p_values(fitted.coefficients, Uncertainty(*map(np.hstack, by_field)))
    is_flat = np.hstack([each.doubts[Doubt.NO_WIDTH] for each in found])
    table["p_value"] = np.where(is_flat | table["ci_low"].isna(), np.nan, p_value)
    if exponentiate:
        with np.errstate(over="ignore"):
            for name in ("estimate", "ci_low", "ci_high"):
                table[name] = np.exp(table[name])
    survey.report.warn()
    return table.rename_axis("term")
