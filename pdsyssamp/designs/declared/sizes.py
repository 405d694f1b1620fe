"""Reading the N that a user declares, and noticing where it does not fit the rows."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.findings import Finding
from pdsyssamp.frame.strata import ByKey, Strata, is_keyed


def refuse_shared_size(strata: Strata, size: object, argument: str) -> None:
    """Refuse one N for several strata. ``argument`` is the one that names them."""
    if len(strata) > 1 and not strata.is_by_stratum(size):
        raise SyssampError(
            f"With {argument}=, N={show(size)} could be the total or each stratum's size. "
            "Pass a mapping from each key to its stratum's size. With cluster=, that is its number "
            "of clusters, not of rows."
        )


def empty_strata(strata: Strata, given: Any, sizes: Array) -> Finding | None:
    """Find entries of N for strata in which the sample has no rows."""
    if not (isinstance(given, Mapping | pd.Series) and is_keyed(given)):
        return None
    if len(given) == len(strata):
        return None
    present = set(strata.key_list())
    empty = {
        key: float(size)
        for key, size in ByKey.of(given).items()
        if key not in present and isinstance(size, Real) and float(size) > 0
    }
    if not (lost := sum(empty.values())):
        return None
    share = 100 * lost / (lost + sizes.sum())
    return Finding.of("uncovered-rows/declared", strata=len(empty), keys=list(empty), share=share)


def whole_population(count: int, unit: str) -> Finding:
    """The finding that N leaves no row, or no cluster, outside the sample."""
    if unit == "cluster":
        return Finding.of("whole-population/clusters", count=count)
    return Finding.of("whole-population", count=count)
