"""Reading a condition: a column, a query, a callable or a mask."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns.answers import has_answers
from pdsyssamp.core.columns.lookup import column, find, regular, rows_of
from pdsyssamp.core.columns.values import floats
from pdsyssamp.core.columns.zeros import with_true_zeros
from pdsyssamp.core.errors import SyssampError, caller, library_of, nearest, not_pandas, show


def editable(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy for the user's code to edit. Only copy-on-write makes a shallow one safe."""
    is_shared = pd.__version__.startswith("2.") and pd.options.mode.copy_on_write is not True
    return frame.copy(deep=is_shared)


def _refuse_foreign(name: str, value: object) -> None:
    if library_of(value) in ("polars", "pyarrow", "duckdb"):
        raise SyssampError(
            f"{name} takes a column label, a query such as 'age >= 18', a function or a pandas "
            f"mask, {not_pandas(value)}"
        )


def _for_query(frame: pd.DataFrame, query: str) -> pd.DataFrame:
    """The frame with SAS's 0 read as 0, in the columns and index levels that a query names."""
    names = {quoted or word for quoted, word in re.findall(r"`([^`]*)`|(\w+)", query)}
    for name in names if frame.columns.nlevels == 1 else ():
        values = find(frame, name, verbatim=True)
        if values is not None and (true := with_true_zeros(values)) is not values:
            frame = frame.copy(deep=False)
            frame[values.name] = true.array
    return frame


def _answer_asked(query: str, label: str) -> str:
    """The quoted text that a query looks for in a column, or else a name for the user to fill."""
    text, column = r"""("[^"]*"|'[^']*')""", rf"`?(?<!\w){re.escape(label)}(?!\w)`?"
    before, after = rf"{text}\s*(?:not\s+)?in\s+{column}", rf"{column}[.\w]*\s*[=!(\[]+\s*{text}"
    found = re.search(before, query) or re.search(after, query)
    return found[1] if found else "answer"


def _refuse_answers(frame: pd.DataFrame, name: str, query: str) -> None:
    """pandas would read ``'mail' in uses`` as ``uses == 'mail'``, which no list satisfies."""
    bare = re.sub(r"""".*?"|'.*?'""", "", query)
    # Methods such as notna and str.len read lists rightly, and those that compare do not.
    bare = re.sub(r"\.(isin|eq|ne|str\.contains)\b", " ", bare)
    for quoted, word in re.findall(r"(?:`([^`]*)`|(?<![@.])\b(\w+)\b)(?!\s*\.)", bare):
        label = quoted or word
        if (
            label in frame.columns
            and isinstance(own := frame[label], pd.Series)
            and has_answers(own)
        ):
            answer = _answer_asked(query, label)
            raise SyssampError(
                f"{name}={show(query)} reads the lists in {show(label)}, which a query cannot look "
                f"into. Add a flag for each answer, as in df[{label!r}].map(lambda x: {answer} in "
                "x, na_action='ignore').astype('boolean'). Then write 'flag' in the query for the "
                "rows that have the answer, or 'not flag' for those that do not."
            )


def _evaluate(frame: pd.DataFrame, name: str, query: str, *, verbatim: bool) -> Any:
    scope = caller()[0]
    _refuse_answers(frame, name, query)
    try:
        if re.match(r"\s*(\w+|`[^`]*`)\s*=[^=]", query):
            raise SyntaxError("compare with ==, not =")
        if not frame.columns.is_unique:  # some pandas versions then fail on any query
            frame = frame.loc[:, ~frame.columns.duplicated(keep=False)]
        if not verbatim:
            frame = _for_query(frame, query)
        return frame.eval(query, local_dict=dict(scope.f_locals), global_dict=scope.f_globals)
    except Exception as error:  # a query can fail in any way that Python code can
        words = str(error).split("'")
        hint = nearest(words[1], frame.columns) if isinstance(error, NameError) else ""
        raise SyssampError(f"{name}={show(query)} cannot be evaluated: {error}.{hint}") from None


def by_label(frame: pd.DataFrame, name: str, series: pd.Series) -> pd.Series:
    """Match a Series to the frame's rows by index label."""
    if series.index.equals(frame.index):
        return series
    if not (series.index.is_unique and frame.index.isin(series.index).all()):
        raise SyssampError(
            f"{name} is a Series whose index does not match the frame's. "
            "Build it from this frame's own columns, after any merge, filter or sort."
        )
    return series.reindex(frame.index)


def condition(
    frame: pd.DataFrame,
    name: str,
    value: Any,
    match: Callable[[pd.DataFrame, str, pd.Series], pd.Series] = by_label,
    *,
    verbatim: bool = False,
) -> pd.Series:
    """Read a column label, query, callable or mask as 1, 0 or NaN for each row.

    A query reads SAS's 0 as 0, unless it is ``verbatim``, as one that decides a draw must be.
    """
    _refuse_foreign(name, value)
    if callable(value):
        value = value(editable(frame))
    elif isinstance(value, str):
        named = find(frame, value)
        value = _evaluate(frame, name, value, verbatim=verbatim) if named is None else named
    elif not is_sequence(value) or (isinstance(value, tuple) and value in frame.columns):
        value = column(frame, name, value)
    if isinstance(value, pd.Series):
        value = match(frame, name, regular(value))
    elif is_sequence(value) and np.shape(value) == (len(frame),):
        value = regular(pd.Series(value, index=frame.index))
    else:
        raise SyssampError(
            f"{name} must give one boolean for each of the {len(frame):,} rows, got {show(value)}."
        )
    try:
        truth = floats(with_true_zeros(value))
    except SyssampError:
        truth = np.where(value.isna(), np.nan, -1.0)
    bad = (truth != 0) & (truth != 1) & ~np.isnan(truth)
    if bad.any():
        raise SyssampError(
            f"{name} must be True or False, but is not in {rows_of(value, bad)}. "
            "Write a comparison, such as 'age >= 18'."
        )
    return pd.Series(truth, index=frame.index, name=name)
