"""Coercing a column as pandera does, but value by value, so that one bad cell spoils no other."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format
from pandera.errors import ParserError

from pdsyssamp.core.segments import Array

_VOTERS = 9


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


def _has_a_form(value: object) -> bool:
    """After a date whose form it cannot guess, pandas reads any other, so that tells nothing."""
    return isinstance(value, str) and guess_datetime_format(value) is not None


def _typical(dtype: Any, values: pd.Series) -> int:
    """The place of a value that can be coerced together with most others, by a vote among a few."""
    voters = np.linspace(0, len(values) - 1, _VOTERS).astype(int)
    votes = [
        _has_a_form(values.iloc[x])
        * sum(_coerced(dtype, values.take([x, y])) is not None for y in voters)
        for x in voters
    ]
    return int(voters[np.argmax(votes)])


def _unlike(dtype: Any, values: pd.Series, typical: int, others: Array) -> list[Array]:
    """By bisection: the places of the values that cannot be coerced after the typical one."""
    if not len(others) or _coerced(dtype, values.take(np.append(typical, others))) is not None:
        return []
    if len(others) == 1:
        return [others]
    return [x for half in np.array_split(others, 2) for x in _unlike(dtype, values, typical, half)]


def _of_one_form(dtype: Any, values: pd.Series) -> pd.Series:
    """Coerce the values of the commonest form. pandas reads dates in that of whichever is first."""
    typical, codes = _typical(dtype, values), values.astype(str).factorize()[0]
    odd = _unlike(dtype, values, typical, np.unique(codes, return_index=True)[1])
    kept = np.flatnonzero(~np.isin(codes, codes[np.array(odd, dtype=int).ravel()]))
    return pd.Series(dtype.coerce(values.take(np.append(typical, kept)))).iloc[1:]


def coerce(dtype: Any, values: pd.Series, *, nullable: bool) -> tuple[pd.Series, Array]:
    """The column in a type, and the rows whose values cannot be, which it leaves out.

    The column's index must number its rows. It also leaves out blanks, if the type cannot hold one.
    Those count as failures only in a ``nullable`` column, as no other rule fails them there.
    """
    blank = values.isna()
    if (whole := _coerced(dtype, values)) is not None:
        if (blank & whole.notna()).any():  # as when NaN becomes True
            whole = whole.astype(object).mask(blank)
        return whole, np.zeros(len(values), dtype=bool)
    good = values[~blank]
    good = good.drop(_named_by_pandera(dtype, good), errors="ignore")
    if (coerced := _coerced(dtype, good)) is None:
        coerced = _of_one_form(dtype, good)
    blanks_fail = nullable and _coerced(dtype, values[blank]) is None
    return coerced, np.asarray((~blank | blanks_fail) & ~values.index.isin(coerced.index))
