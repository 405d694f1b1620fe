"""Circular sampling: whole steps from any row, wrapping around the end."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import AllocationRule, ByStratum
from pdsyssamp.designs.base import Expected, Stepped, Trait
from pdsyssamp.designs.family import Batch, Family, for_each
from pdsyssamp.designs.fields import STEP, WHOLE
from pdsyssamp.designs.pattern import Pattern, seam_scatter
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.frame import steps
from pdsyssamp.frame.allocation import Allocation, sample_sizes
from pdsyssamp.frame.randomness import Random, below
from pdsyssamp.frame.source import Source
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import RANDOM, Rows

# To check a sample, its circle is stepped through in full. Not so for a sliver of a huge sample.
_ALWAYS_RETRACED = 1_000_000
_RETRACED_PER_ROW = 10


def _repeats(ring: Array, counts: Array, k: Array) -> Array:
    return np.asarray(ring // np.gcd(ring, k) < counts)


def default_step(ring: Array, counts: Array) -> tuple[Array, Array]:
    """The nearest whole step, or the exact fraction where that would repeat rows."""
    k = np.maximum(steps.nearest_whole(ring, np.maximum(counts, 1)), 1)
    repeats = _repeats(ring, counts, k)
    return np.where(repeats, ring, k), np.where(repeats, counts, 1)


def read_step(strata: Strata, ring: Array, counts: Array, k: object) -> tuple[Array, Array]:
    """Check that ``k`` steps on ``counts`` distinct rows of each circle, or choose such a k."""
    if k is None:
        return default_step(ring, counts)
    top, per = strata.each("k", k, steps.read_step).T
    if strata.keys is not None:
        top, per = np.where(counts == ring, 1, top), np.where(counts == ring, 1, per)
    common = np.maximum(np.gcd(ring, counts), 1)
    exact = (top == ring // common) & (per == counts // common)
    problems = {
        "is not whole": (per != 1) & ~exact,
        "is longer than the circle": top > np.maximum(ring, 1) * per,
        "comes back to the same rows": (per == 1) & _repeats(ring, counts, top),
    }
    for problem, bad in problems.items():
        if bad.any():
            raise SyssampError(
                f"k={show(k)} {problem} in {strata.name(bad)}, where {counts[bad][0]} rows are "
                f"wanted out of {ring[bad][0]}. Leave k out to get one that fits."
            )
    return np.where(per == 1, top, ring), np.where(per == 1, 1, counts)


def around(ring: Array, counts: Array, k: Array, per: Array, start: Array) -> Array:
    """The ranks on each circle, in the order they are stepped on."""
    steps.refuse_overflow(k, counts)
    drawn = Segments(counts)
    return np.asarray(steps.Steps(k, per, start * per).ranks(drawn) % drawn.expand(ring))


def taken_whole(strata: Strata, counts: Array) -> Array:
    """The strata for which a start means nothing."""
    return np.asarray((counts == strata.sizes) & (strata.keys is not None))


@dataclass(frozen=True, kw_only=True, eq=False)
class Circular(Stepped):
    KIND = "circular"
    FLAGS = ("sorted",)
    FIELDS: ClassVar = {"N": WHOLE, "n": WHOLE, "k": STEP, "start": STEP}

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.POSITIONS

    def select(self) -> Selection[Circular]:
        ranks = around(self.N, self.n, self.k, self.per, self.start // self.per)
        ranks = ranks[steps.sort_within(Segments(self.n), ranks, self.N)]
        return Selection(self, ranks, np.repeat(self.N / self.n, self.n))

    def pattern(self) -> Pattern:
        scatter = seam_scatter(self.N, self.n, self.step)
        return Pattern.of(self.n, self.N, self.n / self.N, scatter=scatter)

    def retrace(self, rows: Rows) -> Expected | None:
        if self.n.sum() > max(_ALWAYS_RETRACED, _RETRACED_PER_ROW * rows.strata.total):
            return None
        drawn = self.select()
        present = rows.order + rows.strata.expand(drawn.segments.starts)
        random = drawn.extra[RANDOM][present] if RANDOM in drawn.extra else None
        return Expected(drawn.ranks[present], self.rows_elsewhere, random=random)


@dataclass(frozen=True, kw_only=True)
class CircularDraw(Draw):
    n: ByStratum[int]
    k: ByStratum[float] | None = None
    start: ByStratum[int] | None = None
    allocation: AllocationRule = None

    @property
    def period_remedy(self) -> str:
        return "linear(n=, jitter=True)"

    def check_partitioned(self) -> None:
        """The rows follow from the counts alone."""

    def plan(self, source: Source, rng: Random) -> Selection[Circular]:
        strata, sizes = source.strata, source.strata.sizes
        counts = sample_sizes(strata, self.n, Allocation.of(self.allocation, source))
        k, per = read_step(strata, sizes, counts, self.k)
        if self.start is None:
            start = below(sizes, rng)
        else:
            start = strata.index("start", self.start, sizes, taken_whole(strata, counts))
        return Circular(N=sizes, n=counts, k=k, per=per, start=start * per).select()


def family(size: int, n: int) -> Family:
    """The samples of ``circular(n)``."""

    def numbered(starts: Array) -> Batch:
        sizes, counts = for_each(len(starts), size, n)
        k, per = default_step(sizes, counts)
        return Circular(N=sizes, n=counts, k=k, per=per, start=starts * per).select()

    return Family(size, numbered)
