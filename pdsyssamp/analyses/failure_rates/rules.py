"""Running each rule of a pandera schema once, and marking the rows that break it.

pandera's own validation lists failures by index label, stops a column's checks at one value that
it cannot coerce, and can be switched off. So its steps are taken here, with its types and checks.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandera.engines.pandas_engine import PydanticModel

from pdsyssamp.analyses.failure_rates.fields import (
    INDEX,
    Field,
    parsed_frame,
    read_columns,
    read_levels,
)
from pdsyssamp.analyses.failure_rates.verdicts import Verdict, checked
from pdsyssamp.core.segments import Array

ROW = "(row)"
_UNIQUE = "needs all the frame's rows"


def _of_field(field: Field, others: pd.DataFrame) -> Iterator[Verdict]:
    """``others`` has all the columns, which a check with ``groupby`` reads too."""
    label, own, values = field[:3]
    yield from field.rules
    if own.unique:
        yield Verdict(label, "field_uniqueness", _UNIQUE)
    if values is None:
        yield from (Verdict(label, check.error, "has no values") for check in own.checks)
        return
    rows = ~field.uncoerced
    values = values.reindex(np.flatnonzero(rows)).set_axis(others.index[rows])
    for check in own.checks:
        table = pd.DataFrame(index=values.index) if check.groupby is None else others[rows].copy()
        key = label if check.groupby is not None or isinstance(label, str) else str(label)
        table[key] = values.array.copy()
        yield Verdict(label, check.error, checked(check, table, key, rows))


def _of_headers(frame: pd.DataFrame, schema: Any, known: list[Hashable]) -> Iterator[Verdict]:
    """The rules about the set and the order of the columns, where the sample breaks them."""
    if schema.strict is True:
        others = (label for label in frame.columns if label not in known)
        yield from (
            Verdict(label, "column_in_schema", "finds a column too many") for label in others
        )
    present = [label for label in dict.fromkeys(known) if label in frame.columns]
    if schema.ordered and present != [label for label in frame.columns if label in present]:
        yield Verdict(ROW, "column_ordered", "finds another order")


def _coerced_table(frame: pd.DataFrame, fields: list[Field], rows: Array) -> pd.DataFrame:
    """Some rows, with the columns as their checks have seen them."""
    table = frame[rows].copy()
    for field in fields:
        if field.values is not None:
            table[field.label] = field.values.reindex(np.flatnonzero(rows)).array
    return table


def _with_level(table: pd.DataFrame, place: int, values: pd.Series) -> pd.DataFrame:
    """Put other values in one level of the index."""
    levels: list[Any] = list(map(table.index.get_level_values, range(table.index.nlevels)))
    levels[place] = pd.Index(values, name=levels[place].name)
    return table.set_axis(pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0])


def rules_of(frame: pd.DataFrame, schema: Any) -> Iterator[Verdict]:
    """Judge the rows of a frame by every rule of a schema."""
    schema.get_backend(frame)  # without which pandera 0.30 has not loaded its built-in checks
    frame = parsed_frame(frame, schema)
    columns, levels = list(read_columns(frame, schema)), list(read_levels(frame, schema))
    fields = columns + [field for _, field in levels]
    known = [field.label for field in columns]
    if schema.strict == "filter":
        frame = frame[[label for label in frame.columns if label in known]]
    everything = _coerced_table(frame, columns, np.ones(len(frame), dtype=bool))
    for field in fields:
        yield from _of_field(field, everything)
    yield from _of_headers(frame, schema, known)
    if schema.unique:
        yield Verdict(ROW, "multiple_fields_uniqueness", _UNIQUE)
    if getattr(schema.index, "indexes", None) and schema.index.unique:
        yield Verdict(INDEX, "multiindex_unique", _UNIQUE)
    if isinstance(schema.dtype, PydanticModel):
        yield Verdict(ROW, "pydantic_model", "is not supported")
    rows = ~np.any([np.zeros(len(frame), dtype=bool), *(x.uncoerced for x in fields)], axis=0)
    table = everything if rows.all() else _coerced_table(frame, columns, rows)
    for place, field in levels:
        if place is not None and field.values is not None:
            table = _with_level(table, place, field.values.reindex(np.flatnonzero(rows)))
    for check in schema.checks:
        yield Verdict(ROW, check.error, checked(check, table, None, rows))
