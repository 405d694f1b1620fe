"""The arguments of ``linear``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsyssamp.core.arguments import exactly_one, flag, option
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.types import AllocationRule, ByStratum, Condition
from pdsyssamp.designs.linear.eligible import Screening, keep_eligible, refilled
from pdsyssamp.designs.linear.rows import dropping, every_kth, one_in_each, trimming
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.linear.starts import choose_starts, refuse_long_step
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.frame import steps
from pdsyssamp.frame.allocation import Allocation, sample_sizes
from pdsyssamp.frame.jitter import Jitter, read_jitter
from pdsyssamp.frame.randomness import Random, deal_seeds
from pdsyssamp.frame.source import Source

REMAINDERS = ("fractional", "round", "drop", "trim")


@dataclass(frozen=True, kw_only=True)
class LinearDraw(Draw):
    k: ByStratum[float] | None = None
    n: ByStratum[int] | None = None
    frac: ByStratum[float] | None = None
    start: ByStratum[float] | None = None
    remainder: str = "fractional"
    eligible: Condition | None = None
    refill: bool = False
    allocation: AllocationRule = None
    jitter: bool = False

    @property
    def period_remedy(self) -> str | None:
        return None if self.jitter else "jitter=True"

    def check_partitioned(self) -> None:
        """The rows follow from the counts. ``eligible`` costs a pass, and ``refill`` another."""

    def plan(self, source: Source, rng: Random) -> Selection[Linear]:
        if flag("refill", self.refill) and self.eligible is None:
            raise SyssampError("refill=True replaces ineligible rows: pass eligible= too.")
        selection = self._among_all(source, rng)
        if self.eligible is None:
            return selection
        screening = Screening(source, self.eligible, selection)
        return refilled(screening, rng) if self.refill else keep_eligible(screening)

    def _among_all(self, source: Source, rng: Random) -> Selection[Linear]:
        name = exactly_one(k=self.k, n=self.n, frac=self.frac)
        option("remainder", self.remainder, REMAINDERS)
        if read_jitter(self.jitter, self.start) and self.remainder != "fractional":
            raise SyssampError(
                f"remainder={self.remainder!r} does not go with jitter=True. Leave remainder out, "
                "or pass a whole k in place of n."
            )
        return self._by_count(source, rng) if name == "n" else self._by_step(name, source, rng)

    def _by_step(self, name: str, source: Source, rng: Random) -> Selection[Linear]:
        has_remainder, strata = self.remainder != "fractional", source.strata
        if has_remainder or self.allocation is not None:
            extra = f"remainder={self.remainder!r}" if has_remainder else "allocation"
            raise SyssampError(f"{extra} goes with n=, not with {name}=. Pass n, or leave it out.")
        value = self.k if name == "k" else self.frac
        k, per = strata.each(name, value, steps.read_step).T
        refuse_long_step(name, value, k, per, int(strata.sizes.sum()))
        if self.jitter:
            return one_in_each(strata.sizes, Jitter(k, per, deal_seeds(len(k), rng)))
        chosen = choose_starts(strata, k, per, self.start, rng, by_count=False)
        return every_kth(strata.sizes, chosen)

    def _by_count(self, source: Source, rng: Random) -> Selection[Linear]:
        strata, sizes = source.strata, source.strata.sizes
        counts = sample_sizes(strata, self.n, Allocation.of(self.allocation, source))
        if self.remainder == "fractional":
            k, per = steps.lowest_if_whole(sizes, counts)
        else:
            k = steps.nearest_whole(sizes, counts) if self.remainder == "round" else sizes // counts
            per = np.ones_like(k)
        if self.jitter:
            return one_in_each(sizes, Jitter(k, per, deal_seeds(len(k), rng)))
        chosen = choose_starts(strata, k, per, self.start, rng, by_count=True)
        if self.remainder == "drop":
            return dropping(sizes, counts, chosen, rng)
        if self.remainder == "trim":
            return trimming(sizes, counts, chosen, rng)
        return every_kth(sizes, chosen)
