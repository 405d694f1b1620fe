"""The kinds of value that an expression works on. Each keeps a mask of its blanks.

A constant has arrays of length 1, which NumPy broadcasts.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import first_rows, floats, key_codes
from pdsyssamp.core.columns.answers import has_answers
from pdsyssamp.core.columns.values import NUMBERS, TIMES
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.core.segments import Array

EXACT = 2.0**53  # from here on, floats skip some whole numbers
_NEVER = np.zeros(1, dtype=bool)


class Mismatch(Exception):
    """The end of a sentence that says why an operator does not suit its operands."""


@dataclass(frozen=True)
class Numbers:
    """Numbers or truth values. What ``values`` holds in a blank row means nothing."""

    values: Array  # floats, or Python's integers where floats would round them
    blank: Array
    kind: Literal["truth", "whole", "float32", "real"]

    @staticmethod
    def truth(marks: Array, blank: Array = _NEVER) -> Numbers:
        return Numbers(np.asarray(marks, dtype=float), blank, "truth")

    @property
    def is_whole(self) -> bool:
        return self.kind in ("truth", "whole")

    @property
    def floats(self) -> Array:
        return np.asarray(self.values, dtype=float)

    @property
    def held(self) -> str:
        return "True or False" if self.kind == "truth" else "numbers"

    def series(self) -> pd.Series:
        values, blank = np.broadcast_arrays(self.floats, self.blank)
        values, blank = np.where(blank, 0, values), blank.copy()
        if self.kind == "truth":
            return pd.Series(pd.arrays.BooleanArray(values == 1, blank))
        if self.is_whole and np.abs(values).max(initial=0) < EXACT:
            return pd.Series(pd.arrays.IntegerArray(values.astype(np.int64), blank))
        return pd.Series(np.where(blank, np.nan, values))


@dataclass(frozen=True)
class Levels:
    """Text, or any other values that can only be told apart."""

    codes: Array  # -1 in a blank row
    levels: pd.Index
    kind: Literal["quoted", "plain", "categorical", "ordered"]
    are_bins: bool = False  # of pd.cut, whose every level is known

    @property
    def blank(self) -> Array:
        return self.codes < 0

    @property
    def seen(self) -> pd.Index:
        """The levels that some row has."""
        return self.levels[np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0]

    @property
    def held(self) -> str:
        if self.kind == "quoted":
            return "text"
        texts = [each for each in self.seen if isinstance(each, str)]
        return f"text ({first_few(texts, 3)})" if texts else f"levels ({first_few(self.seen, 3)})"

    def codes_among(self, levels: pd.Index) -> Array:
        """Each row's place among other levels; -1 if they lack its own."""
        return np.append(levels.get_indexer(self.levels), -1)[self.codes]

    def series(self) -> pd.Series:
        values = pd.Categorical.from_codes(self.codes, self.levels, self.kind == "ordered")
        return pd.Series(values) if self.kind != "plain" else pd.Series(values).astype(object)


@dataclass(frozen=True)
class _InPandas:
    """Values that stay in their Series."""

    values: pd.Series

    @property
    def blank(self) -> Array:
        return self.values.isna().to_numpy()

    def series(self) -> pd.Series:
        return self.values


class Times(_InPandas):
    """Dates, periods or durations."""

    held = "dates or times"


class Lists(_InPandas):
    """Several answers in each row."""

    held = "lists"


Operand: TypeAlias = Numbers | Levels | Times | Lists


def of_constant(value: Any) -> Operand:
    if isinstance(value, str):
        return Levels(np.zeros(1, dtype=int), pd.Index([value], dtype=object), "quoted")
    if isinstance(value, bool):
        return Numbers.truth(np.array([value]))
    if abs(value) > 1e308:
        raise Mismatch("has too large a number.")
    if isinstance(value, float):
        return Numbers(np.array([value]), _NEVER, "real")
    return Numbers(
        np.array([value], dtype=float if abs(value) < EXACT else object), _NEVER, "whole"
    )


def _numbers(series: pd.Series, held: str) -> Numbers:
    values = floats(series)
    blank = np.isnan(values)
    if held == "boolean":
        return Numbers(values, blank, "truth")
    if held != "integer":
        is_single = getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32
        return Numbers(values, blank, "float32" if is_single else "real")
    if (np.abs(values) >= EXACT).any():
        values = np.zeros(len(series), dtype=object)
        values[~blank] = list(map(int, series[~blank].tolist()))
    return Numbers(values, blank, "whole")


def _times(series: pd.Series) -> Times:
    """Bring every spelling of a date to pandas' own types, which can be compared."""
    if isinstance(series.dtype, pd.DatetimeTZDtype | pd.PeriodDtype | np.dtype) and (
        series.dtype != object
    ):
        return Times(series)
    plain = pd.Series(series.astype(object).where(series.notna(), None).tolist(), name=series.name)
    return Times(pd.to_datetime(plain) if pd.api.types.infer_dtype(plain) == "date" else plain)


def _held(values: pd.Series | pd.Index) -> str:
    """What ``infer_dtype`` calls the values that are not blank, whatever their dtype."""
    names = {"b": "boolean", "i": "integer", "u": "integer", "f": "floating"}
    return names.get(values.dtype.kind) or pd.api.types.infer_dtype(values.dropna())


def of_column(series: pd.Series) -> Operand:
    """Read a column of any dtype. Categories that are numbers count as those numbers."""
    series = series.reset_index(drop=True)
    if has_answers(series):
        return Lists(series)
    dtype = series.dtype
    held = _held(dtype.categories if isinstance(dtype, pd.CategoricalDtype) else series)
    if held in TIMES or dtype.kind in "mM":
        return _times(series)
    if held in (*NUMBERS, "boolean", "empty", "mixed", "mixed-integer"):
        try:
            return _numbers(series, held)
        except SyssampError:  # some of the mixed values are no numbers
            pass
    if isinstance(dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy(np.int64)
        levels = dtype.categories.astype(object)
        if are_bins := isinstance(dtype.categories, pd.IntervalIndex):  # they can only be quoted
            levels = levels.map(str).astype(object)
        return Levels(codes, levels, "ordered" if dtype.ordered else "categorical", are_bins)
    codes, count = key_codes(series, sort=False)
    found = series.iloc[first_rows(codes, count)]
    places = np.where(found.isna(), -1, np.cumsum(found.notna().to_numpy()) - 1)
    levels = pd.Index(found.dropna().to_numpy(object), dtype=object, tupleize_cols=False)
    return Levels(places[codes], levels, "plain")
