"""Arithmetic in a formula that means what it says.

NumPy lets a product of integers wrap around without a word. Yet integers cannot simply be read as
floats: they name levels, index arrays, and have more digits. So a step that takes integers is tried
on floats as well, and the floats stand only where the integers have failed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array

POWER_ADVICE = "For a power write **, as in I(age**2), or (a + b)**2 for all pairs of terms."


def _kind(value: Any) -> str:
    """NumPy's letter for the type of an array's values; empty for anything else."""
    if isinstance(value, pd.Series | np.ndarray | np.generic):
        return str(value.dtype.kind)
    return ""


def _is_whole(value: Any) -> bool:
    return _kind(value) in ("i", "u")


def _as_floats(value: Any) -> Any:
    if not _is_whole(value):
        return value
    return value.astype(np.dtype(float) if isinstance(value.dtype, np.dtype) else pd.Float64Dtype())


def _as_unbounded(value: Any) -> Any:
    """Python's own integers, which are slow and never wrap around."""
    return value.astype(np.dtype(object)) if _is_whole(value) else value


def _numbers(value: Any) -> Array:
    if isinstance(value, pd.Series):
        return value.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(value, dtype=float)


def _agree(one: Any, other: Any) -> bool:
    return bool(np.allclose(_numbers(one), _numbers(other), rtol=1e-9, atol=0, equal_nan=True))


def without_wrapping(step: Callable[..., Any], operands: Sequence[Any]) -> Any:
    """Apply an operator or a function, in floats if integers cannot hold its result."""
    operands = [float(x) if isinstance(x, int) and abs(x) >= 2**63 else x for x in operands]
    if not any(map(_is_whole, operands)):
        return step(*operands)
    try:
        result = step(*operands)
    except (TypeError, ValueError, OverflowError):  # as for x**-1, or a fraction in an Int64
        return step(*map(_as_floats, operands))
    if _kind(result) not in ("i", "u", "f", "b"):
        return result
    try:
        wide = step(*map(_as_floats, operands))
        if _agree(result, wide):
            return result
    except Exception:  # the user's code needs integers, and may say so in any way
        return result
    if np.isinf(_numbers(wide)).any():
        return wide
    try:  # floats can be the ones at fault, as for the last digit of a long id
        return result if _agree(result, step(*map(_as_unbounded, operands))) else wide
    except Exception:
        return wide


def exclusive_or(left: Any, right: Any) -> Any:
    """Python's ``^``, which between numbers is nearly always meant as R's power."""
    sides = [left] if isinstance(right, int) and right == 1 else [left, right]  # flag ^ 1 negates
    if any(pd.api.types.infer_dtype(np.ravel(side)) != "boolean" for side in sides):
        raise TypeError(f"^ is an exclusive or, which takes booleans. {POWER_ADVICE}")
    return left ^ right
