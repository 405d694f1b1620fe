"""How many rows each stratum gets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsyssamp.arguments import option, whole
from pdsyssamp.errors import SyssampError, plural, show
from pdsyssamp.segments import Array
from pdsyssamp.selection.strata import Strata


@dataclass(frozen=True)
class Allocation:
    """The ``allocation`` argument, with a way to get a column's standard deviation by stratum."""

    rule: Any = None
    deviations: Callable[[Any], Array] | None = None

    def shares(self, strata: Strata) -> Array:
        """What each stratum's sample size should be proportional to."""
        rule = self.rule
        pair = isinstance(rule, tuple | list) and len(rule) == 2
        name = option("allocation", rule[0] if pair else rule, ("proportional", "neyman"))
        if name == "proportional" and not pair:
            return strata.sizes.astype(float)
        if name == "proportional" or not pair or self.deviations is None:
            raise SyssampError(
                f"allocation must be 'proportional' or ('neyman', column), got {show(rule)}."
            )
        spread = self.deviations(rule[1])
        # A stratum without spread still takes its turn once all the others are full.
        return np.asarray(strata.sizes * np.maximum(spread / (spread.max() or 1.0), 1e-9))


def _apportion(total: int, shares: Array, least: Array, most: Array) -> Array:
    """Split a total in proportion within bounds, and round by largest remainder."""
    # The sum of the bounded quotas is piecewise linear in their common factor.
    knots = np.sort(np.concatenate([least / shares, most / shares]))
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if np.clip(knots[middle] * shares, least, most).sum() < total:
            low = middle
        else:
            high = middle
    lower, upper = (np.clip(knots[end] * shares, least, most) for end in (low, high))
    quotas = lower + (upper - lower) * (total - lower.sum()) / ((upper - lower).sum() or 1.0)
    counts = np.floor(quotas + 1e-7).astype(np.int64)
    # Rounding the remainders keeps float noise from breaking ties, which go to the earlier one.
    neediest = np.argsort(-np.round(quotas - counts, 7), kind="stable")
    counts[neediest[: total - counts.sum()]] += 1
    return np.asarray(counts)


def sample_sizes(
    strata: Strata, n: Any, allocation: Allocation, available: Array | None = None
) -> Array:
    """Read ``n`` for each stratum, capped at the rows that can be drawn from it."""
    most = strata.sizes if available is None else available
    if allocation.rule is None and strata.keys is not None:
        return np.asarray(np.minimum(strata.each("n", n, whole), most))
    if strata.keys is None and allocation.rule is not None:
        raise SyssampError("allocation splits n over strata: pass by= too, or leave it out.")
    total = whole("n", n)
    if total > most.sum():
        raise SyssampError(
            f"n={total} is more than the {plural(most.sum(), 'row')} that can be drawn. "
            f"Pass n={most.sum()} or less."
        )
    if strata.keys is None:
        return np.array([total])
    least = np.minimum(most, 2)
    if total < least.sum():
        raise SyssampError(
            f"n={total} is too few for {plural(len(strata), 'stratum')} at 2 rows each. "
            f"Pass n={least.sum()} or more, or merge strata."
        )
    return _apportion(total, allocation.shares(strata), least, most)
