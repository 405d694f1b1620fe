"""What the variance is worked out from: rows by domain, and a score for each of them.

A statistic's error is about the sum of its scores over the sample, divided by its scale. The
variance of that sum is all that the rest of this package has to find.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide, pick
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.series import Series

UNEVEN = 0.9  # weights count as unequal where Kish's size is under this share of their number
# The steps of reweighting for nonresponse: in a domain's part of a stratum, in its part of a
# cluster, and in a whole stratum.
STEPS = 3
MOST_LEVERAGE = 0.8  # beyond this a residual is all but 0, and dividing would only blow up noise


def restoring(leverage: Array, most: float = MOST_LEVERAGE) -> Array:
    """The factor that undoes a unit's pull on the fit, which hides its residual: 1 / (1 - h).

    The jackknife does the same. Rows, clusters and calibrations all take it from here.
    """
    return divide(1, 1 - np.minimum(leverage, most))


def first_fractions(first: Sample) -> Array:
    """Each cluster's sampling fraction f, which is 1 if it was certain."""
    return np.where(first.is_certain, 1.0, first.strata.expand(first.pattern.fraction))


def cautious(first: Sample) -> Sample:
    """Set f to 0 in strata whose declared clusters may have been subsampled in an unknown way."""
    stage = first.scheme.stage
    if stage is None or not stage.unseen.any():
        return first
    fraction = np.where(stage.unseen[first.pattern.stratum], 0, first.pattern.fraction)
    return replace(first, pattern=replace(first.pattern, fraction=fraction))


class ClusterParts(NamedTuple):
    """The parts into which domains cut the clusters."""

    runs: Segments  # the rows of each part
    cluster: Array  # that each part is in
    owners: Segments  # the parts of each domain
    weight: Array  # of each part


@dataclass(frozen=True)
class DomainRows:
    """Weighted rows of a sample, domain after domain. A row may stand in several domains."""

    sample: Sample
    rows: Array | None  # their places in the sample; None for all, as they are
    domains: Segments
    weight: Array

    @staticmethod
    def of(sample: Sample, rows: Array | None, domains: Segments) -> DomainRows:
        return DomainRows(sample, rows, domains, pick(sample.weight, rows))

    @staticmethod
    def whole(sample: Sample) -> DomainRows:
        return DomainRows.of(sample, None, Segments([sample.strata.total]))

    @property
    def places(self) -> Array:
        return np.arange(self.domains.total) if self.rows is None else self.rows

    @cached_property
    def source(self) -> Array | None:
        """Their ilocs in the user's frame; None if they are all of its rows, in order."""
        source = self.sample.source
        return self.rows if source is None else pick(source, self.rows)

    @property
    def pooled(self) -> DomainRows:
        """The rows of domains that do not overlap, as one domain."""
        if len(self.domains) == 1:
            return self
        weight = np.full(self.sample.strata.total, np.nan)
        weight[self.places] = self.weight
        rows = np.flatnonzero(~np.isnan(weight))
        return DomainRows(self.sample, rows, Segments([len(rows)]), weight[rows])

    @cached_property
    def domain_weight(self) -> Array:
        """Each domain's estimated size in the frame."""
        return self.domains.sum(self.weight)

    @property
    def plain_fraction(self) -> Array | float | None:
        """The sampling fraction that ``deff`` assumes, or None to take it from the weights."""
        if (fractions := self.sample.plain_fractions) is None:
            return self.sample.scheme.plain_fraction(self.sample.weight)
        drawn = np.nan_to_num(self.weight * pick(fractions, self.rows), nan=1)
        return np.asarray(self.domains.sum(drawn) / self.domain_weight)

    def centred(self, y: Array, weight: Array | None = None) -> tuple[Array, Array]:
        """Values less their domain's mean, and those means, under these rows' weights or others.

        Working from each domain's first value keeps small differences exact beside a large mean.
        """
        domains = self.domains
        size = self.domain_weight if weight is None else domains.sum(weight)
        first = y[domains.starts]
        residual = y - domains.expand(first)
        shift = domains.dot(self.weight if weight is None else weight, residual) / size
        residual -= domains.expand(shift)
        return residual, first + shift

    @cached_property
    def kish(self) -> Array:
        """Each domain's effective number of rows, (Σw)² / Σw² (Kish 1965)."""
        return np.asarray(self.domain_weight**2 / self.domains.dot(self.weight, self.weight))

    @property
    def uneven(self) -> Array:
        """Whether a domain's weights differ enough to matter."""
        return np.asarray(self.kish < UNEVEN * self.domains.counts)

    @cached_property
    def clusters(self) -> ClusterParts:
        assert self.sample.clusters is not None
        cluster = pick(self.sample.clusters.inner.strata.ids, self.rows)
        runs = Segments.of_runs(self.domains.ids, cluster)
        owners = Segments(self.domains.count(runs.starts))
        return ClusterParts(runs, cluster[runs.starts], owners, runs.sum(self.weight))

    @cached_property
    def units(self) -> tuple[Segments, Array]:
        """Cut each domain's rows into the units that were drawn, and give each unit's stratum.

        A certain cluster that was subsampled is a stratum, whose units are the rows drawn in it.
        """
        sample = self.sample
        if sample.clusters is None:
            return Segments(np.ones(self.domains.total)), sample.strata.ids[self.places]
        first, inner = sample.clusters
        cluster = inner.strata.ids[self.places]
        is_open = ((first_fractions(first) >= 1) & (inner.pattern.fraction < 1))[cluster]
        units = Segments.of_runs(self.domains.ids, cluster, inner.slot[self.places] * is_open)
        strata = np.where(is_open, len(first.strata) + cluster, first.strata.ids[cluster])
        return units, strata[units.starts]

    @cached_property
    def series(self) -> Series:
        """The series of the first stage: of these rows, or of their clusters."""
        if self.sample.clusters is None:
            return Series(self.sample, self.rows, self.domains)
        return Series(self.sample.units, *self.clusters[1:])

    @cached_property
    def cluster_evenness(self) -> Array:
        """By domain: Kish's effective number of clusters over their number; 1 if they are even."""
        _, cluster, owners, weight = self.clusters
        first = self.sample.units
        is_drawn = first.pattern.fraction[first.strata.ids[cluster]] < 1  # not in a whole stratum
        weight = weight * is_drawn
        evenness = divide(
            owners.sum(weight) ** 2, owners.dot(weight, weight) * owners.sum(is_drawn), 1
        )
        return np.where(evenness < UNEVEN, evenness, 1.0)

    @property
    def cluster_leverage(self) -> Array:
        """For each row: its cluster's share of the domain's weight, if the clusters are uneven."""
        runs, _, owners, weight = self.clusters
        share = weight * owners.expand((self.cluster_evenness < 1) / self.domain_weight)
        return np.repeat(share, runs.counts)

    @property
    def clumping(self) -> Array | float:
        """By domain: Kish's size of the clusters over that of the rows.

        Kish's size shrinks by this factor if the rows of a cluster are all alike.
        """
        if self.sample.clusters is None:
            return 1.0
        owners, weight = self.clusters[2:]
        is_drawn = self.series.owners.counts > 0  # certain clusters are strata, and not units
        return np.where(is_drawn, self.domain_weight**2 / owners.dot(weight, weight) / self.kish, 1)

    @cached_property
    def fractions(self) -> Array:
        """Each row's sampling fraction f; with clusters, the product of both stages' fractions."""
        fractions = first_fractions(self.sample.units)
        if (stages := self.sample.clusters) is not None:
            fractions = (fractions * stages.inner.pattern.fraction)[stages.inner.strata.ids]
        return pick(fractions, self.rows)

    @cached_property
    def by_chance(self) -> Array | None:
        """The rows that were not sure to be drawn; None if that is all of them."""
        if self.sample.clusters is None:
            return self.series.by_chance
        first = first_fractions(cautious(self.sample.units))[self.clusters.cluster]
        chance = (self.fractions < 1) | np.repeat(first < 1, self.clusters.runs.counts)
        return None if chance.all() else chance

    @property
    def only_certain(self) -> Array:
        """The domains none of whose rows is here by chance."""
        if self.by_chance is None:
            return np.zeros(len(self.domains), dtype=bool)
        return np.asarray(self.domains.sum(self.by_chance) == 0)


@dataclass(frozen=True)
class Scores:
    """A row's score is its ``values`` entry, plus its weight times its domain's ``offset``."""

    rows: DomainRows
    values: Array  # weight times residual, for each row
    offset: Array | None = None  # the domain means of a total, held apart for precision
    counted: Array | None = None  # the rows that count for the degrees of freedom, if not all
    is_share: Array | bool = False  # by domain: whether it is a share, and gets Wilson's limits
    between: Array | None = None  # for each row: a factor on its part of its cluster's total
    # With shape (STEPS, rows): scores whose squares each step of nonresponse adds to the variance.
    # They restore what the finite population correction takes, as nonresponse has none.
    response: Array | None = None
    spans: bool = False  # whether rows outside the domain score too, as after calibration
    held: Array | float = (
        1.0  # by domain: these rows' share of its weight, if other parts have some
    )

    @property
    def in_full(self) -> Array:
        if self.offset is None:
            return self.values
        return np.asarray(self.values + self.rows.weight * self.rows.domains.expand(self.offset))

    def with_cluster_leverage(self) -> Scores:
        """Restore each large cluster's residual. A total fits no mean, and needs none of that."""
        if self.rows.sample.clusters is None or self.offset is not None:
            return self
        return replace(self, between=restoring(self.of_whole(self.rows.cluster_leverage)))

    def of_whole(self, shares: Array) -> Array:
        """Turn each row's share of these rows' weight into a share of its whole domain's."""
        return shares * (
            self.held if isinstance(self.held, float) else self.rows.domains.expand(self.held)
        )


def stacked(parts: list[Scores]) -> Scores:
    """The domains of several sets of scores on one sample, one set after another."""
    if len(parts) == 1:
        return parts[0]

    def joined(name: str, fillers: list[Array]) -> Array | None:
        given = [getattr(part, name) for part in parts]
        if all(each is None for each in given):
            return None
        both = zip(given, fillers, strict=True)
        return np.concatenate([filler if own is None else own for own, filler in both], axis=-1)

    domains = Segments(np.concatenate([part.rows.domains.counts for part in parts]))
    places = np.concatenate([part.rows.places for part in parts])
    return Scores(
        DomainRows.of(parts[0].rows.sample, places, domains),
        np.concatenate([part.values for part in parts]),
        offset=joined("offset", [np.zeros(len(part.rows.domains)) for part in parts]),
        between=joined("between", [np.broadcast_to(1.0, len(part.values)) for part in parts]),
        response=joined("response", [np.broadcast_to(0.0, (STEPS, len(p.values))) for p in parts]),
    )


class Fit(NamedTuple):
    """Scores after calibration: each domain's own, less ``loadings`` times the shared columns."""

    # Writes out the domains, and then the shared columns; None if every domain has all rows.
    basis: Callable[[], Scores] | None
    loadings: Array  # with shape (domains, shared columns)
    residuals: Scores  # the result, on each domain's own rows
    is_fitted: Array  # by domain: whether the calibration columns fit its scores exactly
    spare: float  # the share of the degrees of freedom that the fit leaves
    whole: DomainRows  # all rows, with their calibrated weights
    size: Array | None = None  # the last shared column, if the sum of the weights has an error


class Adjusted(NamedTuple):
    """A statistic's scores at each step of the weighting."""

    observed: Scores  # on the rows that answered
    design: Scores  # after nonresponse, on the rows that were asked
    fit: Fit | None  # after calibration, if there was one
    scale: Array  # by domain
    exact: Array  # the domains that would have the same rows and weights in every sample
    is_known: bool = False  # whether the statistic reads only columns that were calibrated on
