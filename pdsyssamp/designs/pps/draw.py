"""The arguments of ``pps``.

Planning needs only totals by stratum, and selecting only one piece of the frame at a time, so a
frame in partitions goes through the same two steps as a frame in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import exactly_one, positive
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import AllocationRule, ByStratum
from pdsyssamp.designs.growth import CERTAIN
from pdsyssamp.designs.plan import Draw, Picker, Picks
from pdsyssamp.designs.pps.points import even, jittered, rounded
from pdsyssamp.designs.pps.scheme import Pps
from pdsyssamp.designs.pps.sizes import Sums, Tally, Targets, read_sizes, select
from pdsyssamp.designs.stage import unrelated
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.allocation import Allocation, sample_sizes
from pdsyssamp.frame.jitter import read_jitter
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.randomness import Random, deal_seeds
from pdsyssamp.frame.source import Column, Listing, Reader, Source
from pdsyssamp.frame.steps import read_start
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import POSITION


def solve_step(counts: Array, sums: Sums) -> Array:
    """Take rows for certain, and shorten the step for the rest, until none reaches it."""
    step = np.ones(len(counts))
    while True:
        left = counts - sums.by_stratum.certain
        step = np.where(left > 0, divide(sums.by_stratum.total, left), step)
        reaching = (left > 0) & (sums.by_stratum.largest >= step * CERTAIN)
        if not reaching.any():
            return step
        sums.lower(np.where(reaching, step * CERTAIN, sums.threshold))


def _pick(read: Reader, targets: Targets, piece: Listing) -> Picks:
    return select(piece.arrange(read(piece.frame)), Segments(piece.strata.sizes), targets)


@dataclass(frozen=True)
class _Points:
    """A plan that knows the points on the running totals. Which rows they hit shows on reading."""

    scheme: Pps
    read: Reader
    sizes: Column
    targets: list[Targets]  # by piece

    @property
    def chances(self) -> Array:
        return self.sizes.in_memory()

    def picks(self, listing: Listing) -> Picks:
        parts = listing.parts
        found = self.sizes.map(select, {p: self.targets[p] for p in parts.filled})
        for picks, first in zip(found, parts.rows.starts, strict=True):
            picks[POSITION] += first
        return {name: np.concatenate([picks[name] for picks in found]) for name in found[0]}

    def pickers(self, parts: Parts) -> list[Picker]:
        return [partial(_pick, self.read, targets) for targets in self.targets]


@dataclass(frozen=True, kw_only=True)
class PpsDraw(Draw):
    size: Hashable
    n: ByStratum[int] | None = None
    k: ByStratum[float] | None = None
    start: ByStratum[float] | None = None
    allocation: AllocationRule = None
    jitter: bool = False
    read: Callable[[pd.DataFrame, Hashable], Array] = read_sizes

    @property
    def period_remedy(self) -> str | None:
        return None if self.jitter else "jitter=True"

    def check_partitioned(self) -> None:
        """Each round of certain rows costs a pass, and so does jitter."""

    def _given_step(self, strata: Strata, sums: Sums) -> Array:
        if self.allocation is not None:
            raise SyssampError("allocation goes with n=, not with k=. Pass n, or leave it out.")
        step, total = strata.each("k", self.k, positive), sums.by_stratum.total.sum()
        if step.min() * CERTAIN > total:
            raise SyssampError(
                f"k={show(self.k)} is more than all sizes together, {total:g}, so the sample could "
                "be empty. Pass a smaller k, or n=."
            )
        sums.lower(step * CERTAIN)
        return step

    def _given_starts(self, strata: Strata, rest: Tally, shown: Array, step: Array) -> Array:
        starts = strata.each("start", self.start, read_start)
        starts = np.where((rest.rows == 0) & (starts >= shown) & (len(strata) > 1), 0.0, starts)
        outside = (starts < 0) | (starts >= np.maximum(shown, step))
        strata.refuse_beyond("start", starts, shown, outside)
        return starts

    def plan(self, source: Source, rng: Random) -> _Points:
        strata = source.strata
        read_jitter(self.jitter, self.start)
        sums = Sums(source.column(Reader(self.read, self.size)), source.parts)
        by_count, every = exactly_one(n=self.n, k=self.k) == "n", sums.by_stratum
        if not 0 < (largest := every.total.max()) < 1e300:
            raise SyssampError(f"The sizes sum to {largest:g}. Give positive, moderate ones.")
        if by_count:
            allocation = Allocation.of(self.allocation, source)
            counts = sample_sizes(strata, self.n, allocation, every.rows)
            step = solve_step(counts, sums)
            shown = rounded(step)
        else:
            shown = step = self._given_step(strata, sums)
        left = counts - sums.by_stratum.certain if by_count else None
        plan = self._placed(strata, sums, step, shown, left, rng)
        if zeros := (strata.sizes - every.rows).sum():
            warn(Finding.of("zero-size", rows=zeros))
        return plan

    def _placed(
        self, strata: Strata, sums: Sums, step: Array, shown: Array, left: Array | None, rng: Random
    ) -> _Points:
        """Place ``left`` points a stratum, or as many as fit. ``shown`` is the stored step."""
        rest, starts, seeds, jitter = sums.by_stratum, None, None, bool(self.jitter)
        if jitter:
            seeds = deal_seeds(len(strata), rng)
            slots, expected, targets = jittered(sums, step, seeds, left)
        else:
            if self.start is None:
                starts = rounded(rng.random(len(strata)) * shown)
            else:
                starts = self._given_starts(strata, rest, shown, step)
            unknown, starts = np.isnan(starts), np.abs(np.fmin(starts, np.nextafter(shown, 0)))
            slots, expected, targets = even(sums, step, starts, left)
            if (drawing := unknown & (slots > 0)).any():
                raise SyssampError(f"start is None for {strata.name(drawing)}. Give each a number.")
        scheme = Pps(
            N=strata.sizes,
            n=rest.certain + slots,
            k=shown,
            start=starts,
            seed=seeds,
            jitter=jitter,
            slots=slots,
            expected=expected.astype(float),
            f=rounded(divide(rest.squares * (rest.largest / step) ** 2, expected)),
            slotted=bool(rest.certain.any()),
        )
        return _Points(scheme, Reader(self.read, self.size), sums.sizes, targets)


@dataclass(frozen=True, kw_only=True)
class LaterPpsDraw(PpsDraw):
    """A further wave, whose sizes are the very probabilities with which to draw."""

    wave: int

    def plan(self, source: Source, rng: Random) -> _Points:
        read_jitter(self.jitter, start=None)
        sums = Sums(source.column(Reader(self.read, self.size)), source.parts)
        step = np.ones(len(source.strata))
        sums.lower(step * CERTAIN)
        return self._placed(source.strata, sums, step, step, None, unrelated(rng, self.wave))
