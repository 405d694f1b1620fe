"""What a Dask worker does with one partition. Nothing here imports Dask."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.errors import SyssampError
from pdsyssamp.sample import write
from pdsyssamp.sample.record import DESIGN, POSITION, SLOT, Selection
from pdsyssamp.segments import Array, Segments, group_order
from pdsyssamp.selection import sizes
from pdsyssamp.selection.draw import neyman_values
from pdsyssamp.selection.ordering import list_frame
from pdsyssamp.selection.pieces import Cells
from pdsyssamp.selection.strata import KeyBook


@dataclass(frozen=True)
class Texts:
    """The design texts of a whole draw, and which of them one partition keeps."""

    dtype: pd.CategoricalDtype
    codes: Array  # of each stratum
    opened: slice | None  # the strata that first appear in the partition; None to keep all texts

    def kept(self, strata: Array) -> tuple[pd.CategoricalDtype, Array]:
        """The design column's dtype for rows of these strata, and each stratum's code in it."""
        if self.opened is None:
            return self.dtype, self.codes
        # With those it opens, the partitions' categories unite in the order that pandas gives.
        own = np.union1d(self.codes[strata], self.codes[self.opened])
        own = own[own >= 0]
        return pd.CategoricalDtype(self.dtype.categories[own]), np.searchsorted(own, self.codes)


def count(part: pd.DataFrame, by: Any) -> tuple[list[Hashable], Array]:
    """A partition's strata, in order of first appearance, and their sizes."""
    if not len(part):
        return [], np.zeros(0, dtype=np.int64)
    strata = list_frame(part, by).strata
    return strata.key_list(), strata.sizes


def number_cells(counted: list[tuple[list[Hashable], Array]]) -> tuple[Cells, KeyBook]:
    """Match the strata of all partitions."""
    book = KeyBook()
    stratum = np.concatenate([book.number(keys) for keys, _ in counted])
    rows = np.concatenate([rows for _, rows in counted])
    return Cells(stratum, rows, Segments([len(keys) for keys, _ in counted])), book


def opened_strata(cells: Cells) -> list[slice]:
    """For each partition, the numbers of the strata that first appear in it."""
    ends = np.maximum.accumulate(cells.pieces.reduce(np.maximum, cells.stratum + 1))
    return list(map(slice, np.append(0, ends[:-1]), ends))


@dataclass(frozen=True)
class Share:
    """One partition's part of a draw: its strata's sizes, and arrays to select by."""

    sizes: Array
    first_row: int
    values: dict[str, Array]


def split(selection: Selection, cells: Cells) -> list[Share]:
    """Hand each drawn row to the partition that holds it."""
    listed = Segments(cells.sizes[cells.order])  # the cells, stratum after stratum
    places = selection.ranks + selection.segments.spread(Segments(selection.record["N"]).starts)
    found = np.searchsorted(listed.ends, places, side="right")
    cell = cells.order[found]
    part = cells.pieces.ids[cell]
    # In place of a position, for now: the place in the partition's own list by stratum.
    local = (
        Segments(cells.sizes).starts[cell] - cells.rows.starts[part] + places - listed.starts[found]
    )
    values, order = write.row_values(selection, local), group_order(part, len(cells.pieces))
    ends = np.cumsum(np.bincount(part, minlength=len(cells.pieces)))
    return [
        Share(
            cells.sizes[cells.of(p)], cells.rows.starts[p], {n: a[rows] for n, a in values.items()}
        )
        for p, rows in enumerate(np.split(order, ends[:-1]))
    ]


def _rows_by_stratum(part: pd.DataFrame, by: Any, counted: Array) -> Array | None:
    listing = list_frame(part, by) if len(part) else None
    if not np.array_equal([] if listing is None else listing.strata.sizes, counted):
        raise SyssampError(
            "A partition changed between counting and drawing. Make the frame repeatable: "
            "persist() it, or write it to Parquet first."
        )
    return None if listing is None else listing.rows


def _copy_out(part: pd.DataFrame, rows: Array | None, share: Share, texts: Texts) -> pd.DataFrame:
    places = share.values[POSITION] if rows is None else rows[share.values[POSITION]]
    values = write.in_frame_order({**share.values, POSITION: places + share.first_row})
    drawn = write.copy_rows(part, values[POSITION] - share.first_row)
    return write.annotate(drawn, values, texts.kept(values[DESIGN]))


def take(part: pd.DataFrame, by: Any, share: Share, texts: Texts) -> pd.DataFrame:
    """Copy out the rows that ``split`` handed to a partition."""
    return _copy_out(part, _rows_by_stratum(part, by, share.sizes), share, texts)


def moments(part: pd.DataFrame, by: Any, label: Any) -> tuple[Array, Array]:
    """Each stratum's mean, and its sum of squares about that, for a Neyman allocation."""
    listing = list_frame(part, by)
    return Segments(listing.strata.sizes).moments(listing.arrange(neyman_values(part, label)))


def tally(part: pd.DataFrame, by: Any, size: Any, threshold: Array) -> sizes.Tally:
    """Sum up a partition's sizes by stratum."""
    listing = list_frame(part, by)
    values = listing.arrange(sizes.read_sizes(part, size))
    return sizes.tally(values, Segments(listing.strata.sizes), threshold)


def take_pps(
    part: pd.DataFrame,
    by: Any,
    size: Any,
    orders: sizes.Orders,
    first_row: int,
    texts: Texts,
    slotted: bool,
) -> pd.DataFrame:
    """Select by size within a partition."""
    rows, values = _rows_by_stratum(part, by, orders.sizes), sizes.read_sizes(part, size)
    found = sizes.select(values if rows is None else values[rows], orders)
    if not slotted:
        del found[SLOT]
    return _copy_out(part, rows, Share(orders.sizes, first_row, found), texts)
