"""Signs that an estimate does not use the waves of an extended sample alike."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.diagnostics.bias import UNEVEN_BY_CHANCE, is_surprising, of_units
from pdsyssamp.diagnostics.doubts import NARROWER
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.nonresponse import pooled_strata

_SHORT_BY_CHANCE = 3.1  # standard errors, which chance passes once in a thousand times
_MOSTLY = 0.75  # of its rows: a domain with fewer answers may not have been asked at all
_SAME_MIX = 0.02  # waves whose shares of the strata differ by less than this have the same mix


def by_wave(sample: Sample, marked: Array) -> Array:
    """Count the units that have a marked row, with shape (strata, waves)."""
    units = sample.units
    shape = sample.scheme.wave_sizes.shape
    cells = units.pattern.stratum[units.strata.ids] * shape[1] + units.wave
    return np.bincount(cells[of_units(sample, marked)], minlength=np.prod(shape)).reshape(shape)


def _shortfall(found: Array, among: Array) -> tuple[Array, Array]:
    """By wave: how many fewer units it holds than its strata's rates give, and their variance."""
    total = among.sum(axis=1, keepdims=True)
    rate = divide(found.sum(axis=1, keepdims=True), total)
    variance = (among * rate * (1 - rate) * divide(total - among, total - 1)).sum(axis=0)
    return np.maximum((among * rate - found).sum(axis=0), 0), variance


def short_waves(found: Array, among: Array) -> Array:
    """The waves that hold fewer of some units than chance explains, given ``by_wave`` counts.

    Bennett's inequality bounds that chance, also for a wave of a few rows.
    """
    return is_surprising(*_shortfall(found, among))


def _wave_shares(units: Sample) -> Array:
    """For units that were drawn by size: the chance that it was by each wave, given their size."""
    assert units.scheme.growth is not None
    assert units.first_weight is not None
    stratum = units.pattern.stratum[units.strata.ids]
    chances = units.scheme.growth.by_wave(stratum, units.first_weight)
    return divide(chances, chances.sum(axis=1, keepdims=True))


def _units_of(rows: DomainRows) -> tuple[Array, Segments]:
    """The units of the first stage that each domain has rows in."""
    return (rows.places, rows.domains) if rows.sample.clusters is None else rows.clusters[1:3]


def short_waves_by_size(rows: DomainRows) -> Array:
    """By domain and wave: whether it has fewer of the domain's units than their sizes explain."""
    units = rows.sample.units
    unit, owners = _units_of(rows)
    shares = _wave_shares(units)[unit]
    is_in = np.asarray(units.wave)[unit, None] == np.arange(shares.shape[1])
    shortfall, variance = (
        np.add.reduceat(x, owners.starts) for x in (shares - is_in, shares * (1 - shares))
    )
    return is_surprising(np.maximum(shortfall, 0), variance)


def uneven_progress(rows: DomainRows, answered: Array, done: Array) -> Array:
    """By wave: whether some domain is further behind or ahead in it than chance explains.

    ``answered`` is over the sample, and ``done`` has the share of each stratum's waves that is
    done. A domain with many blanks in the finished waves tells too little, and is left out.
    """
    units, has_answer = rows.sample.units, answered[rows.places]
    unit, owners = _units_of(rows)
    if rows.sample.clusters is not None:
        has_answer = rows.clusters.runs.sum(has_answer) > 0
    wave = np.asarray(units.wave)[unit]
    share = done[units.pattern.stratum[units.strata.ids[unit]], wave]
    usual = divide(owners.sum(has_answer & (share == 1)), owners.sum(share == 1))
    rate = share * usual[owners.ids]
    is_tested = (share < 1) & (usual >= _MOSTLY)[owners.ids]
    is_tested &= np.asarray(units.first_weight)[unit] > 1
    cells, count = owners.ids * done.shape[1] + wave, len(owners) * done.shape[1]
    gap, variance = (
        np.bincount(cells, x * is_tested, count) for x in (rate - has_answer, rate * (1 - rate))
    )
    return np.asarray(is_surprising(np.abs(gap), variance).reshape(len(owners), -1).any(axis=0))


def leaves_waves_undone(sample: Sample, answers: Array, present: Array) -> bool:
    """Whether a wave has too few answers for a mean to ignore, given ``by_wave`` counts.

    Among waves of one mix, a few blanks at random are like those of any sample. But a wave that is
    mostly blank is work not yet done, and all blanks count in the finite population correction.
    """
    rate = divide(answers.sum(axis=0), present.sum(axis=0), 1.0)
    size = sample.scheme.frame_size or np.inf
    overstates = 1 - present.sum() / size < NARROWER * (1 - answers.sum() / size)
    return bool((short_waves(answers, present) & (overstates | (2 * rate < rate.max()))).any())


def waves_differ_in_mix(sample: Sample) -> bool:
    """Whether the waves were spread differently over the strata, so that no wave stands alone."""
    scheme = sample.scheme
    shares = scheme.wave_sizes / scheme.n[:, None]
    apart = np.abs(shares - np.average(shares, axis=0, weights=scheme.N))
    return bool(np.average(apart, axis=0, weights=scheme.N).max() > _SAME_MIX)


def unlike_reserves(kept: Array, among: Array) -> Array:
    """The waves that a filter or a condition has thinned by more in some strata than in others.

    Reserves that only some strata needed are the usual cause, and give those too much weight. A
    wave must be short beyond chance, and the strata must lose unlike shares of their weight by it.
    """
    shortfall, variance = _shortfall(kept, among)
    is_short = shortfall - 0.5 > _SHORT_BY_CHANCE * np.sqrt(variance)
    lost = (among - kept)[kept.any(axis=1)]
    if np.count_nonzero(lost.any(axis=0)) == 1:  # so that even a few lost units are no chance
        share = divide(among, among.sum(axis=1, keepdims=True))[kept.any(axis=1)]
        is_short |= (share**lost).prod(axis=0) < UNEVEN_BY_CHANCE
    in_others = divide(kept[:, ~is_short].sum(axis=1), among[:, ~is_short].sum(axis=1))
    due = in_others * among.sum(axis=1)
    left = divide(kept.sum(axis=1), due)
    apart = np.abs(left - divide(left @ due, due.sum())) @ due
    return np.asarray(is_short & (apart > _SAME_MIX * due.sum()))


def wave_gap(rows: DomainRows, residuals: Array, wave: int) -> float:
    """By how many standard errors a wave's units differ from the others of their strata."""
    sample = rows.sample
    units = sample.units
    unit = rows.places if sample.clusters is None else sample.clusters.inner.strata.ids[rows.places]
    weight, sums = (
        np.bincount(unit, x, units.strata.total) for x in (rows.weight, rows.weight * residuals)
    )
    seen = weight > 0
    strata = pooled_strata(units).keep(seen)
    values = sums[seen] / weight[seen]
    is_in = 1.0 * (np.asarray(units.wave)[seen] == wave)
    if units.scheme.growth is not None:  # the waves differ in their sizes by design
        is_in -= _wave_shares(units)[seen, wave]
    values, is_in = (x - divide(strata.sum(x), strata.counts)[strata.ids] for x in (values, is_in))
    implied = divide(strata.sum(values**2) * strata.sum(is_in**2), strata.counts - 1).sum()
    terms = values * is_in
    return float(divide(abs(terms.sum()), np.sqrt(max(implied, terms @ terms))))
