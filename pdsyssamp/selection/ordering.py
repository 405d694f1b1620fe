"""The frame as a design sees it: stratum after stratum, sorted within each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.arguments import flag
from pdsyssamp.columns import column, key_codes, labels
from pdsyssamp.errors import SyssampError
from pdsyssamp.sample.write import refuse_empty
from pdsyssamp.segments import Array, Segments, group_order
from pdsyssamp.selection.strata import Strata, stratify


@dataclass(frozen=True)
class Listing:
    """A frame's row positions in selection order. ``rows`` is None if that is the frame's own."""

    strata: Strata
    rows: Array | None
    is_sorted: bool

    def arrange(self, values: Array) -> Array:
        """Put a column in selection order."""
        return values if self.rows is None else values[self.rows]

    def positions(self, drawn: Segments, ranks: Array) -> Array:
        """Turn ranks within strata into positions in the frame."""
        if self.rows is None:
            return ranks
        return np.asarray(self.rows[ranks + drawn.spread(Segments(self.strata.sizes).starts)])


def _sort(rows: Array, strata: Segments, keys: list[pd.Series], serpentine: bool) -> Array:
    """Sort by one key after another, within the groups that the earlier keys have formed."""
    groups = strata
    for depth, key in enumerate(keys):
        codes, count = key_codes(key, sort=True)
        codes = codes[rows]
        if serpentine and depth:
            turn = groups.ids - strata.spread(groups.ids[strata.starts])
            backward = (turn % 2 == 1) & key.notna().to_numpy()[rows]
            codes = np.where(backward, count - 1 - key.hasnans - codes, codes)
        order = group_order(codes, count)
        if len(groups) > 1:
            order = order[group_order(groups.ids[order], len(groups))]
        rows = rows[order]
        if depth + 1 < len(keys):
            groups = Segments.of_runs(groups.ids, codes[order])
    return rows


def list_frame(
    frame: pd.DataFrame, by: Any = None, order_by: Any = None, serpentine: Any = False
) -> Listing:
    """Stratify and sort a frame, without moving its data."""
    refuse_empty(len(frame))
    if flag("serpentine", serpentine) and order_by is None:
        raise SyssampError("serpentine=True needs order_by: list the keys, outermost first.")
    strata, rows = stratify(frame, by)
    if order_by is not None:
        keys = [column(frame, "order_by", label) for label in labels("order_by", order_by)]
        rows = np.arange(len(frame)) if rows is None else rows
        rows = _sort(rows, Segments(strata.sizes), keys, serpentine)
    return Listing(strata, rows, order_by is not None)
