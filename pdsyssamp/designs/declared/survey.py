"""What a survey's file stores: strata, clusters and weights, and no order of selection.

A unit is a cluster, or a row where there are none. ``n`` counts the units that have some weight.
Those that have none take the last slots of their stratum, where their scores are zeros.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Placement, Scheme, Trait, holds
from pdsyssamp.designs.declared.weights import ABOUT_ONE, far_from_size, sums_far_from
from pdsyssamp.designs.fields import REAL, WHOLE
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.findings import Finding
from pdsyssamp.stored.columns import CLUSTER_SLOTS, REPLICATE_CHECK, Rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey(Scheme):
    """Its positions number its own units, in the order in which the file had them."""

    KIND = "survey"
    FLAGS = ("unweighted", "padded")
    FIELDS: ClassVar = {"N": WHOLE, "n": WHOLE, "slots": WHOLE, "f": REAL, "allweight": REAL}
    ALLOWS_ZERO_WEIGHTS = True

    unweighted: bool = False  # whether it was given neither weights nor N
    padded: bool = False  # whether it has syssamp_cluster_slots
    N: Array | None = None
    slots: Array | None = None  # the units that were drawn, if some have no weight
    f: Array | None = None  # the sampling fraction, if N had to be rounded
    allweight: Array | None = None  # the sum of all weights, if that cannot be the population

    @property
    def version(self) -> int:
        return 3

    @property
    def traits(self) -> Trait:
        traits = Trait.LINE | Trait.UNORDERED
        return traits if self.replication is None else traits | Trait.REPLICATE_WEIGHTS

    @property
    def value_columns(self) -> tuple[str, ...]:
        columns = super().value_columns
        columns += () if self.replication is None else (REPLICATE_CHECK,)
        return (*columns, CLUSTER_SLOTS) if self.padded else columns

    @property
    def has_relative_weights(self) -> bool:
        return self.unweighted or self.allweight is not None

    @property
    def came_unweighted(self) -> bool:
        return self.unweighted

    @property
    def population(self) -> int | None:
        # Rows of weight 0 may stand for a part of N that is outside the population.
        if self.has_relative_weights or self.slots is not None:
            return None
        return super().population

    @property
    def _length(self) -> Array:
        return self.n if self.slots is None else self.slots

    def pattern(self) -> Pattern:
        length = self._length
        if self.N is None:
            return Pattern.of(self.n, self.n, np.zeros(len(self)), length=length)
        fraction = length / self.N if self.f is None else self.f
        return Pattern.of(self.n, self.N, fraction, length=length)

    def place(self, rows: Rows) -> Placement:
        pattern = self.pattern()
        if self.population is not None:
            return pattern, rows
        size = rows.strata.sum(rows.weight) / rows.strata.counts * self.n
        return replace(pattern, size=size), rows

    def is_off_scale(self, weight: Array) -> bool:
        """Whether the weights of the whole sample cannot be counts of the population's rows."""
        if self.N is not None:
            size = self.frame_size or 0
            with_weight = size * (self.N @ (self.n / self._length)) / self.N.sum()
            most = size if self.stage is None else np.inf  # N clusters hold N rows or more
            if sums_far_from(weight, float(np.clip(weight.sum(), with_weight, most))):
                return True
        return self._is_about_one(weight.mean())

    def plain_fraction(self, weight: Array) -> float | None:
        if self.N is None:
            return 0.0
        # Weights near 1 turn a small error in their scale into a large one in what they leave out.
        left_out = (self.N / self._length - 1) @ self.stratum_rows
        is_short = len(weight) == self.row_count and weight.sum() - len(weight) < left_out / 2
        if not (self.has_relative_weights or is_short or self._is_about_one(weight.mean())):
            return None
        return 0.0 if self.stage is not None else self.sample_size / (self.frame_size or 1)

    def _is_about_one(self, mean: float) -> bool:
        """Whether weights average about 1 or less, although N does not show a census."""
        is_census = self.N is not None and self.N.sum() <= ABOUT_ONE * self._length.sum()
        return bool(mean <= (1 / ABOUT_ONE if is_census else ABOUT_ONE))

    def doubt_about_totals(self, weight: Array) -> Finding | None:
        if self.calibration is not None and self.calibration.counts_population:
            if not self._is_about_one(weight.mean()):
                return None
            return Finding.of("weight-scale/calibrated", mean=weight.mean())
        if self.unweighted:
            raise SyssampError(
                "Totals and counts need a population, and as_survey() was given neither weight nor "
                "N. Pass one of them there, or calibrate() to known counts with totals=. Means, "
                "shares, ratios and quantiles need neither."
            )
        if self.allweight is None:
            return None
        # The weights may have been scaled since, but those of a filtered sample cannot show that.
        is_whole = len(weight) == self.row_count
        if is_whole and not self.is_off_scale(weight):
            return None
        total = weight.sum() if is_whole else self.allweight[0]
        if self.N is None or self.stage is not None:
            return Finding.of("weight-scale", mean=total / self.row_count)
        return far_from_size(total, self.frame_size or 0, has_strata=self.numbering is not None)

    @property
    def pools_with_its_like(self) -> bool:
        # Weights that are relative, or near 1, are judged by the sums of their own sample.
        return self.allweight is None and (self.N is None or holds(2 * self._length <= self.N))

    def has_population(self, weight: Array) -> bool:
        try:
            return self.doubt_about_totals(weight) is None
        except SyssampError:
            return False

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(
            self.n <= self._length,
            self._length <= (LARGEST if self.N is None else self.N),
            self.f is None or (self.N is not None and self.f <= 1),
            not (self.unweighted and self.N is not None),
            not (self.padded and self.stage is None),
            self.replication is None or (len(self.additions) == 1 and self.numbering is None),
        )
