"""Noticing that two samples are not independent, by their rows.

Design texts and positions cannot settle that: one seed gives the same of both to any two tables of
equal length, and to one table a new text once it has grown. So units are paired, by their
positions or their ids, and their values show whether they are the same.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, key_codes
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.expressions import read_column
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import DESIGN, stored_labels
from pdsyssamp.stored.read import find_columns

_PROBES = 1000  # so many units show any likeness that matters
_MOST_NAMES = 3  # columns that are tried as the units' names, each at a pass over the rows
_FEWEST_PAIRS = 5
_MOSTLY = 0.8  # of the steps between neighbours, as a column may start again in each part
_TOGETHER = 3.5  # standard errors, which chance passes once in two thousand times
_CLOSELY = 0.4  # a lesser correlation of the steps may be from a cycle that both tables have


# A column that nobody asked about may hold anything: lists, broken text, numbers beyond floats.
UNREADABLE = (SyssampError, TypeError, ValueError, ArithmeticError, NotImplementedError)


class Sampled(NamedTuple):
    """A user's frame, and the sample that was read from it."""

    frame: pd.DataFrame
    sample: Sample

    @property
    def labels(self) -> list[Hashable]:
        """The user's own columns and named index levels."""
        stored = set(stored_labels(self.frame.columns).values())
        names = [name for name in self.frame.index.names if name is not None]
        return [label for label in (*self.frame.columns, *names) if label not in stored]

    def strata(self, units: Array) -> Array:
        """The strata of some units. All the waves of a stratum count as one."""
        first = self.sample.units
        return np.asarray(first.pattern.stratum[np.searchsorted(first.strata.ends, units, "right")])

    def rows(self, units: Array) -> tuple[Segments, Array]:
        """The rows of some units, and their places in the sample."""
        if self.sample.clusters is None:
            return Segments(np.ones(len(units))), units
        clusters = self.sample.clusters.inner.strata
        own = Segments(clusters.counts[units])
        return own, own.within() + own.expand(clusters.starts[units])

    def values(self, label: Hashable, places: Array) -> pd.Series:
        source = self.sample.source
        values = read_column(self.frame, "col", label, verbatim=True).values
        return values.iloc[places if source is None else source[places]].reset_index(drop=True)

    def first_values(self, label: Hashable, units: Array) -> pd.Series:
        """A column's value in the first row of each of some units."""
        clusters = self.sample.clusters
        return self.values(
            label, units if clusters is None else clusters.inner.strata.starts[units]
        )


class _Pairs(NamedTuple):
    """The places of some units in each of two samples, in the order of the first."""

    one: Array
    other: Array


def _paired(units: _Pairs, own: pd.Index, others: pd.Index) -> _Pairs:
    """Pair some units of each sample by their names, of which the first's are distinct."""
    found = np.full(len(own), -1)
    places = own.get_indexer(others)
    found[places[places >= 0]] = units.other[places >= 0]
    return _Pairs(units.one[found >= 0], found[found >= 0])


def _texts(side: Sampled) -> pd.Series:
    return find_columns(side.frame)[DESIGN]


def _row_numbers(side: Sampled) -> pd.MultiIndex:
    """Each row's design text, and its numbers in that text's stratum."""
    sample = side.sample
    texts = sample.arrange(_texts(side).to_numpy())
    numbers = sample.wave, sample.order, sample.cluster_order, sample.member_order
    return pd.MultiIndex.from_arrays([texts, *(each for each in numbers if each is not None)])


def _are_parts(one: Sampled, other: Sampled, labels: list[Hashable]) -> bool:
    """Whether a filtered sample shares a design text with another, and any shared rows agree."""
    if not one.sample.absent or not _texts(other).isin(_texts(one).dropna().unique()).any():
        return False
    rows = _Pairs(*(np.arange(side.sample.strata.total) for side in (one, other)))
    first, second = (x[:_PROBES] for x in _paired(rows, _row_numbers(one), _row_numbers(other)))
    for label in labels if len(first) else ():
        with suppress(*UNREADABLE):
            if not one.values(label, first).equals(other.values(label, second)):
                return False
    return True


def _by_chance(one: Sample, other: Sample, probes: Array) -> float:
    """How many of some units an independent draw from their frame would have too."""
    units = one.units
    chance = np.where(units.is_certain, 1, units.strata.expand(units.pattern.fraction))[probes]
    rates = [divide(x.scheme.sample_size, x.scheme.frame_size or 0, np.nan) for x in (one, other)]
    return float(np.minimum(chance * np.nan_to_num(rates[1] / rates[0], nan=1), 1).sum())


def _names(side: Sampled, label: Hashable, units: Array) -> pd.MultiIndex:
    """A column's value in some units. The names of clusters may recur in other strata."""
    values = side.first_values(label, units)
    strata = side.strata(units) * (side.sample.clusters is not None)
    return pd.MultiIndex.from_arrays([strata, values])


def _by_name(one: Sampled, other: Sampled, label: Hashable, probes: Array) -> _Pairs | None:
    """Pair units by a column, if that has another value in each."""
    if not (own := _names(one, label, probes)).is_unique:
        return None
    values = read_column(other.frame, "col", label, verbatim=True).values
    is_named = other.sample.arrange(values.isin(own.levels[1]).to_numpy(bool))
    if other.sample.clusters is not None:
        is_named = is_named[other.sample.clusters.inner.strata.starts]
    units = np.flatnonzero(is_named)
    return _paired(_Pairs(probes, units), own, _names(other, label, units))


def _pairings(
    one: Sampled, other: Sampled, probes: Array, labels: list[Hashable]
) -> Iterator[tuple[_Pairs, list[Hashable]]]:
    """The ways in which units may be the same, each with the columns that could show it.

    Units are paired by position, or by a column that names them, which then proves nothing.
    """
    own, others = one.sample.units.position[probes], other.sample.units.position
    units = np.flatnonzero(np.isin(others, own))
    yield _paired(_Pairs(probes, units), pd.Index(own), pd.Index(others[units])), labels
    if (one.sample.clusters is None) != (other.sample.clusters is None):
        return
    tried = 0
    for label in labels:
        with suppress(*UNREADABLE):
            if tried < _MOST_NAMES and (pairs := _by_name(one, other, label, probes)) is not None:
                tried += 1
                yield pairs, [each for each in labels if each is not label]


def _as_numbers(values: pd.Series) -> Array:
    """Amounts as they are, and other values as codes. Blanks are NaN."""
    if values.dtype.kind in "fiub":
        return floats(values)
    if values.dtype.kind in "mM":
        return np.asarray((values - values.min()).dt.total_seconds(), dtype=float)
    return np.where(values.isna(), np.nan, key_codes(values, sort=True)[0])


def _unit_values(one: Sampled, other: Sampled, label: Hashable, pairs: _Pairs) -> Array:
    """A column's mean in each of the paired units, with shape (2, pairs)."""
    sides = one, other
    found = [side.rows(units) for side, units in zip(sides, pairs, strict=True)]
    parts = [side.values(label, places) for side, (_, places) in zip(sides, found, strict=True)]
    counts = [runs.counts for runs, _ in found]
    if parts[0].dtype != parts[1].dtype:  # as after a trip through a file
        is_number = all(each.dtype.kind in "fiub" for each in parts)
        parts = [pd.Series(floats(x)) if is_number else x.astype(object) for x in parts]
    values = _as_numbers(pd.concat(parts, ignore_index=True))
    runs, is_known = Segments(np.concatenate(counts)), np.isfinite(values)
    sums = runs.sum(np.where(is_known, values, 0))
    return divide(sums, runs.sum(is_known), np.nan).reshape(2, -1)


def _names_the_units(values: Array) -> bool:
    """Whether most units have the same value in both, and one that no other unit has."""
    spread = np.fmax.reduce(values[0]) - np.fmin.reduce(values[0])
    is_same = np.abs(values[0] - values[1]) <= 1e-6 * spread  # as a file may have rounded them
    return bool(2 * len(np.unique(values[0][is_same])) > len(is_same))


def _follows_the_order(side: Sampled, label: Hashable, units: Array) -> bool:
    """Whether a column mostly rises, or mostly falls, with the units' positions.

    Row numbers, also within a text, dates and long cycles do. Unrelated tables share those.
    """
    values = side.first_values(label, units[np.argsort(side.sample.units.position[units])])
    ways = [_as_numbers(values)]
    if values.dtype.kind not in "fiubmM":
        ways.append(floats(values.map(str).str.extract(r"(\d+)\D*$")[0].astype(float)))
    steps = np.diff(ways)
    return bool(max((steps >= 0).mean(axis=1).max(), (steps <= 0).mean(axis=1).max()) >= _MOSTLY)


def _moves_together(values: Array, strata: Array) -> bool:
    """Whether a column rises and falls alike in both, from each unit to the next in its stratum.

    Steps leave out what unrelated tables share too: their strata, and a trend or an order.
    """
    steps = np.sign(np.diff(values))[:, np.diff(strata) == 0]
    steps = steps[:, ~np.isnan(steps).any(axis=0)]
    is_sorted = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    if is_sorted.any():
        return False
    steps -= steps.mean(axis=1, keepdims=True)
    products = steps.prod(axis=0)
    # Neighbouring steps share a unit, and so are correlated.
    alike = divide((steps[:, 1:] * steps[:, :-1]).sum(axis=1), (steps**2).sum(axis=1))
    variance = products @ products * (1 + 2 * max(alike.prod(), 0))
    least = _CLOSELY * np.sqrt((steps**2).sum(axis=1).prod())
    return bool(abs(products.sum()) > max(_TOGETHER * np.sqrt(variance), least))


def _are_the_same(
    one: Sampled, other: Sampled, label: Hashable, pairs: _Pairs, *, is_read: bool
) -> bool:
    with suppress(*UNREADABLE), np.errstate(all="ignore"):
        values = _unit_values(one, other, label, pairs)
        if _names_the_units(values) and not _follows_the_order(one, label, pairs.one):
            return True
        return is_read and _moves_together(values, one.strata(pairs.one))
    return False


def are_dependent(one: Sampled, other: Sampled, read: Sequence[Hashable], *, fpc: bool) -> bool:
    """Whether two samples are parts of one, or share many units. ``read`` are estimated."""
    if fpc and any(side.sample.pattern.census.all() for side in (one, other)):
        return False  # a census is independent of anything
    one, other = sorted((one, other), key=lambda side: side.sample.strata.total)
    labels = list(filter(set(other.labels).__contains__, dict.fromkeys(one.labels)))
    labels = list(dict.fromkeys([*labels, *read]))  # a nested label may be named by its first part
    if one.frame is other.frame or _are_parts(one, other, labels):
        return True
    if one.sample.units.strata.total > other.sample.units.strata.total:
        one, other = other, one
    units = one.sample.units.strata.total
    probes = np.arange(0, units, 1 + units // _PROBES)
    expected = _by_chance(one.sample, other.sample, probes) if fpc else 0
    return any(
        _are_the_same(one, other, label, pairs, is_read=label in set(read))
        for pairs, witnesses in _pairings(one, other, probes, labels)
        if len(pairs.one) >= _FEWEST_PAIRS and 2 * len(pairs.one) > len(probes) + expected
        for label in witnesses
    )
