"""What a calibration changes in a sample's pattern: rows that it lacked, or a larger frame."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.sample.respondents import close_up, pool_waves
from pdsyssamp.sample.sample import Clusters, Sample

_ROUNDING = 1e-4  # of a sum of weights that has been through a file
# Totals contradict an estimated number of rows if they are so many standard errors from it, on a
# log scale, and also differ by this factor, which is more than an outdated frame explains.
_FAR, FACTOR = 4, 1.5


class Size(NamedTuple):
    """The population's rows according to the design, and the range that does not contradict it."""

    rows: float
    low: float
    high: float


def design_size(sample: Sample, base: Array) -> Size:
    """How many rows the design speaks for, given its weights before calibration."""
    scheme = sample.scheme
    if scheme.population or sample.pattern.census.all():
        rows = scheme.population or scheme.row_count
        return Size(rows, rows * (1 - _ROUNDING), rows * (1 + _ROUNDING))
    totals = base if sample.clusters is None else sample.clusters.inner.strata.sum(base)
    if scheme.stage is not None:
        totals = np.append(totals, np.zeros(scheme.stage.empty_count))
    present = float(totals.sum())
    error = np.linalg.norm(totals - totals.mean()) / present
    slack = max(FACTOR, float(np.exp(_FAR * error)))
    if scheme.has_relative_weights or (
        base.mean() < 1.01 and not sample.units.pattern.census.all()
    ):
        return Size(present, present / slack, np.inf)  # relative weights tell of no population
    # The weights may or may not make up for the absent rows.
    return Size(present, present / slack, present * slack * scheme.row_count / len(base))


def _with_larger_population(sample: Sample) -> Sample:
    """Take the sampling fraction from the totals, if they exceed what the user declared."""
    scheme, base = sample.scheme, sample.base_weight
    # As in R, a survey's correction comes from its N alone.
    if scheme.traits & (Trait.POSITIONS | Trait.UNORDERED) or base is None:
        return sample
    weight = sample.weight * (sample.drawn / sample.strata.total)
    if weight.sum() <= design_size(sample, base).high:
        return sample
    units = sample.units
    declared = sample.strata.sum(base) if scheme.population is None else sample.pattern.size
    share = divide(declared, sample.strata.sum(weight), 1.0)
    share = np.where(share < 1 - _ROUNDING, share, 1)
    census = units.pattern.census & (share == 1)
    pattern = replace(units.pattern, fraction=units.pattern.fraction * share, census=census)
    if sample.clusters is None:
        return replace(sample, pattern=pattern)
    of_rows = replace(sample.pattern, census=sample.pattern.census & census)
    clusters = sample.clusters._replace(first=replace(units, pattern=pattern))
    return replace(sample, pattern=of_rows, clusters=clusters)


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
    drawn = scheme.stratum_rows
    return np.asarray(np.minimum(scheme.calibration.kept / drawn, 1)[sample.pattern.stratum])


def _without_old_gaps(sample: Sample) -> Sample:
    """Leave out of the pattern the rows that were absent when the sample was calibrated."""
    if not sample.absent:
        found = close_up(sample, np.ones(sample.strata.total, dtype=bool))
        if sample.wave is not None:
            found = pool_waves(sample, found, has_gaps=True)
        return _as_whole(found.sample)
    # Which gaps are the older ones cannot be told, so only the fraction allows for them.
    units = sample.units
    pattern = replace(units.pattern, fraction=units.pattern.fraction * calibrated_rate(sample))
    if sample.clusters is None:
        return replace(sample, pattern=pattern)
    return replace(sample, clusters=sample.clusters._replace(first=replace(units, pattern=pattern)))


def as_calibrated(sample: Sample) -> Sample:
    """Bring a sample's pattern in line with its calibration, if it has one."""
    sample = _with_larger_population(sample)
    return sample if sample.drawn == sample.scheme.row_count else _without_old_gaps(sample)
