"""How many rows each stratum gets."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import option, whole
from pdsyssamp.core.columns import column, finite
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.frame.source import Reader, Source
from pdsyssamp.frame.strata import Strata


def _neyman_values(frame: pd.DataFrame, label: Hashable) -> Array:
    return finite(column(frame, "allocation", label), "Neyman allocation needs them filled in.")


def _moments(values: Array, strata: Segments, _: None) -> tuple[Array, Array]:
    return strata.moments(values)


def _deviations(source: Source, label: Hashable) -> Array:
    """Each stratum's standard deviation, pooled from its parts."""
    parts, sizes = source.parts, source.strata.sizes
    found = source.column(Reader(_neyman_values, label)).map(_moments, dict.fromkeys(parts.filled))
    means, squares = map(np.concatenate, zip(*found, strict=True))
    # Measured from each stratum's first part, a constant column has exactly no spread.
    means = means - means[parts.order[parts.strata.starts]][parts.stratum]
    overall = parts.total(means * parts.sizes) / sizes
    squares = parts.total(squares + parts.sizes * (means - overall[parts.stratum]) ** 2)
    return np.sqrt(divide(squares, sizes - 1))


@dataclass(frozen=True)
class Allocation:
    """The ``allocation`` argument, and the frame that it is applied to."""

    rule: object
    source: Source

    @staticmethod
    def of(rule: object, source: Source) -> Allocation | None:
        return None if rule is None else Allocation(rule, source)

    def shares(self) -> Array:
        """What each stratum's sample size should be proportional to."""
        rule, sizes = self.rule, self.source.strata.sizes
        name, *columns = rule if isinstance(rule, tuple | list) and len(rule) == 2 else [rule]
        if (option("allocation", name, ("proportional", "neyman")) == "neyman") != bool(columns):
            raise SyssampError(
                f"allocation must be 'proportional' or ('neyman', column), got {show(rule)}."
            )
        if not columns:
            return sizes.astype(float)
        deviation = _deviations(self.source, columns[0])
        # A stratum without spread still takes its turn once all the others are full.
        return np.asarray(sizes * np.maximum(deviation / (deviation.max() or 1.0), 1e-9))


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
    strata: Strata, n: object, allocation: Allocation | None = None, available: Array | None = None
) -> Array:
    """Read ``n`` for each stratum, capped at the rows that can be drawn from it."""
    most = strata.sizes if available is None else available
    if allocation is None and strata.keys is not None:
        return np.asarray(np.minimum(strata.each("n", n, whole), most))
    if strata.keys is None and allocation is not None:
        raise SyssampError("allocation splits n over strata: pass by= too, or leave it out.")
    total = whole("n", n)
    if total > most.sum():
        raise SyssampError(
            f"n={total} is more than the {plural(most.sum(), 'row')} that can be drawn. "
            f"Pass n={most.sum()} or less."
        )
    if allocation is None:
        return np.array([total])
    least = np.minimum(most, 2)
    if total < least.sum():
        raise SyssampError(
            f"n={total} is too few for {plural(len(strata), 'stratum')} at 2 rows each. "
            f"Pass n={least.sum()} or more, or merge strata."
        )
    return _apportion(total, allocation.shares(), least, most)
