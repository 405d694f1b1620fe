"""Aoyama's two procedures for a list that holds ineligible rows."""

from __future__ import annotations

import numpy as np

from pdsyssamp.errors import SyssampError
from pdsyssamp.sample.record import RANDOM, Selection
from pdsyssamp.segments import Array, Segments, divide
from pdsyssamp.selection.randomness import Source, subsets
from pdsyssamp.selection.strata import Strata


def _places(selection: Selection, listed: Segments) -> Array:
    return np.asarray(selection.ranks + selection.segments.spread(listed.starts))


def keep_eligible(selection: Selection, strata: Strata, eligible: Array) -> Selection:
    """Drop the drawn rows that are ineligible; they leave gaps in the pattern."""
    listed, drawn = Segments(strata.sizes), selection.segments
    kept = eligible[_places(selection, listed)]
    record = selection.record.plus(
        n=drawn.sum(kept), slots=drawn.counts, eligible=listed.sum(eligible)
    )
    thinned = Selection(record, selection.ranks[kept], selection.weights[kept])
    return thinned.with_slots(drawn.within()[kept])


def refill(selection: Selection, strata: Strata, eligible: Array, rng: Source) -> Selection:
    """Replace the drawn rows that are ineligible by random ones from the other eligible rows."""
    listed, drawn, record = Segments(strata.sizes), selection.segments, selection.record
    available, wanted = listed.sum(eligible), drawn.counts
    if strata.keys is not None:
        wanted = np.where(wanted == strata.sizes, np.minimum(wanted, available), wanted)
    if (short := wanted > available).any():
        raise SyssampError(
            f"Too few eligible rows to refill {strata.name(short)}: {wanted[short][0]} are "
            f"wanted and {available[short][0]} are eligible. Draw fewer, or pass refill=False."
        )
    places = _places(selection, listed)
    hit = eligible[places]
    others = eligible.copy()
    others[places] = False
    pool, needed = listed.keep(others), wanted - drawn.sum(hit)
    picks = subsets(pool.counts, needed, rng) + np.repeat(pool.starts, needed)
    places = np.concatenate([places[hit], np.flatnonzero(others)[picks]])
    order = np.argsort(places)
    # A stratum shorter than k is not always drawn from, which its weight has to make up for.
    chance = np.minimum(strata.sizes * record["per"] / record["k"], 1)
    return Selection(
        record.plus("refill", n=wanted, eligible=available, refilled=needed),
        places[order] - np.repeat(listed.starts, wanted),
        np.repeat(divide(available, wanted * chance), wanted),
        {RANDOM: order >= hit.sum()},
    )
