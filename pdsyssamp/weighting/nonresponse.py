"""``missing="reweight"``: the rows that answered stand in for those that did not.

Each step gives new weights, and maps the respondents' scores to those of two-phase sampling
(Särndal, Swensson and Wretman 1992): every row scores its weighting class's mean, and a
respondent also its distance from that.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, divide, group_order
from pdsyssamp.sample.calibrated import calibrated_rate
from pdsyssamp.sample.respondents import close_up, pool_waves
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import STEPS, DomainRows, Scores, first_fractions


def _refuse_silent_stratum() -> NoReturn:
    raise SyssampError(
        "missing='reweight' needs an answer in every stratum, and one or more have none. "
        "Pass missing='domain' to speak for the respondents only."
    )


def pooled_strata(sample: Sample) -> Segments:
    """The rows of each stratum, with its waves together."""
    if sample.wave is None:
        return sample.strata
    return Segments(np.bincount(sample.pattern.stratum, sample.strata.counts))


def _lacks_stratum(sample: Sample) -> bool:
    scheme = sample.scheme
    if sample.wave is None:
        return bool(sample.pattern.drawn.sum() < sample.drawn)
    if scheme.calibration is not None:
        return bool(scheme.calibration.kept.sum() < sample.drawn)
    drawn = scheme.stratum_rows
    return bool(drawn.sum() < scheme.row_count)


def scaled_up(sample: Sample, answered: Array) -> Sample:
    """The respondents alone, with their weights divided by the response rate."""
    found = close_up(sample, answered)
    if sample.wave is not None:
        found = pool_waves(sample, found, has_gaps=sample.absent > 0)
    if not found.is_complete or _lacks_stratum(sample):
        _refuse_silent_stratum()
    closed = found.sample
    rate = found.rate
    if sample.absent:  # a calibration has made up for some of the gaps already
        rate = rate / closed.strata.expand(calibrated_rate(closed))
    return replace(closed, weight=closed.weight / rate)


def _class_codes(cells: Segments, certain: Array, answered: Array) -> Array:
    """Number each row's weighting class, which is its cell.

    A cell's certain rows form a class of their own, unless one of them is blank.
    """
    stand_alone = cells.sum(certain & ~answered) == 0
    return np.asarray(2 * cells.ids + (certain & stand_alone[cells.ids]))


def _rates(codes: Array, weight: Array, answered: Array) -> Array:
    """For each row: the share of its class's weight that answered."""
    return np.asarray(
        divide(np.bincount(codes, weight * answered), np.bincount(codes, weight))[codes]
    )


def _varied(weight: Array, raised: Array, codes: Array, factors: Array, noise: Array) -> Array:
    """Repeat a step of reweighting on a replicate, whose weights are these times ``factors``.

    ``raised`` is 0 for a row without an answer. Returns the factors on the raised weights.
    """
    asked = divide(np.bincount(codes, weight * factors), np.bincount(codes, weight))
    factors = factors * noise
    answered = divide(np.bincount(codes, raised * factors), np.bincount(codes, raised), 1.0)
    return np.asarray(factors * (asked / answered)[codes])


class StratumClasses(NamedTuple):
    """Nonresponse against whole strata, in a calibrated sample, whose rows must all stay."""

    whole: DomainRows  # with the weights as calibrated, and as raised within each cluster
    codes: Array  # for each row, its class
    answered: Array  # whether the row answered, or with clusters any row of its cluster
    rate: Array

    @staticmethod
    def of(sample: Sample, answered: Array) -> StratumClasses:
        whole = DomainRows.whole(sample)
        if sample.clusters is not None:
            within = _rates(sample.clusters.inner.strata.ids, sample.weight, answered)
            whole = replace(whole, weight=sample.weight * divide(answered, within, 1.0))
            answered = within > 0
        certain = sample.is_certain & (sample.clusters is None)
        codes = _class_codes(pooled_strata(sample), certain, answered)
        if not (rate := _rates(codes, whole.weight, answered)).all():
            _refuse_silent_stratum()
        return StratumClasses(whole, np.unique(codes, return_inverse=True)[1], answered, rate)

    @property
    def raised(self) -> Array:
        return np.asarray(self.whole.weight * self.answered / self.rate)

    @property
    def _unanswered(self) -> Array:
        """By row: √(f·(1 - rate)), which restores what 1 - f removes of nonresponse's variance."""
        return np.asarray(np.sqrt(self.whole.fractions * (1 - self.rate)))

    def varied(self, factors: Array, signs: Array) -> Array:
        """A replicate's factors on the weights, after this step. Every array is by row."""
        noise = 1 + self._unanswered * signs / 2
        return _varied(self.whole.weight, self.raised, self.codes, factors, noise)

    def map(self, scores: Scores) -> tuple[Scores, tuple[Scores, Array, Array]]:
        """Map the respondents' scores to those of two-phase sampling.

        Rows outside the domain also score their class's mean, so each class becomes a shared column
        of a ``Combination``.

        Returns the scores, and what ``Regression.fit`` takes as an earlier step.
        """
        weight = self.whole.weight
        rows = scores.rows
        runs = Segments(np.bincount(self.codes))
        pairs = rows.domains.ids * len(runs) + self.codes[rows.places]
        sums = np.bincount(pairs, scores.in_full, len(rows.domains) * len(runs))
        means = sums.reshape(-1, len(runs)) / np.bincount(self.codes, weight)
        raised = self.raised
        order = group_order(self.codes, len(runs))
        of_columns = np.zeros((STEPS, len(order)))
        of_columns[-1] = (raised * self._unanswered)[order]
        columns = Scores(
            DomainRows.of(self.whole.sample, order, runs),
            (raised - weight)[order],
            response=of_columns,
        )
        response = np.zeros((STEPS, len(pairs)))
        if scores.response is not None:
            response += scores.response
        response[-1] = scores.in_full * self._unanswered[rows.places]
        taken = means.ravel()[pairs] * (raised - weight)[rows.places]
        return replace(scores, response=response), (columns, means, taken)


class DomainClasses(NamedTuple):
    """Nonresponse within domains: the answers of a class stand in for its blanks.

    A class is a domain's part of a stratum, or of a cluster. The units that answer or not are rows,
    or the domain's parts of clusters.
    """

    asked: DomainRows
    respondents: DomainRows  # with their weights raised
    answered: Array  # this and the codes have an entry for each row that was asked
    codes: Array
    units: Segments  # the respondents in each unit that answered
    fractions: Array  # the sampling fraction f of each such unit
    step: int  # its place among the steps of ``Scores.response``

    @property
    def _answers(self) -> Array:
        """By class: the number of its units that answered, or infinity if all did."""
        count = self.codes.max() + 1
        answers = np.bincount(self.codes[self.answered][self.units.starts], minlength=count)
        return np.where(np.bincount(self.codes, ~self.answered, count) > 0, answers, np.inf)

    @property
    def _unanswered(self) -> Array:
        """By unit: √(f·(1 - rate)), which restores what 1 - f removes of nonresponse's variance."""
        rate = (self.asked.weight[self.answered] / self.respondents.weight)[self.units.starts]
        return np.asarray(np.sqrt(self.fractions * np.maximum(1 - rate, 0)))

    def varied(self, factors: Array, signs: Array) -> Array:
        """A replicate's factors on the respondents, from those on the rows that were asked."""
        answered = self.answered
        noise = np.ones(len(answered))
        signs = signs[self.respondents.places[self.units.starts]]
        noise[answered] += self.units.expand(self._unanswered * signs / 2)
        raised = np.zeros(len(answered))
        raised[answered] = self.respondents.weight
        # A lone answer would only take on its class's factor, and show none of its own error.
        is_lone = (self._answers == 1)[self.codes] & (self.step == 0)
        pooled = _varied(self.asked.weight, raised, self.codes, factors, noise)
        return np.asarray(np.where(is_lone, factors * noise, pooled)[answered])

    def map(self, scores: Scores) -> Scores:
        """Map the respondents' scores to those of all the rows that were asked.

        Every row scores w times its class's mean. A respondent adds w/rate times its distance from
        that mean, times √(m/(m - 1)) if m of the class's units answered and some did not.
        """
        asked, respondents, answered, codes, units = self[:5]
        own = codes[answered]
        answers = self._answers
        sums, weight = (
            np.bincount(own, x, len(answers)) for x in (scores.values, respondents.weight)
        )
        # A lone answer shows no variation in its class, so it is compared with the domain's mean.
        means = divide(sums, weight) * (answers > 1)
        unbiased = 1 + divide(1, answers - 1)
        apart = (scores.values - respondents.weight * means[own]) * np.sqrt(unbiased[own])
        values = asked.weight * means[codes]
        values[answered] += apart
        places = np.flatnonzero(answered)
        response = np.zeros((STEPS, len(values)))
        if scores.response is not None:
            response[:, places] = scores.response
        response[self.step, places[units.starts]] = units.sum(apart) * self._unanswered
        counted = answered.copy()
        counted[answered] = True if scores.counted is None else scores.counted
        return replace(scores, rows=asked, values=values, counted=counted, response=response)


def _raised(asked: DomainRows, answered: Array, weight: Array) -> DomainRows:
    places = asked.places[answered]
    return DomainRows(asked.sample, places, asked.domains.keep(answered), weight[answered])


def _row_by_row(
    asked: DomainRows, answered: Array, codes: Array, weight: Array, step: int
) -> DomainClasses:
    units = Segments(np.ones(np.count_nonzero(answered), dtype=int))
    respondents = _raised(asked, answered, weight)
    return DomainClasses(
        asked, respondents, answered, codes, units, asked.fractions[answered], step
    )


def _by_reluctance(asked: DomainRows, answered: Array, codes: Array, anywhere: Array) -> Array:
    """Move the weight of a domain's part of a cluster that by chance has no answer to respondents.

    Such a part is like the blanks of other clusters. So a respondent takes a share in proportion
    to w(1/r - 1), the blanks that it stands for, where r is its whole cluster's response rate.
    A cluster that was lost whole keeps its weight here, and is later made up for in proportion
    to w.
    """
    assert asked.sample.clusters is not None
    parts, cluster, owners, _ = asked.clusters
    clusters = asked.sample.clusters.inner.strata
    answers = clusters.sum(anywhere)[cluster]
    rows = clusters.counts[cluster]
    inside = parts.sum(answered)
    outside = rows - parts.counts
    # A cluster without any answer may be lost whole, or blank by chance. It counts as the second
    # by the chance that all its rows outside the domain are blank, at their rate in other clusters.
    elsewhere = divide(owners.sum(answers - inside), owners.sum(outside * (answers > 0)))
    by_chance = np.where(answers > 0, 1, (1 - owners.expand(elsewhere)) ** outside * (outside > 0))
    odds = divide(rows - answers, answers)
    claim = asked.weight * _rates(parts.ids, asked.weight, answered) * parts.expand(odds)
    claims = np.bincount(codes, claim)
    moving = asked.weight * parts.expand(by_chance * (inside == 0)) * (claims[codes] > 0)
    moved = divide(np.bincount(codes, moving), claims)
    return np.asarray(asked.weight - moving + claim * moved[codes])


def within_domains(
    asked: DomainRows, answered: Array, anywhere: Array, certain: Array
) -> tuple[tuple[DomainClasses, ...], Array]:
    """The steps from the rows that were asked to the respondents: strata, then any clusters.

    Over all the sample's rows, ``anywhere`` marks those with an answer, and ``certain`` those that
    were taken for their size. The rest of a domain makes up for a stratum in which it has no
    answer, and the second result marks the domains where it has to.
    """
    sample = asked.sample
    domains = asked.domains
    cells = Segments.of_runs(domains.ids, pooled_strata(sample).ids[asked.places])
    reached = answered
    if sample.clusters is not None:
        parts, cluster = asked.clusters[:2]
        reached = np.repeat(parts.sum(answered) > 0, parts.counts)
    codes = _class_codes(cells, certain[asked.places], reached)
    weight = asked.weight
    if sample.clusters is not None:
        weight = _by_reluctance(asked, answered, codes, anywhere)
    rate = _rates(codes, weight, reached)
    stranded = domains.sum(weight * (rate == 0))
    weight = divide(weight, rate * domains.expand(1 - stranded / asked.domain_weight))
    if sample.clusters is None:
        return (_row_by_row(asked, answered, codes, weight, 0),), stranded > 0
    has_answer = reached[parts.starts]
    middle = _raised(asked, reached, weight)
    units = Segments(parts.counts[has_answer])
    fractions = first_fractions(sample.units)[cluster[has_answer]]
    of_clusters = DomainClasses(asked, middle, reached, codes, units, fractions, 0)
    answered = answered[reached]
    weight = middle.weight / _rates(units.ids, middle.weight, answered)
    return (of_clusters, _row_by_row(middle, answered, units.ids, weight, 1)), stranded > 0
