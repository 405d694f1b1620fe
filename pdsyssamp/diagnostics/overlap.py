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
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.stored.read import find_columns

_PROBES = 1000  # so many units show any likeness that matters
_MOST_NAMES = 3  # columns that are tried as the units' names, each at a pass over the rows
_FEWEST_PAIRS = 5
_TOGETHER = 3.5  # standard errors, which chance passes once in two thousand times
_CLOSELY = 0.4  # a lesser correlation of the steps may be from a cycle that both tables have


class Sampled(NamedTuple):
    """A user's frame, and the sample that was read from it."""

    frame: pd.DataFrame
    sample: Sample

    @property
    def runs(self) -> Segments:
        """The rows of each unit."""
        clusters = self.sample.clusters
        return (
            Segments(np.ones(self.sample.strata.total))
            if clusters is None
            else clusters.inner.strata
        )

    @property
    def strata(self) -> Array:
        """Each unit's stratum, which all its waves share."""
        units = self.sample.units
        return np.asarray(units.pattern.stratum[units.strata.ids])


class _Pairs(NamedTuple):
    """The places of some units in each of two samples, in the order of the first."""

    one: Array
    other: Array


def _paired(probes: Array, own: pd.Index, others: pd.Index) -> _Pairs:
    """Find the units at ``probes``, whose names are ``own``, among all those of another sample."""
    found = np.full(len(probes), -1)
    places = own.get_indexer(others)
    found[places[places >= 0]] = np.flatnonzero(places >= 0)
    return _Pairs(probes[found >= 0], found[found >= 0])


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
    pairs = _paired(np.arange(one.sample.strata.total), _row_numbers(one), _row_numbers(other))
    first, second = (
        side.frame[labels].iloc[side.sample.ilocs[rows[:_PROBES]]].reset_index(drop=True)
        for side, rows in zip((one, other), pairs, strict=True)
    )
    return not len(first) or first.equals(second)


def _by_chance(one: Sample, other: Sample, probes: Array) -> float:
    """How many of some units an independent draw from their frame would have too."""
    units = one.units
    chance = np.where(units.is_certain, 1, units.strata.expand(units.pattern.fraction))[probes]
    rates = [divide(x.scheme.sample_size, x.scheme.frame_size or 0, np.nan) for x in (one, other)]
    return float(np.minimum(chance * np.nan_to_num(rates[1] / rates[0], nan=1), 1).sum())


def _names(side: Sampled, label: Hashable, units: Array | slice) -> pd.Index:
    """A column's value in some units. The names of clusters may recur in other strata."""
    values = side.frame[label].iloc[side.sample.ilocs[side.runs.starts[units]]]
    if side.sample.clusters is None:
        names: pd.Index = pd.Index(values, tupleize_cols=False)
        return names
    return pd.MultiIndex.from_arrays([side.strata[units], values])


def _pairings(
    one: Sampled, other: Sampled, probes: Array, labels: list[Hashable]
) -> Iterator[tuple[_Pairs, list[Hashable]]]:
    """The ways in which units may be the same, each with the columns that could show it.

    Units are paired by position, or by a column that names them, which then proves nothing.
    """
    first, second = (pd.Index(side.sample.units.position) for side in (one, other))
    yield _paired(probes, first[probes], second), labels
    if (one.sample.clusters is None) != (other.sample.clusters is None):
        return
    tried = 0
    for label in labels:
        with suppress(TypeError, ValueError, NotImplementedError):  # lists, say
            if tried < _MOST_NAMES and (own := _names(one, label, probes)).is_unique:
                tried += 1
                pairs = _paired(probes, own, _names(other, label, slice(None)))
                yield pairs, [each for each in labels if each != label]


def _as_numbers(values: pd.Series) -> Array:
    """Amounts as they are, and other values as codes. Blanks are NaN."""
    if values.dtype.kind in "fiub":
        return floats(values)
    if values.dtype.kind in "mM":
        return np.asarray((values - values.min()).dt.total_seconds(), dtype=float)
    return np.where(values.isna(), np.nan, key_codes(values, sort=True)[0])


def _unit_values(one: Sampled, other: Sampled, label: Hashable, pairs: _Pairs) -> Array:
    """A column's mean in each of the paired units, with shape (2, pairs)."""
    parts, counts = [], []
    for side, units in zip((one, other), pairs, strict=True):
        runs = side.runs
        own = Segments(runs.counts[units])
        rows = own.within() + own.expand(runs.starts[units])
        parts.append(side.frame[label].iloc[side.sample.ilocs[rows]])
        counts.append(own.counts)
    if parts[0].dtype != parts[1].dtype:  # as after a trip through a file
        is_number = all(each.dtype.kind in "fiub" for each in parts)
        parts = [pd.Series(floats(x)) if is_number else x.astype(object) for x in parts]
    values = _as_numbers(pd.concat(parts, ignore_index=True))
    runs, is_known = Segments(np.concatenate(counts)), np.isfinite(values)
    sums = runs.sum(np.where(is_known, values, 0))
    return divide(sums, runs.sum(is_known), np.nan).reshape(2, -1)


def _names_the_units(values: Array) -> bool:
    """Whether most units have the same value in both, and one that no other unit has."""
    is_same = np.isclose(values[0], values[1], rtol=1e-6, atol=0)
    return bool(2 * len(np.unique(values[0][is_same])) > len(is_same))


def _counts_along(side: Sampled, label: Hashable, units: Array) -> bool:
    """Whether a column rises evenly with the position between most neighbours.

    Row numbers, also within a text, regular dates and long cycles do. Unrelated tables share those.
    """
    values = side.frame[label].iloc[side.sample.ilocs[side.runs.starts[units]]]
    if values.dtype.kind not in "fiubmM":
        values = values.map(str).astype(str).str.extract(r"(\d+)\D*$")[0].astype(float)
    rates = np.diff(_as_numbers(values)) / np.diff(side.sample.units.position[units])
    middle = np.sort(rates)[len(rates) // 2]
    return bool(np.isclose(rates, middle, rtol=1e-6, atol=0).mean() > 0.5)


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
    try:
        values = _unit_values(one, other, label, pairs)
    except SyssampError:  # lists, say
        return False
    if _names_the_units(values) and not _counts_along(one, label, pairs.one):
        return True
    return is_read and _moves_together(values, one.strata[pairs.one])


def are_dependent(one: Sampled, other: Sampled, read: Sequence[Hashable], *, fpc: bool) -> bool:
    """Whether two samples are parts of one, or share many units. ``read`` are estimated."""
    if fpc and any(side.sample.pattern.census.all() for side in (one, other)):
        return False  # a census is independent of anything
    one, other = sorted((one, other), key=lambda side: side.sample.strata.total)
    first, second = (
        without_stored(x.frame).columns.drop_duplicates(keep=False) for x in (one, other)
    )
    labels: list[Hashable] = list(first.intersection(second))
    if one.frame is other.frame or _are_parts(one, other, labels):
        return True
    if one.sample.units.strata.total > other.sample.units.strata.total:
        one, other = other, one
    units = one.sample.units.strata.total
    probes = np.arange(0, units, 1 + units // _PROBES)
    expected = _by_chance(one.sample, other.sample, probes) if fpc else 0
    return any(
        _are_the_same(one, other, label, pairs, is_read=label in read)
        for pairs, witnesses in _pairings(one, other, probes, labels)
        if len(pairs.one) >= _FEWEST_PAIRS and 2 * len(pairs.one) > len(probes) + expected
        for label in witnesses
    )
