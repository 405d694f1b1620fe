"""A module for each statistic, and their registry."""

from __future__ import annotations

from pdsyssamp.estimation.statistics import count, mean, proportion, quantile, ratio, spread, total
from pdsyssamp.estimation.statistics.base import Statistic

_REGISTRY: list[type[Statistic]] = [
    mean.Mean,
    total.Total,
    proportion.Proportion,
    ratio.Ratio,
    quantile.Quantile,
    quantile.Median,
    count.Count,
    spread.Std,
    spread.Variance,
]
STATISTICS = {each.NAME: each for each in _REGISTRY}
ALIASES = {"sum": "total"}  # pandas' names for them


def by_own_name(stat: str) -> str:
    return ALIASES.get(stat, stat) if isinstance(stat, str) else stat
