"""Strata that are cut into pieces: Dask's partitions, or stretches that fit the CPU's cache."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments, group_order


class Parts:
    """A *part* is the rows of one stratum in one piece. They are listed piece after piece."""

    def __init__(self, stratum: Array, sizes: Array, pieces: Segments) -> None:
        self.stratum, self.sizes, self.pieces = stratum, sizes, pieces
        self.strata = Segments(np.bincount(stratum))
        self.order = group_order(stratum, len(self.strata))
        self.rows = Segments(pieces.sum(sizes))

    @classmethod
    def cutting(cls, strata: Segments, length: int) -> Parts:
        """Cut a list of strata into pieces of equal length."""
        ends = np.union1d(strata.ends, np.arange(length, strata.total, length))
        pieces = Segments(np.bincount((ends - 1) // length))
        return cls(np.searchsorted(strata.ends, ends), np.diff(ends, prepend=0), pieces)

    @property
    def filled(self) -> list[int]:
        """The pieces that have rows."""
        return list(np.flatnonzero(self.pieces.counts).tolist())

    def of(self, piece: int) -> slice:
        """The parts of a piece."""
        return slice(self.pieces.starts[piece], self.pieces.ends[piece])

    def total(self, values: Array, operation: np.ufunc = np.add) -> Array:
        """Reduce over the pieces, for each stratum."""
        return self.strata.reduce(operation, values[self.order])

    def shifted(self, values: Array, step: int, edge: Array) -> Array:
        """For each part, the value in its stratum's previous (1) or next (-1) part."""
        result = np.empty_like(values)
        result[self.order] = np.roll(values[self.order], step)
        result[self.order[self.strata.starts if step == 1 else self.strata.ends - 1]] = edge
        return result

    def before(self, values: Array) -> Array:
        """For each part, the sum over its stratum's earlier parts."""
        if len(values) > len(self.strata):
            values = pd.Series(values).groupby(self.stratum).cumsum().to_numpy()
        return self.shifted(values, 1, np.zeros(len(self.strata)))

    def locate(self, places: Array) -> tuple[Array, Array]:
        """Turn places in the whole list by stratum into pieces, and places in their own lists."""
        listed = Segments(self.sizes[self.order])
        found = np.searchsorted(listed.ends, places, side="right")
        part = self.order[found]
        piece = self.pieces.ids[part]
        first_of_part = Segments(self.sizes).starts[part] - self.rows.starts[piece]
        return piece, first_of_part + places - listed.starts[found]
