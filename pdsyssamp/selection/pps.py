"""Systematic sampling with probability proportional to size.

Planning needs only totals by stratum, and selecting only one piece of the frame at a time, so a
frame in partitions goes through the same two steps as a frame in memory.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pdsyssamp.arguments import exactly_one, positive
from pdsyssamp.errors import SyssampError, plural, show, warn
from pdsyssamp.sample.record import POSITION, SLOT, WEIGHT, Record, Selection
from pdsyssamp.segments import Array, Segments, divide
from pdsyssamp.selection.allocation import Allocation, sample_sizes
from pdsyssamp.selection.pieces import Cells
from pdsyssamp.selection.randomness import Source
from pdsyssamp.selection.sizes import Orders, Tally, combine, select, tally
from pdsyssamp.selection.steps import read_start
from pdsyssamp.selection.strata import Strata

# A probability this near 1 counts as 1. Rounding in the running total could hit such a row twice.
_CERTAIN = 1 - 1e-9
PIECE = 2**18  # rows; so many sizes stay in the CPU's cache


class Sums:
    """The sizes below a threshold for each stratum, summed by cell and by stratum.

    ``run`` tallies some pieces, given the threshold of every cell.
    """

    def __init__(self, cells: Cells, run: Callable[[list[int], Array], list[Tally]]) -> None:
        self.cells, self._run = cells, run
        self.threshold = np.full(len(cells.strata), np.inf)
        self._pieces: dict[int, Tally] = {}
        self._update(cells.pieces.counts > 0)

    def _update(self, stale: Array) -> None:
        pieces = np.flatnonzero(stale).tolist()
        found = self._run(pieces, self.threshold[self.cells.stratum])
        self._pieces.update(zip(pieces, found, strict=True))
        self.by_cell = Tally(*map(np.concatenate, zip(*self._pieces.values(), strict=True)))
        self.by_stratum = combine(self.by_cell, self.cells)

    def lower(self, threshold: Array) -> None:
        """Lower the thresholds, reading again only the pieces in which a row reaches one."""
        self.threshold = threshold
        reaching = self.by_cell.largest >= threshold[self.cells.stratum]
        if reaching.any():
            self._update(self.cells.pieces.sum(reaching) > 0)


def _rounded(values: Array) -> Array:
    """Keep 12 digits, so that the record does not depend on the order of a summation."""
    return np.fromiter(map(float, map("{:.12g}".format, values.tolist())), float, len(values))


def _solve(counts: Array, sums: Sums) -> Array:
    """Take rows for certain, and shorten the interval for the rest, until none reaches it."""
    interval = np.ones(len(counts))
    while True:
        left = counts - sums.by_stratum.certain
        interval = np.where(left > 0, divide(sums.by_stratum.total, left), interval)
        reaching = (left > 0) & (sums.by_stratum.largest >= interval * _CERTAIN)
        if not reaching.any():
            return interval
        sums.lower(np.where(reaching, interval * _CERTAIN, sums.threshold))


def _given_interval(strata: Strata, allocation: Allocation, sums: Sums, k: Any) -> Array:
    if allocation.rule is not None:
        raise SyssampError("allocation goes with n=, not with k=. Pass n, or leave it out.")
    interval, total = strata.each("k", k, positive), sums.by_stratum.total.sum()
    if interval.min() * _CERTAIN > total:
        raise SyssampError(
            f"k={show(k)} is more than all sizes together, {total:g}, so the sample could be "
            "empty. Pass a smaller k, or n=."
        )
    sums.lower(interval * _CERTAIN)
    return interval


def _orders(sums: Sums, interval: Array, start: Array, slots: Array) -> Orders:
    """Tell each cell which of its stratum's points fall within it."""
    cells, own, stratum = sums.cells, sums.by_cell, sums.cells.stratum
    interval, start, offset = interval[stratum], start[stratum], cells.before(own.total)
    # Counting from the left only, and leaving the rest to the last cell that has sizes, hands
    # out every point exactly once however the totals were rounded.
    first = np.clip(np.ceil((offset - start) / interval), 0, slots[stratum]).astype(np.int64)
    first = np.where(cells.before(own.rows) < sums.by_stratum.rows[stratum], first, slots[stratum])
    return Orders(
        stratum,
        cells.sizes,
        sums.threshold[stratum],
        interval,
        start + first * interval - offset,
        first,
        cells.shifted(first, -1, slots) - first,
        first + cells.before(own.certain),
    )


def plan(
    strata: Strata, rng: Source, allocation: Allocation, sums: Sums, *, n: Any, k: Any, start: Any
) -> tuple[Record, Orders]:
    """Check the arguments of a pps draw, and fix its intervals and starts."""
    by_count, every = exactly_one(n=n, k=k) == "n", sums.by_stratum
    if not 0 < every.total.max() < 1e300:
        raise SyssampError(f"The sizes sum to {every.total.max():g}. Give positive, moderate ones.")
    if by_count:
        counts = sample_sizes(strata, n, allocation, every.rows)
        interval = _solve(counts, sums)
        shown = _rounded(interval)
    else:
        shown = interval = _given_interval(strata, allocation, sums, k)
    rest, last = sums.by_stratum, np.nextafter(shown, 0)
    if start is None:
        starts = _rounded(rng.random(len(strata)) * shown)
    else:
        starts = strata.each("start", start, read_start)
        starts = np.where((rest.rows == 0) & (starts >= shown) & (len(strata) > 1), 0.0, starts)
        outside = (starts < 0) | (starts >= np.maximum(shown, interval))
        strata.refuse_beyond("start", starts, shown, outside)
    unknown, starts = np.isnan(starts), np.abs(np.fmin(starts, last))
    if by_count:
        expected = slots = counts - rest.certain
    else:
        expected = rest.total / interval
        fixed = np.abs(expected - np.round(expected)) <= 1e-11 * expected
        slots = np.where(fixed, np.round(expected), np.ceil((rest.total - starts) / interval))
        expected, slots = np.where(fixed, slots, _rounded(expected)), slots.astype(np.int64)
    if (drawing := unknown & (slots > 0)).any():
        raise SyssampError(f"start is None for {strata.name(drawing)}. Give each a number.")
    if zeros := (strata.sizes - every.rows).sum():
        warn(
            f"{plural(zeros, 'row')} of size 0 can never be drawn, so estimates leave them out. "
            "To cover them, give them a small size, for example with clip(lower=...)."
        )
    fields = {
        "N": strata.sizes,
        "n": rest.certain + slots,
        "k": shown,
        "start": starts,
        "slots": slots,
        "expected": expected.astype(float),
        "f": _rounded(divide(rest.squares * (rest.largest / interval) ** 2, expected)),
    }
    record = Record("pps", fields, frozenset({"slotted"} if rest.certain.any() else ()))
    return record, _orders(sums, interval, starts, slots)


def pps(
    strata: Strata, rng: Source, allocation: Allocation, sizes: Array, **arguments: Any
) -> Selection:
    """Plan and select on sizes that are all in memory, in selection order."""
    listed = Segments(strata.sizes)
    cells = Cells.cutting(listed, PIECE)
    pieces = np.split(sizes, cells.rows.starts[1:])

    def run(which: list[int], threshold: Array) -> list[Tally]:
        spans = zip(which, map(cells.of, which), strict=True)
        return [tally(pieces[p], Segments(cells.sizes[own]), threshold[own]) for p, own in spans]

    record, orders = plan(strata, rng, allocation, Sums(cells, run), **arguments)
    found = [select(piece, orders.part(cells.of(p))) for p, piece in enumerate(pieces)]
    places = np.concatenate([rows[POSITION] + p * PIECE for p, rows in enumerate(found)])
    weights, slots = (np.concatenate([rows[name] for rows in found]) for name in (WEIGHT, SLOT))
    ranks = places - np.repeat(listed.starts, record["n"])
    return Selection(record, ranks, weights, {SLOT: slots} if "slotted" in record else {})
