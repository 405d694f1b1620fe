"""The rows that answered, as a sample of their own."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.sample.sample import Clusters, Sample


class Respondents(NamedTuple):
    sample: Sample  # with the weights as they were
    rows: Array  # their places in the whole sample
    rate: Array  # for each, the share that answered of the rows that it can stand in for
    is_complete: bool  # whether every stratum that is present has an answer


def _closed_slots(
    sample: Sample, rows: Array, kept: Segments, scaled: Array, traits: Trait
) -> Array:
    """Number the respondents anew along the line, with the gaps of ineligible or empty units."""
    slot = np.full(len(rows), -1)
    slot[scaled] = kept.keep(scaled).within()
    if Trait.GAPS in traits:
        slot[scaled] += (sample.slot - sample.order)[rows][scaled]
    elif sample.empty_slots is not None and sample.empty_before is not None:
        # An empty cluster that was certain has no slot, so it can only blur where the gaps lie.
        slot[scaled] += np.minimum(sample.empty_before, sample.empty_slots)[rows][scaled]
        is_whole = kept.counts == sample.pattern.drawn
        slot = np.where(is_whole[kept.ids], sample.slot[rows], slot)
    return slot


def _replicate_stretch(sample: Sample, answered: Array) -> Array | None:
    """For each row: its stratum's response rate over that of its replicate."""
    if sample.replicate is None or sample.pattern.scaled.all():
        return None
    strata = sample.strata
    group = pd.factorize(strata.ids * (sample.replicate.max() + 1) + sample.replicate)[0]
    own = np.bincount(group, answered) / np.bincount(group)
    return divide((strata.sum(answered) / strata.counts)[strata.ids], own[group])


def _close_one_stage(sample: Sample, answered: Array, traits: Trait) -> Respondents:
    pattern, strata = sample.pattern, sample.strata
    certain = sample.certain
    # Certain rows stand for themselves, unless one is lost: then the stratum is one class.
    lost = certain - strata.sum(answered & sample.is_certain)
    if sample.wave is not None:
        lost = np.bincount(pattern.stratum, lost)[pattern.stratum]
    apart = np.where(lost == 0, certain, 0)
    asked, replied = pattern.drawn - apart, strata.sum(answered) - apart
    rows, is_line = np.flatnonzero(answered), Trait.LINE in traits
    if is_line and sample.scheme.slotted:
        rows = rows[np.lexsort((sample.order[rows], strata.ids[rows]))]
    kept = Segments(replied + apart)
    closed = replace(sample, stretch=_replicate_stretch(sample, answered)).take(rows, kept)
    scaled = ~closed.is_certain | (apart == 0)[kept.ids]
    rate, change = divide(replied, asked, 1.0), certain - apart + replied - asked
    pattern = replace(
        pattern,
        length=pattern.length + change,
        filled=pattern.filled + change,
        fraction=np.where(pattern.length > 0, pattern.fraction, 1.0) * rate,
        # The answers are a random part of the sample, so they lose some of its even spread.
        scatter=pattern.scatter + replied * (1 - rate),
    )
    slot = _closed_slots(sample, rows, kept, scaled, traits) if is_line else closed.slot
    closed = replace(closed, pattern=pattern, slot=slot)
    return Respondents(closed, rows, np.where(scaled, rate[kept.ids], 1), bool(rate.all()))


def _close_members(inner: Sample, answered: Array) -> Respondents:
    """Close each cluster's series up around the drawn rows that have a member with an answer.

    The rate counts members. One that counted drawn rows would take those without any answer for
    average ones, although they tend to be the smallest.
    """
    pattern, rows = inner.pattern, np.flatnonzero(answered)
    closed = inner.take(rows, inner.strata.keep(answered))
    members = Segments.of_runs(closed.strata.ids, closed.slot)
    units = Segments(closed.strata.count(members.starts))
    rate = closed.strata.counts / pattern.drawn
    # Which gaps are those of empty rows is not stored, so an even share of all gaps is kept.
    gaps = closed.slot[members.starts] - units.within()
    all_gaps = np.maximum(pattern.length - units.counts, 1)
    slot = units.within() + (
        2 * gaps * units.expand(inner.empty) + units.expand(all_gaps)
    ) // units.expand(2 * all_gaps)
    length = units.counts + inner.empty
    pattern = replace(
        pattern,
        length=length,
        filled=length,
        fraction=pattern.fraction * rate,
        scatter=pattern.scatter + units.counts * (1 - rate),
    )
    closed = replace(closed, pattern=pattern, slot=slot[members.ids])
    return Respondents(closed, rows, rate[closed.strata.ids], is_complete=True)


def close_up(sample: Sample, answered: Array) -> Respondents:
    """Close each series up around the respondents.

    A rate counts rows, not weights, so that a row which a merge dropped and a row with a missing
    value come to the same. A cluster's answers stand in for its other rows, and the clusters with
    answers for those without.
    """
    if sample.clusters is None:
        return _close_one_stage(sample, answered, sample.scheme.traits)
    first, inner = sample.clusters
    outer = _close_one_stage(first, inner.strata.sum(answered) > 0, sample.scheme.traits)
    runs = Segments(inner.strata.counts[outer.rows])
    rows = runs.within() + runs.expand(inner.strata.starts[outer.rows])
    inner = replace(inner, pattern=inner.pattern.take(outer.rows)).take(rows, runs)
    if sample.member_order is None:
        within = _close_one_stage(inner, answered[rows], Trait.LINE)
    else:
        within = _close_members(inner, answered[rows])
    rows, runs = rows[within.rows], within.sample.strata
    closed = sample.take(rows, Segments(outer.sample.strata.sum(runs.counts)))
    closed = replace(closed, clusters=Clusters(outer.sample, within.sample))
    return Respondents(closed, rows, within.rate * runs.expand(outer.rate), outer.is_complete)


def _without_series(sample: Sample, kept: Array) -> Sample:
    """Drop the waves without a row from the pattern. A stratum's other waves take on their size."""
    pattern = sample.pattern
    share = np.bincount(pattern.stratum, pattern.size * kept) / np.bincount(
        pattern.stratum, pattern.size
    )
    pattern = replace(pattern, size=pattern.size / share[pattern.stratum]).take(kept)
    return replace(sample, strata=Segments(sample.strata.counts[kept]), pattern=pattern)


def pool_waves(sample: Sample, found: Respondents, *, has_gaps: bool) -> Respondents:
    """Give the waves of a stratum one response rate, as together they are one random sample.

    If the sample ``has_gaps``, a wave may be absent as a whole, and only the scheme counts it.
    """
    closed = found.sample
    units, pattern = closed.units, sample.units.pattern
    apart = units.strata.sum(units.is_certain)
    replied = units.strata.counts - apart
    drawn = np.bincount(pattern.stratum, pattern.drawn)
    if has_gaps:
        stage = sample.scheme.stage
        empty = 0 if stage is None or stage.empty is None else stage.empty.sum(axis=1)
        drawn = sample.scheme.n - empty
    asked = drawn - np.bincount(pattern.stratum, apart)
    rate = divide(np.bincount(pattern.stratum, replied), asked, 1.0)[pattern.stratum]
    if not rate.all():
        return found._replace(is_complete=False)
    change = units.strata.expand(divide(rate * (pattern.drawn - apart), replied))
    change = np.where(units.is_certain, 1, change)
    has_rows = units.strata.counts > 0
    units = replace(units, pattern=replace(units.pattern, fraction=pattern.fraction * rate))
    pooled = _without_series(units, has_rows)
    if closed.clusters is not None:
        clusters = Clusters(pooled, closed.clusters.inner)
        pooled = replace(_without_series(closed, has_rows), clusters=clusters)
        change = closed.clusters.inner.strata.expand(change)
    return Respondents(pooled, found.rows, found.rate * change, True)
