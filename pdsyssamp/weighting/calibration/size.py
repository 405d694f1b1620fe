"""The sum of the weights after a calibration to shares, which say nothing of a population's size.

That sum is the one that the sample had before, and it keeps its sampling error.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.sample.sample import Sample

_ROUNDING = 1e-9


def has_fixed_size(sample: Sample, base: Array) -> bool:
    """Whether the design would give these weights the same sum in every sample."""
    pattern, strata = sample.pattern, sample.strata
    if pattern.census.all():
        return True
    varies = ~pattern.scaled | (pattern.length != strata.counts)
    varies |= (pattern.resizing > 0) & ~pattern.rescaled
    varies |= strata.reduce(np.maximum, base) > strata.reduce(np.minimum, base) * (1 + _ROUNDING)
    return sample.clusters is None and not varies.any()


def size_scores(sample: Sample, base: Array) -> Array | None:
    """Each row's part in the relative error of the sum; None if that has no error.

    A stratum's only unit has no other to differ from, so it is set against the mean of all units.
    """
    if has_fixed_size(sample, base):
        return None
    first = sample.units
    units = (
        Segments(np.ones(len(base))) if sample.clusters is None else sample.clusters.inner.strata
    )
    totals = units.sum(base)
    is_lone = (first.pattern.length == 1)[first.strata.ids]
    return np.asarray(base * (1 - is_lone * totals.mean() / totals)[units.ids] / base.sum())
