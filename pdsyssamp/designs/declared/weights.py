"""Reading the weights that a user declares."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import positive
from pdsyssamp.core.columns import column, find, finite, rows_of
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata

ABOUT_ONE = 1.1  # weights that were scaled to average 1 stay below this in most parts of a file
_FAR = 1.25  # a factor: an older count of the population is seldom off by more
_ABSURD = 20  # a factor that not even the most unequal probabilities explain
_BEYOND_CHANCE = 4  # standard errors
_FEW = 15  # rows; so few often lack the heavy ones, and need twice as many standard errors


def sums_far_from(weights: Array, size: float) -> bool:
    """Whether weights miss a number of rows by more than unequal probabilities explain."""
    total = weights.sum()
    error = np.linalg.norm(weights / total - 1 / len(weights))  # of the sum, relative to it
    chance = _BEYOND_CHANCE * error * (1 + _FEW / len(weights))
    return bool(abs(np.log(total / size)) > np.clip(chance, *np.log([_FAR, _ABSURD])))


def _show_sum(total: float) -> str:
    """Write a sum of weights for a message, without an exponent."""
    return f"{total:,.0f}" if total >= 1000 else f"{total:.4g}"


def look_relative(weights: Array) -> bool:
    """Whether some weight is below 1, or they average 1."""
    return bool(weights.min() < 1 - 1e-6 or np.isclose(weights.mean(), 1, rtol=1e-3))


def _weight_column(frame: pd.DataFrame, weight: Hashable) -> pd.Series:
    if isinstance(weight, int | float | np.number) and find(frame, weight) is None:
        return pd.Series(positive("weight", weight), index=frame.index, name="weight")
    return column(frame, "weight", weight)


def _read_weights(frame: pd.DataFrame, weight: Hashable, *, size_known: bool) -> Array:
    series = _weight_column(frame, weight)
    values = finite(series, "Give every row a weight.")
    if (bad := values <= 0).any():
        raise SyssampError(
            f"weight is too small in {rows_of(series, bad)}: it must be above 0. Give those rows "
            "their weight, 1 / probability. To leave them out of an estimate, pass where= there."
        )
    if not size_known and (bad := values < 1).any():
        raise SyssampError(
            f"weight is too small in {rows_of(series, bad)}. A weight is the number of frame rows "
            "that a row stands for: 1 / probability. If yours are rescaled, pass N too."
        )
    return values.copy()


def far_from_size(total: float, size: int, *, has_strata: bool) -> Finding:
    """The finding that the weights do not sum to N."""
    each = " in each stratum" if has_strata else ""
    return Finding.of("weight-scale/far", total=_show_sum(total), size=size, each=each)


def _scaled_to_frame(weights: Array, strata: Strata, sizes: Array) -> Array:
    """Scale weights that cannot be 1 / probability. Valid ones may sum far from N, and stay."""
    rows = Segments(strata.sizes)
    sums = rows.sum(weights)
    # One weight below 1 shows that the whole column was rescaled, in every stratum.
    relative = np.isclose(sums, rows.counts, rtol=1e-3) | (weights.min() < 1 - 1e-6)
    relative &= ~np.isclose(sums, sizes, rtol=1e-9)
    if relative.any():
        warn(
            Finding.of(
                "weight-scale/scaled", total=sums[relative].sum(), size=sizes[relative].sum()
            )
        )
    elif sums_far_from(weights, sizes.sum()):
        warn(far_from_size(sums.sum(), sizes.sum(), has_strata=len(strata) > 1))
    return np.asarray(weights * rows.expand(np.where(relative, sizes / sums, 1.0)))


def given_weights(listing: Listing, weight: Hashable, sizes: Array | None) -> Array:
    """Read a column of weights, or one number, in the listing's order."""
    weights = listing.arrange(_read_weights(listing.frame, weight, size_known=sizes is not None))
    if sizes is not None:
        return _scaled_to_frame(weights, listing.strata, sizes)
    if (weights == 1).all():
        warn(Finding.of("whole-population/weights"))
    return weights


def cluster_weights(frame: pd.DataFrame, weight: Hashable) -> Array:
    """Read the whole weights of rows in clusters. N counts clusters, so nothing can scale them."""
    weights = _read_weights(frame, weight, size_known=True)
    if look_relative(weights):
        warn(Finding.of("weight-scale", mean=weights.mean()))
    return weights


def survey_weights(frame: pd.DataFrame, weight: Hashable) -> Array:
    """Read weights on any scale, some of which may be 0."""
    series = _weight_column(frame, weight)
    values = finite(series, "Give every row a weight, or 0 if it belongs in no estimate.")
    if (bad := values < 0).any():
        raise SyssampError(
            f"weight is negative in {rows_of(series, bad)}. If that is a code for rows that belong "
            "in no estimate, give them a weight of 0."
        )
    if not values.any():
        raise SyssampError(
            f"weight={show(weight)} is 0 in every row. Name the column that has these rows' "
            "weights, or check the filter before this."
        )
    return values.copy()
