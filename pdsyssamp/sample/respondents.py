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
    """Number the respondents anew along the line, keeping the gaps of ineligible rows."""
    slot = np.full(len(rows), -1)
    slot[scaled] = kept.keep(scaled).within()
    if Trait.GAPS in traits:
        slot[scaled] += (sample.slot - sample.order)[rows][scaled]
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
    certain = np.maximum(pattern.drawn - pattern.length, 0)
    # Certain rows stand for themselves, unless one is lost: then the stratum is one class.
    apart = np.where(strata.sum(answered & (sample.slot < 0)) == certain, certain, 0)
    asked, replied = pattern.drawn - apart, strata.sum(answered) - apart
    rows, is_line = np.flatnonzero(answered), Trait.LINE in traits
    if is_line and sample.scheme.slotted:
        rows = rows[np.lexsort((sample.order[rows], strata.ids[rows]))]
    kept = Segments(replied + apart)
    closed = replace(sample, stretch=_replicate_stretch(sample, answered)).take(rows, kept)
    scaled = (closed.slot >= 0) | (apart == 0)[kept.ids]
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
    rows = runs.within() + runs.spread(inner.strata.starts[outer.rows])
    inner = replace(inner, pattern=inner.pattern.take(outer.rows)).take(rows, runs)
    within = _close_one_stage(inner, answered[rows], Trait.LINE)
    rows, runs = rows[within.rows], within.sample.strata
    closed = sample.take(rows, Segments(outer.sample.strata.sum(runs.counts)))
    closed = replace(closed, clusters=Clusters(outer.sample, within.sample))
    return Respondents(closed, rows, within.rate * runs.spread(outer.rate), outer.is_complete)


def _as_whole(sample: Sample) -> Sample:
    """Count and number the rows as if no others had been drawn."""
    strata, order = sample.strata, np.empty_like(sample.order)
    order[np.lexsort((sample.order, strata.ids))] = strata.within()
    census = sample.pattern.census & (strata.counts == sample.pattern.drawn)
    pattern = replace(sample.pattern, drawn=strata.counts, census=census)
    clusters = sample.clusters and Clusters(*map(_as_whole, sample.clusters))
    return replace(sample, order=order, pattern=pattern, clusters=clusters)


def calibrated_rate(sample: Sample) -> Array:
    """By stratum: the share of its drawn rows that a calibration had to work with."""
    scheme = sample.scheme
    if scheme.calibration is None:
        return np.ones(len(sample.strata))
    drawn = scheme.n if scheme.stage is None else scheme.stage.rows
    return np.asarray(np.minimum(scheme.calibration.kept / drawn, 1)[sample.pattern.stratum])


def as_calibrated(sample: Sample) -> Sample:
    """Leave out of the pattern the rows that were absent when the sample was calibrated."""
    if sample.drawn == sample.scheme.row_count:
        return sample
    if not sample.absent:
        return _as_whole(close_up(sample, np.ones(sample.strata.total, dtype=bool)).sample)
    # Which gaps are the older ones cannot be told, so only the fraction allows for them.
    units = sample.units
    pattern = replace(units.pattern, fraction=units.pattern.fraction * calibrated_rate(sample))
    if sample.clusters is None:
        return replace(sample, pattern=pattern)
    return replace(sample, clusters=sample.clusters._replace(first=replace(units, pattern=pattern)))
