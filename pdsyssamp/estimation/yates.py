"""Yates' end corrections."""

from __future__ import annotations

import numpy as np

from pdsyssamp.errors import SyssampError
from pdsyssamp.sample.rows import Sample
from pdsyssamp.segments import Array, divide
from pdsyssamp.selection.steps import Steps


def detrend(sample: Sample, y: Array) -> Array:
    """Move each value to the middle of its stratum, along the line through the end values.

    The mean of the result is the end-corrected mean, and its spread is that about the line.
    """
    record, strata = sample.record, sample.strata
    other = {"drop", "trim", "eligible", "anchor", "replicates"}
    plain = record.kind in ("linear", "declared") and not any(map(record.__contains__, other))
    if not (plain and {"N", "start"} <= set(record.fields)):
        raise SyssampError(
            "estimator='yates' needs a linear sample that has every k-th row, or a declared one "
            "with N and start. Leave estimator out for this sample."
        )
    if ((strata.counts < 3) & (record["k"] != record.get("per", 1))).any():
        raise SyssampError("estimator='yates' needs 3 rows in each stratum. Leave estimator out.")
    ranks = Steps(record["k"], record.get("per", 1), record["start"]).ranks(strata)
    first, last = strata.starts, strata.ends - 1
    slope = divide(y[last] - y[first], ranks[last] - ranks[first])
    return np.asarray(y - strata.spread(slope) * (ranks - strata.spread((record["N"] - 1) / 2)))
