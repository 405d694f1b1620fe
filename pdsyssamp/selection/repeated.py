"""Repeated systematic sampling: several interleaved samples with distinct starts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdsyssamp.arguments import is_sequence, real, whole
from pdsyssamp.errors import SyssampError, plural, show
from pdsyssamp.sample.record import REPLICATE, Record, Selection
from pdsyssamp.segments import Array, Segments
from pdsyssamp.selection import steps
from pdsyssamp.selection.allocation import Allocation, sample_sizes
from pdsyssamp.selection.randomness import Source, below, subsets
from pdsyssamp.selection.strata import Strata

# The design texts list every start of every stratum, even of one that has fewer rows than that.
MOST_REPLICATES = 1_000_000
MOST_STARTS = 10_000_000  # over all strata, unless the frame has more rows than this


def random_starts(k: Array, per: Array, replicates: int, rng: Source) -> Array:
    """Draw starts (in units of 1/per) that lie a whole row or more apart.

    They are a simple random sample of the whole starts below the interval. Where the interval
    is fractional, one random turn of them all around it then makes every row equally likely.
    """
    spaced = subsets(k // per, np.full(len(k), replicates), rng).reshape(-1, replicates)
    turn = np.where(per == 1, 0, below(k, rng))
    return np.sort((spaced * per[:, None] + turn[:, None]) % k[:, None], axis=1)


def repeated_rows(sizes: Array, counts: Array, k: Array, per: Array, starts: Array) -> Selection:
    """Step from each start. As all lie within one interval, the replicates take turns."""
    steps.refuse_overflow(sizes, per)
    drawn, replicates = Segments(counts), starts.shape[1]
    lap, turn = np.divmod(drawn.within(), replicates)
    replicate = np.argsort(starts, axis=1, kind="stable")[drawn.ids, turn]
    ranks = (starts[drawn.ids, replicate] + lap * drawn.spread(k)) // drawn.spread(per)
    fields = {"N": sizes, "n": counts, "k": k, "per": per, "start": starts}
    record = Record("repeated", {**fields, "replicates": np.full(len(sizes), replicates)})
    return Selection(record, ranks, np.repeat(sizes / counts, counts), {REPLICATE: replicate})


def _given_starts(strata: Strata, starts: Any, replicates: int) -> Array:
    def read(name: str, value: Any) -> list[float]:
        if not is_sequence(value) or len(value) != replicates:
            raise SyssampError(
                f"starts must list one start for each of the {replicates} replicates, got "
                f"{show(value)}. Pass replicates= to match."
            )
        return [real(name, start) for start in value]

    nested = is_sequence(starts) and any(map(is_sequence, starts))
    if nested or isinstance(starts, Mapping):
        return strata.each("starts", starts, read)
    return np.tile(read("starts", starts), (len(strata), 1))


def _refuse_too_many(strata: Strata, replicates: int) -> None:
    most_starts = max(MOST_STARTS, int(strata.sizes.sum()))
    most = min(MOST_REPLICATES, most_starts // len(strata))
    if replicates > most:
        raise SyssampError(
            f"replicates={replicates} is more than a sample can store: the limits are "
            f"{MOST_REPLICATES:,} starts in a stratum and {most_starts:,} in all. With "
            f"{plural(len(strata), 'stratum')}, pass replicates={most} or less; 5 to 20 are usual."
        )


def repeated(strata: Strata, rng: Source, *, n: Any, replicates: Any, starts: Any) -> Selection:
    """Check the arguments of a repeated draw, and make it."""
    replicates, sizes = whole("replicates", replicates, least=2), strata.sizes
    _refuse_too_many(strata, replicates)
    asked = strata.each("n", n, whole)
    counts = sample_sizes(strata, n, Allocation())
    uneven = (asked % replicates > 0) & ~((asked >= sizes) & strata.is_by_stratum(n))
    if uneven.any():
        lower = max(asked[uneven][0] // replicates, 1) * replicates
        fits = [n for n in (lower, lower + replicates) if strata.keys or n <= sizes[0]]
        nearest = " and ".join(f"n={n}" for n in fits) or "none that the frame can hold"
        raise SyssampError(
            f"n={asked[uneven][0]} is no multiple of replicates={replicates}. "
            f"The nearest that are: {nearest}."
        )
    # A stratum taken whole is the case k = replicates, where every start is drawn.
    entire = counts == sizes
    k, per = steps.lowest_if_whole(
        np.where(entire, replicates, sizes), np.where(entire, 1, counts // replicates)
    )
    if starts is None:
        return repeated_rows(sizes, counts, k, per, random_starts(k, per, replicates, rng))
    given = _given_starts(strata, starts, replicates)
    outside = (given < 0) | (given >= (k / per)[:, None])
    if strata.keys is not None:
        given[entire & outside.any(axis=1)] = np.arange(replicates)
        outside[entire] = False
    worst = given[np.arange(len(given)), outside.argmax(axis=1)]
    strata.refuse_beyond("starts", worst, k / per, np.asarray(outside.any(axis=1)))
    selection = repeated_rows(
        sizes, counts, k, per, steps.to_units(given, k[:, None], per[:, None])
    )
    shared = selection.segments.total - len(
        Segments.of_runs(selection.segments.ids, selection.ranks)
    )
    if shared:
        raise SyssampError(
            f"starts={show(starts)} draw {plural(shared, 'row')} twice. "
            "Give starts that lie a whole row or more apart, or leave them out."
        )
    return selection
