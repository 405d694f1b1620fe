"""Arrow batches as ``sample_chunks`` reads them. Only keys and drawn rows become pandas."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa  # type: ignore[import-untyped]

from pdsyssamp.core.columns import column, labels
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.core.segments import Array
from pdsyssamp.engines.arrow.drawn import DrawnRows, as_plain, nullable_integers, plain_schema
from pdsyssamp.engines.arrow.sources import open_source
from pdsyssamp.engines.frames import refuse_other_columns, wanted_columns
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.write import refuse_sample

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")  # of pandas, and of Dask


class _BatchListing(Listing):
    """A batch's strata. Its frame is a view, made only if the check for periods asks for it."""

    batch: pa.RecordBatch

    def __init__(self, batch: pa.RecordBatch, strata: Strata, rows: Array | None) -> None:
        vars(self).update(batch=batch, strata=strata, rows=rows)

    @cached_property
    def frame(self) -> Any:
        def view(kind: pa.DataType) -> pd.ArrowDtype | None:
            is_free = pa.types.is_dictionary(kind) or pa.types.is_floating(kind)
            return None if is_free else pd.ArrowDtype(kind)

        return self.batch.to_pandas(types_mapper=view, ignore_metadata=True, split_blocks=True)


class ArrowReader:
    """Lists one batch after another, and keeps the rows that it is told to."""

    def __init__(self, source: Any, ordering: Ordering, columns: object) -> None:
        self._source = open_source(source)
        self._ordering = ordering
        self._columns = columns
        self._names: list[str] = []
        self._keys: list[str] = []
        self._drawn = DrawnRows()
        if self._source.names is not None:
            self._choose(self._source.names)

    def _offered(self, names: list[str]) -> list[str]:
        if self._columns is None:
            return [name for name in names if not _UNNAMED_INDEX.fullmatch(name)]
        return [name for name in names if name in self._names]

    def _choose(self, names: list[str]) -> None:
        """Settle the columns of the sample and its keys, given those of the source."""
        model = pd.DataFrame(columns=list(dict.fromkeys(names)))
        by = self._ordering.by
        if by is not None:
            self._keys = [str(column(model, "by", label).name) for label in labels("by", by)]
        if self._columns is None:
            self._names = self._offered(names)
        else:
            self._names = list(map(str, wanted_columns(model, self._columns, by)))
        if twice := [name for name, count in Counter(self._offered(names)).items() if count > 1]:
            raise SyssampError(
                f"The source has more than one column named {first_few(twice)}. Rename them, or "
                "leave them out with columns=."
            )
        refuse_sample(model[self._names])

    def _batches(self, *, keys_only: bool) -> Iterator[pa.RecordBatch]:
        """The batches that have rows, all with the same columns in the same order."""
        asked = self._keys if keys_only else None if self._columns is None else self._names
        schema = None
        for batch in self._source.read(asked or None):
            if not len(batch):
                continue
            if schema is None or not batch.schema.equals(schema):
                schema = batch.schema
                if not self._names:
                    self._choose(schema.names)
                names = self._keys if keys_only else self._names
                held = [name for name in schema.names if name in names]
                refuse_other_columns(names, held if keys_only else self._offered(schema.names))
                chosen = batch.select(names).schema
                plain = plain_schema(chosen)
                is_whole = names == schema.names
                is_plain = plain.equals(chosen)
            if names and not is_whole:
                batch = batch.select(names)
            yield batch if is_plain else as_plain(batch, plain)

    def _list(self, batch: pa.RecordBatch) -> Listing:
        if not self._keys:
            return _BatchListing(batch, Strata(np.array([len(batch)])), None)
        keys = {name: _key(batch.column(name)) for name in self._keys}
        listed = self._ordering.list_frame(pd.DataFrame(keys, copy=False))
        return _BatchListing(batch, listed.strata, listed.rows)

    def counts(self) -> Iterator[tuple[list[Hashable], Array]]:
        if not self._keys and self._source.count is not None:
            yield [None], np.array([self._source.count()])
            return
        for batch in self._batches(keys_only=True):
            strata = self._list(batch).strata
            yield strata.key_list(), strata.sizes

    def listings(self) -> Iterator[Listing]:
        return map(self._list, self._batches(keys_only=False))

    def keep(self, listing: Listing, positions: Array) -> None:
        assert isinstance(listing, _BatchListing)
        self._drawn.add(listing.batch, positions)

    def rows(self, positions: Array) -> pd.DataFrame:
        rows = self._drawn.to_pandas()
        rows.index = pd.Index(positions, copy=True)
        return rows


def _key(array: pa.Array) -> Any:
    """A key's values in pandas, with no Python object for each row and no rounded integer."""
    kind = array.type
    if pa.types.is_dictionary(kind) and array.dictionary.null_count:
        return _key(array.dictionary_decode())
    if pa.types.is_integer(kind) and array.null_count:
        return array.to_pandas(types_mapper=nullable_integers)
    if pa.types.is_decimal(kind) or pa.types.is_date(kind) or pa.types.is_boolean(kind):
        return pd.arrays.ArrowExtensionArray(array)
    return array.to_pandas(strings_to_categorical=True)
