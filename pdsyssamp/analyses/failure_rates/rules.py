"""Running each rule of a pandera schema once, and marking the rows that break it.

pandera's own validation lists failures by index label, stops a column's checks at one value that
it cannot coerce, and can be switched off. So its steps are taken here, with its types and checks.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandera.engines.pandas_engine import Engine, PydanticModel
from pandera.errors import SchemaError

from pdsyssamp.analyses.failure_rates.coercion import coerce
from pdsyssamp.core.columns import column
from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array

ROW, INDEX = "(row)", "(index)"
_UNIQUE, _WHOLE = "needs all the frame's rows", "gives no verdict by row"


class Verdict(NamedTuple):
    """What one rule says of the rows."""

    column: Hashable
    check: str
    failed: Array | str  # the rows that break it, or why that cannot be told


class _Field(NamedTuple):
    """A column or an index level, as its checks are to see it."""

    label: Hashable
    schema: Any
    values: pd.Series | None  # by row number, of some rows or all; None if it cannot be had
    uncoerced: Array  # the rows whose values its type cannot hold
    rules: list[Verdict]  # those that reading it has settled


def _not_run(error: Exception) -> str:
    return f"raised {type(error).__name__}"


def _are_the_same(found: pd.Index, given: pd.Index) -> bool:
    """Whether rows are still in their places. Equal labels side by side could hide a sort."""
    if not found.equals(given):
        return False
    return bool(given.is_unique or found.is_(given) or not (given[1:] == given[:-1]).any())


def _by_row(result: Any, index: pd.Index, seen: Array) -> Array | str:
    """Which rows a check's result fails. ``seen`` marks those that are not blank."""
    passed = result.check_output
    if isinstance(passed, pd.DataFrame):
        passed = passed.fillna(False).all(axis=1)
    if not isinstance(passed, pd.Series):
        return _WHOLE
    fails = ~passed.to_numpy(dtype=object, na_value=False).astype(bool)
    failed = np.zeros(len(index), dtype=bool)
    if passed.index.names != index.names:  # as that of a verdict for each group does
        return _WHOLE
    checked = getattr(result.checked_object, "index", index)  # a column's may lack the blank rows
    if _are_the_same(passed.index, checked):
        failed[seen if len(checked) < len(index) else slice(None)] = fails
        return failed
    if not index.is_unique:
        return "moves rows whose labels repeat"
    if passed.index.equals(pd.RangeIndex(len(passed))):  # as after a merge
        return "may number the rows anew"
    if ((places := index.get_indexer(passed.index)) < 0).any():
        return _WHOLE
    failed[places[fails]] = True
    return failed


def _checked(check: Any, table: pd.DataFrame, label: Hashable, rows: Array) -> Array | str:
    """Run a check of one column, or with the label None of the row, on a table of some ``rows``."""
    try:
        result = check(table.copy() if label is None else table, label)
        seen = np.ones(len(table), dtype=bool) if label is None else table[label].notna().to_numpy()
        own = _by_row(result, table.index, seen)
    except Exception as error:  # the user's function can fail in any way
        return _not_run(error)
    if isinstance(own, str):
        return own
    failed = np.zeros(len(rows), dtype=bool)
    failed[rows] = own
    return failed


def _of_type(label: Hashable, dtype: Any, values: pd.Series) -> Iterator[Verdict]:
    """A type that is not coerced to has a rule only if the column is not of it."""
    fits = dtype.check(Engine.dtype(values.dtype), values)
    if np.ndim(fits):
        if (failed := ~np.asarray(fits, dtype=bool) & values.notna().to_numpy()).any():
            yield Verdict(label, f"dtype('{dtype}')", failed)
    elif not fits:
        yield Verdict(label, f"dtype('{dtype}')", f"finds {values.dtype}")


def _require_same_rows(parsed: pd.Index, given: pd.Index) -> None:
    if not _are_the_same(parsed, given):
        raise SyssampError(
            "A parser of the schema drops, moves or relabels rows, so its failures cannot be "
            "matched to their weights. Leave that parser out, and choose rows with where=. If it "
            "moves none, call reset_index() on the sample."
        )


def _read(label: Hashable, values: pd.Series, own: Any, schema: Any, dtype: Any) -> _Field:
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
        return _Field(label, own, None, uncoerced, [Verdict(label, name, _not_run(error))])
    if not own.nullable:
        blank = values.isna().reindex(range(len(uncoerced)), fill_value=True).to_numpy()
        rules.append(Verdict(label, "not_nullable", blank & ~uncoerced))
    return _Field(label, own, values, uncoerced, rules)


def _absent(label: Hashable, own: Any, rows: int, check: str) -> _Field:
    rule = Verdict(label, check, "finds no such column")
    return _Field(label, own, None, np.zeros(rows, dtype=bool), [rule])


def _matches(frame: pd.DataFrame, label: Hashable, own: Any) -> list[Hashable]:
    if not own.regex:
        return [label] * (label in frame.columns)
    try:
        return list(own.get_regex_columns(frame))
    except (SchemaError, IndexError):
        return []


def _columns(frame: pd.DataFrame, schema: Any) -> Iterator[_Field]:
    import pandera.pandas as pa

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


def _levels(frame: pd.DataFrame, schema: Any) -> Iterator[tuple[int | None, _Field]]:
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


def _of_field(field: _Field, others: pd.DataFrame) -> Iterator[Verdict]:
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
        yield Verdict(label, check.error, _checked(check, table, key, rows))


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


def _parsed(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    parsed = frame.copy()
    try:
        for parser in schema.parsers:
            parsed = parser(parsed).parser_output
    except Exception as error:  # the user's function can fail in any way
        raise SyssampError(f"A parser of the schema failed: {error!r}") from error
    _require_same_rows(parsed.index, frame.index)
    return parsed


def _coerced_table(frame: pd.DataFrame, fields: list[_Field], rows: Array) -> pd.DataFrame:
    """Some rows, with the columns as their checks have seen them."""
    table = frame[rows].copy()
    for field in fields:
        if field.values is not None:
            table[field.label] = field.values.reindex(np.flatnonzero(rows)).array
    return table


def rules_of(frame: pd.DataFrame, schema: Any) -> Iterator[Verdict]:
    """Judge the rows of a frame by every rule of a schema."""
    schema.get_backend(frame)  # without which pandera 0.30 has not loaded its built-in checks
    frame = _parsed(frame, schema)
    columns, levels = list(_columns(frame, schema)), list(_levels(frame, schema))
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
            arrays: list[Any] = [
                table.index.get_level_values(i) for i in range(table.index.nlevels)
            ]
            arrays[place] = pd.Index(
                field.values.reindex(np.flatnonzero(rows)), name=arrays[place].name
            )
            table = table.set_axis(pd.MultiIndex.from_arrays(arrays) if arrays[1:] else arrays[0])
    for check in schema.checks:
        yield Verdict(ROW, check.error, _checked(check, table, None, rows))
