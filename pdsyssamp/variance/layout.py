"""The rows that statistics are computed from, and how their scores reach a variance formula.

A plain layout hands its scores to the formula. Any other overrides ``spread``, and turns them into
the scores of a simpler layout: that of the rows that were asked, say, or of whole clusters.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, pick
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.series import Series
from pdsyssamp.variance.spread import Spread, Terms, spread_along

UNEVEN = 0.9  # weights count as unequal where Kish's size is under this share of the rows


class RowScores(NamedTuple):
    """A score for each row of a layout, and by domain the variance that those cannot show."""

    layout: Layout
    values: Array
    omitted: Array


@dataclass(frozen=True)
class Layout:
    """Weighted rows, domain after domain, and the series in which they were drawn."""

    sample: Sample
    rows: Array | None  # their places in the sample; None for all, as they are
    domains: Segments
    weight: Array
    series: Series

    @staticmethod
    def of(sample: Sample, rows: Array | None, domains: Segments) -> Layout:
        """Lay out some rows of a sample that has one stage."""
        weight = pick(sample.weight, rows)
        return Layout(sample, rows, domains, weight, Series(sample, rows, domains))

    @property
    def places(self) -> Array:
        return np.arange(self.domains.total) if self.rows is None else self.rows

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
    def only_certain(self) -> Array:
        """The domains none of whose rows is here by chance."""
        return np.asarray(self.series.owners.counts == 0)

    @property
    def exact(self) -> Array:
        """The domains whose rows would give the same estimate in every sample."""
        return self.only_certain

    @property
    def fractions(self) -> Array:
        """For each row, the share of its variance that the finite population correction takes."""
        fractions, series = np.ones(self.domains.total), self.series
        drawn = slice(None) if series.by_chance is None else series.by_chance
        fractions[drawn] = series.cells.spread(series.pattern.fraction)
        return fractions

    @property
    def clumping(self) -> Array | float:
        """What Kish's size shrinks by, if the rows that were drawn together are all alike."""
        return 1.0

    def spread(self, terms: Terms, formula: Formula) -> Spread:
        """How the sums of these rows' scores vary."""
        share = self.domain_weight / (self.sample.scheme.population or np.inf)
        return spread_along(self.series, terms, formula, share, is_uneven=bool(self.uneven.any()))

    def row_scores(self, terms: Terms) -> RowScores:
        """The scores in full, before the weights' adjustments are allowed for."""
        values = terms.weighted
        if terms.level is not None:
            values = values + self.weight * self.domains.spread(terms.level)
        return RowScores(self, values, np.zeros(len(self.domains)))

    def adjusted(self, scores: Array, formula: Formula) -> tuple[Array, Array]:
        """Allow for those adjustments in scores that span the sample, a line for each statistic.

        Also gives the variance that the new scores cannot show.
        """
        return scores, np.zeros(len(scores))
