"""What a pps sample stores, and what follows from that."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar
from urllib.parse import quote, unquote

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Scheme, Trait, holds
from pdsyssamp.designs.calibration import AMOUNT, CLASSES
from pdsyssamp.designs.fields import REAL, WHOLE, WORD
from pdsyssamp.designs.pattern import Pattern, count_variance
from pdsyssamp.findings import Situation
from pdsyssamp.stored.columns import SLOT

_USED = re.compile(rf"({AMOUNT}|{CLASSES})\(([\w%.~-]*)\)")


def write_using(columns: Iterable[tuple[str, str]]) -> str:
    return ",".join(f"{kind}({quote(label, safe='')})" for kind, label in columns)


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
        return [(kind, unquote(label)) for kind, label in _USED.findall(self.using or "")]

    @property
    def version(self) -> int:
        if self.guided:
            return 3
        return 2 if self.jitter else 1

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.POSITIONS

    @property
    def situation(self) -> Situation:
        if not self.guided:
            return super().situation | Situation.BY_SIZE
        is_as_drawn = self.calibration is None or self.calibration.is_chosen
        return super().situation | (Situation.GUIDED if is_as_drawn else Situation.ANY)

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
