"""What every further wave knows of the sample so far, whatever its probabilities."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.extended import Extended
from pdsyssamp.designs.plan import Draw
from pdsyssamp.frame.source import Listing
from pdsyssamp.stored.columns import WEIGHT, Rows

AS_DRAWN = "Extend the sample as it was drawn"


def refuse_edited_weights() -> NoReturn:
    raise SyssampError(
        f"{WEIGHT} has been changed, and extend would replace it. {AS_DRAWN}, and adjust "
        "the weights afterwards."
    )


@dataclass(frozen=True)
class Wave(ABC):
    scheme: Scheme
    rows: Rows
    listing: Listing  # of the whole frame
    places: Array  # of the sample's rows in that
    n: object
    jitter: bool

    @property
    def number(self) -> int:
        return int(self.scheme.wave_sizes.shape[1])

    @property
    def source(self) -> Listing:
        """What the wave is drawn from."""
        return self.listing

    @abstractmethod
    def draw(self) -> Draw: ...

    @abstractmethod
    def completed(self, added: Scheme, values: dict[str, Array]) -> Extended:
        """The scheme of all waves. Also adds the weights to the ``values`` of all their rows."""

    def everywhere(self, values: Array, otherwise: float = 0) -> Array:
        """Fill in the strata that drew no row so far."""
        full = np.full((len(self.listing.strata), *values.shape[1:]), otherwise, values.dtype)
        full[self.scheme.stratum_numbers] = values
        return full

    def counts(self, left: Array) -> Array:
        """The rows to draw, given how many each stratum has left."""
        strata = self.listing.strata
        least = 0 if strata.is_by_stratum(self.n) else 1
        asked = strata.each("n", self.n, lambda name, value: whole(name, value, least))
        counts = np.minimum(asked, left)
        if not counts.any() or (strata.keys is None and asked[0] > left[0]):
            raise SyssampError(
                f"n asks for {plural(asked.sum(), 'row')}, and {left[asked > 0].sum():,} are left "
                "to draw there. Pass an n from 1 up to that."
            )
        return np.asarray(counts)

    def extended(self, counts: Array) -> Extended:
        """The scheme with a further wave of these sizes."""
        scheme, sizes = self.scheme, self.listing.strata.sizes
        pattern = scheme.pattern()
        waves = np.column_stack([self.everywhere(scheme.wave_sizes), counts])
        # Several starts are each far apart, so along a trend they move the rows that much further.
        starts = np.minimum(np.maximum(pattern.replicates, 1), scheme.n)
        scatter = pattern.scatter + (starts - 1) * divide(scheme.n, starts) ** 0.5
        earlier = scheme.later_jitter[0].tolist() if isinstance(scheme, Extended) else []
        jittered = np.tile([*earlier, int(self.jitter)], (len(sizes), 1))
        return Extended(
            N=sizes,
            n=waves.sum(axis=1),
            waves=waves,
            shifts=self.everywhere(pattern.shifts * starts * 1.0),
            scatter=np.round(self.everywhere(scatter), 6),
            jittered=jittered if jittered.any() else None,
        )
