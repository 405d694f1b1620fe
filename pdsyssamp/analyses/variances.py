"""``variances``: the mean of one column, under every formula that fits."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate import column_blocks, open_survey
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation.reporting import of_doubts
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.variable import Variable, read_variable
from pdsyssamp.findings import Report
from pdsyssamp.variance.formulas import Formula, fitting


def _by_formula(variable: Variable, formulas: list[Formula]) -> Array:
    """The variances, and the degrees of freedom."""
    scored = mean.scored(variable.rows, variable.y.values)
    estimators = (replace(variable.estimator, formula=formula) for formula in formulas)
    return np.hstack([each.estimates(scored).found[:2] for each in estimators])


def variances(frame: pd.DataFrame, col: Hashable) -> pd.DataFrame:
    survey = open_survey(frame, Request())
    sample = survey.sample
    variable, (block,) = column_blocks(survey, col)
    if not (rows := int(variable.counts[0])):
        raise SyssampError(f"Column {show(col)} has no value in this sample. Check the merge.")
    survey.report.add(*of_doubts(variable, block.estimates.doubts))
    fits = fitting(sample)
    variance, dof = _by_formula(variable, [*fits.values()])
    endless = read_variable(replace(survey, request=Request(fpc=False), report=Report()), col)
    is_whole = rows == sample.drawn
    size = (sample.scheme.population if is_whole else None) or variable.rows.domain_weight[0]
    sigma2 = mean.scored(variable.rows, variable.y.values).element_variance * (size - 1) / size
    columns = {
        "variance": variance,
        "se": np.sqrt(variance),
        "dof": dof,
        "element_variance": rows * _by_formula(endless, [*fits.values()])[0],
        "icc": divide(divide(rows * variance, sigma2, np.nan) - 1, rows - 1, np.nan),
    }
    survey.report.warn()
    return pd.DataFrame(columns, index=pd.Index(list(fits), name="method"))
