"""The result table of ``estimate``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers
from pdsyssamp.core.columns.frames import ColumnValues
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.domains import Domains
from pdsyssamp.estimation.doubts import Doubt, Doubts, report
from pdsyssamp.estimation.estimator import Figures
from pdsyssamp.estimation.statistics import STATISTICS


class Line(NamedTuple):
    """One variable, and one of its categories or quantiles, over all domains."""

    variable: Hashable
    detail: Hashable
    figures: Figures  # of the domains with n > 0
    n: Array
    n_missing: Array


def _unclaimed(name: str, taken: list[Hashable]) -> str:
    """Our own name for a level, with underscores added while a ``by`` key has it."""
    while name in taken:
        name += "_"
    return name


def _index(domains: Domains, lines: list[Line], detail: str | None) -> pd.Index:
    names = tuple(line.variable for line in lines)
    if len(names) == 1 and type(names[0]) is str:
        inner = [headers(names).rename("variable")]
    else:
        inner = [pd.Index(list(names), name="variable", tupleize_cols=False)]
    if detail is not None:
        inner.append(pd.Index([line.detail for line in lines], name=detail, tupleize_cols=False))
    if not domains.keys and detail is None:
        return inner[0]
    levels, codes = [], []
    for place, key in enumerate([*domains.keys, *inner]):
        outer = place < len(domains.keys)
        found, level = key.factorize(sort=outer)
        levels.append(level)
        codes.append(np.repeat(found, len(lines)) if outer else np.tile(found, len(domains)))
    titles = [key.name for key in domains.keys]
    titles += [_unclaimed(str(key.name), titles) for key in inner]
    return pd.MultiIndex(levels, codes, names=titles, verify_integrity=False)  # type: ignore[arg-type]


def _repeated(word: str, rows: int) -> ColumnValues:
    """A text column, in the dtype that this pandas gives to text."""
    once = headers((word,)).values
    return once.copy() if rows == 1 else once.take(np.zeros(rows, dtype=np.intp))


def _doubts(lines: list[Line], rows: Array, low: Array) -> Doubts:
    """Spread the lines' doubts over the table's rows, and never leave a NaN without one."""
    doubts = {Doubt.NO_VALUE: rows == 0, Doubt.NO_INTERVAL: np.isnan(low)}
    for place, line in enumerate(lines):
        for doubt, domains in line.figures.doubts.items():
            if domains.any():
                marks = doubts.setdefault(doubt, np.zeros(len(rows), dtype=bool))
                marks[place :: len(lines)][line.n > 0] = domains
    return doubts


def result_table(domains: Domains, lines: list[Line], stat: str, method: str) -> pd.DataFrame:
    """Lay out the lines, domain after domain."""
    statistic = STATISTICS[stat]
    numbers = np.empty((6, len(domains), len(lines)))
    numbers.T[...] = statistic.of_nothing, np.nan, np.nan, np.nan, 0, np.nan
    for place, line in enumerate(lines):
        own = line.figures
        numbers[:, line.n > 0, place] = own.estimate, *own.ends, own.variance, own.dof, own.deff
    estimate, low, high, variance, dof, deff = numbers.reshape(len(numbers), -1)
    rows = np.column_stack([line.n for line in lines]).ravel().astype(np.int64)
    columns: dict[str, ColumnValues] = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "ci_low": low,
        "ci_high": high,
        "variance": variance,
        "dof": dof,
        "deff": deff,
        "n": rows,
        "n_missing": np.column_stack([line.n_missing for line in lines]).ravel().astype(np.int64),
        "stat": _repeated(stat, len(estimate)),
        "method": _repeated(method, len(estimate)),
    }
    index = _index(domains, lines, statistic.detail)
    report(index, _doubts(lines, rows, low))
    return frame_of(list(columns.values()), headers(tuple(columns)), index)
