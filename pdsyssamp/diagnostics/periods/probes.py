"""Choosing drawn rows to look at, and for each some probes: rows that could have been drawn."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments

_STRATA = 12
_FOLLOWERS = 60  # rows after a stratum's first; short strata count in numbers that give so many
_SETS, _ROWS = 200, 1000  # at most so many sets, of so many rows together
_FEW_SETS, _FEW_ROWS = 40, 200  # the same for labels, which are dearer to read and show more
_WIDEST = 24
_CANDIDATES = 2  # for each row of a set, where chances are unequal
_FEWEST = 4  # sets; no evidence from fewer could be strong enough


@cache
def _noise() -> Array:
    """Fixed random numbers: the same draw gets the same verdict, and no generator advances."""
    return np.random.default_rng(7_304_519).random((4, _CANDIDATES * _ROWS))


def _uniform(stream: int, rows: int, columns: int) -> Array:
    return _noise()[stream, : rows * columns].reshape(rows, columns)


def _some(count: int, most: int, stream: int) -> Array:
    """Spread numbers over 0..count-1. Even steps could keep step with a cycle themselves."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    steps = _noise()[stream, :most] * (edges[1:] - edges[:-1])
    return np.asarray(edges[:-1] + steps.astype(np.int64))


class Sets(NamedTuple):
    """A *set* is a drawn row and its probes. Without a cycle, any of them could have been drawn."""

    places: Array  # a column for each set: the previous drawn row, the drawn row, and its probes
    strata: Segments  # the runs of sets that share a start
    drawn: Array  # by stratum: all its drawn rows, looked at or not
    is_even: bool  # whether every step is a whole number of rows

    def few(self) -> tuple[int, Array, Segments]:
        """A small part: how many places of each set, which sets, and the strata of those."""
        kept = _some(self.strata.total, _FEW_SETS, stream=1)
        counts = self.strata.count(kept)
        return 1 + _FEW_ROWS // len(kept), kept, Segments(counts[counts > 0])


class Line(NamedTuple):
    """A draw along a listing, with an entry for each stratum in the first three."""

    sizes: Array
    counts: Array  # of drawn rows
    step: Array | None  # in rows, if the design steps by rows
    places: Array  # of the drawn rows that were not certain, rising
    certain: Array
    chances: Array | None

    def sets(self) -> Sets | None:
        """Probe around drawn rows of the largest strata; None if there are too few."""
        largest: Array | slice = slice(None)
        wanted = max(_STRATA, _FOLLOWERS // max(int(self.counts.max()) - 1, 1))
        if len(self.sizes) > wanted:
            largest = np.sort(np.argpartition(-self.counts, wanted)[:wanted])
        ends, sizes = self.sizes.cumsum()[largest], self.sizes[largest]
        starts = ends - sizes
        first = self.places.searchsorted(starts)
        counts = self.places.searchsorted(ends) - first
        width, is_even = sizes / np.maximum(counts, 1), False
        if self.step is not None:
            step = self.step[largest]
            width, is_even = np.minimum(width, step), not (step % 1).any()
        followers = Segments(np.maximum(counts - 1, 0) * (width > 1))
        chosen = _some(followers.total, _SETS, stream=0)
        stratum = followers.ends.searchsorted(chosen, side="right")
        chosen += (first + 1 - followers.starts)[stratum]
        # A window that is centred on the drawn row shows no trend. One that is cut short would.
        room = (sizes - width) / 2
        fits = np.abs(self.places[chosen] - ((starts + ends - 1) / 2)[stratum]) <= room[stratum]
        chosen, stratum = chosen[fits], stratum[fits]
        if len(chosen) < _FEWEST:
            return None
        probed = self._probe(self.places[chosen], width[stratum])
        places = np.concatenate([self.places[None, chosen - 1], probed])
        looked_at = np.bincount(stratum, minlength=len(sizes))
        seen = looked_at > 0
        return Sets(places, Segments(looked_at[seen]), counts[seen], is_even)

    def _probe(self, centres: Array, width: Array) -> Array:
        height = min(_ROWS // len(centres), _WIDEST)
        if self.chances is None:
            return _around(centres, width, height)
        # Given these candidates, the drawn row is one of them by its chance. So are the probes.
        candidates = _around(centres, width, _CANDIDATES * height).T.ravel()
        chances = self.chances[candidates].astype(float)
        if len(self.certain):
            nearest = self.certain.take(self.certain.searchsorted(candidates), mode="clip")
            chances[nearest == candidates] = 0
        by_set = chances.reshape(len(centres), -1)
        running = (by_set / by_set.sum(axis=1, keepdims=True)).cumsum()
        points = _uniform(3, len(centres), height) + np.arange(len(centres))[:, None]
        places: Array = candidates[running.searchsorted(points, side="right").T]
        places[0] = centres
        return places


def _around(centres: Array, width: Array, height: int) -> Array:
    """Below each centre, rows at random from a window of this width around it."""
    offsets = np.rint((_uniform(2, height, len(centres)) - 0.5) * width).astype(np.int64)
    offsets[0] = 0
    return np.asarray(centres + offsets)
