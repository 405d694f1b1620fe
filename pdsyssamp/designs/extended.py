"""A sample in waves: each is a systematic sample of the rows that the earlier ones left."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Placement, Scheme, Trait, holds
from pdsyssamp.designs.fields import REAL, WHOLE, WHOLES, WORD
from pdsyssamp.designs.guides import read_using, write_using
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.findings import Finding
from pdsyssamp.stored.columns import FIRST_WEIGHT, SLOT, WAVE, Rows

_SHORTEST = 2  # a wave with fewer slots in a stratum shows no variance, and joins its neighbour


@dataclass(frozen=True, kw_only=True, eq=False)
class Extended(Scheme):
    """A stratum's rows are numbered wave after wave. With ``growth``, they were drawn by size."""

    KIND = "extended"
    FLAGS = ("slotted", "guided")
    FIELDS: ClassVar = {
        "N": WHOLE,
        "n": WHOLE,
        "waves": WHOLES,
        "shifts": REAL,
        "scatter": REAL,
        "jittered": WHOLES,
        "resizing": REAL,
        "using": WORD,
    }

    N: Array
    waves: Array  # the rows of each
    shifts: Array  # this and the scatter are those of the first wave's pattern
    scatter: Array
    jittered: Array | None = None  # 1 or 0 for each wave after the first; None if all are 0
    resizing: Array | None = None  # the variance of a jittered first wave's number of rows
    guided: bool = False
    using: str | None = None

    @property
    def version(self) -> int:
        if self.resizing is not None:
            return 4
        return 2 if self.jittered is None else 3

    @property
    def later_jitter(self) -> Array:
        """Whether each wave after the first had jitter, with shape (strata, waves - 1)."""
        return np.zeros_like(self.waves[:, 1:]) if self.jittered is None else self.jittered

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.POSITIONS

    @property
    def is_by_size(self) -> bool:
        return self.growth is not None

    @property
    def guided_by(self) -> list[tuple[str, str]]:
        return read_using(self.using)

    @property
    def within_reach(self) -> Array:
        return np.asarray(self.N * (self.n > 0)) if self.is_by_size else self.N

    @property
    def is_reordered(self) -> bool:
        return True

    @property
    def wave_sizes(self) -> Array:
        return self.waves

    @property
    def wave_slots(self) -> Array:
        return self.waves if self.growth is None else self.growth.uncertain

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (*super().value_columns, *[FIRST_WEIGHT] * self.is_by_size)

    def extra_columns(self) -> dict[str, Array]:
        waves = {WAVE: np.full(len(self), self.waves.shape[1])}
        return waves | {SLOT: self.wave_slots.sum(axis=1)} if self.slotted else waves

    def pattern(self) -> Pattern:
        special = {"shifts": self.shifts, "scatter": self.scatter}
        if (growth := self.growth) is None:
            return Pattern.of(self.n, self.N, self.n / self.N, **special)
        slots = growth.uncertain.sum(axis=1)
        return Pattern.of(
            self.n,
            self.N,
            np.minimum(growth.as_far_as_done(growth.fractions), 1),
            length=slots,
            resizing=divide(growth.as_far_as_done(growth.varying, 2), slots**2.0),
            size_step=growth.steps[np.arange(len(self)), growth.last_whole],
            **special,
        )

    def doubt_about_totals(self, weight: Array) -> Finding | None:
        return None if self.is_by_size else self.passed_over()

    def _opens(self) -> Array:
        """Mark the waves with which a series begins."""
        slots = self.wave_slots
        opens = (slots >= _SHORTEST) & (np.cumsum(slots, axis=1) - slots >= _SHORTEST)
        opens[:, 0] = True
        return np.asarray(opens)

    def in_series(self, rows: Rows) -> Rows:
        if not self.slotted:
            return rows
        series = np.cumsum(self._opens()).reshape(self.waves.shape)[rows.strata.ids, rows.wave]
        return rows.take(np.argsort(series, kind="stable"), rows.strata)

    def place(self, rows: Rows) -> Placement:
        """Each wave of a stratum is a series of its own, with the fraction of all of them."""
        opens = self._opens()
        stratum, wave = np.nonzero(opens)
        joined = Segments(np.diff(np.flatnonzero(opens), append=opens.size))
        drawn, slots = (Segments(joined.sum(x.ravel())) for x in (self.waves, self.wave_slots))
        series = joined.ids.reshape(opens.shape)[rows.strata.ids, rows.wave]
        counts = np.bincount(series, minlength=len(joined))
        whole = self.pattern().take(stratum)
        # A jittered wave has no common start that could move all its rows along a trend.
        shifts = np.column_stack([self.shifts, 1 - self.later_jitter])
        pattern = replace(
            whole,
            drawn=drawn.counts,
            length=slots.counts,
            filled=slots.counts,
            size=whole.size * drawn.counts / whole.drawn,
            shifts=shifts[stratum, wave],
            **self._by_series(whole, stratum, wave, slots.counts),
        )
        opening = np.flatnonzero(wave == 0)[stratum]  # each stratum's first series
        order, slot = (
            numbers - (runs.starts - runs.starts[opening])[series]
            for numbers, runs in ((rows.order, drawn), (rows.slot, slots))
        )
        present = np.flatnonzero(counts)
        return pattern.take(present), replace(
            rows, strata=Segments(counts[present]), order=order, slot=np.maximum(slot, -1)
        )

    def _by_series(
        self, whole: Pattern, stratum: Array, wave: Array, slots: Array
    ) -> dict[str, Array]:
        """The terms for scattered rows and for a varying size, given where each series begins."""
        scatter = np.where(wave == 0, whole.scatter, 0)
        if self.growth is not None:
            # The rows that are done are a random part of a wave, and lose some of its even spread.
            scatter = scatter + slots * (1 - self.growth.shares[stratum, wave])
            return {"scatter": scatter, "resizing": whole.resizing * divide(whole.length, slots)}
        if self.resizing is None:
            return {"scatter": scatter}
        resizing = self.resizing[stratum] * (wave == 0) / slots**2.0
        return {"scatter": scatter, "resizing": resizing, "rescaled": resizing > 0}

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(
            self.waves.shape[1] >= 2,
            self.waves <= self.N[:, None],
            self.waves.sum(axis=1) == self.n,
            (self.shifts <= self.n) & (self.scatter <= self.N**2.0),
            self.later_jitter.shape[1] == self.waves.shape[1] - 1,
            self.later_jitter <= 1,
            self.resizing is None or holds(self.resizing <= 1, not self.is_by_size),
            self.slotted == self.is_by_size,
            self.guided == bool(self.guided_by) <= self.is_by_size,
            write_using(self.guided_by) == (self.using or ""),
        )
