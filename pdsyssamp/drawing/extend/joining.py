"""Joining a sample's rows, as the user has left them, with further rows of the frame."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.lookup import index_level, regular
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.drawing.extend.spelling import as_in_frame, meaning, objects
from pdsyssamp.findings import Finding, Report


def _nullable(values: pd.Series) -> pd.Series:
    """Let flags and whole numbers take missing values without becoming objects or floats."""
    is_plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub"
    return values.convert_dtypes() if is_plain else values


def _has_room(dtype: Any, values: pd.Series) -> bool:
    """Whether a dtype may hold some objects as they are. If not, a cast to it could warn."""
    if isinstance(dtype, pd.CategoricalDtype):
        return set(values) <= set(dtype.categories)
    if getattr(dtype, "kind", None) == "M":
        return str not in set(map(type, values))
    plain = getattr(dtype, "numpy_dtype", dtype)
    if isinstance(plain, np.dtype) and plain.kind in "iu" and len(values):
        return bool(np.iinfo(plain).min <= values.min() and values.max() <= np.iinfo(plain).max)
    return True


def _without_loss(values: Array, dtypes: list[Any]) -> pd.Series:
    """Give objects the first of some dtypes that changes none of them."""
    plain = pd.Series(values, dtype=object)
    known = plain.notna().to_numpy()
    for dtype in dtypes:
        try:
            if not _has_room(dtype, plain[known]):
                continue
            with np.errstate(all="ignore"):  # losses are looked for below
                typed: pd.Series = plain.astype(dtype)
            is_same = np.array_equal(typed.notna(), known)
            if is_same and objects(typed)[known].tolist() == values[known].tolist():
                return typed
        except (TypeError, ValueError, ArithmeticError, NotImplementedError):
            continue
    return plain


def _split_codes(old: Array, original: Array, new: Array) -> list[tuple[str, str]]:
    """Texts that no old row spells as the frame does any more, though new rows do."""
    kept = {value for value in old if isinstance(value, str)}
    only_new = {value for value in new if isinstance(value, str)} - kept
    return sorted(
        {
            (ours, theirs)
            for ours, theirs in zip(old, original, strict=True)
            if isinstance(ours, str)
            and isinstance(theirs, str)
            and theirs in only_new
            and meaning(ours.casefold().strip()) == meaning(theirs.casefold().strip())
        }
    )


def _continued(
    saved: pd.Series, column: pd.Series, positions: Array, was_text: bool, report: Report
) -> Any:
    """The sample's values and then the frame's, as an array; None if the frame has them all."""
    drawn = column.take(positions).reset_index(drop=True)
    saved = saved.reset_index(drop=True)
    original = drawn.iloc[: len(saved)]
    new = drawn.iloc[len(saved) :]
    if saved.equals(original) or not (saved.count() or original.count()):
        return None
    if drawn.isna().all():  # the column only kept the place of answers
        return _nullable(saved).reindex(drawn.index).array
    if saved.dtype == drawn.dtype and saved.dtype.kind in "iubmM":
        return pd.concat([saved, new]).array
    saved = regular(saved)
    old = as_in_frame(saved, regular(original), column, report, was_text=was_text)
    added = objects(regular(new))
    if split := _split_codes(old, objects(original), added):
        ours, theirs = zip(*split, strict=True)
        report.add(Finding.of("mixed-labels/extend", column.name, old=ours, new=theirs))
    dtypes = [drawn.dtype, saved.dtype, _nullable(drawn).dtype, np.dtype(float)]
    if isinstance(drawn.dtype, pd.CategoricalDtype):
        dtypes.insert(2, drawn.dtype.categories.dtype)
    return _without_loss(np.concatenate([old, added]), dtypes).array


def _level(saved: pd.DataFrame, name: Hashable, frame: pd.DataFrame) -> pd.Series | None:
    """The sample's values of an index level of the frame, which a file makes a column."""
    if name in saved.index.names:
        return index_level(saved, saved.index.names.index(name))
    return saved[name] if name in saved.columns and name not in frame.columns else None


def joined(
    saved: pd.DataFrame, frame: pd.DataFrame, positions: Array, *, was_text: bool
) -> pd.DataFrame:
    """The frame's rows, of which the first have the sample's own values and added columns.

    ``was_text`` tells that the sample has been through a file that stores no types.
    """
    levels = frame.index.names
    if own := [name for name in saved.index.names if name is not None and name not in levels]:
        saved = saved.reset_index([name for name in own if name not in saved.columns])
    if not (saved.columns.is_unique and frame.columns.is_unique):
        raise SyssampError("Two columns have the same label. Rename or drop one of them.")
    result = frame.take(positions).copy()
    report = Report()
    for label, values in saved.items():
        if label in frame.columns:
            if (both := _continued(values, frame[label], positions, was_text, report)) is not None:
                result[label] = pd.Series(both, index=result.index, dtype=both.dtype)
        elif label is None or label not in levels:
            result[label] = (
                _nullable(values).reset_index(drop=True).reindex(range(len(result))).array
            )
    for place, name in enumerate(levels):
        if name is None or (level := _level(saved, name, frame)) is None:
            continue
        both = _continued(level, index_level(frame, place), positions, was_text, report)
        if both is not None:
            parts = [index_level(result, other).array for other in range(len(levels))]
            parts[place] = both
            index = pd.MultiIndex.from_arrays(parts, names=levels)
            result.index = index if len(levels) > 1 else pd.Index(both, name=name)
    report.warn()
    return result
