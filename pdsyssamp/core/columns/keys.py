"""Numbering the values of keys."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.lookup import regular
from pdsyssamp.core.columns.values import floats
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array

_LONG = 50_000  # rows; for fewer, hashing is quick enough
_HEAD = 2**14


def _by_table(values: Array, *, sort: bool) -> tuple[Array, int] | None:
    """Number small whole numbers by looking them up; None if they are large, or some come late."""
    if values.view(np.uint64).max() >= _HEAD:  # negative ones read as huge
        return None
    seen = pd.unique(values[:_HEAD])
    table = np.full(_HEAD, -1)
    table[np.sort(seen) if sort else seen] = np.arange(len(seen))
    codes = table.take(values)
    return None if codes.min() < 0 else (codes, len(seen))


def key_codes(series: pd.Series, *, sort: bool) -> tuple[Array, int]:
    """Number a key's values, by first appearance or sorted with the missing ones last."""
    series = regular(series)
    is_long_and_whole = (
        len(series) > _LONG and isinstance(series.dtype, np.dtype) and series.dtype == np.int64
    )
    if is_long_and_whole and (found := _by_table(series.to_numpy(), sort=sort)):
        return found
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind == "f":
        series = pd.Series(floats(series))  # Arrow tells 0.0 from -0.0
    try:
        codes, values = pd.factorize(series, sort=sort, size_hint=1024)
    except (TypeError, NotImplementedError) as error:
        raise SyssampError(
            f"Column {show(series.name)} cannot be a key ({error}). "
            "Give its values one plain type, for example with map(str, na_action='ignore')."
        ) from None
    if not len(codes) or codes.min() >= 0:
        return codes, len(values)
    codes = np.where(codes < 0, len(values), codes)
    return (codes if sort else pd.factorize(codes)[0]), len(values) + 1


def group_codes(keys: list[pd.Series], *, sort: bool) -> tuple[Array, int]:
    """Number the combinations of several keys that occur."""
    codes, count = key_codes(keys[0], sort=sort)
    for key in keys[1:]:
        inner, width = key_codes(key, sort=sort)
        codes, seen = pd.factorize(codes * width + inner, sort=sort)
        count = len(seen)
    return codes, count
