"""What a declared sample stores, and what follows from that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Expected, Placement, Scheme, Trait, holds
from pdsyssamp.designs.fields import REAL, STEP, WHOLE
from pdsyssamp.designs.pattern import Pattern, count_variance, expected_count, seam_scatter
from pdsyssamp.frame.steps import Steps
from pdsyssamp.stored.columns import RANDOM, REPLICATE, SLOT, Rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Declared(Scheme):
    """Whatever the user did not say is None. Its positions count its own rows."""

    KIND = "declared"
    FLAGS = ("slotted", "ordered")
    FIELDS: ClassVar = {
        "N": WHOLE,
        "n": WHOLE,
        "k": STEP,
        "start": STEP,
        "anchor": WHOLE,
        "replicates": WHOLE,
        "slots": WHOLE,
        "f": REAL,
    }

    ordered: bool = False  # whether the user confirmed the order of the rows
    N: Array | None = None
    k: Array | None = None
    per: Array | None = None
    start: Array | None = None
    anchor: Array | None = None
    replicates: Array | None = None
    slots: Array | None = None  # the rows whose weight is above 1, if not all
    f: Array | None = None  # their mean probability, if N is unknown

    @property
    def version(self) -> int:
        return 3 if self.ordered else 1

    @property
    def traits(self) -> Trait:
        traits = Trait.LINE if self.ordered else Trait.LINE | Trait.ASSUMED_ORDER
        if self.anchor is not None:
            return traits | Trait.ANCHOR
        return traits if self.replicates is None else traits | Trait.REPLICATES

    @property
    def _is_linear(self) -> bool:
        return self.anchor is None and self.replicates is None

    @property
    def _length(self) -> Array:
        return self.n if self.slots is None else self.slots

    def _resizing(self) -> Array:
        if self.k is None or self.per is None or not self._is_linear:
            return np.zeros(len(self))
        if self.N is None:
            variance = (self.k > self.per) / 6  # the mean of p(1 - p) over all p
        else:
            variance = count_variance(expected_count(self.N, self.k, self.per))
        return divide(variance, self._length**2.0)

    def _scatter(self) -> Array:
        if self.anchor is None:
            return np.zeros(len(self))
        if self.N is None or self.k is None or self.per is None:
            return np.ones(len(self))
        return 1 + seam_scatter(self.N, self._length, self.k / self.per, anchors=1)

    def pattern(self) -> Pattern:
        length = self._length
        if self.N is None:
            assert self.f is not None
            size, fraction = self.n - length + divide(length, self.f), self.f
        else:
            size, fraction = self.N, length / self.N
        return Pattern.of(
            self.n,
            size,
            fraction,
            length=length,
            resizing=self._resizing(),
            scatter=self._scatter(),
            replicates=np.zeros_like(length) if self.replicates is None else self.replicates,
        )

    def place(self, rows: Rows) -> Placement:
        pattern = self.pattern()
        if self.replicates is not None:
            sums = rows.strata.sum(rows.weight) / rows.strata.counts * self.n
            scaled = np.isclose(sums, 0 if self.N is None else self.N, rtol=1e-8)
            pattern = replace(pattern, scaled=scaled)
        if not self.slotted:
            return pattern, rows
        # A stratum whose weights are all 1 still needs a series, for fpc=False.
        ones = pattern.length == 0
        length = np.where(ones, self.n, pattern.length)
        slot = np.where(ones[rows.strata.ids], rows.order, rows.slot)
        return replace(pattern, length=length, filled=length), replace(rows, slot=slot)

    def extra_columns(self) -> dict[str, Array]:
        columns = {
            REPLICATE: self.replicates,
            RANDOM: None if self.anchor is None else np.ones_like(self.n),
            SLOT: self.slots,
        }
        return {name: count for name, count in columns.items() if count is not None}

    def retrace(self, rows: Rows) -> Expected:
        return Expected(rows.order, self.sample_size - self.n)

    def even_steps(self) -> Steps | None:
        if self.N is None or self.k is None or self.per is None or self.start is None:
            return None
        return Steps(self.k, self.per, self.start) if self._is_linear else None

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(
            self.N is not None if self.f is None else self.f <= 1,
            self.slotted == (self.slots is not None),
            self._length <= self.n,
            self.k is None or self.k > 0,
            self.per is None or self.per >= 1,
            self.replicates is None or (self.replicates >= 2) & (self.replicates <= LARGEST),
        )
