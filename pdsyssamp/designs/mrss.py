"""Mixed random-systematic sampling: one random row, and a circular sample of the others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import ByStratum
from pdsyssamp.designs import circular
from pdsyssamp.designs.base import Trait
from pdsyssamp.designs.circular import Circular
from pdsyssamp.designs.family import Batch, Family, for_each
from pdsyssamp.designs.fields import WHOLE
from pdsyssamp.designs.pattern import Pattern, seam_scatter
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.frame.randomness import Random, below
from pdsyssamp.frame.source import Source
from pdsyssamp.frame.steps import sort_within
from pdsyssamp.stored.columns import RANDOM


@dataclass(frozen=True, kw_only=True, eq=False)
class Mrss(Circular):
    KIND = "mrss"
    FIELDS: ClassVar = {**Circular.FIELDS, "anchor": WHOLE}

    anchor: Array  # the random row; the start counts among the others

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.ANCHOR | Trait.POSITIONS

    def select(self) -> Selection[Mrss]:
        stepped, drawn = Segments(self.n - 1), Segments(self.n)
        others = circular.around(self.N - 1, self.n - 1, self.k, self.per, self.start // self.per)
        others += others >= stepped.expand(self.anchor)
        ranks = np.insert(others, stepped.starts, self.anchor)
        ranks = ranks[sort_within(drawn, ranks, self.N)]
        weights = np.repeat(self.N / self.n, self.n)
        return Selection(self, ranks, weights, {RANDOM: ranks == drawn.expand(self.anchor)})

    def pattern(self) -> Pattern:
        scatter = 1 + seam_scatter(self.N, self.n, self.step, anchors=1)
        return Pattern.of(self.n, self.N, self.n / self.N, scatter=scatter)

    def extra_columns(self) -> dict[str, Array]:
        return {RANDOM: np.ones_like(self.n)}


@dataclass(frozen=True, kw_only=True)
class MrssDraw(Draw):
    m: ByStratum[int]
    k: ByStratum[float] | None = None
    anchor: ByStratum[int] | None = None
    start: ByStratum[int] | None = None

    @property
    def period_remedy(self) -> str:
        return "linear(n=, jitter=True)"

    def check_partitioned(self) -> None:
        """The rows follow from the counts alone."""

    def plan(self, source: Source, rng: Random) -> Selection[Mrss]:
        strata, sizes = source.strata, source.strata.sizes
        counts = strata.each("m", self.m, lambda name, value: whole(name, value, least=2)) + 1
        if strata.keys is None and counts[0] > sizes[0]:
            raise SyssampError(
                f"m={show(self.m)} asks for m + 1 rows, and the frame has "
                f"{plural(sizes[0], 'row')}. Pass a smaller m; mrss needs a frame of at least 3."
            )
        counts = np.minimum(counts, sizes)
        k, per = circular.read_step(strata, sizes - 1, counts - 1, self.k)
        limits = np.column_stack([sizes, np.maximum(sizes - 1, 1)])
        is_given = self.anchor is not None and self.start is not None
        anchor, start = (np.zeros_like(limits) if is_given else below(limits, rng)).T
        ignored = circular.taken_whole(strata, counts)
        if self.anchor is not None:
            anchor = strata.index("anchor", self.anchor, limits[:, 0], ignored)
        if self.start is not None:
            start = strata.index("start", self.start, limits[:, 1], ignored)
        return Mrss(N=sizes, n=counts, k=k, per=per, start=start * per, anchor=anchor).select()


def family(size: int, n: int) -> Family:
    """The samples of ``mrss(n - 1)``."""

    def numbered(numbers: Array) -> Batch:
        sizes, counts = for_each(len(numbers), size, n)
        anchor, start = np.divmod(numbers, size - 1)
        k, per = circular.default_step(sizes - 1, counts - 1)
        return Mrss(N=sizes, n=counts, k=k, per=per, start=start * per, anchor=anchor).select()

    return Family(size * (size - 1), numbered)
