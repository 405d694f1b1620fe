"""A Parquet file, or a folder of them, read one batch at a time.

Arrow's dataset scanner reads ahead of a slower consumer, so its memory grows with the data. It
also takes the first file's types for all files, and fails on a partition column that the files
hold too, as those of Polars do. The files are therefore read one by one.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.engines.arrow.tables import check_for_table

_MISSING_KEY = "__HIVE_DEFAULT_PARTITION__"
_BATCH_BYTES = 2**26  # wide rows come in shorter batches


def _files(folder: Path) -> Iterator[Path]:
    """The files below a folder, without hidden ones and markers such as ``_SUCCESS``."""
    for entry in folder.iterdir():
        if not entry.name.startswith((".", "_")):
            yield from _files(entry) if entry.is_dir() else [entry]


def _folder_keys(file: Path, root: Path) -> dict[str, str | None]:
    """Read the folder names of the form ``column=value`` between the root and a file."""
    pairs = (name.split("=", 1) for name in file.relative_to(root).parts[:-1] if "=" in name)
    return {unquote(key): None if text == _MISSING_KEY else unquote(text) for key, text in pairs}


def _partition_columns(files: list[Path], root: Path) -> dict[str, pa.DictionaryArray]:
    """Each partition column's value for each file, typed as ``pd.read_parquet`` types it.

    But values that differ only as text, such as 07 and 7, stay text, or their strata would merge.
    """
    keys = [_folder_keys(file, root) for file in files]
    columns = {}
    for name in dict.fromkeys(name for own in keys for name in own):
        values = pa.array([own.get(name) for own in keys], pa.string())
        with suppress(pa.ArrowInvalid):
            numbers = values.cast(pa.int32())
            if len(numbers.unique()) == len(values.unique()):
                values = numbers
        columns[name] = values.dictionary_encode()
    return columns


def _open(file: Path) -> pq.ParquetFile:
    try:
        # With a buffer, a file that is one huge row group is not held whole either.
        return pq.ParquetFile(file, pre_buffer=False, buffer_size=2**20)
    except pa.ArrowInvalid as error:
        raise SyssampError(
            f"{str(file)!r} cannot be read as Parquet: {error} If its folder is a table that "
            "another program keeps, read it with that program. Otherwise list the Parquet files in "
            f"a pyarrow.dataset.dataset(). For a CSV file, pass pd.read_csv({str(file)!r}, "
            "chunksize=100_000)."
        ) from None


def _rows_that_fit(metadata: pq.FileMetaData) -> int:
    """About how many rows take up the bytes of a batch, once they are decoded."""
    stored = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    row_bytes = max(stored // max(metadata.num_rows, 1), 8 * metadata.num_columns, 1)
    return int(max(_BATCH_BYTES // row_bytes, 1))


def _range_index(reader: pq.ParquetFile) -> dict[str, tuple[int, int]]:
    """The start and step of a named index that pandas stored as a range, and not as a column."""
    schema = reader.schema_arrow
    return {
        str(index["name"]): (index["start"], index["step"])
        for index in (schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(index, dict)
        and index["name"] not in (None, *schema.names)
        and len(range(index["start"], index["stop"], index["step"])) == reader.metadata.num_rows
    }


def _with_columns(batch: pa.RecordBatch, added: dict[str, pa.Array]) -> pa.RecordBatch:
    fields = [pa.field(name, array.type) for name, array in added.items()]
    schema = pa.schema([*batch.schema, *fields], batch.schema.metadata)
    return pa.RecordBatch.from_arrays([*batch.columns, *added.values()], schema=schema)


class ParquetFiles:
    """The files come in the order of their paths as text, which is that of ``pd.read_parquet``."""

    def __init__(self, root: Path, batch_rows: int) -> None:
        self._files = sorted(_files(root), key=Path.as_posix) if root.is_dir() else [root]
        if not self._files:
            raise SyssampError(f"The folder {str(root)!r} holds no Parquet files. Check the path.")
        if root.is_dir():
            check_for_table(root, self._files)
        self._partitions = _partition_columns(self._files, root)
        self._batch_rows = batch_rows

    def names(self) -> list[str]:
        with _open(self._files[0]) as reader:
            stored = reader.schema_arrow.names
            return list(dict.fromkeys([*stored, *_range_index(reader), *self._partitions]))

    def count(self) -> int:
        rows = 0
        for file in self._files:
            with _open(file) as reader:
                rows += reader.metadata.num_rows
        return rows

    def read(self, columns: list[str] | None) -> Iterator[pa.RecordBatch]:
        for number, file in enumerate(self._files):
            with _open(file) as reader:
                ranges = _range_index(reader)
                held = {*reader.schema_arrow.names, *ranges}
                keys = {name: each for name, each in self._partitions.items() if name not in held}
                first = 0
                length = min(self._batch_rows, _rows_that_fit(reader.metadata))
                for batch in reader.iter_batches(length, columns=columns):
                    rows = len(batch)
                    added = {name: each.take(np.full(rows, number)) for name, each in keys.items()}
                    for name, (start, step) in ranges.items():
                        added[name] = pa.array(start + step * np.arange(first, first + rows))
                    first += rows
                    yield _with_columns(batch, added) if added else batch
