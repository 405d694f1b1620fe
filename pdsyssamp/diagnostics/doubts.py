"""Reasons not to trust an interval, and their warnings: one of each kind for a whole call."""

from __future__ import annotations

from collections.abc import Hashable
from enum import Enum

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import first_few, plural, show, warn
from pdsyssamp.core.segments import Array

FEW = 5  # with fewer rows than this apart from the commonest value, the variance is a guess
_ALL_ZERO = (
    "every sampled value is 0, so the upper limit takes the others to be at most 1 (in a ratio, "
    "at most the denominator), and is no bound for amounts."
)
_MORE = "Draw more rows, or merge small groups."


class Doubt(Enum):
    """What is wrong with a result row. A row is reported under the first that applies."""

    NO_VALUE = (
        f"no estimate, as every value is missing. {_MORE} If these are nonrespondents whose key is "
        "blank too, missing='reweight' makes up for them in the other groups."
    )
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
    RARE_RESIDUALS = (
        f"the calibration columns give the value, up to rounding, in all but fewer than {FEW} "
        "rows, so the interval may be far too short. Draw rows until some dozens differ, unless "
        "you know that none in the frame does. To bound rare errors in a ledger, draw with pps() "
        "and use audit()."
    )
    ALL_INSIDE = (
        "every sampled row of its strata belongs to it, so the count is their whole size, with no "
        "allowance for rows that do not. For that, make the condition a boolean column, and "
        "estimate its total."
    )
    SAME_SIZE = (
        "the count has no error, only because the sampled clusters are all of one size. It is "
        "exact if the frame's other clusters are too. If they may not be, every total may be off "
        "as well: draw more clusters, or calibrate to a known count N with "
        ".assign(one=1).syssamp.calibrate(totals={'one': N})."
    )
    POOLED = (
        "the calibration pooled its level, or one of its levels, with rare ones that the sample "
        "may lack, so its rows stand for those too, and this sum may be too high. For the sums of "
        "levels, draw with that column as by=."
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
    ORDER = (
        "the interval is much narrower than it would be with the rows in random order, because "
        "declare() took them to be in the order of selection. If they are, confirm it with "
        "declare(..., ordered=True). If they have been sorted since, the interval is far too "
        "short: use as_survey() in place of declare()."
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


class Report:
    """All the doubts of one call. They are held back, so that each kind gives one warning."""

    def __init__(self) -> None:
        self.by_kind: dict[object, tuple[str, list[Hashable]]] = {}

    def remark(self, kind: object, message: str | None, column: Hashable = None) -> None:
        """Record a doubt about the whole sample, or about a column. None stands for no doubt."""
        if message is not None:
            columns = self.by_kind.setdefault(kind, (message, []))[1]
            columns += [column] * (column not in columns)

    def doubt_rows(self, index: pd.Index, doubts: Doubts) -> None:
        """Record doubts about the rows of a result, each row under the first that applies."""
        told = np.zeros(len(index), dtype=bool)
        for doubt in filter(doubts.__contains__, Doubt):
            if (rows := doubts[doubt] & ~told).any():
                first = index[np.flatnonzero(rows)[:4]]  # listing makes a tuple of every row
                named = f"{plural(rows.sum(), 'result row')} ({first_few(first, 3)})"
                self.remark(doubt, f"{named}: {doubt.value}")
                told |= rows

    def warn(self) -> None:
        for message, (_, *columns) in self.by_kind.values():
            others = [label for label in columns if show(label) not in message]
            warn(message + (f" The same holds for {first_few(others)}." if others else ""))
