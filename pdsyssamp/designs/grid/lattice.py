"""Recognising a lattice in two coordinate columns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, key_codes, last_rows, rows_of
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Lattice


def _dates_as_numbers(dates: pd.DatetimeIndex) -> Array:
    """Count in months or days where dates are regular by the calendar and not by the clock."""
    local = dates.tz_localize(None)
    if len(np.unique(local - local.normalize())) > 1:
        return np.asarray(dates.to_numpy(dtype="datetime64[us]").astype(np.int64))
    if local.is_month_end.all() or len(np.unique(local.day)) == 1:
        return np.asarray(local.year * 12 + local.month, dtype=np.int64)
    return np.asarray(local.to_numpy().astype("datetime64[D]").astype(np.int64))


def _as_numbers(values: pd.Series) -> Array:
    """Put distinct, sorted coordinates on a scale of numbers. Labels are simply counted."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.dtype.categories.dtype)
        if not values.is_monotonic_increasing:
            return np.arange(len(values))
    held = pd.api.types.infer_dtype(values.to_numpy(dtype=object))
    if held in ("date", "datetime", "datetime64"):
        return _dates_as_numbers(pd.DatetimeIndex(values.tolist()))
    if held == "period":
        return np.asarray(pd.PeriodIndex(values).asi8)
    if held in ("timedelta", "timedelta64"):
        return np.asarray(pd.TimedeltaIndex(values.tolist()).total_seconds())
    if held == "integer":
        return np.asarray(values.to_numpy(dtype=np.int64))
    if held in ("floating", "mixed-integer-float", "decimal"):
        return floats(values)
    return np.arange(len(values))


def _numbered(series: pd.Series) -> tuple[Array, bool]:
    """Number one coordinate's values, and tell whether they are evenly spaced.

    On an even spacing, a value that no point has keeps its number. Otherwise they are counted.
    """
    bad = series.isna().to_numpy()
    if series.dtype.kind == "f":
        bad = ~np.isfinite(floats(series))
    if bad.any():
        raise SyssampError(
            f"The coordinate {show(series.name)} is missing or infinite in "
            f"{rows_of(series, bad)}. Fill in or drop those rows."
        )
    codes, count = key_codes(series, sort=True)
    if count == 1:
        return codes, True
    numbers = _as_numbers(series.iloc[last_rows(codes, count)])
    gaps = np.diff(numbers)
    if gaps.dtype.kind == "f":
        gaps = np.where(gaps > 1e-6 * np.median(gaps[gaps >= gaps.mean() / 2]), gaps, 0.0)
    distinct = gaps > 0  # 0.1 + 0.2 and 0.3 are one value
    steps = gaps / gaps[distinct].min()
    rounded = np.round(steps)
    # Coordinates printed to a few digits are off by a little of a step.
    even = bool(np.abs(steps - rounded).max() < 0.05 and rounded.sum() < 100 * len(series) + 1000)
    numbered = np.append(0, np.cumsum(rounded if even else distinct)).astype(np.int64)
    return numbered[codes], even


def find_lattice(rows: pd.Series, columns: pd.Series) -> Lattice:
    """Place every point on the lattice, in memory that follows the number of points."""
    (row, even_rows), (column, even_columns) = _numbered(rows), _numbered(columns)
    height, width = int(row.max()) + 1, int(column.max()) + 1
    cells = pd.Index(row * (width + 1) + column)  # the spare column keeps rows from touching
    names = f"{show(rows.name)} and {show(columns.name)}"
    if not cells.is_unique:
        again = cells.duplicated()
        first = int(again.argmax())
        raise SyssampError(
            f"{names} have duplicate cells in {plural(again.sum(), 'row')}, first "
            f"({show(rows.iloc[first])}, {show(columns.iloc[first])}). A grid needs one row a "
            "cell: aggregate with groupby, or drop the duplicates."
        )
    if not (even_rows and even_columns and len(cells) >= 0.2 * height * width):
        touching = np.zeros(len(cells), dtype=bool)
        for step in (1, -1, width + 1, -width - 1):
            touching |= cells.get_indexer(cells + step) >= 0
        if touching.mean() < 0.5:
            raise SyssampError(
                f"{names} form no lattice: the {len(cells):,} points are scattered over "
                f"{height:,} by {width:,} cells. Bin them first, for example with "
                "pd.cut(..., labels=False), and aggregate to one row a cell."
            )
    return Lattice(row, column, (height, width))
