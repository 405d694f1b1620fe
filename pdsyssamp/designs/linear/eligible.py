"""Aoyama's two procedures for a list that holds ineligible rows.

They visit the list a piece at a time, and keep only counts and what concerns the drawn rows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, divide, group_order
from pdsyssamp.core.types import Condition
from pdsyssamp.designs.linear.rule import partition_reader, read_whole
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.plan import Selection
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.randomness import Random, subsets
from pdsyssamp.frame.source import Listing, Reader, Source
from pdsyssamp.stored.columns import RANDOM


def _refuse_none_eligible(eligible: Array) -> None:
    """Refuse a mask, or its counts, without a row."""
    if not eligible.any():
        raise SyssampError("No row is eligible. Check the eligible= condition.")


def read_eligible(frame: pd.DataFrame, rule: Condition) -> Array:
    """Read ``eligible`` as a mask that is known for every row, and true for some."""
    _refuse_none_eligible(eligible := read_whole(frame, rule))
    return eligible


def _by_piece(parts: Parts, places: Array) -> tuple[list[Array], Array]:
    """Each piece's share of some places in the list, and the order that this puts them in."""
    piece, own = parts.locate(places)
    order = group_order(piece, len(parts.pieces))
    ends = np.cumsum(np.bincount(piece, minlength=len(parts.pieces)))
    return np.split(own[order], ends[:-1]), order


def _look(eligible: Array, listed: Segments, drawn: Array) -> tuple[Array, Array, Array]:
    """Which of a piece's drawn rows are eligible; by part, its eligible rows and those drawn."""
    hit = eligible[drawn]
    return hit, listed.sum(eligible), listed.count(np.sort(drawn[hit], kind="stable"))


def _find_spare(eligible: Array, listed: Segments, given: tuple[Array, Array]) -> Array:
    """The places of some of a piece's eligible rows that were not drawn, given their numbers."""
    drawn, numbers = given
    spare = eligible.copy()
    spare[drawn] = False
    return np.asarray(np.flatnonzero(spare)[numbers])


class Screening:
    """What the eligible rule says of a draw among all rows."""

    def __init__(self, source: Source, rule: Any, selection: Selection[Linear]) -> None:
        is_whole = isinstance(source, Listing)
        self.column = source.column(
            Reader(read_whole, rule) if is_whole else partition_reader(rule)
        )
        self.strata, self.parts, self.selection = source.strata, source.parts, selection
        self.places = selection.places(self.strata.sizes)
        self._drawn, order = _by_piece(self.parts, self.places)
        found = self.column.map(_look, {p: self._drawn[p] for p in self.parts.filled})
        hit, eligible, taken = map(np.concatenate, zip(*found, strict=True))
        _refuse_none_eligible(eligible)
        self.hit = np.empty_like(hit)  # whether each drawn row is eligible
        self.hit[order] = hit
        self.available = self.parts.total(eligible)
        self._spare = Parts(self.parts.stratum, eligible - taken, self.parts.pieces)

    def spare_rows(self, counts: Array, rng: Random) -> Array:
        """The places of so many random rows of each stratum that are eligible and not drawn."""
        parts, pool = self.parts, Segments(self._spare.total(self._spare.sizes))
        picks = subsets(pool.counts, counts, rng) + np.repeat(pool.starts, counts)
        if not len(picks):
            return np.asarray(picks)
        numbers = _by_piece(self._spare, picks)[0]
        given = {p: (self._drawn[p], numbers[p]) for p in parts.filled if len(numbers[p])}
        found = zip(given, self.column.map(_find_spare, given), strict=True)
        # Count on through the pieces, and then from each part's first row in the list by stratum.
        places = np.concatenate([own + parts.rows.starts[p] for p, own in found])
        listed = Segments(parts.sizes)
        firsts = Segments(self.strata.sizes).starts[parts.stratum] + parts.before(parts.sizes)
        shifts = firsts - listed.starts
        return np.asarray(places + shifts[np.searchsorted(listed.ends, places, side="right")])


def keep_eligible(screening: Screening) -> Selection[Linear]:
    """Drop the drawn rows that are ineligible; they leave gaps in the pattern."""
    selection, kept = screening.selection, screening.hit
    drawn = selection.segments
    scheme = replace(
        selection.scheme, n=drawn.sum(kept), slots=drawn.counts, eligible=screening.available
    )
    ranks, weights = selection.ranks[kept], selection.weights[kept]
    thinned = Selection(scheme, ranks, weights, eligible=screening.column)
    return thinned.with_slots(drawn.within()[kept])


def refilled(screening: Screening, rng: Random) -> Selection[Linear]:
    """Replace the drawn rows that are ineligible by random ones from the other eligible rows."""
    strata, hit, available = screening.strata, screening.hit, screening.available
    drawn, scheme = screening.selection.segments, screening.selection.scheme
    wanted = drawn.counts
    if strata.keys is not None:
        wanted = np.where(wanted == strata.sizes, np.minimum(wanted, available), wanted)
    if (short := wanted > available).any():
        raise SyssampError(
            f"Too few eligible rows to refill {strata.name(short)}: {wanted[short][0]} are "
            f"wanted and {available[short][0]} are eligible. Draw fewer, or pass refill=False."
        )
    needed = wanted - drawn.sum(hit)
    places = np.concatenate([screening.places[hit], screening.spare_rows(needed, rng)])
    order = np.argsort(places)
    # A stratum shorter than k is not always drawn from, which its weight has to make up for.
    chance = np.minimum(strata.sizes * scheme.per / scheme.k, 1)
    return Selection(
        replace(scheme, refill=True, n=wanted, eligible=available, refilled=needed),
        places[order] - np.repeat(Segments(strata.sizes).starts, wanted),
        np.repeat(divide(available, wanted * chance), wanted),
        {RANDOM: order >= hit.sum()},
        eligible=screening.column,
    )
