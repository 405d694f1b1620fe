"""The result table of ``estimate``."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers
from pdsyssamp.core.columns.frames import ColumnValues
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.estimation.domains import Domains
from pdsyssamp.estimation.doubts import Doubt, Doubts, report
from pdsyssamp.estimation.estimator import Figures
from pdsyssamp.estimation.statistics import STATISTICS


class Line(NamedTuple):
    """One variable, and some of its categories or quantiles, over all domains."""

    variable: Hashable
    details: Sequence[Hashable]
    figures: Figures  # for the domains with n > 0; with several details, a line for each
    n: Array
    n_missing: Array


def _unclaimed(name: str, taken: list[Hashable]) -> str:
    """Our own name for a level, with underscores added while a ``by`` key has it."""
    while name in taken:
        name += "_"
    return name


def _index(domains: Domains, lines: list[Line], detail: str | None) -> pd.Index:
    names = tuple(line.variable for line in lines for _ in line.details)
    if len(names) == 1 and type(names[0]) is str:
        inner = [headers(names).rename("variable")]
    else:
        inner = [pd.Index(list(names), name="variable", tupleize_cols=False)]
    if detail is not None:
        inner.append(
            pd.Index(
                [each for line in lines for each in line.details], name=detail, tupleize_cols=False
            )
        )
    if not domains.keys and detail is None:
        return inner[0]
    levels, codes = [], []
    for place, key in enumerate([*domains.keys, *inner]):
        outer = place < len(domains.keys)
        found, level = key.factorize(sort=outer)
        levels.append(level)
        codes.append(np.repeat(found, len(names)) if outer else np.tile(found, len(domains)))
    titles = [key.name for key in domains.keys]
    titles += [_unclaimed(str(key.name), titles) for key in inner]
    return pd.MultiIndex(levels, codes, names=titles, verify_integrity=False)  # type: ignore[arg-type]


def _repeated(word: str, rows: int) -> ColumnValues:
    """A text column, in the dtype that this pandas gives to text."""
    once = headers((word,)).values
    return once.copy() if rows == 1 else once.take(np.zeros(rows, dtype=np.intp))


def result_frame(
    index: pd.Index, numbers: Array, rows: Array, missing: Array, stat: str, method: str
) -> pd.DataFrame:
    """The columns of ``result_schema``."""
    estimate, low, high, variance, dof, deff = numbers
    columns: dict[str, ColumnValues] = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "ci_low": low,
        "ci_high": high,
        "variance": variance,
        "dof": dof,
        "deff": deff,
        "n": rows.astype(np.int64),
        "n_missing": missing.astype(np.int64),
        "stat": _repeated(stat, len(estimate)),
        "method": _repeated(method, len(estimate)),
    }
    return frame_of(list(columns.values()), headers(tuple(columns)), index)


def result_table(domains: Domains, lines: list[Line], stat: str, method: str) -> pd.DataFrame:
    """Lay out the lines, domain after domain, and warn of their doubts."""
    statistic, runs = STATISTICS[stat], Segments([len(line.details) for line in lines])
    numbers: Array = np.empty((6, runs.total, len(domains)))
    numbers.T[...] = statistic.of_nothing, np.nan, np.nan, np.nan, 0, np.nan
    doubts: Doubts = {}
    for line, block in zip(lines, map(slice, runs.starts, runs.ends), strict=True):
        own, filled = line.figures, line.n > 0
        for target, values in zip(
            numbers, (own.estimate, *own.ends, own.variance, own.dof, own.deff), strict=True
        ):
            target[block, filled] = values
        for doubt, marks in own.doubts.items():
            if marks.any():
                doubts.setdefault(doubt, np.zeros(numbers.shape[1:], dtype=bool))[block, filled] = (
                    marks
                )
    numbers = numbers.transpose(0, 2, 1).reshape(len(numbers), -1)
    rows = np.array([line.n for line in lines])[runs.ids].T.ravel()
    missing = np.array([line.n_missing for line in lines])[runs.ids].T.ravel()
    index = _index(domains, lines, statistic.detail)
    # No NaN is left without a doubt.
    doubts = {doubt: marks.T.ravel() for doubt, marks in doubts.items()}
    report(index, doubts | {Doubt.NO_VALUE: rows == 0, Doubt.NO_INTERVAL: np.isnan(numbers[1])})
    return result_frame(index, numbers, rows, missing, stat, method)
