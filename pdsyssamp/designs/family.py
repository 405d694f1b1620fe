"""All the samples that a design can draw from a frame, for the planner.

A batch of samples is drawn as if each were a stratum, so it runs through the very code that draws
one sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import TypeAlias

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.plan import Selection
from pdsyssamp.frame.randomness import Random, below

MANY = 10**18  # stands for any count too large to be worth working out
Batch: TypeAlias = Selection[Scheme]


@dataclass(frozen=True)
class Family:
    """``count`` equally likely samples, which can be built by number or drawn at random."""

    count: int
    numbered: Callable[[Array], Batch]
    random: Callable[[int, Random], Batch] | None = None

    def draw(self, samples: int, rng: Random) -> Batch:
        if self.random is not None:
            return self.random(samples, rng)
        return self.numbered(below(np.full(samples, self.count), rng))


def for_each(samples: int, *values: int | Array) -> list[Array]:
    """Give every sample of a batch the same values."""
    return [np.full(samples, value) for value in values]


def subset_count(size: int, count: int) -> int:
    return math.comb(size, count) if min(count, size - count) < 64 else MANY


def all_subsets(size: int, count: int) -> Callable[[], Array]:
    """The subsets as the rows of an array, built when first asked for."""
    return cache(lambda: np.array(list(combinations(range(size), count))))
