"""Drawing in one pass over a frame that comes in pieces."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn, Protocol

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import exactly_one
from pdsyssamp.core.errors import SyssampError, kind_of, library_of
from pdsyssamp.core.progress import progress_bar
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import ByStratum, Labels, RandomState
from pdsyssamp.designs.linear import LinearDraw, Stream
from pdsyssamp.designs.plan import Picks
from pdsyssamp.designs.texts import design_column
from pdsyssamp.diagnostics.periods import ChunkWatch
from pdsyssamp.engines.frames import FrameReader
from pdsyssamp.frame.ordering import Ordering, refuse_empty
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import ByKey, KeyBook
from pdsyssamp.stored.columns import POSITION, REQUIRED
from pdsyssamp.stored.write import annotate

_USED_UP = (
    "The source is empty, or it can be read only once and is used up. Open the reader or run the "
    "query again, and check the filter or file that it came from."
)


class _Reader(Protocol):
    """Where the chunks come from, and where their drawn rows are kept."""

    def counts(self) -> Iterator[tuple[list[Hashable], Array]]:
        """In a pass of its own: the keys and sizes of each chunk's strata."""

    def listings(self) -> Iterator[Listing]:
        """The chunks that have rows."""

    def keep(self, listing: Listing, positions: Array) -> None:
        """Copy rows out of the latest chunk."""

    def rows(self, positions: Array) -> pd.DataFrame:
        """All rows that were kept, given their positions in the whole source."""


def _parquet_path(given: str | os.PathLike[str]) -> Path:
    """Check that a path is a folder or a Parquet file, whatever its name ends in."""
    text = os.fspath(given)
    path = Path(os.path.expanduser(text))
    if text and os.path.isdir(path):
        return path
    fault = "is no local file or folder"
    if os.path.isfile(path):
        with path.open("rb") as file:
            if file.read(4) == b"PAR1":
                return path
        fault = "is not a Parquet file"
    elif text.endswith(".parquet"):
        raise SyssampError(
            f"{text!r} {fault}. Check the path, and pass the folder in place of a pattern with *. "
            "For remote files or a list of files, pass a pyarrow.dataset.dataset()."
        )
    raise SyssampError(
        f"{text!r} {fault}. For a CSV file, pass pd.read_csv({text!r}, chunksize=100_000). For "
        "remote files or a list of files, pass a pyarrow.dataset.dataset()."
    )


def _refuse_source(value: object) -> NoReturn:
    advice = {
        "pandas": "For one frame, use df.syssamp.linear().",
        "dask": "For a Dask frame, use ddf.syssamp.linear().",
        "duckdb": "Pass a relation, as connection.sql(query) returns.",
    }
    usual = (
        "Pass, for example, pd.read_csv(path, chunksize=100_000), or pyarrow.dataset.dataset(paths)"
        " for a list of Parquet files. For one frame, use df.syssamp.linear()."
    )
    raise SyssampError(
        "chunks must yield DataFrames or Arrow batches, or be a Parquet path, a table or a query, "
        f"got a {kind_of(value)}. {advice.get(library_of(value), usual)}"
    )


def _is_arrow(value: object) -> bool:
    """Whether a value is one table, stream, dataset or query that gives Arrow batches."""
    if isinstance(value, pd.DataFrame | pd.Series) or library_of(value) == "dask":
        return False
    marks = ("__arrow_c_stream__", "to_struct_array", "scanner", "scan_batches", "collect_schema")
    return any(hasattr(type(value), mark) for mark in marks)


def _put_back(held: list[object], rest: Iterator[object]) -> Iterator[object]:
    """Unlike ``chain``, let go of the first chunk once it has been read."""
    yield held.pop()
    yield from rest


def _open(chunks: Any, ordering: Ordering, columns: Labels | None) -> _Reader:
    """Choose the reader: by the source, or by the first thing that it yields."""
    if isinstance(chunks, str | os.PathLike):
        chunks = _parquet_path(chunks)
    elif not _is_arrow(chunks):
        if not isinstance(chunks, Iterable) or library_of(chunks) == "dask":
            _refuse_source(chunks)
        if isinstance(chunks, pd.DataFrame | pd.Series):
            _refuse_source(chunks)
        rest = iter(chunks)
        try:
            first = next(rest)
        except StopIteration:
            raise SyssampError(_USED_UP) from None
        except ValueError as error:
            if "closed file" not in str(error):  # as a CSV reader says after its last chunk
                raise
            raise SyssampError(_USED_UP) from error
        if not isinstance(chunks, Sequence):
            chunks = _put_back([first], rest)
        if isinstance(first, pd.DataFrame):
            return FrameReader(chunks, ordering, columns)
        if not _is_arrow(first):
            _refuse_source(first)
    if find_spec("pyarrow") is None:
        raise ImportError("This source is read through Arrow. Run: pip install 'pyarrow>=15'")
    from pdsyssamp.engines.arrow.reader import ArrowReader

    return ArrowReader(chunks, ordering, columns)


def _can_read_twice(chunks: object) -> bool:
    if isinstance(chunks, Iterator) or hasattr(type(chunks), "read_next_batch"):
        return False
    return isinstance(chunks, Sequence | os.PathLike) or _is_arrow(chunks)


def _count(reader: _Reader, *, is_stratified: bool) -> int | ByKey:
    """Find ``N`` in a pass of its own."""
    book = KeyBook()
    sizes = np.zeros(1, dtype=np.int64)
    for keys, counts in reader.counts():
        strata = book.number(keys)
        if len(book) > len(sizes):  # doubling keeps the copying linear
            sizes = np.pad(sizes, (0, len(book)))
        sizes[strata] += counts
    refuse_empty(int(sizes.sum()))
    if not is_stratified:
        return int(sizes[0])
    return ByKey(zip(book.keys(), sizes.tolist(), strict=False))


def _take(reader: _Reader, stream: Stream, watch: ChunkWatch, listing: Listing) -> Picks:
    """Keep a chunk's drawn rows, and give their syssamp_ values in the source's order."""
    first_row = stream.rows
    picks = stream.picks(listing)
    watch.see(listing, picks)
    picks[POSITION] = listing.positions(picks[POSITION])
    if len(listing.strata) > 1:
        order = np.argsort(picks[POSITION])
        picks = {name: values[order] for name, values in picks.items()}
    reader.keep(listing, picks[POSITION])
    return {**picks, POSITION: picks[POSITION] + first_row}


def sample_chunks(
    chunks: Any,
    k: ByStratum[float] | None = None,
    *,
    n: ByStratum[int] | None = None,
    frac: ByStratum[float] | None = None,
    N: ByStratum[int] | None = None,
    by: Labels | None = None,
    columns: Labels | None = None,
    start: ByStratum[float] | None = None,
    random_state: RandomState = None,
    jitter: bool = False,
) -> pd.DataFrame:
    """Draw a linear sample in one pass, holding one chunk at a time.

    The rows are those that ``df.syssamp.linear`` draws from the whole table, as a pandas frame.
    Pandas chunks keep their index. For every other source, the index is the row's position.

    Parameters
    ----------
    chunks : path, table, query or iterable
        The path of a Parquet file or folder; a ``pyarrow.dataset``; a Polars frame, lazy or not;
        a DuckDB relation; anything else with ``__arrow_c_stream__``; or an iterable of pandas
        frames or of Arrow record batches. A folder's files are read in the order of their paths
        as text. A query needs ``ORDER BY`` for a seed to draw the same rows again. For a Delta
        Lake, Hudi or Iceberg table, pass what its own library reads, and not its folder.
    k, n, frac : number, or mapping by stratum
        Exactly one of: the step; the number of rows (per stratum); the share of rows.
    N : int, or mapping by stratum
        The number of rows in the whole source, which is checked at the end. ``n`` needs it where
        the source can be read only once. Other sources are counted first.
    columns : label or list of labels
        The columns to read, beside those of ``by``. By default all.
    by, start, random_state, jitter
        As in ``linear``. The partition columns of a folder can be strata.

    Examples
    --------
    >>> chunks = (pd.DataFrame({"y": range(first, first + 4)}) for first in (0, 4, 8))
    >>> sample_chunks(chunks, 5, start=1)["y"].tolist()
    [1, 6, 11]
    """
    draw = LinearDraw(k=k, n=n, frac=frac, start=start, jitter=jitter)
    rng = generator(random_state)
    is_stratified = by is not None
    is_counted = exactly_one(k=k, n=n, frac=frac) == "n" and N is None and _can_read_twice(chunks)
    if is_counted:
        reader = _open(chunks, Ordering(by), columns)
        N = _count(reader, is_stratified=is_stratified)
        stream = Stream(draw, N, rng, is_stratified=is_stratified, is_counted=True)
    else:  # bad arguments are refused before a source that can be read only once is touched
        stream = Stream(draw, N, rng, is_stratified=is_stratified)
        reader = _open(chunks, Ordering(by), columns)
    values: list[Picks] = []
    watch = ChunkWatch(draw.period_remedy)
    with progress_bar("Sampling", " rows", N if isinstance(N, int) else None) as bar:
        for listing in reader.listings():
            picks = _take(reader, stream, watch, listing)
            if len(picks[POSITION]) or not values:
                values.append(picks)
            bar.update(int(listing.strata.sizes.sum()))
            del listing  # or it stays in memory while the next one is read
    if not stream.rows and not is_counted:
        raise SyssampError(_USED_UP)
    texts = design_column(stream.finish())
    joined = {name: np.concatenate([part[name] for part in values]) for name in REQUIRED}
    sample = annotate(reader.rows(joined[POSITION]), joined, texts)
    watch.report()
    return sample
