"""A linear draw that is planned as its strata appear, for a frame that can be read only once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pdsyssamp.core.arguments import exactly_one, is_sequence, whole
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.linear.draw import LinearDraw
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.linear.starts import choose_starts, refuse_long_interval
from pdsyssamp.designs.plan import Picks
from pdsyssamp.frame import steps
from pdsyssamp.frame.allocation import sample_sizes
from pdsyssamp.frame.ordering import refuse_empty
from pdsyssamp.frame.randomness import Random
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.steps import Steps
from pdsyssamp.frame.strata import ByKey, KeyBook, Strata, is_keyed
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, WEIGHT


def _read_once(value: Any) -> Any:
    """Put values by stratum in a form where a chunk looks up only its own."""
    if is_keyed(value):
        return ByKey.of(value)
    return list(value) if is_sequence(value) else value


class Stream:
    """Remembers each stratum's steps, and how many of its rows have passed."""

    def __init__(self, draw: LinearDraw, N: Any, rng: Random, *, is_stratified: bool) -> None:
        k, n, start = draw.k, draw.n, draw.start
        if exactly_one(k=k, n=n) == "n" and N is None:
            raise SyssampError("n needs N, as one pass cannot count ahead. Pass N, or k= instead.")
        if is_stratified:
            if n is not None and not (isinstance(N, Mapping) or is_sequence(N)):
                raise SyssampError(f"With by=, n needs N as a mapping by stratum, got {show(N)}.")
            k, n, N, start = map(_read_once, (k, n, N, start))
        self.k, self.n, self.N, self.start = k, n, N, start
        self.rng, self.is_stratified, self.book = rng, is_stratified, KeyBook()
        self._table = np.zeros((4, 0), dtype=np.int64)  # seen and steps, with room to spare
        self.rows = 0

    @property
    def seen(self) -> Array:
        return self._table[0, : len(self.book)]

    @property
    def steps(self) -> Steps:
        return Steps(*self._table[1:, : len(self.book)])

    def _open(self, keys: list[Hashable]) -> None:
        """Deal steps to the strata that have just appeared."""
        end = len(self.book)
        first = end - len(keys)
        new = Strata(np.zeros(len(keys), dtype=np.int64), keys.copy if self.is_stratified else None)

        def share(name: str, value: object) -> object:
            if not self.is_stratified or not isinstance(value, list):
                return value
            if len(value) < end:
                raise SyssampError(
                    f"{name} lists {plural(len(value), 'value')} for {end:,} or more strata. "
                    "Give one for each, in order of first appearance, or a mapping by key."
                )
            return value[first:end]

        if self.n is None:
            k, per = new.each("k", share("k", self.k), steps.read_interval).T
        else:
            new = Strata(new.each("N", share("N", self.N), whole), new.keys)
            k, per = steps.lowest_if_whole(new.sizes, sample_sizes(new, share("n", self.n)))
        start, by_count = share("start", self.start), self.n is not None
        dealt = choose_starts(new, k, per, start, self.rng, by_count=by_count)
        if end > self._table.shape[1]:  # doubling keeps the copying linear
            self._table = np.pad(self._table, ((0, 0), (0, end)))
        self._table[1:, first:end] = dealt

    def picks(self, chunk: Listing) -> Picks:
        """The rows to take from the next chunk."""
        keys, known, listed = chunk.strata.key_list(), len(self.book), Segments(chunk.strata.sizes)
        strata = self.book.number(keys)
        if len(self.book) > known:
            self._open(list(map(keys.__getitem__, np.flatnonzero(strata >= known))))
        here, before = Steps(*(part[strata] for part in self.steps)), self.seen[strata]
        self.seen[strata] += listed.counts
        self.rows += listed.total
        first = here.drawn(before)
        drawn = Segments(here.drawn(self.seen[strata]) - first)
        order = drawn.within() + first[drawn.ids]
        return {
            WEIGHT: (here.k / here.per)[drawn.ids],
            POSITION: here.at(drawn, order) + drawn.spread(listed.starts - before),
            ORDER: order,
            DESIGN: strata[drawn.ids],
        }

    def finish(self) -> Linear:
        """Check what could not be known at the start, and say what was drawn."""
        refuse_empty(self.rows)
        strata = Strata(self.seen, self.book.keys if self.is_stratified else None)
        if self.n is None:
            refuse_long_interval("k", self.k, self.steps.k, self.steps.per, self.rows)
        for name, value in (("k", self.k), ("n", self.n), ("start", self.start)):
            strata.each(name, value, lambda name, value: 0)  # refuses a list that is too long
        if self.N is not None:
            self._check_sizes(strata)
        return Linear.of(self.seen, self.steps)

    def _check_sizes(self, strata: Strata) -> None:
        if not strata.is_by_stratum(self.N):
            strata = Strata(np.array([self.rows]))
        claimed = strata.each("N", self.N, whole)
        if (wrong := claimed != strata.sizes).any():
            raise SyssampError(
                f"N is wrong for {strata.name(wrong)}: it says {claimed[wrong][0]}, and the chunks "
                f"held {plural(strata.sizes[wrong][0], 'row')}. Correct N, or pass k= without it."
            )
        if is_keyed(self.N) and sum(self.N.values()) != self.rows:
            raise SyssampError(
                f"N lists strata that the chunks never held: its sizes sum to "
                f"{sum(self.N.values())}, and they held {plural(self.rows, 'row')}. "
                "Check that no chunk is lacking, or leave those strata out of N."
            )
