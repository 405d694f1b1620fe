"""Drawing from a frame in memory: list it, select, and copy the rows out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.arguments import flag
from pdsyssamp.columns import column, condition, finite, rows_of
from pdsyssamp.errors import SyssampError
from pdsyssamp.sample import write
from pdsyssamp.sample.record import POSITION, Selection
from pdsyssamp.segments import Array, Segments, divide
from pdsyssamp.selection import circular, declare, eligible, grid, linear, pps, repeated
from pdsyssamp.selection.allocation import Allocation
from pdsyssamp.selection.lattice import find_lattice
from pdsyssamp.selection.ordering import list_frame
from pdsyssamp.selection.randomness import source
from pdsyssamp.selection.sizes import read_sizes


def read_eligible(frame: pd.DataFrame, rule: Any) -> Array:
    """Read ``eligible`` as a mask that is known for every row, and true for some."""
    truth = condition(frame, "eligible", rule)
    if truth.hasnans:
        raise SyssampError(
            f"eligible is missing in {rows_of(truth, truth.isna().to_numpy())}. "
            "Decide those rows, for example by passing mask.astype('boolean').fillna(False)."
        )
    if not truth.any():
        raise SyssampError("No row is eligible. Check the eligible= condition.")
    return np.asarray(truth.to_numpy() == 1)


def neyman_values(frame: pd.DataFrame, label: Any) -> Array:
    """Read the column that a Neyman allocation goes by."""
    return finite(column(frame, "allocation", label), "Neyman allocation needs them filled in.")


class Draw:
    """One draw from one frame, with the arguments that all designs share."""

    def __init__(
        self,
        frame: pd.DataFrame,
        random_state: Any = None,
        by: Any = None,
        order_by: Any = None,
        serpentine: Any = False,
        allocation: Any = None,
    ) -> None:
        write.refuse_sample(frame)
        self.frame = frame
        self.rng = source(random_state)
        self.listing = list_frame(frame, by, order_by, serpentine)
        self.strata = self.listing.strata
        self.rule = allocation

    @property
    def allocation(self) -> Allocation:
        return Allocation(self.rule, self._deviations)

    def _deviations(self, label: Any) -> Array:
        listed = Segments(self.strata.sizes)
        values = self.listing.arrange(neyman_values(self.frame, label))
        return np.sqrt(divide(listed.moments(values)[1], listed.counts - 1))

    def _sample(self, selection: Selection) -> pd.DataFrame:
        listing = self.listing
        if listing.is_sorted:
            selection = replace(selection, record=selection.record.plus("sorted"))
        positions = listing.positions(selection.segments, selection.ranks)
        values = write.row_values(selection, positions)
        if len(self.strata) > 1 and not listing.is_sorted:
            values = write.in_frame_order(values)
        rows = write.copy_rows(self.frame, values[POSITION])
        return write.annotate(rows, values, write.design_dtype(selection.record))

    def linear(self, rule: Any, refill: Any, **arguments: Any) -> pd.DataFrame:
        if flag("refill", refill) and rule is None:
            raise SyssampError("refill=True replaces ineligible rows: pass eligible= too.")
        mask = None if rule is None else self.listing.arrange(read_eligible(self.frame, rule))
        selection = linear.linear(self.strata, self.rng, self.allocation, **arguments)
        if mask is not None and refill:
            selection = eligible.refill(selection, self.strata, mask, self.rng)
        elif mask is not None:
            selection = eligible.keep_eligible(selection, self.strata, mask)
        return self._sample(selection)

    def circular(self, **arguments: Any) -> pd.DataFrame:
        return self._sample(circular.circular(self.strata, self.rng, self.allocation, **arguments))

    def mrss(self, **arguments: Any) -> pd.DataFrame:
        return self._sample(circular.mrss(self.strata, self.rng, **arguments))

    def repeated(self, **arguments: Any) -> pd.DataFrame:
        return self._sample(repeated.repeated(self.strata, self.rng, **arguments))

    def pps(self, size: Any, **arguments: Any) -> pd.DataFrame:
        sizes = self.listing.arrange(read_sizes(self.frame, size))
        return self._sample(pps.pps(self.strata, self.rng, self.allocation, sizes, **arguments))

    def grid(self, rows: Any, columns: Any, **arguments: Any) -> pd.DataFrame:
        lattice = find_lattice(
            column(self.frame, "row", rows), column(self.frame, "column", columns)
        )
        return self._sample(grid.grid(lattice, self.rng, **arguments))

    def declare(self, **arguments: Any) -> pd.DataFrame:
        return self._sample(declare.declare(self.frame, self.listing, **arguments))
