"""Stringer's upper bound on the overstated share of a book, and the sample size that it implies.

Stringer (1963). The bound takes the sampled money units as independent draws, and assumes that no
item is overstated by more than its book amount. docs/audit.md gives the formula.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import partial

import numpy as np

from pdsyssamp.core.segments import Array

LIKELIHOODS = ("poisson", "binomial")
MOST_ITEMS = 10**9  # where the search for a sample size ends


def upper_rate(errors: Array | float, n: int, confidence: float, likelihood: str) -> Array:
    """The upper limit of an error rate, given so many errors in n units."""
    from scipy.special import betaincinv, gammaincinv

    if likelihood == "poisson":
        return np.asarray(gammaincinv(errors + 1, confidence) / n)
    return np.where(errors < n, betaincinv(errors + 1, n - errors, confidence), 1.0)


def upper_share(taints: Array, confidence: float, likelihood: str) -> Array:
    """The bound as a share of the book, for the samples whose taints run along the last axis."""
    errors = int((taints > 0).sum(axis=-1).max())
    largest_first = np.sort(np.clip(taints, 0, 1))[..., ::-1][..., :errors]
    rates = upper_rate(np.arange(errors + 1), taints.shape[-1], confidence, likelihood)
    return np.asarray(rates[0] + largest_first @ np.diff(rates))


def smallest_size(materiality: float, expected: float, confidence: float, likelihood: str) -> int:
    """The first n whose bound at n·expected errors is within materiality, or MOST_ITEMS + 1."""

    def suffices(errors: float, n: int) -> bool:
        return bool(upper_rate(errors, n, confidence, likelihood) <= materiality)

    def whole_errors(n: int) -> int:
        return math.ceil(n * expected * (1 - 1e-14))  # 100 * 0.07 is a hair above 7

    sizes = range(MOST_ITEMS + 1)
    n = bisect_left(sizes, True, lo=1, key=lambda size: suffices(size * expected, size))
    # Rounding the errors up makes the bound a sawtooth in n, which bisection would misread. Go on
    # to the size that would do for this many errors, until that size brings no further one.
    while likelihood == "binomial" and n <= MOST_ITEMS:
        errors = whole_errors(n)
        if suffices(errors, n):
            break
        n = bisect_left(sizes, True, lo=n, key=partial(suffices, errors))
    return n
