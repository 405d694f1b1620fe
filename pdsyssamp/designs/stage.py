"""A second stage: the rows that a design drew are clusters, and the sample has rows from each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.fields import REAL, WHOLE, WORD, Stored
from pdsyssamp.designs.pattern import Pattern, count_variance
from pdsyssamp.frame import steps
from pdsyssamp.frame.randomness import Random, below


@dataclass(frozen=True, kw_only=True, eq=False)
class Stage(Stored):
    FIELDS: ClassVar = {
        "stage": WORD,
        "rows": WHOLE,
        "allrows": WHOLE,
        "step": REAL,
        "whole": WHOLE,
    }

    stage: str  # "drawn", or "declared" if nothing is known of the draw within clusters
    rows: Array  # a cluster that the listing lacked counts as one
    allrows: Array
    step: Array | None = None  # the interval, if that was given and not the number of rows
    whole: Array | None = None  # if declared: whether the weights show that clusters are complete

    @staticmethod
    def of(kind: str, rows: Array, elsewhere: int = 0, **special: Array | None) -> Stage:
        total = np.full(len(rows), rows.sum() + elsewhere)
        return Stage(stage=kind, rows=rows, allrows=total, **special)

    @property
    def unseen(self) -> Array:
        """The strata whose clusters may have been sampled in a way that the rows do not show."""
        return np.zeros(len(self.rows), dtype=bool) if self.whole is None else self.whole == 0

    def pattern(self, sizes: Array, drawn: Array) -> Pattern:
        """The pattern of the rows within clusters, with an entry for each cluster."""
        if self.step is None:
            return Pattern.of(drawn, sizes, drawn / sizes)
        interval = np.minimum(self.step[0], sizes)
        fraction = np.where(drawn == sizes, 1 / interval, drawn / sizes)
        resizing = count_variance(np.round(sizes / interval, 9)) / drawn**2.0
        return Pattern.of(drawn, sizes, fraction, resizing=resizing)

    def is_plausible(self) -> bool:
        fits = (self.rows >= 1) & (self.rows <= self.allrows) & (self.allrows <= LARGEST)
        if self.stage == "declared":
            return bool(fits.all()) and self.whole is not None and self.step is None
        has_step = self.step is None or bool((self.step >= 1).all())
        return bool(fits.all()) and self.stage == "drawn" and self.whole is None and has_step


def unrelated(rng: Random, number: int) -> Random:
    """Random numbers for a later draw, which owe nothing to the first even if it had this seed."""
    return np.random.RandomState([number, *below(np.full(2, 2**32), rng)])


def select(sizes: Array, k: Array, per: Array, rng: Random) -> tuple[Segments, Array, Array]:
    """Draw a linear sample in each cluster: the rows of each, their ranks, and its interval.

    No interval is longer than its cluster, so each cluster has a row in the sample.
    """
    is_short = k > sizes * per
    k, per = steps.lowest_if_whole(np.where(is_short, sizes, k), np.where(is_short, 1, per))
    chosen = steps.Steps(k, per, below(k, unrelated(rng, 0)))
    drawn = Segments(chosen.drawn(sizes))
    return drawn, chosen.ranks(drawn), k / per
