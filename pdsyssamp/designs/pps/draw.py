"""The arguments of ``pps``.

Planning needs only totals by stratum, and selecting only one piece of the frame at a time, so a
frame in partitions goes through the same two steps as a frame in memory.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdsyssamp.core.arguments import exactly_one, positive
from pdsyssamp.core.errors import SyssampError, plural, show, warn
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import AllocationRule, ByStratum
from pdsyssamp.designs.plan import Draw, Picker, Picks
from pdsyssamp.designs.pps.scheme import Pps
from pdsyssamp.designs.pps.sizes import Orders, Sums, Tally, read_sizes, select
from pdsyssamp.frame.allocation import Allocation, sample_sizes
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.randomness import Random
from pdsyssamp.frame.source import Column, Listing, Reader, Source
from pdsyssamp.frame.steps import read_start
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import POSITION

# A probability this near 1 counts as 1. Rounding in the running total could hit such a row twice.
_CERTAIN = 1 - 1e-9


def _rounded(values: Array) -> Array:
    """Keep 12 digits, so that the text does not depend on the order of a summation."""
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


def _slots_by_interval(total: Array, interval: Array, starts: Array) -> tuple[Array, Array]:
    """How many points fall on each stratum's running total: from these starts, and on average."""
    expected = total / interval
    is_fixed = np.abs(expected - np.round(expected)) <= 1e-11 * expected
    slots = np.where(is_fixed, np.round(expected), np.ceil((total - starts) / interval))
    return slots.astype(np.int64), np.where(is_fixed, slots, _rounded(expected))


def _orders(sums: Sums, interval: Array, start: Array, slots: Array) -> Orders:
    """Tell each part which of its stratum's points fall within it."""
    parts, own, stratum = sums.parts, sums.by_part, sums.parts.stratum
    interval, start, offset = interval[stratum], start[stratum], parts.before(own.total)
    # Counting from the left only, and leaving the rest to the last part that has sizes, hands
    # out every point exactly once however the totals were rounded.
    first = np.clip(np.ceil((offset - start) / interval), 0, slots[stratum]).astype(np.int64)
    first = np.where(parts.before(own.rows) < sums.by_stratum.rows[stratum], first, slots[stratum])
    return Orders(
        stratum,
        sums.threshold[stratum],
        interval,
        start + first * interval - offset,
        first,
        parts.shifted(first, -1, slots) - first,
        first + parts.before(own.certain),
    )


def _pick(read: Reader, orders: Orders, piece: Listing) -> Picks:
    return select(piece.arrange(read(piece.frame)), Segments(piece.strata.sizes), orders)


@dataclass(frozen=True)
class _Points:
    """A plan that knows the points on the running totals. Which rows they hit shows on reading."""

    scheme: Pps
    read: Reader
    sizes: Column
    orders: Orders

    @property
    def chances(self) -> Array:
        return self.sizes.in_memory()

    def picks(self, listing: Listing) -> Picks:
        parts = listing.parts
        found = self.sizes.map(select, {p: self.orders.of(parts.of(p)) for p in parts.filled})
        for picks, first in zip(found, parts.rows.starts, strict=True):
            picks[POSITION] += first
        return {name: np.concatenate([picks[name] for picks in found]) for name in found[0]}

    def pickers(self, parts: Parts) -> list[Picker]:
        pieces = map(parts.of, range(len(parts.pieces)))
        return [partial(_pick, self.read, self.orders.of(piece)) for piece in pieces]


@dataclass(frozen=True, kw_only=True)
class PpsDraw(Draw):
    size: Hashable
    n: ByStratum[int] | None = None
    k: ByStratum[float] | None = None
    start: ByStratum[float] | None = None
    allocation: AllocationRule = None
    jitter: bool = False

    @property
    def period_remedy(self) -> str | None:
        return None if self.jitter else "jitter=True"

    def check_partitioned(self) -> None:
        """Each round of certain rows costs a pass."""

    def _given_interval(self, strata: Strata, sums: Sums) -> Array:
        if self.allocation is not None:
            raise SyssampError("allocation goes with n=, not with k=. Pass n, or leave it out.")
        interval, total = strata.each("k", self.k, positive), sums.by_stratum.total.sum()
        if interval.min() * _CERTAIN > total:
            raise SyssampError(
                f"k={show(self.k)} is more than all sizes together, {total:g}, so the sample could "
                "be empty. Pass a smaller k, or n=."
            )
        sums.lower(interval * _CERTAIN)
        return interval

    def _given_starts(self, strata: Strata, rest: Tally, shown: Array, interval: Array) -> Array:
        starts = strata.each("start", self.start, read_start)
        starts = np.where((rest.rows == 0) & (starts >= shown) & (len(strata) > 1), 0.0, starts)
        outside = (starts < 0) | (starts >= np.maximum(shown, interval))
        strata.refuse_beyond("start", starts, shown, outside)
        return starts

    def plan(self, source: Source, rng: Random) -> _Points:
        strata, read = source.strata, Reader(read_sizes, self.size)
        sums = Sums(source.column(read), source.parts)
        by_count, every = exactly_one(n=self.n, k=self.k) == "n", sums.by_stratum
        if not 0 < (largest := every.total.max()) < 1e300:
            raise SyssampError(f"The sizes sum to {largest:g}. Give positive, moderate ones.")
        if by_count:
            allocation = Allocation.of(self.allocation, source)
            counts = sample_sizes(strata, self.n, allocation, every.rows)
            interval = _solve(counts, sums)
            shown = _rounded(interval)
        else:
            shown = interval = self._given_interval(strata, sums)
        rest = sums.by_stratum
        if self.start is None:
            starts = _rounded(rng.random(len(strata)) * shown)
        else:
            starts = self._given_starts(strata, rest, shown, interval)
        unknown, starts = np.isnan(starts), np.abs(np.fmin(starts, np.nextafter(shown, 0)))
        if by_count:
            expected = slots = counts - rest.certain
        else:
            slots, expected = _slots_by_interval(rest.total, interval, starts)
        if (drawing := unknown & (slots > 0)).any():
            raise SyssampError(f"start is None for {strata.name(drawing)}. Give each a number.")
        if zeros := (strata.sizes - every.rows).sum():
            warn(
                f"{plural(zeros, 'row')} of size 0 can never be drawn, so estimates leave them "
                "out. To cover them, give them a small size, for example with clip(lower=...)."
            )
        scheme = Pps(
            N=strata.sizes,
            n=rest.certain + slots,
            k=shown,
            start=starts,
            slots=slots,
            expected=expected.astype(float),
            f=_rounded(divide(rest.squares * (rest.largest / interval) ** 2, expected)),
            slotted=bool(rest.certain.any()),
        )
        return _Points(scheme, read, sums.sizes, _orders(sums, interval, starts, slots))
