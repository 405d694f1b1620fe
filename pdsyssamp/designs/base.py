"""What every design says about itself. The rest of the package knows designs by this alone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Flag, auto
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.calibration import Calibration
from pdsyssamp.designs.fields import Numbering, Stored
from pdsyssamp.designs.growth import Growth
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.designs.replicate_weights import ReplicateWeights
from pdsyssamp.designs.stage import Stage
from pdsyssamp.findings import Finding, Situation
from pdsyssamp.frame.steps import Steps
from pdsyssamp.stored.columns import BASE_WEIGHT, ORDER, POSITION, SLOT, WEIGHT, Rows

Addition: TypeAlias = Growth | Stage | Calibration | ReplicateWeights
Placement: TypeAlias = tuple[Pattern, Rows]


class Trait(Flag):
    """What a sample supports. Whatever needs a trait refuses a design that does not list it."""

    LINE = auto()  # its rows follow one another: the formulas along a line, and replicate weights
    UNORDERED = auto()  # it has no order of selection: only "srs", and an auto that is built on it
    ASSUMED_ORDER = auto()  # nobody confirmed that its rows are in the order of selection
    GRID = auto()  # its slots number the blocks of a lattice: the formulas for grids
    ANCHOR = auto()  # one row was drawn at random: variance="rs"
    REPLICATES = auto()  # it has several starts: variance="replicate"
    GAPS = auto()  # its slots skip the places of rows that were drawn and not kept
    REPLICATE_WEIGHTS = auto()  # it came with them, and they give all its variances
    POSITIONS = auto()  # its positions are those of a frame that the user may still have


class Expected(NamedTuple):
    """Where the design put the rows of given numbers.

    A row's position is its rank plus those of the uncounted rows that come before it.
    """

    rank: Array
    uncounted: Array  # by stratum: the frame's rows that the ranks leave out
    replicate: Array | None = None
    random: Array | None = None
    numbered_by: str = ORDER


class Lattice(NamedTuple):
    """Each row's 0-based coordinates on the lattice, and the lattice's height and width."""

    row: Array
    column: Array
    shape: tuple[int, int]


def _overall(own: Array | None, stored: Array | None) -> int | None:
    if stored is not None:
        return int(stored[0])
    return None if own is None else int(own.sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class Scheme(Stored, ABC):
    """How one sample was drawn, with an entry for each stratum that has rows."""

    KIND: ClassVar[str]
    SHORTER_TEXT: ClassVar[str] = "draw fewer rows"  # the way out of a text too long for Excel
    ALLOWS_ZERO_WEIGHTS: ClassVar[bool] = False  # rows that have one are left out when it is read

    N: Array | None
    n: Array
    eligible: Array | None = None  # the rows that estimates speak for, if not all N
    sorted: bool = False
    slotted: bool = False  # whether it has syssamp_slot
    numbering: Numbering | None = None  # None without strata, and until the texts are written
    growth: Growth | None = None  # if it has waves whose probabilities are unequal
    stage: Stage | None = None  # if set, the rest of the scheme speaks of clusters, and not of rows
    calibration: Calibration | None = None
    replication: ReplicateWeights | None = None

    def __len__(self) -> int:
        return len(self.n)

    @property
    def frame_size(self) -> int | None:
        """N over all strata, absent ones included; None if unknown."""
        return _overall(self.N, self.numbering.allN if self.numbering else None)

    @property
    def frame_sizes(self) -> Array | None:
        """By stratum: the size of the frame that it is a stratum of; None if unknown."""
        if self.numbering is not None and self.numbering.partN is not None:
            return self.numbering.partN
        return None if (size := self.frame_size) is None else np.full(len(self), size)

    @property
    def rows_before(self) -> Array:
        """By stratum: the rows of the earlier frames, where its strata come from several."""
        if self.numbering is None or self.numbering.before is None:
            return np.zeros(len(self), dtype=np.int64)
        return self.numbering.before

    @property
    def sample_size(self) -> int:
        """n over all strata, absent ones included."""
        return int(self.numbering.alln[0] if self.numbering else self.n.sum())

    @property
    def row_count(self) -> int:
        """The sample's rows, absent ones included."""
        return self.sample_size if self.stage is None else int(self.stage.allrows[0])

    @property
    def stratum_rows(self) -> Array:
        """By stratum: the sample's rows, absent ones included."""
        return self.n if self.stage is None else self.stage.rows

    @property
    def stratum_count(self) -> int:
        """The strata of the whole draw."""
        return int(self.numbering.strata[0]) if self.numbering else 1

    @property
    def has_every_stratum(self) -> bool:
        """Whether what is stored by stratum covers the whole draw, as after a filter it may not."""
        return bool(self.n.sum() == self.sample_size)

    @property
    def population(self) -> int | None:
        """How many rows the estimates speak for, if that is known."""
        return self.eligible_size if self.stage is None else None

    @property
    def eligible_size(self) -> int | None:
        """The frame's eligible rows, which may be clusters, over all strata; None if unknown."""
        eligible = _overall(self.eligible, self.numbering.alleligible if self.numbering else None)
        return self.frame_size if eligible is None else eligible

    @property
    def within_reach(self) -> Array | None:
        """By stratum: the rows that the draw is to speak for, if that is known."""
        return self.N if self.eligible is None else self.eligible

    @property
    def has_relative_weights(self) -> bool:
        """Whether its weights are known not to count the population's rows."""
        return False

    @property
    def came_unweighted(self) -> bool:
        """Whether it was declared with nothing that tells of its rows' chances."""
        return False

    @property
    def pools_with_its_like(self) -> bool:
        """Whether, without additions, its strata mean the same among those of like samples."""
        return Trait.POSITIONS in self.traits and self.wave_sizes.shape[1] == 1

    def has_population(self, weight: Array) -> bool:
        """Whether these weights of its rows count a population's, also by a calibration."""
        return True

    @property
    def situation(self) -> Situation:
        """How the sample was made, as far as the advice of a warning depends on that."""
        situation = Situation.ANY if Trait.POSITIONS in self.traits else Situation.CLOSED
        if not self.guided_by:
            situation |= Situation.BY_SIZE if self.is_by_size else Situation.ANY
        elif self.calibration is None or self.calibration.is_chosen:
            situation |= Situation.GUIDED
        situation |= Situation.ANY if self.replication is None else Situation.REPLICATED
        return situation if self.stage is None else situation | Situation.CLUSTERS

    @property
    def is_by_size(self) -> bool:
        """Whether it was drawn here with probabilities in proportion to a size."""
        return False

    @property
    def guided_by(self) -> list[tuple[str, str]]:
        """For each column that guided the draw: ``"amount"`` or ``"classes"``, and its label."""
        return []

    @property
    def stratum_numbers(self) -> Array:
        return self.numbering.stratum if self.numbering else np.arange(len(self))

    @property
    def additions(self) -> tuple[Addition, ...]:
        """What was done to the sample after the first draw."""
        parts = (self.growth, self.stage, self.calibration, self.replication)
        return tuple(part for part in parts if part is not None)

    @property
    def value_columns(self) -> tuple[str, ...]:
        """Its syssamp_ columns, but for the design text."""
        of_stage = () if self.stage is None else self.stage.value_columns
        of_calibration = () if self.calibration is None else (BASE_WEIGHT,)
        return (WEIGHT, POSITION, ORDER, *self.extra_columns(), *of_stage, *of_calibration)

    @property
    def is_reordered(self) -> bool:
        """Whether its rows are numbered in another order than the frame's."""
        return self.sorted

    @property
    def wave_sizes(self) -> Array:
        """For each stratum, a row with the size of each wave."""
        return self.n[:, None]

    @property
    def wave_slots(self) -> Array:
        """For each stratum, a row with the slots of each wave. Certain rows have none."""
        return self.extra_columns().get(SLOT, self.n)[:, None]

    def wave_of(self, rows: Rows) -> Array:
        ends = np.cumsum(self.wave_sizes, axis=1)[rows.strata.ids]
        return np.asarray((rows.order[:, None] >= ends).sum(axis=1))

    @property
    def version(self) -> int:
        """The oldest format that can hold it. Earlier releases refuse a newer one."""
        return 1

    @property
    @abstractmethod
    def traits(self) -> Trait: ...

    @abstractmethod
    def pattern(self) -> Pattern:
        """What the variance formulas need to know."""

    def in_series(self, rows: Rows) -> Rows:
        """Rows in the order of their slots, but with each certain one in its own wave's series."""
        return rows

    def place(self, rows: Rows) -> Placement:
        """The pattern and the rows as they lie in it, for a design whose rows have more to tell."""
        return self.pattern(), rows

    def extra_columns(self) -> dict[str, Array]:
        """Its columns beyond the required four.

        For each, by stratum: how many replicates, random rows or slots there are.
        """
        return {}

    def retrace(self, rows: Rows) -> Expected | None:
        """Work out where rows of these numbers lie; None if that depends on the frame's values."""
        return None

    def even_steps(self) -> Steps | None:
        """Its step and start, if it has every k-th row of a frame of known size."""
        return None

    def on_lattice(self, rows: Rows) -> Lattice | None:
        """Where its rows lie, if it was drawn in two dimensions."""
        return None

    def doubt_about_totals(self, weight: Array) -> Finding | None:
        """Why totals and counts from these weights may be off. Raises if they mean nothing."""
        return None

    @property
    def reaching_every_stratum(self) -> str:
        """The arguments with which a draw passes over no stratum."""
        return "n=" if self.eligible is None else "n= and refill=True"

    def passed_over(self) -> Finding | None:
        """The doubt about totals if some strata of the frame gave no row."""
        if self.numbering is None or not self.has_every_stratum:
            return None
        assert self.within_reach is not None
        missed = (self.eligible_size or 0) - self.within_reach.sum()
        if missed <= 0:
            return None
        return Finding.of("uncovered-rows/total", rows=missed, remedy=self.reaching_every_stratum)

    def plain_fraction(self, weight: Array) -> float | None:
        """The sampling fraction that ``deff`` assumes, or None to take it from the weights."""
        return None

    def shown_start(self) -> object:
        """The start to show users, if that is not the stored one."""
        return None

    def is_plausible(self) -> bool:
        """Whether some draw could have written these numbers. Designs add their own rules."""
        size = LARGEST if self.N is None else self.N
        if not holds(self.n >= 1, self.n <= size, size <= LARGEST):
            return False
        if not all(part.is_plausible() for part in self.additions):
            return False
        if (self.replication is not None) != (Trait.REPLICATE_WEIGHTS in self.traits):
            return False
        if not all(part.fits(self.wave_sizes) for part in (self.growth, self.stage) if part):
            return False
        if (whole := self.numbering) is None:
            return True
        frame = LARGEST if whole.allN is None else whole.allN
        return holds(
            (whole.allN is None) == (self.N is None),
            (whole.alleligible is None) == (self.eligible is None),
            (whole.stratum < whole.strata) & (whole.strata <= frame),
            (self.n <= whole.alln) & (frame <= LARGEST),
        )


def holds(*rules: Array | bool) -> bool:
    """Whether every rule holds in every stratum."""
    return all(rule if isinstance(rule, bool) else rule.all() for rule in rules)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stepped(Scheme, ABC):
    """A design that steps through a known frame by ``k / per`` rows from ``start / per``."""

    N: Array
    k: Array
    per: Array
    start: Array

    @property
    def step(self) -> Array:
        return np.asarray(self.k / self.per)

    @property
    def rows_elsewhere(self) -> Array:
        """For each stratum, the frame's rows in all the others."""
        return np.asarray(np.asarray(self.frame_sizes) - self.N)

    def is_plausible(self) -> bool:
        return super().is_plausible() and holds(self.k > 0, self.per >= 1)
