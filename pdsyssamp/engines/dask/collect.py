"""Bringing a Dask sample to the client, together with the masks and keys that go with its rows.

Dask may cut, order and number the rows anew in each computation. A Series that is computed apart
from the rows can therefore not be matched to them by its index.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.base import is_dask_collection

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.engines.dask import internals
from pdsyssamp.engines.dask.narrowing import meta_of
from pdsyssamp.expressions import labels_read
from pdsyssamp.findings import Finding, Report
from pdsyssamp.sample.parts import read_whole
from pdsyssamp.stored.columns import BASE_WEIGHT, REPLICATE_CHECK, stored_labels
from pdsyssamp.stored.read import require_columns

_WAY_OUT = (
    "Build it from the very Dask frame that you estimate from, or name that frame's columns, "
    "as in by='region' or where='age >= 60'."
)


def _attach(part: pd.DataFrame, *keys: pd.Series | pd.Index, by_label: bool = True) -> pd.DataFrame:
    """Add each key's partition to that of the rows, as the last columns."""
    part = part.copy(deep=False)
    for number, key in enumerate(keys):
        if isinstance(key, pd.Series) and not key.index.equals(part.index):
            if not len(part):
                key = key.iloc[:0]
            elif by_label and key.index.is_unique and part.index.isin(key.index).all():
                key = key.reindex(part.index)
            else:
                raise SyssampError(f"A Series in by or where has other rows. {_WAY_OUT}")
        if len(key) != len(part):
            raise SyssampError(f"An Index in by or where has other rows. {_WAY_OUT}")
        part.insert(part.shape[1], f"syssamp_key_{number}", key.array)
    return part


def _is_own(frame: dd.DataFrame, value: object) -> bool:
    """Whether a value is a Dask Series with the same partitions as the frame."""
    if not isinstance(value, dd.Series):
        return False
    is_aligned = internals.share_partitions(frame, value)
    if is_aligned is None:
        raise SyssampError(
            "With this version of Dask, a Series in by or where cannot be matched to the "
            "sample's rows. Add it as a column with assign() and name that, or write a query, as "
            "in where='age >= 60'."
        )
    return is_aligned


def _narrowed(frame: dd.DataFrame, needed: list[Any]) -> dd.DataFrame:
    """Keep only the design columns and those needed, if all that is needed are plain columns."""
    columns = frame.columns
    if columns.nlevels > 1 or not all(isinstance(x, Hashable) and x in columns for x in needed):
        return frame
    # Only its rows can tell what it was calibrated on, or where its replicate weights are.
    if {BASE_WEIGHT, REPLICATE_CHECK} & stored_labels(columns).keys():
        return frame
    wanted = {*needed, *stored_labels(columns).values()}
    narrow: dd.DataFrame = frame[[label for label in columns if label in wanted]]
    return narrow


def _check_apart(rows: pd.DataFrame, series: pd.Series) -> Finding | None:
    """Check that a Series which was not computed with the rows can be matched to them."""
    scheme = read_whole(rows).scheme
    is_renumbered = rows.index.dtype.kind in "iu" and rows.index.max() < scheme.row_count
    if not is_renumbered or len(series) == scheme.frame_size:
        return None
    if not series.index.equals(rows.index):
        raise SyssampError(
            "A Series in by or where was not computed with the sample's rows, and their index only "
            f"numbers the rows of each partition, as after a merge. {_WAY_OUT}"
        )
    return Finding.of("unaligned-series/dask")


def _computed_apart(
    frame: dd.DataFrame, rows: pd.DataFrame, value: object, report: Report
) -> object:
    if isinstance(value, dd.Series) and not isinstance(value, dd.Index):
        value = value.compute()
    if is_dask_collection(value):
        raise SyssampError(
            f"by and where cannot match this Dask {type(value).__name__} to the sample's rows. "
            f"Pass a Series. {_WAY_OUT}"
        )
    if isinstance(value, pd.Series) and not frame.known_divisions:
        report.add(_check_apart(rows, value))
    return value


def collect(
    frame: dd.DataFrame, needed: list[Any] | None, keys: list[Any]
) -> tuple[pd.DataFrame, list[Any]]:
    """Compute a sample's rows with the needed columns (None for all), and its lazy keys."""
    require_columns(meta_of(frame))
    own = {place: key for place, key in enumerate(keys) if _is_own(frame, key)}
    others = [key for place, key in enumerate(keys) if place not in own and key is not None]
    lazy = frame
    if needed is not None:
        read = [each for label in needed for each in labels_read(meta_of(frame), label)]
        lazy = _narrowed(frame, [*read, *others])
    if own:
        meta = _attach(meta_of(lazy), *(meta_of(key) for key in own.values()))
        by_label = all(internals.share_labels(frame, key) for key in own.values())
        lazy = lazy.map_partitions(
            partial(_attach, by_label=by_label),
            *own.values(),
            meta=meta,
            enforce_metadata=False,
            align_dataframes=False,
        )
    joined = lazy.compute()
    width = joined.shape[1] - len(own)
    rows = joined.iloc[:, :width]
    found = {
        place: pd.Series(joined.iloc[:, width + number].array, rows.index, name=key.name)
        for number, (place, key) in enumerate(own.items())
    }
    report = Report()
    computed = [
        found[place] if place in found else _computed_apart(frame, rows, key, report)
        for place, key in enumerate(keys)
    ]
    report.warn()
    return rows, computed
