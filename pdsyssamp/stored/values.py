"""Reading the values of syssamp_ columns, in whatever type a file gave them back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.columns import comma_hint, rows_of
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.stored.columns import (
    BASE_WEIGHT,
    CLUSTER_DRAWN,
    CLUSTER_ORDER,
    CLUSTER_SIZE,
    ORDER,
    POSITION,
    RANDOM,
    REPLICATE,
    RESTORE,
    SLOT,
    WAVE,
    WEIGHT,
)
from pdsyssamp.stored.text import normalise

_TRUTH = {"true": "1", "false": "0"}


class Rule(NamedTuple):
    """What each value of a column must be."""

    text: str
    dtype: type
    low: float
    high: float = LARGEST


_COUNTING = Rule("a whole number from 0", np.int64, 0)
_SIZE = Rule("a whole number from 1", np.int64, 1)
_WEIGHT = Rule("a finite number above 0", np.float64, 1e-100, 1e100)
RULES = {
    WEIGHT: _WEIGHT,
    POSITION: _COUNTING,
    ORDER: _COUNTING,
    REPLICATE: _COUNTING,
    RANDOM: Rule("True or False", np.bool_, 0, 1),
    SLOT: Rule("a whole number from -1", np.int64, -1),
    WAVE: _COUNTING,
    CLUSTER_SIZE: _SIZE,
    CLUSTER_DRAWN: _SIZE,
    CLUSTER_ORDER: _COUNTING,
    BASE_WEIGHT: _WEIGHT,
}


def as_numbers(series: pd.Series) -> Array:
    """Read numbers and truth values, with NaN for anything else."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        # Narrow floats cannot hold the limits that they are compared with.
        return series.to_numpy(dtype=float if series.dtype.kind == "f" else None)
    if series.dtype.kind not in "fiub":
        text = series.astype(object).astype(str).str.strip().str.lower()
        series = pd.to_numeric(text.replace(_TRUTH), errors="coerce")
    return series.to_numpy(dtype=float, na_value=np.nan)


def checked(series: pd.Series, name: str) -> Array:
    """Read a numeric syssamp_ column in its proper type, or say which values are garbled."""
    rule, values = RULES[name], as_numbers(series)
    if values.dtype == np.int64 and rule.low == 0:
        if values.view(np.uint64).max() <= rule.high:  # one pass: negative ones read as huge
            return values.astype(rule.dtype, copy=False)
    elif rule.low <= (low := values.min()) and (high := values.max()) <= rule.high:
        if rule.dtype is np.float64:
            return (
                np.broadcast_to(float(low), len(values))
                if low == high
                else values.astype(float, copy=False)
            )
        if values.dtype.kind != "f" or (values == np.floor(values)).all():
            return values.astype(rule.dtype, copy=False)
    split = rule.dtype is not np.float64 and values != np.floor(values)
    bad = ~((values >= rule.low) & (values <= rule.high)) | split
    advice = " To leave rows out, filter them." if name == WEIGHT else ""
    raise SyssampError(
        f"{name} must be {rule.text}, but is not in {rows_of(series, bad)}."
        + (comma_hint(series) or f" {RESTORE}{advice}")
    )


def as_texts(series: pd.Series) -> tuple[Array, list[str]]:
    """Read the design column as codes into the distinct texts that occur."""
    if isinstance(series.dtype, pd.CategoricalDtype) and series.array.codes.min() >= 0:
        codes, values = series.array.codes, series.dtype.categories
        if len(values) > 1:
            used = np.bincount(codes, minlength=len(values)) > 0
            if not used.all():
                codes, values = (np.cumsum(used) - 1)[codes], values[used]
    else:
        codes, values = pd.factorize(series.astype(str), use_na_sentinel=False)
    texts = normalise(values.tolist())
    if len(set(texts)) < len(texts):
        merged, distinct = pd.factorize(np.array(texts, dtype=object))
        return merged[codes], list(distinct)
    return codes, texts


def is_blank(series: pd.Series) -> Array:
    """Find the values that are missing, or only spaces."""
    blank = np.asarray(series.array.isna())
    if series.dtype.kind in "fiubMm":
        return blank
    if isinstance(series.dtype, pd.CategoricalDtype):
        texts = np.array(normalise(series.dtype.categories.tolist()), dtype=object)
        return blank if texts.all() else blank | np.append(texts == "", True)[series.cat.codes]
    return np.asarray(blank | (series.astype(str).str.strip() == "").to_numpy(dtype=bool))
