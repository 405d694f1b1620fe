"""Drawing from a Dask frame: count its partitions, plan on the client, and take rows lazily."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask import config
from dask.base import compute
from dask.delayed import Delayed, delayed

from pdsyssamp.core.columns import column, labels
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.plan import Draw, Picks, Plan
from pdsyssamp.designs.texts import design_column
from pdsyssamp.engines.dask import partitions
from pdsyssamp.engines.dask.narrowing import Pieces, meta_of
from pdsyssamp.engines.output import stored_columns
from pdsyssamp.frame.ordering import Ordering, refuse_empty
from pdsyssamp.frame.parts import Parts
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.source import Column, Found, Given, Reader
from pdsyssamp.frame.strata import KeyBook, Strata
from pdsyssamp.frame.views import without_views
from pdsyssamp.stored.read import RANGES
from pdsyssamp.stored.write import Texts, annotate, refuse_sample

# Up to so many strata, every partition has all design texts as known categories. A file stores
# its partition's categories, used or not, so with more strata each keeps only its own.
_SHARED_TEXTS = 100


def _whole(value: object) -> Delayed:
    """Put a value into a graph once, as it is."""
    held: Delayed = delayed(value, traverse=False)
    return held


class _Partitions:
    """A Dask frame whose strata have been counted."""

    def __init__(self, frame: dd.DataFrame, ordering: Ordering) -> None:
        self.meta: pd.DataFrame = without_views(meta_of(frame))
        self.keys = [] if ordering.by is None else labels("by", ordering.by)
        for label in self.keys:
            column(self.meta, "by", label)
        self.ordering, self.pieces = ordering, Pieces(frame)
        keys, sizes = zip(*self._counts(), strict=True)
        refuse_empty(sum(map(len, keys)))
        book = KeyBook()
        stratum = np.concatenate(list(map(book.number, keys)))
        self.parts = Parts(stratum, np.concatenate(sizes), Segments(list(map(len, keys))))
        sizes_in_all = self.parts.total(self.parts.sizes)
        self.strata = Strata(sizes_in_all, None if ordering.by is None else book.keys)

    def _counts(self) -> list[tuple[list[Hashable], Array]]:
        """The keys and sizes of each partition's strata."""
        if not self.keys and (lengths := self.pieces.lengths()) is not None:
            sizes = (np.array([rows] if rows else [], dtype=np.int64) for rows in lengths)
            return [([None] * len(own), own) for own in sizes]
        count = delayed(partitions.count)
        shared = _whole(self.ordering)
        return list(compute(*(count(piece, shared) for piece in self.pieces.holding(self.keys))))

    def column(self, read: Reader) -> Column:
        read(self.meta)  # refuses an unknown label before any pass
        return _LazyColumn(self, read, self.pieces.holding([*self.keys, read.label]))

    def in_memory(self) -> NoReturn:
        raise SyssampError("This draw needs the whole frame. Call compute() on it first.")


@dataclass(frozen=True)
class _LazyColumn:
    """Each visit is a pass over the partitions that it names."""

    source: _Partitions
    read: Reader
    pieces: list[Delayed]

    def map(
        self, work: Callable[[Array, Segments, Given], Found], given: Mapping[int, Given]
    ) -> list[Found]:
        visit, pieces = delayed(partitions.visit), self.pieces
        shared = list(map(_whole, (self.source.ordering, self.read, work)))
        return list(compute(*(visit(pieces[p], *shared, _whole(given[p])) for p in given)))

    def in_memory(self) -> NoReturn:
        self.source.in_memory()


def _opened_strata(parts: Parts) -> list[slice]:
    """For each partition, the numbers of the strata that first appear in it."""
    ends = np.maximum.accumulate(parts.pieces.reduce(np.maximum, parts.stratum + 1))
    return list(map(slice, np.append(0, ends[:-1]), ends))


def _lazy_sample(source: _Partitions, plan: Plan) -> dd.DataFrame:
    parts, columns = source.parts, stored_columns(plan.scheme)
    dtype, codes = design_column(plan.scheme)
    take, texts = delayed(partitions.take), (_whole(dtype), _whole(codes))
    opened: Sequence[slice | None] = [None] * len(source.pieces.whole)
    if len(dtype.categories) > _SHARED_TEXTS:
        opened = _opened_strata(parts)
        # The texts stay beside Dask's marker, or to_parquet would allow for only 127 of them.
        marker = meta_of(("design", "category")).cat.categories[0]
        dtype = pd.CategoricalDtype(dtype.categories.insert(0, marker))
    empty: Picks = {
        name: np.zeros(0, RANGES[name].dtype if name in RANGES else int) for name in columns
    }
    meta, pieces = annotate(source.meta.copy(), empty, Texts(dtype, codes)), []
    for p, picker in enumerate(plan.pickers(parts)):
        sizes, first_row = parts.sizes[parts.of(p)], parts.rows.starts[p]
        task = partitions.Task(source.ordering, sizes, first_row, picker, columns, opened[p])
        pieces.append(take(source.pieces.whole[p], _whole(task), *texts))
    # from_delayed would turn every object column into text, whatever it holds.
    with config.set({"dataframe.convert-string": False}):
        divisions = source.pieces.divisions
        sample: dd.DataFrame = dd.from_delayed(pieces, meta, divisions, verify_meta=False)
    return sample


def run(
    frame: dd.DataFrame, draw: Draw, ordering: Ordering, random_state: RandomState
) -> dd.DataFrame:
    """Plan a draw from the counts, and return its rows as a lazy frame."""
    draw.check_partitioned()
    if ordering.sorts:
        raise SyssampError(
            "order_by, serpentine and spread need a global sort, which would shuffle the whole "
            "frame. Sort it yourself first, with ddf.sort_values(...).persist(), and leave them "
            "out; or call compute() on the columns that you need, and draw from those."
        )
    rng = generator(random_state)
    refuse_sample(meta_of(frame))
    source = _Partitions(frame, ordering)
    return _lazy_sample(source, draw.plan(source, rng))
