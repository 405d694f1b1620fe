"""Nonresponse against a whole stratum: its other rows stand in for the lost ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.sample.sample import Sample


def _closed_slots(sample: Sample, rows: Array, kept: Segments, scaled: Array) -> Array:
    """Number the respondents anew along the line, keeping the gaps of ineligible rows."""
    slot = np.full(len(rows), -1)
    slot[scaled] = kept.keep(scaled).within()
    if Trait.GAPS in sample.scheme.traits:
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


def close_up(sample: Sample, answered: Array) -> Sample:
    """Close the series up around the respondents, and scale their weights by the response rate.

    The rate counts rows, not weights, so that a row which a merge dropped and a row with a
    missing value come to the same.
    """
    scheme, pattern, strata = sample.scheme, sample.pattern, sample.strata
    certain = np.maximum(pattern.drawn - pattern.length, 0)
    # Certain rows stand for themselves, unless one is lost: then the stratum is one class.
    apart = np.where(strata.sum(answered & (sample.slot < 0)) == certain, certain, 0)
    asked, replied = pattern.drawn - apart, strata.sum(answered) - apart
    if ((replied == 0) & (asked > 0)).any() or pattern.drawn.sum() < scheme.sample_size:
        raise SyssampError(
            "missing='reweight' needs an answer in every stratum, and one or more have none. "
            "Pass missing='domain' to speak for the respondents only."
        )
    rows, is_line = np.flatnonzero(answered), Trait.LINE in scheme.traits
    if is_line and scheme.slotted:
        rows = rows[np.lexsort((sample.order[rows], strata.ids[rows]))]
    kept = Segments(replied + apart)
    respondents = replace(sample, stretch=_replicate_stretch(sample, answered)).take(rows, kept)
    scaled = (respondents.slot >= 0) | (apart == 0)[kept.ids]
    rate, change = divide(replied, asked, 1.0), certain - apart + replied - asked
    pattern = replace(
        pattern,
        length=pattern.length + change,
        filled=pattern.filled + change,
        fraction=np.where(pattern.length > 0, pattern.fraction, 1.0) * rate,
        # The answers are a random part of the sample, so they lose some of its even spread.
        scatter=pattern.scatter + replied * (1 - rate),
    )
    return replace(
        respondents,
        pattern=pattern,
        weight=respondents.weight / np.where(scaled, rate[kept.ids], 1),
        slot=_closed_slots(sample, rows, kept, scaled) if is_line else respondents.slot,
    )
