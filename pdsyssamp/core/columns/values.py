"""Reading a column as numbers, or saying how to make it numbers."""

from __future__ import annotations

from decimal import Decimal

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.lookup import regular, rows_of
from pdsyssamp.core.errors import SyssampError, first_few, in_a_query, show
from pdsyssamp.core.segments import Array

# What pandas' infer_dtype calls columns of numbers, and of dates, times and durations.
NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}
TIMES = {"date", "datetime", "datetime64", "period", "time", "timedelta", "timedelta64"}
LARGEST_VALUE = 1e80  # cubes of weighted sums of larger values may overflow
_NUMERIC = NUMBERS | {"boolean", "empty"}
_DAYS = "(pd.to_datetime({}, utc=True) - pd.Timestamp(0, tz='UTC')) / pd.Timedelta(days=1)"
# By inferred type: a unit, and the code that gives it. pd.to_numeric would turn NaT into -9e18.
_TIME_AS_NUMBERS = {
    "timedelta": ("seconds", "pd.to_timedelta({}).dt.total_seconds()"),
    "date": ("days since 1970", _DAYS),
    "datetime": ("days since 1970", _DAYS),
    "period": ("days since 1970", _DAYS.format("pd.Series({}.tolist(), df.index).dt.start_time")),
    "time": ("seconds", "pd.to_timedelta({}.map(str, na_action='ignore')).dt.total_seconds()"),
}


def plain_text(value: object) -> str:
    """A value's text without regard to case or spaces."""
    return " ".join(str(value).casefold().split())


def comma_hint(series: pd.Series) -> str:
    """Point at decimal commas, if the text looks like it has them."""
    text = series.dropna().head(1000).astype(str)
    if text.str.fullmatch(r"\s*[-+]?[\d.\s']*\d,[\d,.]+([eE][-+]?\d+)?\s*").any():
        return (
            " The values look like numbers with a decimal comma or a thousands separator: "
            "read the file with decimal=',' for 1,5 (and thousands='.' for 1.234,5), or with "
            "thousands=',' for 1,234.5."
        )
    return ""


def _are_numbers(values: Array) -> bool:
    """Whether objects are all numbers or truth values, in any mixture."""
    if pd.api.types.infer_dtype(values) in _NUMERIC:
        return True
    numbers = (int, float, Decimal, np.bool_, np.integer, np.floating)
    kinds = set(map(type, values))
    return np.timedelta64 not in kinds and all(issubclass(kind, numbers) for kind in kinds)


def _not_numeric(series: pd.Series, present: Array, advice: str) -> SyssampError:
    opening = f"Column {show(series.name)} is not numeric: it holds"
    held = pd.api.types.infer_dtype(present).removesuffix("64")
    if held in _TIME_AS_NUMBERS:
        unit, code = _TIME_AS_NUMBERS[held]
        source = f"df[{series.name!r}]"
        if not isinstance(series.dtype, np.dtype | pd.DatetimeTZDtype | pd.PeriodDtype):
            source += ".astype(object)"
        return SyssampError(f"{opening} {held}s. For {unit}, use {code.format(source)}.")
    if isinstance(present[0], list | set | np.ndarray):
        return SyssampError(
            f"{opening} lists. Use value_counts() or stat='proportion' for each answer, or ask for "
            f"one with an expression, such as \"'yes' in {in_a_query(series.name)}\"."
        )
    # In a column of numbers read as text, the few cells that caused it are the ones to show.
    odd = present[pd.isna(pd.to_numeric(pd.Series(present).astype(str), errors="coerce"))]
    way_out = f" Convert it with pd.to_numeric{advice}."
    if len(odd) == len(present):
        way_out = f" Map its values to numbers, or strip units and use pd.to_numeric{advice}."
    elif len(odd):
        way_out = (
            " Correct those cells and convert it with pd.to_numeric, whose errors='coerce' "
            f"makes them missing instead{advice}."
        )
    shown = first_few(odd if len(odd) else present, 3)
    return SyssampError(f"{opening} {shown}.{comma_hint(series) or way_out}")


def floats(series: pd.Series, advice: str = "") -> Array:
    """Read numbers of any dtype as floats, with NaN for missing ones. May be a view."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float)
    series = regular(series)
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float, na_value=np.nan)
    known = series.notna().to_numpy()
    present = series.to_numpy(dtype=object)[known]
    if not _are_numbers(present):
        raise _not_numeric(series, present, advice)
    values = np.full(len(series), np.nan)
    values[known] = present.astype(float)
    return values


def finite(series: pd.Series, advice: str, among: Array | None = None) -> Array:
    """Read numbers, none of which (in the mask ``among``) is missing or infinite."""
    values = floats(series)
    bad = ~np.isfinite(values) if among is None else ~np.isfinite(values) & among
    if bad.any():
        raise SyssampError(
            f"Column {show(series.name)} is missing or infinite in {rows_of(series, bad)}. {advice}"
        )
    return values
