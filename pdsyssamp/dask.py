"""Importing this module registers ``ddf.syssamp`` on Dask DataFrames.

A draw first counts the rows of each stratum in each partition, and then returns a lazy frame.
Only those counts, and size totals for pps, come to the client. The rows are those that pandas
draws for the same seed.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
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
from pdsyssamp.sample.record import REQUIRED, Record, Selection
from pdsyssamp.segments import Array, divide
from pdsyssamp.selection import circular, linear, pps, repeated
from pdsyssamp.selection.allocation import Allocation
from pdsyssamp.selection.randomness import source
from pdsyssamp.selection.sizes import Tally
from pdsyssamp.selection.strata import Strata

try:
    import dask.dataframe as dd
    from dask import config
    from dask.base import compute
    from dask.dataframe.extensions import register_dataframe_accessor
    from dask.dataframe.utils import UNKNOWN_CATEGORIES
    from dask.delayed import delayed

    from pdsyssamp.collect import collect
except ImportError as error:
    raise ImportError(
        "pdsyssamp.dask needs the extra pdsyssamp[dask]. Run: pip install 'dask[dataframe]'"
    ) from error

__all__ = ["DaskSyssampAccessor"]

# Up to so many strata, every partition has all design texts as known categories. A file stores
# its partition's categories, used or not, so with more strata each keeps only its own.
_SHARED_TEXTS = 100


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
        write.refuse_sample(self.meta)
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
        dtype, codes = write.design_dtype(record)
        shared = _whole(dtype), _whole(codes)
        opened: Sequence[slice | None] = [None] * len(self.parts)
        if len(dtype.categories) > _SHARED_TEXTS:
            opened = partitions.opened_strata(self.cells)
            # The texts stay beside Dask's marker, or to_parquet would allow for only 127 of them.
            dtype = pd.CategoricalDtype(dtype.categories.insert(0, UNKNOWN_CATEGORIES))
        names = (*REQUIRED, *record.extra_columns)
        empty: dict[str, Array] = {
            name: np.zeros(0, RULES[name].dtype if name in RULES else int) for name in names
        }
        meta = write.annotate(self.meta.copy(), empty, (dtype, codes))
        texts = delayed(partitions.Texts)
        pieces = [task(p, texts(*shared, _whole(own))) for p, own in enumerate(opened)]
        # from_delayed would turn every object column into text, whatever it holds.
        with config.set({"dataframe.convert-string": False}):
            sample: dd.DataFrame = dd.from_delayed(pieces, meta, self.divisions, verify_meta=False)
        return sample

    def equal(self, select: Callable[..., Selection], **arguments: Any) -> dd.DataFrame:
        """Draw with equal probabilities: the rows follow from the counts alone."""
        selection = select(self.strata, self.rng, **arguments)
        shares, by = partitions.split(selection, self.cells), _whole(self.by)
        take = delayed(partitions.take)
        return self._sample(
            selection.record, lambda p, texts: take(self.parts[p], by, _whole(shares[p]), texts)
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

        def task(p: int, texts: Any) -> Any:
            own, first_row = _whole(orders.part(cells.of(p))), cells.rows.starts[p]
            return take(self.parts[p], by, label, own, first_row, texts, "slotted" in record)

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

    @property
    def design(self) -> Design:
        """How this sample was drawn."""
        return SyssampAccessor(collect(self._frame, [], [])[0]).design

    def estimate(self, col: Any, variance: str = "auto", **options: Any) -> pd.DataFrame:
        """Estimate from a sample, whose rows are brought to the client for it.

        A Dask Series in ``by`` or ``where`` is computed together with the rows.
        """
        by, where = options.get("by"), options.get("where")
        needed = labels("col", col)
        if options.get("denominator") is not None:
            needed += labels("denominator", options["denominator"])
        keys = by if isinstance(by, list) else [by]
        rows, (where, *keys) = collect(self._frame, needed, [where, *keys])
        options |= {"where": where, "by": keys if isinstance(by, list) else keys[0]}
        return SyssampAccessor(rows).estimate(col, variance, **options)


register_dataframe_accessor("syssamp")(DaskSyssampAccessor)
