"""The index and the columns of a table of estimates."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers
from pdsyssamp.core.columns.frames import ColumnValues
from pdsyssamp.core.segments import Array


def unclaimed(name: Hashable, taken: list[Hashable]) -> Hashable:
    """The name for a result's index level, with underscores added while a ``by`` key has it."""
    while name in taken:
        name = f"{name}_"
    return name


def result_index(
    keys: list[pd.Index], names: list[Hashable], details: list[Hashable], detail_name: str | None
) -> pd.Index:
    """The keys of the domains, then each measure's column, then its category or quantile."""
    if len(names) == 1 and type(names[0]) is str:
        inner = [headers((names[0],)).rename("variable")]
    else:
        inner = [pd.Index(names, name="variable", tupleize_cols=False)]
    if detail_name is not None:
        inner.append(pd.Index(details, name=detail_name, tupleize_cols=False))
    if not keys and detail_name is None:
        return inner[0]
    domains = len(keys[0]) if keys else 1
    levels, codes = [], []
    for place, key in enumerate([*keys, *inner]):
        outer = place < len(keys)
        found, values = key.factorize(sort=outer)
        found = found.astype(np.min_scalar_type(-len(values) - 1))  # before it is repeated
        levels.append(values)
        codes.append(np.repeat(found, len(names)) if outer else np.tile(found, domains))
    titles = [key.name for key in keys]
    titles += [unclaimed(str(key.name), titles) for key in inner]
    return pd.MultiIndex(levels, codes, names=titles, verify_integrity=False)  # type: ignore[arg-type]


def _repeated(word: str, rows: int) -> ColumnValues:
    """A text column, in the dtype that this pandas gives to text."""
    once = headers((word,)).values
    return once.copy() if rows == 1 else once.take(np.zeros(rows, dtype=np.intp))


def result_frame(index: pd.Index, numbers: Sequence[Array], stat: str, method: str) -> pd.DataFrame:
    """The columns of ``result_schema``, and any p-value. The arrays become the frame's own."""
    estimate, low, high, variance, dof, deff, n, n_missing, *p_value = numbers
    columns: dict[str, ColumnValues] = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "ci_low": low,
        "ci_high": high,
        "variance": variance,
        "dof": dof,
        "deff": deff,
        "n": n.astype(np.int64, copy=False),
        "n_missing": n_missing.astype(np.int64, copy=False),
        "stat": _repeated(stat, len(estimate)),
        "method": _repeated(method, len(estimate)),
    }
    if p_value:
        columns["p_value"] = p_value[0]
    return frame_of(list(columns.values()), headers(tuple(columns)), index)
