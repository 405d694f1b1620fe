"""What the variance formulas need to know of a design, whichever kind it is."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from pdsyssamp.sample.record import Record
from pdsyssamp.sample.rows import Sample
from pdsyssamp.segments import Array, divide


@dataclass(frozen=True)
class Pattern:
    """One entry a stratum."""

    length: Array  # scores in the stratum's series, zeros included and certain rows not
    filled: Array  # rows that a domain must have for its series to hold no zeros
    fraction: Array  # f
    resizing: Array  # variance that a varying sample size adds, per squared score total
    scatter: Array  # variance that rows off the pattern add, per unit of B
    replicates: Array
    blocks: Array  # a grid's sampled lines in both directions
    aligned: Array  # whether one offset serves all the blocks of a grid
    census: Array  # whether every row that could be drawn was sure to be
    size: Array  # the rows of the frame that it speaks for, estimated if unknown
    size_interval: Array  # the interval in size units, or 0 for equal probabilities
    scaled: Array  # whether its weights sum to that size, whichever rows were drawn

    def take(self, strata: Array) -> Pattern:
        """The pattern of some strata, which may repeat."""
        return Pattern(*(getattr(self, field.name)[strata] for field in fields(self)))

    def without_fpc(self) -> Pattern:
        """The pattern as if the frame were endless."""
        return replace(self, fraction=np.zeros_like(self.fraction))


def _size_variance(expected: Array) -> Array:
    """The variance of a count that is one of the two whole numbers around ``expected``.

    Below 1 the stratum is seen only when drawn, so its share is scaled up to be unbiased.
    """
    part = expected % 1
    return np.asarray(np.where(expected < 1, 1, part) * (1 - part))


def _grid(record: Record) -> Pattern:
    rows, size, blocks = record["n"], record["N"], record["blocks"]
    lines = _size_variance(record["lattice"] / record["k"]) / blocks**2
    return Pattern(
        length=rows,
        filled=blocks.prod(axis=1),
        fraction=np.where(rows < size, rows / size, 1 / record["k"].prod(axis=1)),
        # Unaligned, the size varies block by block, which shows as empty blocks.
        resizing=np.zeros(1) if "unaligned" in record else lines.sum(axis=1),
        scatter=np.zeros(1),
        replicates=np.zeros(1, dtype=int),
        blocks=blocks,
        aligned=np.array(["unaligned" not in record]),
        census=record["k"].prod(axis=1) == 1,
        size=size,
        size_interval=np.zeros(1),
        scaled=np.zeros(1, dtype=bool),
    )


def _scatter(record: Record, length: Array, interval: Array) -> Array:
    """How much of the spread between distant rows reaches the estimate."""
    size, anchored = record.get("N", 0), "anchor" in record
    refilled = record.get("refilled", 0)
    # A refill leaves the pattern twice: by the gaps that it fills, and by the rows it puts there.
    scatter = refilled * (2 - divide(refilled, length)) + float(anchored)
    if (record.kind == "circular" or anchored) and "k" in record and "N" in record:
        skipped = np.minimum(np.abs(size - anchored - (length - anchored) * interval), size)
        scatter += (skipped * length / size) ** 2
    if "drop" in record:
        scatter += length * (1 - length / -((record["start"] - size) // record["k"]))
    if "trim" in record:
        scatter += length**2 * (1 / (length * interval) - 1 / size)
    return np.asarray(scatter)


def _resizing(record: Record, length: Array, interval: Array) -> Array:
    if record.kind == "pps":
        return divide(_size_variance(record["expected"]), length**2.0)
    single_start = not ({"anchor", "replicates"} & set(record.fields))
    if record.kind == "circular" or "trim" in record or "k" not in record or not single_start:
        return np.zeros(len(record))
    if "N" not in record:
        return divide((interval > 1) / 6, length**2.0)  # the mean of p(1 - p) over all p
    size, per = record["N"], record.get("per", 1)
    laps, rest = np.divmod(size * per, record["k"])
    variance = _size_variance(laps + rest / record["k"])
    if "refill" in record:  # its weights sum to the eligible count whenever it is drawn
        variance = np.where(laps > 0, 0, variance)
    drawn = -((record["start"] - size) // record["k"]) if "drop" in record else length
    return divide(variance, drawn**2.0)


def pattern_of(record: Record) -> Pattern:
    """Describe each stratum of a design."""
    if record.kind == "grid":
        return _grid(record)
    length = record.get("slots", record["n"])
    interval = record.get("k", 1) / record.get("per", 1)
    if "f" in record:
        fraction = record["f"]
    else:
        size = record["eligible" if "refill" in record else "N"]
        fraction = divide(length, size)
        if record.kind == "linear" and not {"refill", "drop"} & record.flags:
            # A short stratum is no census just because its only row happened to be drawn.
            fraction = np.where((length == size) | (length == 1), 1 / interval, fraction)
        if "refill" in record:
            fraction = fraction * np.minimum(record["N"] / interval, 1)
    census = (fraction >= 1) | ((length == 0) & (record.get("expected", 0) == 0))
    estimated = record["n"] - length + divide(length, fraction)
    size = record.get("eligible", record.get("N", estimated))
    return Pattern(
        length=length,
        filled=length,
        fraction=fraction,
        resizing=_resizing(record, length, interval),
        scatter=_scatter(record, length, interval),
        replicates=record.get("replicates", 0),
        blocks=np.zeros((len(record), 2), dtype=int),
        aligned=np.zeros(len(record), dtype=bool),
        census=census,
        size=np.where(census, record["n"], size),
        size_interval=interval * (record.kind == "pps"),
        scaled=np.ones(len(record), dtype=bool),
    )


def _as_census(sample: Sample, pattern: Pattern) -> tuple[Sample, Pattern]:
    """Give a series to each stratum whose declared weights are all 1, for ``fpc=False``."""
    ones = pattern.length == 0
    slot = np.where(ones[sample.strata.ids], sample.order, sample.slot)
    length = np.where(ones, sample.record["n"], pattern.length)
    return replace(sample, slot=slot), replace(pattern, length=length, filled=length)


def described(sample: Sample) -> tuple[Sample, Pattern]:
    """A sample with its pattern, including what only the rows of a declared one can tell."""
    record, pattern = sample.record, pattern_of(sample.record)
    if record.kind != "declared":
        return sample, pattern
    if "replicates" in record:
        sums = sample.strata.sum(sample.weight) / sample.strata.counts * record["n"]
        pattern = replace(pattern, scaled=np.isclose(sums, record.get("N", 0), rtol=1e-8))
    return _as_census(sample, pattern) if "slotted" in record else (sample, pattern)
