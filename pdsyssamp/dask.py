"""Importing this module registers ``ddf.syssamp`` on Dask DataFrames.

A draw first counts the rows of each stratum in each partition, and then returns a lazy frame.
Only those counts, and size totals for pps, come to the client. The rows are those that pandas
draws for the same seed.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from pdsyssamp.accessor import DrawingMethods, SyssampAccessor
from pdsyssamp.core.columns import labels
from pdsyssamp.core.types import Labels, RandomState
from pdsyssamp.designs.description import Design
from pdsyssamp.designs.plan import Draw
from pdsyssamp.frame.ordering import Ordering

try:
    import dask.dataframe as dd
    from dask.dataframe.extensions import register_dataframe_accessor

    from pdsyssamp.engines import graph
    from pdsyssamp.engines.collect import collect
except ImportError as error:
    raise ImportError(
        "pdsyssamp.dask needs the extra pdsyssamp[dask]. Run: pip install 'dask[dataframe]'"
    ) from error

__all__ = ["DaskSyssampAccessor"]


class DaskSyssampAccessor(DrawingMethods[dd.DataFrame]):
    """``ddf.syssamp``. The arguments are those of the pandas methods of the same names.

    Examples
    --------
    >>> frame = dd.from_pandas(pd.DataFrame({"y": range(50)}), npartitions=3)
    >>> frame.syssamp.linear(10, start=2).compute()["y"].tolist()
    [2, 12, 22, 32, 42]
    """

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame

    def _draw(self, draw: Draw, ordering: Ordering, random_state: RandomState) -> dd.DataFrame:
        return graph.run(self._frame, draw, ordering, random_state)

    @property
    def design(self) -> Design:
        """How this sample was drawn."""
        return SyssampAccessor(collect(self._frame, [], [])[0]).design

    def estimate(self, col: Labels, variance: str = "auto", **options: Any) -> pd.DataFrame:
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
