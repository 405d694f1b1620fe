"""What a pps sample stores, and what follows from that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Scheme, Trait, holds
from pdsyssamp.designs.fields import REAL, WHOLE, WORD
from pdsyssamp.designs.guides import read_using, write_using
from pdsyssamp.designs.pattern import Pattern, count_variance
from pdsyssamp.stored.columns import SLOT


@dataclass(frozen=True, kw_only=True, eq=False)
class Pps(Scheme):
    KIND = "pps"
    FLAGS = ("sorted", "jitter", "slotted", "guided")
    FIELDS: ClassVar = {
        "N": WHOLE,
        "n": WHOLE,
        "k": REAL,
        "start": REAL,
        "seed": WHOLE,
        "slots": WHOLE,
        "expected": REAL,
        "f": REAL,
        "using": WORD,
    }

    N: Array
    k: Array  # in size units, as is the start
    start: Array | None = None  # jitter has a seed in its place
    seed: Array | None = None
    jitter: bool = False
    slots: Array  # the rows that were not certain
    expected: Array  # their mean number over all starts
    f: Array  # their mean probability
    guided: bool = False  # whether guided() made the sizes and the order
    using: str | None = None  # and from which columns

    @property
    def within_reach(self) -> Array:
        return np.asarray(self.N * (self.n + self.expected > 0))  # none where all sizes are 0

    @property
    def guided_by(self) -> list[tuple[str, str]]:
        return read_using(self.using)

    @property
    def version(self) -> int:
        if self.guided:
            return 3
        return 2 if self.jitter else 1

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.POSITIONS

    @property
    def is_by_size(self) -> bool:
        return True

    def pattern(self) -> Pattern:
        return Pattern.of(
            self.n,
            self.N,
            self.f,
            length=self.slots,
            census=(self.f >= 1) | ((self.slots == 0) & (self.expected == 0)),
            resizing=divide(count_variance(self.expected), self.slots**2.0),
            shifts=np.full(len(self), not self.jitter),
            size_step=self.k,
        )

    def extra_columns(self) -> dict[str, Array]:
        return {SLOT: self.slots} if self.slotted else {}

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(
            (self.slots <= self.N) & (self.expected <= self.N) & (self.f <= 1),
            (self.slots >= self.n) | self.slotted,
            np.isfinite(self.k) & (self.k > 0),
            self.jitter == (self.seed is not None) == (self.start is None),
            self.guided == bool(self.guided_by),
            write_using(self.guided_by) == (self.using or ""),
        )
