"""A module for each statistic, and their registry."""

from __future__ import annotations

from pdsyssamp.estimation.statistics import count, mean, proportion, quantile, ratio, total
from pdsyssamp.estimation.statistics.base import Statistic

STATISTICS: dict[str, Statistic] = {
    "mean": mean.MEAN,
    "total": total.TOTAL,
    "proportion": proportion.PROPORTION,
    "ratio": ratio.RATIO,
    "quantile": quantile.QUANTILE,
    "median": quantile.MEDIAN,
    "count": count.COUNT,
}
