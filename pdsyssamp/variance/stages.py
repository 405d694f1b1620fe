"""Applying a formula to each stage of a sample, and adding up over strata and stages.

With two stages, the formula goes to the clusters' score totals. With f the first stage's fraction,
their variance has 1 - f of the second stage's in it already, so f times that is added (Särndal,
Swensson and Wretman 1992).
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.variance import dof as rules
from pdsyssamp.variance.formulas import Formula, Kernel, within_clusters
from pdsyssamp.variance.scores import DomainRows, Scores, cautious, first_fractions
from pdsyssamp.variance.series import Series, Squares, evaluate

WILD = 1.2  # the standard deviation of log weights above which intervals cover too seldom


class Component(NamedTuple):
    """One part of a variance: a score for each row of a series, and the terms that they enter."""

    series: Series
    z: Array
    kernel: Kernel

    def by_cell(self) -> Array:
        return evaluate(self.kernel(self.series, self.z))


class Summary(NamedTuple):
    """For each domain: how the sum of its scores varies from sample to sample."""

    variance: Array
    dof: Array  # NaN for a domain without a series
    skewness: Array


def _squares(series: Series, z: Array) -> list[Squares]:
    return [series.each_row(z)]


def _lone_squares(series: Series, z: Array) -> list[Squares]:
    """(1 - f)·z², the variance that a stratum's only unit contributes."""
    return [series.each_row(z).times((1 - series.pattern.fraction) * series.lone)]


def _resizing(series: Series, z: Array, *, is_curved: bool) -> list[Squares]:
    """φ(1 - φ)·(mean z)²: a sample that may have a row more or less gains or loses a score.

    That row lies at an end. On a straight trend, the term for trend allows for that. With jitter
    there is no such term, and the row is the last. Scores that rise towards both ends escape it.
    """
    pattern, (first, last) = series.pattern, series.ends(z)
    total = pattern.length * (first + last) / 2 if is_curved else series.cells.sum(z)
    total = np.where(pattern.shifts == 0, pattern.length * last, total)
    if pattern.rescaled.any():  # that row then takes its weight from the others
        total = total - series.cells.sum(z) * pattern.rescaled
    return [series.each_cell(total).times(pattern.resizing)]


def _mean_unit_weight(rows: DomainRows) -> Array:
    """Each domain's weight, over the number of units in the strata in which it has rows."""
    sample = rows.sample
    cells = Segments.of_runs(rows.domains.ids, sample.strata.ids[rows.places])
    units = sample.units.pattern.length[sample.strata.ids[rows.places[cells.starts]]]
    return divide(rows.domain_weight, Segments(rows.domains.count(cells.starts)).sum(units))


class StageScores:
    """The scores of one stage's units.

    ``share`` is each domain's share of the frame, or 0. It is None for the first stage of a survey.
    """

    def __init__(
        self,
        series: Series,
        scores: Scores,
        values: Array,
        counted: Array | None,
        formula: Formula,
        share: Array | float | None = 0.0,
    ) -> None:
        self.series = series
        self.formula = formula
        self._scores = scores
        self._counted = None if counted is None else series.sampled(counted)
        self._share = share
        self._residual = self.z = self._full = series.sampled(values)
        if scores.offset is not None and len(series.cells):
            # Where a constant in the scores would cancel in the formula, it is left out, so that
            # no digits are lost.
            cells = series.cells
            offset = cells.expand(scores.offset[series.owners.ids])
            unseen = series.complete & (series.pattern.scaled | (not formula.sees_size))
            common = cells.expand(series.weight[cells.starts] * unseen)
            self.z = self._residual + offset * (series.weight - common)
            self._full = self.z + offset * common if series.pattern.resizing.any() else self.z

    def components(self) -> list[Component]:
        series = self.series
        if not len(series.cells):
            return []
        parts = [Component(series, self.z, self.formula.terms)]
        if self.formula.corrections.resizing and series.pattern.resizing.any():
            kernel = partial(_resizing, is_curved=self.formula.is_curved)
            parts.append(Component(series, self._full, kernel))
        if series.lone.any():
            parts += [Component(series, z, _lone_squares) for z in self._lone_scores()]
        return parts

    def _lone_scores(self) -> list[Array]:
        """A stratum's only unit is compared with its domain's mean.

        In a total, it also varies in what it weighs. In a survey that is set against the mean
        weight of a unit, so that its total is set against the units' mean total. In a drawn sample
        it varies by falling in the domain or not: (1 - f)·w²·ȳ²·(1 - the domain's share).
        """
        series, offset = self.series, self._scores.offset
        if offset is None:
            return [self._residual]
        expand = series.domains.expand
        if self._share is None:
            apart = series.weight - expand(_mean_unit_weight(self._scores.rows))
            return [self._residual + expand(offset) * apart]
        varying = expand(np.sqrt(np.maximum(1 - self._share, 0)) * offset)
        return [self._residual, varying * series.weight]

    def variance(self) -> Array:
        """The stage's variance in each cell, which is a domain's part of a stratum."""
        return np.asarray(
            sum((part.by_cell() for part in self.components()), np.zeros(len(self.series.cells)))
        )

    def summary(self) -> Summary:
        series = self.series
        formula = self.formula
        owners = series.owners
        zeros = np.zeros(len(owners))
        if not len(series.cells):
            return Summary(zeros, zeros + np.nan, zeros)
        by_cell = self.variance()
        group = formula.groups and series.of_sample(formula.groups(series.sample))
        each, dof = rules.of_domains(series, formula.dof, group, self._counted)
        if formula.corrections.strata_dof and owners.counts.max() > 1:
            if self._scores.offset is not None:  # a total's d counts the zeros outside its domain
                units = series.pattern.replicates if formula.sees_size else series.pattern.length
                each = np.maximum(each, formula.dof(units))
            dof = np.where(
                self._scores.is_share, dof, rules.over_strata(owners, by_cell, each, dof)
            )
        skewness = self.skewness() if formula.corrections.skewness else zeros
        return Summary(owners.sum(by_cell), np.where(owners.counts > 0, dof, np.nan), skewness)

    def skewness(self) -> Array:
        """κ: the skewness of each domain's estimate, less what chance alone gives normal data."""
        series = self.series
        cells = series.cells
        mean = cells.sum(self.z) / series.pattern.length
        zeros = series.pattern.length - cells.counts
        # The scores of the whole sample's mean are centred already.
        is_centred = len(cells) == 1 and abs(mean[0]) <= 1e-9 * np.abs(self.z[:64]).max()
        centred = self.z if is_centred else self.z - cells.expand(mean)
        second = cells.dot(centred, centred) + zeros * mean**2
        third = cells.dot(centred, centred, centred) - zeros * mean**3
        second, third = map(series.owners.sum, cumulants(second, third, series.pattern.fraction))
        units = series.domains.counts
        if self._scores.spans:
            units = Series(
                series.sample, None, Segments([series.sample.strata.total])
            ).domains.counts
        return beyond_chance(divide(third, second**1.5), units)


def cumulants(second: Array, third: Array, fraction: Array) -> tuple[Array, Array]:
    """The second and third cumulants of a sum of scores drawn without replacement.

    ``second`` and ``third`` are the sums of the centred scores' squares and cubes.
    """
    return (1 - fraction) * second, (1 - fraction) * np.maximum(1 - 2 * fraction, 0) * third


def beyond_chance(skewness: Array, units: Array) -> Array:
    """Shrink a skewness towards 0 by 2√6/n: two standard errors for a mean of n normal values."""
    return np.asarray(
        np.sign(skewness) * np.maximum(np.abs(skewness) - divide(2 * np.sqrt(6), units), 0)
    )


def _within(scores: Scores, formula: Formula, factors: Array) -> StageScores:
    """The second stage: the rows within clusters.

    ``factors`` multiply the variance in each domain's part of each cluster.

    Where the rows are members, the units are the rows that were drawn, with their members' totals.
    """
    rows = scores.rows
    assert rows.sample.clusters is not None
    inner = rows.sample.clusters.inner
    runs, _, owners, _ = rows.clusters
    counts = runs.counts * (factors > 0)  # without a frame's size, a survey keeps no row here
    scale = np.repeat(np.sqrt(factors), counts)
    kept = np.repeat(factors > 0, runs.counts) if counts.any() else slice(0)
    places = rows.places[kept]
    domains = Segments(owners.sum(counts))
    weight = rows.weight[kept] * scale
    counted = None if scores.counted is None else scores.counted[kept]
    values = scores.values[kept] * scale
    if rows.sample.member_order is not None:
        inner, members = rows.sample.clusters.second()
        unit = members.ids[places]
        parts = Segments.of_runs(domains.ids, unit)
        places = unit[parts.starts]
        domains = Segments(domains.count(parts.starts))
        weight = parts.sum(weight)
        values = parts.sum(values)
        counted = None if counted is None else parts.sum(counted) > 0
    series = Series(inner, places, domains, weight)
    return StageScores(series, scores, values, counted, within_clusters(formula, inner))


def stages(scores: Scores, formula: Formula) -> list[StageScores]:
    """The first stage; with clusters also the rows in drawn ones, then those in certain ones."""
    rows = scores.rows
    sample = rows.sample
    is_survey = Trait.UNORDERED in sample.scheme.traits
    if sample.clusters is None:
        share = None if is_survey else rows.domain_weight / (sample.scheme.population or np.inf)
        return [StageScores(rows.series, scores, scores.values, scores.counted, formula, share)]
    first = cautious(sample.units) if formula.corrections.unseen_stage else sample.units
    series = rows.series if first is sample.units else Series(first, *rows.clusters[1:])
    runs = rows.clusters.runs
    totals = runs.sum(scores.values if scores.between is None else scores.values * scores.between)
    counted = None if scores.counted is None else runs.sum(scores.counted) > 0
    fraction = first_fractions(first)[rows.clusters.cluster]
    found = [StageScores(series, scores, totals, counted, formula, None if is_survey else 0.0)]
    found.append(_within(scores, formula, fraction * (fraction < 1)))
    if (fraction >= 1).any():
        found.append(_within(scores, formula, 1.0 * (fraction >= 1)))
    return found


def response_components(scores: Scores) -> list[Component]:
    """The variance of nonresponse that 1 - f wrongly removes, as a sum of squares for each step."""
    if scores.response is None:
        return []
    series = Series(scores.rows.sample, scores.rows.rows, scores.rows.domains, keeps_certain=True)
    return [Component(series, z, _squares) for z in scores.response if z.any()]


def summarise(scores: Scores, found: list[StageScores]) -> Summary:
    """Add up the stages, and what nonresponse adds to them."""
    corrections = found[0].formula.corrections
    variance, dof, skewness = found[0].summary()
    if len(found) > 1:
        variance = variance + found[1].series.owners.sum(found[1].variance())
        if corrections.weight_dof:
            dof = rules.of_unequal_clusters(dof, scores.rows.cluster_evenness)
    if len(found) > 2:  # a certain cluster is a stratum, whose rows are the sampling units
        certain = found[2].summary()
        dof = rules.of_both_stages(
            [variance, certain.variance], [dof, certain.dof], is_limited=corrections.strata_dof
        )
        skewness = skewness * divide(variance, variance + certain.variance) ** 1.5
        variance = variance + certain.variance
    if scores.response is not None:
        variance = variance + scores.rows.domains.sum((scores.response**2).sum(axis=0))
    return Summary(variance, dof, skewness)


def _least_deviation(squares: Array, dof: Array) -> Array:
    """A standard deviation, less its standard error."""
    return np.asarray(np.sqrt(divide(squares, dof)) * (1 - np.sqrt(divide(0.5, dof))))


def wild_weights(rows: DomainRows, series: Series, z: Array | None = None) -> Array:
    """By domain: whether weights vary so much within strata that the heaviest hold the variance.

    The test is that the standard deviation of log weights, less its standard error, exceeds
    ``WILD``. Logarithms show that even in a sample that lacks the heaviest rows. Given scores
    ``z``, the mean of the centred log weights, weighted by z², must also exceed half their
    standard deviation.
    """
    cells = series.cells
    owners = series.owners
    if not len(cells) or not (rows.uneven.any() or DomainRows.whole(rows.sample).uneven.any()):
        return np.zeros(len(owners), dtype=bool)
    logs = np.log(series.weight)
    means, squares = cells.moments(logs)
    squares = owners.sum(squares)
    dof = owners.sum(cells.counts - 1)
    least = _least_deviation(squares, dof)
    if (sample := rows.sample).clusters is None:
        # A domain that missed its heavy rows looks tame, so all the rows of its strata count too.
        drawn = sample.strata.keep(~sample.is_certain)
        every = np.log(sample.weight[~sample.is_certain])
        of_strata = drawn.sum(every**2) - divide(drawn.sum(every) ** 2, drawn.counts)
        both = (np.maximum(each, 0)[series.stratum] for each in (of_strata, drawn.counts - 1))
        least = np.maximum(least, _least_deviation(*map(owners.sum, both)))
    if z is None or not (least > WILD).any():
        return np.asarray(least > WILD)
    logs = logs - cells.expand(means)
    heavier = divide(owners.sum(cells.dot(z, z, logs)), owners.sum(cells.dot(z, z)))
    return np.asarray((least > WILD) & (heavier > np.sqrt(divide(squares, dof)) / 2))
