"""Checks of scalar arguments, made once at the door."""

from __future__ import annotations

import math
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pdsyssamp.core.errors import SyssampError, nearest, show

LARGEST = 10**15  # every whole number up to here is exact as a float


def real(name: str, value: object) -> float:
    """Accept a finite number that is no boolean."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            if math.isfinite(number := float(value)):
                return number
        except OverflowError:
            pass
    raise SyssampError(f"{name} must be a finite number, got {show(value)}.")


def positive(name: str, value: object) -> float:
    """Accept a finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise SyssampError(f"{name} must be greater than 0, got {show(value)}.")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    """Accept a whole number from ``least`` up, whether typed as int or float."""
    number = real(name, value)
    if number != int(number) or number < least:
        raise SyssampError(f"{name} must be a whole number, at least {least}, got {show(value)}.")
    if number > LARGEST:
        raise SyssampError(f"{name}={show(value)} is too large: the limit is {LARGEST:.0e}.")
    return int(number)


def probability(name: str, value: object) -> float:
    """Accept a number strictly between 0 and 1."""
    number = real(name, value)
    if not 0 < number < 1:
        # A small level is more likely a z value or an error rate than a percentage.
        is_percent = (49 if name == "level" else 1) < number < 100
        hint = " For a 95% interval, pass 0.95." if name == "level" else ""
        if is_percent:
            hint = f" For {number:g}%, pass {number / 100:g}."
        raise SyssampError(f"{name} must lie strictly between 0 and 1, got {show(value)}.{hint}")
    return number


def flag(name: str, value: object) -> bool:
    """Accept True or False, and nothing that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise SyssampError(f"{name} must be True or False, got {show(value)}.")
    return bool(value)


def option(name: str, value: object, choices: Collection[str]) -> str:
    """Accept one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise SyssampError(
            f"Unknown {name} {show(value)}.{nearest(value, choices)} "
            f"Choose from: {', '.join(choices)}."
        )
    return value


def exactly_one(**given: object) -> str:
    """Name the only argument that is not None."""
    names = [name for name, value in given.items() if value is not None]
    if len(names) != 1:
        seen = " and ".join(f"{name}={show(given[name])}" for name in names) or "none"
        raise SyssampError(f"Pass exactly one of {', '.join(given)}; got {seen}.")
    return names[0]


def is_sequence(value: object) -> bool:
    """Tell a list, tuple, range or array from a single value."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def listed(value: Any) -> list[Any]:
    """Read one value, or a sequence of them."""
    return list(value) if is_sequence(value) else [value]
