"""Reasons not to trust an interval, and their warnings: one of each kind for a whole call."""

from __future__ import annotations

from collections.abc import Hashable
from enum import Enum

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import first_few, plural, warn
from pdsyssamp.core.segments import Array, divide, is_uniform
from pdsyssamp.variance.layout import Layout

FEW = 5  # with fewer rows than this apart from the commonest value, the spread is a guess
_UNEQUAL = 0.75  # effective rows over rows, below which a small domain's interval falls short
_ALL_ZERO = (
    "every sampled value is 0, so the upper limit takes the others to be at most 1 (in a ratio, "
    "at most the denominator), and is no bound for amounts."
)
_MORE = "NaN stands there. Draw more rows, or merge small groups."


class Doubt(Enum):
    """What is wrong with a result row. A row is reported under the first that applies."""

    NO_VALUE = f"no estimate, as every value is missing. {_MORE}"
    NO_DENOMINATOR = f"no ratio, as the denominator sums to 0. {_MORE}"
    ONLY_CERTAIN = (
        "no sampling error shows. Only certain rows of it were drawn, and they say nothing of any "
        "others that it has in the frame. If it has none, the estimate is exact; else draw more "
        "rows, or make it a stratum with by=."
    )
    NO_INTERVAL = (
        f"no interval, as one sampled row, cluster or replicate shows no variance. {_MORE}"
    )
    CENSUS_GAPS = (
        "the interval has no width, as these rows were taken whole, but some have no value or "
        "are absent. Pass missing='reweight' if those are nonresponse, or missing='domain' if "
        "they do not belong in the estimate."
    )
    CLEAN = (
        f"{_ALL_ZERO} To bound the errors in the amounts that this sample was drawn by, use "
        "audit(book, audited). If the column is a flag, convert it with astype('boolean')."
    )
    ZEROS = (
        f"{_ALL_ZERO} If the column is a flag, convert it with astype('boolean'); else draw more "
        "rows."
    )
    RARE = (
        f"fewer than {FEW} rows, allowing for their weights, differ from the commonest value, so "
        "the interval may be far too short. Draw more rows, above all where other values are "
        "likely; or estimate the share of rows that differ, which has a sound interval."
    )
    NO_WIDTH = (
        "the interval has no width, only because the sampled rows happen to agree. Unless the "
        "design fixes this figure, as it does the total of the pps size column, draw more rows, "
        "and use variance='auto'."
    )
    ALL_INSIDE = (
        "every sampled row of its strata belongs to it, so the count is their whole size, with no "
        "allowance for rows that do not. For that, make the condition a boolean column, and "
        "estimate its total."
    )
    QUANTILE_CUT = (
        "the interval stops at the most extreme value seen, and may be too short. Too few rows "
        "lie beyond this quantile: draw more rows, or ask for one nearer the median."
    )
    HIDDEN = (
        "it has no sampled row in strata whose rows weigh so much more that a few of them would "
        "change the estimate. If it can have rows there, estimate a ratio over the whole sample "
        "(stat='ratio', with the condition as the denominator). If not, add the strata to by=."
    )
    WILD_WEIGHTS = (
        "the weights differ so widely that a few rows decide the estimate, and the interval may "
        "be far too short. Sizes this skewed suit only totals of what grows with them: draw with "
        "a gentler size, such as its square root, or with linear()."
    )
    FEW_HEAVY = (
        f"its rows weigh so unequally that they are worth fewer than {FEW} equal ones, so the "
        "interval may be far too short. Draw more rows, or merge small groups."
    )


Doubts = dict[Doubt, Array]


def report(index: pd.Index, doubts: Doubts) -> None:
    """Warn once of each kind, naming the result rows."""
    told = np.zeros(len(index), dtype=bool)
    for doubt in filter(doubts.__contains__, Doubt):
        if (rows := doubts[doubt] & ~told).any():
            warn(f"{plural(rows.sum(), 'result row')} ({first_few(index[rows], 3)}): {doubt.value}")
            told |= rows


class Remarks:
    """Warnings about whole columns, held back so that each kind is given once."""

    def __init__(self) -> None:
        self._said: dict[str, tuple[str, list[Hashable]]] = {}

    def add(self, kind: str, column: Hashable, message: str) -> None:
        self._said.setdefault(kind, (message, []))[1].append(column)

    def report(self) -> None:
        for message, (_, *others) in self._said.values():
            warn(message + (f" The like holds for {first_few(others)}." if others else ""))


def differing(layout: Layout, values: Array, weight: Array) -> Array:
    """The effective number of a domain's rows that differ from the value most of them have.

    It is infinite where no value has half the weight and 3 rows. Rows that were sure to be drawn
    tell nothing of the others, and do not count.
    """
    domains = layout.domains
    # With equal weights, a value that all but a few rows have repeats within the first dozen.
    head = values[: 3 * FEW] if len(domains) == 1 and is_uniform(weight) else values
    if layout.by_chance is None and not (head[1:] == head[:-1]).any():
        return np.full(len(domains), np.inf)
    weight = weight if layout.by_chance is None else weight * layout.by_chance
    total, running = domains.sum(weight), np.cumsum(weight)
    # A value with nearly all the weight is the median of 9 rows spread evenly over that weight.
    points = running[domains.ends - 1, None] - total[:, None] * np.linspace(1, 17, 9) / 18
    probes = np.clip(np.searchsorted(running, points).T, domains.starts, domains.ends - 1)
    same = values == domains.spread(np.sort(values[probes], axis=0)[4])
    other = domains.sum(weight * ~same)
    is_common = (2 * other < total) & (domains.sum(same & (weight > 0)) > 2)
    return np.where(is_common, divide(other * total, domains.dot(weight, weight)) + 1e-9, np.inf)


def coarse(values: Array) -> Array:
    """Round computed values, so that those which differ by rounding error alone are equal."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def is_few_and_heavy(layout: Layout, effective: Array) -> Array:
    """Whether inequality, and not their number alone, leaves a domain few effective rows."""
    is_few = (effective < FEW) & (effective < _UNEQUAL * layout.domains.counts)
    return np.asarray(is_few & layout.uneven & ~layout.exact)
