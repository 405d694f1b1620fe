"""What the variance formulas need to know of a design, and the terms that designs share.

docs/methods.md derives each term.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from pdsyssamp.core.segments import Array


@dataclass(frozen=True)
class Pattern:
    """One entry for each series of rows: a stratum, or a wave of one."""

    stratum: Array  # its place in the scheme, which the waves of a stratum share
    drawn: Array  # rows in the sample, whatever was filtered out since
    length: Array  # scores in the stratum's series, zeros included and certain rows not
    filled: Array  # rows that a domain must have for its series to hold no zeros
    fraction: Array  # f
    census: Array  # whether every row that could be drawn was sure to be
    size: Array  # the rows of the frame that it speaks for, estimated if unknown
    resizing: Array  # variance that a varying sample size adds, per squared score total
    rescaled: Array  # whether the weights were set for the size that it turned out to have
    shifts: Array  # variance along a trend, over that from one start which moves all rows at once
    scatter: Array  # variance that rows off the pattern add, per unit of B
    replicates: Array
    scaled: Array  # whether its weights sum to the size, whichever rows were drawn
    size_step: Array  # the step in size units, or 0 for equal probabilities
    blocks: Array  # a grid's number of blocks in both directions
    aligned: Array  # whether one offset serves all the blocks of a grid

    @staticmethod
    def of(drawn: Array, size: Array, fraction: Array, **special: Array) -> Pattern:
        """The pattern of a fixed number of evenly spaced rows, but for the special entries."""
        count = len(drawn)
        length, census = special.get("length", drawn), special.get("census", fraction >= 1)
        plain = {
            "stratum": np.arange(count),
            "length": length,
            "filled": length,
            "census": census,
            "resizing": np.zeros(count),
            "rescaled": np.zeros(count, dtype=bool),
            "shifts": np.ones(count),
            "scatter": np.zeros(count),
            "replicates": np.zeros(count, dtype=int),
            "scaled": np.ones(count, dtype=bool),
            "size_step": np.zeros(count),
            "blocks": np.zeros((count, 2), dtype=int),
            "aligned": np.zeros(count, dtype=bool),
        }
        size = np.where(census, drawn, size)
        return Pattern(drawn=drawn, size=size, fraction=fraction, **(plain | special))

    def take(self, strata: Array) -> Pattern:
        """The pattern of the strata in a mask, or at places that may repeat."""
        places = np.flatnonzero(strata) if strata.dtype == bool else strata
        return Pattern(*(getattr(self, field.name).take(places, axis=0) for field in fields(self)))

    def without_fpc(self) -> Pattern:
        """The pattern as if the frame were endless."""
        return replace(self, fraction=np.zeros_like(self.fraction))


def count_variance(expected: Array) -> Array:
    """The variance of a count that is one of the two whole numbers around ``expected``.

    Below 1 the stratum is seen only when drawn, so its share is scaled up to be unbiased.
    """
    part = expected % 1
    return np.asarray(np.where(expected < 1, 1, part) * (1 - part))


def expected_count(sizes: Array, k: Array, per: Array) -> Array:
    """How many rows a step draws on average; exactly whole where it fits the frame."""
    laps, rest = np.divmod(sizes * per, k)
    return np.asarray(laps + rest / k)


def seam_scatter(sizes: Array, drawn: Array, step: Array, anchors: int = 0) -> Array:
    """The scatter of steps around a circle that end short of their start, or beyond it."""
    seam = np.minimum(np.abs(sizes - anchors - (drawn - anchors) * step), sizes)
    return np.asarray((seam * drawn / sizes) ** 2)
