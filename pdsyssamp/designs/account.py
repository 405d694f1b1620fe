"""Each design's draw in words, for the methods section of a report.

A sentence may say only what the scheme stores. It does not store whether a start was drawn or
given, nor the columns that made the strata, the order or the sizes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import singledispatch

import numpy as np

from pdsyssamp.core.errors import plural
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme, Stepped
from pdsyssamp.designs.calibration import AMOUNT
from pdsyssamp.designs.circular import Circular
from pdsyssamp.designs.declared import Declared, Survey
from pdsyssamp.designs.extended import Extended
from pdsyssamp.designs.grid import Grid
from pdsyssamp.designs.linear import Linear
from pdsyssamp.designs.mrss import Mrss
from pdsyssamp.designs.pps import Pps
from pdsyssamp.designs.repeated import Repeated

_DEVILLE = "(Deville's systematic sampling; see Chauvet 2012)"


def joined(words: Iterable[str]) -> str:
    """List words as prose does: ``a, b and c``."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def figure(value: float) -> str:
    """Write a step or a weight with two decimal places, or three figures if it is under 1."""
    return f"{value:.3g}" if abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")


def span(values: Array) -> str:
    """Write ``5``, or ``5 to 12``."""
    return " to ".join(dict.fromkeys((figure(values.min()), figure(values.max()))))


def counted_were(count: float | np.number, noun: str) -> str:
    return f"{plural(count, noun)} {'was' if count == 1 else 'were'}"


def unit_of(scheme: Scheme) -> str:
    """What the design drew."""
    return "unit" if scheme.stage is None else "cluster"


def _frame_size(scheme: Scheme) -> str:
    """The size of the frame, which a reader would take to count units unless told otherwise."""
    size = scheme.frame_size or 0
    return f"{size:,}" if scheme.stage is None else plural(size, "cluster")


def _drawn(scheme: Scheme, kind: str, how: str = "") -> Iterator[str]:
    """The opening of a draw from a known frame."""
    strata = scheme.stratum_count
    unit = unit_of(scheme)
    kind = f"stratified {kind}" if strata > 1 else kind
    within = f" in {strata:,} strata" if strata > 1 else ""
    if scheme.sample_size == scheme.frame_size:
        yield f"The whole frame of {plural(scheme.sample_size, unit)}{within} was taken."
        return
    yield (
        f"A {kind} sample of {plural(scheme.sample_size, unit)} was drawn from a frame of "
        f"{_frame_size(scheme)}{within}{how}."
    )
    if strata > 1 and scheme.has_every_stratum and (whole := scheme.pattern().census.sum()):
        yield f"Of the strata, {whole:,} {'was' if whole == 1 else 'were'} taken whole."


def _sorting(scheme: Scheme) -> Iterator[str]:
    if scheme.sorted:
        within = " within strata" if scheme.stratum_count > 1 else ""
        yield f"The frame was sorted{within} before the draw."


def _with_step(scheme: Scheme, steps: Array) -> str:
    sampled = steps[~scheme.pattern().census]
    if not scheme.has_every_stratum or not len(sampled):
        return ""
    return f", with {'steps' if ' to ' in span(sampled) else 'a step'} of {span(sampled)}"


def _with_step_and_start(scheme: Stepped) -> str:
    step = _with_step(scheme, scheme.step)
    if scheme.numbering or scheme.start is None or not step:
        return step
    return f"{step}, starting at {unit_of(scheme)} {int(scheme.start[0] // scheme.per[0]) + 1:,}"


@singledispatch
def account(scheme: Scheme) -> Iterator[str]:
    """The sentences on how the rows, or their clusters, were drawn."""
    raise NotImplementedError(f"The design {scheme.KIND!r} has no account of its draw.")


@account.register
def _linear(scheme: Linear) -> Iterator[str]:
    unit = unit_of(scheme)
    yield from _drawn(scheme, "systematic", _with_step_and_start(scheme))
    yield from _sorting(scheme)
    if scheme.jitter:
        yield f"Within each step, one {unit} was chosen at random {_DEVILLE}."
    if scheme.drop:
        yield f"Any {unit}s that the step gave beyond that number were dropped at random."
    if scheme.trim:
        yield f"To fit the step, any surplus {unit}s were first removed from the frame at random."
    if scheme.eligible is not None:
        stored = scheme.numbering.alleligible if scheme.numbering else scheme.eligible
        assert stored is not None
        fate = "replaced by eligible ones at random" if scheme.refill else "left out of the sample"
        yield (
            f"Estimates refer to the frame's {plural(stored[0], f'eligible {unit}')}. Any "
            f"ineligible ones that the step fell on were {fate}."
        )


@account.register
def _circular(scheme: Circular) -> Iterator[str]:
    yield from _drawn(scheme, "circular systematic", _with_step_and_start(scheme))
    yield from _sorting(scheme)


@account.register
def _mrss(scheme: Mrss) -> Iterator[str]:
    yield from _drawn(scheme, "mixed random-systematic")
    yield from _sorting(scheme)
    yield (
        f"{'In each stratum, one' if scheme.stratum_count > 1 else 'One'} {unit_of(scheme)} was "
        "drawn on its own, and the others by circular systematic sampling from the rest"
        f"{_with_step(scheme, scheme.step)} (Padilla 2009)."
    )


@account.register
def _repeated(scheme: Repeated) -> Iterator[str]:
    yield from _drawn(scheme, "repeated systematic")
    yield from _sorting(scheme)
    yield (
        f"{'In each stratum it' if scheme.stratum_count > 1 else 'It'} consists of "
        f"{scheme.replicates[0]:,} systematic subsamples from different starts"
        f"{_with_step(scheme, scheme.step)}."
    )


@account.register
def _pps(scheme: Pps) -> Iterator[str]:
    yield from _by_size(scheme)
    if not scheme.guided:
        yield from _sorting(scheme)
    if scheme.jitter:
        yield (
            f"Within each step of the cumulated probabilities, one {unit_of(scheme)} was chosen at "
            f"random {_DEVILLE}."
        )
    yield from _certain(scheme)


def _certain(scheme: Scheme) -> Iterator[str]:
    if scheme.has_every_stratum and (certain := (scheme.wave_sizes - scheme.wave_slots).sum()):
        yield f"Of the sample, {counted_were(certain, unit_of(scheme))} taken with certainty."


def _by_size(scheme: Scheme) -> Iterator[str]:
    unit = unit_of(scheme)
    if scheme.guided_by:
        amounts = [label for kind, label in scheme.guided_by if kind == AMOUNT]
        yield from _drawn(scheme, "systematic", ", with unequal probabilities" * bool(amounts))
        names = joined(label for _, label in scheme.guided_by)
        yield f"The frame was ordered so that {unit}s which are alike in {names} were neighbours."
        if amounts:
            yield (
                f"A {unit}'s probability of selection rose with its distance from the centre of "
                f"the frame in {joined(amounts)}."
            )
        yield "The design allowed higher probabilities for any rare categories or missing values."
    else:
        yield from _drawn(
            scheme, "systematic", ", with probability proportional to size (Madow 1949)"
        )


@account.register
def _grid(scheme: Grid) -> Iterator[str]:
    (down, across), (height, width) = scheme.k[0], scheme.lattice[0]
    yield from _drawn(scheme, "two-dimensional systematic")
    place = "a place that varied between blocks (an unaligned grid)"
    if not scheme.unaligned:
        place = "the same place in every block (an aligned grid)"
    yield (
        f"The frame's lattice of {height:,} by {width:,} cells was cut into blocks of {down:,} by "
        f"{across:,}, and one cell of each was taken, at {place}."
    )


@account.register
def _extended(scheme: Extended) -> Iterator[str]:
    unit = unit_of(scheme)
    count = scheme.waves.shape[1]
    yield from _by_size(scheme) if scheme.is_by_size else _drawn(scheme, "systematic")
    sizes = ""
    if scheme.has_every_stratum:
        sizes = f", of {joined(f'{size:,}' for size in scheme.waves.sum(axis=0))} {unit}s"
    later = "The second" if count == 2 else "Each later wave"
    yield f"It was drawn in {count:,} waves{sizes}."
    yield f"{later} was a systematic sample of the {unit}s that had not yet been drawn."
    has_jitter = np.append(not scheme.shifts.any(), scheme.later_jitter.any(axis=0))
    jittered = np.flatnonzero(has_jitter) + 1
    if len(jittered):
        waves = f"wave{'s' * (len(jittered) > 1)} {joined(map(str, jittered))}"
        yield f"In {waves}, one {unit} was chosen at random within each step {_DEVILLE}."
    if (growth := scheme.growth) is None:
        return
    yield (
        f"The probabilities were set so that each {unit} had, over all waves, the probability "
        "that a single draw of the whole sample would have given it."
    )
    for wave in np.flatnonzero((growth.shares < 1).any(axis=0)) + 1:
        yield (
            f"Wave {wave} was left unfinished. The {unit}s that it had not reached are not counted "
            "here, and were treated as never drawn."
        )
    yield from _certain(scheme)


def _given(scheme: Scheme, kind: str, how: str = "") -> str:
    """The opening for a sample that was drawn elsewhere."""
    size = plural(scheme.sample_size, unit_of(scheme))
    strata = f" in {count:,} strata" if (count := scheme.stratum_count) > 1 else ""
    source = "" if scheme.frame_size is None else f", from a population of {_frame_size(scheme)}"
    return f"The data were analysed as a {kind} of {size}{strata}{source}{how}."


@account.register
def _declared(scheme: Declared) -> Iterator[str]:
    kind = "systematic sample"
    how = "" if scheme.k is None else _with_step(scheme, scheme.k / scheme.per)
    if scheme.anchor is not None:
        kind = "mixed random-systematic sample (Padilla 2009)"
    elif scheme.replicates is not None:
        kind = "repeated systematic sample"
    yield _given(scheme, kind, how)
    if scheme.slots is not None and scheme.has_every_stratum:
        certain = counted_were((scheme.n - scheme.slots).sum(), unit_of(scheme))
        yield f"Of the sample, {certain} treated as taken with certainty."
    if not scheme.ordered:
        yield "The order of the records was assumed to be the order of selection."


@account.register
def _survey(scheme: Survey) -> Iterator[str]:
    if scheme.replication is not None:
        count = len(scheme.replication.labels)
        yield _given(scheme, "sample", f", whose design was given by {count:,} replicate weights")
        return
    yield _given(scheme, "sample", ", on the assumption that it was drawn at random")
    if scheme.slots is not None and scheme.has_every_stratum:
        weightless = counted_were((scheme.slots - scheme.n).sum(), f"further {unit_of(scheme)}")
        yield f"Having a weight of 0, {weightless} counted in the variances only."
