"""Building small frames quickly."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pdsyssamp.core.segments import Array

ColumnValues: TypeAlias = "Array | ExtensionArray"

# From pandas 3 on. It skips inference, which is most of the cost of building a small frame.
_from_blocks: Callable[..., pd.DataFrame] | None = getattr(
    getattr(pd.api, "internals", None), "create_dataframe_from_blocks", None
)


@lru_cache(maxsize=256)
def headers(names: tuple[str, ...], dtype: type | None = None) -> pd.Index:
    """An index of labels, built once: inferring their type is much of a small table's cost."""
    return pd.Index(names, dtype=dtype)


def _is_plain(array: ColumnValues) -> bool:
    if isinstance(array, np.ndarray):
        return array.dtype.kind in "fib"
    return isinstance(array.dtype, pd.CategoricalDtype | pd.StringDtype)


def frame_of(arrays: list[ColumnValues], columns: pd.Index, index: pd.Index) -> pd.DataFrame:
    """Put arrays side by side without copying them."""
    if _from_blocks is not None and all(map(_is_plain, arrays)):
        blocks = [
            (a[None] if isinstance(a, np.ndarray) else a, np.array([i]))
            for i, a in enumerate(arrays)
        ]
        return _from_blocks(blocks, index, columns.view())
    frame = pd.DataFrame(dict(enumerate(arrays)), index=index, copy=False)
    frame.columns = columns.view()
    return frame
