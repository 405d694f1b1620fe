"""A second stage: the rows that a design drew are clusters, and the sample has rows from each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.fields import REAL, WHOLE, WHOLES, WORD, Stored
from pdsyssamp.designs.pattern import Pattern, count_variance
from pdsyssamp.frame.randomness import Random, below
from pdsyssamp.stored.columns import EMPTY_BEFORE, OF_CLUSTERS, OF_MEMBERS

SAME_WEIGHT = 1e-3  # files round weights, so those within this share of each other count as equal


@dataclass(frozen=True, kw_only=True, eq=False)
class Stage(Stored):
    FLAGS = ("stagejitter", "members")
    FIELDS: ClassVar = {
        "stage": WORD,
        "rows": WHOLE,
        "allrows": WHOLE,
        "step": REAL,
        "whole": WHOLE,
        "empty": WHOLES,
        "emptycertain": WHOLES,
        "allempty": WHOLE,
    }

    stage: str  # "drawn"; "declared" or "surveyed" if nothing is known of the draw within clusters
    rows: Array  # a cluster that the listing lacked counts as one, unless it is empty
    allrows: Array
    step: Array | None = None  # the step, if that was given and not the number of rows
    whole: Array | None = None  # if not drawn: whether the weights show complete clusters
    stagejitter: bool = False  # whether the rows within clusters were drawn with jitter
    members: bool = False  # whether each drawn row has given way to all its members
    empty: Array | None = None  # the drawn clusters that have no rows, with shape (strata, waves)
    emptycertain: Array | None = None  # how many of those were drawn for certain, if any were
    allempty: Array | None = None
    certain: Array | None = None  # whether all its clusters were; set on reading, and not stored

    @staticmethod
    def of(kind: str, rows: Array, elsewhere: int = 0, **special: Any) -> Stage:
        total = np.full(len(rows), rows.sum() + elsewhere)
        return Stage(stage=kind, rows=rows, allrows=total, **special)

    @property
    def version(self) -> int:
        """The oldest format that can hold it."""
        return 3 if self.stagejitter or self.members or self.empty is not None else 2

    @property
    def value_columns(self) -> tuple[str, ...]:
        of_empty = () if self.empty is None else (EMPTY_BEFORE,)
        return (*OF_CLUSTERS, *of_empty, *(OF_MEMBERS if self.members else ()))

    @property
    def empty_count(self) -> int:
        """The empty clusters of all strata."""
        return 0 if self.allempty is None else int(self.allempty[0])

    @property
    def unseen(self) -> Array:
        """The strata whose clusters may have been sampled in a way that the rows do not show.

        The rows of certain clusters do show it. A survey's N is taken at its word, as R takes it.
        """
        if self.whole is None or self.stage == "surveyed":
            return np.zeros(len(self.rows), dtype=bool)
        is_partial = self.whole == 0
        return np.asarray(is_partial if self.certain is None else is_partial & ~self.certain)

    def pattern(self, sizes: Array, drawn: Array) -> Pattern:
        """The pattern of the rows within clusters, with an entry for each cluster."""
        shifts = np.full(len(drawn), float(not self.stagejitter))
        if self.step is None:
            return Pattern.of(drawn, sizes, drawn / sizes, shifts=shifts)
        step = np.minimum(self.step[0], sizes)
        fraction = np.where(drawn == sizes, 1 / step, drawn / sizes)
        resizing = count_variance(np.round(sizes / step, 9)) / drawn**2.0
        return Pattern.of(drawn, sizes, fraction, resizing=resizing, shifts=shifts)

    def fits(self, waves: Array) -> bool:
        """Whether a first stage with these sizes, by stratum and wave, can have its empty ones."""
        if self.empty is None or self.allempty is None:
            return self.empty is None and self.allempty is None and self.emptycertain is None
        certain = np.zeros_like(waves) if self.emptycertain is None else self.emptycertain
        if not self.empty.shape == certain.shape == waves.shape:
            return False
        is_ordered = (certain <= self.empty) & (self.empty <= waves)
        return bool(is_ordered.all() and (self.empty.sum(axis=1) <= self.allempty).all())

    def is_plausible(self) -> bool:
        fits = (self.rows >= 1) & (self.rows <= self.allrows) & (self.allrows <= LARGEST)
        if self.stage in ("declared", "surveyed"):
            tells_of_draw = self.step is not None or self.stagejitter
            return bool(fits.all()) and self.whole is not None and not tells_of_draw
        has_step = self.step is None or bool((self.step >= 1).all())
        return bool(fits.all()) and self.stage == "drawn" and self.whole is None and has_step


def unrelated(rng: Random, number: int) -> Random:
    """Random numbers for a later draw, which owe nothing to the first even if it had this seed."""
    return np.random.RandomState([number, *below(np.full(2, 2**32), rng)])
