"""What a design may ask of a frame, wherever its rows are."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.strata import Strata

PIECE = 2**18  # rows; so many numbers stay in the CPU's cache
Given = TypeVar("Given")
Found = TypeVar("Found")


class Reader(NamedTuple):
    """How to get a number for each row out of any piece of a frame."""

    function: Callable[[pd.DataFrame, Hashable], Array]
    label: Hashable

    def __call__(self, frame: pd.DataFrame) -> Array:
        return self.function(frame, self.label)


class Column(Protocol):
    """A column that is visited a piece at a time."""

    def map(
        self, work: Callable[[Array, Segments, Given], Found], given: Mapping[int, Given]
    ) -> list[Found]:
        """For each piece in ``given``, call ``work`` on its values, its strata and its entry."""

    def in_memory(self) -> Array:
        """All its values, in the order of the listing."""


class Source(Protocol):
    """A frame whose strata have been counted."""

    @property
    def strata(self) -> Strata: ...

    @property
    def parts(self) -> Parts: ...

    def column(self, read: Reader) -> Column: ...

    def in_memory(self) -> Listing:
        """The whole frame, for the draws that do not run on partitions."""


@dataclass(frozen=True)
class _HeldColumn:
    values: Array
    parts: Parts

    def map(
        self, work: Callable[[Array, Segments, Given], Found], given: Mapping[int, Given]
    ) -> list[Found]:
        parts, pieces = self.parts, np.split(self.values, self.parts.rows.starts[1:])
        return [work(pieces[p], Segments(parts.sizes[parts.of(p)]), given[p]) for p in given]

    def in_memory(self) -> Array:
        return self.values


@dataclass(frozen=True)
class Listing:
    """A frame in memory, listed stratum after stratum and sorted within each."""

    frame: pd.DataFrame
    strata: Strata
    rows: Array | None  # the position at each place of the list; None if in the frame's order
    is_sorted: bool = False

    @cached_property
    def parts(self) -> Parts:
        return Parts.cutting(Segments(self.strata.sizes), PIECE)

    def column(self, read: Reader) -> Column:
        return _HeldColumn(self.arrange(read(self.frame)), self.parts)

    def in_memory(self) -> Listing:
        return self

    def arrange(self, values: Array) -> Array:
        """Put a column in the list's order."""
        return values if self.rows is None else values[self.rows]

    def positions(self, places: Array) -> Array:
        """Turn places in the list into positions in the frame."""
        return places if self.rows is None else np.asarray(self.rows[places])
