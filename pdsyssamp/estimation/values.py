"""A column's numbers in each domain, and whether they are flags or amounts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import rows_of
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, pick
from pdsyssamp.variance.layout import Layout

_LARGEST = 1e80  # cubes of weighted sums of larger values may overflow


@dataclass(frozen=True)
class Values:
    """The numbers of a layout's rows, and each domain's least and greatest."""

    values: Array
    low: Array
    high: Array
    layout: Layout
    column: pd.Series
    everywhere: Array  # the numbers of all the rows of the user's frame

    @staticmethod
    def of(column: pd.Series, numbers: Array, source: Array | None, layout: Layout) -> Values:
        """Pick the layout's rows out of a column, and refuse infinities."""
        values = pick(numbers, source)
        low, high = (layout.domains.reduce(end, values) for end in (np.minimum, np.maximum))
        if (np.maximum(-low, high) > _LARGEST).any():
            raise SyssampError(
                f"Column {show(column.name)} is infinite or too large in "
                f"{rows_of(column, np.abs(numbers) > _LARGEST)}. "
                "Replace those values, for example by NaN to treat them as missing."
            )
        return Values(values, low, high, layout, column, numbers)

    @cached_property
    def all_zero(self) -> Array:
        return np.asarray((self.low == 0) & (self.high == 0))

    @cached_property
    def all_flags(self) -> Array:
        """The domains with nothing but 0 and 1, which is how files and SQL give booleans back."""
        within = (self.low >= 0) & ((self.high == 1) | self.all_zero)
        if within.any():
            within &= self.layout.domains.sum(self.values != np.floor(self.values)) == 0
        return np.asarray(within)

    @cached_property
    def is_flag(self) -> bool:
        """Whether the whole column shows itself to be a flag, by its type or by having a 1."""
        if not self.all_flags.all():
            return False
        known = self.everywhere[~np.isnan(self.everywhere)]
        if known.any():
            return bool(((known == 0) | (known == 1)).all())
        return pd.api.types.infer_dtype(self.column.dropna().tolist()) == "boolean"

    @property
    def is_integer(self) -> bool:
        return self.column.dtype.kind in "iu"

    def is_share(self, is_auto: bool) -> Array:
        """The domains that get a share's interval. Named formulas judge all domains together."""
        return self.all_flags if is_auto or self.all_flags.all() else self.all_zero

    @property
    def unexplained_zeros(self) -> Array:
        """The domains of zeros that may as well be amounts as flags."""
        return np.asarray(self.all_zero & ~self.layout.exact & (not self.is_flag))
