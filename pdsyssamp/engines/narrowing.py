"""A Dask frame's partitions, whole or with only the columns that a pass needs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import dask.dataframe as dd
from dask.dataframe.dask_expr._expr import Elemwise, Filter, optimize_blockwise_fusion
from dask.dataframe.dask_expr.io.parquet import ReadParquet
from dask.delayed import Delayed


def _is_rowwise_parquet(frame: dd.DataFrame) -> bool:
    """Whether a frame is Parquet files and steps that treat each row by itself.

    Only there is it both quicker to read fewer columns, and sure to give the same rows in the same
    order. A merge may choose another method, and a CSV reader may skip other lines.
    """
    return all(isinstance(step, ReadParquet | Elemwise | Filter) for step in frame.expr.walk())


def _as_stored(frame: dd.DataFrame) -> dd.DataFrame:
    """Optimize, but skip the step that joins more files to a partition as columns get fewer."""
    plan = optimize_blockwise_fusion(frame.expr.simplify().lower_completely().simplify())
    return dd.DataFrame(plan)


class Pieces:
    """Dask may partition a frame anew for each query on it. These partitions are fixed."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame
        self._narrows = frame._meta.columns.nlevels == 1 and _is_rowwise_parquet(frame)
        fixed = _as_stored(frame) if self._narrows else frame.optimize()
        self.whole: list[Delayed] = fixed.to_delayed(optimize_graph=False)
        self.divisions = fixed.divisions if fixed.known_divisions else None

    def holding(self, needed: Iterable[object]) -> list[Delayed]:
        """The same partitions with at least these columns or index levels.

        Anything else, such as a query or a function, may read any column, and gets them all.
        """
        meta, needed = self._frame._meta, list(needed)
        known = {*meta.columns, *meta.index.names} - {None}
        if not self._narrows or not all(isinstance(x, str) and x in known for x in needed):
            return self.whole
        kept: list[Hashable] = [label for label in meta.columns if label in needed]
        narrow: list[Delayed] = _as_stored(self._frame[kept]).to_delayed(optimize_graph=False)
        return narrow if len(narrow) == len(self.whole) else self.whole
