"""A linear draw that follows an earlier one: a further wave, or a second stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.linear.rows import every_kth, one_in_each
from pdsyssamp.designs.linear.scheme import Linear
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.designs.stage import unrelated
from pdsyssamp.frame.jitter import Jitter, read_jitter
from pdsyssamp.frame.randomness import Random, below, deal_seeds
from pdsyssamp.frame.source import Source
from pdsyssamp.frame.steps import Steps, lowest_if_whole


@dataclass(frozen=True)
class LaterDraw(Draw):
    """Steps of ``k / per`` rows in each stratum or cluster. A ``per`` of 0 draws nothing there."""

    k: Array
    per: Array
    stream: int  # of random numbers: a wave's number, or 0 for a second stage
    jitter: bool

    @staticmethod
    def of_wave(left: Array, counts: Array, wave: int, jitter: bool) -> LaterDraw:
        """Draw ``counts`` of the rows that are ``left`` in each stratum."""
        return LaterDraw(np.maximum(left, 1), counts, wave, jitter)

    @staticmethod
    def of_stage(sizes: Array, k: Array, per: Array, jitter: bool) -> LaterDraw:
        """Cut each step to its cluster's size, so that every cluster has a row in the sample."""
        is_short = k > sizes * per
        k, per = lowest_if_whole(np.where(is_short, sizes, k), np.where(is_short, 1, per))
        return LaterDraw(k, per, 0, jitter)

    @property
    def period_remedy(self) -> str | None:
        return None if self.jitter else "jitter=True"

    def plan(self, source: Source, rng: Random) -> Selection[Linear]:
        sizes = np.where(self.per > 0, source.strata.sizes, 0)
        per = np.maximum(self.per, 1)
        rng = unrelated(rng, self.stream)
        if read_jitter(self.jitter, start=None):
            return one_in_each(sizes, Jitter(self.k, per, deal_seeds(len(sizes), rng)))
        return every_kth(sizes, Steps(self.k, per, below(self.k, rng)))
