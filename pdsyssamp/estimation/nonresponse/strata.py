"""Nonresponse against a whole stratum: its other rows stand in for the lost ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.errors import SyssampError
from pdsyssamp.estimation.pattern import Pattern
from pdsyssamp.sample.rows import Sample
from pdsyssamp.segments import Array, Segments, divide


def close_up(sample: Sample, pattern: Pattern, answered: Array) -> tuple[Sample, Pattern]:
    """Close the series up around the respondents, and scale their weights by the response rate.

    The rate counts rows, not weights, so that a row which a merge dropped and a row with a
    missing value come to the same.
    """
    record, strata = sample.record, sample.strata
    is_grid, drawn = record.kind == "grid", record["n"]
    certain = np.maximum(drawn - pattern.length, 0)
    # Certain rows stand for themselves, unless one is lost: then the stratum is one class.
    apart = np.where(strata.sum(answered & (sample.slot < 0)) == certain, certain, 0)
    asked, replied = drawn - apart, strata.sum(answered) - apart
    if ((replied == 0) & (asked > 0)).any() or drawn.sum() < (record.overall("n") or 0):
        raise SyssampError(
            "missing='reweight' needs an answer in every stratum, and one or more have none. "
            "Pass missing='domain' to speak for the respondents only."
        )
    rows = np.flatnonzero(answered)
    if not is_grid and "slotted" in record:
        rows = rows[np.lexsort((sample.order[rows], strata.ids[rows]))]
    kept, slot, order = Segments(replied + apart), sample.slot[rows], sample.order[rows]
    scaled = (slot >= 0) | (apart == 0)[kept.ids]
    if not is_grid:
        gaps = slot - order if "eligible" in record else np.zeros_like(slot)
        slot = np.full(len(rows), -1)
        slot[scaled] = kept.keep(scaled).within() + gaps[scaled]
    rate, change = divide(replied, asked, 1.0), certain - apart + replied - asked
    fraction = np.where(pattern.length > 0, pattern.fraction, 1.0) * rate
    respondents = Sample(
        record,
        kept,
        rows if sample.source is None else sample.source[rows],
        sample.weight[rows] / np.where(scaled, rate[kept.ids], 1),
        sample.position[rows],
        order,
        slot,
        None if sample.replicate is None else sample.replicate[rows],
        None if sample.random is None else sample.random[rows],
    )
    return respondents, replace(
        pattern,
        length=pattern.length + change,
        filled=pattern.filled + change,
        fraction=fraction,
        # The answers are a random part of the sample, so they lose some of its even spread.
        scatter=pattern.scatter + replied * (1 - rate),
    )


def replicate_stretch(sample: Sample, answered: Array) -> Array | None:
    """For each respondent: its stratum's response rate over that of its replicate."""
    if sample.replicate is None:
        return None
    strata = sample.strata
    group = pd.factorize(strata.ids * (sample.replicate.max() + 1) + sample.replicate)[0]
    own = np.bincount(group, answered) / np.bincount(group)
    overall = strata.sum(answered) / strata.counts
    return np.asarray(overall[strata.ids[answered]] / own[group[answered]])
