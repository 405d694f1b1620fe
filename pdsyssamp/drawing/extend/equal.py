"""A further wave of a sample whose rows have equal probabilities within their strata."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.extended import Extended
from pdsyssamp.designs.later import LaterDraw
from pdsyssamp.drawing.extend.wave import Wave, refuse_edited_weights
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import DESIGN, WEIGHT, Rows


@dataclass(frozen=True, kw_only=True)
class _Undrawn(Listing):
    """A listing that skips the rows of a sample. Listing all the others would take far longer."""

    taken: Array  # rising places in the full listing

    def positions(self, places: Array) -> Array:
        # Each row that was taken shifts every place from the number of rows left before it.
        left_before = self.taken - np.arange(len(self.taken))
        return super().positions(places + np.searchsorted(left_before, places, side="right"))


def require_design_weights(scheme: Scheme, rows: Rows) -> None:
    """Every such design gives a stratum one weight, at which it has about its n rows."""
    low, high = (rows.strata.reduce(end, rows.weight) for end in (np.minimum, np.maximum))
    if (high > low * 1.001).any() or (np.abs(scheme.N / low - scheme.n) > 1 + scheme.n / 200).any():
        refuse_edited_weights()


@dataclass(frozen=True)
class EqualWave(Wave):
    @cached_property
    def source(self) -> Listing:
        listing, taken = self.listing, np.sort(self.places)
        sizes = listing.strata.sizes
        left = Strata(sizes - Segments(sizes).count(taken), listing.strata.keys)
        return _Undrawn(listing.frame, left, listing.rows, listing.is_sorted, taken=taken)

    def draw(self) -> LaterDraw:
        left = self.source.strata.sizes
        return LaterDraw.of_wave(left, self.counts(left), self.number, self.jitter)

    def _resizing(self) -> Array | None:
        """With jitter, no term for a trend allows for a last row that only some draws have."""
        scheme = self.scheme
        if isinstance(scheme, Extended):
            return None if scheme.resizing is None else self.everywhere(scheme.resizing)
        pattern = scheme.pattern()
        variance = (pattern.resizing * pattern.length**2 * (pattern.shifts == 0)).round(6)
        return self.everywhere(variance) if variance.any() else None

    def completed(self, added: Scheme, values: dict[str, Array]) -> Extended:
        scheme = replace(self.extended(added.n), resizing=self._resizing())
        values[WEIGHT] = divide(scheme.N, scheme.n)[values[DESIGN]]
        return scheme
