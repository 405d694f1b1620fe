"""One column of a sample, made ready for estimating."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.footprint import Footprint
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.usable import Survey, Usable
from pdsyssamp.estimation.values import Values
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.layout import Layout

_ADVICE = ", or pass stat='proportion' for the share of each category"


@dataclass(frozen=True)
class Variable:
    """A column's usable rows. But for ``missing``, arrays go by the layout's rows and domains."""

    survey: Survey
    column: pd.Series
    usable: Usable
    missing: Array  # blank rows, in each of the survey's domains
    is_reweighted: bool
    numbers: tuple[Values, ...]  # the column's and the denominator's, where they are read

    @property
    def sample(self) -> Sample:
        return self.usable.layout.sample

    @property
    def layout(self) -> Layout:
        return self.usable.layout

    @property
    def y(self) -> Values:
        return self.numbers[0]

    @property
    def x(self) -> Values:
        return self.numbers[1]

    @cached_property
    def footprint(self) -> Footprint:
        survey, kept = self.survey, self.usable.counts > 0
        return Footprint(survey.sample, survey.domains, kept, self.is_reweighted)

    @property
    def left_out(self) -> Array:
        """The blank and absent rows that nothing stands in for."""
        blank = self.missing[self.usable.counts > 0] * (not self.is_reweighted)
        return np.asarray(blank + self.footprint.absent)

    def remark(self, kind: str, message: str) -> None:
        self.survey.remarks.add(kind, self.column.name, message)


def read_variable(
    survey: Survey,
    label: Hashable,
    request: Request,
    *,
    numeric: bool = True,
    adds_up: bool = False,
) -> Variable:
    """Read a column, and treat its missing values as asked."""
    columns = [column(survey.frame, "col", label)]
    if request.denominator is not None:
        columns.append(column(survey.frame, "denominator", request.denominator))
    advice = _ADVICE if len(columns) == 1 else ""
    numbers = [floats(each, advice) for each in columns] if numeric else []
    gaps = np.isnan(numbers[0]) if numeric else columns[0].isna().to_numpy()
    if len(numbers) > 1:
        gaps |= np.isnan(numbers[1])
    blank, name = gaps if gaps.any() else None, columns[0].name
    missing = (
        np.zeros(len(survey.domains), np.int64) if blank is None else survey.domains.count(blank)
    )
    falls_short = request.missing is None and adds_up and request.estimator is None
    if request.missing == "raise" or falls_short:
        survey.check_gaps(name, missing.sum(), refuse=not falls_short, stat=request.stat)
    elif request.missing is None and missing.any():
        survey.check_runs(name, gaps)
    if survey.model is not None:
        read = [[each.name] for each in columns] if numeric or not adds_up else [[]]
        keys = survey.domains.labels
        is_known = keys is not None and all(survey.model.covers([*x, *keys]) for x in read)
        survey = replace(survey, is_known=is_known)
    is_reweighted = request.missing == "reweight"
    if is_reweighted and adds_up:
        survey.check_undecided(name, gaps)
    usable = (
        survey.reweighted(name, blank, adds_up=adds_up) if is_reweighted else survey.without(blank)
    )
    source = usable.source
    values = tuple(
        Values.of(*pair, source, usable.layout) for pair in zip(columns, numbers, strict=False)
    )
    return Variable(survey, columns[0], usable, missing, is_reweighted, values)
