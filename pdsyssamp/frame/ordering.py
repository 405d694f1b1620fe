"""Putting a frame in the order in which a design steps through it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import flag
from pdsyssamp.core.columns import column, key_codes, labels
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.core.types import Labels
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata, stratify


def refuse_empty(rows: int) -> None:
    """Refuse a frame without rows."""
    if not rows:
        raise SyssampError("The frame is empty. Check the filter or file that it came from.")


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


@dataclass(frozen=True)
class Ordering:
    """The arguments that stratify and sort."""

    by: Labels | None = None
    order_by: Labels | None = None
    serpentine: bool = False
    spread: Labels | None = None

    @property
    def sorts(self) -> bool:
        return self.order_by is not None or self.spread is not None or bool(self.serpentine)

    def list_frame(self, frame: pd.DataFrame) -> Listing:
        """Stratify and sort a frame, without moving its data."""
        refuse_empty(len(frame))
        if flag("serpentine", self.serpentine) and self.order_by is None:
            raise SyssampError("serpentine=True needs order_by: list the keys, outermost first.")
        strata, rows = stratify(frame, self.by)
        if self.order_by is None:
            return Listing(frame, strata, rows)
        keys = [column(frame, "order_by", label) for label in labels("order_by", self.order_by)]
        rows = np.arange(len(frame)) if rows is None else rows
        rows = _sort(rows, Segments(strata.sizes), keys, self.serpentine)
        return Listing(frame, strata, rows, is_sorted=True)

    def list_piece(self, piece: pd.DataFrame) -> Listing:
        """The same for a piece of a frame, which may be empty."""
        if len(piece):
            return self.list_frame(piece)
        return Listing(piece, Strata(np.zeros(0, dtype=np.int64), list), None)
