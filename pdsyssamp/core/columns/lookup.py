"""Finding the column that a label names."""

from __future__ import annotations

from collections.abc import Hashable
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns.zeros import with_true_zeros
from pdsyssamp.core.errors import SyssampError, first_few, nearest, plural, show
from pdsyssamp.core.segments import Array


def _may_be_label(value: object) -> bool:
    return isinstance(value, Hashable) and not isinstance(value, pd.Grouper | FunctionType)


def labels(name: str, value: Any) -> list[Hashable]:
    """Read one label or a list of them. As in pandas, a tuple is one label."""
    found = list(value) if is_sequence(value) and not isinstance(value, tuple) else [value]
    if isinstance(value, pd.Series) or not all(map(_may_be_label, found)):
        raise SyssampError(
            f"{name} takes column labels, got a {type(value).__name__}. "
            "Add the values as a column with assign(), then name that column."
        )
    if not found or len(set(found)) < len(found):
        raise SyssampError(f"{name} must list one or more columns, each once, got {show(value)}.")
    return found


def regular(series: pd.Series) -> pd.Series:
    """The same values, out of the dtypes that pandas cannot group, sort or find gaps in.

    An Arrow dictionary or view is decoded, float16 is widened, and a NaN that stands beside the
    nulls of a nullable or Arrow column becomes one of them.
    """
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return regular(series.astype(pd.ArrowDtype(dtype.pyarrow_dtype.value_type)))
    if isinstance(dtype, pd.ArrowDtype) and str(dtype.pyarrow_dtype) == "string_view":
        return pd.Series(series.tolist(), index=series.index, name=series.name)
    if dtype.kind != "f" or isinstance(dtype, pd.SparseDtype):
        return series
    if getattr(dtype, "numpy_dtype", dtype) == np.float16:
        wide = series.to_numpy(na_value=np.nan).astype(np.float32)
        return pd.Series(wide, index=series.index, name=series.name)
    if isinstance(dtype, np.dtype):
        return series
    hidden = np.isnan(series.to_numpy(dtype=float, na_value=0.0))
    return series.mask(hidden) if hidden.any() else series


def _level(index: pd.Index, place: int) -> pd.Index:
    """Get an index level by its place, which pandas would first try as a name."""
    if index.nlevels == 1:
        return index
    return index.set_names([None] * index.nlevels).get_level_values(place)


def top_labels(frame: pd.DataFrame) -> list[Hashable]:
    """The columns' labels, or the first part of each where they are nested."""
    return list(_level(frame.columns, 0).tolist())


def index_level(frame: pd.DataFrame, place: int) -> pd.Series:
    """Get an index level as a column."""
    level = _level(frame.index, place)
    return regular(pd.Series(level, index=frame.index, name=frame.index.names[place]))


def _find_verbatim(frame: pd.DataFrame, label: Hashable) -> pd.Series | None:
    """Look for a column, then an index level, then a header padded with spaces."""
    if label not in frame.columns:
        if label is not None and label in frame.index.names:
            return index_level(frame, frame.index.names.index(label))
        if not isinstance(label, str):
            return None
        padded = [c for c in frame.columns if isinstance(c, str) and c.strip() == label]
        if not padded:
            return None
        label = padded[0]
    found: Any = frame[label]
    if not isinstance(found, pd.Series):
        # A file fills the empty lower levels of a nested header with names such as "Unnamed: 3".
        if found.shape[1] == 1 and str(top_labels(found)[0]).startswith("Unnamed:"):
            return regular(found.iloc[:, 0].rename(label))
        raise SyssampError(
            f"The label {show(label)} names {plural(found.shape[1], 'column')}. "
            "Rename or drop the others, or give the full label."
        )
    return regular(found)


def find(frame: pd.DataFrame, label: Hashable, *, verbatim: bool = False) -> pd.Series | None:
    """Get a label's values, if the frame has it, with SAS's 0 read as 0.

    ``verbatim`` keeps that number. It is for the keys that group and order a draw, as uniting it
    with a true 0 would change the rows that a seed draws.
    """
    found = _find_verbatim(frame, label)
    return found if found is None or verbatim else with_true_zeros(found)


def column(frame: pd.DataFrame, name: str, label: Any, *, verbatim: bool = False) -> pd.Series:
    """Get the column that the argument ``name`` refers to."""
    if not isinstance(label, Hashable):
        raise SyssampError(f"{name} takes one column label, got a {type(label).__name__}.")
    found = find(frame, label, verbatim=verbatim)
    if found is None:
        hint = nearest(label, frame.columns) or f" The columns are {first_few(frame.columns, 8)}."
        raise SyssampError(f"{name}: there is no column {show(label)}.{hint}")
    return found


def rows_of(series: pd.Series, bad: Array) -> str:
    """Count the offending rows and show the first few, with their values."""
    head = series.iloc[np.flatnonzero(bad)[:4]]
    shown = ", ".join(f"{show(value)} at index {show(label)}" for label, value in head.items())
    return f"{plural(bad.sum(), 'row')} ({shown}{', ...' if bad.sum() > 4 else ''})"
