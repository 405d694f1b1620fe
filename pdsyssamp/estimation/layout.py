"""The rows that statistics are computed from, and how their scores reach a variance formula."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdsyssamp.estimation.pattern import Pattern
from pdsyssamp.estimation.series import Series
from pdsyssamp.sample.rows import Sample
from pdsyssamp.segments import Array, Segments

UNEVEN = 0.9  # weights count as unequal where Kish's size is under this share of the rows


@dataclass(frozen=True)
class Layout:
    """Weighted rows, domain after domain, and the series in which they were drawn."""

    domains: Segments
    weight: Array
    series: Series

    @staticmethod
    def of(
        sample: Sample,
        pattern: Pattern,
        rows: Array | None,
        domains: Segments,
        stretch: Array | None = None,
    ) -> Layout:
        """Lay out some rows of a sample; None stands for all, as they are."""
        weight = sample.weight if rows is None else sample.weight[rows]
        return Layout(domains, weight, Series(sample, pattern, rows, domains, stretch))

    @cached_property
    def domain_weight(self) -> Array:
        """Each domain's estimated size in the frame."""
        return self.domains.sum(self.weight)

    @cached_property
    def kish(self) -> Array:
        """Each domain's effective number of rows, (Σw)² / Σw² (Kish 1965)."""
        return np.asarray(self.domain_weight**2 / self.domains.dot(self.weight, self.weight))

    @property
    def uneven(self) -> Array:
        """Whether a domain's weights differ enough to matter."""
        return np.asarray(self.kish < UNEVEN * self.domains.counts)

    @property
    def by_chance(self) -> Array | None:
        """The rows that were not sure to be drawn; None if none was."""
        return self.series.by_chance

    @property
    def exact(self) -> Array:
        """The domains none of whose rows is here by chance."""
        return np.asarray(self.series.owners.counts == 0)

    def in_series(self, weighted: Array) -> tuple[Array, Array | float]:
        """Turn these rows' scores into the series', and give any variance that those omit."""
        return self.series.sampled(weighted), 0.0

    def counted(self, telling: Array | None) -> Array | None:
        """Which of the series' rows count for the degrees of freedom; None if all do."""
        return None if telling is None else self.series.sampled(telling)
