"""The two designs that ``compare`` sets the systematic ones against."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.declared import Declared
from pdsyssamp.designs.family import MANY, Batch, Family, all_subsets, for_each, subset_count
from pdsyssamp.designs.plan import Selection
from pdsyssamp.frame.randomness import Random, below, subsets


class Baseline(NamedTuple):
    family: Callable[[int, int], Family]
    formulas: tuple[str, ...]  # those that make sense for it, the most natural first
    variance: Callable[[Array, int], float]  # of the mean of n of these values, exactly


def _batch(size: int, ranks: Array, weights: Array) -> Batch:
    sizes, counts = for_each(len(ranks), size, ranks.shape[1])
    return Selection(Declared(N=sizes, n=counts), ranks.ravel(), np.tile(weights, len(ranks)))


def _srs(size: int, n: int) -> Family:
    """Simple random sampling."""
    weights, every = np.full(n, size / n), all_subsets(size, n)

    def random(samples: int, rng: Random) -> Batch:
        ranks = subsets(np.full(samples, size), np.full(samples, n), rng)
        return _batch(size, ranks.reshape(samples, n), weights)

    return Family(
        subset_count(size, n), lambda picks: _batch(size, every()[picks], weights), random
    )


def _blocks(size: int, n: int) -> Segments:
    """Cut a frame into n blocks as nearly equal as can be."""
    return Segments(np.diff(np.arange(n + 1) * size // n))


def _stratified(size: int, n: int) -> Family:
    """One random row from each block."""
    cut = _blocks(size, n)
    count = math.prod(cut.counts.tolist()) if np.log2(cut.counts).sum() < 60 else MANY

    def rows(offsets: Array) -> Batch:
        return _batch(size, cut.starts + offsets, cut.counts.astype(float))

    def numbered(numbers: Array) -> Batch:
        return rows(numbers[:, None] // (np.cumprod(cut.counts) // cut.counts) % cut.counts)

    def random(samples: int, rng: Random) -> Batch:
        return rows(below(np.tile(cut.counts, (samples, 1)), rng))

    return Family(count, numbered, random)


def _srs_variance(values: Array, n: int) -> float:
    return float((1 - n / len(values)) * values.var(ddof=1) / n)


def _stratified_variance(values: Array, n: int) -> float:
    blocks = _blocks(len(values), n)
    return float(blocks.counts @ blocks.moments(values)[1] / len(values) ** 2)


BASELINES = {
    "srs": Baseline(_srs, ("srs",), _srs_variance),
    "stratified": Baseline(_stratified, ("diff", "pairs", "srs"), _stratified_variance),
}
