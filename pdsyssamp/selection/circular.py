"""Circular sampling, alone and after one random row (mrss)."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsyssamp.arguments import whole
from pdsyssamp.errors import SyssampError, plural, show
from pdsyssamp.sample.record import RANDOM, Record, Selection
from pdsyssamp.segments import Array, Segments
from pdsyssamp.selection import steps
from pdsyssamp.selection.allocation import Allocation, sample_sizes
from pdsyssamp.selection.randomness import Source, below
from pdsyssamp.selection.strata import Strata


def _repeats(ring: Array, counts: Array, k: Array) -> Array:
    return np.asarray(ring // np.gcd(ring, k) < counts)


def default_interval(ring: Array, counts: Array) -> tuple[Array, Array]:
    """The nearest whole interval, or the exact fraction where that would repeat rows."""
    k = np.maximum(steps.nearest_whole(ring, np.maximum(counts, 1)), 1)
    repeats = _repeats(ring, counts, k)
    return np.where(repeats, ring, k), np.where(repeats, counts, 1)


def _interval(strata: Strata, ring: Array, counts: Array, k: Any) -> tuple[Array, Array]:
    if k is None:
        return default_interval(ring, counts)
    top, per = strata.each("k", k, steps.read_interval).T
    if strata.keys is not None:
        top, per = np.where(counts == ring, 1, top), np.where(counts == ring, 1, per)
    common = np.maximum(np.gcd(ring, counts), 1)
    exact = (top == ring // common) & (per == counts // common)
    problems = {
        "is not whole": (per != 1) & ~exact,
        "is longer than the circle": top > np.maximum(ring, 1) * per,
        "comes back to the same rows": (per == 1) & _repeats(ring, counts, top),
    }
    for problem, bad in problems.items():
        if bad.any():
            raise SyssampError(
                f"k={show(k)} {problem} in {strata.name(bad)}, where {counts[bad][0]} rows are "
                f"wanted out of {ring[bad][0]}. Leave k out to get one that fits."
            )
    return np.where(per == 1, top, ring), np.where(per == 1, 1, counts)


def _around(ring: Array, counts: Array, k: Array, per: Array, start: Array) -> Array:
    """The ranks on each circle, in the order they are stepped on."""
    steps.refuse_overflow(k, counts)
    drawn = Segments(counts)
    return np.asarray(steps.Steps(k, per, start * per).ranks(drawn) % drawn.spread(ring))


def circular_rows(sizes: Array, counts: Array, k: Array, per: Array, start: Array) -> Selection:
    """Step around each stratum from a given start."""
    ranks = _around(sizes, counts, k, per, start)
    ranks = ranks[steps.sort_within(Segments(counts), ranks, sizes)]
    fields = {"N": sizes, "n": counts, "k": k, "per": per, "start": start * per}
    return Selection(Record("circular", fields), ranks, np.repeat(sizes / counts, counts))


def mrss_rows(
    sizes: Array, counts: Array, k: Array, per: Array, anchor: Array, start: Array
) -> Selection:
    """Take each stratum's anchor, and step around its other rows."""
    stepped, drawn = Segments(counts - 1), Segments(counts)
    others = _around(sizes - 1, counts - 1, k, per, start)
    others += others >= stepped.spread(anchor)
    ranks = np.insert(others, stepped.starts, anchor)
    ranks = ranks[steps.sort_within(drawn, ranks, sizes)]
    fields = {"N": sizes, "n": counts, "k": k, "per": per, "start": start * per, "anchor": anchor}
    weights = np.repeat(sizes / counts, counts)
    return Selection(
        Record("mrss", fields), ranks, weights, {RANDOM: ranks == drawn.spread(anchor)}
    )


def _taken_whole(strata: Strata, counts: Array) -> Array:
    return np.asarray((counts == strata.sizes) & (strata.keys is not None))


def circular(
    strata: Strata, rng: Source, allocation: Allocation, *, n: Any, k: Any, start: Any
) -> Selection:
    """Check the arguments of a circular draw, and make it."""
    sizes, counts = strata.sizes, sample_sizes(strata, n, allocation)
    top, per = _interval(strata, sizes, counts, k)
    if start is None:
        return circular_rows(sizes, counts, top, per, below(sizes, rng))
    given = strata.index("start", start, sizes, _taken_whole(strata, counts))
    return circular_rows(sizes, counts, top, per, given)


def mrss(strata: Strata, rng: Source, *, m: Any, k: Any, anchor: Any, start: Any) -> Selection:
    """Check the arguments of a mixed random-systematic draw, and make it."""
    sizes = strata.sizes
    counts = strata.each("m", m, lambda name, value: whole(name, value, least=2)) + 1
    if strata.keys is None and counts[0] > sizes[0]:
        raise SyssampError(
            f"m={show(m)} asks for m + 1 rows, and the frame has {plural(sizes[0], 'row')}. "
            "Pass a smaller m; mrss needs a frame of at least 3."
        )
    counts = np.minimum(counts, sizes)
    top, per = _interval(strata, sizes - 1, counts - 1, k)
    limits = np.column_stack([sizes, np.maximum(sizes - 1, 1)])
    chosen = below(limits, rng) if anchor is None or start is None else np.zeros_like(limits)
    for place, (name, value) in enumerate((("anchor", anchor), ("start", start))):
        if value is not None:
            ignored = _taken_whole(strata, counts)
            chosen[:, place] = strata.index(name, value, limits[:, place], ignored)
    return mrss_rows(sizes, counts, top, per, chosen[:, 0], chosen[:, 1])
