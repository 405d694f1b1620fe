"""A Dask frame's partitions, whole or with only the columns that a pass needs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import dask.dataframe as dd
from dask.dataframe.utils import make_meta  # type: ignore[attr-defined]
from dask.delayed import Delayed

from pdsyssamp.engines.dask import internals


def meta_of(value: object) -> Any:
    """The pandas frame or Series without rows that stands for a lazy one, or for a dtype."""
    return make_meta(value)


class Pieces:
    """Dask may partition a frame anew for each query on it. These partitions are fixed."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame
        stored = internals.rowwise_parquet(frame) if frame.columns.nlevels == 1 else None
        self._narrows = stored is not None
        fixed = frame.optimize() if stored is None else stored
        self.whole: list[Delayed] = fixed.to_delayed(optimize_graph=False)
        self.divisions = fixed.divisions if fixed.known_divisions else None

    def lengths(self) -> list[int] | None:
        """The partitions' numbers of rows, if those are known without a pass."""
        found = internals.stored_lengths(self._frame) if self._narrows else None
        return found if found is not None and len(found) == len(self.whole) else None

    def holding(self, needed: Iterable[object]) -> list[Delayed]:
        """The same partitions with at least these columns or index levels.

        Anything else, such as a query or a function, may read any column, and gets them all.
        """
        meta = meta_of(self._frame)
        needed = list(needed)
        known = {*meta.columns, *meta.index.names} - {None}
        if not self._narrows or not all(isinstance(x, str) and x in known for x in needed):
            return self.whole
        kept: list[Hashable] = [label for label in meta.columns if label in needed]
        stored = internals.rowwise_parquet(self._frame[kept])
        if stored is None or stored.npartitions != len(self.whole):
            return self.whole
        narrow: list[Delayed] = stored.to_delayed(optimize_graph=False)
        return narrow
