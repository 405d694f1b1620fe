"""The weighted distribution function of every domain, for quantiles."""

from __future__ import annotations

import numpy as np

from pdsyssamp.estimation.layout import Layout
from pdsyssamp.segments import Array, group_order


class Distribution:
    """Sorted values on one running total of weight shares, which rises by 1 in each domain."""

    def __init__(self, layout: Layout, y: Array) -> None:
        domains = layout.domains
        order = np.argsort(y)
        order = order[group_order(domains.ids[order], len(domains))]
        self._values = y[order]
        self._reached = np.cumsum(layout.weight[order] / domains.spread(layout.domain_weight))
        self._first, self._last = domains.starts, domains.ends - 1
        self._before = np.append(0, self._reached[self._last[:-1]])

    def invert(self, share: Array | float) -> Array:
        """The smallest value whose share reaches the one given."""
        # The allowance covers rounding, and weights that a file cut to 10 digits.
        places = np.searchsorted(self._reached, self._before + share - 1e-9)
        found = self._values[np.clip(places, self._first, self._last)]
        return np.where(np.isnan(share), np.nan, found)
