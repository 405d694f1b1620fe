"""What a linear sample stores, and what follows from that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Expected, Stepped, Trait, holds
from pdsyssamp.designs.fields import STEP, WHOLE
from pdsyssamp.designs.pattern import Pattern, count_variance, expected_count
from pdsyssamp.findings import Finding
from pdsyssamp.frame.jitter import Jitter
from pdsyssamp.frame.steps import Steps
from pdsyssamp.stored.columns import ORDER, RANDOM, SLOT, Rows

# To check a jittered sample, its steps are drawn again. Not so for a sliver of a huge sample.
_ALWAYS_RETRACED = 1_000_000
_RETRACED_PER_ROW = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(Stepped):
    KIND = "linear"
    FLAGS = ("sorted", "drop", "trim", "refill", "jitter", "slotted")
    FIELDS: ClassVar = {
        "N": WHOLE,
        "n": WHOLE,
        "k": STEP,
        "start": STEP,
        "seed": WHOLE,
        "eligible": WHOLE,
        "slots": WHOLE,
        "refilled": WHOLE,
    }

    start: Array | None = None  # type: ignore[assignment]  # jitter has a seed in its place
    seed: Array | None = None
    jitter: bool = False
    drop: bool = False
    trim: bool = False
    refill: bool = False
    slots: Array | None = None  # the rows drawn before the ineligible ones were left out
    refilled: Array | None = None

    @staticmethod
    def of(sizes: Array, steps: Steps) -> Linear:
        """The plain draw of these steps."""
        return Linear(N=sizes, n=steps.drawn(sizes), k=steps.k, per=steps.per, start=steps.start)

    @staticmethod
    def jittered(sizes: Array, counts: Array, jitter: Jitter) -> Linear:
        """The draw of so many rows with jitter."""
        return Linear(N=sizes, n=counts, k=jitter.k, per=jitter.per, seed=jitter.seed, jitter=True)

    @property
    def version(self) -> int:
        return 2 if self.jitter else 1

    @property
    def traits(self) -> Trait:
        traits = Trait.LINE | Trait.POSITIONS
        return traits | Trait.GAPS if self.slotted else traits

    @property
    def _length(self) -> Array:
        return self.n if self.slots is None else self.slots

    @property
    def _before_drop(self) -> Array:
        assert self.start is not None
        return np.asarray(-((self.start - self.N) // self.k))

    def _fraction(self) -> Array:
        length, step = self._length, self.step
        if self.refill and self.eligible is not None:
            return divide(length, self.eligible) * np.minimum(self.N / step, 1)
        if self.drop:
            return divide(length, self.N)
        # A short stratum is no census just because its only row happened to be drawn.
        return np.where((length == self.N) | (length == 1), 1 / step, length / self.N)

    def _resizing(self) -> Array:
        if self.trim:
            return np.zeros(len(self))
        expected = expected_count(self.N, self.k, self.per)
        variance = count_variance(expected)
        if self.refill:  # its weights sum to the eligible count whenever it is drawn
            variance = np.where(expected >= 1, 0, variance)
        return divide(variance, (self._before_drop if self.drop else self._length) ** 2.0)

    def _scatter(self) -> Array:
        length, scatter = self._length, np.zeros(len(self))
        if self.refilled is not None:
            # A refill leaves the pattern twice: by the gaps that it fills, and by its new rows.
            scatter += self.refilled * (2 - divide(self.refilled, length))
        if self.drop:
            scatter += length * (1 - divide(length, self._before_drop))
        if self.trim:
            scatter += length**2 * (1 / (length * self.step) - 1 / self.N)
        return scatter

    def pattern(self) -> Pattern:
        return Pattern.of(
            self.n,
            self.N if self.eligible is None else self.eligible,
            self._fraction(),
            length=self._length,
            resizing=self._resizing(),
            shifts=np.full(len(self), not self.jitter),
            scatter=self._scatter(),
        )

    def extra_columns(self) -> dict[str, Array]:
        columns = {} if self.refilled is None else {RANDOM: self.refilled}
        return columns | {SLOT: self._length} if self.slotted else columns

    def _ranks(self, rows: Rows) -> Array | None:
        if self.start is not None:
            return Steps(self.k, self.per, self.start).at(rows.strata, rows.slot)
        assert self.seed is not None
        reached = rows.slot[rows.strata.ends - 1] + 1
        if reached.sum(dtype=float) > max(_ALWAYS_RETRACED, _RETRACED_PER_ROW * rows.strata.total):
            return None
        runs = Segments(reached)
        ranks = Jitter(self.k, self.per, self.seed).ranks(runs, runs.within())
        if runs.total == rows.strata.total:
            return ranks
        return np.asarray(ranks[rows.slot + rows.strata.expand(runs.starts)])

    def retrace(self, rows: Rows) -> Expected | None:
        if self.refill or (rank := self._ranks(rows)) is None:
            return None
        uncounted = self.rows_elsewhere
        if self.drop or self.trim:
            uncounted = uncounted + self.N - self._length * self.k
        if self.drop:  # the last step may be short, and still have had a row
            assert self.start is not None
            uncounted = uncounted + self.k - 1 - self.start
        return Expected(rank, uncounted, numbered_by=SLOT if self.slotted else ORDER)

    def even_steps(self) -> Steps | None:
        if self.start is None or self.drop or self.trim or self.eligible is not None:
            return None
        return Steps(self.k, self.per, self.start)

    def doubt_about_totals(self, weight: Array) -> Finding | None:
        return self.passed_over()

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(
            (self._length >= self.n) & (self._length <= self.N),
            self.refill == (self.refilled is not None),
            self.eligible is not None or not self.refill,
            self.slots is not None or not self.slotted,
            self.jitter == (self.seed is not None) == (self.start is None),
            not self.jitter or holds(self.k >= self.per, not self.drop, not self.trim),
        )
