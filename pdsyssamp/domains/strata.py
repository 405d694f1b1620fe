"""How domains lie across the strata, which tells what the design fixes and what it may hide."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.domains.domains import Domains
from pdsyssamp.sample.sample import Sample


@dataclass(frozen=True)
class DomainStrata:
    """The domains of a sample, crossed with its strata.

    A sample does not store what its strata were. But a selection that splits no stratum and leaves
    some out, or a ``by`` key that is the same throughout each, is taken to follow them. Every
    property has an entry for each domain in ``kept``, and is worked out on demand.
    """

    sample: Sample
    domains: Domains
    kept: Array
    is_complete: bool  # whether the estimate also speaks for the rows that are absent

    @property
    def _crossing(self) -> tuple[Array, Array, Array]:
        """The domain, the stratum and the number of rows of each pair that has rows."""
        return self.domains.memo("crossing", self._cross, self.sample)

    def _cross(self) -> tuple[Array, Array, Array]:
        strata = self.sample.strata
        if self.domains.codes is None:
            return np.zeros(len(strata), dtype=int), np.arange(len(strata)), strata.counts
        codes = self.sample.arrange(self.domains.codes)
        found, pairs = pd.factorize((codes * len(strata) + strata.ids)[codes >= 0])
        return *np.divmod(pairs, len(strata)), np.bincount(found)

    def _sum(self, by_stratum: Array) -> Array:
        """Sum over the strata in which each domain has rows."""
        domain, stratum, _ = self._crossing
        return np.bincount(domain, by_stratum[stratum], len(self.domains))[self.kept]

    @property
    def _drawn(self) -> Array:
        return self.sample.strata.counts if self.is_complete else self.sample.pattern.drawn

    @cached_property
    def _selected(self) -> Array:
        """Each stratum's rows that filters and ``where`` have left."""
        _, stratum, rows = self._crossing
        return np.bincount(stratum, rows, len(self.sample.strata))

    @cached_property
    def _selects_strata(self) -> bool:
        """Whether filters and ``where`` take some strata whole, and leave the others out."""
        taken = self._selected > 0
        leaves_some = self.sample.pattern.drawn[taken].sum() < self.sample.drawn
        return bool(leaves_some and (self._selected == self._drawn)[taken].all())

    def _follows_strata(self, key: pd.Index) -> bool:
        domain, stratum, _ = self._crossing
        values, distinct = pd.factorize(key, use_na_sentinel=False)
        one_each = np.zeros(len(self.sample.strata), dtype=int)
        one_each[stratum] = values[domain]
        return len(distinct) > 1 and bool((one_each[stratum] == values[domain]).all())

    @cached_property
    def _is_confined(self) -> bool:
        """Whether no domain can have rows in a stratum in which the sample shows none."""
        return self._selects_strata or any(map(self._follows_strata, self.domains.keys))

    @property
    def whole(self) -> Array:
        """Whether all the drawn rows of a domain's strata are in it."""
        domain, _, rows = self._crossing
        return np.asarray(
            np.bincount(domain, rows, len(self.domains))[self.kept] == self._sum(self._drawn)
        )

    @property
    def by_strata(self) -> bool:
        """Whether the domains were chosen by their strata alone, so that their size is known."""
        # On a list with ineligible rows, a condition that always holds restates who is eligible.
        screened = self.sample.scheme.population != self.sample.scheme.frame_size
        unasked = self.domains.truth is None or screened
        follows = all(map(self._follows_strata, self.domains.keys))
        return follows and (self._selects_strata or unasked)

    @property
    def size(self) -> Array:
        """The frame's rows in a domain's strata."""
        return self._sum(self.sample.pattern.size)

    @property
    def absent(self) -> Array:
        """The drawn rows of a domain's strata that are no longer there."""
        return self._sum(self._drawn - self.sample.strata.counts)

    @cached_property
    def _elsewhere(self) -> tuple[Array, Array]:
        """The frame's and the sample's row counts in other strata that a domain may reach."""
        scheme, by_stratum = self.sample.scheme, self.sample.pattern.drawn
        drawn, present = self.sample.drawn, by_stratum.sum()
        if by_stratum[0] == drawn or self._is_confined:
            return np.zeros(self.kept.sum()), np.zeros(self.kept.sum())
        size = self.sample.pattern.size.sum()
        if drawn > present:  # a filter has removed strata
            size = scheme.population or size * drawn / present
        return size - self.size, drawn - self._sum(by_stratum)

    @property
    def reach(self) -> Array:
        """The most rows that a domain can have in the frame."""
        return np.asarray(self.size + self._elsewhere[0])

    @property
    def weight_elsewhere(self) -> Array:
        """The mean weight in the strata that a domain may reach, and has no sampled row in."""
        return divide(*self._elsewhere)

    @property
    def settled(self) -> Array:
        """Whether every row that a domain may have was sure to be drawn."""
        return np.asarray(
            (self._sum(~self.sample.pattern.census) == 0) & (self.weight_elsewhere <= 1)
        )
