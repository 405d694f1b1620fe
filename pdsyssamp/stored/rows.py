"""The values of the syssamp_ columns, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdsyssamp.core.segments import Array, Segments

if TYPE_CHECKING:
    from typing_extensions import Self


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

    def arrange(self, values: Array) -> Array:
        """Put a column of the user's frame in this order."""
        return values if self.source is None else values[self.source]

    def take(self, rows: Array, strata: Segments) -> Self:
        """A copy with some of the rows, which ``strata`` cuts into runs."""
        taken = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **{"source": rows, **taken}, strata=strata)
