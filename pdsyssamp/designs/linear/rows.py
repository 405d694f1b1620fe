"""The rows that given steps draw, and the remedies for a frame that is no multiple of n."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.family import MANY, Batch, Family, for_each
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.plan import Selection
from pdsyssamp.frame.jitter import Jitter
from pdsyssamp.frame.randomness import Random, deal_seeds, subsets
from pdsyssamp.frame.steps import Steps, lowest_if_whole


def every_kth(sizes: Array, steps: Steps) -> Selection[Linear]:
    """Take every k-th row of each stratum."""
    scheme = Linear.of(sizes, steps)
    return Selection(scheme, steps.ranks(Segments(scheme.n)), np.repeat(scheme.step, scheme.n))


def one_in_each(sizes: Array, jitter: Jitter) -> Selection[Linear]:
    """Take a random row from each step of each stratum."""
    drawn, ranks = jitter.between(np.zeros_like(sizes), sizes)
    scheme = Linear.jittered(sizes, drawn.counts, jitter)
    return Selection(scheme, ranks, np.repeat(scheme.step, scheme.n))


def dropping(sizes: Array, counts: Array, steps: Steps, rng: Random) -> Selection[Linear]:
    """Step through the whole frame, and drop the surplus rows at random."""
    full = every_kth(sizes, steps)
    drawn = full.segments
    kept = subsets(drawn.counts, counts, rng) + np.repeat(drawn.starts, counts)
    weights = np.repeat(steps.k * drawn.counts / counts, counts)
    return Selection(replace(full.scheme, drop=True, n=counts), full.ranks[kept], weights)


def trimming(sizes: Array, counts: Array, steps: Steps, rng: Random) -> Selection[Linear]:
    """Remove rows at random until the step fits, and step through the rest."""
    short = every_kth(counts * steps.k, steps)
    drawn, removed = short.segments, Segments(sizes - counts * steps.k)
    offsets = Segments(sizes).starts
    # A removed row shifts every rank from the number of rows that remain before it.
    shifts = subsets(sizes, removed.counts, rng) - removed.within() + offsets[removed.ids]
    passed = np.searchsorted(shifts, short.ranks + drawn.expand(offsets), side="right")
    ranks = short.ranks + passed - drawn.expand(removed.starts)
    scheme = replace(short.scheme, trim=True, N=sizes)
    return Selection(scheme, ranks, np.repeat(sizes / counts, counts))


def family_by_step(size: int, k: int, per: int = 1) -> Family:
    """The samples of every (k/per)-th row."""
    common = math.gcd(k, per)

    def numbered(starts: Array) -> Batch:
        sizes, tops, pers = for_each(len(starts), size, k // common, per // common)
        return every_kth(sizes, Steps(tops, pers, starts))

    return Family(k // common, numbered)


def family(size: int, n: int) -> Family:
    """The samples of ``linear(n=)``."""
    return family_by_step(size, size, n)


def jittered_family(size: int, n: int) -> Family:
    """The samples of ``linear(n=, jitter=True)``. Only a whole step's are equally likely."""
    k, rest = divmod(size, n)

    def random(samples: int, rng: Random) -> Selection[Linear]:
        sizes, counts = for_each(samples, size, n)
        return one_in_each(sizes, Jitter(*lowest_if_whole(sizes, counts), deal_seeds(samples, rng)))

    def numbered(numbers: Array) -> Batch:
        sizes, counts, tops, pers = for_each(len(numbers), size, n, k, 1)
        starts = numbers[:, None] // k ** np.arange(n) % k  # the number's digits
        scheme = Linear.jittered(sizes, counts, Jitter(tops, pers, numbers))
        return Selection(scheme, (starts + k * np.arange(n)).ravel(), np.full(starts.size, k * 1.0))

    return Family(MANY if rest or n * math.log2(k) > 60 else k**n, numbered, random)
