"""Aligned and unaligned samples of a two-dimensional lattice."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsyssamp.arguments import flag, is_sequence, whole
from pdsyssamp.errors import SyssampError, show
from pdsyssamp.sample.record import Record, Selection
from pdsyssamp.segments import Array
from pdsyssamp.selection.lattice import Lattice
from pdsyssamp.selection.randomness import Source, below


def band_offsets(record: Record) -> tuple[Array, Array]:
    """The row offset of each band of columns, and the column offset of each band of rows.

    There can be thousands, so the record holds the seed they come from unless all were given.
    """
    (k_rows, k_columns), (row_bands, column_bands) = record["k"][0], record["blocks"][0]
    if "seed" in record:
        limits = np.repeat([k_rows, k_columns], [column_bands, row_bands])
        offsets = below(limits, np.random.RandomState(record["seed"][0] % 2**32))
        if "start" in record:
            offsets[[0, column_bands]] = record["start"][0, :2]
    else:
        offsets = record["start"][0]
    return offsets[:column_bands], offsets[column_bands:]


def _pair(name: str, value: Any) -> list[Any]:
    if not is_sequence(value) or len(value) != 2:
        raise SyssampError(f"{name} must be a pair (rows, columns), got {show(value)}.")
    return list(value)


def _given_start(start: Any, k: Array, lengths: Array) -> Array:
    """Read the two parts of ``start``, each one offset or a list of the given length."""
    parts = []
    for part, limit, length in zip(_pair("start", start), k, lengths, strict=True):
        offsets = [whole("start", x, least=0) for x in (part if is_sequence(part) else [part])]
        if len(offsets) != length or max(offsets) >= limit:
            raise SyssampError(
                f"start={show(start)} does not fit: it needs {lengths[0]} row offset(s) from 0 "
                f"to {k[0] - 1}, then {lengths[1]} column offset(s) from 0 to {k[1] - 1}."
            )
        parts += offsets
    return np.array(parts)


def grid(lattice: Lattice, rng: Source, *, k: Any, aligned: Any, start: Any) -> Selection:
    """Check the arguments of a grid draw, and make it."""
    shape, single = np.array(lattice.shape), np.ones(2, dtype=int)
    steps = np.array([whole("k", step) for step in (_pair("k", k) if is_sequence(k) else [k, k])])
    if (steps > shape).any():
        raise SyssampError(
            f"k={show(k)} steps over the whole lattice of {shape[0]} rows by {shape[1]} columns. "
            "Pass a smaller k, or a pair (rows, columns)."
        )
    band_row, in_row = np.divmod(lattice.row, steps[0])
    band_column, in_column = np.divmod(lattice.column, steps[1])
    fields = {"N": np.array([len(lattice.row)]), "k": steps[None], "lattice": shape[None]}
    if flag("aligned", aligned):
        offsets = below(steps, rng) if start is None else _given_start(start, steps, single)
        blocks = -((offsets - shape) // steps)
        record = Record("grid", {**fields, "start": offsets[None], "blocks": blocks[None]})
        hit = (in_row == offsets[0]) & (in_column == offsets[1])
    else:
        blocks = -(-shape // steps)
        record = Record("grid", {**fields, "blocks": blocks[None]}, frozenset({"unaligned"}))
        listed = start is not None and any(map(is_sequence, _pair("start", start)))
        if start is not None:
            given = _given_start(start, steps, blocks[::-1] if listed else single)
            record = record.plus(start=given[None])
        if not listed:
            record = record.plus(seed=below(np.array([2**32]), rng))
        row_offsets, column_offsets = band_offsets(record)
        hit = (in_row == row_offsets[band_column]) & (in_column == column_offsets[band_row])
    ranks = np.flatnonzero(hit)
    weights = np.full(len(ranks), float(steps.prod()))
    selection = Selection(record.plus(n=np.array([len(ranks)])), ranks, weights)
    return selection.with_slots(band_row[ranks] * blocks[1] + band_column[ranks])


def lattice_places(record: Record, slots: Array) -> tuple[Array, Array]:
    """The lattice row and column that a draw took from each block."""
    (k_rows, k_columns), (row, column) = record["k"][0], np.divmod(slots, record["blocks"][0, 1])
    if "unaligned" in record:
        row_offsets, column_offsets = band_offsets(record)
        return row * k_rows + row_offsets[column], column * k_columns + column_offsets[row]
    return row * k_rows + record["start"][0, 0], column * k_columns + record["start"][0, 1]
