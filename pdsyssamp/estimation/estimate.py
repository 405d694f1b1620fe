"""``estimate`` and ``variances``: from a user's frame to a table."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError, show, warn
from pdsyssamp.core.segments import divide
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.calibration.model import read_model
from pdsyssamp.estimation.design_doubts import with_design_doubts
from pdsyssamp.estimation.domains import read_domains
from pdsyssamp.estimation.doubts import Remarks, report
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.estimation.known_size import with_known_size
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.estimation.table import Line, result_table
from pdsyssamp.estimation.usable import Survey
from pdsyssamp.estimation.variable import Variable, read_variable
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance import formulas, scores
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.uncertainty import uncertainty


def _check_strata(variable: Variable, formula: Formula, request: Request) -> None:
    sample, layout = variable.sample.units, variable.layout
    anchorless = sample.random is not None and not sample.strata.sum(sample.random).all()
    if formula.needs == Trait.ANCHOR and request.missing == "reweight" and anchorless:
        raise SyssampError("variance='rs' needs an answer from the random row. Pass 'auto'.")
    if layout.series.lone.any() and layout.domains.total > 1:
        unit = "row" if variable.sample.clusters is None else "cluster"
        variable.remark(
            "lone",
            f"A stratum has only one sampled {unit}, so its variance is taken about the overall "
            f"mean, which tends to overstate it. Draw at least 2 {unit}s a stratum, or merge small "
            "strata.",
        )


def column_lines(
    variable: Variable, label: Hashable, formula: Formula, request: Request
) -> list[Line]:
    """A column's figures, for each category or quantile where the statistic has those."""
    statistic = STATISTICS[request.stat]
    _check_strata(variable, formula, request)
    estimator = Estimator(variable.layout, formula, request.level)
    if request.estimator is None or not len(variable.layout.domains):
        found = list(statistic.lines(variable, estimator, request))
    else:
        found = [([None], with_known_size(variable, estimator, request))]
    unexplained = request.missing is None and not statistic.adds_up
    return [
        Line(
            label,
            detail,
            with_design_doubts(
                figures, variable, is_auto=formula.is_auto, gaps_unexplained=unexplained
            ),
            variable.usable.counts,
            variable.missing,
        )
        for detail, figures in found
    ]


def open_survey(
    frame: pd.DataFrame, sample: Sample, by: object, where: Condition | None, *, fpc: bool = True
) -> Survey:
    domains = read_domains(frame, sample, by, where)
    return Survey(frame, sample, domains, where, fpc, Remarks(), read_model(frame, sample))


def estimate(
    frame: pd.DataFrame,
    col: Labels,
    variance: str = "auto",
    *,
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate a statistic of each column in each domain."""
    request = read_request(**options)
    sample = read_sample(frame)
    formula = formulas.choose(variance, groups, sample, request.fpc)
    survey, statistic = (
        open_survey(frame, sample, by, where, fpc=request.fpc),
        STATISTICS[request.stat],
    )
    lines = []
    for label in labels("col", col):
        variable = read_variable(
            survey, label, request, numeric=statistic.numeric, adds_up=statistic.adds_up
        )
        lines += column_lines(variable, label, formula, request)
    survey.remarks.report()
    return result_table(survey.domains, lines, request.stat, formula.name)


def variances(frame: pd.DataFrame, col: Hashable) -> pd.DataFrame:
    """Apply every formula that fits to the mean of one column."""
    sample = read_sample(frame)
    corrected = open_survey(frame, sample, None, None)
    endless = replace(corrected, fpc=False, remarks=Remarks())
    variable, uncorrected = (read_variable(each, col, Request()) for each in (corrected, endless))
    layout, rows = variable.layout, int(variable.usable.counts[0])
    if not rows:
        raise SyssampError(f"Column {show(col)} has no value in this sample. Check the merge.")
    fits = formulas.fitting(sample)
    doubts = column_lines(variable, col, fits["auto"], Request())[0].figures.doubts
    corrected.remarks.report()
    report(pd.Index([col], tupleize_cols=False), doubts)
    if rows == 1:
        warn("One sampled row shows no variance, so NaN stands there. Draw more rows.")
    scored = scores.mean(layout, variable.y.values)
    found = [uncertainty(layout, scored, formula) for formula in fits.values()]
    variance = np.concatenate([each.variance for each in found])
    plain = [uncertainty(uncorrected.layout, scored, formula).variance for formula in fits.values()]
    is_whole = rows == sample.drawn
    size = (sample.scheme.population if is_whole else None) or layout.domain_weight[0]
    sigma2 = scores.element_variance(layout, scored) * (size - 1) / size
    columns = {
        "variance": variance,
        "se": np.sqrt(variance),
        "dof": np.concatenate([each.dof for each in found]),
        "element_variance": rows * np.concatenate(plain),
        "icc": divide(divide(rows * variance, sigma2, np.nan) - 1, rows - 1, np.nan),
    }
    return pd.DataFrame(columns, index=pd.Index(list(fits), name="method"))
