"""What a Dask worker does with one partition. Nothing here imports Dask."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, group_codes, labels
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.plan import Picker
from pdsyssamp.engines.output import copy_out
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.source import Found, Given, Reader
from pdsyssamp.frame.views import without_views
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.stored.write import Texts, annotate


def _first_places(codes: Array, number: int) -> Array:
    """Where each code first occurs, given that they are numbered by first appearance."""
    last = np.argmax(codes == number - 1)
    return np.searchsorted(np.maximum.accumulate(codes[: last + 1]), np.arange(number))


def count(partition: pd.DataFrame, ordering: Ordering) -> tuple[list[Hashable], Array]:
    """A partition's strata, in order of first appearance, and their sizes."""
    if ordering.by is None or not len(partition):
        strata = ordering.list_piece(partition).strata
        return strata.key_list(), strata.sizes
    # Listing all rows by stratum would double the work. Only the first of each is listed.
    partition = without_views(partition)
    keys = [column(partition, "by", label, verbatim=True) for label in labels("by", ordering.by)]
    codes, number = group_codes(keys, sort=False)
    firsts = partition.take(_first_places(codes, number))
    return ordering.list_piece(firsts).strata.key_list(), np.bincount(codes)


def visit(
    partition: pd.DataFrame,
    ordering: Ordering,
    read: Reader,
    work: Callable[[Array, Segments, Given], Found],
    given: Given,
) -> Found:
    """Work on one column of a partition."""
    listing = ordering.list_frame(partition)
    return work(listing.arrange(read(partition)), Segments(listing.strata.sizes), given)


@dataclass(frozen=True)
class Task:
    """One partition's part of a draw."""

    ordering: Ordering
    sizes: Array  # of its strata, as they were counted
    first_row: int
    picker: Picker
    columns: tuple[str, ...]
    opened: slice | None  # the strata that first appear in it; None to keep all design texts


def _own_texts(texts: Texts, strata: Array, opened: slice) -> Texts:
    # With those it opens, the partitions' categories unite in the order that pandas gives.
    own = np.union1d(texts.codes[strata], texts.codes[opened])
    own = own[own >= 0]
    dtype = pd.CategoricalDtype(texts.dtype.categories[own])
    return Texts(dtype, np.searchsorted(own, texts.codes))


def take(
    partition: pd.DataFrame, task: Task, dtype: pd.CategoricalDtype, codes: Array
) -> pd.DataFrame:
    """Copy out a partition's drawn rows."""
    listing, texts = task.ordering.list_piece(partition), Texts(dtype, codes)
    if not np.array_equal(listing.strata.sizes, task.sizes):
        raise SyssampError(
            "A partition changed between counting and drawing. Make the frame repeatable: "
            "persist() it, or write it to Parquet first."
        )
    rows, values = copy_out(listing, task.picker(listing), task.columns, task.first_row)
    if task.opened is not None:
        texts = _own_texts(texts, values[DESIGN], task.opened)
    return annotate(rows, values, texts)
