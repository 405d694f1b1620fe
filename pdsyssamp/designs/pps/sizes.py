"""The work of pps on the sizes themselves, a piece at a time: summing up, and selecting."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats, rows_of
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.plan import Picks
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.source import Column
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, SLOT, WEIGHT


class Tally(NamedTuple):
    """By stratum: the rows at or above a threshold, and sums over the positive rows below it."""

    certain: Array
    rows: Array
    total: Array
    largest: Array
    squares: Array  # of size / largest, which cannot overflow


class Orders(NamedTuple):
    """By part: which points on its stratum's running total fall within it."""

    stratum: Array
    threshold: Array
    step: Array
    start: Array  # of its first point, from the part's own beginning
    first: Array  # the slot of that point
    hits: Array
    earlier: Array  # rows drawn from the stratum's earlier parts

    def of(self, parts: slice) -> Orders:
        return Orders(*(values[parts] for values in self))

    def places(self, slots: Segments) -> Array | None:
        """Where the parts' points stand among the slots of all strata; None if in that order."""
        stepped, firsts = Segments(self.hits), slots.starts[self.stratum] + self.first
        if np.array_equal(firsts, stepped.starts) and stepped.total == slots.total:
            return None
        return np.asarray(stepped.within() + stepped.expand(firsts))


class Targets(NamedTuple):
    """The orders for one piece. With jitter, each point lies a share of a step further on."""

    orders: Orders
    onward: Array | None = None


def read_sizes(frame: pd.DataFrame, label: Hashable) -> Array:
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
    certain = np.flatnonzero(sizes >= listed.expand(threshold))
    if len(certain):
        sizes = sizes.copy()
        sizes[certain] = 0
    return sizes, certain


def _tally(sizes: Array, listed: Segments, threshold: Array) -> Tally:
    """Sum up sizes that are listed stratum after stratum."""
    rest, certain = _without_certain(sizes, listed, threshold)
    largest = listed.reduce(np.maximum, rest)
    with np.errstate(over="ignore"):
        total = listed.sum(rest)
    if ((largest > 1e100) | ((largest > 0) & (largest < 1e-100))).any():
        scaled = divide(rest, listed.expand(largest))
        squares = listed.dot(scaled, scaled)
    else:
        squares = divide(listed.dot(rest, rest), largest**2)
    rows = listed.counts - listed.count(np.flatnonzero(rest == 0))
    return Tally(listed.count(certain), rows, total, largest, squares)


def _combine(tallies: Tally, parts: Parts) -> Tally:
    """Sum the parts' tallies up to their strata's."""
    largest = parts.total(tallies.largest, np.maximum)
    scale = divide(tallies.largest, largest[parts.stratum])
    with np.errstate(over="ignore"):
        certain, rows, total = map(parts.total, tallies[:3])
    return Tally(certain, rows, total, largest, parts.total(tallies.squares * scale**2))


class Sums:
    """The sizes below a threshold for each stratum, summed by part and by stratum."""

    def __init__(self, sizes: Column, parts: Parts) -> None:
        self.sizes, self.parts = sizes, parts
        self.threshold = np.full(len(parts.strata), np.inf)
        self._pieces: dict[int, Tally] = {}
        self._update(parts.filled)

    def _update(self, pieces: list[int]) -> None:
        threshold = self.threshold[self.parts.stratum]
        found = self.sizes.map(_tally, {p: threshold[self.parts.of(p)] for p in pieces})
        self._pieces.update(zip(pieces, found, strict=True))
        self.by_part = Tally(*map(np.concatenate, zip(*self._pieces.values(), strict=True)))
        self.by_stratum = _combine(self.by_part, self.parts)

    def lower(self, threshold: Array) -> None:
        """Lower the thresholds, reading again only the pieces in which a row reaches one."""
        self.threshold = threshold
        reaching = self.by_part.largest >= threshold[self.parts.stratum]
        if reaching.any():
            self._update(np.flatnonzero(self.parts.pieces.sum(reaching)).tolist())


class Running:
    """The running total of a piece's sizes, without its certain rows, and the points on it."""

    def __init__(self, sizes: Array, listed: Segments, orders: Orders) -> None:
        self.orders, self.stepped, is_one = orders, Segments(orders.hits), len(listed) == 1
        rest, self.certain = _without_certain(sizes, listed, orders.threshold)
        # Strata share one running total. Powers of two bring them to one scale without rounding.
        self.scale = np.ones(1) if is_one else np.ldexp(1.0, -np.frexp(orders.step)[1])
        self.total = np.cumsum(rest if is_one else rest * listed.expand(self.scale))
        self.ends = self.total[listed.ends - 1]
        self.begins = np.append(0.0, self.ends)[:-1]

    def points(self, onward: Array | None = None) -> Array:
        """Where the points lie, each perhaps some share of a step further on."""
        orders, expand, steps = self.orders, self.stepped.expand, self.stepped.within()
        if onward is None:
            reach = expand(np.maximum(orders.start, 0)) + steps * expand(orders.step)
        else:
            reach = np.maximum(expand(orders.start) + (steps + onward) * expand(orders.step), 0)
        return np.asarray(expand(self.begins) + reach * expand(self.scale))

    def rows_at(self, points: Array) -> Array:
        """The total may fall just short of a part's last point, which then takes its last row."""
        within = np.minimum(points, self.stepped.expand(np.nextafter(self.ends, 0)))
        return np.searchsorted(self.total, within, "right")


def select(sizes: Array, listed: Segments, targets: Targets) -> Picks:
    """Find a piece's certain rows and those its points hit. Positions are places in ``sizes``."""
    orders = targets.orders
    line = Running(sizes, listed, orders)
    places, stepped, certain = line.rows_at(line.points(targets.onward)), line.stepped, line.certain
    weights = stepped.expand(orders.step) / sizes[places]
    slots = stepped.within() + stepped.expand(orders.first)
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
