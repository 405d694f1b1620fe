"""Reading a few rows of a column as numbers, as labels, or as places in the calendar."""

from __future__ import annotations

import calendar
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import show
from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.periods.columns import Candidate, Kind

MISSING = -np.inf  # as a label; unlike NaN, it equals itself
_THURSDAY = 3  # the first day of 1970


class Labels(NamedTuple):
    """A number for each value, and the words for the value at a given place."""

    source: Candidate
    codes: Array
    part: str  # what the numbers stand for
    words: Callable[[int], str]


def _take(column: Candidate, rows: Array) -> Any:
    if column.codes is not None:
        return pd.api.extensions.take(column.values, column.codes[rows], allow_fill=True)
    if column.is_scattered:
        return np.array([column.arrow[row].as_py() for row in rows.tolist()], dtype=object)
    if column.arrow is not None:  # pandas' own take is several times slower
        taken = column.arrow.take(rows)
        if column.values.dtype.kind != "M":
            return taken.to_numpy()
        return pd.DatetimeIndex(taken.to_pandas(date_as_object=False))
    return column.values.take(rows)


def has_numbers(column: Candidate) -> bool:
    """Whether it holds numbers that are cheap to read at many rows."""
    return column.kind in (Kind.WHOLE, Kind.REAL) and not column.is_scattered


def numbers(column: Candidate, rows: Array) -> Array:
    """Its values, with NaN for missing ones."""
    if isinstance(column.values, np.ndarray):
        return column.values[rows]
    values = column.values.take(rows.ravel())
    if values.dtype.kind == "m":
        values = pd.TimedeltaIndex(values).total_seconds()
    return np.asarray(values.to_numpy(dtype=float, na_value=np.nan)).reshape(rows.shape)


def being(value: object) -> str:
    """The words for rows that have this value."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "have no value" if pd.isna(value) is True else f"have the value {show(value)}"


def _clock_times(values: Any) -> Array:
    """Dates of any type, as the local clock shows them."""
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.to_timestamp()
    if values.dtype.kind != "M" or isinstance(values.dtype, pd.ArrowDtype):
        objects = np.asarray(values, dtype=object)
        # Cut off before any time zone, the text of every type of date is one that NumPy reads.
        texts = np.where(pd.isna(objects), "NaT", objects).astype("U16")
        return np.array(texts.tolist(), dtype="M8[m]")
    if getattr(values, "tz", None) is not None:
        values = values.tz_localize(None)
    return np.asarray(values).astype("M8[m]")


def _calendar(column: Candidate, times: Array) -> list[Labels]:
    minutes, months = times.view(np.int64), times.astype("M8[M]").view(np.int64)
    hours = minutes // 60
    parts = np.array([minutes % 60, (hours // 24 + _THURSDAY) % 7, hours % 24, months % 12])
    minute, weekday, hour, month = np.where(np.isnat(times), MISSING, parts)

    def part(name: str, codes: Array, words: Callable[[int], str]) -> Labels:
        def at(place: int) -> str:
            return being(None) if codes[place] == MISSING else words(int(codes[place]))

        return Labels(column, codes, name, at)

    return [
        part("hour", hour, lambda code: f"fall in the hour from {code:02}:00"),
        part("month", month, lambda code: f"fall in {calendar.month_name[code + 1]}"),
        part("weekday", weekday, lambda code: f"fall on a {calendar.day_name[code]}"),
        part("minute", minute, lambda code: f"fall {code} minutes past the hour"),
    ]


def _being_at(values: Any, place: int) -> str:
    return being(values[place])


def _being_coded(distinct: pd.Index, codes: Array, place: int) -> str:
    return being(distinct[codes[place]] if codes[place] >= 0 else None)


def arrow_codes(cells: Any) -> Array:
    """Number the distinct values of an Arrow array."""
    if hasattr(cells, "dictionary_decode"):
        cells = cells.dictionary_decode()
    codes = cells.dictionary_encode("encode").indices.to_numpy(zero_copy_only=False)
    return np.asarray(np.fmax(codes, MISSING))


def _arrow_labels(column: Candidate, rows: Array) -> Labels:
    taken = column.arrow.take(rows).combine_chunks()
    return Labels(column, arrow_codes(taken), "value", lambda p: being(taken[p].as_py()))


def labels(column: Candidate, rows: Array) -> list[Labels]:
    """Its values as labels; for dates, their hour, month, weekday and minute."""
    if column.kind is Kind.LABEL and column.codes is not None:
        codes = column.codes[rows]
        return [Labels(column, codes, "value", partial(_being_coded, column.values, codes))]
    try:
        if column.kind is Kind.LABEL and column.arrow is not None and not column.is_scattered:
            return [_arrow_labels(column, rows)]
        values = _take(column, rows)
        if column.kind is Kind.DATE:
            return _calendar(column, _clock_times(values))
        codes = pd.factorize(values)[0]
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        return []  # its kind was told from one value, and others are lists, say, or no dates
    return [Labels(column, codes, "value", partial(_being_at, values))]


def numbers_as_labels(columns: list[Candidate], values: Array) -> Iterator[Labels]:
    """Numbers may be labels too, such as a year or an hour."""
    for column, own, codes in zip(columns, values, np.fmax(values, MISSING), strict=True):
        yield Labels(column, codes.ravel(), "value", partial(_being_at, own.flat))
