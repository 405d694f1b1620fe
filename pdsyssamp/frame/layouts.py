"""Arrow's views and run-end encoding, rewritten in the plain layouts of the same values.

Arrow cannot take rows from most of these layouts, and pandas can neither print nor filter them.
This module needs pyarrow, so it is imported only once Arrow data has been met.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]

from pdsyssamp.core.segments import Array

# These go by name, as an older pyarrow can be handed a type for which it has no class.
_TEXT_VIEWS = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
_LIST_VIEWS = ("list_view<", "large_list_view<")


def _fields(kind: pa.DataType) -> list[pa.Field]:
    return [kind.field(place) for place in range(kind.num_fields)]


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type without views and runs, at any depth. A type that has none stays as it is."""
    if isinstance(kind, pa.BaseExtensionType):
        storage = plain_type(kind.storage_type)
        return kind if storage == kind.storage_type else storage
    if pa.types.is_run_end_encoded(kind):
        return plain_type(kind.value_type)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, plain_type(kind.value_type), kind.ordered)
    if not kind.num_fields:
        return _TEXT_VIEWS.get(str(kind), kind)
    fields = [field.with_type(plain_type(field.type)) for field in _fields(kind)]
    if fields == _fields(kind) and not str(kind).startswith(_LIST_VIEWS):
        return kind
    if pa.types.is_map(kind):
        return pa.map_(*(field.type for field in fields[0].type))
    if pa.types.is_union(kind):
        return pa.union(fields, kind.mode, kind.type_codes)
    return pa.struct(fields) if pa.types.is_struct(kind) else pa.large_list(fields[0])


def _run_numbers(array: pa.RunEndEncodedArray) -> Array:
    """The run in which each row lies."""
    rows = np.arange(array.offset, array.offset + len(array))
    return np.asarray(np.searchsorted(array.run_ends.to_numpy(), rows, side="right"))


def _plain_lists(array: pa.Array, kind: pa.DataType) -> pa.Array:
    """Lay lists or maps end to end. Arrow's own cast of a list view loses values in silence."""
    if pa.types.is_map(kind):
        array = array.view(pa.list_(array.type.field(0)))
    nulls = array.is_null().to_numpy(zero_copy_only=False)
    sizes = array.sizes if hasattr(array, "sizes") else array.value_lengths()
    ends = np.cumsum(np.where(nulls, 0, sizes.fill_null(0).to_numpy()), dtype=np.int64)
    offsets = pa.array(np.append(0, ends), mask=np.append(nulls, False))
    values = plain_array(array.flatten())
    if pa.types.is_map(kind):
        return pa.MapArray.from_arrays(offsets.cast(pa.int32()), values.field(0), values.field(1))
    return pa.LargeListArray.from_arrays(offsets, values, type=kind)


def plain_array(array: pa.Array) -> pa.Array:
    """The same values in their plain type. It raises NotImplementedError where Arrow cannot."""
    kind = plain_type(array.type)
    if kind == array.type:
        return array
    if isinstance(array, pa.ExtensionArray):
        return plain_array(array.storage)
    if pa.types.is_run_end_encoded(array.type):
        return plain_array(array.values).take(_run_numbers(array))
    if pa.types.is_dictionary(kind):
        values = plain_array(array.dictionary)
        return pa.DictionaryArray.from_arrays(array.indices, values, ordered=kind.ordered)
    if pa.types.is_struct(kind):
        children = [plain_array(array.field(place)) for place in range(kind.num_fields)]
        nulls = array.is_null() if array.null_count else None
        return pa.StructArray.from_arrays(children, fields=_fields(kind), mask=nulls)
    if pa.types.is_map(kind) or pa.types.is_large_list(kind):
        return _plain_lists(array, kind)
    return array.cast(kind)
