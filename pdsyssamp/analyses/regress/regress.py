"""``regress``: a weighted model's coefficients, each with the variance of its scores."""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.analyses.regress.coefficients import coefficients
from pdsyssamp.analyses.regress.fitting import FAMILIES, Fitted, fit
from pdsyssamp.analyses.regress.reading import read_model
from pdsyssamp.analyses.regress.terms import ModelFormula
from pdsyssamp.core.arguments import flag, option
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.options import read_test
from pdsyssamp.estimation.questions import doubt_about_fpc
from pdsyssamp.estimation.reporting import of_design
from pdsyssamp.estimation.result import Result
from pdsyssamp.findings import Finding

_RATIOS = {"gaussian": "exp(coefficient)", "binomial": "odds ratio", "poisson": "rate ratio"}


def _doubt_about_fpc(
    analysis: Analysis, formula: ModelFormula, fitted: Fitted, family: str, result: Result
) -> Finding | None:
    """Nobody asks whether the intercept is 0, unless it is the only term."""

    def variance(other: Analysis) -> Array:
        return coefficients(*read_model(other, formula), fitted, family).numbers.variance

    assert result.variable is not None
    assert result.numbers.p_value is not None
    is_asked = (np.array(result.labels) != "Intercept") | (len(result.labels) == 1)
    p_value = np.where(is_asked[:, None], result.numbers.p_value, np.nan)
    outcome = result.variable.column.name
    return doubt_about_fpc(outcome, p_value, result.numbers.variance, variance, analysis)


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
    if find_spec("patsy") is None:
        raise ImportError("regress needs the extra pdsyssamp[models]. Run: pip install patsy")
    analysis = open_analysis(frame, read_test(**options), variance, None, where)
    try:
        parsed = ModelFormula(formula, frame)
        variable, terms = read_model(analysis, parsed)
        analysis.report.add(*of_design(variable))
        fitted = fit(terms, variable.rows.weight, family)
        result = coefficients(variable, terms, fitted, family)
        analysis.report.add(_doubt_about_fpc(analysis, parsed, fitted, family, result))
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
    result = replace(result, numbers=numbers, stat=stat, findings=analysis.report.findings)
    return result.table().rename_axis("term")
