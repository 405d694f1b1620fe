"""Running one check, and matching what it gives to the rows that it was given."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array

_WHOLE = "gives no verdict by row"


class Verdict(NamedTuple):
    """What one rule says of the rows."""

    column: Hashable
    check: str
    failed: Array | str  # the rows that break it, or why that cannot be told


def not_run(error: Exception) -> str:
    return f"raised {type(error).__name__}"


def are_the_same(found: pd.Index, given: pd.Index) -> bool:
    """Whether rows are still in their places. Equal labels side by side could hide a sort."""
    if not found.equals(given):
        return False
    return bool(given.is_unique or found.is_(given) or not (given[1:] == given[:-1]).any())


def _by_row(result: Any, index: pd.Index, seen: Array) -> Array | str:
    """Which rows a check's result fails. ``seen`` marks those that are not blank."""
    passed = result.check_output
    if isinstance(passed, pd.DataFrame):
        passed = passed.fillna(False).all(axis=1)
    if not isinstance(passed, pd.Series):
        return _WHOLE
    fails = ~passed.to_numpy(dtype=object, na_value=False).astype(bool)
    failed = np.zeros(len(index), dtype=bool)
    if passed.index.names != index.names:  # as that of a verdict for each group does
        return _WHOLE
    given = getattr(result.checked_object, "index", index)  # a column's may lack the blank rows
    if are_the_same(passed.index, given):
        failed[seen if len(given) < len(index) else slice(None)] = fails
        return failed
    if not index.is_unique:
        return "moves rows whose labels repeat"
    if passed.index.equals(pd.RangeIndex(len(passed))):  # as after a merge
        return "may number the rows anew"
    if ((places := index.get_indexer(passed.index)) < 0).any():
        return _WHOLE
    failed[places[fails]] = True
    return failed


def checked(check: Any, table: pd.DataFrame, label: Hashable, rows: Array) -> Array | str:
    """Run a check of one column, or with the label None of the row, on a table of some ``rows``."""
    try:
        result = check(table.copy() if label is None else table, label)
        seen = np.ones(len(table), dtype=bool) if label is None else table[label].notna().to_numpy()
        own = _by_row(result, table.index, seen)
    except Exception as error:  # the user's function can fail in any way
        return not_run(error)
    if isinstance(own, str):
        return own
    failed = np.zeros(len(rows), dtype=bool)
    failed[rows] = own
    return failed
