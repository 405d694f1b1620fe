"""A sample in waves: each is a linear sample of the rows that the earlier ones left."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Placement, Scheme, Trait, holds
from pdsyssamp.designs.fields import REAL, WHOLE, WHOLES
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.findings import Finding
from pdsyssamp.stored.columns import WAVE, Rows

_SHORTEST = 2  # a wave with fewer rows in a stratum shows no variance, and joins its neighbour


@dataclass(frozen=True, kw_only=True, eq=False)
class Extended(Scheme):
    """A stratum's rows are numbered wave after wave."""

    KIND = "extended"
    FIELDS: ClassVar = {
        "N": WHOLE,
        "n": WHOLE,
        "waves": WHOLES,
        "shifts": REAL,
        "scatter": REAL,
        "jittered": WHOLES,
    }

    N: Array
    waves: Array  # the rows of each
    shifts: Array  # this and the scatter are those of the first wave's pattern
    scatter: Array
    jittered: Array | None = None  # 1 or 0 for each wave after the first; None if all are 0

    @property
    def version(self) -> int:
        return 2 if self.jittered is None else 3

    @property
    def later_jitter(self) -> Array:
        """Whether each wave after the first had jitter, with shape (strata, waves - 1)."""
        return np.zeros_like(self.waves[:, 1:]) if self.jittered is None else self.jittered

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.POSITIONS

    @property
    def is_reordered(self) -> bool:
        return True

    @property
    def wave_sizes(self) -> Array:
        return self.waves

    def extra_columns(self) -> dict[str, Array]:
        return {WAVE: np.full(len(self), self.waves.shape[1])}

    def pattern(self) -> Pattern:
        return Pattern.of(self.n, self.N, self.n / self.N, shifts=self.shifts, scatter=self.scatter)

    def doubt_about_totals(self, weight: Array) -> Finding | None:
        return self.passed_over()

    def place(self, rows: Rows) -> Placement:
        """Each wave of a stratum is a series of its own, with the fraction of all of them."""
        before = np.cumsum(self.waves, axis=1) - self.waves
        opens = (self.waves >= _SHORTEST) & (before >= _SHORTEST)
        opens[:, 0] = True
        stratum, wave = np.nonzero(opens)
        offsets = Segments(self.n).starts
        firsts = offsets[stratum] + before[stratum, wave]
        listed = Segments(np.diff(firsts, append=self.n.sum()))
        places = rows.order + rows.strata.expand(offsets)
        counts = listed.count(places)
        present, whole = np.flatnonzero(counts), self.pattern().take(stratum)
        # A jittered wave has no common start that could move all its rows along a trend.
        shifts = np.column_stack([self.shifts, 1 - self.later_jitter])
        pattern = replace(
            whole,
            drawn=listed.counts,
            length=listed.counts,
            filled=listed.counts,
            size=whole.size * listed.counts / whole.drawn,
            shifts=shifts[stratum, wave],
            scatter=np.where(wave == 0, whole.scatter, 0),
        )
        order = places - np.repeat(firsts, counts)
        return pattern.take(present), replace(
            rows, strata=Segments(counts[present]), order=order, slot=order
        )

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(
            self.waves.shape[1] >= 2,
            self.waves <= self.N[:, None],
            self.waves.sum(axis=1) == self.n,
            (self.shifts <= self.n) & (self.scatter <= self.N**2.0),
            self.later_jitter.shape[1] == self.waves.shape[1] - 1,
            self.later_jitter <= 1,
        )
