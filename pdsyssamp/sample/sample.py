"""A sample, once it has been read and checked, with the two stages of a cluster sample."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.designs.stage import SAME_WEIGHT, Stage
from pdsyssamp.sample.replicate_columns import ReplicateColumns
from pdsyssamp.stored.columns import OF_CLUSTERS, OF_MEMBERS, Rows

_R = TypeVar("_R", bound=Rows)


class Clusters(NamedTuple):
    """The two stages of a sample, each as a sample of its own."""

    first: Sample  # has a row for each cluster
    inner: Sample  # has all the rows, and a stratum for each cluster

    def second(self) -> tuple[Sample, Segments]:
        """The sample of the second stage's units, and the rows that are the members of each."""
        inner = self.inner
        members = Segments.of_runs(inner.strata.ids, inner.slot)
        return first_stage(inner, members), members


@dataclass(frozen=True, kw_only=True)
class Sample(Rows):
    """Its pattern has an entry for each of its strata, and each wave counts as a stratum."""

    scheme: Scheme
    pattern: Pattern
    clusters: Clusters | None = None
    stretch: Array | None = None  # after nonresponse: a stratum's response rate over a replicate's
    # For each row: the slots of its series whose units were drawn and found empty. They hold zeros,
    # and neither `order` nor the pattern's `drawn` counts them.
    empty_slots: Array | None = None
    frame_varies: bool = False  # whether its frame, of which it is a known part, is one of many
    plain_fractions: Array | None = None  # of stacked parts: by row, its part's ``plain_fraction``
    replicates: ReplicateColumns | None = None  # if it came with replicate weights

    @staticmethod
    def of(scheme: Scheme, rows: Rows) -> Sample:
        pattern, rows = scheme.place(rows)
        return Sample(**vars(rows), scheme=scheme, pattern=pattern)

    @property
    def drawn(self) -> int:
        """How many rows it has when it is whole. A calibration has made up for any others."""
        calibration = self.scheme.calibration
        return self.scheme.row_count if calibration is None else int(calibration.allkept[0])

    @property
    def absent(self) -> int:
        """How many of those are no longer there."""
        return self.drawn - self.strata.total

    @property
    def empty(self) -> Array:
        """By stratum: the slots of units that were found empty."""
        if self.empty_slots is None:
            return np.zeros(len(self.strata), dtype=np.int64)
        return self.strata.reduce(np.maximum, self.empty_slots)

    @property
    def certain(self) -> Array:
        """By stratum: the units that were drawn for certain and are not empty, absent or not."""
        return np.asarray(np.maximum(self.pattern.drawn + self.empty - self.pattern.length, 0))

    @property
    def units(self) -> Sample:
        """The sample of what the design drew: these rows, or their clusters."""
        return self if self.clusters is None else self.clusters.first

    def without_fpc(self) -> Sample:
        """The sample as if its frame and its clusters were endless."""
        if self.clusters is None:
            return replace(self, pattern=self.pattern.without_fpc())
        first, inner = (each.without_fpc() for each in self.clusters)
        stage = self.scheme.stage
        if stage is not None and stage.certain is not None:
            # A cluster that is its whole stratum stays certain, as those of a pps sample do.
            fraction = 1.0 * (stage.certain & (first.pattern.length == 1))
            first = replace(first, pattern=replace(first.pattern, fraction=fraction))
        return replace(self, pattern=self.pattern.without_fpc(), clusters=Clusters(first, inner))

    def as_from_a_process(self) -> Sample:
        """Like ``without_fpc``, but units that were taken for their size count as drawn by chance.

        They get slots in their stratum's series, at the places where their rows stand.
        """
        is_part = bool(self.units.pattern.fraction.any() or self.units.is_certain.any())
        is_known = not self.scheme.has_relative_weights
        endless = replace(self.without_fpc(), frame_varies=is_part and is_known)
        units = endless.units
        strata, is_certain, pattern = units.strata, units.is_certain, units.pattern
        if not is_certain.any():
            return endless
        added = strata.sum(is_certain)
        # Adding the lengths of the earlier series lets one running maximum serve them all.
        earlier = strata.expand(Segments(pattern.length + 1).starts)
        slot = np.maximum.accumulate(units.slot + earlier) - earlier
        slot += np.cumsum(is_certain) - strata.expand(Segments(added).starts)
        pattern = replace(pattern, length=pattern.length + added, filled=pattern.filled + added)
        units = replace(units, slot=slot, pattern=pattern)
        if endless.clusters is None:
            return units
        return replace(endless, clusters=Clusters(units, endless.clusters.inner))


def first_stage(rows: _R, clusters: Segments) -> _R:
    """One row for each cluster."""
    return rows.take(clusters.starts, Segments(rows.strata.count(clusters.starts)))


def _without_empty(stage: Stage, first: Sample, order: Array) -> Sample:
    """Count and number only the clusters that are not empty. All keep their slots.

    ``order`` is each cluster's number in its stratum, whereas ``first`` numbers each wave anew.
    """
    assert stage.empty is not None
    assert first.empty_before is not None
    series, pattern = first.strata, first.pattern
    wave_ends = np.cumsum(first.scheme.wave_sizes, axis=1)[pattern.stratum]
    start = (order - first.order)[series.starts]
    is_earlier = wave_ends <= start[:, None]
    is_own = ~is_earlier & (wave_ends <= (start + pattern.drawn)[:, None])
    earlier, empty = ((stage.empty[pattern.stratum] * x).sum(axis=1) for x in (is_earlier, is_own))
    certain = 0
    if stage.emptycertain is not None:
        certain = (stage.emptycertain[pattern.stratum] * is_own).sum(axis=1)
    before = first.empty_before - series.expand(earlier)
    return replace(
        first,
        pattern=replace(pattern, drawn=pattern.drawn - empty),
        order=first.order - before,
        empty_before=before,
        empty_slots=(empty - certain)[series.ids],
    )


def _with_members(inner: Sample, rows: Rows) -> Sample:
    """Let the rows be members, which share the slot of the row that was drawn."""
    members, empty, order = rows.columns(OF_MEMBERS).values()
    pattern = inner.pattern
    return replace(
        inner,
        pattern=replace(pattern, drawn=members[inner.strata.starts]),
        order=order,
        empty_slots=empty + inner.strata.expand(pattern.length - pattern.drawn),
    )


def _by_wave(stage: Stage, first: Sample, known: Array) -> Array:
    """Each wave's rows: those of its clusters that are present, and a share of the others'."""
    stratum, absent = first.pattern.stratum, first.pattern.drawn - first.strata.counts
    empty = 0 if stage.empty is None else stage.empty.sum(axis=1)
    rows_each = divide(
        stage.rows - np.bincount(stratum, known),
        first.scheme.n - empty - np.bincount(stratum, first.strata.counts),
    )
    running = np.round(np.cumsum(absent * rows_each[stratum]))
    return np.asarray(known + np.diff(running, prepend=0).astype(np.int64))


def _inner_pattern(stage: Stage, first: Sample, rows: Rows, clusters: Segments) -> Pattern:
    """The pattern of the rows in each cluster. Those of a certain one are its sampling units."""
    sizes, drawn, _ = first.columns(OF_CLUSTERS).values()
    pattern = stage.pattern(sizes, drawn)
    if stage.whole is None or stage.certain is None or not stage.certain.any():
        return pattern
    # One that was subsampled stores its size, unless the weights could not tell that.
    is_open = (stage.certain & (stage.whole == 0))[first.strata.ids] & (sizes == drawn)
    if not first.scheme.has_relative_weights:
        weight = rows.weight if rows.base_weight is None else rows.base_weight
        is_open &= clusters.sum(np.abs(weight - 1) > SAME_WEIGHT) > 0
    length = drawn if first.cluster_slots is None else first.cluster_slots
    return Pattern.of(drawn, sizes, np.where(is_open, 0, pattern.fraction), length=length)


def in_clusters(scheme: Scheme, stage: Stage, rows: Rows, clusters: Segments) -> Sample:
    """A sample of rows that come cluster after cluster."""
    first = Sample.of(scheme, first_stage(rows, clusters))
    if stage.empty is not None:
        first = _without_empty(stage, first, rows.order[clusters.starts])
    if stage.whole is not None:
        stage = replace(stage, certain=first.pattern.census)
        scheme = replace(scheme, stage=stage)
        first = replace(first, scheme=scheme)
    sizes, drawn, order = rows.columns(OF_CLUSTERS).values()
    sizes, drawn = sizes[clusters.starts], drawn[clusters.starts]
    inner = Sample(
        scheme=scheme,
        pattern=_inner_pattern(stage, first, rows, clusters),
        strata=clusters,
        weight=rows.weight,
        position=rows.position,
        order=order,
        slot=order,
    )
    if stage.members:
        inner = _with_members(inner, rows)
    strata, pattern = Segments(first.strata.sum(clusters.counts)), first.pattern
    expected = stage.rows
    if scheme.wave_sizes.shape[1] > 1:  # no wave's own count is stored
        expected = _by_wave(stage, first, first.strata.sum(rows.cluster_rows[clusters.starts]))
    is_whole = first.strata.sum(drawn < sizes) == 0
    if stage.whole is not None:
        is_whole &= stage.whole[pattern.stratum] == 1
    of_rows = replace(
        pattern,
        drawn=expected,
        census=pattern.census & is_whole,
        size=strata.sum(rows.weight) * expected / strata.counts,
        size_step=np.zeros(len(strata)),
    )
    whole = vars(replace(rows, strata=strata))
    return Sample(**whole, scheme=scheme, pattern=of_rows, clusters=Clusters(first, inner))
