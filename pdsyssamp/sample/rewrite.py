"""Giving the rows of a sample new syssamp_ columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import top_labels
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.texts import design_column
from pdsyssamp.stored.columns import stored_labels
from pdsyssamp.stored.write import annotate, copy_rows


def without_stored(frame: pd.DataFrame) -> pd.DataFrame:
    """The user's own columns and index levels."""
    tops = top_labels(frame)
    stored = set(stored_labels([*tops, *frame.index.names]).values())
    if levels := [name for name in frame.index.names if name in stored]:
        frame = frame.reset_index(levels, drop=True)
    return frame.iloc[:, np.flatnonzero([label not in stored for label in tops])]


def rewritten(
    frame: pd.DataFrame, ilocs: Array, values: Mapping[str, Array], scheme: Scheme
) -> pd.DataFrame:
    """Copy some rows, in the order given. For the design, ``values`` has each row's stratum."""
    return annotate(copy_rows(without_stored(frame), ilocs), values, design_column(scheme))
