"""What all engines do with the rows that a plan picks: find them in the frame, and copy them."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.plan import Picks
from pdsyssamp.frame.source import Listing
from pdsyssamp.stored.columns import POSITION, REQUIRED
from pdsyssamp.stored.write import copy_rows


def stored_columns(scheme: Scheme) -> tuple[str, ...]:
    return (*REQUIRED, *scheme.extra_columns())


def copy_out(
    listing: Listing, picks: Picks, columns: Collection[str], first_row: int = 0
) -> tuple[pd.DataFrame, Picks]:
    """Copy the picked rows, and give their syssamp_ values with positions in the whole frame.

    Sorted rows stay in selection order. Others come in the frame's.
    """
    values = {name: picks[name] for name in columns}
    values[POSITION] = listing.positions(values[POSITION])
    if len(listing.strata) > 1 and not listing.is_sorted:
        order = np.argsort(values[POSITION])
        values = {name: column[order] for name, column in values.items()}
    rows = copy_rows(listing.frame, values[POSITION])
    if first_row:
        values[POSITION] = values[POSITION] + first_row
    return rows, values
