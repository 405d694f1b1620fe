"""Keeping a function's last answer, as a call's next column or statistic mostly needs the same."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

_T = TypeVar("_T")


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return one is other or np.array_equal(one, other)
    return one is other


class Memo:
    """One answer for each name. Arguments must be the very same objects, or equal arrays."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[tuple[Any, ...], object]] = {}

    def __call__(self, name: str, work: Callable[[], _T], *depends_on: object) -> _T:
        if name not in self._last or not all(map(_is_same, self._last[name][0], depends_on)):
            self._last.pop(name, None)  # so that two answers are never in memory
            self._last[name] = depends_on, work()
        return cast("_T", self._last[name][1])
