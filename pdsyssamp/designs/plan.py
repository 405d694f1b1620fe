"""From arguments to rows: a ``Draw`` makes a ``Plan``, which an engine runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.designs.base import Scheme
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.randomness import Random
from pdsyssamp.frame.source import Column, Listing, Source
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, SLOT, WEIGHT

# The drawn rows of one listing, as its syssamp_ columns. For now the position is the row's place
# in that listing, and the design is the number of its stratum.
Picks: TypeAlias = dict[str, Array]
Picker: TypeAlias = Callable[[Listing], Picks]
_Scheme = TypeVar("_Scheme", bound=Scheme, covariant=True)


class Plan(Protocol):
    """A draw whose every random choice has been made."""

    @property
    def scheme(self) -> Scheme: ...

    @property
    def chances(self) -> Array | None:
        """In memory: what each listed row's chance is proportional to; None if all are equal."""

    def picks(self, listing: Listing) -> Picks:
        """The rows to take from the whole frame."""

    def pickers(self, parts: Parts) -> list[Picker]:
        """For each piece, a function that finds the rows to take from it."""


class Draw(ABC):
    """A design's own arguments, as the user gave them."""

    @abstractmethod
    def plan(self, source: Source, rng: Random) -> Plan:
        """Check the arguments, and make every random choice."""

    @property
    def period_remedy(self) -> str | None:
        """If one start places all its rows along a line: the code that avoids a period."""
        return None

    def check_partitioned(self) -> None:
        """Refuse to run on a frame in partitions. A design that can do so overrides this."""
        raise SyssampError("This design is not offered on Dask. Call compute() on the frame first.")


def _ready(picks: Picks, piece: Listing) -> Picks:
    return picks


@dataclass(frozen=True)
class Selection(Generic[_Scheme]):
    """A plan that names its rows: stratum after stratum, as rising ranks within their stratum."""

    scheme: _Scheme
    ranks: Array
    weights: Array
    extra: Mapping[str, Array] = field(default_factory=dict)
    eligible: Column | None = None  # the rows that could be drawn, if not all

    @property
    def chances(self) -> Array | None:
        return None if self.eligible is None else self.eligible.in_memory()

    @property
    def segments(self) -> Segments:
        """The runs of rows that belong to each stratum."""
        return Segments(self.scheme.n)

    def places(self, sizes: Array) -> Array:
        """Each row's place in the list of all strata, given their sizes."""
        if len(sizes) == 1:
            return self.ranks
        return np.asarray(self.ranks + self.segments.expand(Segments(sizes).starts))

    def with_slots(self, slots: Array) -> Selection[_Scheme]:
        """Store each row's place in the pattern, unless its order already tells that."""
        if np.array_equal(slots, self.segments.within()):
            return self
        scheme = replace(self.scheme, slotted=True)
        return replace(self, scheme=scheme, extra={**self.extra, SLOT: slots})

    def _picks(self, places: Array) -> Picks:
        drawn = self.segments
        stratum = np.broadcast_to(drawn.expand(np.arange(len(drawn))), drawn.total)
        required = {WEIGHT: self.weights, POSITION: places, ORDER: drawn.within(), DESIGN: stratum}
        return {**required, **self.extra}

    def picks(self, listing: Listing) -> Picks:
        return self._picks(self.places(listing.strata.sizes))

    def pickers(self, parts: Parts) -> list[Picker]:
        piece, places = parts.locate(self.places(parts.total(parts.sizes)))
        picks, count = self._picks(places), len(parts.pieces)
        ends = np.cumsum(np.bincount(piece, minlength=count))
        return [
            partial(_ready, {name: values[rows] for name, values in picks.items()})
            for rows in np.split(group_order(piece, count), ends[:-1])
        ]
