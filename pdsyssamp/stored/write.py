"""Turning drawn rows into a sample: the frame's rows plus the syssamp_ columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers, top_labels
from pdsyssamp.core.columns.frames import ColumnValues
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.stored.columns import COLUMNS, DESIGN, PART, stored_labels
from pdsyssamp.stored.read import has_parts

_NO_COPY: dict[str, Any] = {"copy": False} if pd.__version__.startswith("2.") else {}


class Texts(NamedTuple):
    """The design column's dtype, and each stratum's code in it."""

    dtype: pd.CategoricalDtype
    codes: Array


def refuse_sample(frame: pd.DataFrame) -> None:
    """Refuse to draw from a frame that already is a sample."""
    if found := list(stored_labels(top_labels(frame)).values()):
        raise SyssampError(
            "This frame is already a sample, and a second draw would lose its weights. "
            "To estimate from it, call estimate() as it is. For more rows use extend(), and for a "
            "second stage subsample(). To treat it as a frame of its own, copy any weights that "
            "you need to another column, and call .syssamp.drop_design(), or "
            f".drop(columns={found})."
        )


def refuse_parts(sample: pd.DataFrame, method: str) -> None:
    """Refuse to draw further from the result of ``concat``."""
    if has_parts(sample):
        raise SyssampError(
            f"This sample comes from concat(), and {method}() draws from one frame. Call it before "
            f"concat(), or on the rows of one part, after dropping their column {PART}."
        )


def copy_rows(frame: pd.DataFrame, positions: Array) -> pd.DataFrame:
    """Copy rows, sharing no memory with the frame."""
    step = positions[1] - positions[0] if len(positions) > 1 else 1
    if step < 2 or (positions[1:] - step != positions[:-1]).any():
        rows = frame.take(positions)
        return rows.copy() if len(rows) == len(frame) else rows  # all rows may come as a view
    # A slice is quicker. At a step of 1 it would keep the whole of an Arrow column alive.
    rows = frame.iloc[positions[0] : positions[-1] + 1 : step].copy()
    if not isinstance(rows.index, pd.RangeIndex):
        rows.index = frame.index.take(positions)
    return rows


def labels_beside(frame: pd.DataFrame, names: Iterable[str]) -> pd.Index:
    """Headers for columns of ours, as deeply nested as the frame's."""
    depth = frame.columns.nlevels
    if depth == 1:
        return headers(tuple(names)).set_names(frame.columns.names)
    return pd.Index([(name, *[""] * (depth - 1)) for name in names]).set_names(frame.columns.names)


def annotate(rows: pd.DataFrame, values: Mapping[str, Array], texts: Texts) -> pd.DataFrame:
    """Add the syssamp_ columns to rows that are ours to change.

    For the design, ``values`` gives each row's stratum.
    """
    dtype, codes = texts
    added: dict[str, ColumnValues] = {name: values[name] for name in COLUMNS if name in values}
    codes = np.zeros(len(rows), dtype=np.int8) if len(codes) == 1 else codes[values[DESIGN]]
    added[DESIGN] = pd.Categorical.from_codes(codes, dtype=dtype, validate=False)
    extra = frame_of(list(added.values()), labels_beside(rows, added), rows.index)
    sample: Any = pd.concat([rows, extra], axis=1, **_NO_COPY)
    # This hands on attrs, flags and a subclass's _metadata, which concat drops.
    return cast("pd.DataFrame", sample.__finalize__(rows))
