"""Reading ``eligible``: from a whole frame, or from one partition at a time."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns import condition, rows_of
from pdsyssamp.core.errors import SyssampError, caller, show
from pdsyssamp.core.segments import Array
from pdsyssamp.frame.source import Reader

_AS_COLUMN = "Add it as a column, with ddf.assign(ok=...), and pass eligible='ok'."
_ACROSS_ROWS = {
    "duplicated",
    "cumsum",
    "cumcount",
    "cummax",
    "cummin",
    "rank",
    "groupby",
    "rolling",
}


def _known(truth: pd.Series) -> Array:
    if truth.hasnans:
        raise SyssampError(
            f"eligible is missing in {rows_of(truth, truth.isna().to_numpy())}. "
            "Decide those rows, for example by passing mask.astype('boolean').fillna(False)."
        )
    return np.asarray(truth.to_numpy() == 1)


def read_whole(frame: pd.DataFrame, rule: Any) -> Array:
    """Read the rule as a mask that is known for every row."""
    return _known(condition(frame, "eligible", rule, verbatim=True))


def _refuse_mask() -> NoReturn:
    raise SyssampError(
        "On Dask, eligible takes a column label, a query, or a function of a partition's own "
        f"rows: a ready-made mask cannot be matched to the partitions. {_AS_COLUMN}"
    )


def _refuse_other_rows() -> NoReturn:
    raise SyssampError(
        "eligible judges a row by other rows, as mean(), shift() and duplicated() do, and on Dask "
        f"it sees only one partition at a time. {_AS_COLUMN} For duplicates, draw from "
        "ddf.drop_duplicates(subset).persist() instead."
    )


def _own_rows(partition: pd.DataFrame, name: str, series: pd.Series) -> pd.Series:
    """Partitions may share index labels, so no other Series can be matched by them."""
    if not series.index.equals(partition.index):
        _refuse_mask()
    return series


def _read_partition(partition: pd.DataFrame, rule: Any) -> Array:
    if callable(rule) and not len(partition):  # not every function can take Dask's empty model
        return np.zeros(0, dtype=bool)
    eligible = _known(condition(partition, "eligible", rule, _own_rows, verbatim=True))
    half = len(partition) // 2
    if half and (callable(rule) or rule not in partition.columns):
        rest = partition.iloc[half:]
        alone = _known(condition(rest, "eligible", rule, _own_rows, verbatim=True))
        if not np.array_equal(alone, eligible[half:]):
            _refuse_other_rows()
    return eligible


@dataclass(frozen=True, eq=False)
class _Query:
    """A query that carries the caller's ``@`` variables to wherever it is evaluated."""

    text: str
    variables: dict[str, Any]

    def __call__(self, partition: pd.DataFrame) -> Any:
        try:
            return partition.eval(self.text, local_dict=dict(self.variables), global_dict={})
        except Exception as error:  # a query can fail in any way that Python code can
            raise SyssampError(
                f"eligible={show(self.text)} cannot be evaluated: {error}."
            ) from None


def _is_lazy(value: object) -> bool:
    return hasattr(value, "__dask_graph__")


def _with_variables(query: str) -> Hashable:
    """Look up what a query takes from the caller's scope. Without any it stays a string."""
    scope = caller()[0]
    visible = {**scope.f_globals, **scope.f_locals}
    variables = {name: visible[name] for name in re.findall(r"@\s*(\w+)", query) if name in visible}
    if lazy := [name for name, value in variables.items() if _is_lazy(value)]:
        raise SyssampError(
            f"eligible={show(query)} uses @{lazy[0]}, which is a lazy Dask value. Call compute() "
            "on it first, or add the condition as a column with ddf.assign() and name that."
        )
    return _Query(query, variables) if variables else query


def partition_reader(rule: Any) -> Reader:
    """A reader that gives each partition what the whole frame would give its rows."""
    is_nested_label = isinstance(rule, tuple) and not all(map(pd.api.types.is_bool, rule))
    if _is_lazy(rule) or (is_sequence(rule) and not is_nested_label):
        _refuse_mask()
    # Each partition's own test can miss these, as where two files hold the same rows.
    names = getattr(getattr(rule, "__code__", None), "co_names", ())
    if _ACROSS_ROWS.intersection(
        re.findall(r"\.(\w+)\(", rule) if isinstance(rule, str) else names
    ):
        _refuse_other_rows()
    return Reader(_read_partition, _with_variables(rule) if isinstance(rule, str) else rule)
