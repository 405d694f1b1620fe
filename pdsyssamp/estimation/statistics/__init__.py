"""A module for each statistic, and their registry."""

from __future__ import annotations

from pdsyssamp.estimation.statistics import count, mean, proportion, quantile, ratio, total
from pdsyssamp.estimation.statistics.base import Statistic

_REGISTRY: list[type[Statistic]] = [
    mean.Mean,
    total.Total,
    proportion.Proportion,
    ratio.Ratio,
    quantile.Quantile,
    quantile.Median,
    count.Count,
]
STATISTICS = {each.NAME: each for each in _REGISTRY}
