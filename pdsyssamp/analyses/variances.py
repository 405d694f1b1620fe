"""``variances``: the mean of one column, under every formula that fits."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.result import Result
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.variable import Variable, read_variable
from pdsyssamp.findings import warn
from pdsyssamp.variance.formulas import Formula, fitting


def _by_formula(variable: Variable, formulas: list[Formula]) -> Array:
    """The variances, and the degrees of freedom."""
    scored = mean.scored(variable.rows, variable.y.values)
    methods = (replace(variable.analysis, formula=each).variance_method for each in formulas)
    return np.hstack([each(variable.weights).variances(scored)[:2] for each in methods])


def variances(frame: pd.DataFrame, col: Hashable) -> pd.DataFrame:
    analysis = open_analysis(frame, read_request())
    sample = analysis.sample
    result = run(analysis, col, to_result=Result.comparable)
    variable = result.variable
    if variable is None or not (rows := int(variable.counts[0])):
        raise SyssampError(f"Column {show(col)} has no value in this sample. Check the merge.")
    fits = fitting(sample)
    variance, dof = _by_formula(variable, [*fits.values()])
    endless = read_variable(replace(analysis, request=read_request(fpc=False)), col)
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
    warn(*result.findings)
    return pd.DataFrame(columns, index=pd.Index(list(fits), name="method"))
