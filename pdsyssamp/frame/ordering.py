"""Putting a frame in the order in which a design steps through it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import flag
from pdsyssamp.core.columns import column, labels
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, pick
from pdsyssamp.core.types import Labels
from pdsyssamp.frame.sorting import sort_keys, stable_order
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.spread import along_curve, read_axes
from pdsyssamp.frame.strata import Strata, stratify
from pdsyssamp.frame.views import without_views


def refuse_empty(rows: int) -> None:
    """Refuse a frame without rows."""
    if not rows:
        raise SyssampError("The frame is empty. Check the filter or file that it came from.")


def _sort(rows: Array | None, strata: Segments, keys: list[pd.Series], serpentine: bool) -> Array:
    """Sort by one key after another, within the groups that the earlier keys have formed."""
    groups = strata
    for depth, key in enumerate(keys):
        codes = sort_keys(key) if rows is None else sort_keys(key)[rows]
        if serpentine and depth:
            turn = groups.ids - strata.expand(groups.ids[strata.starts])
            known = key.notna().to_numpy()[rows]
            mirrored = codes.max(where=known, initial=0) - codes
            codes = np.where((turn % 2 == 1) & known, mirrored, codes)
        order = stable_order(codes, groups)
        rows = order if rows is None else rows[order]
        if depth + 1 < len(keys):
            groups = Segments.of_runs(groups.ids, codes[order])
    return np.asarray(rows)


def by_levels(
    rows: Array | None, strata: Segments, levels: list[Array], fewest: Array
) -> tuple[Array | None, Segments]:
    """Sort by one column of codes after another, and give the groups that they form.

    Within a group, the levels that have fewer rows than their stratum's ``fewest`` stay together,
    after the others.
    """
    groups = strata
    for codes in levels:
        codes, last = pick(codes, rows), codes.max() + 1
        cells = groups.ids * last + codes if len(groups) > 1 else codes
        if len(groups) * last > len(codes):
            cells = pd.factorize(cells)[0]
        codes = np.where(np.bincount(cells)[cells] < strata.expand(fewest), last, codes)
        order = stable_order(codes.astype(np.uint64), groups)
        rows = order if rows is None else rows[order]
        groups = Segments.of_runs(groups.ids, codes[order])
    return rows, groups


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

    def _check(self) -> None:
        serpentine = flag("serpentine", self.serpentine)
        if self.spread is not None and self.order_by is not None:
            raise SyssampError(
                f"spread={show(self.spread)} takes the place of order_by={show(self.order_by)}. "
                "Pass only one: add numeric columns to spread, and pass classes as by= to the draw."
            )
        if serpentine and self.spread is not None:
            raise SyssampError(
                "serpentine=True goes with order_by, and the curve of spread winds by itself. "
                "Leave serpentine out."
            )
        if serpentine and self.order_by is None:
            raise SyssampError("serpentine=True needs order_by: list the keys, outermost first.")

    def list_frame(self, frame: pd.DataFrame) -> Listing:
        """Stratify and sort a frame, without moving its data."""
        refuse_empty(len(frame))
        self._check()
        frame = without_views(frame)
        strata, rows = stratify(frame, self.by)
        if self.spread is not None:
            rows = along_curve(rows, Segments(strata.sizes), read_axes(frame, self.spread))
        elif self.order_by is not None:
            keys = [
                column(frame, "order_by", label, verbatim=True)
                for label in labels("order_by", self.order_by)
            ]
            rows = _sort(rows, Segments(strata.sizes), keys, self.serpentine)
        return Listing(frame, strata, rows, is_sorted=self.sorts)

    def list_piece(self, piece: pd.DataFrame) -> Listing:
        """The same for a piece of a frame, which may be empty."""
        if len(piece):
            return self.list_frame(piece)
        return Listing(without_views(piece), Strata(np.zeros(0, dtype=np.int64), list), None)
