"""Nonresponse against a whole stratum: its other rows stand in for the lost ones."""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.sample.respondents import calibrated_rate, close_up
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.adjusted import Classes


def _refuse_silent_stratum(sample: Sample) -> NoReturn:
    waves = " and wave" if sample.wave is not None else ""
    raise SyssampError(
        f"missing='reweight' needs an answer in every stratum{waves}, and one or more have none. "
        "Pass missing='domain' to speak for the respondents only."
    )


def scaled_up(sample: Sample, answered: Array) -> Sample:
    """The respondents alone, with their weights divided by the response rate."""
    found = close_up(sample, answered)
    if not found.is_complete or sample.pattern.drawn.sum() < sample.drawn:
        _refuse_silent_stratum(sample)
    closed = found.sample
    rate = found.rate
    if sample.absent:  # a calibration has made up for some of the gaps already
        rate = rate / closed.strata.spread(calibrated_rate(sample))
    return replace(closed, weight=closed.weight / rate)


def weighting_classes(sample: Sample, answered: Array) -> Classes:
    """For a sample whose rows must all stay: its classes, and the share of weight that answered."""
    strata, certain = sample.strata, (sample.slot < 0) & (sample.clusters is None)
    stand_alone = strata.sum(certain & ~answered) == 0
    codes = 2 * strata.ids + (certain & stand_alone[strata.ids])
    rate = divide(np.bincount(codes, sample.weight * answered), np.bincount(codes, sample.weight))
    if not rate[codes].all():
        _refuse_silent_stratum(sample)
    return Classes(codes, answered, rate[codes])


def lacks_certain(sample: Sample, answered: Array) -> bool:
    """Whether a row or cluster that was taken for its size has no answer."""
    if sample.clusters is not None:
        answered = sample.clusters.inner.strata.sum(answered) > 0
    units = sample.units
    certain = np.maximum(units.pattern.drawn - units.pattern.length, 0)
    lost = units.strata.sum(answered & (units.slot < 0)) < certain
    return bool((lost & (units.pattern.size_interval > 0)).any())
