"""Pandas chunks as ``sample_chunks`` reads them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import pandas as pd

from pdsyssamp.core.columns import column, labels
from pdsyssamp.core.errors import SyssampError, first_few, not_pandas
from pdsyssamp.core.segments import Array
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.source import Listing
from pdsyssamp.stored.write import copy_rows, refuse_sample


def wanted_columns(frame: pd.DataFrame, columns: object, by: object) -> list[Hashable]:
    """The labels that ``columns`` names, and then those of ``by``. Index levels are left out."""
    found = [column(frame, "columns", label).name for label in labels("columns", columns)]
    if by is not None:
        found += [column(frame, "by", label).name for label in labels("by", by)]
    return [label for label in dict.fromkeys(found) if label in frame.columns]


def refuse_other_columns(first: Sequence[Hashable], later: Iterable[Hashable]) -> None:
    """Refuse a chunk whose columns are not those of the first."""
    if odd := set(first).symmetric_difference(later):
        raise SyssampError(
            f"The chunks differ in their columns: {first_few(odd)}. Align them, or pass columns= "
            "with those that all of them have."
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


class FrameReader:
    """Lists one chunk after another, and keeps the rows that it is told to."""

    def __init__(self, chunks: Iterable[object], ordering: Ordering, columns: object) -> None:
        self._chunks = chunks
        self._ordering = ordering
        self._columns = columns
        self._labels: list[Hashable] | None = None
        self._pieces: list[pd.DataFrame] = []
        self._categories: dict[int, pd.CategoricalDtype] = {}

    def _list(self, chunk: object) -> Listing | None:
        if not isinstance(chunk, pd.DataFrame):
            raise SyssampError(
                f"chunks must yield DataFrames of pandas, as it did at first, {not_pandas(chunk)}"
            )
        if self._columns is not None and len(chunk):
            chunk = chunk[wanted_columns(chunk, self._columns, self._ordering.by)]
        refuse_sample(chunk)
        if not len(chunk):
            return None
        if self._labels is None:
            self._labels = list(chunk.columns)
        elif list(chunk.columns) != self._labels:
            refuse_other_columns(self._labels, chunk.columns)
            chunk = chunk[self._labels]
        return self._ordering.list_frame(chunk)

    def counts(self) -> Iterator[tuple[list[Hashable], Array]]:
        return ((chunk.strata.key_list(), chunk.strata.sizes) for chunk in self.listings())

    def listings(self) -> Iterator[Listing]:
        return filter(None, map(self._list, self._chunks))

    def keep(self, listing: Listing, positions: Array) -> None:
        _note_categories(self._categories, listing.frame)
        if len(positions) or not self._pieces:
            self._pieces.append(copy_rows(listing.frame, positions))

    def rows(self, positions: Array) -> pd.DataFrame:
        return _join(self._pieces, self._categories)
