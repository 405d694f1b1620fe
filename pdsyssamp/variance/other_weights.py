"""A survey's replicate weights, as a statistic sees them when it is worked out afresh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.columns.zeros import SAS_ZERO
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array
from pdsyssamp.sample.replicate_columns import ReplicateColumns, in_frame_order
from pdsyssamp.variance.scores import DomainRows

_CANCELLED = 1e-12  # a sum under this share of its terms' size is 0 but for rounding


def quotient(top: Array, bottom: Array, size: Array | float) -> Array:
    """Divide, also by a negative number. NaN where the divisor is nothing beside ``size``."""
    return np.asarray(top / np.where(np.abs(bottom) > _CANCELLED * size, bottom, np.nan))


class _Whole(NamedTuple):
    """The rows of a concatenated sample, and where those of one part stand among them."""

    rows: DomainRows
    places: Array


@dataclass(frozen=True)
class OtherWeights:
    """Some replicates of some rows. Every result has the replicates along its first axis."""

    own: DomainRows
    some: slice
    whole: _Whole | None = None

    @property
    def _replicates(self) -> ReplicateColumns:
        assert self.own.sample.replicates is not None
        return self.own.sample.replicates

    @property
    def _numbers(self) -> range:
        return range(len(self._replicates.labels))[self.some]

    def within(self, rows: DomainRows, places: Array) -> OtherWeights:
        """The same for more rows, of which only those at these places change their weights."""
        return replace(self, whole=_Whole(rows, places))

    def weights(self, number: int) -> Array:
        """One replicate's weights of its own rows."""
        source = self.own.source
        ilocs = slice(None) if source is None else source
        (found,) = self._replicates.columns.take(ilocs, slice(number, number + 1))
        return np.where(np.abs(found) < 2 * SAS_ZERO, 0, found)

    def each(self, value: Callable[[Array], Array]) -> Array:
        """Call a function of the rows' weights. That is slow, so the last answers are kept."""

        def under(number: int) -> Array:
            if self.whole is None:
                return value(self.weights(number))
            weight = np.array(self.whole.rows.weight)
            weight[self.whole.places] = self.weights(number)
            return value(weight)

        def work() -> Array:
            numbers = with_progress(self._numbers, "Replicating", " replicates")
            return np.array([under(number) for number in numbers])

        return self._replicates.memo("each", work, value, self.own, np.array(self._numbers))

    def sums(self, *terms: Array | float, codes: Array | None = None, count: int = 1) -> Array:
        """Each term's weighted sums, with shape (terms, replicates, domains).

        With each row's code in ``range(count)``, an axis for those comes before the domains'.
        """
        rows = self.own if self.whole is None else self.whole.rows
        domains, size = rows.domains, count * len(rows.domains)
        cells = np.broadcast_to(0, domains.total) if len(domains) == 1 else domains.ids
        cells = cells if codes is None else codes * len(domains) + cells
        values = [np.broadcast_to(np.asarray(x, dtype=float), domains.total) for x in terms]
        if self.whole is None:
            found = self._by_cell(values, cells, size)
        else:
            places, fixed = self.whole.places, np.array(rows.weight)
            fixed[places] = 0
            found = self._by_cell([x[places] for x in values], cells[places], size)
            found += np.array([np.bincount(cells, fixed * x, size) for x in values])[:, None]
        return found if codes is None else found.reshape(len(terms), -1, count, len(domains))

    def _by_cell(self, terms: list[Array], cells: Array, size: int) -> Array:
        """One pass over the weights, in the frame's order, with a product for each block."""
        from scipy.sparse import csc_array

        ilocs, order = in_frame_order(self.own.source, self.own.domains.total)
        terms, cells, count = [x[order] for x in terms], cells[order], len(terms)
        found = np.zeros((count * size, len(self._numbers)))
        for part, block in self._replicates.blocks(ilocs, self.some, size):
            if size == 1:
                found += [block @ np.ascontiguousarray(x[part]) for x in terms]
                continue
            values = np.stack([x[part] for x in terms], axis=1)
            places = cells[part, None] + size * np.arange(count)
            starts = np.arange(len(values) + 1) * count
            shape = len(found), len(values)
            found += csc_array((values.ravel(), places.ravel(), starts), shape) @ block.T
        return found.reshape(count, size, -1).transpose(0, 2, 1)

    def means(self, rows: DomainRows, *terms: Array) -> Array:
        """Like ``sums``, over the sum of the weights. NaN where a domain has none."""
        found = self.sums(1, *terms)
        return quotient(found[1:], found[0], rows.domain_weight)
