"""Nonresponse within a domain: its answers in each stratum stand in for its blank rows there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout, RowScores
from pdsyssamp.variance.spread import Spread, Terms


@dataclass(frozen=True)
class Answers(Layout):
    """The rows that answered. The series also holds the others, which count for a domain's size."""

    asked: Layout
    answered: Array  # of the rows that were asked
    classes: Array  # each of those rows' weighting class
    stranded: Array  # the weight in each domain of classes without any answer

    @property
    def by_chance(self) -> Array | None:
        chance = self.asked.by_chance
        return None if chance is None else chance[self.answered]

    @property
    def _is_full(self) -> Array:
        return np.asarray(self.domains.counts == self.asked.domains.counts)

    @property
    def only_certain(self) -> Array:
        return np.asarray(self.asked.only_certain & self._is_full)

    @property
    def exact(self) -> Array:
        return np.asarray(self.asked.exact & self._is_full)

    @property
    def clumping(self) -> Array | float:
        return self.asked.clumping

    def _two_phase(self, terms: Terms) -> tuple[Terms, Array]:
        """The scores of two-phase sampling (Särndal, Swensson and Wretman 1992, chapter 15).

        Every row scores its class's mean, and a respondent also its distance from that.
        """
        own, count = self.classes[self.answered], self.classes.max() + 1
        weighted, answers = terms.weighted, np.bincount(own, minlength=count)
        rate = self.asked.weight[self.answered] / self.weight
        is_full = answers == np.bincount(self.classes)
        # A lone answer shows no spread in its class, and stands against the domain's mean.
        means = divide(np.bincount(own, weighted, count), np.bincount(own, self.weight, count))
        means *= is_full | (answers > 1)
        unbiased = np.where(is_full, 1, divide(answers, answers - 1, 1.0))
        apart = (weighted - self.weight * means[own]) * np.sqrt(unbiased[own])
        scores = self.asked.weight * means[self.classes]
        scores[self.answered] += apart
        # The formula will apply 1 - f to all of that, but nonresponse has no such correction.
        fraction = self.asked.fractions[self.answered]
        omitted = self.domains.sum(fraction * np.maximum(1 - rate, 0) * apart**2)
        telling = self.answered.copy()
        if terms.telling is not None:
            telling[self.answered] = terms.telling
        return terms._replace(weighted=scores, telling=telling), omitted

    def spread(self, terms: Terms, formula: Formula) -> Spread:
        terms, omitted = self._two_phase(terms)
        found = self.asked.spread(terms, formula)
        return found._replace(variance=found.variance + omitted, fixed=found.fixed & (omitted == 0))

    def row_scores(self, terms: Terms) -> RowScores:
        terms, omitted = self._two_phase(terms)
        return self.asked.row_scores(terms)._replace(omitted=omitted)


def answers_of(asked: Layout, cells: Segments, certain: Array, answered: Array) -> Answers:
    """Reweight within ``cells``, the runs of one domain in one stratum.

    A cell's certain rows stand for themselves, unless one of them is blank. The rest of a domain
    makes up for a class without answers.
    """
    stand_alone = cells.sum(certain & ~answered) == 0
    classes = 2 * cells.ids + (certain & stand_alone[cells.ids])
    weight, domains = asked.weight, asked.domains
    rate = divide(np.bincount(classes, weight * answered), np.bincount(classes, weight))[classes]
    stranded = domains.sum(weight * (rate == 0))
    rate = rate * domains.spread(1 - stranded / asked.domain_weight)
    adjusted = weight[answered] / rate[answered]
    return Answers(
        domains=domains.keep(answered),
        weight=adjusted,
        series=asked.series,
        sample=asked.sample,
        rows=asked.places[answered],
        asked=asked,
        answered=answered,
        classes=classes,
        stranded=stranded,
    )
