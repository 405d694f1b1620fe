"""Which columns ``describe`` shows, and what it shows of each."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import option
from pdsyssamp.core.columns import floats, key_codes, labels
from pdsyssamp.core.columns.answers import Answers, has_answers
from pdsyssamp.core.columns.kinds import (
    FLAG,
    LEVELS,
    NUMBER,
    TIME,
    ZEROS,
    is_named_as_id,
    kind_of_column,
)
from pdsyssamp.core.errors import SyssampError, first_few, nearest, show
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.expressions import Column, read_column
from pdsyssamp.sample.sample import Sample

MOST_LEVELS = 20  # more rows than this for one variable do not fit on a slide
_AVERAGES = ("mean", "median")
_ENOUGH_ROWS = 10  # fewer values may well be consecutive, or all equal, by chance


class Shown(NamedTuple):
    """One variable of the table."""

    name: Hashable
    column: Column
    stat: str  # "mean", "median", "share" or "proportion"


def describes_the_design(series: pd.Series, sample: Sample) -> bool:
    """Whether a column is a constant other than 0, such as a year, or gives each row its ``N``.

    Its values rightly agree. Zeros may be amounts that the sample has missed, and one value among
    blanks may be a ticked box, whose blanks mean no.
    """
    series = series.iloc[sample.ilocs]
    if has_answers(series) or series.hasnans:
        return False
    if series.dtype.kind not in "iuf":
        return bool(len(series) >= _ENOUGH_ROWS and series.nunique() == 1 and series.iloc[0] != 0)
    values = floats(series)
    if len(values) >= _ENOUGH_ROWS and values.min() == values.max():
        return bool(values[0])
    if (sizes := sample.scheme.N) is None:
        return False
    return bool((np.abs(values - sizes[sample.pattern.stratum][sample.strata.ids]) <= 0.5).all())


def _counts_rows(values: Array, sample: Sample) -> bool:
    """Whether numbers count the rows of the frame, or those of the sample."""
    if len(values) < _ENOUGH_ROWS:
        return False
    if np.ptp(values - sample.position) == 0:
        return True
    return bool(np.ptp(values) == len(values) - 1 and (np.diff(np.sort(values)) == 1).all())


def _is_weight(values: Array, sample: Sample) -> bool:
    """Whether numbers are the weights, of which a survey file has its own column."""
    weights = (each for each in (sample.weight, sample.base_weight) if each is not None)
    return any(np.allclose(values, each, rtol=1e-9, atol=0) for each in weights)


def _has_few_answers(series: pd.Series) -> bool:
    """Lists of numbers may well be measurements, and their first rows are enough to show them."""
    if not all(isinstance(x, str) for x in Answers.of(series.dropna().head(100)).levels):
        return False
    return 0 < len(Answers.of(series).levels) <= MOST_LEVELS


def _has_few_levels(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return len(series.dtype.categories) <= MOST_LEVELS
    try:
        if has_answers(series):
            return _has_few_answers(series)
        levels = key_codes(series.dropna(), sort=False)[1]
    except SyssampError:  # mappings and the like
        return False
    return levels <= MOST_LEVELS and levels < series.count()


def _is_worth_showing(series: pd.Series, kind: str, sample: Sample) -> bool:
    if kind == TIME or not series.count():
        return False
    if kind == LEVELS:
        return _has_few_levels(series)
    if kind in (FLAG, ZEROS):
        return True
    values = sample.arrange(floats(series))
    if not np.isfinite(values).all():
        return not is_named_as_id(series.name)
    is_id = is_named_as_id(series.name) or _counts_rows(values, sample)
    return not (is_id or _is_weight(values, sample))


def _named(analysis: Analysis, cols: Any, keys: list[Hashable]) -> Mapping[Hashable, object]:
    """By the name to show: a label or an expression."""
    if cols is None:
        return {x: x for x in analysis.own_labels if x not in keys}
    if isinstance(cols, Mapping):
        return {name: cols[name] for name in labels("cols", list(cols))}
    return {label: label for label in labels("cols", cols)}


def _averages(stat: object, kinds: dict[Hashable, str]) -> dict[Hashable, str]:
    """Read ``stat``: whether each column of numbers gives its mean or its median."""
    numbers = [label for label, kind in kinds.items() if kind in (NUMBER, ZEROS, TIME)]
    if not isinstance(stat, Mapping):
        return dict.fromkeys(numbers, option("stat", stat, _AVERAGES))
    for label, average in stat.items():
        option(f"stat for {show(label)}:", average, _AVERAGES)
        if label not in kinds:
            raise SyssampError(
                f"stat names {show(label)}, which is not in the table.{nearest(label, kinds)} The "
                f"table has {first_few(kinds, 8)}; name any other column in cols."
            )
        if label not in numbers and (kinds[label], average) != (FLAG, "mean"):
            raise SyssampError(
                f"stat asks for the {average} of {show(label)}, which gives shares, as it holds "
                "levels, booleans or only 0 and 1. Leave it out of stat."
            )
    return {label: stat.get(label, "mean") for label in numbers}


def choose_columns(
    analysis: Analysis, cols: object, stat: object, keys: list[Hashable]
) -> list[Shown]:
    """Choose the table's variables, and what it shows of each. By default, no ``keys`` are.

    A time that is asked for counts as a number, so that it is refused as ``estimate`` refuses it.
    """
    columns: dict[Hashable, Column] = {}
    kinds: dict[Hashable, str] = {}
    for name, label in _named(analysis, cols, keys).items():
        column = read_column(analysis.frame, "cols", label)
        kind = kind_of_column(column.values, analysis.domains.inside)
        if cols is not None or _is_worth_showing(column.values, kind, analysis.sample):
            columns[name], kinds[name] = column, kind
    if not kinds:
        raise SyssampError(
            "No column is left to describe: ids, weights, dates, blank columns, the groups' keys "
            f"and text with over {MOST_LEVELS} levels are left out. Name the columns with cols=."
        )
    shares = {label: "share" if kind == FLAG else "proportion" for label, kind in kinds.items()}
    return [Shown(x, columns[x], own) for x, own in (shares | _averages(stat, kinds)).items()]
