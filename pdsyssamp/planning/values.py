"""The column that a plan is made on."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.columns import finite
from pdsyssamp.core.columns.kinds import is_binary
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.expressions import values_of
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.stored.read import find_columns

_ADVICE = (
    "A plan needs every row's value, and dropping rows would shift the others: "
    "fill them, for example with interpolate(limit_direction='both'), or drop them from the "
    "frame you will draw from."
)


def read_values(
    frame: pd.DataFrame, col: Hashable, ordering: Ordering, eligible: Array | None = None
) -> tuple[Array, Array | None]:
    """Read a column that is known for every (eligible) row, and the mask, in selection order."""
    if find_columns(frame):
        raise SyssampError(
            "This frame is a sample, and a plan needs every row of the frame that you will draw "
            "from. Run this on that frame, with a related column. From a pilot, sample_size() "
            "works. To draw from these very rows, first drop the syssamp_ columns."
        )
    listing = ordering.list_frame(frame)
    values = listing.arrange(finite(values_of(frame, "col", col), _ADVICE, eligible))
    return values, None if eligible is None else listing.arrange(eligible)


def centred(values: Array, col: Hashable) -> Array:
    """Subtract the mean, exactly enough for a small spread. Refuse a column without spread."""
    shifted = values - values[0]
    if not shifted.any():
        raise SyssampError(
            f"Column {show(col)} is constant, so every design is exact on it and none can be "
            "compared. Plan with a column that varies like the one you will measure."
        )
    shifted -= shifted.mean()
    return np.asarray(shifted)


def within_frame(name: str, value: object, size: int, least: int = 1) -> int:
    """Read a step or a sample size that the frame can hold."""
    number = whole(name, value, least)
    if number > size:
        raise SyssampError(
            f"{name}={number} is beyond the frame of {plural(size, 'row')}. Pass at most {size}."
        )
    return number


def prepared(values: Array, col: Hashable) -> tuple[Array, bool]:
    """The values to draw from, and whether they are zeros and ones. Others are centred."""
    deviations, is_share = centred(values, col), bool(is_binary(values).all())
    return values if is_share else deviations, is_share
