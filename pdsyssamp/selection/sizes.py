"""The work of pps on the sizes themselves, a piece at a time: summing up, and selecting."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.columns import column, floats, rows_of
from pdsyssamp.errors import SyssampError, show
from pdsyssamp.sample.record import DESIGN, ORDER, POSITION, SLOT, WEIGHT
from pdsyssamp.segments import Array, Segments, divide
from pdsyssamp.selection.pieces import Cells


class Tally(NamedTuple):
    """By stratum: the rows at or above a threshold, and sums over the positive rows below it."""

    certain: Array
    rows: Array
    total: Array
    largest: Array
    squares: Array  # of size / largest, which cannot overflow


class Orders(NamedTuple):
    """By cell: which points on its stratum's running total fall within it."""

    stratum: Array
    sizes: Array
    threshold: Array
    interval: Array
    start: Array  # of its first point, from the cell's own beginning
    first: Array  # the slot of that point
    hits: Array
    earlier: Array  # rows drawn from the stratum's earlier cells

    def part(self, cells: slice) -> Orders:
        return Orders(*(values[cells] for values in self))


def read_sizes(frame: pd.DataFrame, label: Any) -> Array:
    """Read the size column, whose values must be finite and not negative."""
    series = column(frame, "size", label)
    sizes = floats(series)
    if not len(sizes) or (sizes.min() >= 0 and sizes.max() < np.inf):
        return sizes
    bad = ~np.isfinite(sizes) | (sizes < 0)
    raise SyssampError(
        f"The size column {show(label)} is negative, missing or infinite in "
        f"{rows_of(series, bad)}. Fill in a size, or drop those rows."
    )


def _without_certain(sizes: Array, listed: Segments, threshold: Array) -> tuple[Array, Array]:
    """The sizes with the certain rows set to 0, and the places of those rows."""
    if np.isinf(threshold).all():
        return sizes, np.zeros(0, dtype=np.int64)
    certain = np.flatnonzero(sizes >= listed.spread(threshold))
    if len(certain):
        sizes = sizes.copy()
        sizes[certain] = 0
    return sizes, certain


def tally(sizes: Array, listed: Segments, threshold: Array) -> Tally:
    """Sum up sizes that are listed stratum after stratum."""
    rest, certain = _without_certain(sizes, listed, threshold)
    largest = listed.reduce(np.maximum, rest)
    with np.errstate(over="ignore"):
        total = listed.sum(rest)
    if ((largest > 1e100) | ((largest > 0) & (largest < 1e-100))).any():
        scaled = divide(rest, listed.spread(largest))
        squares = listed.dot(scaled, scaled)
    else:
        squares = divide(listed.dot(rest, rest), largest**2)
    rows = listed.counts - listed.count(np.flatnonzero(rest == 0))
    return Tally(listed.count(certain), rows, total, largest, squares)


def combine(tallies: Tally, cells: Cells) -> Tally:
    """Sum the cells' tallies up to their strata's."""
    largest = cells.total(tallies.largest, np.maximum)
    scale = divide(tallies.largest, largest[cells.stratum])
    with np.errstate(over="ignore"):
        certain, rows, total = map(cells.total, tallies[:3])
    return Tally(certain, rows, total, largest, cells.total(tallies.squares * scale**2))


def select(sizes: Array, orders: Orders) -> dict[str, Array]:
    """Find a piece's certain rows and those its points hit. Positions are places in ``sizes``."""
    listed, stepped = Segments(orders.sizes), Segments(orders.hits)
    rest, certain = _without_certain(sizes, listed, orders.threshold)
    # Strata share one running total. Powers of two bring them to one scale without rounding.
    scale = np.ones(1) if len(listed) == 1 else np.ldexp(1.0, -np.frexp(orders.interval)[1])
    running = np.cumsum(rest if len(listed) == 1 else rest * listed.spread(scale))
    high = running[listed.ends - 1]
    cell, steps = stepped.ids, stepped.within()
    reach = np.maximum(orders.start, 0)[cell] + steps * orders.interval[cell]
    points = np.append(0.0, high)[cell] + reach * scale[cell]
    # The running total may fall just short of the last point, which then takes the last row.
    places = np.searchsorted(running, np.minimum(points, np.nextafter(high, 0)[cell]), "right")
    weights, slots = orders.interval[cell] / sizes[places], steps + orders.first[cell]
    if len(certain):
        before = np.searchsorted(places, certain)
        places = np.insert(places, before, certain)
        weights, slots = np.insert(weights, before, 1.0), np.insert(slots, before, -1)
    drawn = Segments(listed.count(places))
    return {
        WEIGHT: weights,
        POSITION: places,
        ORDER: drawn.within() + orders.earlier[drawn.ids],
        DESIGN: orders.stratum[drawn.ids],
        SLOT: slots,
    }
