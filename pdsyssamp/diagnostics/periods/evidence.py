"""Whether the drawn rows stand out from their probes. docs/periods.md gives the reasoning.

Values come as [column, row of a set, set], in the order of ``Sets.places``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.diagnostics.periods.probes import Sets

_FALSE_ALARMS = 0.005  # over all tests together; the bound on each is generous
_TESTS_PER_COLUMN = 3
_SHARE = 0.4  # of the drawn rows at one value: one or two phases, and no more
_FEW_VALUES = 4  # more phases than this stand for a cycle well enough
_FAMILIAR, _MORE_FAMILIAR = 0.7, 0.25  # shares with a value seen before, and beyond the probes'
_REPEATS, _MORE_REPEATS = 0.75, 0.4  # shares that repeat the previous one, and beyond the probes'
_SCREEN = 7.5  # with the price of one stratum, this asks for a t of 3
_SUSPECTS = 2
_TILTS = np.array([0.6, 1.0, 1.6, 3.0, 8.0])[:, None, None]


class Evidence(NamedTuple):
    column: int
    drawn: float  # a share or a mean
    probes: float
    set: int | None = None  # a set whose drawn row has the shared value


def needed_surprise(columns: int) -> float:
    """The surprise that one test must reach, when so many columns are tested."""
    return math.log(_TESTS_PER_COLUMN * columns / _FALSE_ALARMS)


def surprise(scores: Array) -> float:
    """Bound the chance that one row at random from each set scores as much as its first does.

    This is minus the log of Chernoff's bound. Unlike a t test, it holds for skewed and rare values.
    """
    height, count = scores.shape
    gains = scores - scores[0]
    means = gains.sum(axis=0) / height
    lead, variance = -means.sum(), np.square(gains - means).sum() / height
    if not (lead > 0 and variance > 0):
        return 0.0
    tilted = np.exp(_TILTS * (lead / variance * gains))
    return float(count * math.log(height) - np.log(tilted.sum(axis=1)).sum(axis=1).min())


def _shares(same: Array, sets: int) -> tuple[Array, Array]:
    """In each column, the shares of the drawn rows and of the probes that are marked."""
    counts = same.sum(axis=2) / max(sets, 1)
    return counts[:, 0], counts[:, 1:].sum(axis=1) / (same.shape[1] - 1)


def shared_value(labels: Array, strata: Segments, needed: float) -> Evidence | None:
    """Find a column in which the drawn rows share a value that their probes have less often."""
    # In each stratum one drawn row names the value, and is then left out of the test.
    naming, others = strata.starts + strata.counts // 2, strata.total - len(strata)
    same = labels[:, 1:] == labels[:, 1:2, strata.expand(naming)]
    same[:, :, naming] = False
    drawn, probes = _shares(same, others)
    # No set can add more to the surprise than the log of its size.
    at_most = (drawn - probes) * (others * math.log(same.shape[1]))
    for column in _foremost(at_most, (drawn >= _SHARE) & (at_most > needed)):
        if surprise(same[column].astype(float)) > needed:
            return Evidence(column, drawn[column], probes[column], int(naming[0]))
    return None


def few_values(labels: Array, strata: Segments, needed: float) -> Evidence | None:
    """Find a column in which the drawn rows keep to a few of the values that their probes have.

    Every other drawn row names a value, and the rest are tested.
    """
    named, tested = labels[:, 1, None, None, ::2], labels[:, 1:, 1::2, None]
    same = ((tested == named) & (strata.ids[1::2, None] == strata.ids[::2])).any(axis=3)
    drawn, probes = _shares(same, same.shape[2])
    lead = drawn - probes
    for column in _foremost(lead, (drawn >= _FAMILIAR) & (lead >= _MORE_FAMILIAR)):
        is_few = len(np.unique(labels[column, 1])) <= _FEW_VALUES * len(strata)
        if is_few and surprise(same[column].astype(float)) > needed:
            return Evidence(column, drawn[column], probes[column])
    return None


def uneven_hits(hits: Array, points: Array, share: Array) -> int | None:
    """The stratum, if any, whose points hit marked rows far more or less often than their share.

    This is Chernoff's bound for a binomial count. One row's worth of rounding is allowed for.
    """
    gap = np.sign(hits - points * share) * np.maximum(np.abs(hits - points * share) - 1, 0)
    seen = np.clip(share + gap / np.maximum(points, 1), 1e-12, 1 - 1e-12)
    share = np.clip(share, 1e-12, 1 - 1e-12)
    found = points * (seen * np.log(seen / share) + (1 - seen) * np.log((1 - seen) / (1 - share)))
    return int(found.argmax()) if found.max() > needed_surprise(len(hits)) else None


def repeated_value(labels: Array, needed: float) -> Evidence | None:
    """Find a column in which each drawn row repeats the previous one's value, and probes do not.

    It shows a cycle whose phase slips wherever the frame lacks a row.
    """
    same = labels[:, 1:] == labels[:, :1]
    drawn, probes = _shares(same, same.shape[2])
    lead = drawn - probes
    for column in _foremost(lead, (drawn >= _REPEATS) & (lead >= _MORE_REPEATS)):
        if surprise(same[column].astype(float)) > needed:
            return Evidence(column, drawn[column], probes[column])
    return None


def shifted_mean(values: Array, sets: Sets, needed: float) -> Evidence | None:
    """Find a column in which the drawn rows lie above their probes, or below, beyond a trend."""
    strata, drawn = sets.strata, values[:, 1]
    probes = values[:, 2:].sum(axis=1) / (values.shape[1] - 2)
    gaps = drawn - probes
    totals = np.add.reduceat(gaps, strata.starts, axis=1)
    variance = (gaps * gaps).sum(axis=1) - (totals * totals / strata.counts).sum(axis=1)
    # Along a trend, the start moves the mean by up to half of the step between drawn rows.
    highest = np.maximum.reduceat(drawn, strata.starts, axis=1)
    span = highest - np.minimum.reduceat(drawn, strata.starts, axis=1)
    trend = span * (strata.counts / np.maximum(sets.drawn - 3, 1) / 2)
    excess = np.maximum(np.abs(totals) - trend, 0).sum(axis=1)
    # Each stratum has its own phase, and so its own direction. Choosing those has a price.
    price = len(strata) * math.log(2)
    squared_t = excess * excess / np.abs(variance)
    for column in _foremost(squared_t, squared_t > _SCREEN + 2 * price):
        previous, own = values[column, 0], values[column, 1:]
        shift = surprise(own * strata.expand(np.sign(totals[column]))) - price
        # A phase near the middle of a cycle has a shift that is small beside the cycle's swing.
        # It shows in how near each drawn row is to the previous one.
        if shift > needed or surprise(-np.sqrt(np.abs(own - previous))) > needed:
            clearest = strata.ids == np.abs(totals[column]).argmax()
            return Evidence(column, drawn[column, clearest].mean(), probes[column, clearest].mean())
    return None


def _foremost(strength: Array, is_suspect: Array) -> list[int]:
    suspects: list[int] = is_suspect.nonzero()[0].tolist()
    return sorted(suspects, key=lambda column: -strength[column])[:_SUSPECTS]


def without_gaps(values: Array) -> Array:
    """Give missing and infinite values the mean of their set, which favours no row of it."""
    known = np.isfinite(values)
    if known.all():
        return values
    gappy = np.flatnonzero(~known.all(axis=(1, 2)))
    known = known[gappy]
    zeroed = np.where(known, values[gappy], 0)
    means = zeroed[:, 1:].sum(axis=1) / np.maximum(known[:, 1:].sum(axis=1), 1)
    values[gappy] = np.where(known, zeroed, means[:, None])
    return values
