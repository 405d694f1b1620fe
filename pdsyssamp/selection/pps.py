"""Systematic sampling with probability proportional to size.

Planning needs only totals by stratum, and selecting only one piece of the frame at a time, so a
frame in partitions goes through the same two steps as a frame in memory.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.arguments import exactly_one, positive
from pdsyssamp.columns import column, floats, rows_of
from pdsyssamp.errors import SyssampError, plural, show, warn
from pdsyssamp.sample.read import failed_rows
from pdsyssamp.sample.record import SLOT, Record, Selection
from pdsyssamp.segments import Array, Segments, divide
from pdsyssamp.selection.allocation import Allocation, sample_sizes
from pdsyssamp.selection.randomness import Source
from pdsyssamp.selection.steps import read_start
from pdsyssamp.selection.strata import Strata

# A probability this near 1 counts as 1. Rounding in the running total could hit such a row twice.
_CERTAIN = 1 - 1e-9


class Tally(NamedTuple):
    """By stratum: the rows at or above a threshold, and sums over the positive rows below it."""

    certain: Array
    rows: Array
    total: Array
    largest: Array
    squares: Array  # of size / largest, which cannot overflow


@dataclass(frozen=True)
class Plan:
    """By stratum: what selecting needs to know."""

    record: Record
    threshold: Array
    interval: Array
    start: Array


def read_sizes(frame: pd.DataFrame, label: Any) -> Array:
    """Read the size column, and check it with pandera."""
    from pdsyssamp.schemas import _size_schema

    series = column(frame, "size", label)
    sizes = floats(series)
    if failure := failed_rows(_size_schema, pd.DataFrame({"size": sizes}, copy=False)):
        raise SyssampError(
            f"The size column {show(label)} is negative, missing or infinite in "
            f"{rows_of(series, failure[2])}. Fill in a size, or drop those rows."
        )
    return sizes


def _without_certain(sizes: Array, listed: Segments, threshold: Array) -> tuple[Array, Array]:
    """The sizes with the certain rows set to 0, and the places of those rows."""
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
    rows = listed.counts if rest.all() else listed.sum(rest > 0)
    counts = np.diff(np.searchsorted(certain, listed.ends), prepend=0)
    return Tally(counts, rows, total, largest, squares)


def _rounded(values: Array) -> Array:
    """Keep 12 digits, so that the record does not depend on the order of a summation."""
    return np.fromiter(map(float, map("{:.12g}".format, values.tolist())), float, len(values))


def _solve(
    counts: Array, sums: Tally, retally: Callable[[Array], Tally]
) -> tuple[Array, Array, Tally]:
    """Take rows for certain, and shorten the interval for the rest, until none reaches it."""
    interval, threshold = np.ones(len(counts)), np.full(len(counts), np.inf)
    while True:
        left = counts - sums.certain
        interval = np.where(left > 0, divide(sums.total, left), interval)
        reaching = (left > 0) & (sums.largest >= interval * _CERTAIN)
        if not reaching.any():
            return interval, threshold, sums
        threshold = np.where(reaching, interval * _CERTAIN, threshold)
        sums = retally(threshold)


def plan(
    strata: Strata,
    rng: Source,
    allocation: Allocation,
    retally: Callable[[Array], Tally],
    *,
    n: Any,
    k: Any,
    start: Any,
) -> Plan:
    """Check the arguments of a pps draw, and fix its intervals and starts."""
    by_count = exactly_one(n=n, k=k) == "n"
    sums = retally(np.full(len(strata), np.inf))
    if not 0 < sums.total.sum() < np.inf:
        raise SyssampError(
            f"The sizes sum to {sums.total.sum():g}. Give a column of positive, moderate sizes."
        )
    zeros = int((strata.sizes - sums.rows).sum())
    if by_count:
        counts = sample_sizes(strata, n, allocation, sums.rows)
        interval, threshold, sums = _solve(counts, sums, retally)
        shown = _rounded(interval)
    else:
        if allocation.rule is not None:
            raise SyssampError("allocation goes with n=, not with k=. Pass n, or leave it out.")
        shown = interval = strata.each("k", k, positive)
        if interval.min() * _CERTAIN > sums.total.sum():
            raise SyssampError(
                f"k={show(k)} is more than all sizes together, {sums.total.sum():g}, so the "
                "sample could be empty. Pass a smaller k, or n=."
            )
        threshold = interval * _CERTAIN
        if (sums.largest >= threshold).any():
            sums = retally(threshold)
    last = np.nextafter(shown, 0)
    if start is None:
        starts = np.minimum(_rounded(rng.random(len(strata)) * shown), last)
    else:
        starts = strata.each("start", start, read_start)
        starts = np.where((sums.rows == 0) & (starts >= shown) & (len(strata) > 1), 0.0, starts)
        outside = (starts < 0) | (starts >= np.maximum(shown, interval))
        strata.refuse_beyond("start", starts, shown, outside)
    unknown, starts = np.isnan(starts), np.abs(np.fmin(starts, last))
    expected = sums.total / interval
    fixed = np.abs(expected - np.round(expected)) <= 1e-11 * expected
    varying = np.maximum(np.ceil((sums.total - starts) / interval), 0)
    slots = counts - sums.certain if by_count else np.where(fixed, np.round(expected), varying)
    if (drawing := unknown & (slots > 0)).any():
        raise SyssampError(f"start is None for {strata.name(drawing)}. Give each a number.")
    if zeros:
        warn(
            f"{plural(zeros, 'row')} of size 0 can never be drawn, so estimates leave them out. "
            "To cover them, give them a small size, for example with clip(lower=...)."
        )
    fields = {
        "N": strata.sizes,
        "n": sums.certain + slots.astype(np.int64),
        "k": shown,
        "start": starts,
        "slots": slots.astype(np.int64),
        "f": _rounded(divide(sums.squares * (sums.largest / interval) ** 2, expected)),
        "expected": np.where(fixed | by_count, slots, _rounded(expected)),
    }
    record = Record("pps", fields)
    return Plan(
        record.plus("slotted") if sums.certain.any() else record, threshold, interval, starts
    )


def select(
    sizes: Array, listed: Segments, threshold: Array, interval: Array, start: Array, hits: Array
) -> tuple[Array, Array, Array]:
    """Find the certain rows, and ``hits`` rows a stratum that lie ``interval`` apart.

    Returns their places in the list, their weights and their slots (-1 if certain).
    """
    rest, certain = _without_certain(sizes, listed, threshold)
    # Strata share one running total. Powers of two bring them to one scale without rounding.
    scale = np.ldexp(1.0, -np.frexp(interval)[1]) if len(listed) != 1 else np.ones(1)
    running = np.cumsum(rest if len(listed) == 1 else rest * listed.spread(scale))
    high = running[listed.ends - 1]
    low = np.append(0.0, high)[:-1]
    drawn = Segments(hits)
    stratum, slots = drawn.ids, drawn.within()
    points = (
        low[stratum] + (np.maximum(start, 0)[stratum] + slots * interval[stratum]) * scale[stratum]
    )
    # The running total may fall just short of the last point, which then takes the last row.
    places = np.searchsorted(running, np.minimum(points, np.nextafter(high, 0)[stratum]), "right")
    weights = interval[stratum] / sizes[places]
    if not len(certain):
        return places, weights, slots
    before = np.searchsorted(places, certain)
    return (
        np.insert(places, before, certain),
        np.insert(weights, before, 1.0),
        np.insert(slots, before, -1),
    )


def pps(
    strata: Strata, rng: Source, allocation: Allocation, sizes: Array, **arguments: Any
) -> Selection:
    """Plan and select on sizes that are all in memory, in selection order."""
    listed = Segments(strata.sizes)
    made = plan(strata, rng, allocation, lambda limit: tally(sizes, listed, limit), **arguments)
    record = made.record
    places, weights, slots = select(
        sizes, listed, made.threshold, made.interval, made.start, record["slots"]
    )
    ranks = places - np.repeat(listed.starts, record["n"])
    return Selection(record, ranks, weights, {SLOT: slots} if "slotted" in record else {})
