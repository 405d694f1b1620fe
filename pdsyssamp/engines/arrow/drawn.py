"""The drawn rows of Arrow batches, and their conversion to pandas.

The dtype that pandas gives a column depends on its values: one null turns integers into floats,
and the categories are those of all dictionaries. So each batch is looked at for these, whether or
not a row is drawn from it, and the sample gets the dtypes that the whole source would get.
"""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.compute as pc  # type: ignore[import-untyped]

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.frame.layouts import plain_array, plain_type

_EXACT = 2**53  # a float holds every whole number up to here


def _plain_type(kind: pa.DataType) -> pa.DataType:
    kind = plain_type(kind)
    if pa.types.is_dictionary(kind) and not pa.types.is_signed_integer(kind.index_type):
        # An older pyarrow cannot hand unsigned codes to pandas.
        return pa.dictionary(pa.int32(), kind.value_type, kind.ordered)
    return kind


def plain_schema(schema: pa.Schema) -> pa.Schema:
    """The schema without views and run-end encoding, from which Arrow cannot take rows."""
    fields = [field.with_type(_plain_type(field.type)) for field in schema]
    return pa.schema(fields, schema.metadata)


def as_plain(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Convert a batch to its plain schema."""
    arrays = []
    for place, field in enumerate(schema):
        try:
            arrays.append(plain_array(batch.column(place)).cast(field.type))
        except (NotImplementedError, KeyError):  # an older pyarrow has no class for a view
            raise SyssampError(
                f"Column {field.name!r} has the type {batch.schema.field(place).type}, from which "
                f"pyarrow {pa.__version__} cannot take rows. Upgrade pyarrow, or leave the "
                "column out with columns=."
            ) from None
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def nullable_integers(kind: pa.DataType) -> Any:
    """The pandas dtype that holds an integer type beside nulls; None for other types."""
    if not pa.types.is_integer(kind):
        return None
    prefix = "Int" if pa.types.is_signed_integer(kind) else "UInt"
    return pd.api.types.pandas_dtype(f"{prefix}{kind.bit_width}")


def _exceeds_floats(array: pa.Array) -> bool:
    """Whether some 64-bit integer would be rounded as a float."""
    # This first look is several times quicker. Negative numbers and unused slots may fail it.
    bits = np.frombuffer(array.buffers()[1], np.uint64, len(array), 8 * array.offset)
    if bits.max() <= _EXACT:
        return False
    return any(abs(end or 0) > _EXACT for end in pc.min_max(array).as_py().values())


class _Categories:
    """The values of a column's dictionaries, in order of first appearance."""

    def __init__(self) -> None:
        self._seen: list[pa.Array] = []
        self._spare = 0

    def add(self, dictionary: pa.Array) -> None:
        if not len(dictionary) or (self._seen and dictionary.equals(self._seen[-1])):
            return
        self._seen.append(dictionary)
        self._spare -= len(dictionary)
        if self._spare < 0:  # uniting only when the values have doubled keeps the work linear
            self._seen = [self.united(dictionary.type)]
            self._spare = len(self._seen[0])

    def united(self, kind: pa.DataType) -> pa.Array:
        return pa.chunked_array([part.cast(kind) for part in self._seen], kind).unique().drop_null()


def _column_metadata(first: pa.Schema, final: pa.Schema) -> dict[str, str] | None:
    """What pandas stored about the columns' dtypes, without its index and its own labels."""
    stored = first.pandas_metadata
    if stored is None:
        return None
    kept = {field.name for field in first if field.type == final.field(field.name).type}
    named = [{**entry, "name": entry.get("field_name")} for entry in stored["columns"]]
    columns = [entry for entry in named if entry["name"] in kept]
    changes = {"columns": columns, "index_columns": [], "column_indexes": []}
    return {"pandas": json.dumps(stored | changes)}


class DrawnRows:
    """Collects the drawn rows, and what the other rows say about each column's dtype."""

    def __init__(self) -> None:
        self._pieces: list[pa.Table] = []
        self._schemas: list[pa.Schema] = []
        self._with_nulls: set[int] = set()
        self._beyond_floats: set[int] = set()
        self._categories: dict[int, _Categories] = defaultdict(_Categories)

    def _meet(self, schema: pa.Schema) -> None:
        self._schemas.append(schema)
        kinds = list(enumerate(schema.types))
        self._coded = [place for place, kind in kinds if pa.types.is_dictionary(kind)]
        self._long = [place for place, kind in kinds if kind in (pa.int64(), pa.uint64())]
        self._null_matters = [
            place
            for place, kind in kinds
            if pa.types.is_integer(kind) or kind in (pa.bool_(), pa.null())
        ]

    def add(self, batch: pa.RecordBatch, positions: Array) -> None:
        """Keep these rows of a batch."""
        is_new = not self._schemas or not batch.schema.equals(self._schemas[-1])
        if is_new:
            self._meet(batch.schema)
        self._with_nulls.update(p for p in self._null_matters if batch.column(p).null_count)
        self._beyond_floats.update(p for p in self._long if _exceeds_floats(batch.column(p)))
        for place in self._coded:
            self._categories[place].add(batch.column(place).dictionary)
        if len(positions) or is_new:
            piece = pa.Table.from_batches([batch.take(positions)])
            for place in self._coded:  # or each piece would keep a whole dictionary alive
                values = piece.column(place).chunk(0).dictionary_decode()
                piece = piece.set_column(place, piece.field(place).name, values)
            self._pieces.append(piece)

    def _table(self) -> pa.Table:
        try:
            table = pa.concat_tables(self._pieces, promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError, NotImplementedError) as error:
            raise SyssampError(
                f"The chunks differ in a column's type: {error}. Give it one type in all of them, "
                "or leave it out with columns=."
            ) from None
        for place, categories in self._categories.items():
            kinds = [s.types[place] for s in self._schemas if s.types[place] != pa.null()]
            if all(map(pa.types.is_dictionary, kinds)) and table.field(place).type != pa.null():
                values = table.column(place)
                united = categories.united(values.type)
                codes = pc.index_in(values, value_set=united).combine_chunks()
                coded = pa.DictionaryArray.from_arrays(codes, united, ordered=kinds[0].ordered)
                table = table.set_column(place, table.field(place).name, coded)
        return table.replace_schema_metadata(_column_metadata(self._schemas[0], table.schema))

    def to_pandas(self) -> pd.DataFrame:
        """All rows that were kept."""
        table = self._table()
        try:
            # Integers beside a null stay exact as objects, also inside lists and structs.
            rows: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
        except NotImplementedError as error:
            raise SyssampError(
                f"A column cannot be converted to pandas: {error} Cast it to another type, or "
                "leave it out with columns=."
            ) from None
        for place in self._with_nulls:
            values = rows.iloc[:, place]
            kind = table.field(place).type
            if not isinstance(values.dtype, np.dtype):
                continue
            if pa.types.is_boolean(kind):
                rows.isetitem(place, values.astype(object).to_numpy())
            elif pa.types.is_integer(kind):
                dtype = nullable_integers(kind) if place in self._beyond_floats else float
                rows.isetitem(place, values.astype(dtype).array)
        return rows
