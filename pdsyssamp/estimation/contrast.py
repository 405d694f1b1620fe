"""``contrast``: each group's mean or total less a reference group's."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import option
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError, first_few, nearest, show
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.estimation.differences import difference
from pdsyssamp.estimation.domains import Domains
from pdsyssamp.estimation.doubts import Doubt
from pdsyssamp.estimation.estimate import column_lines, open_survey
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.estimation.table import Line, result_table
from pdsyssamp.estimation.variable import read_variable
from pdsyssamp.frame.strata import ByKey
from pdsyssamp.sample.read import read_sample
from pdsyssamp.variance import formulas


def _find_reference(domains: Domains, reference: Any) -> int:
    columns = [key.tolist() for key in domains.keys]
    groups = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    if len(groups) < 2:
        raise SyssampError(
            f"by gives one group only in this sample, {show(groups[0])}, so there is nothing to "
            "compare. Check by and where, or draw more rows."
        )
    if reference is None:
        return 0
    wanted = tuple(reference) if isinstance(reference, list) else reference
    if isinstance(wanted, str) and domains.keys[0].dtype.kind == "M" and len(columns) == 1:
        wanted = pd.to_datetime(wanted, errors="coerce") if wanted[:1].isdigit() else wanted
    places = ByKey.of(dict(zip(groups, range(len(groups)), strict=True)))
    if isinstance(wanted, Hashable) and (key := next(iter(ByKey.of({wanted: 0})))) in places:
        return int(places[key])
    raise SyssampError(
        f"reference={show(reference)} is no group of the sample.{nearest(reference, groups)} The "
        f"groups are {first_few(groups)}."
    )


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
) -> pd.DataFrame:
    """Estimate each difference, with its interval and p-value."""
    request = read_request(
        stat=option("stat", stat, ("mean", "total")), level=level, missing=missing
    )
    if by is None:
        raise SyssampError("by is None. Name the column whose groups are to be compared.")
    sample = read_sample(frame)
    formula, survey = (
        formulas.choose(variance, None, sample, True),
        open_survey(frame, sample, by, where),
    )
    place, domains = _find_reference(survey.domains, reference), survey.domains
    others = np.arange(len(domains)) != place
    lines, chances = [], []
    for label in labels("col", col):
        variable = read_variable(survey, label, request, adds_up=STATISTICS[stat].adds_up)
        filled = variable.usable.counts > 0
        if not filled[place]:
            raise SyssampError(
                f"{show(label)} has no value in the reference group. Pass another as reference=."
            )
        (line,) = column_lines(variable, label, formula, request)
        own, kept = int(filled[:place].sum()), others[filled]
        figures, chance = difference(variable, line.figures, own, formula, request)
        # What is in doubt about either group is in doubt about their difference.
        for doubt, marks in line.figures.doubts.items():
            if doubt is not Doubt.NO_WIDTH:
                figures = figures.doubting(doubt, marks[kept] | marks[own])
        lines.append(Line(label, [None], figures, line.n[others], line.n_missing[others]))
        chances.append(np.full(len(domains) - 1, np.nan))
        chances[-1][filled[others]] = chance
    survey.remarks.report()
    compared = Domains([key[others] for key in domains.keys], None)
    table = result_table(compared, lines, stat, formula.name)
    table["p_value"] = np.column_stack(chances).ravel()
    return table
