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
from pdsyssamp.designs.linear.starts import choose_starts, refuse_long_step
from pdsyssamp.designs.plan import Picks
from pdsyssamp.frame import steps
from pdsyssamp.frame.allocation import sample_sizes
from pdsyssamp.frame.jitter import Jitter, read_jitter
from pdsyssamp.frame.randomness import Random, deal_seeds
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.steps import Steps
from pdsyssamp.frame.strata import ByKey, KeyBook, Strata, is_keyed
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, WEIGHT

_CHANGED = (
    "The source gave other rows when it was read than when it was counted: it changes, or it can "
    "be read only once. Open it again, and pass N, or k= or frac= in place of n."
)


def _read_once(value: Any) -> Any:
    """Put values by stratum in a form where a chunk looks up only its own."""
    if is_keyed(value):
        return ByKey.of(value)
    return list(value) if is_sequence(value) else value


class Stream:
    """Remembers each stratum's steps, and how many of its rows have passed.

    ``is_counted`` says that ``N`` comes from an earlier pass, and not from the user.
    """

    def __init__(
        self,
        draw: LinearDraw,
        N: Any,
        rng: Random,
        *,
        is_stratified: bool,
        is_counted: bool = False,
    ) -> None:
        self.name = exactly_one(k=draw.k, n=draw.n, frac=draw.frac)
        self.is_counted = is_counted
        k = draw.frac if self.name == "frac" else draw.k
        n = draw.n
        start = draw.start
        if n is not None and N is None:
            raise SyssampError(
                "n needs N, as this source can be read only once and one pass cannot count "
                "ahead. Pass N, or k= or frac= instead."
            )
        if is_stratified:
            if n is not None and not (isinstance(N, Mapping) or is_sequence(N)):
                raise SyssampError(f"With by=, n needs N as a mapping by stratum, got {show(N)}.")
            k, n, N, start = map(_read_once, (k, n, N, start))
        self.k, self.n, self.N, self.start = k, n, N, start
        self.rng, self.is_stratified, self.book = rng, is_stratified, KeyBook()
        self.jitter = read_jitter(draw.jitter, start)
        self._table = np.zeros((6, 0), dtype=np.int64)  # the properties below, with room to spare
        self.rows = 0

    @property
    def seen(self) -> Array:
        return self._table[0, : len(self.book)]

    @property
    def drawn(self) -> Array:
        return self._table[1, : len(self.book)]

    @property
    def last(self) -> Array:
        """With jitter: the rank of each stratum's latest row, which it must not draw again."""
        return self._table[2, : len(self.book)]

    @property
    def dealt(self) -> Array:
        """Each stratum's k, per, and start or seed."""
        return self._table[3:, : len(self.book)]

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
            k, per = new.each(self.name, share(self.name, self.k), steps.read_step).T
        else:
            if self.is_counted and self.is_stratified and not all(map(self.N.__contains__, keys)):
                raise SyssampError(_CHANGED)
            new = Strata(new.each("N", share("N", self.N), whole), new.keys)
            k, per = steps.lowest_if_whole(new.sizes, sample_sizes(new, share("n", self.n)))
        start, by_count = share("start", self.start), self.n is not None
        if end > self._table.shape[1]:  # doubling keeps the copying linear
            self._table = np.pad(self._table, ((0, 0), (0, end)))
        if self.jitter:
            self.dealt[:, first:] = Jitter(k, per, deal_seeds(len(k), self.rng))
        else:
            self.dealt[:, first:] = choose_starts(new, k, per, start, self.rng, by_count=by_count)

    def _ranks(self, strata: Array) -> tuple[Segments, Array]:
        """The rows that these strata draw among those seen, beyond the ones drawn already."""
        dealt, done, seen = self.dealt[:, strata], self.drawn[strata], self.seen[strata]
        if not self.jitter:
            here = Steps(*dealt)
            drawn = Segments(here.drawn(seen) - done)
            return drawn, here.at(drawn, drawn.within() + drawn.expand(done))
        drawn, ranks = Jitter(*dealt).between(done, seen, self.last[strata])
        filled = drawn.counts > 0
        self.last[strata[filled]] = ranks[drawn.ends[filled] - 1]
        return drawn, ranks

    def picks(self, chunk: Listing) -> Picks:
        """The rows to take from the next chunk."""
        keys, known, listed = chunk.strata.key_list(), len(self.book), Segments(chunk.strata.sizes)
        strata = self.book.number(keys)
        if len(self.book) > known:
            self._open(list(map(keys.__getitem__, np.flatnonzero(strata >= known))))
        (k, per, _), before, done = self.dealt[:, strata], self.seen[strata], self.drawn[strata]
        self.seen[strata] += listed.counts
        self.rows += listed.total
        drawn, ranks = self._ranks(strata)
        self.drawn[strata] += drawn.counts
        return {
            WEIGHT: (k / per)[drawn.ids],
            POSITION: ranks + drawn.expand(listed.starts - before),
            ORDER: drawn.within() + drawn.expand(done),
            DESIGN: strata[drawn.ids],
        }

    def finish(self) -> Linear:
        """Check what could not be known at the start, and say what was drawn."""
        if self.is_counted:
            by_key = dict(zip(self.book.keys(), self.seen.tolist(), strict=True))
            if (by_key if self.is_stratified else self.rows) != self.N:
                raise SyssampError(_CHANGED)
        strata = Strata(self.seen, self.book.keys if self.is_stratified else None)
        if self.n is None:
            refuse_long_step(self.name, self.k, self.dealt[0], self.dealt[1], self.rows)
        for name, value in ((self.name, self.k), ("n", self.n), ("start", self.start)):
            strata.each(name, value, lambda name, value: 0)  # refuses a list that is too long
        if self.N is not None:
            self._check_sizes(strata)
        if self.jitter:
            return Linear.jittered(self.seen, self.drawn, Jitter(*self.dealt))
        return Linear.of(self.seen, Steps(*self.dealt))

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
