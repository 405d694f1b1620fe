"""All the samples that a design can draw from a frame, a batch at a time.

A batch is drawn as if each sample were a stratum, and estimated as if each were a domain, so it
runs through the very code that draws and estimates one sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from pdsyssamp.estimation.layout import Layout
from pdsyssamp.estimation.pattern import pattern_of
from pdsyssamp.sample.record import RANDOM, REPLICATE, Record, Selection
from pdsyssamp.sample.rows import Sample
from pdsyssamp.segments import Array, Segments
from pdsyssamp.selection.circular import circular_rows, default_interval, mrss_rows
from pdsyssamp.selection.linear import every_kth
from pdsyssamp.selection.randomness import Source, below, subsets
from pdsyssamp.selection.repeated import random_starts, repeated_rows
from pdsyssamp.selection.steps import Steps, lowest_if_whole

MANY = 10**18  # stands for any count too large to be worth working out


@dataclass(frozen=True)
class Family:
    """``count`` equally likely samples, which can be built by number or drawn at random."""

    count: int
    numbered: Callable[[Array], Selection]
    random: Callable[[int, Source], Selection] | None = None

    def draw(self, samples: int, rng: Source) -> Selection:
        if self.random is not None:
            return self.random(samples, rng)
        return self.numbered(below(np.full(samples, self.count), rng))


def batch_layout(batch: Selection) -> Layout:
    """Lay a batch out with each sample as its own domain."""
    samples = batch.segments
    order = samples.within()
    replicate, random = batch.extra.get(REPLICATE), batch.extra.get(RANDOM)
    sample = Sample(
        batch.record, samples, None, batch.weights, batch.ranks, order, order, replicate, random
    )
    return Layout.of(sample, pattern_of(batch.record), None, samples)


def _times(samples: int, *values: int | Array) -> list[Array]:
    return [np.full(samples, value) for value in values]


def _choices(size: int, count: int) -> int:
    return math.comb(size, count) if min(count, size - count) < 64 else MANY


def _combinations(size: int, count: int) -> Callable[[], Array]:
    return cache(lambda: np.array(list(combinations(range(size), count))))


def linear(size: int, k: int, per: int = 1) -> Family:
    """Every (k/per)-th row."""
    common = math.gcd(k, per)

    def numbered(starts: Array) -> Selection:
        sizes, tops, pers = _times(len(starts), size, k // common, per // common)
        return every_kth(sizes, Steps(tops, pers, starts))

    return Family(k // common, numbered)


def circular(size: int, n: int) -> Family:
    def numbered(starts: Array) -> Selection:
        sizes, counts = _times(len(starts), size, n)
        return circular_rows(sizes, counts, *default_interval(sizes, counts), starts)

    return Family(size, numbered)


def mrss(size: int, n: int) -> Family:
    def numbered(numbers: Array) -> Selection:
        sizes, counts = _times(len(numbers), size, n)
        anchors, starts = np.divmod(numbers, size - 1)
        return mrss_rows(sizes, counts, *default_interval(sizes - 1, counts - 1), anchors, starts)

    return Family(size * (size - 1), numbered)


def repeated(size: int, n: int) -> Family:
    """With the divisor of n nearest to 5 as the number of replicates, ties upward."""
    divisors = np.flatnonzero(n % np.arange(2, n + 1) == 0) + 2
    replicates = int(divisors[np.abs(divisors - 5.1).argmin()])
    k, per = map(int, lowest_if_whole(np.array(size), np.array(n // replicates)))
    turns, spaced = (1 if per == 1 else k), _combinations(k // per, replicates)

    def rows(starts: Array) -> Selection:
        sizes, counts, tops, pers = _times(len(starts), size, n, k, per)
        return repeated_rows(sizes, counts, tops, pers, starts)

    def numbered(numbers: Array) -> Selection:
        choice, turn = np.divmod(numbers, turns)
        return rows((spaced()[choice] * per + turn[:, None]) % k)

    def random(samples: int, rng: Source) -> Selection:
        return rows(random_starts(np.full(samples, k), np.full(samples, per), replicates, rng))

    return Family(_choices(k // per, replicates) * turns, numbered, random)


def _baseline(size: int, ranks: Array, weights: Array) -> Selection:
    sizes, counts = _times(len(ranks), size, ranks.shape[1])
    record = Record("declared", {"N": sizes, "n": counts})
    return Selection(record, ranks.ravel(), np.tile(weights, len(ranks)))


def srs(size: int, n: int) -> Family:
    """Simple random sampling."""
    weights, every = np.full(n, size / n), _combinations(size, n)

    def random(samples: int, rng: Source) -> Selection:
        ranks = subsets(np.full(samples, size), np.full(samples, n), rng)
        return _baseline(size, ranks.reshape(samples, n), weights)

    return Family(_choices(size, n), lambda picks: _baseline(size, every()[picks], weights), random)


def blocks(size: int, n: int) -> Segments:
    """Cut a frame into n blocks as nearly equal as can be."""
    return Segments(np.diff(np.arange(n + 1) * size // n))


def stratified(size: int, n: int) -> Family:
    """One random row from each block."""
    cut = blocks(size, n)
    count = math.prod(cut.counts.tolist()) if np.log2(cut.counts).sum() < 60 else MANY

    def rows(offsets: Array) -> Selection:
        return _baseline(size, cut.starts + offsets, cut.counts.astype(float))

    def numbered(numbers: Array) -> Selection:
        return rows(numbers[:, None] // (np.cumprod(cut.counts) // cut.counts) % cut.counts)

    def random(samples: int, rng: Source) -> Selection:
        return rows(below(np.tile(cut.counts, (samples, 1)), rng))

    return Family(count, numbered, random)


DESIGNS: dict[str, Callable[[int, int], Family]] = {
    "linear": lambda size, n: linear(size, size, n),
    "circular": circular,
    "mrss": mrss,
    "repeated": repeated,
    "srs": srs,
    "stratified": stratified,
}
