"""How the probabilities of a sample drawn by size grew from wave to wave.

After each wave, a row's probability is its size over that wave's step, or 1 if that is more. The
row's weight in the first draw therefore gives them all.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.fields import REAL, REALS, WHOLES, Stored

# A probability this near 1 counts as 1. Rounding in a running total could hit such a row twice.
CERTAIN = 1 - 1e-9


def capped(ratios: Array) -> Array:
    """Turn sizes over their step into probabilities."""
    return np.where(ratios >= CERTAIN, 1.0, ratios)


@dataclass(frozen=True, kw_only=True, eq=False)
class Growth(Stored):
    """All but ``sizes`` have the shape (strata, waves)."""

    FIELDS: ClassVar = {
        "steps": REALS,
        "sure": WHOLES,
        "fractions": REALS,
        "varying": REALS,
        "uncertain": WHOLES,
        "sizes": REAL,
        "done": REALS,
    }

    steps: Array  # in size units; this and the next three are as they stood after each wave
    sure: Array  # the rows whose probability was 1
    fractions: Array  # the mean probability of the other rows in a sample, or 1 without any
    varying: Array  # the variance of their number
    uncertain: Array  # each wave's own rows that are not certain now
    sizes: Array  # a checksum of the frame's
    done: Array | None = None  # the share of each wave that counts as drawn, if that is not all

    @property
    def version(self) -> int:
        return 4

    @property
    def shares(self) -> Array:
        return np.ones_like(self.steps) if self.done is None else self.done

    @property
    def last_whole(self) -> Array:
        """By stratum: the last wave up to which all are done, or else the first."""
        return np.asarray(np.maximum(np.cumprod(self.shares == 1, axis=1).sum(axis=1) - 1, 0))

    def as_far_as_done(self, after_each: Array, power: int = 1) -> Array:
        """A figure that each wave moves by the share of it that is done, or a power of that."""
        if self.done is None:
            return after_each[:, -1]
        moved = (np.diff(after_each, axis=1, prepend=0) * self.done**power).sum(axis=1)
        return np.asarray(np.maximum(moved, 0).round(12))

    def by_wave(self, stratum: Array, first_weight: Array) -> Array:
        """The chance that each wave had of drawing each of some rows, with shape (rows, waves).

        A row that the first draw was sure of stays so, whether or not it has been worked on.
        """
        steps = self.steps[stratum]
        so_far = capped(steps[:, :1] / steps / first_weight[:, None])
        shares = np.where(so_far[:, :1] == 1, 1, self.shares[stratum])
        return np.asarray(np.diff(so_far, axis=1, prepend=0) * shares)

    def fits(self, waves: Array) -> bool:
        """Whether waves of these sizes can have grown so."""
        lists = (self.steps, self.sure, self.fractions, self.varying, self.uncertain, self.shares)
        if waves.shape[1] < 2 or any(each.shape != waves.shape for each in lists):
            return False
        return bool((self.uncertain <= waves).all())

    def is_plausible(self) -> bool:
        rules = (
            np.isfinite(self.steps) & (self.steps > 0),
            np.diff(self.steps, axis=1) <= 0,
            np.isfinite(self.varying),
            self.fractions <= 1,
            self.shares <= 1,
        )
        return all(rule.all() for rule in rules)
