"""Closed forms that need no frame."""

from __future__ import annotations

import pandas as pd

from pdsyssamp.core.arguments import real, whole
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.frame.steps import read_interval

__all__ = ["linear_trend", "size_distribution"]


def linear_trend(n: int, k: int, slope: float = 1) -> pd.Series:
    """Give the variance of the mean of n rows out of n·k that lie on a straight line.

    Returns
    -------
    Series
        ``variance`` (systematic), ``variance_stratified`` (one row a block) and ``variance_srs``.

    Examples
    --------
    >>> linear_trend(10, 10).to_dict()
    {'variance': 8.25, 'variance_stratified': 0.825, 'variance_srs': 75.75}
    """
    n, k, slope = whole("n", n), whole("k", k), real("slope", slope)
    variance = slope**2 * (k**2 - 1) / 12
    srs = slope**2 * (k - 1) * (n * k + 1) / 12
    return pd.Series(
        {"variance": variance, "variance_stratified": variance / n, "variance_srs": srs}
    )


def size_distribution(N: int, k: float) -> pd.Series:
    """Give the probability of each sample size when every k-th of N rows is drawn.

    Examples
    --------
    >>> size_distribution(17, 3).round(3).to_dict()
    {5: 0.333, 6: 0.667}
    """
    size, (top, per) = whole("N", N), read_interval("k", k)
    if top > size * per:
        raise SyssampError(f"k={k} is beyond the frame of {size} rows. Pass at most {size}.")
    fewest, rest = divmod(size * per, top)
    chances = {fewest: 1 - rest / top, fewest + 1: rest / top} if rest else {fewest: 1.0}
    return pd.Series(chances, name="probability").rename_axis("n")
