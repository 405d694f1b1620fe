"""The columns that hold a sample's whole state: their names, and their values as arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdsyssamp.core.segments import Array, Segments

if TYPE_CHECKING:
    from typing_extensions import Self

_PREFIX = "syssamp_"
WEIGHT = "syssamp_weight"
POSITION = "syssamp_position"
ORDER = "syssamp_order"
DESIGN = "syssamp_design"
REPLICATE = "syssamp_replicate"
RANDOM = "syssamp_random"
SLOT = "syssamp_slot"
WAVE = "syssamp_wave"
CLUSTER_SIZE = "syssamp_cluster_size"
CLUSTER_DRAWN = "syssamp_cluster_drawn"
CLUSTER_ORDER = "syssamp_cluster_order"
CLUSTER_SLOTS = "syssamp_cluster_slots"
EMPTY_BEFORE = "syssamp_empty_before"
CLUSTER_MEMBERS = "syssamp_cluster_members"
CLUSTER_EMPTY = "syssamp_cluster_empty"
MEMBER_ORDER = "syssamp_member_order"
FIRST_WEIGHT = "syssamp_first_weight"
BASE_WEIGHT = "syssamp_base_weight"
REPLICATE_CHECK = "syssamp_replicate_check"
PART = "syssamp_part"
REQUIRED = (WEIGHT, POSITION, ORDER, DESIGN)
OF_CLUSTERS = (CLUSTER_SIZE, CLUSTER_DRAWN, CLUSTER_ORDER)
OF_MEMBERS = (CLUSTER_MEMBERS, CLUSTER_EMPTY, MEMBER_ORDER)
COLUMNS = (
    *REQUIRED,
    REPLICATE,
    RANDOM,
    SLOT,
    WAVE,
    *OF_CLUSTERS,
    CLUSTER_SLOTS,
    EMPTY_BEFORE,
    *OF_MEMBERS,
    FIRST_WEIGHT,
    BASE_WEIGHT,
    REPLICATE_CHECK,
    PART,
)
RESTORE = "Restore the column from the sample as it was drawn or saved."


def stored_labels(labels: Iterable[Hashable]) -> dict[str, str]:
    """Find the syssamp_ columns, also as databases and spreadsheets respell their headers."""
    plain = {"_".join(x.lower().split()): x for x in reversed(list(labels)) if isinstance(x, str)}
    return {name: plain[name] for name in COLUMNS if name in plain}


def whole_members(members: Array) -> Array:
    """Round counts of members up, where unlisted rows made them fractions."""
    return np.asarray(np.ceil(members).astype(np.int64))


@dataclass(frozen=True, kw_only=True)
class Rows:
    """The rows that are present, by stratum and then by their place in the pattern."""

    strata: Segments
    source: Array | None = None  # each row's iloc in the user's frame; None if they are in order
    weight: Array
    position: Array
    order: Array
    slot: Array  # each row's place in the pattern; -1 for a certain row
    replicate: Array | None = None
    random: Array | None = None
    wave: Array | None = None
    cluster_size: Array | None = None
    cluster_drawn: Array | None = None
    cluster_order: Array | None = None
    cluster_slots: Array | None = None
    empty_before: Array | None = None
    cluster_members: Array | None = None
    cluster_empty: Array | None = None
    member_order: Array | None = None
    first_weight: Array | None = None
    base_weight: Array | None = None
    replicate_check: Array | None = None

    @staticmethod
    def from_columns(strata: Segments, source: Array | None, values: Mapping[str, Array]) -> Rows:
        named = {name.removeprefix(_PREFIX): column for name, column in values.items()}
        return Rows(strata=strata, source=source, **{"slot": values[ORDER], **named})

    def columns(self, names: Iterable[str]) -> dict[str, Array]:
        """The values of some syssamp_ columns."""
        return {name: getattr(self, name.removeprefix(_PREFIX)) for name in names}

    @property
    def ilocs(self) -> Array:
        return np.arange(self.strata.total) if self.source is None else self.source

    @property
    def is_certain(self) -> Array:
        """The rows that were taken for their size, and so have no slot in the pattern."""
        return self.slot < 0

    @property
    def cluster_rows(self) -> Array:
        """For each row: how many rows its cluster has when the sample is whole."""
        if self.cluster_members is not None:
            return whole_members(self.cluster_members)
        assert self.cluster_drawn is not None
        return self.cluster_drawn

    def arrange(self, values: Array) -> Array:
        """Put a column of the user's frame in this order."""
        return values if self.source is None else values[self.source]

    def places_of(self, some: Rows) -> Array:
        """Where some of the same frame's rows stand among these."""
        places = np.empty(self.ilocs.max() + 1, dtype=np.int64)
        places[self.ilocs] = np.arange(self.strata.total)
        return np.asarray(places[some.ilocs])

    def take(self, rows: Array, strata: Segments) -> Self:
        """A copy with some of the rows, which ``strata`` cuts into runs."""
        taken = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **{"source": rows, **taken}, strata=strata)
