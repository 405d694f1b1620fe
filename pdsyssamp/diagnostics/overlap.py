"""Noticing that two samples are not independent, by their rows.

Design texts and positions cannot settle that: one seed gives the same of both to any two tables of
equal length, and to one table a new text once it has grown. So the units that stand at the same
places are paired, and their values show whether they are the same units.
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
from pdsyssamp.designs.base import Trait
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.stored.read import find_columns

_MOST_PAIRS = 1000  # so many units show any likeness that matters
_FEWEST_PAIRS = 5
_TOGETHER = 3.5  # standard errors, which chance passes once in two thousand times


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


def _paired(one: pd.Index, other: pd.Index) -> _Pairs:
    places = other.get_indexer(one) if one.is_unique and other.is_unique else np.zeros(0, int)
    return _Pairs(np.flatnonzero(places >= 0), places[places >= 0])


def _row_numbers(side: Sampled) -> pd.MultiIndex:
    """Each row's design text, and its numbers in that text's stratum."""
    sample = side.sample
    texts = sample.arrange(find_columns(side.frame)[DESIGN].to_numpy())
    numbers = sample.wave, sample.order, sample.cluster_order, sample.member_order
    return pd.MultiIndex.from_arrays([texts, *(each for each in numbers if each is not None)])


def _are_parts(one: Sampled, other: Sampled) -> bool:
    """Whether they share a design text, and yet no row has the same numbers in both."""
    if one.sample.strata.total + other.sample.strata.total > one.sample.drawn:
        return False
    first, second = map(_row_numbers, (one, other))
    return bool(first.levels[0].isin(second.levels[0]).any() and not first.isin(second).any())


def _is_beyond_chance(samples: Sequence[Sample], shared: int) -> bool:
    """Whether the smaller sample shares most of the units that chance would not make it share.

    Independent draws from one frame have some units in common too, and all the certain ones.
    """
    small, large = sorted((each.units for each in samples), key=lambda each: each.strata.total)
    chance = np.where(small.is_certain, 1, small.strata.expand(small.pattern.fraction))
    rates = [divide(x.scheme.sample_size, x.scheme.frame_size or 0, np.nan) for x in (small, large)]
    expected = np.minimum(chance * np.nan_to_num(rates[1] / rates[0], nan=1), 1).sum()
    return bool(shared - expected > (len(chance) - expected) / 2)


def _cluster_names(side: Sampled, label: Hashable) -> pd.Index | None:
    """Each cluster's stratum and value, if the column has one value in each cluster."""
    values, runs = side.frame[label].to_numpy()[side.sample.ilocs], side.runs
    with suppress(TypeError, ValueError):  # lists, or blanks that cannot be compared
        if (values[runs.starts] == values[runs.ends - 1]).all():
            return pd.MultiIndex.from_arrays([side.strata, values[runs.starts]])
    return None


def _pairings(one: Sampled, other: Sampled, labels: list[Hashable], fpc: bool) -> Iterator[_Pairs]:
    """The ways in which units may be the same: by position, or by a column that names clusters."""
    samples = one.sample, other.sample
    were_drawn = {Trait.POSITIONS in each.scheme.traits for each in samples}
    if len(were_drawn) == 1:
        pairs = _paired(*(pd.Index(each.units.position) for each in samples))
        judged = samples if fpc else [each.as_from_a_process() for each in samples]
        if were_drawn == {False} or _is_beyond_chance(judged, len(pairs.one)):
            yield pairs
    if False in were_drawn and all(each.clusters is not None for each in samples):
        for label in labels:
            first, second = (_cluster_names(side, label) for side in (one, other))
            if first is not None and second is not None:
                yield _paired(first, second)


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


def _names_the_units(values: Array, position: Array, *, is_amount: bool) -> bool:
    """Whether most units have the same value in both, and one that no other unit has.

    A row number, a regular date or a cycle would do that for unrelated tables too. They show by
    rising at one rate between most neighbours.
    """
    distinct = len(np.unique(values[0][np.isclose(values[0], values[1], rtol=1e-6, atol=0)]))
    if 2 * distinct <= values.shape[1]:
        return False
    rates = np.diff(values[0]) / np.diff(position)
    is_regular = np.isclose(rates, np.nanmedian(rates), rtol=1e-6, atol=0).mean() > 0.5
    return not (is_amount and is_regular)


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
    return bool(abs(products.sum()) > _TOGETHER * np.sqrt(variance))


def are_dependent(one: Sampled, other: Sampled, read: Sequence[Hashable], *, fpc: bool) -> bool:
    """Whether two samples are parts of one, or share many units. ``read`` are estimated."""
    if fpc and any(side.sample.pattern.census.all() for side in (one, other)):
        return False  # a census is independent of anything
    if one.frame is other.frame or _are_parts(one, other):
        return True
    first, second = (without_stored(side.frame).columns for side in (one, other))
    labels: list[Hashable] = list(
        first.drop_duplicates(keep=False).intersection(second.drop_duplicates(keep=False))
    )
    for pairs in _pairings(one, other, labels, fpc):
        if len(pairs.one) < _FEWEST_PAIRS:
            continue
        pairs = _Pairs(*(each[:: 1 + len(each) // _MOST_PAIRS] for each in pairs))
        position = one.sample.units.position[pairs.one]
        for label in labels:
            with suppress(SyssampError):  # lists, say
                values = _unit_values(one, other, label, pairs)
                is_amount = one.frame[label].dtype.kind in "fiubmM"
                if _names_the_units(values, position, is_amount=is_amount):
                    return True
                if label in read and _moves_together(values, one.strata[pairs.one]):
                    return True
    return False
