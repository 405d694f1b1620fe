"""A glance at every column, for those on which the drawn rows agree and their probes do not.

The tests cost too much to run on every column of a wide frame, so this only names suspects for
them. It reads a few cells of each column as codes, which are equal where the values are.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from itertools import chain
from typing import Any, cast

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.diagnostics.periods.reading import MISSING, arrow_codes

_SUSPECTS = 3
_SETS = 20  # with fewer, flags that agree by chance would crowd out a cycle of two phases
_TIMES = pd.arrays.DatetimeArray, pd.arrays.TimedeltaArray, pd.arrays.PeriodArray

# Gives the codes of some columns at some rows, with shape (columns, rows).
Coder = Callable[[list[Any], Array], Array]


def _of_numbers(columns: list[Array], rows: Array) -> Array:
    return np.asarray(np.fmax(np.array([each[rows] for each in columns], dtype=float), MISSING))


def _of_objects(columns: list[Any], rows: Array) -> Array:
    cells = np.concatenate([np.asarray(each[rows], dtype=object) for each in columns])
    try:
        return pd.factorize(cells)[0].reshape(len(columns), -1)
    except TypeError:  # a column of lists, say, which then counts as constant
        if len(columns) == 1:
            return np.zeros((1, len(rows)))
        return np.concatenate([_of_objects([each], rows) for each in columns])


def _of_arrow(columns: list[Any], rows: Array) -> Array:
    """The columns share a type. They are read by batch, as ``take`` would copy all their chunks."""
    import pyarrow as pa  # type: ignore[import-untyped,unused-ignore]

    batches = pa.Table.from_arrays(columns, names=[""] * len(columns)).to_batches()
    lengths = Segments([len(batch) for batch in batches])
    batch_of = lengths.ends.searchsorted(rows, side="right")
    within = rows - lengths.starts[batch_of]
    codes = np.empty((len(columns), len(rows)))
    try:
        taken = [batches[b].take(within[batch_of == b]).columns for b in np.unique(batch_of)]
        cells = pa.concat_arrays(list(chain.from_iterable(zip(*taken, strict=True))))
        codes[:, batch_of.argsort(kind="stable")] = arrow_codes(cells).reshape(codes.shape)
    except pa.ArrowException:  # a type without codes, such as lists
        return np.zeros((len(columns), len(rows)))
    return codes


def _storage(values: Any) -> tuple[Coder, Any, Any]:
    """How to read a column, the array to read, and what else those read with it must share."""
    if isinstance(values, pd.arrays.ArrowExtensionArray):
        arrow = cast("Any", values).__arrow_array__()
        # Text is the common type, and its number is much quicker to look up than a type.
        is_text = isinstance(values.dtype, pd.StringDtype)
        return _of_arrow, arrow, (arrow.type.id if is_text else arrow.type, arrow.num_chunks)
    if isinstance(values, pd.Categorical):
        return _of_numbers, values.codes, None
    if isinstance(values, _TIMES):
        return _of_numbers, values.view(np.int64), None
    is_plain = isinstance(values, np.ndarray) and values.dtype.kind in "fiub"
    return (_of_numbers if is_plain else _of_objects), values, None


def suspects(columns: dict[int, Any], rows: Array, strata: Segments) -> list[int]:
    """The keys of the few columns that are most worth testing.

    ``rows`` has shape (rows of a set, sets), and is ordered as ``Sets.places``.
    """
    sets = np.linspace(0, strata.total - 1, min(strata.total, _SETS)).astype(np.int64)
    # A short step often makes the drawn row its own probe, which would show nothing.
    probes = rows[2 + (rows[2:, sets] != rows[1, sets]).argmax(axis=0), sets]
    # Each stratum has its own phase, and an earlier drawn row names its value.
    read = np.concatenate([rows[1, sets], probes, rows[0, strata.starts]])
    naming = 2 * len(sets) + strata.ids[sets]
    first_pairs = np.column_stack([read[: len(sets)], read[naming]])[-3:].tolist()
    alike: dict[tuple[Coder, Any], dict[int, Any]] = defaultdict(dict)
    for key, values in columns.items():
        coder, array, shared = _storage(values)
        # Each Arrow chunk costs as much as a column, and three pairs of cells clear most columns.
        is_chunked = coder is _of_arrow and array.num_chunks > 1
        if not is_chunked or all(array[a] == array[b] for a, b in first_pairs):
            alike[coder, shared][key] = array
    differing: dict[int, int] = {}
    for (coder, _), arrays in alike.items():
        codes = coder(list(arrays.values()), read)
        drawn, probed = np.split(codes[:, : 2 * len(sets)], 2, axis=1)
        named = codes[:, naming]
        counts = (drawn == named).all(axis=1) * (probed != named).sum(axis=1)
        differing |= {key: n for key, n in zip(arrays, counts.tolist(), strict=True) if n}
    return sorted(differing, key=differing.__getitem__, reverse=True)[:_SUSPECTS]
