"""The types of the public arguments."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

_T = TypeVar("_T")
Labels: TypeAlias = Hashable | Sequence[Hashable]
ByStratum: TypeAlias = "_T | Mapping[Any, _T] | Sequence[_T | None] | pd.Series"
AllocationRule: TypeAlias = Literal["proportional"] | tuple[Literal["neyman"], Hashable] | None
Stat: TypeAlias = Literal[
    "mean", "total", "sum", "proportion", "ratio", "quantile", "median", "count", "std", "var"
]
Condition: TypeAlias = (
    "str | pd.Series | np.ndarray[Any, Any] | Sequence[bool] | Callable[[pd.DataFrame], Any]"
)
RandomState: TypeAlias = (
    "int | np.ndarray[Any, Any] | np.random.Generator | np.random.BitGenerator "
    "| np.random.RandomState | None"
)
