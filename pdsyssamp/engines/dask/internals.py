"""All that depends on Dask's private query planner. No other module may reach into it.

Any Dask release may move or change these names. Each is therefore looked up when it is needed,
and each function here returns None if that fails. Its caller then takes a slower path through the
public interface, or refuses the one input that it cannot do without.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

import dask.dataframe as dd

_EXPRESSIONS = "dask.dataframe.dask_expr._expr"
_PARQUET = "dask.dataframe.dask_expr.io.parquet"
HOMES = {
    "are_co_aligned": _EXPRESSIONS,
    "optimize_blockwise_fusion": _EXPRESSIONS,
    "Elemwise": _EXPRESSIONS,
    "Filter": _EXPRESSIONS,
    "Lengths": _EXPRESSIONS,
    "ResetIndex": _EXPRESSIONS,
    "ReadParquet": _PARQUET,
    "ReadParquetFSSpec": _PARQUET,
}

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _private(name: str) -> Any:
    return getattr(import_module(HOMES[name]), name)


def _if_available(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result | None]:
    """Return None where a module or name is gone, or takes other arguments."""

    @wraps(function)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result | None:
        try:
            return function(*arguments, **options)
        except (ImportError, AttributeError, TypeError):
            return None

    return guarded


@_if_available
def rowwise_parquet(frame: dd.DataFrame) -> dd.DataFrame | None:
    """If a frame is Parquet files and steps that treat each row by itself: its optimized form.

    Only there is it both quicker to read fewer columns, and sure to give the same rows in the same
    order. A merge may choose another method, and a CSV reader may skip other lines. This skips the
    step of ``optimize`` that joins more files to a partition as the columns get fewer.
    """
    rowwise = tuple(map(_private, ("ReadParquet", "Elemwise", "Filter")))
    if not all(isinstance(step, rowwise) for step in frame.expr.walk()):
        return None
    lowered = frame.expr.simplify().lower_completely().simplify()
    return dd.DataFrame(_private("optimize_blockwise_fusion")(lowered))


@_if_available
def stored_lengths(frame: dd.DataFrame) -> list[int] | None:
    """The partitions' lengths from the Parquet footers, if no step drops a row."""
    reads = [step for step in frame.expr.walk() if not isinstance(step, _private("Elemwise"))]
    # The reader of filesystem="arrow" may list its statistics in another order than its files.
    if len(reads) != 1 or not isinstance(reads[0], _private("ReadParquetFSSpec")):
        return None
    if reads[0].filters:
        return None
    return list(map(int, _private("Lengths")(reads[0]).simplify().value))


@_if_available
def share_partitions(frame: dd.DataFrame, series: dd.Series) -> bool:
    """Whether a Series is cut into the same partitions as a frame."""
    return bool(_private("are_co_aligned")(frame.expr, series.expr))


@_if_available
def share_labels(frame: dd.DataFrame, series: dd.Series) -> bool:
    """Whether the same steps numbered the rows of both anew, so that a label means one row."""
    reset = _private("ResetIndex")
    ours, theirs = (
        {step._name for step in value.expr.walk() if isinstance(step, reset)}
        for value in (frame, series)
    )
    return ours == theirs
