"""Drawing in one pass over a frame that comes in pieces."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.core.progress import progress_bar
from pdsyssamp.core.types import ByStratum, Labels, RandomState
from pdsyssamp.designs.linear import LinearDraw, Stream
from pdsyssamp.designs.plan import Picks
from pdsyssamp.designs.texts import design_column
from pdsyssamp.engines.output import copy_out
from pdsyssamp.engines.periods import ChunkWatch
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import generator
from pdsyssamp.stored.columns import REQUIRED
from pdsyssamp.stored.write import annotate, refuse_sample


def _merged(known: pd.CategoricalDtype | None, new: pd.CategoricalDtype) -> pd.CategoricalDtype:
    """Unite two chunks' categories: sorted if both are, as a reader leaves them."""
    if known is None or not len(known.categories):
        return new
    old, fresh = known.categories, new.categories
    if fresh.isin(old).all():
        return known
    both = old.append(fresh[~fresh.isin(old)])
    if old.is_monotonic_increasing and fresh.is_monotonic_increasing and old.dtype == fresh.dtype:
        both = both.sort_values()
    return pd.CategoricalDtype(both, bool(known.ordered))


def _note_categories(categories: dict[int, pd.CategoricalDtype], chunk: pd.DataFrame) -> None:
    for place, dtype in enumerate(chunk.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            categories[place] = _merged(categories.get(place), dtype)


def _join(pieces: list[pd.DataFrame], categories: dict[int, pd.CategoricalDtype]) -> pd.DataFrame:
    """Concatenate, keeping categorical columns so although their categories differ."""
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    for place, dtype in categories.items():
        # A column that is plain in some chunk may hold values beyond the categories.
        if all(isinstance(piece.dtypes.iloc[place], pd.CategoricalDtype) for piece in pieces):
            for piece in pieces:
                piece.isetitem(place, piece.iloc[:, place].astype(dtype).array)
    return pd.concat(pieces)


def _check_chunk(chunk: object, columns: list[Hashable] | None) -> pd.DataFrame:
    if not isinstance(chunk, pd.DataFrame):
        raise SyssampError(
            f"chunks must yield DataFrames, got a {type(chunk).__name__}. Pass, for example, "
            "pd.read_csv(path, chunksize=100_000); for one frame, use df.syssamp.linear()."
        )
    refuse_sample(chunk)
    if columns is None or not len(chunk) or list(chunk.columns) == columns:
        return chunk
    if odd := set(columns).symmetric_difference(chunk.columns):
        raise SyssampError(f"The chunks differ in their columns: {first_few(odd)}. Align them.")
    return chunk[columns]


def _take(
    stream: Stream, ordering: Ordering, watch: ChunkWatch, chunk: pd.DataFrame
) -> tuple[pd.DataFrame, Picks]:
    listing, first_row = ordering.list_frame(chunk), stream.rows
    picks = stream.picks(listing)
    watch.see(listing, picks)
    return copy_out(listing, picks, REQUIRED, first_row)


def sample_chunks(
    chunks: Iterable[pd.DataFrame],
    k: ByStratum[float] | None = None,
    *,
    n: ByStratum[int] | None = None,
    N: ByStratum[int] | None = None,
    by: Labels | None = None,
    start: ByStratum[float] | None = None,
    random_state: RandomState = None,
    jitter: bool = False,
) -> pd.DataFrame:
    """Draw a linear sample in one pass, holding one chunk at a time.

    The result is what ``df.syssamp.linear`` gives on the concatenated chunks.

    Parameters
    ----------
    chunks : iterable of DataFrame
    k, n : number, or mapping by stratum
        Exactly one of: the interval; the number of rows (per stratum), which needs ``N``.
    N : int, or mapping by stratum
        The number of rows in all chunks together. It is checked at the end.
    by, start, random_state, jitter
        As in ``linear``.

    Examples
    --------
    >>> chunks = (pd.DataFrame({"y": range(first, first + 4)}) for first in (0, 4, 8))
    >>> sample_chunks(chunks, 5, start=1)["y"].tolist()
    [1, 6, 11]
    """
    draw, ordering = LinearDraw(k=k, n=n, start=start, jitter=jitter), Ordering(by)
    stream = Stream(draw, N, generator(random_state), is_stratified=by is not None)
    if not isinstance(chunks, Iterable):
        _check_chunk(chunks, None)
    columns: list[Hashable] | None = None
    pieces: list[pd.DataFrame] = []
    values: list[Picks] = []
    categories: dict[int, pd.CategoricalDtype] = {}
    watch = ChunkWatch(draw.period_remedy)
    with progress_bar("Sampling", " rows", N if isinstance(N, int) else None) as bar:
        for chunk in chunks:
            chunk = _check_chunk(chunk, columns)
            if len(chunk):
                columns = list(chunk.columns)
                _note_categories(categories, chunk)
                piece, its_values = _take(stream, ordering, watch, chunk)
                if len(piece) or not pieces:
                    pieces.append(piece)
                    values.append(its_values)
                bar.update(len(chunk))
            del chunk  # or it stays in memory while the next one is read
    texts = design_column(stream.finish())
    watch.report()
    joined = {name: np.concatenate([part[name] for part in values]) for name in REQUIRED}
    return annotate(_join(pieces, categories), joined, texts)
