"""Reading the weights that a user declares."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import positive
from pdsyssamp.core.columns import column, find, finite, rows_of
from pdsyssamp.core.errors import SyssampError, warn
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata


def _read_weights(frame: pd.DataFrame, weight: Hashable, *, size_known: bool) -> Array:
    if isinstance(weight, int | float | np.number) and find(frame, weight) is None:
        series = pd.Series(positive("weight", weight), index=frame.index, name="weight")
    else:
        series = column(frame, "weight", weight)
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


def _scaled_to_frame(weights: Array, strata: Strata, sizes: Array) -> Array:
    """Scale weights that cannot be 1 / probability. Valid ones may sum far from N, and stay."""
    rows = Segments(strata.sizes)
    sums = rows.sum(weights)
    # One weight below 1 shows that the whole column was rescaled, in every stratum.
    relative = np.isclose(sums, rows.counts, rtol=1e-3) | (weights.min() < 1 - 1e-6)
    relative &= ~np.isclose(sums, sizes, rtol=1e-9)
    if relative.any():
        warn(
            f"The weights are below 1 or average 1, so they are relative ones. In "
            f"{strata.name(relative)} they sum to {sums[relative].sum():,.6g}, and were scaled to "
            f"N, {sizes[relative].sum():,}. To avoid this warning, scale them yourself."
        )
    return np.asarray(weights * rows.spread(np.where(relative, sizes / sums, 1.0)))


def given_weights(listing: Listing, weight: Hashable, sizes: Array | None) -> Array:
    """Read a column of weights, or one number, in the listing's order."""
    weights = listing.arrange(_read_weights(listing.frame, weight, size_known=sizes is not None))
    if sizes is not None:
        return _scaled_to_frame(weights, listing.strata, sizes)
    if (weights == 1).all():
        warn(
            "Every weight is 1, which says that these rows are the whole frame, so estimates "
            "will show no sampling error. If they are a sample, pass N, or fpc=False to "
            "estimate()."
        )
    return weights


def cluster_weights(frame: pd.DataFrame, weight: Hashable) -> Array:
    """Read the whole weights of rows in clusters. N counts clusters, so nothing can scale them."""
    weights = _read_weights(frame, weight, size_known=True)
    if weights.min() < 1 - 1e-6 or np.isclose(weights.mean(), 1, rtol=1e-3):
        warn(
            "The weights are below 1 or average 1. If they are relative ones, means and shares are "
            "right, but totals and counts are not: first scale the weights to sum to the frame's "
            "rows."
        )
    return weights
