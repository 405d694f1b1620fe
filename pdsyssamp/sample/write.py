"""Turning drawn rows into a sample: the frame's rows plus the syssamp_ columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdsyssamp.errors import SyssampError
from pdsyssamp.sample.record import COLUMNS, DESIGN, ORDER, POSITION, WEIGHT, Record, Selection
from pdsyssamp.sample.text import to_texts
from pdsyssamp.segments import Array


def refuse_sample(columns: pd.Index) -> None:
    """Refuse to draw from a frame that already is a sample."""
    names = columns.get_level_values(0)
    found = [name for name in COLUMNS if name in names] if names.dtype.kind not in "iufM" else []
    if found:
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
    rows = frame.take(positions)
    # Asked for all rows, pandas may hand back a view.
    return rows.copy() if len(positions) == len(frame) else rows


def design_dtype(record: Record) -> tuple[pd.CategoricalDtype, Array]:
    """The design column's dtype, and each stratum's code in it."""
    drawn = record["n"] > 0
    texts = np.array(to_texts(record), dtype=object)[drawn]
    return pd.CategoricalDtype(pd.Index(texts.tolist())), np.cumsum(drawn) - 1


def row_values(selection: Selection, positions: Array) -> dict[str, Array]:
    """The syssamp_ columns as arrays, with each row's stratum in place of its design text."""
    segments = selection.segments
    return {
        WEIGHT: selection.weights,
        POSITION: positions,
        ORDER: segments.within(),
        DESIGN: segments.ids,
        **selection.extra,
    }


def annotate(
    rows: pd.DataFrame, values: Mapping[str, Array], design: tuple[pd.CategoricalDtype, Array]
) -> pd.DataFrame:
    """Add the syssamp_ columns to rows that are ours to change."""
    dtype, codes = design
    if rows.shape[1] > 90:
        rows = rows.copy()  # joins the blocks, or pandas may warn of a fragmented frame
    padding = ("",) * (rows.columns.nlevels - 1)
    for name in filter(values.__contains__, COLUMNS):
        label = (name, *padding) if padding else name
        if name == DESIGN:
            rows[label] = pd.Categorical.from_codes(codes[values[name]], dtype=dtype)
        else:
            rows[label] = values[name]
    return rows
