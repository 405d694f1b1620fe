"""Importing this module registers ``ddf.syssamp`` on Dask DataFrames.

A draw first counts the rows of each stratum in each partition, and then returns a lazy frame.
Only those counts, and size totals for pps, come to the client. The rows are those that pandas
draws for the same seed.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp import partitions
from pdsyssamp.accessor import SyssampAccessor
from pdsyssamp.columns import column, labels
from pdsyssamp.errors import SyssampError
from pdsyssamp.sample import write
from pdsyssamp.sample.cells import RULES
from pdsyssamp.sample.design import Design
from pdsyssamp.sample.read import refuse_no_sample
from pdsyssamp.sample.record import REQUIRED, Record, Selection, stored_labels
from pdsyssamp.segments import Array, divide
from pdsyssamp.selection import circular, linear, pps, repeated
from pdsyssamp.selection.allocation import Allocation
from pdsyssamp.selection.randomness import source
from pdsyssamp.selection.sizes import Tally
from pdsyssamp.selection.strata import Strata

try:
    import dask.dataframe as dd
    from dask.base import compute
    from dask.dataframe.extensions import register_dataframe_accessor
    from dask.delayed import delayed
except ImportError as error:
    raise ImportError(
        "pdsyssamp.dask needs the extra pdsyssamp[dask]. Run: pip install 'dask[dataframe]'"
    ) from error

__all__ = ["DaskSyssampAccessor"]


def _whole(value: object) -> Any:
    """Put a value into a graph once, as it is."""
    return delayed(value, traverse=False)


class _Draw:
    """One draw from one Dask frame."""

    def __init__(
        self,
        frame: Any,
        random_state: Any,
        by: Any,
        order_by: Any,
        serpentine: Any,
        rule: Any = None,
    ) -> None:
        if order_by is not None or serpentine:
            raise SyssampError(
                "order_by and serpentine need a global sort, which would shuffle the whole frame. "
                "Sort it yourself first, with ddf.sort_values(...).persist(), and leave them out."
            )
        self.meta, self.by, self.rng = frame._meta, by, source(random_state)
        write.refuse_sample(self.meta.columns)
        for label in [] if by is None else labels("by", by):
            column(self.meta, "by", label)
        # Dask may partition a frame anew for each query on it. These partitions are fixed.
        frame = frame.optimize()
        self.parts = frame.to_delayed(optimize_graph=False)
        self.divisions = frame.divisions if frame.known_divisions else None
        counts = compute(*(delayed(partitions.count)(part, _whole(by)) for part in self.parts))
        write.refuse_empty(sum(len(keys) for keys, _ in counts))
        self.cells, book = partitions.number_cells(list(counts))
        self.strata = Strata(self.cells.total(self.cells.sizes), None if by is None else book.keys)
        self.rule = rule

    @property
    def allocation(self) -> Allocation:
        return Allocation(self.rule, self._deviations)

    def _deviations(self, label: Any) -> Array:
        cells, moments = self.cells, partial(partitions.moments, by=self.by, label=label)
        filled = np.flatnonzero(cells.pieces.counts)
        reports = compute(*(delayed(moments)(self.parts[p]) for p in filled))
        means, squares = map(np.concatenate, zip(*reports, strict=True))
        overall = cells.total(means * cells.sizes) / self.strata.sizes
        squares = cells.total(squares + cells.sizes * (means - overall[cells.stratum]) ** 2)
        return np.sqrt(divide(squares, self.strata.sizes - 1))

    def _sample(self, record: Record, task: Callable[[int, Any], Any]) -> dd.DataFrame:
        design = write.design_dtype(record)
        names = (*REQUIRED, *record.extra_columns)
        empty: dict[str, Array] = {
            name: np.zeros(0, RULES[name].dtype if name in RULES else int) for name in names
        }
        meta, shared = write.annotate(self.meta.copy(), empty, design), _whole(design)
        pieces = [task(p, shared) for p in range(len(self.parts))]
        sample: dd.DataFrame = dd.from_delayed(pieces, meta, self.divisions, verify_meta=False)
        return sample

    def equal(self, select: Callable[..., Selection], **arguments: Any) -> dd.DataFrame:
        """Draw with equal probabilities: the rows follow from the counts alone."""
        selection = select(self.strata, self.rng, **arguments)
        shares, by = partitions.split(selection, self.cells), _whole(self.by)
        take = delayed(partitions.take)
        return self._sample(
            selection.record, lambda p, design: take(self.parts[p], by, _whole(shares[p]), design)
        )

    def pps(self, size: Any, **arguments: Any) -> dd.DataFrame:
        column(self.meta, "size", size)
        cells, by, label = self.cells, _whole(self.by), _whole(size)
        tally, take = delayed(partitions.tally), delayed(partitions.take_pps)

        def run(which: list[int], limits: Array) -> list[Tally]:
            tasks = (tally(self.parts[p], by, label, limits[cells.of(p)]) for p in which)
            return list(compute(*tasks))

        sums = pps.Sums(cells, run)
        record, orders = pps.plan(self.strata, self.rng, self.allocation, sums, **arguments)

        def task(p: int, design: Any) -> Any:
            own, first_row = _whole(orders.part(cells.of(p))), cells.rows.starts[p]
            return take(self.parts[p], by, label, own, first_row, design, "slotted" in record)

        return self._sample(record, task)


class DaskSyssampAccessor:
    """``ddf.syssamp``. The arguments are those of the pandas methods of the same names.

    Examples
    --------
    >>> frame = dd.from_pandas(pd.DataFrame({"y": range(50)}), npartitions=3)
    >>> frame.syssamp.linear(10, start=2).compute()["y"].tolist()
    [2, 12, 22, 32, 42]
    """

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame

    def linear(
        self,
        k: Any = None,
        *,
        n: Any = None,
        frac: Any = None,
        start: Any = None,
        remainder: str = "fractional",
        eligible: None = None,
        refill: bool = False,
        by: Any = None,
        allocation: Any = None,
        order_by: None = None,
        serpentine: bool = False,
        random_state: Any = None,
    ) -> dd.DataFrame:
        """Draw every k-th row from a random start."""
        if eligible is not None or refill:
            raise SyssampError(
                "eligible and refill are not offered on Dask. Filter the frame before drawing, "
                "with ddf[condition], or draw without them and pass where= to estimate()."
            )
        draw = _Draw(self._frame, random_state, by, order_by, serpentine, allocation)
        sizing = {"k": k, "n": n, "frac": frac, "remainder": remainder}
        return draw.equal(linear.linear, allocation=draw.allocation, start=start, **sizing)

    def circular(
        self,
        n: Any,
        *,
        k: Any = None,
        start: Any = None,
        by: Any = None,
        allocation: Any = None,
        order_by: None = None,
        serpentine: bool = False,
        random_state: Any = None,
    ) -> dd.DataFrame:
        """Draw n rows by whole steps from any row, wrapping around the end."""
        draw = _Draw(self._frame, random_state, by, order_by, serpentine, allocation)
        return draw.equal(circular.circular, allocation=draw.allocation, n=n, k=k, start=start)

    def mrss(
        self,
        m: Any,
        *,
        k: Any = None,
        anchor: Any = None,
        start: Any = None,
        by: Any = None,
        order_by: None = None,
        serpentine: bool = False,
        random_state: Any = None,
    ) -> dd.DataFrame:
        """Draw one row at random, and a circular sample of m from the others."""
        draw = _Draw(self._frame, random_state, by, order_by, serpentine)
        return draw.equal(circular.mrss, m=m, k=k, anchor=anchor, start=start)

    def repeated(
        self,
        n: Any,
        replicates: int = 5,
        *,
        starts: Any = None,
        by: Any = None,
        order_by: None = None,
        serpentine: bool = False,
        random_state: Any = None,
    ) -> dd.DataFrame:
        """Draw several systematic samples with distinct starts."""
        draw = _Draw(self._frame, random_state, by, order_by, serpentine)
        return draw.equal(repeated.repeated, n=n, replicates=replicates, starts=starts)

    def pps(
        self,
        size: Hashable,
        n: Any = None,
        *,
        k: Any = None,
        start: Any = None,
        by: Any = None,
        allocation: Any = None,
        order_by: None = None,
        serpentine: bool = False,
        random_state: Any = None,
    ) -> dd.DataFrame:
        """Draw with probability proportional to size. Each round of certain rows costs a pass."""
        draw = _Draw(self._frame, random_state, by, order_by, serpentine, allocation)
        return draw.pps(size, n=n, k=k, start=start)

    def _collect(self, needed: list[Any] | None) -> SyssampAccessor:
        """Bring the sample to the client: its design columns and those needed, or all."""
        meta = self._frame._meta
        stored = stored_labels([*meta.columns, *meta.index.names])
        if lost := [name for name in REQUIRED if name not in stored]:
            refuse_no_sample(meta, lost)
        if needed is None or not all(label in meta.columns for label in needed):
            return SyssampAccessor(self._frame.compute())
        kept = [c for c in meta.columns if c in needed or c in stored.values()]
        return SyssampAccessor(self._frame[kept].compute())

    @property
    def design(self) -> Design:
        """How this sample was drawn."""
        return self._collect([]).design

    def estimate(self, col: Any, variance: str = "auto", **options: Any) -> pd.DataFrame:
        """Estimate from a sample, whose rows are brought to the client for it."""
        needed = labels("col", col)
        for name in ("by", "denominator"):
            needed += [] if options.get(name) is None else labels(name, options[name])
        where = options.get("where")
        if isinstance(where, dd.Series):
            options["where"] = where.compute()
        return self._collect(needed if where is None else None).estimate(col, variance, **options)


register_dataframe_accessor("syssamp")(DaskSyssampAccessor)
