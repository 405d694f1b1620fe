"""A pandas frame whose Arrow views are in layouts from which rows can be taken."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd

from pdsyssamp.core.errors import SyssampError, show


def _is_view(dtype: object) -> bool:
    if not isinstance(dtype, pd.ArrowDtype):
        return False
    from pdsyssamp.frame.layouts import plain_type

    return bool(plain_type(dtype.pyarrow_dtype) != dtype.pyarrow_dtype)


def _plain(values: Any, label: Hashable) -> pd.arrays.ArrowExtensionArray:
    import pyarrow as pa  # type: ignore[import-untyped]

    from pdsyssamp.frame.layouts import plain_array, plain_type

    held = values.__arrow_array__()
    try:
        chunks = list(map(plain_array, held.chunks))
    except (NotImplementedError, KeyError):  # an older pyarrow has no class for a view
        raise SyssampError(
            f"Column {show(label)} has the type {held.type}, from which pyarrow {pa.__version__} "
            "cannot take rows. Upgrade pyarrow, or drop the column."
        ) from None
    return pd.arrays.ArrowExtensionArray(pa.chunked_array(chunks, plain_type(held.type)))


def _plain_index(index: pd.Index) -> pd.Index:
    if not _is_view(index.dtype):
        return index
    return pd.Index(_plain(index.array, index.name or "index"), name=index.name)


def _held_dtypes(frame: pd.DataFrame) -> list[object]:
    # Every draw asks. The private blocks answer in 1 microsecond, and dtypes in 30 or more.
    blocks = getattr(getattr(frame, "_mgr", None), "blocks", None)
    return list(frame.dtypes) if blocks is None else [block.dtype for block in blocks]


def without_views(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself if it has no views, and else a copy that shares its other columns."""
    index = _plain_index(frame.index)
    if index is frame.index and not any(map(_is_view, _held_dtypes(frame))):
        return frame
    plain = frame.copy(deep=False)
    plain.index = index
    for place, dtype in enumerate(frame.dtypes):
        if _is_view(dtype):
            plain.isetitem(place, _plain(frame.iloc[:, place].array, frame.columns[place]))
    return plain
