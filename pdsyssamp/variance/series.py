"""Rows arranged for variance formulas: a series of scores for each domain in each stratum.

Such a crossing is a *cell*. Its series is as long as the stratum's sample, but only the domain's
own rows are held. All other scores are zero and stay implicit, which keeps the cost at O(n)
however many domains there are.

A formula is a list of ``Squares``, each a sum of squared linear contrasts of the scores, such as
their successive differences. Multiplying two domains' contrasts, in place of squaring one's, gives
their covariance, so every formula is written once and serves for both.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import PIECE, Array, Segments, divide, pick
from pdsyssamp.sample.sample import Sample


class Contrasts(NamedTuple):
    """Linear contrasts of scores, as three arrays of one length. Those not listed are 0."""

    values: Array
    cell: Array
    column: Array  # tells the contrasts of a term apart, and is the same in every domain


class Squares(NamedTuple):
    """A factor for each cell, times the sum of the cell's squared contrasts."""

    squares: Callable[[], Array]  # that sum, by cell
    contrasts: Callable[[], Contrasts] | None  # None if the term is no quadratic form
    factor: Array | float = 1.0
    clipped: int = 0  # the terms that share a number above 0 count only if their sum is positive

    def times(self, factor: Array | float, clipped: int = 0) -> Squares:
        return self._replace(factor=self.factor * factor, clipped=clipped or self.clipped)


def times(terms: list[Squares], factor: Array | float, clipped: int = 0) -> list[Squares]:
    return [term.times(factor, clipped) for term in terms]


def evaluate(terms: list[Squares]) -> Array:
    """Add the terms up, for each cell."""
    sums: dict[int, Array] = {}
    for term in terms:
        sums[term.clipped] = sums.get(term.clipped, 0) + term.factor * term.squares()
    return np.asarray(sum(np.maximum(each, 0) for each in sums.values()))


class Series:
    """Some rows of a sample, domain after domain.

    ``rows`` indexes the sample (None for all of it, as it stands), and ``domains`` cuts those
    rows into runs. Within a domain they must keep the sample's order. ``weight`` gives those
    rows other weights than the sample's. Certainty units add no sampling variance, and are left
    out unless ``keeps_certain`` is set.
    """

    def __init__(
        self,
        sample: Sample,
        rows: Array | None,
        domains: Segments,
        weight: Array | None = None,
        *,
        keeps_certain: bool = False,
    ) -> None:
        census = sample.pattern.fraction >= 1
        self.by_chance: Array | None = None
        if not keeps_certain and (census.any() or sample.scheme.slotted):
            chance = ~sample.is_certain & ~census[sample.strata.ids]
            self.by_chance = chance if rows is None else chance[rows]
            rows = np.flatnonzero(chance) if rows is None else rows[self.by_chance]
            domains = domains.keep(self.by_chance)
        if rows is None and len(domains) in (1, len(sample.strata)):
            self.cells = sample.strata
            self.stratum = np.arange(len(sample.strata))
        elif len(sample.strata) == 1:
            self.cells = Segments(domains.counts[domains.counts > 0])
            self.stratum = np.zeros(len(self.cells), dtype=int)
        else:
            strata = pick(sample.strata.ids, rows)
            self.cells = Segments.of_runs(domains.ids, strata)
            self.stratum = strata[self.cells.starts]
        self.domains = domains
        self.owners = Segments(domains.count(self.cells.starts))  # the cells of each domain
        self.pattern = sample.pattern.take(self.stratum)
        self.complete: Array = self.cells.counts == self.pattern.filled  # no implicit zeros
        self.lone: Array = self.pattern.length == 1  # a stratum's only sampled unit
        self.sample = sample
        self.keeps_certain = keeps_certain
        self._rows = rows
        self._weight = weight

    def sampled(self, values: Array) -> Array:
        """Keep the values of the rows that are in a series."""
        return values if self.by_chance is None else values[self.by_chance]

    def of_sample(self, values: Array | None) -> Array:
        """Like ``sampled``, but given a value for every row of the whole sample."""
        assert values is not None
        return pick(values, self._rows)

    @property
    def rows(self) -> Array:
        return np.arange(self.cells.total) if self._rows is None else self._rows

    @cached_property
    def slot(self) -> Array:
        return self.of_sample(self.sample.slot)

    @cached_property
    def weight(self) -> Array:
        if self._weight is not None:
            return self.sampled(self._weight)
        return self.of_sample(self.sample.weight)

    def rounding_variance(self) -> Array:
        """By cell: (1 - f)·G·w²/6, the mean variance from rounding each of G starts' row counts."""
        weight = self.cells.sum(self.weight) / self.cells.counts
        starts = np.maximum(self.pattern.replicates, 1)
        return np.asarray((1 - self.pattern.fraction) * starts / 6 * weight**2)

    def ends(self, z: Array) -> tuple[Array, Array]:
        """The first and the last score of each series."""
        first = self.cells.starts
        last = self.cells.ends - 1
        return (
            np.where(self.slot[first] == 0, z[first], 0),
            np.where(self.slot[last] == self.pattern.length - 1, z[last], 0),
        )

    def means(self, z: Array, cells: Array) -> Array:
        """Give each row its cell's mean score in the cells that are marked, and else 0."""
        return self.cells.expand(divide(self.cells.sum(z), self.cells.counts) * cells)

    def totals(self, z: Array, keys: Array, cell: Array | None = None) -> Contrasts:
        """Sum scores by key within each cell. Keys count a stratum's slots or its replicates."""
        width = int(keys.max(initial=0)) + 1
        codes, found = pd.factorize((self.cells.ids if cell is None else cell) * width + keys)
        cell, key = np.divmod(found, width)
        return Contrasts(np.bincount(codes, z, len(found)), cell, self._first_column[cell] + key)

    def by_cell(self, values: Array, cell: Array) -> Array:
        """Sum values that come with their cells."""
        return np.bincount(cell, values, len(self.cells))

    @cached_property
    def _first_column(self) -> Array:
        pattern = self.sample.pattern
        return Segments(np.maximum(pattern.length, pattern.replicates) + 1).starts[self.stratum]

    def squared(self, contrasts: Contrasts) -> Squares:
        """The sum of the squares of any contrasts."""
        return Squares(lambda: self.by_cell(contrasts.values**2, contrasts.cell), lambda: contrasts)

    def each_row(self, z: Array) -> Squares:
        """Σz², for a score in each row."""
        cells = self.cells
        return Squares(lambda: cells.dot(z, z), lambda: Contrasts(z, cells.ids, self.rows))

    def each_cell(self, value: Array) -> Squares:
        """The square of one contrast in each cell."""

        def contrasts() -> Contrasts:
            cell = np.flatnonzero(value != 0)
            return Contrasts(value[cell], cell, self.stratum[cell])

        return Squares(lambda: value**2, contrasts)

    def windows(self, z: Array, coefficients: tuple[float, ...]) -> Squares:
        """The squared contrasts of coefficients that slide along each series."""
        cells = self.cells
        reach = len(coefficients) - 1

        def contrasts() -> Contrasts:
            opens = self.slot - np.arange(reach + 1)[:, None]  # the windows that each row is in
            fits = (opens >= 0) & (opens < cells.expand(self.pattern.length) - reach)
            cell = np.broadcast_to(cells.ids, fits.shape)
            return self.totals(np.outer(coefficients, z)[fits], opens[fits], cell[fits])

        def squares() -> Array:
            if not self.complete.all() or len(z) <= reach:
                return self.squared(contrasts()).squares()
            values = np.append(np.correlate(z, coefficients, "valid"), np.zeros(reach))
            for back in range(1, reach + 1):  # these windows reach into the next series
                values[np.maximum(cells.ends - back, cells.starts)] = 0
            return cells.dot(values, values)

        return Squares(squares, contrasts)

    def differences(self, z: Array) -> Squares:
        """``windows`` for the coefficients (-1, 1), in a fifth of the time."""
        cells = self.cells

        def sides() -> tuple[Array, Array]:
            """Each row's difference from the slot before, and from the next if that is empty."""
            follows = np.diff(self.slot) == 1
            follows[cells.starts[1:] - 1] = False
            before = z.copy()
            after = -z
            carried = np.where(follows, z[:-1], 0)
            before[1:] -= carried
            after[:-1] += carried
            before[cells.starts] *= self.slot[cells.starts] > 0
            after[cells.ends - 1] *= self.slot[cells.ends - 1] < self.pattern.length - 1
            return before, after

        def contrasts() -> Contrasts:
            values = np.column_stack(sides()).ravel()
            kept = np.flatnonzero(values != 0)
            row = kept >> 1
            column = (cells.expand(self._first_column) + self.slot)[row]
            column += kept & 1
            return Contrasts(values[kept], cells.ids[row], column)

        def squares() -> Array:
            if not self.complete.all():
                before, after = sides()
                return np.asarray(cells.dot(before, before) + cells.dot(after, after))
            if len(cells) > 1:
                steps = np.diff(z, prepend=0.0)
                steps[cells.starts] = 0
                return cells.dot(steps, steps)
            pieces = (z[first : first + PIECE + 1] for first in range(0, len(z), PIECE))
            each = (piece[1:] - piece[:-1] for piece in pieces)
            return np.array([sum(step.dot(step) for step in each)], dtype=float)

        return Squares(cache(squares), contrasts)
