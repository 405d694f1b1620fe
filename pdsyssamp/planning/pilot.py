"""What a pilot sample tells of its frame's variance."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, finite
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.estimation import intervals
from pdsyssamp.sample.read import read_sample

_SURE = 1.6449  # the normal quantile of a one-sided 95% limit


class Pilot(NamedTuple):
    rows: int
    size: int  # of the frame, or of the part of it that a filtered pilot stands for
    is_share: bool
    variance: float
    most: float  # an upper limit of that variance


def read_pilot(frame: pd.DataFrame, col: Hashable) -> Pilot:
    """Estimate a column's variance over the frame from the rows that have a value."""
    sample, series = read_sample(frame), column(frame, "col", col)
    if sample.clusters is not None:
        raise SyssampError(
            "This frame is a cluster sample, and sample_size plans one stage of rows. Take sd and "
            "the deff of estimate() to pdsyssamp.theory.sample_size(margin, sd=, deff=)."
        )
    values = sample.arrange(finite(series, "Replace infinities by NaN.", series.notna().to_numpy()))
    y, weight = values[~np.isnan(values)], sample.weight[~np.isnan(values)]
    if len(y) < 2 or y.min() == y.max():
        raise SyssampError(
            f"This frame is a sample in which {show(col)} does not vary, so it cannot tell how "
            "many rows are needed. Draw a larger pilot."
        )
    size = (
        None if sample.absent or sample.scheme.additions else sample.scheme.population
    ) or round(sample.weight.sum())
    weight = weight / weight.sum()
    mean, per_row = weight @ y, weight @ weight
    squares = (y - mean) ** 2 / (1 - per_row)
    variance = weight @ squares
    if is_share := intervals.is_share(y):
        ends = intervals.score(mean, per_row * mean * (1 - mean), per_row, np.array(_SURE))
        nearest = float(np.clip(0.5, *ends))
        most = max(nearest * (1 - nearest), variance)
    else:
        most = variance + _SURE * np.linalg.norm(weight * (squares - variance))
    return Pilot(len(y), max(size, len(y)), is_share, float(variance), float(most))
