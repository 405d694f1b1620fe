"""The result table of ``estimate``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.columns import frame_of, headers
from pdsyssamp.errors import first_few, plural, warn
from pdsyssamp.estimation.domains import Domains
from pdsyssamp.estimation.statistics import Figures
from pdsyssamp.segments import Array


class Line(NamedTuple):
    """One variable, and one of its categories or quantiles, over all domains."""

    variable: Hashable
    detail: Hashable
    figures: Figures | None  # of the domains with n > 0
    n: Array
    n_missing: Array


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
    levels: list[Any] = []
    codes: list[Any] = []
    for place, key in enumerate([*domains.keys, *inner]):
        outer = place < len(domains.keys)
        found, level = key.factorize(sort=outer)
        levels.append(level)
        codes.append(np.repeat(found, len(lines)) if outer else np.tile(found, len(domains)))
    titles = [key.name for key in (*domains.keys, *inner)]
    return pd.MultiIndex(levels=levels, codes=codes, names=titles, verify_integrity=False)


def _repeated(word: str, rows: int) -> Any:
    """A text column, in the dtype that this pandas gives to text."""
    once = headers((word,)).values
    return once.copy() if rows == 1 else once.take(np.zeros(rows, dtype=np.intp))


def _explain_gaps(index: pd.Index, figures: Figures, rows: Array) -> None:
    """Never leave a NaN without a word."""
    undefined = np.isnan(figures.estimate) & (rows > 0)
    causes = {
        "no estimate, as every value is missing": rows == 0,
        "no ratio, as the denominator sums to 0": undefined,
        "no interval, as one sampled row or replicate shows no variance": (
            np.isnan(figures.ci_low) & (rows > 0) & ~undefined
        ),
    }
    for cause, bad in causes.items():
        if bad.any():
            warn(
                f"{plural(bad.sum(), 'result row')} ({first_few(index[bad], 3)}): {cause}. "
                "NaN stands there. Draw more rows, or merge small groups."
            )


def result_table(domains: Domains, lines: list[Line], stat: str, method: str) -> pd.DataFrame:
    """Lay out the lines, domain after domain."""
    numbers = np.full((len(Figures._fields), len(domains), len(lines)), np.nan)
    numbers[Figures._fields.index("dof")] = 0
    if stat == "count":
        numbers[Figures._fields.index("estimate")] = 0
    for place, line in enumerate(lines):
        if line.figures is not None:
            numbers[:, line.n > 0, place] = line.figures
    figures = Figures(*numbers.reshape(len(numbers), -1))
    columns: dict[str, Any] = {
        "estimate": figures.estimate,
        "se": np.sqrt(figures.variance),
        "ci_low": figures.ci_low,
        "ci_high": figures.ci_high,
        "variance": figures.variance,
        "dof": figures.dof,
        "deff": figures.deff,
        "n": np.column_stack([line.n for line in lines]).ravel().astype(np.int64),
        "n_missing": np.column_stack([line.n_missing for line in lines]).ravel().astype(np.int64),
        "stat": _repeated(stat, len(figures.estimate)),
        "method": _repeated(method, len(figures.estimate)),
    }
    detail = {"proportion": "category", "quantile": "q"}.get(stat)
    index = _index(domains, lines, detail)
    _explain_gaps(index, figures, columns["n"])
    return frame_of(list(columns.values()), headers(tuple(columns)), index)
