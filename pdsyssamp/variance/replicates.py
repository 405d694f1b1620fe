"""Successive-difference replicates (Fay and Train 1995)."""

from __future__ import annotations

from itertools import count

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.errors import SyssampError, warn
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Trait
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.clusters import cautious, first_fractions
from pdsyssamp.variance.hadamard import hadamard

MOST = 2048


def read_matrix(replicates: object) -> Array:
    """The Hadamard matrix for the argument ``replicates``."""
    order = whole("replicates", replicates, least=4)
    if order > MOST:
        raise SyssampError(f"replicates={order} is more than the limit of {MOST}. 80 is usual.")
    if (matrix := hadamard(order)) is not None:
        return matrix
    lower, upper = (
        next(size for size in count(order, step) if hadamard(size) is not None) for step in (-1, 1)
    )
    raise SyssampError(
        f"replicates={order} is not the order of a Hadamard matrix that pdsyssamp builds. "
        f"The nearest that are: {lower} and {upper}."
    )


def _rows(matrix: Array, places: Array) -> Array:
    """The matrix row for each place in the series.

    A long series must reuse rows. Each cycle goes through them at another stride and with
    scrambled signs, so that differences which share a row cancel on average, even on a trend.
    """
    order = len(matrix)
    cycle, place = np.divmod(places, order)
    strides = np.flatnonzero(np.gcd(np.arange(order), order) == 1)
    row = (place * strides[cycle % len(strides)] + cycle) % order
    flip = (cycle > 0) & (pd.util.hash_array(places) >> np.uint64(63) == 1)
    return np.asarray(matrix.astype(np.int8)[row] * np.where(flip, -1, 1).astype(np.int8)[:, None])


def _departures(sample: Sample, matrix: Array, offset: int, *, warns: bool = True) -> Array:
    """Each row's factor less 1, from the matrix rows after the first ``offset``."""
    pattern, stratum = sample.pattern, sample.strata.ids
    spans = np.where(pattern.fraction < 1, pattern.length, 0)
    first, length = Segments(spans).starts[stratum] + offset, np.maximum(spans, 1)[stratum]
    slot = np.maximum(sample.slot, 0)
    contrast = _rows(matrix, first + slot) - _rows(matrix, first + (slot + 1) % length)
    scale = 2**-1.5 * np.sqrt(1 - pattern.fraction[stratum]) * (sample.slot >= 0)
    lone = (spans[stratum] == 1) & (sample.slot >= 0)
    if warns and lone.any():
        warn(
            "A stratum has only one sampled row. Its weight is varied on its own, which "
            "overstates the variance, above all that of a total. Draw at least 2 rows a stratum."
        )
    contrast[lone] = _rows(matrix, first[lone])
    scale[lone] *= np.sqrt(2)
    return np.asarray(scale[:, None] * contrast)


def factors(sample: Sample, matrix: Array) -> Array:
    """What each row's weight is multiplied by, in each replicate. It is always positive."""
    if Trait.LINE not in sample.scheme.traits:
        raise SyssampError(
            f"Successive differences run along one line, and this is a {sample.scheme.KIND} "
            "sample. Use estimate(), or export syssamp_weight and treat it as a random sample."
        )
    if sample.clusters is None:
        return 1 + _departures(sample, matrix, 0)
    first, inner = cautious(sample.clusters.first), sample.clusters.inner
    cluster, fraction = inner.strata.ids, first_fractions(first)
    within = _departures(inner, matrix, int(first.pattern.length.sum()), warns=False)
    return np.asarray(
        1 + _departures(first, matrix, 0)[cluster] + np.sqrt(fraction)[cluster, None] * within
    )
