"""Undoing what a file did to a column, and nothing that the user did.

A file keeps what a value means and loses how it was spelt: "01" comes back as 1, and a date as
text. So a value that means what the frame has in its row gets that back, and a corrected value gets
the spelling that the frame gives it in other rows. No tolerance enters, because an edit can be
smaller than any.
"""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.lookup import regular
from pdsyssamp.core.segments import Array
from pdsyssamp.drawing.extend.dates import read_dates
from pdsyssamp.findings import Finding, Report

_NUMBER = re.compile(r"\s*[-+]?(?:(\d{1,400})|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", re.ASCII)
_TRUTH = {"true": True, "false": False}
_READ_AS_BLANK = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None", "NULL", "null"}
_ZONED = r"\d:\d\d.*(?:Z|[-+]\d\d:?\d\d)$"
_DATE_FORMS: tuple[dict[str, Any], ...] = ({"form": "ISO8601"}, {}, {"dayfirst": True})
_LAST_DIGIT = 1e-12  # no reader or spreadsheet moves a float by a larger share of itself


def objects(values: pd.Series) -> Array:
    """A copy as Python objects, with NaN for every kind of blank."""
    return np.where(values.isna(), np.nan, values.astype(np.dtype(object)).to_numpy())


def _as_text(values: pd.Series) -> pd.Series:
    return values.astype(pd.api.types.pandas_dtype(str))


def meaning(value: Any) -> Any:
    """What a file keeps of a value: a number, a truth value, or else its text."""
    if isinstance(value, int | float):
        return value
    text = str(value)
    if number := _NUMBER.fullmatch(text):
        return int(text) if number[1] else float(text)
    return _TRUTH.get(text.lower(), text)


def _is_narrow(values: pd.Series) -> bool:
    return bool(getattr(values.dtype, "numpy_dtype", values.dtype) == np.float32)


def _meanings(values: pd.Series) -> Array:
    if _is_narrow(values):  # a file has 0.1, and not the 0.10000000149 that it widens to
        short = values.to_numpy(dtype=np.float32, na_value=np.nan).astype(str)
        return short.astype(float).astype(object)
    if values.dtype.kind in "fiub":
        return objects(values)
    return np.array(list(map(meaning, objects(values))), dtype=object)


def _decoded(values: pd.Series) -> pd.Series:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return values
    return values.astype(np.dtype(object) if values.hasnans else values.dtype.categories.dtype)


def _with_last_digits(saved: pd.Series, original: pd.Series) -> Array:
    """Restore the last digits of floats, if one way of saving explains them in every row."""
    ours = saved.to_numpy(dtype=float, na_value=np.nan, copy=True)
    theirs = original.to_numpy(dtype=float, na_value=np.nan)
    near = np.isclose(ours, theirs, rtol=_LAST_DIGIT, atol=0)
    if (ours != theirs)[near].any():
        for form in ("{!r}", "{:.16g}", "{:.15g}"):  # of CSV, of openpyxl, and of Excel
            texts = np.array(list(map(form.format, theirs[near].tolist())), dtype=object)
            readings = (pd.to_numeric(texts), texts.astype(float))
            if any(np.array_equal(ours[near], read) for read in readings):
                # A corrected row may hold the misread value of another.
                true = dict(zip(ours[near], theirs[near], strict=True))
                ours[~near] = [true.get(value, value) for value in ours[~near]]
                ours[near] = theirs[near]
                break
    return ours.astype(object)


def _agreeing(ours: Array, theirs: Array) -> int:
    """Count the rows in which dates or texts are the frame's."""
    return sum(
        isinstance(b, datetime.date | str) and a == b for a, b in zip(ours, theirs, strict=True)
    )


def _readings(saved: pd.Series, example: datetime.date) -> Iterator[pd.Series]:
    """The ways to read values as dates like the example, from the likeliest on."""
    zone = getattr(example, "tzinfo", None)
    is_bare = ~_as_text(saved).str.contains(_ZONED, na=False)
    for options in _DATE_FORMS:
        times = read_dates(saved, **options)
        clock = times.dt.tz_localize(None)
        if type(example) is datetime.date:
            yield clock.astype(np.dtype(object)).mask(clock == clock.dt.normalize(), clock.dt.date)
        elif zone is None:
            yield clock
        else:  # a time without a zone is on the frame's clock, or else in UTC
            local = clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
            yield times.dt.tz_convert(zone).mask(is_bare, local)
            yield times.dt.tz_convert(zone)


def as_times(saved: pd.Series, theirs: Array, example: Any) -> Array:
    """Read dates or durations in the way that best agrees with the frame. Other values stay."""
    if isinstance(example, datetime.timedelta):
        read = objects(pd.to_timedelta(_as_text(saved), errors="coerce"))
    else:
        read = max(map(objects, _readings(saved, example)), key=lambda r: _agreeing(r, theirs))
    return np.where(pd.isna(read), objects(saved), read)


def _is_text_respelt(ours: Array, theirs: Array) -> bool:
    """Whether codes were once read as numbers, so that none has kept a spelling like "01"."""
    rows = zip(ours, theirs, strict=True)
    pairs = {(a, b) for a, b in rows if isinstance(a, str) and isinstance(b, str | int | float)}
    plain = {text for text, _ in pairs if text == str(meaning(text))}
    is_lost = any(a in plain and a != b and meaning(a) == meaning(b) for a, b in pairs)
    return is_lost and not any(a == b and a not in plain for a, b in pairs)


def _new_code(value: Any, known: Array) -> Any:
    """Spell a value that the frame has nowhere as it spells those that are ``known``."""
    example = known[0]
    if isinstance(example, pd.Period):
        try:
            return pd.Period(str(value), example.freqstr)
        except ValueError:
            return value
    number = meaning(value)
    if isinstance(number, str):
        return value
    if isinstance(example, Decimal):
        return Decimal(repr(number) if isinstance(number, float) else number)
    if not isinstance(example, str):
        return number
    codes = [text for text in known if isinstance(text, str) and _NUMBER.fullmatch(text)]
    if not codes:  # the frame's text only keeps the place of answers
        return value
    text = str(number).removesuffix(".0")
    is_padded = len(set(map(len, codes))) == 1 and any(re.match(r"0\d", code) for code in codes)
    return text.zfill(len(codes[0])) if is_padded and text.isdigit() else text


def _corrections(values: Array, column: pd.Series, report: Report) -> list[Any]:
    """Give corrected values the spelling that they have anywhere in the frame's column."""
    column = regular(column).dropna()
    if column.dtype.kind in "fiub" and not _is_narrow(column):
        return list(map(meaning, values))
    try:
        distinct = _decoded(column.drop_duplicates())
    except (TypeError, NotImplementedError):  # lists, say
        return list(values)
    known = objects(distinct)
    spellings = defaultdict(list)
    for key, spelling in zip(_meanings(distinct), known, strict=True):
        spellings[key].append(spelling)
    spelt = {}
    unclear = []
    for value in dict.fromkeys(values):
        found = spellings.get(meaning(value)) or [_new_code(value, known)]
        spelt[value] = found[0]
        unclear += [(value, found)] * (len(found) > 1)
    if unclear:
        value, found = unclear[0]
        report.add(Finding.of("mixed-labels/ambiguous", column.name, value=value, labels=found))
    return [spelt[value] for value in values]


def as_in_frame(
    saved: pd.Series, original: pd.Series, column: pd.Series, report: Report, *, was_text: bool
) -> Array:
    """The sample's values as objects, spelt as in the frame's ``column``.

    ``original`` has that column's values in the same rows.
    """
    saved = _decoded(saved)
    original = _decoded(original)
    ours = objects(saved)
    theirs = objects(original)
    examples = original.dropna() if original.count() else column.dropna()
    example = objects(examples.head(1))[0]
    if isinstance(example, datetime.date | datetime.timedelta) and saved.dtype.kind not in "fiub":
        return as_times(saved, theirs, example)
    if saved.dtype.kind == original.dtype.kind == "f" and _is_narrow(saved) == _is_narrow(original):
        return _with_last_digits(saved, original)
    if saved.dtype.kind == "M" and _agreeing(texts := objects(_as_text(saved)), theirs):
        return np.where(saved.isna(), np.nan, texts)  # the frame has its dates as text

    reads_text = not isinstance(example, str) or (was_text and _is_text_respelt(ours, theirs))
    retyped = (int, float, str) if reads_text else (int, float)
    is_retyped = np.array([isinstance(value, retyped) for value in ours]) & saved.notna().to_numpy()
    is_same = np.zeros(len(ours), dtype=bool)
    is_same[is_retyped] = [
        # Beside a blank, whole numbers are read as floats, which round the long ones.
        a == b or (isinstance(a, float) and isinstance(b, int) and a == float(Decimal(b)))
        for a, b in zip(_meanings(saved[is_retyped]), _meanings(original[is_retyped]), strict=True)
    ]
    if (is_corrected := is_retyped & ~is_same).any():
        ours[is_corrected] = _corrections(ours[is_corrected], column, report)
    ours[is_same] = theirs[is_same]
    if was_text and isinstance(example, str):
        is_blank_word = np.array([isinstance(b, str) and b in _READ_AS_BLANK for b in theirs])
        # Where the frame has nothing else, such words keep the place of answers.
        if not is_blank_word.all() and saved[is_blank_word].isna().all():
            ours[is_blank_word] = theirs[is_blank_word]
    return ours
