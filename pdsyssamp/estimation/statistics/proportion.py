"""The share or the count of each category, or of each answer to a question that takes several."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import first_rows, key_codes
from pdsyssamp.core.columns.answers import Answers, has_answers
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.segments import Array, batches
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.expressions import read_column
from pdsyssamp.findings import Finding
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.other_weights import OtherWeights, quotient
from pdsyssamp.variance.scores import DomainRows, Scores

_BATCH = 2**20  # shares that are worked out together; each takes about 300 bytes meanwhile


def _used(variable: Variable) -> pd.Series:
    source = variable.source
    return variable.column if source is None else variable.column.iloc[source]


def read_categories(variable: Variable) -> tuple[list[Hashable], Array]:
    """A column's categories, unobserved ones too, and the category of each usable row."""
    used = _used(variable)
    if isinstance(used.dtype, pd.CategoricalDtype):
        return list(used.dtype.categories), used.cat.codes.to_numpy(np.int64)
    codes, count = key_codes(used, sort=True)
    found = used.iloc[first_rows(codes, count)].tolist()
    if found and all(isinstance(value, bool | np.bool_) for value in found):
        return [False, True], codes + found[0]
    return found, codes


def mixed_labels(label: Hashable, categories: list[Hashable]) -> Finding | None:
    texts = pd.Series([each for each in categories if isinstance(each, str)], dtype=object)
    plain = texts.map(plain_text)
    is_empty = plain == ""
    if (alike := plain.duplicated(keep=False) & ~is_empty).any():
        side_by_side = texts[plain[alike].sort_values(kind="stable").index]
        return Finding.of("mixed-labels", label, labels=side_by_side.tolist())
    return Finding.of("mixed-labels/empty", label) if is_empty.any() else None


def scored(rows: DomainRows, codes: Array, count: int) -> Scored:
    """The shares of the categories with codes in ``range(count)``, as (categories, domains)."""
    domains = rows.domains
    codes = np.where((codes >= 0) & (codes < count), codes, -1)
    pairs = (codes + 1) * len(domains) + domains.ids

    def value(weight: Array) -> Array:
        sums = np.bincount(pairs, weight, (count + 1) * len(domains))
        sums = sums.reshape(count + 1, len(domains))
        return np.asarray(sums[1:] / sums.sum(axis=0))  # a domain's only category has exactly 1

    def shift(other: OtherWeights) -> Array:
        (sums,) = other.sums(1, codes=codes + 1, count=count + 1)
        return np.asarray(quotient(sums[:, 1:], sums.sum(axis=1, keepdims=True), size) - share)

    share, size = value(rows.weight), rows.domain_weight
    weights = Scores(rows, np.asarray(rows.weight), is_share=True)
    squares = size * share * (1 - share)
    return Scored(
        share, weights, size, squares, value, needs_skewness=False, codes=codes, shift=shift
    )


def of_table(rows: DomainRows, codes: Array, count: int) -> list[Scored]:
    """A crosstab's shares within the domains, and the domains' sizes.

    A test takes a cell's share of the whole to be linear in those two. Their shifts are scaled so
    that this is exact, also in a replicate that leaves a domain no weight.
    """
    shares, sizes = scored(rows, codes, count), total.scored(rows, np.ones(len(codes)))
    size = sizes.estimate

    def cells(other: OtherWeights) -> tuple[Array, Array]:
        (sums,) = other.sums(1, codes=codes, count=count)
        whole = sums.sum(axis=(1, 2), keepdims=True)
        return sums, quotient(np.array(size.sum()), whole, size.sum())

    def of_shares(other: OtherWeights) -> Array:
        sums, factor = cells(other)
        return np.asarray(
            (sums - shares.estimate * sums.sum(axis=1, keepdims=True)) / size * factor
        )

    def of_sizes(other: OtherWeights) -> Array:
        sums, factor = cells(other)
        return np.asarray((sums.sum(axis=1) - size) * factor[:, 0])

    return [shares._replace(shift=of_shares), sizes._replace(shift=of_sizes)]


def _checked(
    variable: Variable, categories: list[Hashable], details: Sequence[Hashable] | None
) -> Sequence[Hashable]:
    """The categories to estimate: those that the caller chose, or else the column's own."""
    refuse_many_estimates(variable.analysis, len(categories))
    variable.analysis.report.add(mixed_labels(variable.column.name, categories))
    return details or categories or [np.nan]


@dataclass(kw_only=True)
class _OfFlag(Statistic):
    """One level, estimated as the mean or total of a flag that is made when its turn comes."""

    kind: type[Statistic]
    marks: Callable[[], Array]

    @staticmethod
    def each(
        kind: type[Statistic], variable: Variable, details: Sequence[Hashable] | None
    ) -> list[Statistic]:
        marks: Callable[[int], Array]
        if has_answers(variable.column):
            answers = Answers.of(_used(variable))
            categories, marks = answers.levels, answers.given
        else:
            categories, codes = read_categories(variable)
            marks = partial(np.equal, codes)
        places = {category: place for place, category in enumerate(categories)}
        return [
            _OfFlag(variable, [x], first, kind=kind, marks=partial(marks, places.get(x, -1)))
            for first, x in enumerate(_checked(variable, categories, details))
        ]

    def loaded(self) -> Statistic:
        return self.kind(self.variable.with_flags(self.marks()), self.details, self.first)

    def score(self) -> Scored:
        return self.loaded().score()


@dataclass(kw_only=True)
class Proportion(Statistic):
    """A batch of categories."""

    NAME = "proportion"
    READS = "levels"
    DETAIL = "category"
    TOO_MANY = "categories", "Merge rare categories"

    codes: Array  # each row's category, among those of all the batches

    @classmethod
    def count_details(cls, analysis: Analysis, label: Hashable, *, exactly: bool) -> int:
        values = read_column(analysis.frame, "col", label).values
        if isinstance(values.dtype, pd.CategoricalDtype):
            return len(values.dtype.categories)
        if values.dtype.kind == "b" or not exactly:
            return 2 if values.dtype.kind == "b" else len(values)
        if (inside := analysis.domains.inside) is not None:
            values = values[inside]
        if has_answers(values):
            return len(Answers.of(values).levels)
        return key_codes(values.dropna(), sort=False)[1]

    @classmethod
    def batches(cls, variable: Variable, details: Sequence[Hashable] | None) -> list[Statistic]:
        if has_answers(variable.column):
            return _OfFlag.each(mean.Mean, variable, details)
        categories, codes = read_categories(variable)
        if details is not None:
            places = {detail: place for place, detail in enumerate(details)}
            codes = np.array([places.get(each, -1) for each in categories], dtype=np.int64)[codes]
        details = _checked(variable, categories, details)
        # A batch costs a pass over the rows, so it gives at least about as many shares.
        domains = variable.rows.domains
        parts = batches(len(details), len(domains), max(_BATCH, domains.total))
        return [cls(variable, details[part], part.start, codes=codes) for part in parts]

    def score(self) -> Scored:
        return scored(self.variable.rows, self.codes - self.first, len(self.details))

    def limits(self, estimates: Estimates) -> Estimates:
        return estimates.with_wilson(np.array(True))

    def doubts(self, estimates: Estimates) -> Doubts:
        """Wilson's limits always have a width."""
        return {Doubt.FEW_HEAVY: mean.few_and_heavy(self.variable, is_share=True)}


class Frequency(Proportion):
    """The number of the frame's rows in each category, which is the total of its flag."""

    NAME = "count"
    ADDS_UP = True

    @classmethod
    def batches(cls, variable: Variable, details: Sequence[Hashable] | None) -> list[Statistic]:
        return _OfFlag.each(total.Total, variable, details)
