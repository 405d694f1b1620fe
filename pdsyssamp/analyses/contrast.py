"""``contrast``: each group's estimate less a reference group's."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate import lazy_blocks, open_survey, read_request, reported
from pdsyssamp.core.arguments import option
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError, first_few, nearest, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.differences import difference, one_by_one, take
from pdsyssamp.estimation.intervals import Estimates, Estimator
from pdsyssamp.estimation.reporting import of_differences
from pdsyssamp.estimation.request import Request, Survey
from pdsyssamp.estimation.size import refuse_long_table
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.proportion import read_categories
from pdsyssamp.estimation.table import Block, result_table
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.frame.strata import ByKey
from pdsyssamp.variance.covariance import design_dof, differences
from pdsyssamp.variance.dof import of_model
from pdsyssamp.variance.joint import pooled


def group_keys(domains: Domains) -> list[Any]:
    """Each group's key, which is a tuple if ``by`` has several."""
    columns = [key.tolist() for key in domains.keys]
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))


def open_groups(
    frame: pd.DataFrame, request: Request, variance: str, by: object, where: Condition | None
) -> Survey:
    """Open a survey whose groups are to be compared, of which there must be two or more."""
    if by is None:
        raise SyssampError("by is None. Name the column whose groups are to be compared.")
    survey = open_survey(frame, request, variance, by, where)
    if len(survey.domains) < 2:
        raise SyssampError(
            f"by gives one group only in this sample, {show(group_keys(survey.domains)[0])}, so "
            "there is nothing to compare. Check by and where, or draw more rows."
        )
    return survey


def _find_reference(domains: Domains, reference: Any) -> int:
    groups = group_keys(domains)
    if reference is None:
        return 0
    wanted = tuple(reference) if isinstance(reference, list) else reference
    if isinstance(wanted, str) and domains.keys[0].dtype.kind == "M" and len(domains.keys) == 1:
        wanted = pd.to_datetime(wanted, errors="coerce") if wanted[:1].isdigit() else wanted
    places = ByKey.of(dict(zip(groups, range(len(groups)), strict=True)))
    if isinstance(wanted, Hashable) and (key := next(iter(ByKey.of({wanted: 0})))) in places:
        return int(places[key])
    raise SyssampError(
        f"reference={show(reference)} is no group of the sample.{nearest(reference, groups)} The "
        f"groups are {first_few(groups)}."
    )


def _with_scores(variable: Variable, blocks: Iterator[Block]) -> Iterator[Block]:
    """A block for each category, with the scores that the one pass over them all does not keep."""
    first = next(blocks)
    blocks = chain([first], blocks)
    if first.estimates.adjusted is not None:
        yield from blocks
        return
    codes = read_categories(variable)[1]
    for code, block in enumerate(one_by_one(blocks)):
        scored = mean.scored(variable.rows, 1.0 * (codes == code), is_share=True)
        adjusted = variable.estimator.adjusted(scored)
        yield block._replace(estimates=replace(block.estimates, adjusted=adjusted))


def _less_reference(
    estimator: Estimator, groups: Estimates, reference: int
) -> tuple[Estimates, Array]:
    """Every other group's estimate less the reference's, and its p-value."""
    assert groups.adjusted is not None
    formula = estimator.formula
    variance, skewness = differences(groups.adjusted, groups.found, reference, formula)
    others = np.flatnonzero(np.arange(len(variance)) != reference)
    dof = None
    if not formula.corrections.contrast_dof:
        together = design_dof(pooled(estimator.rows), formula)[0]
        dof = np.full(len(others), np.fmax(of_model(together, len(variance)), 1))
    sides = take(groups, others), take(groups, np.full(len(others), reference))
    return difference(*sides, estimator.level, (variance[others], skewness[others]), dof)


def contrast(
    frame: pd.DataFrame,
    col: Labels,
    by: object,
    *,
    reference: object,
    stat: str,
    variance: str,
    where: Condition | None,
    level: float,
    missing: str | None,
    denominator: Hashable,
) -> pd.DataFrame:
    """Estimate each difference, with its interval and p-value."""
    if stat in ("median", "quantile", "count"):
        raise SyssampError(
            f"contrast() does not take stat={stat!r}. Choose from: mean, total, proportion, ratio. "
            "For any other difference, work it out in a function, and pass that to estimate_with()."
        )
    option("stat", stat, ("mean", "total", "proportion", "ratio"))
    request = read_request(stat=stat, level=level, missing=missing, denominator=denominator)
    survey = open_groups(frame, request, variance, by, where)
    domains = survey.domains
    place = _find_reference(domains, reference)
    others = np.arange(len(domains)) != place
    compared = Domains([key[others] for key in domains.keys], None)
    blocks = []
    p_values = []
    columns = labels("col", col)
    refuse_long_table(survey, columns, len(domains) - 1)
    for label in columns:
        variable, of_groups = lazy_blocks(survey, label)
        filled = variable.counts > 0
        if not filled[place]:
            raise SyssampError(
                f"{show(label)} has no value in the reference group. Pass another as reference=."
            )
        counts = variable.counts[others], variable.blanks[others]
        among_filled = filled[:place].sum()
        for block in _with_scores(variable, reported(variable, of_groups)):
            gaps, p_value = _less_reference(variable.estimator, block.estimates, among_filled)
            blocks.append(Block(label, block.details, gaps, *counts))
            survey.report.add(*of_differences(survey, compared, blocks[-1]))
            p_values.append(np.full(len(domains) - 1, np.nan))
            p_values[-1][filled[others]] = p_value
    table = result_table(compared, blocks, stat, survey.formula.name)
    table["p_value"] = np.column_stack(p_values).ravel()
    survey.report.warn()
    return table
