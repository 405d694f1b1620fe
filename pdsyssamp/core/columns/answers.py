"""Reading a column of lists, sets or arrays as a question with several answers."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.keys import first_rows, key_codes
from pdsyssamp.core.columns.lookup import rows_of
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, group_order

_SEVERAL = (list, set, np.ndarray)  # tuples and frozensets can be keys, and so are levels


def has_answers(series: pd.Series) -> bool:
    """Whether a column's first value is a list, a set or an array."""
    if isinstance(series.dtype, pd.ArrowDtype):
        return series.dtype.type is list
    if series.dtype != object or not len(series):
        return False
    first = series.iloc[0]
    if pd.isna(first) is True:
        first = series.iloc[series.notna().to_numpy().argmax()]
    return isinstance(first, _SEVERAL)


class Answers(NamedTuple):
    """The answers that some rows give, and the rows that give each."""

    levels: list[Hashable]  # sorted
    runs: Segments  # of ``rows``, one for each level
    rows: Array
    length: int  # the number of rows, of which some may give none

    @staticmethod
    def of(series: pd.Series) -> Answers:
        """A blank within a list is no answer."""
        known = np.flatnonzero(series.notna())
        cells = series.iloc[known].tolist()
        kinds = set(map(type, cells))
        if odd := {kind for kind in kinds if not issubclass(kind, _SEVERAL)}:
            is_odd = series.notna() & series.map(type).isin(odd)
            raise SyssampError(
                f"Column {show(series.name)} holds lists, and single values in "
                f"{rows_of(series, is_odd.to_numpy())}. Put each of those in a list of its own."
            )
        try:
            rows = np.repeat(known, np.fromiter(map(len, cells), np.int64, len(cells)))
        except TypeError:
            raise SyssampError(
                f"Column {show(series.name)} holds arrays without a dimension. Apply np.ravel."
            ) from None
        given = pd.Series(list(chain.from_iterable(cells)), name=series.name, dtype=object)
        given, rows = given.dropna().infer_objects(), rows[given.notna()]
        codes, count = key_codes(given, sort=True)
        levels = given.iloc[first_rows(codes, count)].tolist()
        runs = Segments(np.bincount(codes, minlength=count))
        return Answers(levels, runs, rows[group_order(codes, count)], len(series))

    def given(self, code: int) -> Array:
        """Mark the rows that give one answer. The code -1 is an answer that none gives."""
        marks = np.zeros(self.length, dtype=bool)
        if code >= 0:
            marks[self.rows[self.runs.starts[code] : self.runs.ends[code]]] = True
        return marks
