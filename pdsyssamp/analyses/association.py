"""``association``: whether a column differs between the groups at all."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import key_codes, labels
from pdsyssamp.core.columns.answers import has_answers
from pdsyssamp.core.columns.kinds import NUMBER, TIME, kind_of_column
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.estimation.analysis import Analysis, open_groups
from pdsyssamp.estimation.differences import of_two_groups
from pdsyssamp.estimation.limits import set_limits
from pdsyssamp.estimation.options import read_test
from pdsyssamp.estimation.questions import doubt_about_fpc
from pdsyssamp.estimation.reporting import OF_EMPTY_GROUPS
from pdsyssamp.estimation.result import Result
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.statistics import mean, proportion
from pdsyssamp.estimation.statistics.proportion import Proportion, read_categories
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.expressions import read_column
from pdsyssamp.findings import Finding, Report, Situation, warn
from pdsyssamp.variance import joint
from pdsyssamp.variance.joint import FTest
from pdsyssamp.variance.process import OfFrame

_MOST_CELLS = 2_500  # their covariance matrix is held in full, and decomposed
_THIN_CELLS = 0.2  # Cochran's rule: at most this share of cells may expect under 5 rows
_NO_TEST = FTest(np.nan, np.nan, np.nan)


class Association(NamedTuple):
    """One row of the result."""

    statistic: float
    dof_num: float
    dof: float
    p_value: float
    method: str


def _has_levels(analysis: Analysis, values: pd.Series) -> bool:
    """Whether a column is tested by its crosstab, and not by its means, which dates lack too."""
    present = analysis.domains.present
    kind = kind_of_column(values if present is True else values[present])
    return kind != NUMBER and (kind != TIME or pd.api.types.infer_dtype(values) == "period")


def _refuse_large(groups: int, label: Hashable, levels: int) -> None:
    if groups * levels > _MOST_CELLS:
        of_column = f" and {show(label)} has {levels:,} levels" * (levels > 1)
        raise SyssampError(
            f"by gives {groups:,} groups{of_column}, and a test takes at most {_MOST_CELLS:,} "
            "cells. Merge rare values, or cut numbers into bands with pd.qcut."
        )


def _doubt_about_units(variable: Variable, codes: Array) -> Finding | None:
    """Unlike a test of means, a crosstab takes no degrees of freedom from its groups or levels."""
    rows, formula = variable.rows, variable.analysis.formula
    has_clusters = variable.weights.in_any_part(lambda sample: sample.clusters is not None)
    if not has_clusters.any() and formula.groups is None:
        return None
    series = rows.series  # of the clusters, or else the rows, that were drawn by chance
    parts = np.arange(len(codes)) if rows.sample.clusters is None else rows.clusters.runs.ids
    unit = pd.Series(formula.units(series), series.sampled(np.arange(parts[-1] + 1))).reindex(parts)
    units = np.concatenate([unit.groupby(x).nunique() for x in (rows.domains.ids, codes)])
    thin = units[(units > 0) & (units < min(FEW, unit.nunique()))]
    if not len(thin):
        return None
    code = "thin-table/clusters" if formula.groups is None else "thin-table/starts"
    return Finding.of(code, variable.column.name, units=thin.min())


def _crosstab(variable: Variable, codes: Array, report: Report) -> FTest:
    """A cell is its group's share of the whole, times its level's share of the group."""
    rows = variable.rows
    counts = np.bincount(codes)
    codes, counts = (np.cumsum(counts > 0) - 1)[codes], counts[counts > 0]
    expected = np.outer(counts, rows.domains.counts) / len(codes)
    if expected.min() < 1 or (expected < FEW).mean() > _THIN_CELLS:
        figures = {"thin": (expected < FEW).sum(), "cells": expected.size}
        report.add(Finding.of("thin-table", variable.column.name, **figures))
    shares, sizes = proportion.of_table(rows, codes, len(counts))
    covariance = variable.analysis.variance_method(variable.weights).covariance([shares, sizes])
    cells = joint.cells_of(shares.estimate, sizes.estimate, covariance)
    varies = rows.sample.frame_varies and variable.analysis.formula.is_auto
    return joint.of_crosstab(*cells, rows, variable.pooled_dof, frame_varies=varies)


def _means(variable: Variable, dofs: Array, report: Report) -> FTest:
    rows, formula = variable.rows, variable.analysis.formula
    method = variable.analysis.variance_method(variable.weights)
    statistic = mean.Mean(variable)
    means = statistic.score()
    if 1 < (smallest := rows.domains.counts.min()) < FEW:  # one row is reported as alone
        report.add(Finding.of("thin-table/group", variable.column.name, rows=smallest))
    if formula.is_auto and len(rows.domains) == 2:
        return of_two_groups(set_limits(statistic, means, method.variances(means)))
    covariance = method.covariance([means])
    if formula.is_auto:
        if rows.sample.frame_varies:
            covariance += np.diag(OfFrame.of(means).lacking(np.diag(covariance)))
        dof = variable.pooled_dof
        return joint.of_means(means.estimate, covariance, rows.domain_weight, dofs, dof)
    dof = joint.residual_dof(variable.model_dof, formula, len(rows.domains), "group")
    return joint.wald(means.estimate, covariance, dof)


def _doubts_about_groups(groups: Result, variable: Variable) -> Iterator[Finding]:
    """What is in doubt about any group's estimate is in doubt about the test."""
    # For a test, a group without an interval is a thin table.
    passed_over = (*OF_EMPTY_GROUPS, Doubt.NO_INTERVAL.value, "no-interval/replicates")
    for finding in groups.findings:
        if finding.cells and finding.sign not in passed_over:
            yield finding.within(Situation.TEST)
    if rows := variable.counts[variable.analysis.domains.keyless].sum():
        yield Finding.of("blank-key/test", variable.column.name, rows=rows)


def _tested(groups: Result, report: Report, *, has_levels: bool) -> FTest:
    variable, numbers = groups.variable, groups.numbers
    assert variable is not None
    assert numbers.side is not None
    label, is_filled = variable.column.name, variable.counts > 0
    values = read_categories(variable)[1] if has_levels else variable.y.values
    if (is_alone := is_filled.sum() < 2) or (values == values[0]).all():
        report.add(Finding.of("no-test/one-group" if is_alone else "no-test/constant", label))
        return _NO_TEST
    report.add(*_doubts_about_groups(groups, variable))
    is_unsure = np.isnan(numbers.variance[0, is_filled])
    if variable.has_replicates and not numbers.dof[0, is_filled].all():
        report.add(Finding.of("thin-table/replicates", label))
    elif is_unsure.any() or (not has_levels and variable.rows.domains.counts.min() == 1):
        report.add(Finding.of("thin-table/lone", label))
    elif has_levels:
        report.add(_doubt_about_units(variable, values))
    if is_unsure.all() or numbers.side.exact[:, is_filled].all():
        test = _NO_TEST
    elif has_levels:
        test = _crosstab(variable, values, report)
    else:
        test = _means(variable, numbers.dof[0, is_filled], report)
    if np.isnan(test.statistic):
        report.add(
            Finding.of("no-test/census" if variable.weights.exact.all() else "no-test", label)
        )
    return test


def _groups(analysis: Analysis, label: Hashable, *, has_levels: bool) -> Result:
    statistic = Proportion if has_levels else mean.Mean
    return run(analysis.asking(statistic), label, to_result=Result.comparable)


def column_association(
    analysis: Analysis, label: Hashable, groups: Result | None = None
) -> tuple[Association, list[Finding]]:
    """Test a column across the domains. One that gives nothing to test has NaN, and a finding.

    ``groups`` is a comparable result of its means or its shares, if the caller has one.
    """
    column = read_column(analysis.frame, "col", label)
    values, label = column.values, column.values.name
    if has_answers(values):
        raise SyssampError(
            f"Column {show(label)} holds several answers in a row, and a crosstab counts each row "
            "once. describe(test=True) tests each answer alone."
        )
    has_levels = _has_levels(analysis, values)
    inside = analysis.domains.inside
    used = values if inside is None else values[inside]
    levels = key_codes(used.dropna(), sort=False)[1] if has_levels else 1
    _refuse_large(len(analysis.domains), label, levels)
    analysis = replace(analysis, request=replace(analysis.request, is_test=True))
    if groups is None or not analysis.request.fpc:  # or else they count certain rows otherwise
        groups = _groups(analysis, column, has_levels=has_levels)
    report = Report(analysis.report.situation, [x for x in groups.findings if x.cells is None])
    test = _tested(groups, report, has_levels=has_levels)

    def variance(other: Analysis) -> Array:
        """An F statistic is a sum of squares, which is the same for both, over a variance."""
        again = _tested(
            _groups(other, column, has_levels=has_levels), Report(), has_levels=has_levels
        )
        return divide(test.statistic, again.statistic, np.nan)

    report.add(doubt_about_fpc(label, np.array(test.p_value), np.array(1.0), variance, analysis))
    method = "Rao-Scott chi-square"
    if not has_levels:
        method = "Rao-Scott means" if analysis.formula.is_auto else "Wald means"
    return Association(*test, test.p_value, method), report.findings


def association(
    frame: pd.DataFrame,
    col: Labels,
    by: object,
    *,
    variance: str,
    where: Condition | None,
    missing: str | None,
    fpc: bool | None,
) -> pd.DataFrame:
    """Test each column."""
    analysis = open_groups(frame, read_test(missing=missing, fpc=fpc), variance, by, where)
    names = labels("col", col)
    tests, findings = zip(*(column_association(analysis, label) for label in names), strict=True)
    warn(*chain.from_iterable(findings))
    return pd.DataFrame(list(tests), pd.Index(names, name="variable", tupleize_cols=False))
