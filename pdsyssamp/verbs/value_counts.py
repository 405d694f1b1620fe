"""``value_counts``: the frame's count or share of each level, combination or bin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import flag, is_sequence, whole
from pdsyssamp.core.columns import first_rows, floats, group_codes
from pdsyssamp.core.columns.answers import has_answers
from pdsyssamp.core.columns.values import LARGEST_VALUE
from pdsyssamp.core.errors import SyssampError, first_few, show
from pdsyssamp.core.segments import Array, any_of
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.result import Result
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics.proportion import Frequency, Proportion, mixed_labels
from pdsyssamp.estimation.table import unclaimed
from pdsyssamp.expressions import Column, read_column


class Histogram(NamedTuple):
    """The estimates of some bins, and the ends of each, with shape (2, bins)."""

    result: Result
    ends: Array  # an open end is given as the most extreme value seen


def _asking(analysis: Analysis, normalize: object) -> Analysis:
    return analysis.asking(Proportion if flag("normalize", normalize) else Frequency)


def _even_edges(analysis: Analysis, column: Column, values: Array, bins: object) -> Array:
    """Cut the range of the sampled values evenly, as pandas does."""
    if not isinstance(bins, Real):
        raise SyssampError(f"bins takes a number of bins, or a list of edges, got {show(bins)}.")
    count = whole("bins", bins)
    refuse_many_estimates(analysis, count)
    inside = analysis.domains.inside
    seen = values if inside is None else values[inside]
    if not len(seen := seen[np.abs(seen) <= LARGEST_VALUE]):
        raise SyssampError(
            f"Column {show(column.values.name)} has no finite value in these rows, so it has no "
            "range to cut. Check the merge and where, or pass the bins' edges."
        )
    low, high = seen.min(), seen.max()
    room = 0.001 * (abs(low) or 1) * (low == high)
    return np.unique(np.linspace(low - room, high + room, count + 1))


def _cut(values: Array, bins: Any, *, is_open: bool) -> tuple[Array, pd.IntervalIndex]:
    """Each value's bin, or -1 if it is in none, and the bins."""
    try:
        if not isinstance(bins, pd.IntervalIndex) and (len(bins) < 2 or np.any(pd.isna(bins))):
            raise ValueError("there must be two or more edges")
        cut: Any = pd.cut(values, bins, include_lowest=not is_open)
    except (TypeError, ValueError) as error:
        raise SyssampError(
            f"bins takes a number of bins, or their edges in rising order, got {show(bins)}: "
            f"{str(error).splitlines()[0].rstrip('.')}."
        ) from None
    return np.where(is_open & (values == -np.inf), 0, cut.codes), cut.categories


def histogram(analysis: Analysis, label: Hashable, bins: Any, normalize: object) -> Histogram:
    """With a number of bins the outer two are open-ended, as the frame goes beyond the sample."""
    analysis = _asking(analysis, normalize)
    column = read_column(analysis.frame, "col", label)
    values = floats(
        column.values, ", or for each level, use value_counts() without bins or plot.estimates()"
    )
    if is_sequence(bins):
        bins = pd.Index(list(bins))
        bins = bins if isinstance(bins, pd.IntervalIndex) else bins.to_numpy()
        codes, found = _cut(values, bins, is_open=False)
        is_index = isinstance(bins, pd.IntervalIndex)
        ends = np.array([bins.left, bins.right] if is_index else [bins[:-1], bins[1:]])
    else:
        edges = _even_edges(analysis, column, values, bins)
        codes, found = _cut(values, [-np.inf, *edges[1:-1], np.inf], is_open=True)
        ends = np.array([edges[:-1], edges[1:]])
    # A value that is in no bin has the level -1, which is not asked for. It is no missing answer.
    levels = pd.Series(np.where(np.isnan(values), np.nan, codes), analysis.frame.index)
    levels.name = column.values.name
    result = run(analysis, column.derived(levels), details=range(len(found)))
    return Histogram(replace(result, details=list(found)), ends.astype(float))


def _combinations(analysis: Analysis, labels: Sequence[Hashable]) -> pd.DataFrame:
    """Estimate the combinations that occur. As in pandas, each column is a level of the index."""
    columns = [analysis.read("col", label) for label in labels]
    keys = [each.values for each in columns]
    for key in keys:
        if has_answers(key):
            raise SyssampError(
                f"Column {show(key.name)} holds several answers in a row, which make no single "
                "combination. Select it alone, and put the other columns in groupby()."
            )
    codes, count = group_codes(keys, sort=True)
    blank = any_of((key.isna().to_numpy() for key in keys), len(codes))
    name = ", ".join(str(key.name) for key in keys)
    numbered = pd.Series(np.where(blank, np.nan, codes), analysis.frame.index, name=name)
    sources = [source for each in columns for source in each.gappy]
    result = run(analysis, Column(numbered, is_derived=True, sources=sources))
    # Without any complete row, the only combination is a blank one.
    rows = first_rows(codes, count)[np.nan_to_num(result.details).astype(int)]  # type: ignore[arg-type]
    shown = [key.iloc[rows].where(pd.notna(result.details)) for key in keys]
    spelt = (mixed_labels(each.name, each.drop_duplicates().tolist()) for each in shown)
    table = replace(result, findings=[*result.findings, *filter(None, spelt)]).table()
    levels = [key.repeat(len(rows)) for key in analysis.domains.keys]
    for each in shown:
        title = unclaimed(each.name, [level.name for level in levels])
        level = pd.Index(each, dtype=each.dtype, name=title, tupleize_cols=False)
        levels.append(level.take(np.tile(np.arange(len(rows)), len(analysis.domains))))
    return table.set_axis(pd.MultiIndex.from_arrays(levels))


def value_counts(
    analysis: Analysis, labels: Sequence[Hashable], normalize: object, bins: object
) -> pd.DataFrame:
    if bins is None:
        analysis = _asking(analysis, normalize)
        if len(labels) > 1:
            return _combinations(analysis, labels)
        return run(analysis, labels[0]).table()
    if len(labels) > 1:
        raise SyssampError(
            f"bins cuts one column, and the selection has {first_few(labels)}. Select one, and put "
            "the others in groupby()."
        )
    return histogram(analysis, labels[0], bins, normalize).result.table()
