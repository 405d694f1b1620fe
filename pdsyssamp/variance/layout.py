"""The rows that statistics are computed from, and how their scores reach a variance formula.

A plain layout hands its scores to the formula. Any other overrides ``spread``, and turns them into
the scores of a simpler layout: that of the rows that were asked, say, or of whole clusters.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.series import Series
from pdsyssamp.variance.spread import Spread, Terms, spread_along

UNEVEN = 0.9  # weights count as unequal where Kish's size is under this share of the rows


@dataclass(frozen=True)
class Layout:
    """Weighted rows, domain after domain, and the series in which they were drawn."""

    domains: Segments
    weight: Array
    series: Series
    population: float  # the rows that the sample speaks for; infinite if unknown

    @staticmethod
    def of(sample: Sample, rows: Array | None, domains: Segments) -> Layout:
        """Lay out some rows of a sample; None stands for all, as they are."""
        weight = sample.weight if rows is None else sample.weight[rows]
        population = sample.scheme.population or np.inf
        return Layout(domains, weight, Series(sample, rows, domains), population)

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

    def spread(self, terms: Terms, formula: Formula) -> Spread:
        """How the sums of these rows' scores vary."""
        share, is_uneven = self.domain_weight / self.population, bool(self.uneven.any())
        return spread_along(self.series, terms, formula, share, is_uneven=is_uneven)
