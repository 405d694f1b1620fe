"""The known totals: given as a mapping, or summed up from a frame in one pass."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence, real
from pdsyssamp.core.columns import (
    by_true_keys,
    column,
    find,
    finite,
    group_codes,
    labels,
    last_rows,
    plain_keys,
)
from pdsyssamp.core.columns.values import NUMBERS
from pdsyssamp.core.errors import SyssampError, first_few, not_pandas, show
from pdsyssamp.core.segments import Array
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.strata import ByKey
from pdsyssamp.stored.read import find_columns

_FEWEST_CODES, _MOST_CODES = 3, 20  # whole numbers with so many values may stand for categories
NUMBER_ADVICE = "Fill those values in, or make the column a category, in which missing is a level."


class Margin(NamedTuple):
    """The sum of one column, or the count of each level of one or more."""

    labels: tuple[Hashable, ...]
    total: float | Mapping[Hashable, float]
    is_share: bool = False  # whether the user gave the counts as shares
    frees_others: bool = False  # whether a level may be without one

    @property
    def name(self) -> str:
        return show(self.labels[0] if len(self.labels) == 1 else list(self.labels))


def levels_of(keys: list[pd.Series]) -> tuple[Array, list[Hashable]]:
    """Each row's level, and the levels: tuples for several keys, and None for a missing one."""
    codes, count = group_codes(keys, sort=False)
    return codes, plain_keys(keys, last_rows(codes, count))


def _is_numeric(series: pd.Series) -> bool:
    if series.dtype == object:
        return pd.api.types.infer_dtype(series) in NUMBERS
    return series.dtype.kind in "iuf" or str(series.dtype).startswith("decimal")


def _hides_type(series: pd.Series) -> bool:
    """Whether a Dask column may have held numbers as objects, which Dask turns into text."""
    return series.dtype == object or isinstance(series.dtype, pd.StringDtype)


def _parsed(series: pd.Series) -> pd.Series:
    """A column of text as the numbers that it spells, if it does."""
    if not isinstance(series.dtype, pd.StringDtype):
        return series
    try:
        return series.astype("Float64")
    except ValueError:
        return series


def _refuse_hidden_decimals(margin: Margin, levels: Iterable[Hashable]) -> None:
    texts = pd.Series([str(level) for level in levels if level is not None], dtype=object)
    if texts.str.fullmatch(r"-?\d+\.?\d*(E[+-]\d+)?").all() and "." in "".join(texts):
        raise SyssampError(
            f"{margin.name} holds {first_few(texts, 3)} as text or objects in the Dask frame, as "
            "a column of Decimal does. To match its total, convert it with astype(float), in both "
            "the frame and the sample. To match each value's count, use astype('category')."
        )


class _Summary(NamedTuple):
    """The row count of one partition of a frame, and its totals, with an entry for each term."""

    rows: int
    totals: list[float | dict[Hashable, int]]
    codes: list[set[int]]  # a few of the values, if they are integers


def _few_values(series: pd.Series) -> set[int]:
    if series.dtype.kind not in "iu":
        return set()
    first = set(series.iloc[:1000].unique())
    return first if len(first) > _MOST_CODES else set(series.unique()[: _MOST_CODES + 1])


def _summarise(piece: pd.DataFrame, terms: list[tuple[tuple[Hashable, ...], bool]]) -> _Summary:
    found = _Summary(len(piece), [], [])
    for names, is_sum in terms:
        keys = [column(piece, "on, in the frame", name) for name in names]
        if is_sum:
            values = finite(_parsed(keys[0]), f"That is in the frame. {NUMBER_ADVICE}")
            found.totals.append(float(values.sum()))
        else:
            codes, levels = levels_of(keys)
            found.totals.append(dict(zip(levels, np.bincount(codes).tolist(), strict=True)))
        found.codes.append(_few_values(keys[0]) if is_sum else set())
    return found


def _pieces(frame: Any, terms: list[tuple[tuple[Hashable, ...], bool]]) -> list[_Summary]:
    if isinstance(frame, pd.DataFrame):
        return [_summarise(frame, terms)]
    from dask.base import compute
    from dask.delayed import delayed

    wanted = list(dict.fromkeys(name for names, _ in terms for name in names))
    if all(name in frame.columns for name in wanted):
        frame = frame[wanted]
    shared = delayed(terms, traverse=False)
    return list(compute(*(delayed(_summarise)(piece, shared) for piece in frame.to_delayed())))


def _terms(
    meta: pd.DataFrame, on: Any, sample: pd.DataFrame | None
) -> list[tuple[tuple[Hashable, ...], bool]]:
    """The labels of each term, and whether it is a sum. A sample tells what Dask's types hide."""
    entries = list(on) if is_sequence(on) and not isinstance(on, tuple | pd.Series) else [on]
    if not entries:
        raise SyssampError("on is empty. List the columns whose totals the sample should match.")
    terms = []
    for entry in entries:
        names = tuple(labels("on", entry))
        first, *_ = (column(meta, "on, in the frame", name) for name in names)
        if sample is not None and _hides_type(first):
            own = find(sample, names[0])
            if own is not None and own.dtype.kind not in "iuf":  # files turn codes into those
                first = own
        terms.append((names, not isinstance(entry, list) and _is_numeric(first)))
    return list(dict.fromkeys(terms))


def from_frame(frame: Any, on: object, sample: pd.DataFrame) -> tuple[list[Margin], int]:
    """Sum up a pandas or Dask frame, and count its rows."""
    meta = frame
    if hasattr(type(frame), "to_delayed") and hasattr(type(frame), "columns"):
        from dask.dataframe.utils import make_meta  # type: ignore[attr-defined]

        meta = make_meta(frame)
    if not isinstance(meta, pd.DataFrame):
        raise SyssampError(
            f"frame must be a pandas or Dask DataFrame, {not_pandas(frame)} Known totals go in "
            "totals=, and shares in shares=."
        )
    if find_columns(meta):
        raise SyssampError(
            "frame is itself a sample. Pass the frame that this sample was drawn from, or pass "
            "estimated totals as totals=, which then count as exact."
        )
    if on is None:
        raise SyssampError(
            "Pass on= too: the frame's columns whose totals the sample should match."
        )
    is_lazy = meta is not frame
    terms = _terms(meta, on, sample if is_lazy else None)
    pieces, margins, coded = _pieces(frame, terms), [], []
    for place, (names, is_sum) in enumerate(terms):
        parts: list[Any] = [piece.totals[place] for piece in pieces]
        total = sum(parts) if is_sum else sum(map(Counter, parts), Counter[Hashable]())
        margins.append(Margin(names, total))
        is_hidden = is_lazy and len(names) == 1 and _hides_type(column(meta, "on", names[0]))
        if is_hidden and isinstance(total, Counter):
            _refuse_hidden_decimals(margins[-1], total)
        values = set().union(*(piece.codes[place] for piece in pieces))
        if _FEWEST_CODES <= len(values) <= _MOST_CODES:
            coded.append(names[0])
    rows = sum(piece.rows for piece in pieces)
    if not rows:
        raise SyssampError("The frame is empty. Check the filter or file that it came from.")
    if coded:
        warn(Finding.of("coded-column", *coded))
    return margins, rows


def by_level(
    sample: pd.DataFrame, name: str, label: Hashable, given: Any, noun: str
) -> tuple[tuple[Hashable, ...], dict[Hashable, float]]:
    """Read a margin's columns, and the count or share of each level.

    A tuple that names no column stands for the crossing of its parts.
    """
    values = {level: real(name, value) for level, value in ByKey.of(given).items()}
    if (least := min(values.values(), default=0)) < 0:
        raise SyssampError(f"{name} has {noun}s of rows, which cannot be negative, got {least:g}.")
    if len(values) < len(given):
        raise SyssampError(f"{name} lists a level twice. Add its {noun}s up.")
    if isinstance(label, tuple) and (sample.columns.nlevels == 1 or label not in sample.columns):
        return tuple(label), by_true_keys(values)
    return (label,), by_true_keys(values)


def from_totals(sample: pd.DataFrame, totals: Any) -> list[Margin]:
    """Read ``totals``."""
    if not isinstance(totals, Mapping | pd.Series) or not len(totals):
        raise SyssampError(
            "totals must map each column to its total, or to the count of each level, as in "
            f"{{'age': 412_000, 'sex': {{'f': 5100, 'm': 4900}}}}, got {show(totals)}."
        )
    margins = []
    for label, total in totals.items():
        name = f"totals[{show(label)}]"
        if isinstance(total, Mapping | pd.Series):
            margins.append(Margin(*by_level(sample, name, label, total, "count")))
        else:
            margins.append(Margin((label,), real(name, total)))
    return margins
