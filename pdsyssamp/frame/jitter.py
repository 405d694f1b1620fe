"""Jitter: one random point in each step, and no row twice.

This is Deville's systematic sampling. A row may straddle the opening of a step, with mass a
before it and b after it, in shares of a step. If the step before took that row, this one
draws among its other rows. If not, it takes the row with probability b / (1 - a), and else draws
among the others. So the row's probability is a + b, and every other row keeps its own mass.

Each step has two random numbers. The first places its point anywhere in it. The second mends
that where a row straddles: it moves the point onto that row, or off it. A row that only just
straddles thus changes nothing, and rounding cannot make two engines draw different samples.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.arguments import flag
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.frame.randomness import numbered
from pdsyssamp.frame.steps import refuse_overflow

_BLOCK = 2**14  # steps; so many stay in the CPU's cache


def read_jitter(jitter: object, start: object) -> bool:
    """Check the argument, which leaves no start to choose."""
    if flag("jitter", jitter) and start is not None:
        raise SyssampError(
            f"start={show(start)} does not go with jitter=True, which gives each step a random "
            "start of its own. Leave start out, and pass random_state to get the same rows again."
        )
    return bool(jitter)


def is_pulled(second: Array, a: Array, b: Array) -> Array:
    """Whether a point that missed the straddler moves onto it, which raises b to b / (1 - a)."""
    return np.asarray(second * (1 - a) * (1 - b) < a * b)


def takes_straddler(wants: Array, contested: Array) -> Array:
    """Which of the steps that want the row on their opening, in rising order, get it.

    Such a row is ``contested`` if the step before has its point in it. It is then free only
    if that step took its own straddler instead, so a run of contests follows its first.
    """
    follows = np.append(False, np.diff(wants) == 1) & contested
    decider = np.maximum.accumulate(np.arange(len(wants)) * ~follows)
    return np.asarray(~contested[decider])


def _claims(numbers: Array, k: Array, per: Array, seeds: Array) -> tuple[Array, Array, Array]:
    """Each step's row if it gets no straddler; the steps that want one; and its rank."""
    opening, second = numbers * k, numbered(seeds, numbers, 1)
    point, straddler = (numbered(seeds, numbers, 0) * k).astype(np.int64), opening // per
    a = opening - straddler * per
    b = (per - a) * (a > 0)
    is_hit = point < b
    wants = np.flatnonzero(is_hit | is_pulled(second, a / k, b / k))
    # In case the straddler is not free, a point on it gets a place among the other rows.
    hit = np.flatnonzero(is_hit)
    point[hit] = b[hit] + (second[hit] * (k[hit] - b[hit])).astype(np.int64)
    return (opening + point) // per, wants, straddler[wants]


class Jitter(NamedTuple):
    """A step ``k / per`` and a seed for each stratum. A row is ``per`` units long."""

    k: Array
    per: Array
    seed: Array

    def opened(self, sizes: Array) -> Array:
        """How many steps open among each stratum's first ``sizes`` rows."""
        refuse_overflow(sizes, self.per)
        return np.asarray(-(-sizes * self.per // self.k))

    def ranks(self, runs: Segments, numbers: Array, last: Array | None = None) -> Array:
        """The rows that a run of consecutive steps draws in each stratum.

        A run that does not begin at step 0 needs the rank that was drawn ``last``.
        """
        k, seeds = runs.expand(self.k), runs.expand(self.seed)
        if not runs.total or (self.per == 1).all():  # no row straddles
            return np.asarray(numbers * k + (numbered(seeds, numbers, 0) * k).astype(np.int64))
        columns = np.broadcast_arrays(numbers, k, runs.expand(self.per), seeds)
        blocks = []
        for first in range(0, runs.total, _BLOCK):
            ranks, wants, wanted = _claims(*(each[first : first + _BLOCK] for each in columns))
            blocks.append((ranks, wants + first, wanted))
        ranks, wants, wanted = map(np.concatenate, zip(*blocks, strict=True))
        contested = ranks[wants - 1] == wanted
        if last is not None:
            run = np.searchsorted(runs.ends, wants, side="right")
            is_first = wants == runs.starts[run]
            contested = np.where(is_first, last[run] == wanted, contested)
            # The step before a run is settled: as a gap does, it ends any run of contests.
            taken = takes_straddler(wants + run, contested)
        else:
            taken = takes_straddler(wants, contested)
        ranks[wants[taken]] = wanted[taken]
        return np.asarray(ranks)

    def between(
        self, done: Array, sizes: Array, last: Array | None = None
    ) -> tuple[Segments, Array]:
        """After ``done`` steps, the further rows drawn among each stratum's first ``sizes``."""
        runs = Segments(self.opened(sizes) - done)
        numbers = runs.within()
        if done.any():
            numbers += runs.expand(done)
        ranks = self.ranks(runs, numbers, last)
        # Only a stratum's last step can reach beyond its rows.
        beyond = runs.counts > 0
        beyond[beyond] = ranks[runs.ends[beyond] - 1] >= sizes[beyond]
        if beyond.any():
            ranks = np.delete(ranks, runs.ends[beyond] - 1)
        return Segments(runs.counts - beyond), ranks
