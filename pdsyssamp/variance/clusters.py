"""Two stages: a formula on the clusters' score totals, plus what it leaves out within them.

With f the first stage's fraction, the totals' variance has 1 - f of the second stage's in it
already, so f times that is added (Särndal, Swensson and Wretman 1992, 4.3).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.sample.sample import Clusters, Sample
from pdsyssamp.variance.formulas import Formula, within_clusters
from pdsyssamp.variance.layout import UNEVEN, Layout
from pdsyssamp.variance.series import Series
from pdsyssamp.variance.spread import Spread, Terms, spread_along

MOST_LEVERAGE = 0.8  # beyond this a residual is all but 0, and dividing would only blow up noise


def first_fractions(first: Sample) -> Array:
    """Each cluster's f, which is 1 if it was certain."""
    return np.where(first.slot < 0, 1.0, first.strata.spread(first.pattern.fraction))


def cautious(first: Sample) -> Sample:
    """Drop 1 - f where there may have been a second stage that nothing is known of."""
    stage = first.scheme.stage
    if stage is None or not stage.unseen.any():
        return first
    fraction = np.where(stage.unseen[first.pattern.stratum], 0, first.pattern.fraction)
    return replace(first, pattern=replace(first.pattern, fraction=fraction))


@dataclass(frozen=True)
class Clustered(Layout):
    """Its series are those of the clusters."""

    stages: Clusters
    runs: Segments  # the rows of one domain in one cluster
    cluster: Array  # of each run

    @cached_property
    def _owners(self) -> Segments:
        return Segments(self.domains.count(self.runs.starts))

    @cached_property
    def _first(self) -> Array:
        return first_fractions(self.stages.first)[self.cluster]

    @cached_property
    def fractions(self) -> Array:
        both = self._first * self.stages.inner.pattern.fraction[self.cluster]
        return np.repeat(both, self.runs.counts)

    @cached_property
    def by_chance(self) -> Array | None:
        first = first_fractions(cautious(self.stages.first))[self.cluster]
        chance = (self.fractions < 1) | np.repeat(first < 1, self.runs.counts)
        return None if chance.all() else chance

    @property
    def only_certain(self) -> Array:
        chance = self.by_chance
        return (
            np.zeros(len(self.domains), bool) if chance is None else self.domains.sum(chance) == 0
        )

    @cached_property
    def _cluster_kish(self) -> Array:
        weight = self.runs.sum(self.weight)
        return np.asarray(self.domain_weight**2 / self._owners.dot(weight, weight))

    @property
    def clumping(self) -> Array:
        is_drawn = self.series.owners.counts > 0  # certain clusters are strata, and not units
        return np.where(is_drawn, self._cluster_kish / self.kish, 1)

    def _between(self, terms: Terms, formula: Formula) -> Spread:
        series, first = self.series, self.stages.first
        if formula.is_auto and (careful := cautious(first)) is not first:
            series = Series(careful, self.cluster, self._owners, self.runs.sum(self.weight))
        telling = None if terms.telling is None else self.runs.sum(terms.telling) > 0
        totals = terms._replace(weighted=self.runs.sum(terms.weighted), telling=telling)
        share, owners = np.zeros(len(self.domains)), self._owners
        is_uneven = (self._cluster_kish < UNEVEN * owners.counts) & formula.is_auto
        if terms.level is None and is_uneven.any():
            # A large cluster pulls the mean to itself and hides its residual, as a heavy row does.
            pull = self.runs.sum(self.weight) / owners.spread(self.domain_weight)
            pull = np.minimum(pull, MOST_LEVERAGE) * owners.spread(is_uneven)
            totals = totals._replace(weighted=totals.weighted / (1 - pull))
        found = spread_along(series, totals, formula, share, is_uneven=bool(self.uneven.any()))
        fewer = np.maximum(found.dof * self._cluster_kish / owners.counts, np.minimum(found.dof, 1))
        return found._replace(dof=np.where(is_uneven, fewer, found.dof))

    def _within(self, terms: Terms, formula: Formula, factors: Array) -> Spread:
        """The variance within clusters, each times its run's factor."""
        scale = np.repeat(np.sqrt(factors), self.runs.counts)
        kept, inner = scale > 0, self.stages.inner
        rows, domains = self.places[kept], self.domains.keep(kept)
        series = Series(inner, rows, domains, (self.weight * scale)[kept])
        telling = None if terms.telling is None else terms.telling[kept]
        scaled = terms._replace(weighted=(terms.weighted * scale)[kept], telling=telling)
        share, formula = np.zeros(len(domains)), within_clusters(formula, inner)
        return spread_along(series, scaled, formula, share, is_uneven=False)

    def spread(self, terms: Terms, formula: Formula) -> Spread:
        between, first = self._between(terms, formula), self.stages.first
        fraction = (
            first_fractions(cautious(first))[self.cluster] if formula.is_auto else self._first
        )
        variance = (
            between.variance + self._within(terms, formula, fraction * (fraction < 1)).variance
        )
        if not (fraction >= 1).any():
            return between._replace(variance=variance)
        # A certain cluster is a stratum, whose rows count for the degrees of freedom.
        certain = self._within(terms, formula, 1.0 * (fraction >= 1))
        outer, inner = np.nan_to_num(between.dof), np.nan_to_num(certain.dof)
        dof, total = outer + inner, variance + certain.variance
        if formula.is_auto:
            parts = variance**2 / np.maximum(outer, 1) + certain.variance**2 / np.maximum(inner, 1)
            dof = np.minimum(dof, divide(total**2, parts, np.inf))
        return between._replace(
            variance=total,
            dof=np.where(np.isnan(between.dof) & np.isnan(certain.dof), np.nan, dof),
            skewness=between.skewness * divide(variance, total) ** 1.5,
            has_zeros=between.has_zeros | certain.has_zeros,
        )


def lay_out(sample: Sample, rows: Array | None, domains: Segments) -> Layout:
    """Lay out some rows of any sample; None stands for all, as they are."""
    if (stages := sample.clusters) is None:
        return Layout.of(sample, rows, domains)
    places = slice(None) if rows is None else rows
    weight, cluster = sample.weight[places], stages.inner.strata.ids[places]
    runs = Segments.of_runs(domains.ids, cluster)
    cluster, owners = cluster[runs.starts], Segments(domains.count(runs.starts))
    series = Series(stages.first, cluster, owners, runs.sum(weight))
    return Clustered(sample, rows, domains, weight, series, stages, runs, cluster)


def lay_out_whole(sample: Sample) -> Layout:
    """Lay out all rows as one domain."""
    return lay_out(sample, None, Segments([sample.strata.total]))
