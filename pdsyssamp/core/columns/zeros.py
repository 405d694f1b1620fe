"""Reading as 0 the number that ``pd.read_sas`` gives for a 0 in an XPT file.

Such a file holds IBM floats. pandas converts them without a case for 0, whose bits it takes for
16 to the power of -65, which is 5.4e-79. Only that number is read as 0, to the 10 digits that
some files keep, so values in very small units stay as they are.
"""

from __future__ import annotations

from collections.abc import Hashable
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array

SAS_ZERO = 16.0**-65
_LOW, _HIGH = SAS_ZERO * (1 - 1e-9), SAS_ZERO * (1 + 1e-9)
# What pandas' infer_dtype calls the columns of objects that may hold a float.
_WITH_FLOATS = ("floating", "mixed-integer-float", "mixed-integer", "mixed")


def _is_sas_zero(numbers: Array) -> Array:
    return np.asarray((numbers > _LOW) & (numbers < _HIGH))


def _sas_zeros(series: pd.Series) -> Array | None:
    """Mark the rows that hold SAS's 0; None if there are none."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype == np.float64:
        found = _is_sas_zero(series.to_numpy())
    elif dtype.kind == "f":
        found = _is_sas_zero(series.to_numpy(dtype=float, na_value=np.nan))
    elif series.dtype == object and pd.api.types.infer_dtype(series) in _WITH_FLOATS:
        values = series.to_numpy()  # lists and NA cannot be compared, so only floats are
        found = np.fromiter(map(isinstance, values, repeat(float)), dtype=bool, count=len(values))
        found[found] = _is_sas_zero(values[found].astype(float))
    else:
        return None
    return found if found.any() else None


def with_true_zeros(series: pd.Series) -> pd.Series:
    """A copy with 0 in place of SAS's 0, or the Series itself if it has none."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = series.dtype.categories
        if categories.dtype.kind != "f" and categories.dtype != object:
            return series
        if (found := _sas_zeros(pd.Series(categories))) is None:
            return series
        false = categories[found]
        if not categories.isin([0]).any():
            series, false = series.cat.rename_categories({false[0]: 0.0}), false[1:]
        return series.mask(series.isin(false), 0).cat.remove_categories(false)
    if (found := _sas_zeros(series)) is None:
        return series
    if isinstance(series.dtype, pd.SparseDtype):
        series = pd.Series(series.to_numpy(), series.index, name=series.name)
    series = series.copy()
    series.iloc[np.flatnonzero(found)] = 0.0
    return series


def _has_sas_zero(key: object) -> bool:
    if isinstance(key, tuple):
        return any(map(_has_sas_zero, key))
    return isinstance(key, float) and _LOW < key < _HIGH


def _true_key(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_true_key, key))
    return 0.0 if _has_sas_zero(key) else key


def by_true_keys(counts: Any) -> Any:
    """Do the same for the keys of a mapping or Series of counts. Those of 0 are added up."""
    pairs = list(counts.items())
    if not any(_has_sas_zero(key) for key, _ in pairs):
        return counts
    united: dict[Hashable, Any] = {}
    for key, count in pairs:
        true = _true_key(key)
        united[true] = united[true] + count if true in united else count
    return united
