"""Where jitter puts the point of each step on a running total of sizes.

That depends on the rows which straddle the openings of the steps, so they are measured first.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.pps.sizes import Orders, Running, Sums
from pdsyssamp.frame.jitter import is_pulled, takes_straddler
from pdsyssamp.frame.randomness import numbered

# Times the number of steps: more than rounding can move a point, in shares of a step.
_ROUNDING = 2.0**-48


def _measure(sizes: Array, listed: Segments, given: tuple[Orders, Array]) -> tuple[Array, Array]:
    """The masses a and b of the rows on a piece's openings, given its parts' totals."""
    orders, totals = given
    line = Running(sizes, listed, orders)
    points = line.points()
    places = line.rows_at(points)
    low, high = np.where(places, line.total[places - 1], 0), line.total[places]
    # A part ends where its sum says, which was rounded in another order than the running total.
    ends = line.stepped.expand(line.begins + totals * line.scale)
    high = np.where(high == line.stepped.expand(line.ends), ends, high)
    step = line.stepped.expand(orders.step * line.scale)
    return (points - low) / step, (high - points) / step


def _straddlers(sums: Sums, openings: Orders, stretches: Segments) -> tuple[Array, Array]:
    """The masses a and b of the row on each opening, stratum after stratum."""
    parts, totals = sums.parts, sums.by_part.total
    pieces = np.flatnonzero(parts.pieces.sum(openings.hits)).tolist()
    given = {p: (openings.of(parts.of(p)), totals[parts.of(p)]) for p in pieces}
    a, b = map(np.concatenate, zip(*sums.sizes.map(_measure, given), strict=True))
    if (places := openings.places(stretches)) is not None:
        a[places], b[places] = a.copy(), b.copy()
    return a, b


def jittered_starts(sums: Sums, openings: Orders, stretches: Segments, seeds: Array) -> Array:
    """Each step's own start, as a share of it. ``openings`` are the orders of start 0."""
    if not stretches.total:
        return np.zeros(0)
    a, b = _straddlers(sums, openings, stretches)
    numbers, seeds = stretches.within(), stretches.expand(seeds)
    starts, second = numbered(seeds, numbers, 0), numbered(seeds, numbers, 1)
    # Points keep clear of the straddlers' edges, or rounding could draw such a row twice.
    clear = _ROUNDING * (stretches.total + len(stretches))
    is_hit = starts < b
    wants = np.flatnonzero((is_hit | is_pulled(second, a, b)) & (b > 2 * clear))
    # In case the straddler is not free, a point on it gets a place among the other rows.
    hit = np.flatnonzero(is_hit)
    starts[hit] = b[hit] + second[hit] * (1 - b[hit])
    np.clip(starts, b + clear, 1 - 2 * clear, out=starts)
    contested = starts[wants - 1] > 1 - a[wants] - clear
    starts[wants[contested] - 1] = 1 - a[wants[contested]] / 2
    taken = wants[takes_straddler(wants, contested)]
    starts[taken] = b[taken] / 2
    return np.asarray(starts)
