"""The arguments of ``grid``."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdsyssamp.core.arguments import flag, is_sequence, listed, whole
from pdsyssamp.core.columns import column
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.grid.lattice import find_lattice
from pdsyssamp.designs.grid.scheme import Grid
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.frame.randomness import Random, below
from pdsyssamp.frame.source import Source


def _pair(name: str, value: Any) -> list[Any]:
    if not is_sequence(value) or len(value) != 2:
        raise SyssampError(f"{name} must be a pair (rows, columns), got {show(value)}.")
    return list(value)


def _given_start(start: Any, k: Array, lengths: Array) -> Array:
    """Read the two parts of ``start``, each one offset or a list of the given length."""
    parts = []
    for part, limit, length in zip(_pair("start", start), k, lengths, strict=True):
        offsets = [whole("start", x, least=0) for x in listed(part)]
        if len(offsets) != length or max(offsets) >= limit:
            raise SyssampError(
                f"start={show(start)} does not fit: it needs {lengths[0]} row offset(s) from 0 "
                f"to {k[0] - 1}, then {lengths[1]} column offset(s) from 0 to {k[1] - 1}."
            )
        parts += offsets
    return np.array(parts)


@dataclass(frozen=True, kw_only=True)
class GridDraw(Draw):
    row: Hashable
    column: Hashable
    k: int | Sequence[int]
    aligned: bool = True
    start: Sequence[Any] | None = None

    def _steps(self, shape: Array) -> Array:
        pair = _pair("k", self.k) if is_sequence(self.k) else [self.k, self.k]
        steps = np.array([whole("k", step) for step in pair])
        if (steps > shape).any():
            raise SyssampError(
                f"k={show(self.k)} steps over the whole lattice of {shape[0]} rows by {shape[1]} "
                "columns. Pass a smaller k, or a pair (rows, columns)."
            )
        return steps

    def _with_offsets(self, scheme: Grid, rng: Random) -> Grid:
        k, single = scheme.k[0], np.ones(2, dtype=int)
        if flag("aligned", self.aligned):
            start = below(k, rng) if self.start is None else _given_start(self.start, k, single)
            return replace(scheme, start=start[None], blocks=-((start - scheme.lattice) // k))
        scheme = replace(scheme, unaligned=True)
        if self.start is not None:
            if any(map(is_sequence, _pair("start", self.start))):
                start = _given_start(self.start, k, scheme.blocks[0, ::-1])
                return replace(scheme, start=start[None])
            scheme = replace(scheme, start=_given_start(self.start, k, single)[None])
        return replace(scheme, seed=below(np.array([2**32]), rng))

    def plan(self, source: Source, rng: Random) -> Selection[Grid]:
        frame, size = source.in_memory().frame, source.strata.sizes
        lattice = find_lattice(
            column(frame, "row", self.row, verbatim=True),
            column(frame, "column", self.column, verbatim=True),
        )
        shape = np.array([lattice.shape])
        k = self._steps(shape[0])
        scheme = Grid(N=size, n=size, k=k[None], lattice=shape, blocks=-(-shape // k))
        scheme = self._with_offsets(scheme, rng)
        band_row, in_row = np.divmod(lattice.row, k[0])
        band_column, in_column = np.divmod(lattice.column, k[1])
        down, across = scheme.offsets()
        if scheme.unaligned:
            hit = (in_row == down[band_column]) & (in_column == across[band_row])
        else:
            hit = (in_row == down[0]) & (in_column == across[0])
        ranks = np.flatnonzero(hit)
        weights = np.full(len(ranks), float(k.prod()))
        selection = Selection(replace(scheme, n=np.array([len(ranks)])), ranks, weights)
        return selection.with_slots(band_row[ranks] * scheme.blocks[0, 1] + band_column[ranks])
