"""The weights of a concatenated sample: each block's own, put in the order of the domains."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.weights import Weights


class Piece(NamedTuple):
    """What one block gives to a column's estimates."""

    block: int  # its place among the sample's blocks
    weights: Weights
    domains: Array  # the place of each of its domains among those of the whole that have rows
    rows: Array  # the place of each of its rows among those of the whole


def _by_domain(
    sample: Sample, rows: Sequence[DomainRows], domains: Sequence[Array], starts: Array
) -> tuple[DomainRows, list[Array]]:
    """Merge rows whose samples start at these places in the whole. Also gives where each went."""
    domain = np.concatenate([x[own.domains.ids] for own, x in zip(rows, domains, strict=True)])
    places = np.concatenate([own.places + x for own, x in zip(rows, starts, strict=True)])
    weight = np.concatenate([own.weight for own in rows])
    counts = np.bincount(domain)
    order = group_order(domain, len(counts))
    moved = np.empty_like(order)
    moved[order] = np.arange(len(order))
    ends = np.cumsum([own.domains.total for own in rows])
    whole = DomainRows(sample, places[order], Segments(counts), weight[order])
    return whole, np.split(moved, ends[:-1])


@dataclass(frozen=True, kw_only=True)
class PartWeights(Weights):
    """Only the pieces map scores. The whole has the rows, for statistics and their limits."""

    pieces: Sequence[Piece]
    all_asked: DomainRows

    @staticmethod
    def of(sample: Sample, found: dict[int, tuple[Weights, Array]], starts: Array) -> PartWeights:
        """``found`` has some blocks' weights, with their rows in each domain, by their places."""
        is_filled = np.sum([counts for _, counts in found.values()], axis=0) > 0
        blocks = [place for place, (_, counts) in found.items() if counts.any()] or [min(found)]
        weights = [found[place][0] for place in blocks]
        domains = [np.flatnonzero(found[place][1][is_filled]) for place in blocks]
        rows, moved = _by_domain(sample, [x.rows for x in weights], domains, starts[blocks])
        asked = rows
        if any(each.within for each in weights):
            asked = _by_domain(sample, [x.asked for x in weights], domains, starts[blocks])[0]
        pieces = list(map(Piece, blocks, weights, domains, moved))
        return PartWeights(rows, pieces=pieces, all_asked=asked)

    @cached_property
    def _cells(self) -> tuple[Array, Segments]:
        """The order that sorts the pieces' domains by domain, and each domain's run in it."""
        domain = np.concatenate([piece.domains for piece in self.pieces])
        return np.argsort(domain, kind="stable"), Segments(np.bincount(domain))

    @property
    def owners(self) -> Segments:
        """For each domain, a run with an entry for each piece in which it has rows."""
        return self._cells[1]

    def by_cell(self, values: Sequence[Array | float], lead: tuple[int, ...] = ()) -> Array:
        """Put each piece's values, by domain along the last axis, in the order of ``owners``."""
        shapes = ((*lead, len(piece.domains)) for piece in self.pieces)
        return np.concatenate(list(map(np.broadcast_to, values, shapes)), -1)[..., self._cells[0]]

    def in_all(self, marks: Sequence[Array | float]) -> Array:
        """The domains that every piece with rows in them has marked."""
        return np.asarray(self.owners.sum(self.by_cell(marks) == 0) == 0)

    def in_any_part(self, test: Callable[[Sample], bool]) -> Array:
        return ~self.in_all([~piece.weights.in_any_part(test) for piece in self.pieces])

    def changed(self, change: Callable[[Piece], Weights]) -> PartWeights:
        return replace(self, pieces=[x._replace(weights=change(x)) for x in self.pieces])

    @property
    def asked(self) -> DomainRows:
        return self.all_asked

    @property
    def is_calibrated(self) -> bool:
        return any(piece.weights.is_calibrated for piece in self.pieces)

    @property
    def spare_by_domain(self) -> Array:
        """The mean of ``spare`` over each domain's rows."""
        sums = [x.weights.spare * x.weights.rows.domains.counts for x in self.pieces]
        return np.asarray(self.owners.sum(self.by_cell(sums)) / self.rows.domains.counts)

    @cached_property
    def only_certain(self) -> Array:
        return self.in_all([piece.weights.only_certain for piece in self.pieces])

    @cached_property
    def exact(self) -> Array:
        return self.in_all([piece.weights.exact for piece in self.pieces])
