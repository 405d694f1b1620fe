"""Linear systematic sampling, and the remedies for a frame that is no multiple of n."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsyssamp.arguments import exactly_one, option
from pdsyssamp.errors import SyssampError, plural, show
from pdsyssamp.sample.record import Record, Selection
from pdsyssamp.segments import Array, Segments
from pdsyssamp.selection import steps
from pdsyssamp.selection.allocation import Allocation, sample_sizes
from pdsyssamp.selection.randomness import Source, below, subsets
from pdsyssamp.selection.steps import Steps
from pdsyssamp.selection.strata import Strata

REMAINDERS = ("fractional", "round", "drop", "trim")


def choose_starts(
    strata: Strata, k: Array, per: Array, start: Any, rng: Source, *, by_count: bool
) -> Steps:
    """Deal each stratum a random start, or check the ones given."""
    if start is None:
        return Steps(k, per, below(k, rng))
    given = strata.each("start", start, steps.read_start)
    if by_count and strata.keys is not None:
        given = np.where((k == per) & (given >= 0), 0, given)  # taken whole
    unknown = np.isnan(given)
    strata.refuse_beyond("start", given, k / per, (given < 0) | (given >= k / per))
    if not by_count and (split := (per == 1) & (given % 1 > 0)).any():
        raise SyssampError(f"start must be whole when k is, got {show(given[split][0])}.")
    # None is what a design reports for a stratum that drew nothing: the last start does that.
    chosen = Steps(k, per, np.where(unknown, k - 1, steps.to_units(np.nan_to_num(given), k, per)))
    if (drawing := unknown & (chosen.drawn(strata.sizes) > 0)).any():
        raise SyssampError(f"start is None for {strata.name(drawing)}. Give each a number.")
    return chosen


def refuse_long_interval(name: str, value: Any, k: Array, per: Array, rows: int) -> None:
    """Refuse an interval that could step over the whole frame."""
    if (k / per > rows).any():
        way_out = (
            f"a frac of at least 1/{rows}" if name == "frac" else f"an interval of at most {rows}"
        )
        raise SyssampError(
            f"{name}={show(value)} steps over the whole frame of {plural(rows, 'row')}, so the "
            f"sample could be empty. Pass {way_out}, or n=."
        )


def linear_record(sizes: Array, chosen: Steps) -> Record:
    """Record a plain linear draw."""
    fields = {"N": sizes, "n": chosen.drawn(sizes), "k": chosen.k, "per": chosen.per}
    return Record("linear", {**fields, "start": chosen.start})


def every_kth(sizes: Array, chosen: Steps) -> Selection:
    """Take every k-th row of each stratum."""
    record = linear_record(sizes, chosen)
    drawn = Segments(record["n"])
    return Selection(record, chosen.ranks(drawn), np.repeat(chosen.k / chosen.per, drawn.counts))


def _drop(sizes: Array, counts: Array, chosen: Steps, rng: Source) -> Selection:
    full = every_kth(sizes, chosen)
    drawn = full.segments
    kept = subsets(drawn.counts, counts, rng) + np.repeat(drawn.starts, counts)
    weights = np.repeat(chosen.k * drawn.counts / counts, counts)
    return Selection(full.record.plus("drop", n=counts), full.ranks[kept], weights)


def _trim(sizes: Array, counts: Array, chosen: Steps, rng: Source) -> Selection:
    short = every_kth(counts * chosen.k, chosen)
    drawn, removed = short.segments, Segments(sizes - counts * chosen.k)
    offsets = Segments(sizes).starts
    # A removed row shifts every rank from the number of rows that remain before it.
    shifts = subsets(sizes, removed.counts, rng) - removed.within() + offsets[removed.ids]
    passed = np.searchsorted(shifts, short.ranks + drawn.spread(offsets), side="right")
    ranks = short.ranks + passed - drawn.spread(removed.starts)
    return Selection(short.record.plus("trim", N=sizes), ranks, np.repeat(sizes / counts, counts))


def linear(
    strata: Strata,
    rng: Source,
    allocation: Allocation,
    *,
    k: Any,
    n: Any,
    frac: Any,
    start: Any,
    remainder: Any,
) -> Selection:
    """Check the arguments of a linear draw, and make it."""
    name, sizes = exactly_one(k=k, n=n, frac=frac), strata.sizes
    option("remainder", remainder, REMAINDERS)
    if name != "n":
        if remainder != "fractional" or allocation.rule is not None:
            extra = "allocation" if remainder == "fractional" else f"remainder={remainder!r}"
            raise SyssampError(f"{extra} goes with n=, not with {name}=. Pass n, or leave it out.")
        value = k if name == "k" else frac
        top, per = strata.each(name, value, steps.read_interval).T
        refuse_long_interval(name, value, top, per, int(sizes.sum()))
        return every_kth(sizes, choose_starts(strata, top, per, start, rng, by_count=False))
    counts = sample_sizes(strata, n, allocation)
    if remainder == "fractional":
        top, per = steps.lowest_if_whole(sizes, counts)
    else:
        top = steps.nearest_whole(sizes, counts) if remainder == "round" else sizes // counts
        per = np.ones_like(top)
    chosen = choose_starts(strata, top, per, start, rng, by_count=True)
    if remainder in ("drop", "trim"):
        return (_drop if remainder == "drop" else _trim)(sizes, counts, chosen, rng)
    return every_kth(sizes, chosen)
