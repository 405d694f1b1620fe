"""Reading dates of an unknown format as pandas does, without its warnings about the guess.

To silence those would take a change to the warning filters, which all threads share. pandas
makes such a change in ``Series.astype`` too, unless it is given a dtype and not a type or a name.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

_NO_DATES = ["", "NaT", "nat", "NAT", "nan", "NaN", "NAN", "now", "today"]  # pandas skips these
_MONTHS = 12


def _format_of(text: str, *, dayfirst: bool) -> str | None:
    """pandas' guess, which warns unless it is told the order that the text shows."""
    date = re.sub(r"\d{4}", "", re.sub(r"\d+:[\d:.]+", "", text), count=1)
    numbers = [int(digits) for digits in re.findall(r"\d\d?", date)[:2]]
    is_packed = re.search(r"(?<![\d.])\d{8}", text) is not None  # 20121212 is read month first
    if (is_packed and len(set(numbers)) == 1) or max(numbers[1:], default=0) > _MONTHS:
        dayfirst = False
    elif max(numbers, default=0) > _MONTHS and not re.match(r"\s*\d{4}", text):
        dayfirst = True
    return guess_datetime_format(text, dayfirst=dayfirst)


def read_dates(values: pd.Series, form: str | None = None, *, dayfirst: bool = False) -> pd.Series:
    """Times in UTC, and NaT for other values. Without a ``form``, the first text sets it."""
    values = values.astype(np.dtype(object))
    if form is None:
        first = next((x for x in values.dropna() if not (type(x) is str and x in _NO_DATES)), None)
        form = _format_of(first, dayfirst=dayfirst) if type(first) is str else None
    return pd.to_datetime(
        values, errors="coerce", utc=True, format=form or "mixed", dayfirst=dayfirst
    )
