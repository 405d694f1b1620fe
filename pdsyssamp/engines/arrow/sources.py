"""Each kind of source as record batches. Polars and DuckDB are recognised, and never imported."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa  # type: ignore[import-untyped]

from pdsyssamp.core.errors import SyssampError, kind_of, library_of
from pdsyssamp.engines.arrow.parquet import ParquetFiles

BATCH_ROWS = 2**18  # enough to hide the fixed cost of a batch, and 2 MB for a column of numbers
_NOT_IN_ARROW = re.compile(r"(^|\(|: )(Object|U?Int128)\b")  # types of Polars, at any depth


@dataclass(frozen=True)
class Batches:
    """A source. ``read`` gives at least the columns that it is asked for, or all for None."""

    read: Callable[[list[str] | None], Iterable[pa.RecordBatch]]
    names: list[str] | None = None  # if they are known before reading
    count: Callable[[], int] | None = None  # if there is a quicker way than to read


def _require_pyarrow(major: int) -> None:
    """Refuse too old a pyarrow. Version 15 reads every source, and 14 only files and batches."""
    if int(pa.__version__.partition(".")[0]) < major:
        raise ImportError(
            f"pyarrow {pa.__version__} is too old to read this source. "
            "Run: pip install 'pyarrow>=15'"
        )


def _is_relation(value: object) -> bool:
    return library_of(value) == "duckdb" and hasattr(type(value), "project")


def _exported(table: Any) -> Iterator[pa.RecordBatch]:
    """The batches that any library hands over through Arrow's stream."""
    _require_pyarrow(15)
    try:
        reader = pa.RecordBatchReader.from_stream(table)
    except (pa.ArrowInvalid, TypeError, OSError) as error:
        raise SyssampError(
            f"chunks gave a {kind_of(table)} that cannot be read as a table: {error}. Pass "
            "tables with named columns. If it is a stream that is used up, open it again."
        ) from error
    yield from reader


def _streamed(table: Any) -> Iterator[pa.RecordBatch]:
    """The batches of one table or stream."""
    if isinstance(table, pa.RecordBatch):
        yield table
    elif library_of(table) == "polars" and hasattr(table, "iter_slices"):
        # Arrow has no 128-bit integers, and would get the addresses of Python objects.
        if odd := [name for name, kind in table.schema.items() if _NOT_IN_ARROW.search(str(kind))]:
            raise SyssampError(
                f"Arrow cannot hold the type {table.schema[odd[0]]} of column {odd[0]!r}. Cast "
                "it to another, or leave it out with select()."
            )
        # Its own stream holds text as views, from which Arrow cannot take rows.
        for piece in table.iter_slices(BATCH_ROWS):
            yield from piece.to_arrow().to_batches()
    elif isinstance(table, pd.DataFrame):
        raise SyssampError(
            "chunks gave a pandas frame after Arrow batches. Pass them all in pandas or all in "
            "Arrow, as pyarrow.table() makes them."
        )
    elif isinstance(table, pa.RecordBatchReader):
        yield from table
    elif _is_relation(table):
        yield from _relation(table).read(None)
    else:
        yield from _exported(table)


def _chained(tables: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    for table in tables:
        yield from _streamed(table)


def _lazy_polars(query: Any) -> Batches:
    polars, names = sys.modules["polars"], query.collect_schema().names()

    def read(columns: list[str] | None) -> Iterator[pa.RecordBatch]:
        narrow = query
        if columns is not None:  # by place, because Polars reads "*" and "^a$" as patterns
            narrow = query.select(polars.nth(list(map(names.index, columns))))
        if not hasattr(narrow, "collect_batches"):  # an older Polars cannot hand over a part
            return _streamed(narrow.collect())
        return _chained(narrow.collect_batches(chunk_size=BATCH_ROWS))

    def count() -> int:
        return int(query.select(polars.len()).collect().item())

    return Batches(read, names, count)


def _relation(relation: Any) -> Batches:
    names = list(relation.columns)

    def read(columns: list[str] | None) -> Iterator[pa.RecordBatch]:
        # A projection runs afresh, where DuckDB 1.x would go on after the rows that were fetched.
        # It goes by place, because DuckDB takes "a" and "A" for one name.
        places = range(len(names)) if columns is None else map(names.index, columns)
        picks = (f'#{place + 1} AS "' + names[place].replace('"', '""') + '"' for place in places)
        return _exported(relation.project(", ".join(picks)))

    return Batches(read, names, lambda: len(relation))


def _dataset(dataset: Any) -> Batches:
    def read(columns: list[str] | None) -> Iterable[pa.RecordBatch]:
        options: dict[str, Any] = {"batch_readahead": 1, "fragment_readahead": 1}
        if getattr(getattr(dataset, "format", None), "default_extname", None) == "parquet":
            import pyarrow.dataset as ds  # type: ignore[import-untyped]

            # Otherwise the scanner keeps the bytes of every row group until a file ends.
            options["fragment_scan_options"] = ds.ParquetFragmentScanOptions(pre_buffer=False)
        batches: Iterable[pa.RecordBatch] = dataset.to_batches(columns=columns, **options)
        return batches

    return Batches(read, dataset.schema.names, dataset.count_rows)


def _scanned(scanner: Any) -> Iterator[pa.RecordBatch]:
    try:
        yield from scanner.to_batches()
    except pa.ArrowInvalid as error:
        if "already scanned" not in str(error):  # a scanner of a stream ends like any other stream
            raise


def open_source(source: Any) -> Batches:
    """Find how to read a path, a dataset, a query, a table, a stream, or an iterable of tables."""
    _require_pyarrow(14)
    kind = type(source)
    library = library_of(source)
    if isinstance(source, Path):
        files = ParquetFiles(source, BATCH_ROWS)
        return Batches(files.read, files.names(), files.count)
    if library == "polars" and hasattr(kind, "collect"):
        return _lazy_polars(source)
    if library == "polars" and hasattr(kind, "iter_slices"):
        return Batches(
            lambda columns: _streamed(source if columns is None else source[columns]),
            source.columns,
            lambda: len(source),
        )
    if _is_relation(source):
        return _relation(source)
    if hasattr(kind, "scanner"):
        return _dataset(source)
    if hasattr(kind, "scan_batches"):
        return Batches(lambda columns: _scanned(source), source.projected_schema.names)
    if isinstance(source, Iterator) or not hasattr(kind, "__arrow_c_stream__"):
        tables = [source] if isinstance(source, pa.RecordBatch) else source
        return Batches(lambda columns: _chained(tables))
    return Batches(lambda columns: _streamed(source))
