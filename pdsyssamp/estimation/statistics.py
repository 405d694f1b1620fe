"""Each statistic for all domains at once: estimate, variance and interval."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdsyssamp.errors import plural, warn
from pdsyssamp.estimation import intervals, scores
from pdsyssamp.estimation.distribution import Distribution
from pdsyssamp.estimation.formulas import Formula
from pdsyssamp.estimation.layout import Layout
from pdsyssamp.estimation.scores import Scores
from pdsyssamp.estimation.variance import Uncertainty, uncertainty
from pdsyssamp.segments import Array, divide


class Figures(NamedTuple):
    """The numbers of one result row, for each domain."""

    estimate: Array
    ci_low: Array
    ci_high: Array
    variance: Array
    dof: Array
    deff: Array


@dataclass(frozen=True)
class Estimator:
    """A layout, with the formula and level to apply to it."""

    layout: Layout
    formula: Formula
    level: float
    population: float = np.inf

    def _uncertainty(self, scored: Scores) -> Uncertainty:
        return uncertainty(self.layout, scored, self.formula, self.population)

    def _figures(self, scored: Scores, found: Uncertainty, ends: tuple[Array, Array]) -> Figures:
        deff = divide(found.variance, scores.srs_variance(self.layout, scored), np.nan)
        return Figures(scored.estimate, *ends, found.variance, found.dof, deff)

    def linear(self, scored: Scores) -> Figures:
        """A statistic with Student's interval."""
        found = self._uncertainty(scored)
        return self._figures(scored, found, intervals.student(scored.estimate, found, self.level))

    def share(self, y: Array) -> Figures:
        """The mean of zeros and ones."""
        scored = scores.mean(self.layout, y)
        found = self._uncertainty(scored)
        ends = intervals.wilson(self.layout, scored.estimate, found, self.level)
        return self._figures(scored, found, ends)

    def mean(self, y: Array, is_share: bool) -> Figures:
        return self.share(y) if is_share else self.linear(scores.mean(self.layout, y))

    def total(self, y: Array, is_share: bool) -> Figures:
        """A total. One that counts rows is never negative, nor sure to be 0."""
        figures = self.linear(scores.total(self.layout, y))
        if not is_share:
            return figures
        high = figures.ci_high
        if (unseen := figures.estimate == 0).any():
            high = np.where(unseen, self.share(y).ci_high * self.layout.domain_weight, high)
        return figures._replace(ci_low=np.maximum(figures.ci_low, 0), ci_high=high)

    def _share_below(self, y: Array, at: Array, at_top: Array) -> tuple[Scores, Uncertainty]:
        """The share of rows at or below a quantile, and how uncertain it is."""
        layout, spread = self.layout, self.layout.domains.spread
        # At the largest value "at most" holds for every row and would show no variance.
        below = np.where(spread(at_top), y < spread(at), y <= spread(at))
        scored = scores.mean(layout, below.astype(float))
        found = self._uncertainty(scored)
        # Each start's count of such rows is rounded up or down by chance, which adds 1/6 on
        # average even where the counts happen to agree.
        pattern, weight = layout.pattern, layout.cells.sum(layout.sampled(layout.weight))
        rounding = (1 - pattern.fraction) * np.maximum(pattern.replicates, 1) / 6
        least = layout.owners.reduce(np.maximum, rounding * (weight / layout.cells.counts) ** 2)
        return scored, found._replace(variance=np.maximum(found.variance, least / scored.scale**2))

    def quantiles(self, y: Array, levels: list[float]) -> list[Figures]:
        """The smallest value whose weighted share reaches q, with Woodruff's interval."""
        distribution, results = Distribution(self.layout, y), []
        for q in levels:
            estimate = distribution.invert(q)
            scored, found = self._share_below(y, estimate, estimate == distribution.invert(1))
            t = intervals.critical(found.dof, self.level)
            margin = t * np.sqrt(found.variance)
            if (cut := margin > min(q, 1 - q)).any():
                warn(
                    f"Too few rows to bound the {q:g} quantile in {plural(cut.sum(), 'estimate')}: "
                    "the interval stops at the most extreme value seen, and may be too short."
                )
            low, high = distribution.invert(q - margin), distribution.invert(q + margin)
            figures = self._figures(replace(scored, estimate=estimate), found, (low, high))
            results.append(figures._replace(variance=((high - low) / (2 * t)) ** 2))
        return results
