"""Exact stepping: row j of a sample is ``(start + j * k) // per``, all in integers."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.arguments import LARGEST, positive, real
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments


def simplest(number: float) -> Fraction:
    """The plainest fraction that a float stands for: 14.61 is 1461/100, and 1/0.3 is 10/3."""
    exact = rest = Fraction(number)
    before, last = (0, 1), (1, 0)
    while True:
        term = math.floor(rest)
        before, last = last, (term * last[0] + before[0], term * last[1] + before[1])
        if last[1] > 2**31:
            return Fraction(*before)
        if abs(Fraction(*last) - exact) <= 2 * math.ulp(number):
            return Fraction(*last)
        rest = 1 / (rest - term)


def read_step(name: str, value: object) -> tuple[int, int]:
    """Read ``k`` or ``frac`` as the numerator and denominator of a step."""
    number = positive(name, value)
    if name == "frac" and number > 1:
        raise SyssampError(f"frac must be at most 1, got {show(value)}. For a count, pass n=.")
    if name != "frac" and number < 1:
        raise SyssampError(
            f"{name} must be at least 1, got {show(value)}. For a share, pass its inverse, "
            f"{name}={1 / number:g}, or frac= to linear()."
        )
    if not 1 / LARGEST <= number <= LARGEST:
        way_out = "a larger frac" if name == "frac" else "a smaller step"
        raise SyssampError(f"{name}={show(value)} steps beyond any frame. Pass {way_out}.")
    if name == "frac":
        step = simplest(1 / number)
    else:
        step = Fraction(int(number)) if number.is_integer() else simplest(number)
    return step.numerator, step.denominator


def read_start(name: str, value: object) -> float:
    """Read a start that need not be whole; NaN stands for None."""
    return math.nan if value is None else real(name, value)


def to_units(starts: Array, k: Array, per: Array) -> Array:
    """Count a start in units of 1/per. A float that is meant as r/per gives r."""
    scaled = starts * per
    closest = np.round(scaled)
    units = np.where(np.abs(scaled - closest) <= 4 * np.spacing(closest), closest, np.floor(scaled))
    return np.asarray(np.minimum(units, k - 1).astype(np.int64))


def refuse_overflow(sizes: Array, per: Array) -> None:
    """Refuse what 64-bit integers cannot step through exactly."""
    if (sizes.astype(float) * per >= 2.0**62).any():
        raise SyssampError("The step is too fine for a frame this long. Pass a rounder k.")


class Steps(NamedTuple):
    """A step ``k / per`` and a start ``start / per`` for each stratum."""

    k: Array
    per: Array
    start: Array

    def drawn(self, sizes: Array) -> Array:
        """How many rows are drawn among each stratum's first ``sizes``."""
        refuse_overflow(sizes, self.per)
        return np.asarray(-((self.start - sizes * self.per) // self.k))

    def at(self, strata: Segments, numbers: Array) -> Array:
        """The ranks of the rows that have these numbers in their stratum's sample."""
        ranks = numbers * strata.expand(self.k)
        ranks += strata.expand(self.start)
        if (self.per != 1).any():
            ranks //= strata.expand(self.per)
        return np.asarray(ranks)

    def ranks(self, drawn: Segments) -> Array:
        """The ranks of the first rows of each stratum's sample."""
        return self.at(drawn, drawn.within())


def nearest_whole(sizes: Array, counts: Array) -> Array:
    """The whole number nearest to each quotient, ties down."""
    return np.asarray((2 * sizes + counts - 1) // (2 * counts))


def lowest_if_whole(k: Array, per: Array) -> tuple[Array, Array]:
    """Write whole steps over 1, and leave the others as they are."""
    is_whole = k % per == 0
    return np.where(is_whole, k // per, k), np.where(is_whole, 1, per)


def sort_within(drawn: Segments, ranks: Array, sizes: Array) -> Array:
    """The order that makes each stratum's ranks rise."""
    return np.argsort(ranks + drawn.expand(Segments(sizes).starts), kind="stable")
