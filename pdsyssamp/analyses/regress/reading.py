"""The rows that take part in a model: its outcome as a ``Variable``, and its terms there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.analyses.regress.terms import ModelFormula, Terms
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.variable import Variable, read_variable


def read_model(analysis: Analysis, formula: ModelFormula) -> tuple[Variable, Terms]:
    """The outcome as a variable that is blank wherever a term is, and the terms on its rows."""
    blank = formula.blank()
    codes = analysis.domains.codes
    used = ~blank if codes is None else ~blank & (codes >= 0)
    if not used.any():
        raise SyssampError(
            f"No row has a value in all of {first_few(formula.read)}. Drop the terms that are "
            "mostly blank, and check where."
        )
    terms = formula.terms(used)
    label = terms.outcome_name
    own = formula.read.get(label)
    if own is None or label not in analysis.frame.columns or own.isna().sum() < blank.sum():
        label = formula.text
        outcome = np.where(blank, np.nan, terms.outcome[0])
        outcome[used] = terms.outcome
        frame = analysis.frame.copy(deep=False)
        frame[label] = outcome
        analysis = replace(analysis, frame=frame)
    sources = [pd.Series(values, name=name) for name, values in formula.read.items()]
    variable = read_variable(analysis, label, sources)
    variable = replace(variable, column=variable.column.rename(terms.outcome_name))
    if analysis.model is not None and (keys := analysis.domains.labels) is not None:
        is_known = analysis.model.covers([*formula.read, *keys])
        variable = replace(variable, weights=replace(variable.weights, is_known=is_known))
    if variable.source is None:
        return variable, terms
    order = (np.cumsum(used) - 1)[variable.source]
    return variable, terms._replace(
        outcome=terms.outcome[order], columns=terms.columns.take(order, axis=1)
    )
