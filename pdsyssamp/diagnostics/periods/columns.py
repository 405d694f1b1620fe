"""Choosing the columns to look at, within a fixed cost however wide the frame is."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from enum import IntEnum
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import show
from pdsyssamp.core.segments import Array

_SCREENED = 256  # columns that are looked at
_PEEKED = 12  # columns of text or objects, whose kind is told from one value
_BUDGET = 40  # testing a column of plain numbers costs 1; this keeps the check under 3 ms
_LEAST_BUDGET = 16
_SCREENED_FOR_ONE = 5  # columns that can be screened at a cost of 1
_LONGEST_LABEL = 64
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)")
_LONG_COLUMN = 50_000


class Kind(IntEnum):
    DATE = 0
    LABEL = 1
    WHOLE = 2
    REAL = 3


_KINDS = {"M": Kind.DATE, "f": Kind.REAL, **dict.fromkeys("iubm", Kind.WHOLE)}


class Candidate(NamedTuple):
    """A column or index level."""

    kind: Kind
    values: Any  # a NumPy or pandas array
    place: int  # among the columns; index levels count down from -1
    codes: Array | None = None  # each row's place in the values, if they are only the distinct ones
    arrow: Any = None  # the values as Arrow's chunks, if that is how they are held

    @property
    def is_scattered(self) -> bool:
        """Whether it is long and in several Arrow chunks, all of which ``take`` would copy."""
        arrow = self.arrow
        return arrow is not None and arrow.num_chunks > 1 and len(arrow) > _LONG_COLUMN

    @property
    def cost(self) -> int:
        if self.kind is Kind.DATE:
            return 5 + 3 * self.is_scattered
        if self.kind is Kind.LABEL:
            return 1 if self.codes is not None else 3 + 3 * self.is_scattered
        return 1 if isinstance(self.values, np.ndarray) else 2 + 4 * self.is_scattered

    def labels(self, frame: pd.DataFrame) -> list[Hashable]:
        """Its label, or nothing if it is an index without a name."""
        if self.place >= 0:
            return [frame.columns[self.place]]
        label = frame.index.names[-1 - self.place]
        return [] if label is None else [label]

    def name(self, frame: pd.DataFrame) -> str:
        labels = self.labels(frame)
        return show(labels[0]) if labels else "the index"


def _column_array(frame: pd.DataFrame, place: int) -> Any:
    # The private method saves building a Series each: over 10 ms for 200 columns, against 1.
    quick: Callable[[int], Any] | None = getattr(frame, "_get_column_array", None)
    return frame.iloc[:, place].array if quick is None else quick(place)


def _kind_of_value(value: object) -> Kind | None:
    if isinstance(value, str):
        if _ISO_DATE.match(value):
            return Kind.DATE
        return Kind.LABEL if len(value) <= _LONGEST_LABEL else None
    if isinstance(value, datetime.date | pd.Period):
        return Kind.DATE
    return Kind.LABEL if pd.api.types.is_scalar(value) else None


def _candidate(values: Any, place: int, codes: Array | None = None) -> Candidate | None:
    arrow = None
    if not isinstance(values, np.ndarray):
        if isinstance(values, pd.Categorical):
            return _coded(values.categories, place, values.codes)
        if isinstance(values, pd.arrays.SparseArray):
            return None
        if isinstance(values, pd.arrays.ArrowExtensionArray):
            arrow = cast("Any", values).__arrow_array__()
        elif isinstance(values, pd.arrays.NumpyExtensionArray):
            values = np.asarray(values)
    kind = _KINDS.get(values.dtype.kind)
    if kind is None:
        middle = len(values) // 2
        kind = _kind_of_value(values[middle] if arrow is None else arrow[middle].as_py())
    return None if kind is None else Candidate(kind, values, place, codes, arrow)


def _coded(distinct: pd.Index, place: int, codes: Array) -> Candidate:
    """A column that is held as codes. Those are its labels, unless they stand for dates."""
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = pd.Index(np.asarray(distinct))
    if len(distinct) and not isinstance(distinct, pd.MultiIndex):
        found = _candidate(distinct.array, place, codes)
        if found is not None and found.kind is Kind.DATE:
            return found
    return Candidate(Kind.LABEL, distinct, place, codes)


def _of_index(index: pd.Index) -> Iterator[Candidate | None]:
    if isinstance(index, pd.MultiIndex):
        for place, (distinct, codes) in enumerate(zip(index.levels, index.codes, strict=True)):
            yield _coded(distinct, -1 - place, np.asarray(codes))
    elif not isinstance(index, pd.RangeIndex):
        yield _candidate(index.array, -1)


def _both_ends(places: Sequence[int], most: int) -> Sequence[int]:
    if len(places) <= most:
        return places
    return [*places[: most - most // 4], *places[-(most // 4) :]]


def fetch(frame: pd.DataFrame) -> dict[int, Any]:
    """The arrays of the columns by their places; in a very wide frame, those at both ends."""
    places = _both_ends(range(len(frame.columns)), _SCREENED)
    return {place: _column_array(frame, place) for place in places}


def _by_kind(index: pd.Index, columns: dict[int, Any]) -> list[list[Candidate | int]]:
    """Sort the index and columns by kind. A column that its type tells is listed by its place."""
    found: list[list[Candidate | int]] = [[], [], [], []]
    for candidate in filter(None, _of_index(index)):
        found[candidate.kind].append(candidate)
    unclear = []
    for place, values in columns.items():
        kind = _KINDS.get(values.dtype.kind)
        if kind is None:
            unclear.append(place)
        else:
            found[kind].append(place)
    for place in _both_ends(unclear, _PEEKED):
        if peeked := _candidate(columns[place], place):
            found[peeked.kind].append(peeked)
    return found


def _as_label(values: Any, place: int) -> Candidate:
    """A column whose values are to be compared as they stand, be they dates or long texts."""
    if isinstance(values, pd.Categorical):
        return Candidate(Kind.LABEL, values.categories, place, values.codes)
    found = _candidate(values, place) or Candidate(Kind.LABEL, values, place)
    return found._replace(kind=Kind.LABEL) if found.kind is Kind.DATE else found


def choose(index: pd.Index, columns: dict[int, Any], suspects: list[int]) -> list[Candidate]:
    """Take a column of each kind in turn, from the left, until the budget is spent.

    The suspects, which are places of columns, are taken in any case.
    """
    chosen = []
    left = max(_BUDGET - len(columns) // _SCREENED_FOR_ONE, _LEAST_BUDGET)
    turns = chain.from_iterable(zip_longest(*_by_kind(index, columns)))
    for entry in islice((entry for entry in turns if entry is not None), left):
        found = _candidate(columns[entry], entry) if isinstance(entry, int) else entry
        if found is not None and (cost := found.cost) <= left:
            chosen.append(found)
            left -= cost
        if not left:
            break
    as_they_stand = {each.place for each in chosen if each.kind is not Kind.DATE}
    return chosen + [_as_label(columns[p], p) for p in suspects if p not in as_they_stand]
