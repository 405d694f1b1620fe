"""Checking a sample's rows against its design."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import rows_of
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, pick
from pdsyssamp.designs.base import Expected, Scheme
from pdsyssamp.stored.columns import (
    CLUSTER_DRAWN,
    CLUSTER_EMPTY,
    CLUSTER_MEMBERS,
    CLUSTER_ORDER,
    CLUSTER_SIZE,
    CLUSTER_SLOTS,
    EMPTY_BEFORE,
    FIRST_WEIGHT,
    MEMBER_ORDER,
    OF_CLUSTERS,
    ORDER,
    POSITION,
    RANDOM,
    REPLICATE,
    RESTORE,
    SLOT,
    WAVE,
    Rows,
)
from pdsyssamp.stored.read import Columns

_MISFIT = "{name} does not fit the design in {rows}. " + RESTORE
_OUT_OF_ORDER = f"{ORDER} or {_MISFIT}"
_REPEATS = (
    "The sample has duplicate rows: {name} repeats in {rows}. A merge on a key that is not "
    "unique does this: keep one row for each drawn row, and merge with validate='one_to_one'. So "
    "does concatenating samples with pd.concat: join those of different frames with "
    "pdsyssamp.concat(), and draw more rows from one frame with extend()."
)
_DUPLICATES = f"{_REPEATS} If the rows are the members of drawn rows, call subsample() on them."


def rises(values: Array, strata: Segments) -> Array:
    """Whether each value but the first exceeds the one before, or opens a stratum."""
    rising = values[1:] > values[:-1]
    rising[strata.starts[1:] - 1] = True
    return np.asarray(rising)


@dataclass(frozen=True)
class _Listed:
    """The syssamp_ columns, in an order that lists them stratum after stratum."""

    stored: Columns
    strata: Segments
    source: Array | None
    places: Array | None = None  # in the sample's rows, if they are in another order

    def refuse_any(self, name: str, bad: Array, message: str = _MISFIT) -> None:
        if bad.any():
            marked = np.zeros(len(self.stored[name]), dtype=bool)
            marked[np.flatnonzero(bad) if self.source is None else self.source[bad]] = True
            raise SyssampError(message.format(name=name, rows=rows_of(self.stored[name], marked)))

    def require_rising(self, name: str, values: Array, message: str = _MISFIT) -> None:
        if not (fine := rises(values, self.strata)).all():
            self.refuse_any(name, np.append(False, ~fine), message)

    def require_below(self, name: str, values: Array, limit: Array) -> None:
        if (self.strata.reduce(np.maximum, values) >= limit).any():
            self.refuse_any(name, values >= self.strata.expand(limit))


def _check_order(listed: _Listed, scheme: Scheme, rows: Rows, *, is_rising: bool) -> _Listed:
    """Each row has a number of its own. Gives the rows in the order of those numbers."""
    by_order = listed
    if scheme.slotted:
        places = np.lexsort((rows.order, rows.strata.ids))
        by_order = _Listed(listed.stored, rows.strata, rows.ilocs[places], places)
    order = pick(rows.order, by_order.places)
    if scheme.slotted or not is_rising:
        by_order.require_rising(ORDER, order, _DUPLICATES)
    if (order[rows.strata.ends - 1] >= scheme.n).any():
        listed.require_below(ORDER, rows.order, scheme.n)
    return by_order


def _check_positions(by_order: _Listed, scheme: Scheme, rows: Rows, *, is_retraced: bool) -> None:
    """The positions go with the rows' numbers, as they must if the design retraces them exactly."""
    position = pick(rows.position, by_order.places)
    if scheme.is_reordered:
        places = position + rows.strata.expand(scheme.rows_before)
        by_order.refuse_any(POSITION, pd.Index(places).duplicated(), _DUPLICATES)
    elif not is_retraced:
        by_order.require_rising(POSITION, position, _OUT_OF_ORDER)
    highest = position.max() if scheme.is_reordered else position[rows.strata.ends - 1].max()
    if (sizes := scheme.frame_sizes) is not None and highest >= sizes.min():
        by_order.refuse_any(POSITION, position >= rows.strata.expand(sizes))


def _check_slots(listed: _Listed, scheme: Scheme, rows: Rows, slots: Array) -> None:
    """No slot has two rows, and no more rows are certain than the slots leave over."""
    listed.require_below(SLOT, rows.slot, slots)
    certain, strata = rows.is_certain, rows.strata
    listed.require_rising(SLOT, np.where(certain, np.arange(-strata.total, 0), rows.slot))
    surplus = strata.sum(certain) > np.maximum(scheme.n - slots, 0)
    listed.refuse_any(SLOT, certain & strata.expand(surplus))


def _check_random(listed: _Listed, scheme: Scheme, random: Array, drawn: Array) -> None:
    """As many rows are marked as were drawn at random, but for absent ones."""
    strata = listed.strata
    found = strata.sum(random)
    wrong = (found > drawn) | (drawn - found > scheme.n - strata.counts)
    listed.refuse_any(RANDOM, np.repeat(wrong, strata.counts))


def _is_rounded(column: pd.Series, values: Array) -> bool:
    """Whether whole numbers were kept as 32-bit floats that are too short for them."""
    is_short = column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 8) < 8
    return bool(is_short and values.max() >= 2**24)


def _check_places(listed: _Listed, rows: Rows, expected: Expected, *, may_differ: bool) -> None:
    """Each row is where the design put the row of its number."""

    def refuse_any(name: str, bad: Array) -> None:
        message = (
            f"{{name}} or {name} does not fit the design in {{rows}}. Keep the numbers as they "
            f"were drawn, with the gaps that a filter leaves. {RESTORE}"
        )
        listed.refuse_any(expected.numbered_by, bad, message)

    if expected.replicate is not None:
        refuse_any(REPLICATE, expected.replicate != rows.replicate)
    if expected.random is not None:
        refuse_any(RANDOM, expected.random != rows.random)
    # Rows that the pattern does not count, such as those of other strata, can only add up.
    if may_differ and not _is_rounded(listed.stored[POSITION], rows.position):
        passed = rows.position - expected.rank
        onward = expected.rank[1:] > expected.rank[:-1]  # certain rows stand first, out of order
        falls = np.append(False, onward & (passed[1:] < passed[:-1]))
        falls[rows.strata.starts] = False
        beyond = passed > rows.strata.expand(expected.uncounted)
        refuse_any(POSITION, falls | (passed < 0) | beyond)


def check_rows(stored: Columns, scheme: Scheme, rows: Rows, *, is_rising: bool) -> None:
    """Refuse rows that this draw cannot have given. ``is_rising``: the slots are known to rise."""
    listed, limits = _Listed(stored, rows.strata, rows.source), scheme.extra_columns()
    by_order = _check_order(listed, scheme, rows, is_rising=is_rising)
    if SLOT in limits:
        _check_slots(listed, scheme, rows, limits[SLOT])
    if rows.replicate is not None:
        listed.require_below(REPLICATE, rows.replicate, limits[REPLICATE])
    if rows.random is not None:
        _check_random(listed, scheme, rows.random, limits[RANDOM])
    if rows.wave is not None:
        listed.refuse_any(WAVE, rows.wave != scheme.wave_of(rows))
        if scheme.slotted:
            ends = np.cumsum(scheme.wave_slots, axis=1)[rows.strata.ids]
            by_slot = (rows.slot[:, None] >= ends).sum(axis=1)
            listed.refuse_any(SLOT, ~rows.is_certain & (by_slot != rows.wave))
    expected = scheme.retrace(rows)
    is_retraced = expected is not None and np.array_equal(rows.position, expected.rank)
    _check_positions(by_order, scheme, rows, is_retraced=is_retraced)
    if expected is not None:
        _check_places(listed, rows, expected, may_differ=not (is_retraced or scheme.is_reordered))


def _check_members(listed: _Listed, rows: Rows) -> None:
    """A cluster's members are numbered one drawn row after another."""
    names = MEMBER_ORDER, CLUSTER_ORDER, CLUSTER_DRAWN, CLUSTER_EMPTY
    member, order, drawn, empty = rows.columns(names).values()
    clusters = listed.strata
    listed.require_rising(MEMBER_ORDER, member, _REPEATS)
    listed.refuse_any(MEMBER_ORDER, member >= rows.cluster_rows)
    listed.refuse_any(
        CLUSTER_ORDER, np.append(False, rises(-order, clusters) & (clusters.within()[1:] > 0))
    )
    filled = clusters.count(Segments.of_runs(clusters.ids, order).starts)
    listed.refuse_any(CLUSTER_EMPTY, clusters.expand(filled) + empty > drawn)


def check_clusters(stored: Columns, rows: Rows, clusters: Segments, drawn: Array) -> None:
    """The rows of a cluster agree on it, and each has a number of its own there."""
    listed = _Listed(stored, clusters, rows.source)
    for name in (
        POSITION,
        SLOT,
        REPLICATE,
        RANDOM,
        WAVE,
        FIRST_WEIGHT,
        CLUSTER_SIZE,
        CLUSTER_DRAWN,
        CLUSTER_SLOTS,
        EMPTY_BEFORE,
        CLUSTER_MEMBERS,
        CLUSTER_EMPTY,
    ):
        if name in stored and (values := rows.columns([name])[name]) is not None:
            changes = values[1:] != values[:-1]
            changes[clusters.starts[1:] - 1] = False
            if changes.any():
                listed.refuse_any(name, values != clusters.expand(values[clusters.starts]))
    size, taken, order = rows.columns(OF_CLUSTERS).values()
    if rows.member_order is None:
        listed.require_rising(CLUSTER_ORDER, order, _DUPLICATES)
    else:
        _check_members(listed, rows)
    listed.refuse_any(CLUSTER_ORDER, order >= taken)
    listed.refuse_any(CLUSTER_SIZE, size < taken)
    if rows.cluster_slots is not None:
        listed.refuse_any(CLUSTER_SLOTS, rows.cluster_slots < taken)
    by_stratum = Segments(rows.strata.count(clusters.starts))
    surplus = by_stratum.sum(rows.cluster_rows[clusters.starts]) > drawn
    name = CLUSTER_DRAWN if rows.member_order is None else CLUSTER_MEMBERS
    listed.refuse_any(name, np.repeat(surplus, rows.strata.counts))


def check_empty(stored: Columns, scheme: Scheme, first: Rows, empty: Array) -> None:
    """Each cluster has a number of empty ones before it that its place and its wave allow."""
    assert first.empty_before is not None
    first = first.take(np.lexsort((first.order, first.strata.ids)), first.strata)
    listed = _Listed(stored, first.strata, first.source)
    before = first.columns([EMPTY_BEFORE])[EMPTY_BEFORE]
    rank = first.order - before
    listed.require_rising(EMPTY_BEFORE, rank)
    wave = first.strata.ids, scheme.wave_of(first)
    for values, counts, spare in ((before, empty, 1), (rank, scheme.wave_sizes - empty, 0)):
        end = np.cumsum(counts, axis=1)[wave]
        listed.refuse_any(EMPTY_BEFORE, (values < end - counts[wave]) | (values >= end + spare))
