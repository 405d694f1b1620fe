"""What kind of column a label names: numbers, a flag, levels, times or an id."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.answers import has_answers
from pdsyssamp.core.columns.values import TIMES, floats
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array

NUMBER, FLAG, ZEROS, LEVELS, TIME = "number", "flag", "zeros", "levels", "time"
_ID = r"(^|[\W_])(?i:id|rownames)$|[a-z](Id|ID)$"
_LIKELY_ID = (
    r"(^|[\W_])(?i:id|uuid|guid)($|[\W_])|[a-z](Id|ID)$|^(index|rownames|level_0|Unnamed: \d+)$"
)


def is_named_as_id(label: Hashable, *, surely: bool = False) -> bool:
    """Whether a label is like ``user_id``. A mere ``index`` or ``id_x`` is not ``surely`` one."""
    return re.search(_ID if surely else _LIKELY_ID, str(label)) is not None


def is_binary(values: Array) -> Array:
    """Mark the numbers that are 0, 1 or blank, which is how files and SQL give booleans back."""
    return np.asarray((values == 0) | (values == 1) | np.isnan(values))


def kind_of_numbers(series: pd.Series, values: Array) -> str:
    """A flag holds booleans, or only 0 and 1. Zeros alone may as well be amounts."""
    if not is_binary(values).all():
        return NUMBER
    is_flag = (values == 1).any() or pd.api.types.infer_dtype(series.dropna().tolist()) == "boolean"
    return FLAG if is_flag else ZEROS


def kind_of_column(series: pd.Series, among: Array | None = None) -> str:
    """Tell the kinds of column apart. Numbers are judged by the rows that ``among`` marks."""
    if isinstance(series.dtype, pd.CategoricalDtype) or has_answers(series):
        return LEVELS
    if series.dtype.kind not in "biuf":
        held = pd.api.types.infer_dtype(series.dropna())
        if held in TIMES or series.dtype.kind in "mM":
            return TIME
        if held == "string":
            return LEVELS
    try:
        values = floats(series)
    except SyssampError:
        return LEVELS
    return kind_of_numbers(series, values if among is None else values[among])
