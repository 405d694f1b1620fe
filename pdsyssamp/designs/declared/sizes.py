"""Reading the N that a user declares, and noticing where it does not fit the rows."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from pdsyssamp.core.errors import SyssampError, first_few, plural, show, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.frame.strata import ByKey, Strata, is_keyed


def refuse_shared_size(strata: Strata, size: object, argument: str) -> None:
    """Refuse one N for several strata. ``argument`` is the one that names them."""
    if len(strata) > 1 and not strata.is_by_stratum(size):
        raise SyssampError(
            f"With {argument}=, N={show(size)} could be the total or each stratum's size. "
            "Pass a mapping from each key to its stratum's size. With cluster=, that is its number "
            "of clusters, not of rows."
        )


def warn_of_empty_strata(strata: Strata, given: Any, sizes: Array) -> None:
    """Warn where N has entries for strata in which the sample has no rows."""
    if not (isinstance(given, Mapping | pd.Series) and is_keyed(given)):
        return
    if len(given) == len(strata):
        return
    present = set(strata.key_list())
    empty = {
        key: float(size)
        for key, size in ByKey.of(given).items()
        if key not in present and isinstance(size, Real) and float(size) > 0
    }
    if lost := sum(empty.values()):
        warn(
            f"N names {plural(len(empty), 'stratum')} ({first_few(empty)}) with no rows here, so "
            f"{100 * lost / (lost + sizes.sum()):.3g}% of N is in no total, and no mean speaks for "
            "it. Add each such entry of N to that of a similar stratum, whose rows then stand for "
            "both. If the estimates are not meant to cover it, leave the entry out."
        )


def warn_of_census(count: int, unit: str, way_out: str) -> None:
    """Warn that N leaves no unit outside the sample."""
    effect = "every standard error is 0"
    if unit == "cluster":
        effect = "the choice of clusters adds nothing to any standard error"
    warn(
        f"N equals the {plural(count, unit)} here, which says that the population has no others, "
        f"so {effect}. N is the number that they were drawn from: pass that. {way_out}"
    )
