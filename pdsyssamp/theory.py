"""Closed forms that need no frame."""

from __future__ import annotations

import math
from typing import Literal

import pandas as pd

from pdsyssamp.analyses.audit.stringer import LIKELIHOODS, MOST_ITEMS, smallest_size
from pdsyssamp.core.arguments import LARGEST, option, positive, probability, real, whole
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.frame.steps import read_step

__all__ = ["audit_size", "linear_trend", "sample_size", "size_distribution"]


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
    size, (top, per) = whole("N", N), read_step("k", k)
    if top > size * per:
        raise SyssampError(f"k={k} is beyond the frame of {size} rows. Pass at most {size}.")
    fewest, rest = divmod(size * per, top)
    chances = {fewest: 1 - rest / top, fewest + 1: rest / top} if rest else {fewest: 1.0}
    return pd.Series(chances, name="probability").rename_axis("n")


def _spread(margin: float, share: float, sd: float | None, size: float) -> float:
    """The standard deviation of the frame's values, with divisor N - 1."""
    if sd is not None:
        if share != 0.5:
            raise SyssampError(
                f"Pass share for a share or sd for a mean; got share={show(share)} and "
                f"sd={show(sd)}."
            )
        return positive("sd", sd)
    if margin >= 0.5:
        raise SyssampError(
            f"margin={margin:g} spans every value that a share can have. For ±{margin:g} "
            f"percentage points, pass margin={margin / 100:g}. For a mean, pass sd= too."
        )
    return math.sqrt(share * (1 - share) / (1 - 1 / max(size, 2)))


def sample_size(
    margin: float,
    *,
    share: float = 0.5,
    sd: float | None = None,
    N: int | None = None,
    deff: float = 1,
    level: float = 0.95,
) -> int:
    """Give the rows needed to estimate a share or a mean within ± margin, before any data.

    This is the smallest n from 2 with z²·deff·(1/n - 1/N)·S² ≤ margin² (Cochran 1977).
    With a frame or a pilot at hand, ``df.syssamp.sample_size`` measures S² and ``deff``.

    Parameters
    ----------
    margin : float
        Half the interval's width: 0.03 for 3 percentage points, or in the units of ``sd``.
    share : float
        A guess at the share. The default needs the most rows.
    sd : float, optional
        For a mean: a guess at the standard deviation of the values.
    N : int, optional
        The rows in the frame. Endless by default.
    deff : float
        The design's variance over that of a simple random sample of as many rows.
    level : float
        The two-sided confidence level.

    Examples
    --------
    >>> sample_size(0.03), sample_size(0.03, N=5000), sample_size(2, sd=15)
    (1068, 880, 217)
    """
    from scipy.special import ndtri

    margin, share = positive("margin", margin), probability("share", share)
    size = math.inf if N is None else whole("N", N)
    z = -float(ndtri((1 - probability("level", level)) / 2))
    root = z * math.sqrt(positive("deff", deff)) * _spread(margin, share, sd, size) / margin
    endless = min(max(root, 1), 1e100) ** 2
    n = min(max(math.ceil(endless / (1 + endless / size)), 2), size)
    if n > LARGEST:
        raise SyssampError(
            f"margin={margin:g} needs more than {LARGEST:.0e} rows. Pass a wider one, or N=."
        )
    return int(n)


def audit_size(
    materiality: float,
    expected: float = 0,
    *,
    level: float = 0.95,
    likelihood: Literal["poisson", "binomial"] = "poisson",
) -> int:
    """Give the items to draw with ``pps``, so that ``audit`` can bound the book within materiality.

    Parameters
    ----------
    materiality : float
        The largest overstatement that can be tolerated, as a share of the book total.
    expected : float
        The overstatement to allow for in the sample, as a share too. At 0, the bound stays within
        materiality only if the sample is clean.
    level, likelihood
        As they will be passed to ``audit``.

    Examples
    --------
    >>> audit_size(0.05), audit_size(0.05, 0.01), audit_size(0.05, likelihood="binomial")
    (60, 93, 59)
    """
    if real("materiality", materiality) >= 100:
        raise SyssampError(
            f"materiality is a share of the book, got {show(materiality)}. Divide an amount of "
            "money by the book total."
        )
    materiality, expected = probability("materiality", materiality), real("expected", expected)
    if not 0 <= expected < materiality:
        raise SyssampError(
            f"expected must be at least 0 and below materiality={materiality:g}, got {expected:g}. "
            "It is a share of the book, such as 0.01 for 1%, and not a count of errors."
        )
    confidence = probability("level", level)
    n = smallest_size(
        materiality, expected, confidence, option("likelihood", likelihood, LIKELIHOODS)
    )
    if n > MOST_ITEMS:
        raise SyssampError(
            f"materiality={show(materiality)} with expected={show(expected)} needs more than "
            f"{MOST_ITEMS:,} items. Leave more room between the two, or examine every item."
        )
    return n
