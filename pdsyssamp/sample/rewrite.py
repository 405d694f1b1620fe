"""Giving the rows of a sample new syssamp_ columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import top_labels
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.texts import design_column
from pdsyssamp.stored.columns import BASE_WEIGHT, DESIGN, WEIGHT, stored_labels
from pdsyssamp.stored.read import find_columns, has_no_weight
from pdsyssamp.stored.write import annotate, copy_rows


def without_stored(frame: pd.DataFrame) -> pd.DataFrame:
    """The user's own columns and index levels."""
    tops = top_labels(frame)
    stored = set(stored_labels([*tops, *frame.index.names]).values())
    if levels := [name for name in frame.index.names if name in stored]:
        frame = frame.reset_index(levels, drop=True)
    return frame.iloc[:, np.flatnonzero([label not in stored for label in tops])]


def with_zero_weights(values: Mapping[str, Array], places: Array, count: int) -> dict[str, Array]:
    """Put values among ``count`` rows. The others get weight 0, no numbers, and any design."""
    padded = {}
    for name, column in values.items():
        filler = 0 if name in (WEIGHT, BASE_WEIGHT, DESIGN) else -1
        padded[name] = np.full(count, filler, dtype=column.dtype)
        padded[name][places] = column
    return padded


def rewritten(
    frame: pd.DataFrame, ilocs: Array, values: Mapping[str, Array], scheme: Scheme
) -> pd.DataFrame:
    """Copy some rows, in the order given. For the design, ``values`` has each row's stratum.

    Rows of weight 0, which reading leaves out, are put back, and all then keep the frame's order.
    """
    if scheme.ALLOWS_ZERO_WEIGHTS:
        is_kept = has_no_weight(find_columns(frame)[WEIGHT])
        if is_kept.any():
            is_kept[ilocs] = True
            values = with_zero_weights(values, np.cumsum(is_kept)[ilocs] - 1, is_kept.sum())
            ilocs = np.flatnonzero(is_kept)
    return annotate(copy_rows(without_stored(frame), ilocs), values, design_column(scheme))
