"""Reading the syssamp_ columns back from a user's frame, after whatever a pipeline or file did."""

from __future__ import annotations

import re
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.columns import column, comma_hint, rows_of, top_labels, with_true_zeros
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.core.segments import Array
from pdsyssamp.stored.columns import (
    BASE_WEIGHT,
    CLUSTER_DRAWN,
    CLUSTER_EMPTY,
    CLUSTER_MEMBERS,
    CLUSTER_ORDER,
    CLUSTER_SIZE,
    CLUSTER_SLOTS,
    DESIGN,
    EMPTY_BEFORE,
    FIRST_WEIGHT,
    MEMBER_ORDER,
    ORDER,
    PART,
    POSITION,
    RANDOM,
    REPLICATE,
    REPLICATE_CHECK,
    REQUIRED,
    RESTORE,
    SLOT,
    WAVE,
    WEIGHT,
    stored_labels,
)
from pdsyssamp.stored.text import normalise

Columns = dict[str, pd.Series]  # the syssamp_ columns, by their proper names
_TRUTH = {"true": "1", "false": "0"}


class Range(NamedTuple):
    """What each value of a column must be."""

    text: str
    dtype: type
    low: float
    high: float = LARGEST


_COUNTING = Range("a whole number from 0", np.int64, 0)
_SIZE = Range("a whole number from 1", np.int64, 1)
_WEIGHT = Range("a finite number above 0", np.float64, 1e-100, 1e100)
RANGES = {
    WEIGHT: _WEIGHT,
    POSITION: _COUNTING,
    ORDER: _COUNTING,
    REPLICATE: _COUNTING,
    RANDOM: Range("True or False", np.bool_, 0, 1),
    SLOT: Range("a whole number from -1", np.int64, -1),
    WAVE: _COUNTING,
    CLUSTER_SIZE: _SIZE,
    CLUSTER_DRAWN: _SIZE,
    CLUSTER_ORDER: _COUNTING,
    CLUSTER_SLOTS: _SIZE,
    EMPTY_BEFORE: _COUNTING,
    CLUSTER_MEMBERS: Range("a number from 1", np.float64, 1),
    CLUSTER_EMPTY: _COUNTING,
    MEMBER_ORDER: _COUNTING,
    FIRST_WEIGHT: Range("a finite number from 1", np.float64, 1, 1e100),
    BASE_WEIGHT: _WEIGHT,
    REPLICATE_CHECK: Range("a finite number", np.float64, -1e300, 1e300),
    PART: _COUNTING,
}


def _refuse_no_sample(frame: pd.DataFrame, lost: list[str]) -> NoReturn:
    """Say why the design columns are not there, as well as can be told."""
    names = [str(label) for label in frame.columns]
    near = [h for h in names if any(name in h.lower().replace("\0", "") for name in lost)]
    top = frame.head(20).reset_index(allow_duplicates=True).to_numpy(dtype=object)
    if any(len(re.findall("syssamp_", header)) > 1 for header in near):
        cause = "All headers are in one column: read the file with its separator, such as sep=';'."
    elif any(header.endswith(("_x", "_y")) for header in near):
        cause = (
            f"A merge renamed them to {first_few(near, 2)}, because both sides had them. "
            "Drop the syssamp_ columns from the answers before merging."
        )
    elif near:
        cause = f"Rename {first_few(near, 4)} back, or check the encoding the file was read with."
    elif any(WEIGHT in str(cell) for cell in top.ravel()):
        cause = (
            "The headers are among the rows, as when a title row is read as the header: "
            "read the file with skiprows= or header=."
        )
    elif len(lost) < len(REQUIRED):
        cause = "Keep all syssamp_ columns when selecting columns, or merge them back in."
    else:
        cause = (
            "Draw a sample first, for example with df.syssamp.linear(n=100). For rows collected "
            "elsewhere, df.syssamp.as_survey(weight, strata=, cluster=) takes any survey in any "
            "order, and df.syssamp.declare(N, ordered=True) takes a systematic sample whose rows "
            "are still in the order of selection, which its intervals use. If a sample came from "
            "a file, check the sheet and the header rows that were read."
        )
    raise SyssampError(f"This frame is not a sample: it lacks {', '.join(lost)}. {cause}")


def _stored_column(frame: pd.DataFrame, name: str, label: str) -> pd.Series:
    if frame.columns.nlevels > 1:
        # A file fills the empty lower levels of our headers with names such as "Unnamed: 3".
        places = [place for place, top in enumerate(top_labels(frame)) if top == label]
        if len(places) == 1:
            return frame.iloc[:, places[0]].rename(label)
    return column(frame, name, label, verbatim=True)


def _with_true_zeros(stored: Columns) -> Columns:
    """Read SAS's 0 as 0. As the weight of a row that has a position, it is what was declared."""
    true = {name: x if name == DESIGN else with_true_zeros(x) for name, x in stored.items()}
    for name in (WEIGHT, BASE_WEIGHT):
        if name in stored and POSITION in stored and true[name] is not stored[name]:
            true[name] = stored[name].mask(as_numbers(stored[POSITION]) < 0, true[name].array)
    return true


def find_columns(frame: pd.DataFrame) -> Columns:
    """Get the syssamp_ columns that a frame has, by their proper names."""
    labels = stored_labels([*top_labels(frame), *frame.index.names])
    return _with_true_zeros({name: _stored_column(frame, name, x) for name, x in labels.items()})


def require_columns(frame: pd.DataFrame) -> Columns:
    """Get the syssamp_ columns, and refuse a frame without those that every sample has."""
    found = find_columns(frame)
    if lost := [name for name in REQUIRED if name not in found]:
        _refuse_no_sample(frame, lost)
    return found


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
    required, values = RANGES[name], as_numbers(series)
    if values.dtype == np.int64 and required.low == 0:
        if values.view(np.uint64).max() <= required.high:  # one pass: negative ones read as huge
            return values.astype(required.dtype, copy=False)
    elif required.dtype is np.float64 and values[0] == values[-1] and (values == values[0]).all():
        if required.low <= values[0] <= required.high:  # equal weights are held as one number
            return np.broadcast_to(float(values[0]), len(values))
    elif required.low <= values.min() and values.max() <= required.high:
        is_whole = required.dtype is not np.float64
        if not is_whole or values.dtype.kind != "f" or (values == np.floor(values)).all():
            return values.astype(required.dtype, copy=False)
    split = required.dtype is not np.float64 and values != np.floor(values)
    bad = ~((values >= required.low) & (values <= required.high)) | split
    advice = " To leave rows out, filter them." if name == WEIGHT else ""
    raise SyssampError(
        f"{name} must be {required.text}, but is not in {rows_of(series, bad)}."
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


def has_no_weight(weight: pd.Series) -> Array:
    """Mark the rows of weight 0."""
    return np.asarray(as_numbers(weight) == 0)


def has_lost_weight(stored: Columns) -> Array:
    """Mark the rows of weight 0 that had a weight once. Those that never did have no position."""
    return np.asarray(has_no_weight(stored[WEIGHT]) & (as_numbers(stored[POSITION]) >= 0))


def filled_rows(frame: pd.DataFrame, design: pd.Series) -> Array | None:
    """Locate the rows that are not blank; None if no row is."""
    undrawn = is_blank(design)
    if not undrawn.any():
        return None
    foreign = np.zeros(len(frame), dtype=bool)
    for _, cells in frame[undrawn].items():
        foreign[undrawn] |= ~is_blank(cells)
    if foreign.any():
        raise SyssampError(
            f"{DESIGN} is empty in {rows_of(design, foreign)}: rows that were not drawn, as an "
            "outer or right merge adds, or a note under the table. Merge with how='left' from "
            f"the sample, or keep the rows where df['{DESIGN}'].str.contains('check', na=False)."
        )
    return np.flatnonzero(~undrawn)


def has_parts(frame: pd.DataFrame) -> bool:
    """Whether it has the column that ``concat`` adds."""
    return PART in stored_labels([*top_labels(frame), *frame.index.names])


def checked_parts(series: pd.Series) -> Array:
    """Read the parts' numbers, in rows that have a design."""
    if (blank := is_blank(series)).any():
        raise SyssampError(
            f"{PART} is empty in {rows_of(series, blank)}, as after pd.concat of a concatenated "
            "sample and another. Join them with pdsyssamp.concat()."
        )
    return checked(series, PART)


def part_numbers(frame: pd.DataFrame) -> Array:
    """Each row's part. It is -1 for blank rows, and for a part that has only rows of weight 0."""
    stored = require_columns(frame)
    filled = filled_rows(frame, stored[DESIGN])
    numbers = np.full(len(frame), -1)
    if len(own := stored[PART] if filled is None else stored[PART].take(filled)):
        numbers[slice(None) if filled is None else filled] = checked_parts(own)
    if (is_zero := has_no_weight(stored[WEIGHT])).any():
        numbers[~np.isin(numbers, numbers[~is_zero | has_lost_weight(stored)])] = -1
    return numbers
