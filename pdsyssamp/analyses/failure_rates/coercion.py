"""Coercing a column as pandera does, but value by value, so that one bad cell spoils no other."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandera.errors import ParserError

from pdsyssamp.core.segments import Array


def _coerced(dtype: Any, values: pd.Series) -> pd.Series | None:
    with suppress(Exception):  # a type's conversion can fail in any way
        return pd.Series(dtype.coerce(values))
    return None


def _named_by_pandera(dtype: Any, values: pd.Series) -> list[int]:
    """The labels of the values that cannot be coerced even alone."""
    try:
        dtype.try_coerce(values)
    except ParserError as error:
        if isinstance(error.failure_cases, pd.DataFrame):
            return list(error.failure_cases["index"])
    return []


def _unlike_the_first(dtype: Any, values: pd.Series, others: Array) -> list[Array]:
    """By bisection: the places of values that cannot go with the first, as some dates cannot."""
    if not len(others) or _coerced(dtype, values.take(np.append(0, others))) is not None:
        return []
    if len(others) == 1:
        return [others]
    return [x for half in np.array_split(others, 2) for x in _unlike_the_first(dtype, values, half)]


def coerce(dtype: Any, values: pd.Series) -> tuple[pd.Series, Array]:
    """The column in a type, and the rows whose values cannot be, which it leaves out.

    The column's index must number its rows. A blank is no failure here, but is left out too
    if the type cannot hold one.
    """
    blank = values.isna()
    if (whole := _coerced(dtype, values)) is not None:
        if (blank & whole.notna()).any():  # as when NaN becomes True
            whole = whole.astype(object).mask(blank)
        return whole, np.zeros(len(values), dtype=bool)
    good = values[~blank]
    good = good.drop(_named_by_pandera(dtype, good), errors="ignore")
    if _coerced(dtype, good) is None:
        codes = good.astype(str).factorize()[0]
        distinct = good.take(np.unique(codes, return_index=True)[1])
        good = good[~np.isin(codes, _unlike_the_first(dtype, distinct, np.arange(len(distinct))))]
    return dtype.coerce(good), np.asarray(~blank & ~values.index.isin(good.index))
