"""Rows arranged for variance formulas: a series of scores for each domain in each stratum.

Such a crossing is a *cell*. Its series is as long as the stratum's sample, but only the domain's
own rows are held; all other scores are zero and stay implicit, which keeps the cost at O(n)
however many domains there are.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments, blocks, divide, dot, pick
from pdsyssamp.sample.sample import Sample


class Series:
    """Some rows of a sample, domain after domain.

    ``rows`` indexes the sample (None for all of it, as it stands), and ``domains`` cuts those
    rows into runs. Within a domain they must keep the sample's order. ``weight`` gives those
    rows other weights than the sample's.
    """

    def __init__(
        self, sample: Sample, rows: Array | None, domains: Segments, weight: Array | None = None
    ) -> None:
        pattern = sample.pattern
        census = pattern.fraction >= 1
        # Rows that were sure to be drawn add no variance and stay out of the series.
        self.by_chance: Array | None = None
        if census.any() or sample.scheme.slotted:
            chance = (sample.slot >= 0) & ~census[sample.strata.ids]
            self.by_chance = chance if rows is None else chance[rows]
            rows = np.flatnonzero(chance) if rows is None else rows[self.by_chance]
            domains = domains.keep(self.by_chance)
        if rows is None and len(domains) in (1, len(sample.strata)):
            self.cells, stratum = sample.strata, np.arange(len(sample.strata))
        elif len(sample.strata) == 1:
            self.cells = Segments(domains.counts[domains.counts > 0])
            stratum = np.zeros(len(self.cells), dtype=int)
        else:
            strata = sample.strata.ids if rows is None else sample.strata.ids[rows]
            self.cells = Segments.of_runs(domains.ids, strata)
            stratum = strata[self.cells.starts]
        self.owners = Segments(domains.count(self.cells.starts))
        self.pattern, self._stratum = pattern.take(stratum), stratum
        self.complete: Array = self.cells.counts == self.pattern.filled
        self.lone: Array = self.pattern.length == 1
        self._rows, self._sample, self._weight = rows, sample, weight

    def sampled(self, values: Array) -> Array:
        """Keep the values of the rows that are in a series."""
        return values if self.by_chance is None else values[self.by_chance]

    def _in_series(self, values: Array | None) -> Array:
        assert values is not None
        return pick(values, self._rows)

    @cached_property
    def slot(self) -> Array:
        return self._in_series(self._sample.slot)

    @cached_property
    def replicate(self) -> Array:
        return self._in_series(self._sample.replicate)

    @cached_property
    def anchor(self) -> Array:
        return self._in_series(self._sample.random)

    @cached_property
    def weight(self) -> Array:
        if self._weight is not None:
            return self.sampled(self._weight)
        return self._in_series(self._sample.weight)

    @cached_property
    def replicate_growth(self) -> Array:
        """How much of a series' mean score each row adds to its replicate's total.

        Where the weights are scaled to the frame's size, a longer replicate adds nothing to the
        estimate: 0. Otherwise 1, or the replicate's drawn rows over its answers if some are lost.
        """
        grows = self.cells.spread(~self.pattern.scaled)
        stretch = self._sample.stretch
        return grows * (1.0 if stretch is None else self._in_series(stretch))

    def log_weight_squares(self) -> tuple[Array, Array]:
        """For each cell's stratum: its log weights' sum of squares, and their number less 1."""
        sample = self._sample
        if self._weight is not None:  # the sample's weights are not those of these units
            return np.zeros(len(self.cells)), np.zeros(len(self.cells))
        drawn = sample.strata.keep(sample.slot >= 0)
        logs = np.log(sample.weight[sample.slot >= 0])
        squares = drawn.sum(logs**2) - divide(drawn.sum(logs) ** 2, drawn.counts)
        return np.maximum(squares, 0)[self._stratum], np.maximum(drawn.counts - 1, 0)[self._stratum]

    def rounding_variance(self) -> Array:
        """What rounding each start's count of rows up or down adds on average, by cell."""
        weight = self.cells.sum(self.weight) / self.cells.counts
        starts = np.maximum(self.pattern.replicates, 1)
        return np.asarray((1 - self.pattern.fraction) * starts / 6 * weight**2)

    def ends(self, z: Array) -> tuple[Array, Array]:
        """The first and the last score of each series."""
        first, last = self.cells.starts, self.cells.ends - 1
        return (
            np.where(self.slot[first] == 0, z[first], 0),
            np.where(self.slot[last] == self.pattern.length - 1, z[last], 0),
        )

    def squares(self, z: Array) -> Array:
        """Each series' sum of squares about its mean."""
        cells, length = self.cells, self.pattern.length
        mean = cells.sum(z) / length
        centred = z - cells.spread(mean)
        return np.asarray(cells.dot(centred, centred) + (length - cells.counts) * mean**2)

    def neighbours(self, z: Array) -> tuple[Array, Array]:
        """For each row, the scores in the slots before and after it; at an end, its own."""
        cells, slot, is_next = self.cells, self.slot, self._is_next
        before, after = np.append(0, z[:-1] * is_next), np.append(z[1:] * is_next, 0)
        first, last = cells.starts[slot[cells.starts] == 0], cells.ends - 1
        last = last[slot[last] == self.pattern.length - 1]
        before[first], after[last] = z[first], z[last]
        return before, after

    @cached_property
    def _is_next(self) -> Array:
        """Whether each row but the first has the slot after that of the row before."""
        is_next = np.diff(self.slot) == 1
        is_next[self.cells.starts[1:] - 1] = False
        return np.asarray(is_next)

    def squared_steps(self, z: Array) -> Array:
        """Each series' sum of squared successive differences, its zeros included."""
        cells = self.cells
        if self.complete.all() and len(cells) == 1:
            pieces = (z[1:][block] - z[:-1][block] for block in blocks(len(z) - 1))
            return np.array([sum(dot(piece, piece) for piece in pieces)], dtype=float)
        if self.complete.all():
            steps, _ = self.contrasts(z, (-1.0, 1.0))
            return cells.dot(steps, steps)
        # A pair of neighbours gives one step, and a side that faces a zero gives the score itself.
        joined = np.flatnonzero(self._is_next)
        sides = np.full(len(z), 2, dtype=np.int8)
        sides[joined] -= 1
        sides[joined + 1] -= 1
        sides[cells.starts] -= self.slot[cells.starts] == 0
        sides[cells.ends - 1] -= self.slot[cells.ends - 1] == self.pattern.length - 1
        squares = z * z
        squares *= sides
        squares[joined] += (z[joined + 1] - z[joined]) ** 2
        return cells.sum(squares)

    def contrasts(self, z: Array, coefficients: tuple[float, ...]) -> tuple[Array, Segments]:
        """Slide the coefficients along each series, skipping windows of nothing but zeros.

        The runs returned end in zeros where a window would reach into the next series.
        """
        reach, packed = len(coefficients) - 1, self.cells
        if not self.complete.all():
            # Shorten each stretch of zeros to the reach: a longer one adds only empty windows.
            gaps = np.diff(self.slot, prepend=0) - 1
            gaps[packed.starts] = self.slot[packed.starts]
            widths = np.minimum(gaps, reach) + 1
            tails = np.minimum(self.pattern.length - 1 - self.slot[packed.ends - 1], reach)
            runs = Segments(packed.sum(widths) + tails)
            widths[packed.starts[1:]] += tails[:-1]
            dense = np.zeros(runs.total)
            dense[np.cumsum(widths) - 1] = z
            z, packed = dense, runs
        result = np.empty(len(z))
        if reach == 1:
            np.subtract(z[1:], z[:-1], out=result[:-1])
        elif len(z) > reach:
            result[:-reach] = np.correlate(z, coefficients, "valid")
        for back in range(1, reach + 1):
            result[np.maximum(packed.ends - back, packed.starts)] = 0
        return result, packed

    def totals(self, z: Array, keys: Array, cell: Array | None = None) -> tuple[Array, Array]:
        """Sum scores by key within each cell. Returns the sums that occur, and their cells."""
        width = int(keys.max(initial=0)) + 1
        codes, found = pd.factorize((self.cells.ids if cell is None else cell) * width + keys)
        return np.bincount(codes, z, len(found)), found // width

    def by_cell(self, values: Array, cell: Array) -> Array:
        """Sum values that come with their cells."""
        return np.bincount(cell, values, len(self.cells))

    def complete_means(self, z: Array) -> Array:
        """Give each row the mean of its series if that has no implicit zeros, and else 0."""
        return self.cells.spread(divide(self.cells.sum(z), self.cells.counts) * self.complete)
