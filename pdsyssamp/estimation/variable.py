"""One column of a sample, made ready for estimating: its rows, their weights and its numbers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats, rows_of
from pdsyssamp.core.columns.values import LARGEST_VALUE, is_boolean
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, pick
from pdsyssamp.domains.domains import DomainStrata
from pdsyssamp.estimation import missing
from pdsyssamp.estimation.gaps import Gaps
from pdsyssamp.estimation.intervals import Estimator
from pdsyssamp.estimation.request import Survey
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.scores import DomainRows

_ADVICE = ", or pass stat='proportion' for the share of each category"


@dataclass(frozen=True)
class Values:
    """The numbers of the usable rows, and each domain's least and greatest."""

    values: Array
    low: Array
    high: Array
    rows: DomainRows
    column: pd.Series
    everywhere: Array  # the numbers of all the rows of the user's frame

    @staticmethod
    def of(column: pd.Series, numbers: Array, source: Array | None, rows: DomainRows) -> Values:
        """Pick the usable rows out of a column, and refuse infinities."""
        values = pick(numbers, source)
        low, high = (rows.domains.reduce(end, values) for end in (np.minimum, np.maximum))
        if (np.maximum(-low, high) > LARGEST_VALUE).any():
            raise SyssampError(
                f"Column {show(column.name)} is infinite or too large in "
                f"{rows_of(column, np.abs(numbers) > LARGEST_VALUE)}. "
                "Replace those values, for example by NaN to treat them as missing."
            )
        return Values(values, low, high, rows, column, numbers)

    @cached_property
    def all_zero(self) -> Array:
        return np.asarray((self.low == 0) & (self.high == 0))

    @cached_property
    def all_flags(self) -> Array:
        """The domains with nothing but 0 and 1, which is how files and SQL give booleans back."""
        within = (self.low >= 0) & ((self.high == 1) | self.all_zero)
        if within.any():
            within &= self.rows.domains.sum(self.values != np.floor(self.values)) == 0
        return np.asarray(within)

    @cached_property
    def is_flag(self) -> bool:
        """Whether the whole column shows itself to be a flag, by its type or by having a 1."""
        if not self.all_flags.all():
            return False
        known = self.everywhere[~np.isnan(self.everywhere)]
        if known.any():
            return bool(((known == 0) | (known == 1)).all())
        return is_boolean(self.column)

    @property
    def is_integer(self) -> bool:
        return self.column.dtype.kind in "iu"

    def is_share(self, corrections: Corrections) -> Array:
        """The domains that get a share's interval. Named formulas judge all domains together."""
        return self.all_flags if corrections.share_limits or self.all_flags.all() else self.all_zero


@dataclass(frozen=True)
class Variable:
    """A column's usable rows. Only ``counts`` and ``blanks`` cover the domains that have none."""

    survey: Survey
    column: pd.Series
    estimator: Estimator
    counts: Array  # rows with a value, in each of the survey's domains
    blanks: Array  # and rows without one
    numbers: tuple[Values, ...] = ()  # the column's and the denominator's, where they are read

    @property
    def rows(self) -> DomainRows:
        return self.estimator.rows

    @property
    def sample(self) -> Sample:
        return self.rows.sample

    @property
    def source(self) -> Array | None:
        """The ilocs of the usable rows in the user's frame; None if they are all, in order."""
        source = self.sample.source
        return self.rows.rows if source is None else pick(source, self.rows.rows)

    @property
    def y(self) -> Values:
        return self.numbers[0]

    @property
    def x(self) -> Values:
        return self.numbers[1]

    @property
    def unexplained_zeros(self) -> Array:
        """The domains of zeros that may as well be amounts as flags."""
        return np.asarray(self.y.all_zero & ~self.estimator.exact & (not self.y.is_flag))

    @cached_property
    def strata(self) -> DomainStrata:
        survey = self.survey
        return DomainStrata(
            survey.sample, survey.domains, self.counts > 0, survey.request.reweights
        )

    @property
    def left_out(self) -> Array:
        """The blank and absent rows that nothing stands in for."""
        blanks = self.blanks[self.counts > 0] * (not self.survey.request.reweights)
        return np.asarray(blanks + self.strata.absent)


def usable_rows(
    survey: Survey,
    name: Hashable,
    blank: Array,
    *,
    adds_up: bool,
    columns: Sequence[pd.Series],
    sources: Sequence[pd.Series] = (),
) -> tuple[Estimator, Array, Array]:
    """Settle the weights, given the frame's blank rows, and count answers and blanks by domain.

    The values of ``columns`` show whether the blanks matter. Findings name those that have blanks,
    or in their place the user's ``sources`` from which they were worked out.
    """
    request = survey.request
    has_blanks = blank.any()
    blanks = survey.domains.count(blank) if has_blanks else np.zeros(len(survey.domains), np.int64)
    named = sources or columns
    gappy = [each.name for each in named if has_blanks and (len(named) == 1 or each.hasnans)]
    gappy = list(dict.fromkeys(gappy or [each.name for each in named[:1]]))
    if request.reweights:
        estimator, counts = missing.reweighted(survey, name, blank, gappy, adds_up=adds_up)
    else:
        usable = ~blank if has_blanks else None
        rows, counts = survey.domains.select(survey.sample, usable, request.fpc)
        estimator = Estimator(rows, survey.formula, request.level, survey.regression)
    if adds_up or has_blanks or survey.sample.absent or survey.sample.wave is not None:
        gaps = Gaps(survey, name, columns, gappy, blank, blanks, estimator, adds_up)
        survey.report.add(*gaps.findings())
    return estimator, counts, blanks


def read_variable(
    survey: Survey,
    label: Hashable,
    *,
    numeric: bool = True,
    adds_up: bool = False,
    sources: Sequence[pd.Series] = (),
) -> Variable:
    """Read a column, and treat its missing values as asked."""
    columns = [column(survey.frame, "col", label)]
    if survey.request.denominator is not None:
        columns.append(column(survey.frame, "denominator", survey.request.denominator))
    advice = _ADVICE if len(columns) == 1 else ""
    numbers = [floats(each, advice) for each in columns] if numeric else []
    blank = np.isnan(numbers[0]) if numeric else columns[0].isna().to_numpy()
    if len(numbers) > 1:
        blank |= np.isnan(numbers[1])
    estimator, counts, blanks = usable_rows(
        survey, columns[0].name, blank, adds_up=adds_up, columns=columns, sources=sources
    )
    if survey.model is not None and (keys := survey.domains.labels) is not None:
        read = [[each.name] for each in columns] if numeric or not adds_up else [[]]
        estimator = replace(estimator, is_known=all(survey.model.covers([*x, *keys]) for x in read))
    variable = Variable(survey, columns[0], estimator, counts, blanks)
    source = variable.source
    pairs = zip(columns, numbers, strict=False)
    return replace(
        variable, numbers=tuple(Values.of(*each, source, variable.rows) for each in pairs)
    )
