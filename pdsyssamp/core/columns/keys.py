"""Numbering the values of keys."""

from __future__ import annotations

from collections.abc import Hashable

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


def last_rows(codes: Array, count: int) -> Array:
    """The last row that has each code, found without sorting. Every code must occur."""
    rows = np.empty(count, dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    return rows


def first_rows(codes: Array, count: int) -> Array:
    """The first row that has each code."""
    return len(codes) - 1 - last_rows(codes[::-1], count)


def plain_keys(keys: list[pd.Series], rows: Array) -> list[Hashable]:
    """The keys at some rows as plain values: tuples for several columns, None if missing."""
    plain = []
    for key in keys:
        picked = key.iloc[rows]
        values = picked.to_numpy(dtype=object, copy=True)
        values[picked.isna().to_numpy()] = None
        plain.append(values.tolist())
    return plain[0] if len(plain) == 1 else list(zip(*plain, strict=True))
