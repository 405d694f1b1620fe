"""The columns and index levels that a schema speaks of: parsed, filled and coerced."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.engines.pandas_engine import Engine, PydanticModel
from pandera.errors import SchemaError

from pdsyssamp.analyses.failure_rates.coercion import coerce
from pdsyssamp.analyses.failure_rates.verdicts import Verdict, are_the_same, not_run
from pdsyssamp.core.columns import column
from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array

INDEX = "(index)"


class Field(NamedTuple):
    """A column or an index level, as its checks are to see it."""

    label: Hashable
    schema: Any
    values: pd.Series | None  # by row number, of some rows or all; None if it cannot be had
    uncoerced: Array  # the rows whose values its type cannot hold
    rules: list[Verdict]  # those that reading it has settled


def _of_type(label: Hashable, dtype: Any, values: pd.Series) -> Iterator[Verdict]:
    """A type that is not coerced to has a rule only if the column is not of it."""
    fits = dtype.check(Engine.dtype(values.dtype), values)
    if np.ndim(fits):
        if (failed := ~np.asarray(fits, dtype=bool) & values.notna().to_numpy()).any():
            yield Verdict(label, f"dtype('{dtype}')", failed)
    elif not fits:
        yield Verdict(label, f"dtype('{dtype}')", f"finds {values.dtype}")


def _require_same_rows(parsed: pd.Index, given: pd.Index) -> None:
    if not are_the_same(parsed, given):
        raise SyssampError(
            "A parser of the schema drops, moves or relabels rows, so its failures cannot be "
            "matched to their weights. Leave that parser out, and choose rows with where=. If it "
            "moves none, call reset_index() on the sample."
        )


def parsed_frame(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    parsed = frame.copy()
    try:
        for parser in schema.parsers:
            parsed = parser(parsed).parser_output
    except Exception as error:  # the user's function can fail in any way
        raise SyssampError(f"A parser of the schema failed: {error!r}") from error
    _require_same_rows(parsed.index, frame.index)
    return parsed


def _read(label: Hashable, values: pd.Series, own: Any, schema: Any, dtype: Any) -> Field:
    """Fill, parse and coerce a column, in pandera's order."""
    rules, uncoerced = [], np.zeros(len(values), dtype=bool)
    coerces = dtype is not None and (own.coerce or schema.coerce)
    try:
        if pd.notna(own.default) is True:
            values = values.fillna(own.default)
        for parser in own.parsers:
            values, given = parser(values).parser_output, values.index
            _require_same_rows(values.index, given)
        values = values.set_axis(pd.RangeIndex(len(uncoerced)))
        if coerces:
            values, uncoerced = coerce(dtype, values, nullable=own.nullable)
            rules.append(Verdict(label, f"coerce_dtype('{dtype}')", uncoerced))
        elif dtype is not None:
            rules += _of_type(label, dtype, values)
    except SyssampError:
        raise
    except Exception as error:  # the user's parsers and types can fail in any way
        name = "parser" if own.parsers else f"{'coerce_' * coerces}dtype('{dtype}')"
        return Field(label, own, None, uncoerced, [Verdict(label, name, not_run(error))])
    if not own.nullable:
        blank = values.isna().reindex(range(len(uncoerced)), fill_value=True).to_numpy()
        rules.append(Verdict(label, "not_nullable", blank & ~uncoerced))
    return Field(label, own, values, uncoerced, rules)


def _absent(label: Hashable, own: Any, rows: int, check: str) -> Field:
    rule = Verdict(label, check, "finds no such column")
    return Field(label, own, None, np.zeros(rows, dtype=bool), [rule])


def _matches(frame: pd.DataFrame, label: Hashable, own: Any) -> list[Hashable]:
    if not own.regex:
        return [label] * (label in frame.columns)
    try:
        return list(own.get_regex_columns(frame))
    except (SchemaError, IndexError):
        return []


def read_columns(frame: pd.DataFrame, schema: Any) -> Iterator[Field]:
    shared = None if isinstance(schema.dtype, PydanticModel) else schema.dtype
    columns = schema.columns or {x: pa.Column() for x in frame.columns if shared is not None}
    for pattern, own in columns.items():
        dtype = own.dtype if shared is None else shared
        found = _matches(frame, pattern, own)
        for label in found:
            yield _read(
                label, column(frame, "schema", label, verbatim=True).copy(), own, schema, dtype
            )
        if found or not own.required:
            continue
        if schema.add_missing_columns and not own.regex and (own.nullable or pd.notna(own.default)):
            yield _read(
                pattern, pd.Series([own.default] * len(frame), frame.index), own, schema, dtype
            )
        else:
            yield _absent(pattern, own, len(frame), "column_in_dataframe")


def read_levels(frame: pd.DataFrame, schema: Any) -> Iterator[tuple[int | None, Field]]:
    """The levels of the index that the schema speaks of, each with its place."""
    names = list(frame.index.names)
    given = [] if schema.index is None else getattr(schema.index, "indexes", [schema.index])
    for place, own in enumerate(given):
        label = INDEX if own.name is None else own.name
        if own.name in names if own.name is not None else place < len(names):
            place = place if own.name is None else names.index(own.name)
            coercing = schema.index if schema.index.coerce else schema
            yield place, _read(label, index_level(frame, place), own, coercing, own.dtype)
        else:
            yield None, _absent(label, own, len(frame), "column_in_index")
