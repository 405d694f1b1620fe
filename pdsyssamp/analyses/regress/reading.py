"""The rows that take part in a model: its outcome as a ``Variable``, and its terms there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.analyses.regress.terms import ModelFormula, Terms
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.variable import Variable, read_variable, with_known_totals


def read_model(analysis: Analysis, formula: ModelFormula) -> tuple[Variable, Terms]:
    """The outcome as a variable that is blank wherever a term is, and the terms on its rows."""
    codes = analysis.domains.codes
    inside = np.ones(len(analysis.frame), dtype=bool) if codes is None else codes >= 0
    terms, used, blank, sources = formula.model(inside)
    label = terms.outcome_name
    own = formula.read.get(label)
    if own is None or label not in analysis.frame.columns or own.isna().sum() < blank.sum():
        label = formula.text
        outcome = np.where(blank, np.nan, terms.outcome[0])
        outcome[used] = terms.outcome
        frame = analysis.frame.copy(deep=False)
        frame[label] = outcome
        analysis = replace(analysis, frame=frame)
    variable = read_variable(analysis, label, sources)
    variable = replace(variable, column=variable.column.rename(terms.outcome_name))
    variable = with_known_totals(variable, [[*formula.read]])
    if variable.source is None:
        return variable, terms
    order = (np.cumsum(used) - 1)[variable.source]
    return variable, terms._replace(
        outcome=terms.outcome[order], columns=terms.columns.take(order, axis=1)
    )
