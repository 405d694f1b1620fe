"""Reading ``by`` as ``groupby`` does: labels, arrays, Series, functions and Groupers."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns import column, find, first_rows, key_codes, labels, with_true_zeros
from pdsyssamp.core.columns.lookup import index_level, regular
from pdsyssamp.core.errors import SyssampError, first_few, plural, show
from pdsyssamp.core.limits import MOST_ROWS
from pdsyssamp.domains.matching import Matcher


def _is_array(value: object) -> bool:
    return is_sequence(value) and not isinstance(value, tuple)


def _is_computed(key: object) -> bool:
    """Whether a key gives values of its own, and names no column."""
    return _is_array(key) or callable(key) or isinstance(key, pd.Grouper | Mapping)


def listed_keys(frame: pd.DataFrame, by: Any) -> list[Any]:
    """Tell several keys from one key that lists a value for each row."""
    if not _is_array(by) or isinstance(by, pd.Series) or getattr(by, "ndim", 1) > 1:
        return [by]
    if isinstance(by, list) and any(map(_is_computed, by)):
        return by
    if len(by) == len(frame):
        named = all(isinstance(key, Hashable) and find(frame, key) is not None for key in by)
        if not named or len(set(by)) < len(by):
            return [by]
    elif len(by) > frame.shape[1] + frame.index.nlevels:  # too long to be labels
        return [by]
    return labels("by", by)


def _grouper_source(frame: pd.DataFrame, grouper: Any) -> pd.Series:
    """The column or index level that a Grouper points to."""
    if grouper.key is not None:
        return column(frame, "by", grouper.key)
    names, level = list(frame.index.names), grouper.level
    if level is not None and level in names:
        return index_level(frame, names.index(level))
    if level is None and len(names) == 1:
        return index_level(frame, 0)
    if isinstance(level, int) and -len(names) <= level < len(names):
        return index_level(frame, level)
    raise SyssampError(
        f"by: the Grouper's level={show(level)} is none of the index levels, {first_few(names)}. "
        "Pass one of those as level=, or a column as key=."
    )


def _refuse_many_periods(times: pd.Index, freq: object) -> None:
    """Pandas lists every period from the first time to the last, the empty ones too."""
    if not isinstance(freq, pd.offsets.Tick):  # longer periods cannot be so many
        return
    first, last = (getattr(end, "start_time", end) for end in (times.min(), times.max()))
    seconds = last.as_unit("s") - first.as_unit("s")  # nanoseconds overflow after 292 years
    span = (seconds if abs(seconds.days) > 1 else last - first).total_seconds()
    if (count := span * 1e9 / freq.nanos) > MOST_ROWS:
        raise SyssampError(
            f"by: freq={freq.freqstr!r} makes {count:,.0f} periods from {first} to {last}, and the "
            f"limit is {MOST_ROWS:,}. Pass a longer freq, or group by the times rounded with "
            f".dt.floor({freq.freqstr!r}), which lists only the periods that have rows."
        )


def _periods(times: pd.Series, grouper: Any) -> pd.Series:
    """Label each time with its period, by letting pandas bin the distinct times."""
    known = times.notna().to_numpy()
    if not known.any():
        return times
    codes, count = key_codes(times[known], sort=True)
    distinct = pd.Index(times[known].iloc[first_rows(codes, count)], dtype=times.dtype)
    if not isinstance(distinct, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        distinct = pd.Index(distinct.tolist())
        if distinct.inferred_type == "date":
            distinct = pd.DatetimeIndex(distinct)
    if not isinstance(distinct, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        source = "the index" if times.name is None else show(times.name)
        raise SyssampError(
            f"by: a Grouper with freq needs dates, and {source} holds {first_few(distinct, 3)}. "
            "Name a date column with key=, converted with pd.to_datetime if it is text."
        )
    _refuse_many_periods(distinct, grouper.freq)
    on_index = copy(grouper)
    on_index.key = on_index.level = None
    rising = distinct.argsort()  # categories may come in any order
    sizes = pd.Series(0, index=distinct[rising]).groupby(on_index).size()
    period = np.full(len(times), -1)
    period[known] = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(rising)][codes]
    starts = sizes.index.array.take(period, allow_fill=True)
    return pd.Series(starts, index=times.index, name=times.name)


def _read_key(frame: pd.DataFrame, key: Any, match: Matcher) -> pd.Series:
    if isinstance(key, str) and re.search(r"[<>]|[=!]=| in ", key) and find(frame, key) is None:
        raise SyssampError(
            f"by: there is no column {show(key)}, and by takes no expression. Pass the values, as "
            "in by=(sample['age'] > 60).where(sample['age'].notna()), which keeps a blank blank, "
            "or add them as a column."
        )
    if not _is_computed(key):
        return column(frame, "by", key)
    if isinstance(key, pd.Series):
        return match(frame, "by", with_true_zeros(regular(key)))
    if isinstance(key, pd.Grouper):
        source = _grouper_source(frame, key)
        return source if getattr(key, "freq", None) is None else _periods(source, key)
    if not _is_array(key):
        return _map_index(frame, key, match)
    if getattr(key, "ndim", 1) > 1:
        raise SyssampError(
            f"by has the shape {key.shape}, and a key has one dimension. Pass a list of keys."
        )
    if len(key) != len(frame):
        raise SyssampError(
            f"by has {plural(len(key), 'value')} for {plural(len(frame), 'row')}: {show(key)}. "
            "Pass column labels, or one value for each row of the sample."
        )
    values = key.to_flat_index() if isinstance(key, pd.MultiIndex) else key
    series = pd.Series(values, index=frame.index, name=getattr(key, "name", None))
    return with_true_zeros(regular(series))


def _map_index(frame: pd.DataFrame, key: Any, match: Matcher) -> pd.Series:
    """Apply a function or a mapping to the index labels."""
    try:
        values = frame.index.map(key)
    except Exception as error:  # the user's function can fail in any way
        raise SyssampError(
            f"by: as in groupby, a function is called on each index label, and it failed: "
            f"{error!r}. To group by something computed from columns, pass the Series."
        ) from error
    match.reads_labels(frame, "by")
    return _read_key(frame, values, match)


def read_keys(frame: pd.DataFrame, by: object, match: Matcher) -> list[pd.Series]:
    """Give each key of ``by`` as a Series with a value for each row."""
    return [] if by is None else [_read_key(frame, key, match) for key in listed_keys(frame, by)]
