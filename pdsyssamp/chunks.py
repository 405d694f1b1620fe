"""Drawing in one pass over a frame that comes in pieces."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsyssamp.arguments import exactly_one, is_sequence, whole
from pdsyssamp.errors import SyssampError, first_few, plural, show
from pdsyssamp.progress import progress_bar
from pdsyssamp.sample import write
from pdsyssamp.sample.record import DESIGN, ORDER, POSITION, WEIGHT
from pdsyssamp.segments import Array, Segments
from pdsyssamp.selection import linear, steps
from pdsyssamp.selection.allocation import Allocation, sample_sizes
from pdsyssamp.selection.ordering import list_frame
from pdsyssamp.selection.randomness import source
from pdsyssamp.selection.steps import Steps
from pdsyssamp.selection.strata import ByKey, KeyBook, Strata, is_keyed

if TYPE_CHECKING:
    from pdsyssamp.accessor import ByStratum, Labels, RandomState


def _read_once(value: Any) -> Any:
    """Put values by stratum in a form where a chunk looks up only its own."""
    if is_keyed(value):
        return ByKey.of(value)
    return list(value) if is_sequence(value) else value


class _Pass:
    """What one pass remembers: each stratum's steps, and the rows it has seen of it."""

    def __init__(self, k: Any, n: Any, N: Any, by: Any, start: Any, random_state: Any) -> None:
        if by is not None:
            k, n, N, start = map(_read_once, (k, n, N, start))
        self.k, self.n, self.N, self.by, self.start = k, n, N, by, start
        self.rng, self.book = source(random_state), KeyBook()
        self._table = np.zeros((4, 0), dtype=np.int64)  # seen and steps, with room to spare
        self.rows = 0

    @property
    def seen(self) -> Array:
        return self._table[0, : len(self.book)]

    @property
    def steps(self) -> Steps:
        return Steps(*self._table[1:, : len(self.book)])

    def _open(self, keys: list[Hashable]) -> None:
        """Deal steps to the strata that have just appeared."""
        end = len(self.book)
        first = end - len(keys)
        new = Strata(np.zeros(len(keys), dtype=np.int64), None if self.by is None else lambda: keys)

        def share(name: str, value: Any) -> Any:
            if self.by is None or not isinstance(value, list):
                return value
            if len(value) < end:
                raise SyssampError(
                    f"{name} lists {plural(len(value), 'value')} for {end:,} or more strata. "
                    "Give one for each, in order of first appearance, or a mapping by key."
                )
            return value[first:end]

        if self.n is None:
            k, per = new.each("k", share("k", self.k), steps.read_interval).T
        else:
            new = Strata(new.each("N", share("N", self.N), whole), new.keys)
            k, per = steps.lowest_if_whole(
                new.sizes, sample_sizes(new, share("n", self.n), Allocation())
            )
        start, by_count = share("start", self.start), self.n is not None
        dealt = linear.choose_starts(new, k, per, start, self.rng, by_count=by_count)
        if end > self._table.shape[1]:  # doubling keeps the copying linear
            self._table = np.pad(self._table, ((0, 0), (0, end)))
        self._table[1:, first:end] = dealt

    def take(self, chunk: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Array]]:
        """Copy out a chunk's drawn rows."""
        listing = list_frame(chunk, self.by)
        keys, known = listing.strata.key_list(), len(self.book)
        strata = self.book.number(keys)
        if len(self.book) > known:
            self._open(list(map(keys.__getitem__, np.flatnonzero(strata >= known))))
        here, before = Steps(*(part[strata] for part in self.steps)), self.seen[strata]
        self.seen[strata] += listing.strata.sizes
        first = here.drawn(before)
        drawn = Segments(here.drawn(self.seen[strata]) - first)
        places = listing.positions(drawn, here.ranks(drawn, first) - drawn.spread(before))
        values = {
            WEIGHT: (here.k / here.per)[drawn.ids],
            POSITION: places + self.rows,
            ORDER: drawn.within() + first[drawn.ids],
            DESIGN: strata[drawn.ids],
        }
        values = write.in_frame_order(values)
        piece = write.copy_rows(chunk, values[POSITION] - self.rows)
        self.rows += len(chunk)
        return piece, values

    def check(self) -> None:
        """Check at the end what could not be known at the start."""
        write.refuse_empty(self.rows)
        strata = Strata(self.seen, None if self.by is None else self.book.keys)
        if self.n is None:
            linear.refuse_long_interval("k", self.k, self.steps.k, self.steps.per, self.rows)
        for name, value in (("k", self.k), ("n", self.n), ("start", self.start)):
            strata.each(name, value, lambda name, value: 0)  # refuses a list that is too long
        if self.N is None:
            return
        if not strata.is_by_stratum(self.N):
            strata = Strata(np.array([self.rows]))
        claimed = strata.each("N", self.N, whole)
        if (wrong := claimed != strata.sizes).any():
            raise SyssampError(
                f"N is wrong for {strata.name(wrong)}: it says {claimed[wrong][0]}, and the chunks "
                f"held {plural(strata.sizes[wrong][0], 'row')}. Correct N, or pass k= without it."
            )
        if is_keyed(self.N) and sum(self.N.values()) != self.rows:
            raise SyssampError(
                f"N lists strata that the chunks never held: its sizes sum to "
                f"{sum(self.N.values())}, and they held {plural(self.rows, 'row')}. "
                "Check that no chunk is lacking, or leave those strata out of N."
            )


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


def _join(pieces: list[pd.DataFrame], categories: dict[int, pd.CategoricalDtype]) -> pd.DataFrame:
    """Concatenate, keeping categorical columns so although their categories differ."""
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    for place, dtype in categories.items():
        # A column that is plain in some chunk may hold values beyond the categories.
        if all(isinstance(piece.dtypes.iloc[place], pd.CategoricalDtype) for piece in pieces):
            for piece in pieces:
                piece.isetitem(place, piece.iloc[:, place].astype(dtype).array)
    return pd.concat(pieces)


def _check_chunk(chunk: object, columns: list[Any] | None) -> pd.DataFrame:
    if not isinstance(chunk, pd.DataFrame):
        raise SyssampError(
            f"chunks must yield DataFrames, got a {type(chunk).__name__}. Pass, for example, "
            "pd.read_csv(path, chunksize=100_000); for one frame, use df.syssamp.linear()."
        )
    write.refuse_sample(chunk)
    if columns is None or not len(chunk) or list(chunk.columns) == columns:
        return chunk
    if odd := set(columns).symmetric_difference(chunk.columns):
        raise SyssampError(f"The chunks differ in their columns: {first_few(odd)}. Align them.")
    return chunk[columns]


def sample_chunks(
    chunks: Iterable[pd.DataFrame],
    k: ByStratum[float] | None = None,
    *,
    n: ByStratum[int] | None = None,
    N: ByStratum[int] | None = None,
    by: Labels | None = None,
    start: ByStratum[float] | None = None,
    random_state: RandomState = None,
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
    by, start, random_state
        As in ``linear``.

    Examples
    --------
    >>> chunks = (pd.DataFrame({"y": range(first, first + 4)}) for first in (0, 4, 8))
    >>> sample_chunks(chunks, 5, start=1)["y"].tolist()
    [1, 6, 11]
    """
    if exactly_one(k=k, n=n) == "n":
        if N is None:
            raise SyssampError("n needs N, as one pass cannot count ahead. Pass N, or k= instead.")
        if by is not None and not (isinstance(N, Mapping) or is_sequence(N)):
            raise SyssampError(f"With by=, n needs N as a mapping by stratum, got {show(N)}.")
    if not isinstance(chunks, Iterable):
        _check_chunk(chunks, None)
    state, columns = _Pass(k, n, N, by, start, random_state), None
    pieces: list[pd.DataFrame] = []
    values: list[dict[str, Array]] = []
    categories: dict[int, pd.CategoricalDtype] = {}
    with progress_bar("Sampling", " rows", N if isinstance(N, int) else None) as bar:
        for chunk in chunks:
            chunk = _check_chunk(chunk, columns)
            if len(chunk):
                columns = list(chunk.columns)
                for place, dtype in enumerate(chunk.dtypes):
                    if isinstance(dtype, pd.CategoricalDtype):
                        categories[place] = _merged(categories.get(place), dtype)
                piece, its_values = state.take(chunk)
                if len(piece) or not pieces:
                    pieces.append(piece)
                    values.append(its_values)
                bar.update(len(chunk))
            del chunk  # or it stays in memory while the next one is read
    state.check()
    joined = {name: np.concatenate([part[name] for part in values]) for name in values[0]}
    design = write.design_dtype(linear.linear_record(state.seen, state.steps))
    return write.annotate(_join(pieces, categories), joined, design)
