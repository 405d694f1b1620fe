"""What a Dask worker does with one partition. Nothing here imports Dask."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.errors import SyssampError
from pdsyssamp.sample import write
from pdsyssamp.sample.record import DESIGN, ORDER, POSITION, SLOT, WEIGHT, Selection
from pdsyssamp.segments import Array, Segments, group_order
from pdsyssamp.selection import pps
from pdsyssamp.selection.draw import neyman_values
from pdsyssamp.selection.ordering import list_frame
from pdsyssamp.selection.strata import KeyBook

Design = tuple[pd.CategoricalDtype, Array]


def count(part: pd.DataFrame, by: Any) -> tuple[list[Hashable], Array]:
    """A partition's strata, in order of first appearance, and their sizes."""
    if not len(part):
        return [], np.zeros(0, dtype=np.int64)
    strata = list_frame(part, by).strata
    return strata.key_list(), strata.sizes


class Cells:
    """The rows of each stratum in each partition: one entry a pair, partition after partition."""

    def __init__(self, counted: list[tuple[list[Hashable], Array]]) -> None:
        self.book = KeyBook()
        self.stratum = np.concatenate([self.book.number(keys) for keys, _ in counted])
        self.sizes = np.concatenate([sizes for _, sizes in counted])
        self.parts = Segments([len(keys) for keys, _ in counted])
        self.order = group_order(self.stratum, max(len(self.book), 1))
        self.strata = Segments(np.bincount(self.stratum))
        self.first_rows = Segments(self.parts.sum(self.sizes)).starts

    def of(self, part: int) -> slice:
        return slice(self.parts.starts[part], self.parts.ends[part])

    def total(self, values: Array, operation: np.ufunc = np.add) -> Array:
        """Reduce over the partitions, for each stratum."""
        return self.strata.reduce(operation, values[self.order])

    def before(self, values: Array) -> Array:
        """For each cell, the sum over its stratum's earlier partitions."""
        running = pd.Series(values).groupby(self.stratum).cumsum()
        return running.groupby(self.stratum).shift(fill_value=0).to_numpy()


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
    part = cells.parts.ids[cell]
    # In place of a position, for now: the place in the partition's own list by stratum.
    local = (
        Segments(cells.sizes).starts[cell] - cells.first_rows[part] + places - listed.starts[found]
    )
    values, order = write.row_values(selection, local), group_order(part, len(cells.parts))
    ends = np.cumsum(np.bincount(part, minlength=len(cells.parts)))
    return [
        Share(
            cells.sizes[cells.of(p)], cells.first_rows[p], {n: a[rows] for n, a in values.items()}
        )
        for p, rows in enumerate(np.split(order, ends[:-1]))
    ]


def _rows_by_stratum(part: pd.DataFrame, by: Any, sizes: Array) -> Array | None:
    listing = list_frame(part, by) if len(part) else None
    if not np.array_equal([] if listing is None else listing.strata.sizes, sizes):
        raise SyssampError(
            "A partition changed between counting and drawing. Make the frame repeatable: "
            "persist() it, or write it to Parquet first."
        )
    return None if listing is None else listing.rows


def _copy_out(part: pd.DataFrame, rows: Array | None, share: Share, design: Design) -> pd.DataFrame:
    places = share.values[POSITION] if rows is None else rows[share.values[POSITION]]
    order = np.argsort(places)
    values = {name: array[order] for name, array in share.values.items()}
    values[POSITION] = places[order] + share.first_row
    return write.annotate(write.copy_rows(part, places[order]), values, design)


def take(part: pd.DataFrame, by: Any, share: Share, design: Design) -> pd.DataFrame:
    """Copy out the rows that ``split`` handed to a partition."""
    return _copy_out(part, _rows_by_stratum(part, by, share.sizes), share, design)


def moments(part: pd.DataFrame, by: Any, label: Any) -> tuple[Array, Array]:
    """Each stratum's mean, and its sum of squares about that, for a Neyman allocation."""
    listing = list_frame(part, by)
    return Segments(listing.strata.sizes).moments(listing.arrange(neyman_values(part, label)))


def tally(part: pd.DataFrame, by: Any, size: Any, threshold: Array) -> pps.Tally:
    """Sum up a partition's sizes by stratum."""
    listing = list_frame(part, by)
    sizes = listing.arrange(pps.read_sizes(part, size))
    return pps.tally(sizes, Segments(listing.strata.sizes), threshold)


def combine(tallies: pps.Tally, cells: Cells) -> pps.Tally:
    """Sum the cells' tallies up to their strata's."""
    largest = cells.total(tallies.largest, np.maximum)
    scale = tallies.largest / np.where(largest > 0, largest, 1)[cells.stratum]
    certain, rows, total = map(cells.total, tallies[:3])
    return pps.Tally(certain, rows, total, largest, cells.total(tallies.squares * scale**2))


def split_pps(plan: pps.Plan, tallies: pps.Tally, cells: Cells) -> list[Share]:
    """Tell each partition which of the points on the running total fall within it."""
    interval, start = plan.interval[cells.stratum], plan.start[cells.stratum]
    slots, offset = plan.record["slots"][cells.stratum], cells.before(tallies.total)
    # Counting from the left only, and giving the rest to the last partition that has sizes,
    # hands out every point exactly once however the totals were rounded.
    remaining = cells.total(tallies.rows)[cells.stratum] - cells.before(tallies.rows)
    first = np.clip(np.ceil((offset - start) / interval), 0, slots).astype(np.int64)
    first = np.where(remaining > 0, first, slots)
    following = pd.Series(first).groupby(cells.stratum).shift(-1, fill_value=-1).to_numpy()
    values = {
        "stratum": cells.stratum,
        "threshold": plan.threshold[cells.stratum],
        "interval": interval,
        "start": start + first * interval - offset,
        "first": first,
        "hits": np.where(following < 0, slots, following) - first,
        "earlier": first + cells.before(tallies.certain),
    }
    return [
        Share(cells.sizes[cells.of(p)], row, {n: a[cells.of(p)] for n, a in values.items()})
        for p, row in enumerate(cells.first_rows)
    ]


def take_pps(
    part: pd.DataFrame, by: Any, size: Any, share: Share, design: Design, slotted: bool
) -> pd.DataFrame:
    """Select by size within a partition."""
    rows, given = _rows_by_stratum(part, by, share.sizes), share.values
    sizes, listed = pps.read_sizes(part, size), Segments(share.sizes)
    places, weights, slots = pps.select(
        sizes if rows is None else sizes[rows],
        listed,
        *(given[name] for name in ("threshold", "interval", "start", "hits")),
    )
    drawn = Segments(np.diff(np.searchsorted(places, listed.ends), prepend=0))
    values = {
        WEIGHT: weights,
        POSITION: places,
        ORDER: drawn.within() + given["earlier"][drawn.ids],
        DESIGN: given["stratum"][drawn.ids],
    }
    if slotted:
        values[SLOT] = np.where(slots < 0, -1, slots + given["first"][drawn.ids])
    return _copy_out(part, rows, Share(share.sizes, share.first_row, values), design)
