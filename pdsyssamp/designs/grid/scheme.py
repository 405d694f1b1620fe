"""What a grid sample stores, and what follows from that. A grid has one stratum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Lattice, Scheme, Trait, holds
from pdsyssamp.designs.fields import WHOLE, WHOLES
from pdsyssamp.designs.pattern import Pattern, count_variance
from pdsyssamp.frame.randomness import below
from pdsyssamp.stored.columns import SLOT, Rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid(Scheme):
    KIND = "grid"
    FLAGS = ("unaligned", "slotted")
    FIELDS: ClassVar = {
        "N": WHOLE,
        "n": WHOLE,
        "k": WHOLES,
        "start": WHOLES,
        "lattice": WHOLES,
        "blocks": WHOLES,
        "seed": WHOLE,
    }
    SHORTER_TEXT = "pass a single pair as start"

    N: Array
    k: Array  # this, the lattice and the blocks are pairs: rows, then columns
    lattice: Array
    blocks: Array
    start: Array | None = None
    seed: Array | None = None  # of an unaligned grid's offsets, of which there can be thousands
    unaligned: bool = False

    @property
    def traits(self) -> Trait:
        return Trait.GRID | Trait.POSITIONS

    def offsets(self) -> tuple[Array, Array]:
        """The row offset of each band of columns, and the column offset of each band of rows."""
        bands = self.blocks[0, ::-1]
        given = np.zeros(2, dtype=np.int64) if self.start is None else self.start[0]
        if not self.unaligned:
            offsets = np.repeat(given, bands)
        elif self.seed is None:
            offsets = given
        else:
            rng = np.random.RandomState(self.seed[0] % 2**32)
            offsets = below(np.repeat(self.k[0], bands), rng)
            if self.start is not None:
                offsets[[0, bands[0]]] = given
        return offsets[: bands[0]], offsets[bands[0] :]

    def shown_start(self) -> object:
        return tuple(tuple(each.tolist()) for each in self.offsets()) if self.unaligned else None

    def on_lattice(self, rows: Rows) -> Lattice:
        (row, column), (down, across) = np.divmod(rows.slot, self.blocks[0, 1]), self.offsets()
        height, width = self.lattice[0]
        row, column = row * self.k[0, 0] + down[column], column * self.k[0, 1] + across[row]
        return Lattice(row, column, (height, width))

    def pattern(self) -> Pattern:
        area, sides = self.k.prod(axis=1), count_variance(self.lattice / self.k) / self.blocks**2
        return Pattern.of(
            self.n,
            self.N,
            np.where(self.n < self.N, self.n / self.N, 1 / area),
            filled=self.blocks.prod(axis=1),
            census=area == 1,
            # Unaligned, the size varies block by block, which shows as empty blocks.
            resizing=np.zeros(1) if self.unaligned else sides.sum(axis=1),
            scaled=np.zeros(1, dtype=bool),
            blocks=self.blocks,
            aligned=np.array([not self.unaligned]),
        )

    def extra_columns(self) -> dict[str, Array]:
        return {SLOT: self.blocks.prod(axis=1)} if self.slotted else {}

    def is_plausible(self) -> bool:
        if not all(pair.shape == (1, 2) for pair in (self.k, self.blocks, self.lattice)):
            return False
        if self.start is None:
            has_offsets = self.unaligned and self.seed is not None
        else:
            lists_all = self.unaligned and self.seed is None
            has_offsets = self.start.shape[1] == (self.blocks.sum() if lists_all else 2)
        pairs = np.concatenate([self.k, self.blocks, self.lattice])
        fits = holds(pairs >= 1, pairs <= self.lattice, self.lattice <= 100 * self.N + 1000)
        return super().is_plausible() and has_offsets and fits
