"""Finding the syssamp_ columns in a user's frame, after whatever the pipeline did to it."""

from __future__ import annotations

import re
from typing import NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, rows_of, top_labels
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.core.segments import Array
from pdsyssamp.stored.columns import DESIGN, REQUIRED, WEIGHT, stored_labels
from pdsyssamp.stored.values import is_blank


def _refuse_no_sample(frame: pd.DataFrame, lost: list[str]) -> NoReturn:
    """Say why the design columns are not there, as well as can be told."""
    names = [str(label) for label in frame.columns]
    near = [h for h in names if any(name in h.lower().replace("\0", "") for name in lost)]
    top = frame.head(20).reset_index(allow_duplicates=True).to_numpy(dtype=object)
    if any(len(re.findall("syssamp_", header)) > 1 for header in near):
        cause = "All headers are in one column: read the file with its separator, such as sep=';'."
    elif any(header.endswith(("_x", "_y")) for header in near):
        cause = (
            f"A merge renamed them to {first_few(near, 2)}, because both sides had them. "
            "Drop the syssamp_ columns from the answers before merging."
        )
    elif near:
        cause = f"Rename {first_few(near, 4)} back, or check the encoding the file was read with."
    elif any(WEIGHT in str(cell) for cell in top.ravel()):
        cause = (
            "The headers are among the rows, as when a title row is read as the header: "
            "read the file with skiprows= or header=."
        )
    elif len(lost) < len(REQUIRED):
        cause = "Keep all syssamp_ columns when selecting columns, or merge them back in."
    else:
        cause = (
            "Draw a sample first, for example with df.syssamp.linear(n=100), or mark rows "
            "collected elsewhere with df.syssamp.declare(N). If it came from a file, check the "
            "sheet and the header rows that were read."
        )
    raise SyssampError(f"This frame is not a sample: it lacks {', '.join(lost)}. {cause}")


def _stored_column(frame: pd.DataFrame, name: str, label: str) -> pd.Series:
    if frame.columns.nlevels > 1:
        # A file fills the empty lower levels of our headers with names such as "Unnamed: 3".
        places = [place for place, top in enumerate(top_labels(frame)) if top == label]
        if len(places) == 1:
            return frame.iloc[:, places[0]].rename(label)
    return column(frame, name, label)


def find_columns(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """Get the syssamp_ columns that a frame has, by their proper names."""
    labels = stored_labels([*top_labels(frame), *frame.index.names])
    return {name: _stored_column(frame, name, label) for name, label in labels.items()}


def require_columns(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """Get the syssamp_ columns, and refuse a frame without those that every sample has."""
    found = find_columns(frame)
    if lost := [name for name in REQUIRED if name not in found]:
        _refuse_no_sample(frame, lost)
    return found


def filled_rows(frame: pd.DataFrame, design: pd.Series) -> Array | None:
    """Locate the rows that are not blank; None if no row is."""
    undrawn = is_blank(design)
    if not undrawn.any():
        return None
    foreign = np.zeros(len(frame), dtype=bool)
    for _, cells in frame[undrawn].items():
        foreign[undrawn] |= ~is_blank(cells)
    if foreign.any():
        raise SyssampError(
            f"{DESIGN} is empty in {rows_of(design, foreign)}: rows that were not drawn, as an "
            "outer or right merge adds, or a note under the table. Merge with how='left' from "
            f"the sample, or keep the rows where df['{DESIGN}'].str.contains('check', na=False)."
        )
    return np.flatnonzero(~undrawn)
