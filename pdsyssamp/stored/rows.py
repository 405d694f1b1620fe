"""The values of the syssamp_ columns, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.stored.columns import ORDER

if TYPE_CHECKING:
    from typing_extensions import Self

_PREFIX = "syssamp_"


@dataclass(frozen=True, kw_only=True)
class Rows:
    """The rows that are present, by stratum and then by their place in the pattern."""

    strata: Segments
    source: Array | None = None  # each row's iloc in the user's frame; None if they are in order
    weight: Array
    position: Array
    order: Array
    slot: Array  # -1 for a row that was taken for certain
    replicate: Array | None = None
    random: Array | None = None
    wave: Array | None = None
    cluster_size: Array | None = None
    cluster_drawn: Array | None = None
    cluster_order: Array | None = None
    base_weight: Array | None = None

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

    def arrange(self, values: Array) -> Array:
        """Put a column of the user's frame in this order."""
        return values if self.source is None else values[self.source]

    def take(self, rows: Array, strata: Segments) -> Self:
        """A copy with some of the rows, which ``strata`` cuts into runs."""
        taken = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **{"source": rows, **taken}, strata=strata)
