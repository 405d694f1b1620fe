"""Importing this module registers ``ddf.syssamp`` on Dask DataFrames.

``import pdsyssamp`` does that too, if ``dask.dataframe`` was imported before it.

A draw first counts the rows of each stratum in each partition, and then returns a lazy frame.
Only those counts, and size totals for pps, come to the client. The rows are those that pandas
draws for the same seed.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from pdsyssamp.accessor import DrawingMethods, SyssampAccessor
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import NotOffered, SyssampError, kind_of
from pdsyssamp.core.types import Labels, RandomState
from pdsyssamp.frame.ordering import Ordering

# Each method imports its own module, which keeps `import pdsyssamp` quick after Dask's.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pdsyssamp.designs.description import Design
    from pdsyssamp.designs.plan import Draw
    from pdsyssamp.verbs import Selection

try:
    import dask.dataframe as dd
    from dask.base import is_dask_collection
    from dask.dataframe.extensions import register_dataframe_accessor
except ImportError as error:
    raise ImportError(
        "pdsyssamp.dask needs the extra pdsyssamp[dask]. Run: pip install 'dask[dataframe]'"
    ) from error

__all__ = ["DaskSyssampAccessor"]


def _not_on_dask(name: str) -> NotOffered:
    return NotOffered(
        f"{name} is not offered on Dask. Call compute() first: on the sample, or on the columns of "
        "the frame that it needs."
    )


class _DaskPlots:
    """``ddf.syssamp.plot``, which has only the histogram."""

    def __init__(self, accessor: DaskSyssampAccessor) -> None:
        self._accessor = accessor

    def hist(self, col: Hashable, bins: Any = 10, by: Any = None, **options: Any) -> Axes:
        """Plot the frame's estimated histogram, on the client."""
        rows, by, where = self._accessor._with_keys([col], by, options.pop("where", None))
        return rows.plot.hist(col, bins, by, where=where, **options)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name) if name.startswith("_") else _not_on_dask(f"plot.{name}")


def _needed(col: Labels, options: dict[str, Any]) -> list[Hashable]:
    """The columns whose values a statistic reads."""
    below = options.get("denominator")
    return labels("col", col) + ([] if below is None else labels("denominator", below))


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
        from pdsyssamp.engines.dask import graph

        return graph.run(self._frame, draw, ordering, random_state)

    @property
    def design(self) -> Design:
        """How this sample was drawn."""
        return self._with_keys([], None, None)[0].design

    def _with_keys(
        self, needed: list[Hashable] | None, by: object, where: object
    ) -> tuple[SyssampAccessor, Any, Any]:
        """Bring the rows to the client, and with them any Dask Series in ``by`` or ``where``."""
        from pdsyssamp.engines.dask.collect import collect

        keys = by if isinstance(by, list) else [by]
        rows, (where, *keys) = collect(self._frame, needed, [where, *keys])
        return SyssampAccessor(rows), keys if isinstance(by, list) else keys[0], where

    def _rows(
        self, needed: list[Hashable] | None, by: object, where: object
    ) -> tuple[pd.DataFrame, Any, Any]:
        rows, by, where = self._with_keys(needed, by, where)
        return rows._frame, by, where

    def __getitem__(self, cols: Labels) -> Selection:
        """Select columns or expressions. A verb then brings those to the client."""
        from pdsyssamp.verbs import Selection

        return Selection(self)[cols]

    __iter__ = None

    def groupby(self, by: Any = None, **options: Any) -> Selection:
        """Group the sample. A verb then brings the keys and its columns to the client."""
        from pdsyssamp.verbs import Selection, refusals

        refusals.check_grouping(by, options)
        return Selection(self, by)

    @property
    def plot(self) -> _DaskPlots:
        """``plot.hist``. For the other plots, call ``compute()`` first."""
        return _DaskPlots(self)

    def estimate(self, col: Labels, variance: str = "auto", **options: Any) -> pd.DataFrame:
        """Estimate from a sample, whose rows are brought to the client for it.

        A Dask Series in ``by`` or ``where`` is computed together with the rows.
        """
        rows, by, where = self._with_keys(
            _needed(col, options), options.pop("by", None), options.pop("where", None)
        )
        return rows.estimate(col, variance, by=by, where=where, **options)

    def contrast(self, col: Labels, by: Any, **options: Any) -> pd.DataFrame:
        """Compare groups, on the client."""
        rows, by, where = self._with_keys(_needed(col, options), by, options.pop("where", None))
        return rows.contrast(col, by, where=where, **options)

    def metrics(self, truth: Hashable, predicted: Hashable = None, **options: Any) -> pd.DataFrame:
        """Estimate a classifier's metrics, on the client."""
        named = [truth, predicted, *map(options.get, ("score", "baseline", "baseline_score"))]
        needed = [label for label in named if label is not None]
        rows, by, where = self._with_keys(
            needed, options.pop("by", None), options.pop("where", None)
        )
        return rows.metrics(truth, predicted, by=by, where=where, **options)

    def failure_rates(self, schema: Any, **options: Any) -> pd.DataFrame:
        """Estimate how often a schema's checks fail, on the client, which gets all columns."""
        rows, by, where = self._with_keys(None, options.pop("by", None), options.pop("where", None))
        return rows.failure_rates(schema, by=by, where=where, **options)

    def change(
        self, before: Any, col: Labels, variance: str = "auto", **options: Any
    ) -> pd.DataFrame:
        """Estimate the change since ``before``, a Dask or pandas sample, on the client."""
        from pdsyssamp.analyses.change import refuse_ready_made

        question = _needed(col, options), options.get("by"), options.get("where")
        refuse_ready_made(*question[1:])
        if isinstance(before, dd.DataFrame):
            before = DaskSyssampAccessor(before)._with_keys(*question)[0]._frame
        return self._with_keys(*question)[0].change(before, col, variance, **options)

    def association(self, col: Labels, by: Any, **options: Any) -> pd.DataFrame:
        """Test whether a column differs between the groups, on the client."""
        rows, by, where = self._with_keys(labels("col", col), by, options.pop("where", None))
        return rows.association(col, by, where=where, **options)

    def regress(self, formula: str, **options: Any) -> pd.DataFrame:
        """Fit a regression on the client, which gets all columns of the sample."""
        rows, _, where = self._with_keys(None, None, options.pop("where", None))
        return rows.regress(formula, where=where, **options)

    def describe(self, cols: Any = None, by: Any = None, **options: Any) -> pd.DataFrame:
        """Make a summary table, on the client."""
        named = list(dict.fromkeys(cols.values())) if isinstance(cols, Mapping) else cols
        needed = None if named is None else labels("cols", named)
        where, banner = options.pop("where", None), options.pop("banner", None)
        if banner is not None and by is None:
            keys = list(banner.values()) if isinstance(banner, Mapping) else banner
            rows, keys, where = self._with_keys(needed, keys, where)
            banner = dict(zip(banner, keys, strict=True)) if isinstance(banner, Mapping) else keys
        else:
            rows, by, where = self._with_keys(needed, by, where)
        return rows.describe(cols, by, banner=banner, where=where, **options)

    def methods_text(self) -> str:
        """Write a paragraph on how the sample was drawn, weighted and given intervals."""
        return self._with_keys([], None, None)[0].methods_text()

    def drop_design(self) -> dd.DataFrame:
        """The rows without the ``syssamp_`` columns, as a lazy frame."""
        from pdsyssamp.engines.dask.narrowing import meta_of
        from pdsyssamp.sample.rewrite import without_stored

        meta = without_stored(meta_of(self._frame))
        rows: dd.DataFrame = self._frame.map_partitions(without_stored, meta=meta)
        return rows

    def audit(self, book: Hashable, audited: Hashable, **options: Any) -> pd.DataFrame:
        """Bound a ledger's overstatement, on the client."""
        return self._with_keys([book, audited], None, None)[0].audit(book, audited, **options)

    def calibrate(self, frame: Any = None, on: Any = None, **options: Any) -> pd.DataFrame:
        """Calibrate on the client. The result is a pandas sample; ``frame`` stays where it is."""
        rows, _, answered = self._with_keys(None, None, options.get("answered"))
        if answered is not None:
            options["answered"] = answered
        return rows.calibrate(frame, on, **options)

    def estimate_with(
        self, function: Callable[[pd.DataFrame, pd.Series], Any], **options: Any
    ) -> pd.DataFrame:
        """Replicate a function on the client, where it gets all columns as a pandas frame.

        A Dask Series in ``by`` or ``where`` is computed together with the rows.
        """
        if is_dask_collection(cols := options.get("cols")):
            raise SyssampError(
                f"cols takes column labels, got a {kind_of(cols)}. Add the values as a column "
                "with assign(), then name that column."
            )
        rows, by, where = self._with_keys(None, options.pop("by", None), options.pop("where", None))
        return rows.estimate_with(function, by=by, where=where, **options)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_") or not hasattr(SyssampAccessor, name):
                from pdsyssamp.verbs.refusals import needs_selection

                raise needs_selection(name) or AttributeError(
                    f"ddf.syssamp has no attribute {name!r}"
                )
            raise _not_on_dask(name)


register_dataframe_accessor("syssamp")(DaskSyssampAccessor)
