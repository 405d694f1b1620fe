"""Importing this module registers ``ddf.syssamp`` on Dask DataFrames.

A draw first counts the rows of each stratum in each partition, and then returns a lazy frame.
Only those counts, and size totals for pps, come to the client. The rows are those that pandas
draws for the same seed.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from pdsyssamp.accessor import DrawingMethods, SyssampAccessor
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.types import Labels, RandomState
from pdsyssamp.designs.description import Design
from pdsyssamp.designs.plan import Draw
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.sample.find import require_columns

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


class _NotOnDask(SyssampError, AttributeError):
    """A refusal that ``hasattr`` understands too."""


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

    def _with_keys(
        self, needed: list[Hashable], by: object, where: object
    ) -> tuple[SyssampAccessor, Any, Any]:
        """Bring the rows to the client, and with them any Dask Series in ``by`` or ``where``."""
        keys = by if isinstance(by, list) else [by]
        rows, (where, *keys) = collect(self._frame, needed, [where, *keys])
        return SyssampAccessor(rows), keys if isinstance(by, list) else keys[0], where

    def estimate(self, col: Labels, variance: str = "auto", **options: Any) -> pd.DataFrame:
        """Estimate from a sample, whose rows are brought to the client for it.

        A Dask Series in ``by`` or ``where`` is computed together with the rows.
        """
        needed = labels("col", col)
        if options.get("denominator") is not None:
            needed += labels("denominator", options["denominator"])
        rows, by, where = self._with_keys(
            needed, options.pop("by", None), options.pop("where", None)
        )
        return rows.estimate(col, variance, by=by, where=where, **options)

    def contrast(self, col: Labels, by: Any, **options: Any) -> pd.DataFrame:
        """Compare groups, on the client."""
        rows, by, where = self._with_keys(labels("col", col), by, options.pop("where", None))
        return rows.contrast(col, by, where=where, **options)

    def audit(self, book: Hashable, audited: Hashable, **options: Any) -> pd.DataFrame:
        """Bound a ledger's overstatement, on the client."""
        return self._with_keys([book, audited], None, None)[0].audit(book, audited, **options)

    def _whole(self) -> SyssampAccessor:
        require_columns(self._frame._meta)
        return SyssampAccessor(self._frame.compute())

    def calibrate(self, frame: Any = None, on: Any = None, **options: Any) -> pd.DataFrame:
        """Calibrate on the client. The result is a pandas sample; ``frame`` stays where it is."""
        return self._whole().calibrate(frame, on, **options)

    def estimate_with(
        self, function: Callable[[pd.DataFrame, pd.Series], Any], **options: Any
    ) -> pd.DataFrame:
        """Replicate a function on the client, where it gets all columns as a pandas frame."""
        return self._whole().estimate_with(function, **options)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_") or not hasattr(SyssampAccessor, name):
                raise AttributeError(f"ddf.syssamp has no attribute {name!r}")
            raise _NotOnDask(
                f"{name} is not offered on Dask. Call compute() first: on the sample, or on the "
                "columns of the frame that it needs."
            )


register_dataframe_accessor("syssamp")(DaskSyssampAccessor)
