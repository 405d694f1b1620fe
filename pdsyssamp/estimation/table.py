"""The result table of ``estimate``."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers
from pdsyssamp.core.columns.frames import ColumnValues
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.intervals import Estimates
from pdsyssamp.estimation.statistics import STATISTICS


class Block(NamedTuple):
    """One variable, and some of its categories or quantiles, over all domains."""

    variable: Hashable
    details: Sequence[Hashable]
    estimates: Estimates  # for the domains with n > 0; with shape (details, domains) for several
    n: Array
    n_missing: Array


class _Part(NamedTuple):
    """A block's part of the table."""

    variable: Hashable
    details: Sequence[Hashable]
    numbers: Array  # with shape (6, details, domains), in the order of ``result_frame``
    n: Array
    n_missing: Array


def _unclaimed(name: str, taken: list[Hashable]) -> str:
    """The name for a result's index level, with underscores added while a ``by`` key has it."""
    while name in taken:
        name += "_"
    return name


def _index(domains: Domains, blocks: list[_Part], detail: str | None) -> pd.Index:
    names = tuple(block.variable for block in blocks for _ in block.details)
    if len(names) == 1 and type(names[0]) is str:
        inner = [headers(names).rename("variable")]
    else:
        inner = [pd.Index(list(names), name="variable", tupleize_cols=False)]
    if detail is not None:
        inner.append(
            pd.Index(
                [each for block in blocks for each in block.details],
                name=detail,
                tupleize_cols=False,
            )
        )
    if not domains.keys and detail is None:
        return inner[0]
    levels, codes = [], []
    for place, key in enumerate([*domains.keys, *inner]):
        outer = place < len(domains.keys)
        found, values = key.factorize(sort=outer)
        found = found.astype(np.min_scalar_type(-len(values) - 1))  # before it is repeated
        levels.append(values)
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
    """The columns of ``result_schema``. The arrays become the frame's own."""
    estimate, low, high, variance, dof, deff = numbers
    columns: dict[str, ColumnValues] = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "ci_low": low,
        "ci_high": high,
        "variance": variance,
        "dof": dof,
        "deff": deff,
        "n": rows.astype(np.int64, copy=False),
        "n_missing": missing.astype(np.int64, copy=False),
        "stat": _repeated(stat, len(estimate)),
        "method": _repeated(method, len(estimate)),
    }
    return frame_of(list(columns.values()), headers(tuple(columns)), index)


def _part_of(block: Block, of_nothing: float) -> _Part:
    """Keep what the table shows of a block, and let go of its scores."""
    own = block.estimates
    filled = slice(None) if block.n.all() else block.n > 0
    numbers: Array = np.empty((6, len(block.details), len(block.n)))
    numbers.T[...] = of_nothing, np.nan, np.nan, np.nan, 0, np.nan
    columns = own.estimate, *own.limits, own.found.variance, own.found.dof, own.deff
    for target, values in zip(numbers, columns, strict=True):
        target[:, filled] = values
    return _Part(block.variable, block.details, numbers, block.n, block.n_missing)


def result_table(domains: Domains, blocks: Iterable[Block], stat: str, method: str) -> pd.DataFrame:
    """Lay out the blocks, domain after domain.

    A block holds a score for each row. Given an iterator, only one is in memory at a time.
    """
    statistic = STATISTICS[stat]
    parts = [_part_of(block, statistic.of_nothing) for block in blocks]
    runs = Segments([len(part.details) for part in parts])
    index = _index(domains, parts, statistic.detail)
    counts = [part.n for part in parts], [part.n_missing for part in parts]  # stacked only later
    numbers: Array = np.empty((6, len(domains), runs.total))
    for details in map(slice, runs.starts[::-1], runs.ends[::-1]):
        part = parts.pop()  # which frees its memory for the remaining columns
        numbers[:, :, details] = part.numbers.transpose(0, 2, 1)
    numbers = numbers.reshape(len(numbers), -1)
    rows, missing = (np.array(each).T.repeat(runs.counts, axis=1).ravel() for each in counts)
    return result_frame(index, numbers, rows, missing, stat, method)
