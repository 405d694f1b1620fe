"""Telling whether a sample that has been through files shows a frame's rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import find
from pdsyssamp.core.columns.lookup import regular
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.drawing.extend.dates import read_dates
from pdsyssamp.drawing.extend.spelling import as_times, objects
from pdsyssamp.findings import Finding, warn

_IDENTIFYING = 0.05  # two rows share a value of such a column by at most this chance
_SAME_ORDER = "Pass the frame that the sample was drawn from, in the same order."


def _texts(series: pd.Series) -> pd.Series:
    texts = list(map(plain_text, series.tolist()))
    return pd.Series(texts, dtype=object).mask(series.isna().to_numpy() | (np.array(texts) == ""))


def _numbers(series: pd.Series) -> Array:
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float, na_value=np.nan)
    texts = _texts(series).map(lambda text: {"true": "1", "false": "0"}.get(text, text))
    return np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=float)


def _seconds(series: pd.Series, kind: str) -> Array:
    """Read dates, or durations if the dtype's ``kind`` is theirs."""
    if kind == "m":
        durations = pd.to_timedelta(_texts(series), errors="coerce")
        return np.asarray(durations.dt.total_seconds(), dtype=float)
    since = read_dates(series).dt.tz_localize(None).to_numpy() - np.datetime64(0, "s")
    return np.asarray(since / np.timedelta64(1, "s"))


def _rounding(values: Array) -> Array:
    """How far a file may have moved each number: to the decimals that all show, or six digits."""
    known = values[np.isfinite(values)]
    decimals = next((d for d in range(12) if np.array_equal(known, known.round(d))), 12)
    return np.asarray(0.5001 * 10.0**-decimals + np.where(decimals > 0, 5e-6 * np.abs(values), 0))


def _compare(saved: pd.Series, original: pd.Series) -> tuple[Array, Array]:
    """Where both have a value: whether they agree, and the frame's values."""
    if (kind := original.dtype.kind) in "mM" and saved.dtype.kind not in "fiub":
        if saved.dtype != original.dtype and original.count():
            example = original.dropna().iloc[0]
            saved = pd.Series(as_times(saved, objects(original), example), dtype=object)
        ours = _seconds(saved, kind)
        theirs = _seconds(original, kind)
        slack: Array | float = 1.0
    else:
        ours, theirs = _numbers(saved), _numbers(original)
        slack = _rounding(ours)
    if (
        np.isnan(theirs).sum() > original.isna().sum()
        and _texts(original)[np.isnan(theirs)].notna().any()
    ):
        left, right = _texts(saved), _texts(original)
        known = (left.notna() & right.notna()).to_numpy()
        return ((left == right).to_numpy() | (ours == theirs))[known], right.to_numpy()[known]
    known = np.isfinite(ours) & np.isfinite(theirs)
    with np.errstate(invalid="ignore"):
        return (np.abs(ours - theirs) <= slack)[known], theirs[known]


def _chance(values: Array) -> float:
    """How often two different rows share a value."""
    counts = np.bincount(pd.factorize(values)[0])
    return (
        float(counts @ (counts - 1) / (len(values) * (len(values) - 1))) if len(values) > 1 else 1.0
    )


def check_same_rows(saved: pd.DataFrame, original: pd.DataFrame) -> None:
    """Refuse rows that differ by more than a file explains.

    A column may differ, as corrected answers do, while another identifies every row.
    """
    differing = {}
    unrelated = []
    least = 1.0
    unique = original.columns[~original.columns.duplicated(keep=False)]
    for label in (*unique, *filter(None, original.index.names)):
        ours, theirs = find(saved, label), find(original, label)
        if ours is None or theirs is None:
            continue
        same, values = _compare(regular(ours), theirs)
        chance = _chance(values)
        if same.all():
            least = min(least, chance if len(same) > len(saved) / 2 else 1.0)
        elif chance < 1:  # a constant only keeps the place of answers
            differing[label] = int((~same).sum())
            unrelated += [label] * bool(same.mean() < (1 + chance) / 2)
    if differing and least > _IDENTIFYING:
        label, rows = max(differing.items(), key=lambda entry: entry[1])
        raise SyssampError(
            f"The frame shows other rows at the sample's positions: {show(label)} differs in "
            f"{plural(rows, 'row')}. {_SAME_ORDER} If you changed that column on purpose, rename "
            "it in the sample."
        )
    if unrelated:
        warn(Finding.of("other-frame", *unrelated))
    elif least == 1:
        warn(Finding.of("other-frame/unchecked"))
