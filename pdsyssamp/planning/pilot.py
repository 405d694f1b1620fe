"""What a pilot sample tells of its frame's variance."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import finite
from pdsyssamp.core.columns.kinds import is_binary
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.linear import Linear
from pdsyssamp.estimation import intervals
from pdsyssamp.expressions import values_of
from pdsyssamp.sample.sample import Sample

_SURE = 1.6449  # the normal quantile of a one-sided 95% limit


class Pilot(NamedTuple):
    rows: int  # that have a value
    answered: float  # the share of a draw's rows that have one
    size: int  # of the frame, or of the part of it that a filtered pilot stands for
    largest: int  # the n that draws all of that, with any ineligible rows
    is_share: bool
    variance: float
    most: float  # an upper limit of that variance


def _frame_size(sample: Sample) -> int:
    """The rows that the pilot stands for."""
    scheme = sample.scheme
    is_rescaled = scheme.calibration is not None and not scheme.calibration.keeps_size
    if scheme.has_relative_weights and not is_rescaled:
        if scheme.frame_size is None:
            raise SyssampError(
                "This frame is a sample whose weights do not count a population, so the size of "
                "the frame to plan for is unknown. Pass N to as_survey(), or take sd to "
                "pdsyssamp.theory.sample_size(margin, sd=)."
            )
        return round(scheme.frame_size * sample.strata.total / sample.drawn)
    known = None if sample.absent or scheme.stage or scheme.calibration else scheme.population
    return known or round(sample.weight.sum())


def kept_share(scheme: Scheme) -> float:
    """The share of a draw's n that stays in the sample, as ineligible rows may not."""
    if isinstance(scheme, Linear) and not scheme.refill and scheme.population and scheme.frame_size:
        return scheme.population / scheme.frame_size
    return 1.0


def read_pilot(frame: pd.DataFrame, sample: Sample, col: Hashable) -> Pilot:
    """Estimate a column's variance over the frame from the rows that have a value."""
    series = values_of(frame, "col", col)
    if sample.clusters is not None or sample.scheme.replication is not None:
        kind = "survey with replicate weights" if sample.clusters is None else "cluster sample"
        raise SyssampError(
            f"This frame is a {kind}, and sample_size plans one stage of rows. Take sd and "
            "the deff of estimate() to pdsyssamp.theory.sample_size(margin, sd=, deff=)."
        )
    values = sample.arrange(finite(series, "Replace infinities by NaN.", series.notna().to_numpy()))
    y, weight = values[~np.isnan(values)], sample.weight[~np.isnan(values)]
    if len(y) < 2 or y.min() == y.max():
        raise SyssampError(
            f"This frame is a sample in which {show(col)} "
            + ("does not vary" if len(y) else "has no value")
            + ", so it cannot tell how many rows are needed. Draw a larger pilot, or fill it in."
        )
    size, kept = max(_frame_size(sample), len(y)), kept_share(sample.scheme)
    answered = float(weight.sum() / sample.weight.sum()) * kept
    if (calibration := sample.scheme.calibration) is not None:  # answered= has dropped some rows
        answered *= np.average(calibration.kept / sample.scheme.n, weights=sample.scheme.N)
    weight = weight / weight.sum()
    mean, per_row = weight @ y, weight @ weight
    squares = (y - mean) ** 2 / (1 - per_row)
    variance = weight @ squares
    if is_share := bool(is_binary(y).all()):
        ends = intervals.wilson(mean, per_row * mean * (1 - mean), per_row, np.array(_SURE))
        nearest = float(np.clip(0.5, *ends))
        most = max(nearest * (1 - nearest), variance)
    else:
        most = variance + _SURE * np.linalg.norm(weight * (squares - variance))
    return Pilot(len(y), answered, size, round(size / kept), is_share, float(variance), float(most))
