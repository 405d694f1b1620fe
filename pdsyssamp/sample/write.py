"""Turning drawn rows into a sample: the frame's rows plus the syssamp_ columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from pdsyssamp.columns import frame_of, headers, top_labels
from pdsyssamp.errors import SyssampError, warn
from pdsyssamp.sample.record import (
    COLUMNS,
    DESIGN,
    ORDER,
    POSITION,
    WEIGHT,
    Record,
    Selection,
    stored_labels,
)
from pdsyssamp.sample.text import to_texts
from pdsyssamp.segments import Array

_SPREADSHEET_CELL = 32_767  # the most characters that Excel keeps
_NO_COPY: dict[str, Any] = {"copy": False} if pd.__version__.startswith("2.") else {}


def refuse_sample(frame: pd.DataFrame) -> None:
    """Refuse to draw from a frame that already is a sample."""
    if found := list(stored_labels(top_labels(frame)).values()):
        raise SyssampError(
            "This frame is already a sample, and a second draw would lose its weights. "
            f"To treat it as a frame of its own, first call .drop(columns={found})."
        )


def refuse_empty(rows: int) -> None:
    """Refuse a frame without rows."""
    if not rows:
        raise SyssampError("The frame is empty. Check the filter or file that it came from.")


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


def design_dtype(record: Record) -> tuple[pd.CategoricalDtype, Array]:
    """The design column's dtype, and each stratum's code in it."""
    drawn = record["n"] > 0
    if not drawn.any():
        warn("This start drew no rows, so nothing can be estimated. Use a shorter interval.")
    texts = np.array(to_texts(record), dtype=object)[drawn].tolist()
    if (longest := max(map(len, texts), default=0)) > _SPREADSHEET_CELL:
        way_out = "pass a single pair as start" if record.kind == "grid" else "use fewer replicates"
        warn(
            f"{DESIGN} lists every start and is {longest:,} characters long. A spreadsheet cell "
            f"keeps {_SPREADSHEET_CELL:,}, so a sample saved from Excel could not be read again. "
            f"Keep it in Parquet or CSV files that no spreadsheet saves, or {way_out}."
        )
    return pd.CategoricalDtype(pd.Index(texts)), np.cumsum(drawn) - 1


def row_values(selection: Selection, positions: Array) -> dict[str, Array]:
    """The syssamp_ columns as arrays, with each row's stratum in place of its design text."""
    segments = selection.segments
    return {
        WEIGHT: selection.weights,
        POSITION: positions,
        ORDER: segments.within(),
        DESIGN: np.broadcast_to(segments.spread(np.arange(len(segments))), segments.total),
        **selection.extra,
    }


def in_frame_order(values: Mapping[str, Array]) -> dict[str, Array]:
    """Sort the drawn rows' values by their position."""
    order = np.argsort(values[POSITION])
    return {name: array[order] for name, array in values.items()}


def annotate(
    rows: pd.DataFrame, values: Mapping[str, Array], design: tuple[pd.CategoricalDtype, Array]
) -> pd.DataFrame:
    """Add the syssamp_ columns to rows that are ours to change."""
    dtype, codes = design
    added: dict[str, Any] = {name: values[name] for name in COLUMNS if name in values}
    codes = np.zeros(len(rows), dtype=np.int8) if len(codes) == 1 else codes[values[DESIGN]]
    added[DESIGN] = pd.Categorical.from_codes(codes, dtype=dtype, validate=False)
    labels = (
        pd.Index([(name, *[""] * (rows.columns.nlevels - 1)) for name in added])
        if rows.columns.nlevels > 1
        else headers(tuple(added))
    )
    extra = frame_of(list(added.values()), labels.set_names(rows.columns.names), rows.index)
    sample: Any = pd.concat([rows, extra], axis=1, **_NO_COPY)
    # This hands on attrs, flags and a subclass's _metadata, which concat drops.
    return cast("pd.DataFrame", sample.__finalize__(rows))
