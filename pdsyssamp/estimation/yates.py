"""The end corrections of Yates (1948)."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.sample.sample import Sample


def detrend(sample: Sample, y: Array) -> Array:
    """Move each value to the middle of its stratum, along the slope between the end values.

    The mean of the result is the end-corrected mean, and its variance is that about this trend.
    """
    scheme, strata = sample.scheme, sample.strata
    if (steps := scheme.even_steps()) is None or scheme.N is None:
        raise SyssampError(
            "estimator='yates' needs a linear sample that has every k-th row, or a declared one "
            "with N and start. Leave estimator out for this sample."
        )
    if ((strata.counts < 3) & (steps.k != steps.per)).any():
        raise SyssampError("estimator='yates' needs 3 rows in each stratum. Leave estimator out.")
    ranks = steps.ranks(strata)
    first, last = strata.starts, strata.ends - 1
    slope = divide(y[last] - y[first], ranks[last] - ranks[first])
    return np.asarray(y - strata.expand(slope) * (ranks - strata.expand((scheme.N - 1) / 2)))
