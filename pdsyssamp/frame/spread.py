"""``spread``: the order of a Hilbert curve through the ranks of several columns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats, labels
from pdsyssamp.core.columns.values import NUMBERS, TIMES
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, pick
from pdsyssamp.core.types import Labels
from pdsyssamp.frame.hilbert import hilbert_index
from pdsyssamp.frame.sorting import sort_keys, stable_order

MOST_COLUMNS = 8
_ADVICE = ", since spread takes numbers and dates (see pd.to_datetime; classes go in by=)"


def _axis(series: pd.Series) -> pd.Series:
    """A column as numbers or times, which sort by their value and not as categories."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if series.dtype.kind in "fiubmM" or pd.api.types.infer_dtype(series.dropna()) in TIMES:
        return series
    return pd.Series(floats(series, _ADVICE))


def _days(series: pd.Series, held: str) -> Array:
    """Dates as days since 1970 in UTC, and durations and times of day as days."""
    if not isinstance(series.dtype, np.dtype | pd.DatetimeTZDtype | pd.PeriodDtype):
        series = series.astype(object)
    if held == "period":
        series = pd.Series(pd.PeriodIndex(series).start_time)
    elif held == "time":
        series = series.map(str, na_action="ignore")
    if held.startswith("time"):
        times = pd.to_timedelta(series).to_numpy()
    else:
        if series.dtype.kind != "M" or isinstance(series.dtype, pd.DatetimeTZDtype):
            series = pd.to_datetime(series, utc=True).dt.tz_convert(None)
        times = series.to_numpy() - np.datetime64(0, "s")
    return np.asarray(times / np.timedelta64(86_400, "s"))


def as_amounts(series: pd.Series) -> Array | None:
    """Numbers, or times in days, as floats with NaN for missing ones; None for other columns."""
    if series.dtype.kind in "iuf":
        return floats(series)
    if isinstance(series.dtype, pd.CategoricalDtype | pd.StringDtype):
        return None
    is_arrow = isinstance(series.dtype, pd.ArrowDtype)
    probe = series.dropna().head(1).astype(object) if is_arrow else series
    if series.dtype == object:
        probe = series.dropna()
    held = pd.api.types.infer_dtype(probe)
    if held in TIMES:
        return _days(series, held)
    return floats(series) if held in NUMBERS else None


def read_axes(frame: pd.DataFrame, spread: Labels) -> list[pd.Series]:
    """Read the columns that ``spread`` names."""
    names = labels("spread", spread)
    if len(names) > MOST_COLUMNS:
        raise SyssampError(
            f"spread lists {len(names)} columns, and takes at most {MOST_COLUMNS}. Keep those "
            "most related to what you will measure, or their first principal components."
        )
    return [_axis(column(frame, "spread", name, verbatim=True)) for name in names]


def _cells(keys: Array, groups: Segments, depth: int) -> Array:
    """Space each group's distinct keys evenly, by rank, over an axis of 2**depth cells."""
    order = stable_order(keys, groups)
    rising = keys.take(order)
    rank = np.zeros(len(keys), dtype=np.int64)
    np.cumsum(rising[1:] != rising[:-1], out=rank[1:])
    rank -= groups.expand(rank[groups.starts])
    distinct = rank[groups.ends - 1] + 1
    cells = np.empty(len(keys), dtype=np.uint32)
    rank <<= depth
    rank += 1 << (depth - 1)  # the middle of its stretch
    rank //= groups.expand(distinct)
    cells[order] = rank
    return cells


def along_curve(rows: Array | None, strata: Segments, axes: list[pd.Series]) -> Array:
    """Order each stratum's rows along a curve of its own.

    Rows that lack values come last. Those that lack the same columns have a curve of their own,
    on which these columns are constant.
    """
    groups = strata
    lacking = np.packbits([axis.isna().to_numpy() for axis in axes], axis=0)[0]
    if lacking.any():
        order = stable_order(pick(lacking, rows).astype(np.uint64), strata)
        rows = order if rows is None else rows[order]
        groups = Segments.of_runs(strata.ids, lacking[rows])
    return _along(rows, groups, axes, [0] * len(axes))


def along_tapered_curve(rows: Array | None, groups: Segments, amounts: list[Array]) -> Array:
    """The same for any number of columns without gaps, of which the earlier ones matter more.

    The second axis is half as long as the first, the next two a quarter, the next four an eighth.
    """
    axes = [pd.Series(values, copy=False) for values in amounts]
    if len(axes) == 1:  # the curve is then a plain sort, which halves the time of a draw
        order = stable_order(pick(sort_keys(axes[0]), rows), groups)
        return order if rows is None else np.asarray(rows[order])
    return _along(rows, groups, axes, [place.bit_length() for place in range(len(axes))])


def _along(
    rows: Array | None, groups: Segments, axes: list[pd.Series], halvings: list[int]
) -> Array:
    depth = int(groups.counts.max()).bit_length()  # enough to give each rank a cell
    cells = np.array([_cells(pick(sort_keys(axis), rows), groups, depth) for axis in axes])
    cells >>= np.array(halvings, dtype=np.uint32)[:, None]
    last, *earlier = hilbert_index(cells, depth)[::-1]
    order = stable_order(last, groups)
    for word in earlier:
        order = order[stable_order(word[order], groups)]
    return order if rows is None else np.asarray(rows[order])
