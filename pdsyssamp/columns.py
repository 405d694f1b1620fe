"""Reading the user's columns as arrays: labels, numbers, masks and keys."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.arguments import is_sequence
from pdsyssamp.errors import SyssampError, caller, first_few, nearest, plural, show
from pdsyssamp.segments import Array

# From pandas 3 on. It skips inference, which is most of the cost of building a small frame.
_from_blocks: Callable[..., pd.DataFrame] | None = getattr(
    getattr(pd.api, "internals", None), "create_dataframe_from_blocks", None
)
_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


@lru_cache(maxsize=256)
def headers(names: tuple[str, ...], dtype: type | None = None) -> pd.Index:
    """An index of labels, built once: inferring their type is much of a small table's cost."""
    return pd.Index(names, dtype=dtype)


def _is_plain(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return array.dtype.kind in "fib"
    return isinstance(array.dtype, pd.CategoricalDtype | pd.StringDtype)


def frame_of(arrays: list[Any], columns: pd.Index, index: pd.Index) -> pd.DataFrame:
    """Put arrays side by side without copying them."""
    if _from_blocks is not None and all(map(_is_plain, arrays)):
        blocks = [
            (a[None] if isinstance(a, np.ndarray) else a, np.array([i]))
            for i, a in enumerate(arrays)
        ]
        return _from_blocks(blocks, index, columns.view())
    frame = pd.DataFrame(dict(enumerate(arrays)), index=index, copy=False)
    frame.columns = columns.view()
    return frame


def labels(name: str, value: Any) -> list[Hashable]:
    """Read one label or a list of them. As in pandas, a tuple is one label."""
    found = list(value) if is_sequence(value) and not isinstance(value, tuple) else [value]
    if isinstance(value, pd.Series) or not all(isinstance(label, Hashable) for label in found):
        raise SyssampError(
            f"{name} takes column labels, got a {type(value).__name__}. "
            "Add the values as a column with assign(), then name that column."
        )
    if not found or len(set(found)) < len(found):
        raise SyssampError(f"{name} must list one or more columns, each once, got {show(value)}.")
    return found


def find(frame: pd.DataFrame, label: Hashable) -> pd.Series | None:
    """Look for a column, then an index level, then a header padded with spaces."""
    if label not in frame.columns:
        if label is not None and label in frame.index.names:
            level = frame.index.get_level_values(frame.index.names.index(label))
            return pd.Series(level, index=frame.index, name=label)
        padded = [c for c in frame.columns if isinstance(c, str) and c.strip() == label]
        if not padded:
            return None
        label = padded[0]
    found: Any = frame[label]
    if not isinstance(found, pd.Series):
        raise SyssampError(
            f"The label {show(label)} names {plural(found.shape[1], 'column')}. "
            "Rename or drop the others, or give the full label."
        )
    return found


def column(frame: pd.DataFrame, name: str, label: Any) -> pd.Series:
    """Get the column that the argument ``name`` refers to."""
    if not isinstance(label, Hashable):
        raise SyssampError(f"{name} takes one column label, got a {type(label).__name__}.")
    found = find(frame, label)
    if found is None:
        hint = nearest(label, frame.columns) or f" The columns are {first_few(frame.columns, 8)}."
        raise SyssampError(f"{name}: there is no column {show(label)}.{hint}")
    return found


def rows_of(series: pd.Series, bad: Array) -> str:
    """Count the offending rows and show the first few, with their values."""
    head = series.iloc[np.flatnonzero(bad)[:4]]
    shown = ", ".join(f"{show(value)} at index {show(label)}" for label, value in head.items())
    return f"{plural(bad.sum(), 'row')} ({shown}{', ...' if bad.sum() > 4 else ''})"


def comma_hint(series: pd.Series) -> str:
    """Point at decimal commas, if the text looks like it has them."""
    text = series.dropna().head(1000).astype(str)
    if text.str.fullmatch(r"\s*[-+]?[\d.\s']*\d,[\d,.]+([eE][-+]?\d+)?\s*").any():
        return (
            " The values look like numbers with a decimal comma or a thousands separator: "
            "read the file with decimal=',' or thousands=','."
        )
    return ""


def floats(series: pd.Series, advice: str = "") -> Array:
    """Read numbers of any dtype as floats, with NaN for missing ones. May be a view."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float)
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float, na_value=np.nan)
    known = series.notna().to_numpy()
    present = series.to_numpy(dtype=object)[known]
    if pd.api.types.infer_dtype(present) not in _NUMERIC:
        # In a column of numbers read as text, the few cells that caused it are the ones to show.
        odd = present[pd.isna(pd.to_numeric(pd.Series(present).astype(str), errors="coerce"))]
        shown = first_few(odd if len(odd) else present, 3)
        raise SyssampError(
            f"Column {show(series.name)} is not numeric: it holds {shown}. "
            f"Convert it with pd.to_numeric{advice}.{comma_hint(series)}"
        )
    values = np.full(len(series), np.nan)
    values[known] = present.astype(float)
    return values


def finite(series: pd.Series, advice: str, among: Array | None = None) -> Array:
    """Read numbers, none of which (in the mask ``among``) is missing or infinite."""
    values = floats(series)
    bad = ~np.isfinite(values) if among is None else ~np.isfinite(values) & among
    if bad.any():
        raise SyssampError(
            f"Column {show(series.name)} is missing or infinite in {rows_of(series, bad)}. {advice}"
        )
    return values


def _evaluate(frame: pd.DataFrame, name: str, query: str) -> Any:
    scope = caller()[0]
    try:
        if re.match(r"\s*(\w+|`[^`]*`)\s*=[^=]", query):
            raise SyntaxError("compare with ==, not =")
        if not frame.columns.is_unique:  # some pandas versions then fail on any query
            frame = frame.loc[:, ~frame.columns.duplicated(keep=False)]
        return frame.eval(query, local_dict=dict(scope.f_locals), global_dict=scope.f_globals)
    except Exception as error:  # a query can fail in any way that Python code can
        words = str(error).split("'")
        hint = nearest(words[1], frame.columns) if isinstance(error, NameError) else ""
        raise SyssampError(f"{name}={show(query)} cannot be evaluated: {error}.{hint}") from None


def condition(frame: pd.DataFrame, name: str, value: Any) -> pd.Series:
    """Read a column label, query, callable or mask as 1, 0 or NaN for each row."""
    if callable(value):
        value = value(frame.copy(deep=False))
    elif isinstance(value, str):
        named = find(frame, value)
        value = _evaluate(frame, name, value) if named is None else named
    elif not is_sequence(value) or (isinstance(value, tuple) and value in frame.columns):
        value = column(frame, name, value)
    if isinstance(value, pd.Series):
        if not value.index.equals(frame.index):
            if not (value.index.is_unique and frame.index.isin(value.index).all()):
                raise SyssampError(
                    f"{name} is a Series whose index does not match the frame's. "
                    "Build it from this frame, or pass a query string."
                )
            value = value.reindex(frame.index)
    elif is_sequence(value) and np.shape(value) == (len(frame),):
        value = pd.Series(value, index=frame.index)
    else:
        raise SyssampError(
            f"{name} must give one boolean for each of the {len(frame):,} rows, got {show(value)}."
        )
    try:
        truth = floats(value)
    except SyssampError:
        truth = np.where(value.isna(), np.nan, -1.0)
    bad = (truth != 0) & (truth != 1) & ~np.isnan(truth)
    if bad.any():
        raise SyssampError(
            f"{name} must be True or False, but is not in {rows_of(value, bad)}. "
            "Write a comparison, such as 'age >= 18'."
        )
    return pd.Series(truth, index=frame.index, name=name)


def key_codes(series: pd.Series, *, sort: bool) -> tuple[Array, int]:
    """Number a key's values, by first appearance or sorted with the missing ones last."""
    try:
        codes, values = pd.factorize(series, sort=sort, size_hint=1024)
    except (TypeError, NotImplementedError) as error:
        raise SyssampError(
            f"Column {show(series.name)} cannot be a key ({error}). "
            "Give its values one plain type, for example with astype(str)."
        ) from None
    if not len(codes) or codes.min() >= 0:
        return codes, len(values)
    codes = np.where(codes < 0, len(values), codes)
    return (codes if sort else pd.factorize(codes)[0]), len(values) + 1


def group_codes(keys: list[pd.Series], *, sort: bool) -> tuple[Array, int]:
    """Number the combinations of several keys that occur."""
    codes, count = key_codes(keys[0], sort=sort)
    for key in keys[1:]:
        inner, width = key_codes(key, sort=sort)
        codes, seen = pd.factorize(codes * width + inner, sort=sort)
        count = len(seen)
    return codes, count
