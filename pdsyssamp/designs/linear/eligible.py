"""Aoyama's two procedures for a list that holds ineligible rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import condition, rows_of
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import Condition
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.plan import Selection
from pdsyssamp.frame.randomness import Random, subsets
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import RANDOM


def read_eligible(frame: pd.DataFrame, rule: Condition) -> Array:
    """Read ``eligible`` as a mask that is known for every row, and true for some."""
    truth = condition(frame, "eligible", rule)
    if truth.hasnans:
        raise SyssampError(
            f"eligible is missing in {rows_of(truth, truth.isna().to_numpy())}. "
            "Decide those rows, for example by passing mask.astype('boolean').fillna(False)."
        )
    if not truth.any():
        raise SyssampError("No row is eligible. Check the eligible= condition.")
    return np.asarray(truth.to_numpy() == 1)


def keep_eligible(selection: Selection[Linear], eligible: Array) -> Selection[Linear]:
    """Drop the drawn rows that are ineligible; they leave gaps in the pattern."""
    listed, drawn = Segments(selection.scheme.N), selection.segments
    kept = eligible[selection.places(listed.counts)]
    scheme = replace(
        selection.scheme, n=drawn.sum(kept), slots=drawn.counts, eligible=listed.sum(eligible)
    )
    thinned = Selection(scheme, selection.ranks[kept], selection.weights[kept], chances=eligible)
    return thinned.with_slots(drawn.within()[kept])


def refilled(
    selection: Selection[Linear], strata: Strata, eligible: Array, rng: Random
) -> Selection[Linear]:
    """Replace the drawn rows that are ineligible by random ones from the other eligible rows."""
    listed, drawn, scheme = Segments(strata.sizes), selection.segments, selection.scheme
    available, wanted = listed.sum(eligible), drawn.counts
    if strata.keys is not None:
        wanted = np.where(wanted == strata.sizes, np.minimum(wanted, available), wanted)
    if (short := wanted > available).any():
        raise SyssampError(
            f"Too few eligible rows to refill {strata.name(short)}: {wanted[short][0]} are "
            f"wanted and {available[short][0]} are eligible. Draw fewer, or pass refill=False."
        )
    places = selection.places(strata.sizes)
    hit = eligible[places]
    others = eligible.copy()
    others[places] = False
    pool, needed = listed.keep(others), wanted - drawn.sum(hit)
    picks = subsets(pool.counts, needed, rng) + np.repeat(pool.starts, needed)
    places = np.concatenate([places[hit], np.flatnonzero(others)[picks]])
    order = np.argsort(places)
    # A stratum shorter than k is not always drawn from, which its weight has to make up for.
    chance = np.minimum(strata.sizes * scheme.per / scheme.k, 1)
    return Selection(
        replace(scheme, refill=True, n=wanted, eligible=available, refilled=needed),
        places[order] - np.repeat(listed.starts, wanted),
        np.repeat(divide(available, wanted * chance), wanted),
        {RANDOM: order >= hit.sum()},
        chances=eligible,
    )
