"""``association``: whether a column differs between the groups at all."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.contrast import open_groups
from pdsyssamp.analyses.estimate import column_blocks, read_request
from pdsyssamp.core.columns import column, floats, key_codes, labels
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.estimation.reporting import of_doubts
from pdsyssamp.estimation.request import Survey
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.statistics.proportion import read_categories
from pdsyssamp.estimation.table import Block
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Finding, Situation
from pdsyssamp.variance import joint
from pdsyssamp.variance.joint import FTest

_MOST_CELLS = 2_500  # their covariance matrix is held in full, and decomposed
_THIN_CELLS = 0.2  # Cochran's rule: at most this share of cells may expect under 5 rows
_TIMES = ("date", "datetime", "datetime64", "time", "timedelta", "timedelta64")
_NO_TEST = FTest(np.nan, np.nan, np.nan)


class Association(NamedTuple):
    """One row of the result."""

    statistic: float
    dof_num: float
    dof: float
    p_value: float
    method: str


def _has_levels(values: pd.Series) -> bool:
    """Whether a column is tested by its crosstab, and not by its means."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    try:
        numbers = floats(values)
    except SyssampError:
        if pd.api.types.infer_dtype(values) in _TIMES:
            raise
        return True
    return bool(((numbers == 0) | (numbers == 1) | np.isnan(numbers)).all())


def _refuse_large(groups: int, label: Hashable, levels: int) -> None:
    if groups * levels > _MOST_CELLS:
        of_column = f" and {show(label)} has {levels:,} levels" * (levels > 1)
        raise SyssampError(
            f"by gives {groups:,} groups{of_column}, and a test takes at most {_MOST_CELLS:,} "
            "cells. Merge rare values, or cut numbers into bands with pd.qcut."
        )


def _pooled_dof(variable: Variable) -> float:
    estimator = variable.estimator
    spare = 1.0 if estimator.regression is None else estimator.regression.spare
    return joint.pooled_dof(estimator.rows, estimator.formula, spare)


def _crosstab(variable: Variable, codes: Array, levels: int) -> FTest:
    """A cell is its group's share of the whole, times its level's share of the group."""
    rows = variable.rows
    groups = len(rows.domains)
    expected = np.outer(np.bincount(codes), rows.domains.counts) / len(codes)
    if expected.min() < 1 or (expected < FEW).mean() > _THIN_CELLS:
        figures = {"thin": (expected < FEW).sum(), "cells": expected.size}
        variable.survey.report.add(Finding.of("thin-table", variable.column.name, **figures))
    within = [mean.scored(rows, 1.0 * (codes == level), is_share=True) for level in range(levels)]
    sizes = total.scored(rows, np.ones(len(codes)))
    whole = sizes.estimate.sum()
    shares = np.array([each.estimate for each in within])
    cells = np.bincount(codes * groups + rows.domains.ids, rows.weight, shares.size) / whole
    of_size = shares.reshape(-1, 1) * np.tile(np.eye(groups), (levels, 1)) - cells[:, None]
    slopes = np.hstack([np.diag(np.tile(sizes.estimate, levels)), of_size]) / whole
    covariance = slopes @ variable.estimator.covariance([*within, sizes]) @ slopes.T
    return joint.of_crosstab(cells.reshape(shares.shape), covariance, rows, _pooled_dof(variable))


def _means(variable: Variable, dofs: Array) -> FTest:
    estimator = variable.estimator
    rows = variable.rows
    means = mean.scored(rows, variable.y.values)
    covariance = estimator.covariance([means])
    if 1 < (smallest := rows.domains.counts.min()) < FEW:  # one row is reported as alone
        finding = Finding.of("thin-table/group", variable.column.name, rows=smallest)
        variable.survey.report.add(finding)
    if estimator.formula.corrections.contrast_dof:
        dof = _pooled_dof(variable)
        return joint.of_means(means.estimate, covariance, rows.domain_weight, dofs, dof)
    dof = joint.residual_dof(rows, estimator.formula, len(rows.domains), "group")
    return joint.wald(means.estimate, covariance, dof)


def _doubts_about_groups(variable: Variable, blocks: list[Block]) -> Iterator[Finding]:
    """What is in doubt about any group's estimate is in doubt about the test."""
    for block in blocks:
        for finding in filter(None, of_doubts(variable, block.estimates.doubts)):
            if finding.sign != Doubt.NO_INTERVAL.value:  # for a test, that is a thin table
                yield finding.within(Situation.TEST)
    if rows := variable.counts[variable.survey.domains.keyless].sum():
        yield Finding.of("blank-key/test", variable.column.name, rows=rows)


def _tested(variable: Variable, blocks: list[Block], *, has_levels: bool) -> FTest:
    label = variable.column.name
    report = variable.survey.report
    values = read_categories(variable)[1] if has_levels else variable.y.values
    if (is_alone := len(variable.rows.domains) < 2) or (values == values[0]).all():
        report.add(Finding.of("no-test/one-group" if is_alone else "no-test/constant", label))
        return _NO_TEST
    report.add(*_doubts_about_groups(variable, blocks))
    found = blocks[0].estimates.found
    is_unsure = np.isnan(found.variance).reshape(-1, len(variable.rows.domains))[0]
    if is_unsure.any() or (not has_levels and variable.rows.domains.counts.min() == 1):
        report.add(Finding.of("thin-table/lone", label))
    if is_unsure.all() or all(np.all(block.estimates.found.exact) for block in blocks):
        test = _NO_TEST
    elif has_levels:
        seen, codes = np.unique(values, return_inverse=True)
        test = _crosstab(variable, codes, len(seen))
    else:
        test = _means(variable, found.dof)
    if np.isnan(test.statistic):
        report.add(Finding.of("no-test", label))
    return test


def column_association(survey: Survey, label: Hashable) -> Association:
    """Test a column across the domains of an opened survey, whose report takes the doubts.

    A column that gives nothing to test has NaN, with a doubt that says why.
    """
    values = column(survey.frame, "col", label)
    present = survey.domains.present
    has_levels = _has_levels(values if present is True else values[present])
    stat = "proportion" if has_levels else "mean"
    request = replace(survey.request, stat=stat, estimator=None, denominator=None)
    codes = survey.domains.codes
    used = values if codes is None else values[codes >= 0]
    levels = key_codes(used.dropna(), sort=False)[1] if has_levels else 1
    _refuse_large(len(survey.domains), label, levels)
    variable, blocks = column_blocks(replace(survey, request=request), label)
    test = _tested(variable, blocks, has_levels=has_levels)
    method = "Rao-Scott chi-square"
    if not has_levels:
        method = "Rao-Scott means" if survey.formula.corrections.contrast_dof else "Wald means"
    return Association(*test, test.p_value, method)


def association(
    frame: pd.DataFrame,
    col: Labels,
    by: object,
    *,
    variance: str,
    where: Condition | None,
    missing: str | None,
) -> pd.DataFrame:
    """Test each column."""
    survey = open_groups(frame, read_request(missing=missing), variance, by, where)
    names = labels("col", col)
    found = [column_association(survey, label) for label in names]
    survey.report.warn()
    return pd.DataFrame(found, pd.Index(names, name="variable", tupleize_cols=False))
