"""Sorting runs of floats. NumPy sorts the rows of a table far faster than by two keys."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pdsyssamp.core.segments import Array, Segments


def _tables(runs: Segments, values: Array) -> Iterator[tuple[Array | slice, Array, Array]]:
    """For runs of like length: their places, a row for each padded with infinity, and its mask."""
    classes = np.ceil(np.log2(np.maximum(runs.counts, 1)))
    if len(runs) * runs.counts.max(initial=0) <= 2 * runs.total:
        classes[:] = 0
    for size in (found := np.unique(classes)):
        places = slice(None) if len(found) == 1 else np.repeat(classes == size, runs.counts)
        counts = runs.counts[classes == size]
        filled = np.arange(counts.max()) < counts[:, None]
        table = np.full(filled.shape, np.inf)
        table[filled] = values[places]
        yield places, table, filled


def sorted_runs(runs: Segments, values: Array) -> Array:
    """Finite values, sorted within each run."""
    result = np.empty(len(values))
    for places, table, filled in _tables(runs, values):
        table.sort(axis=1)
        result[places] = table[filled]
    return result


def order_of_runs(runs: Segments, values: Array) -> Array:
    """The places that sort finite values within each run."""
    order = np.empty(len(values), dtype=np.int64)
    for places, table, filled in _tables(runs, values):
        order[places] = table.argsort(axis=1)[filled]
    return np.asarray(order + runs.expand(runs.starts))
