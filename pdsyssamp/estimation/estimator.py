"""What every statistic works with: a column's rows, a formula and a level."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import Doubt, Doubts
from pdsyssamp.estimation.intervals import Ends
from pdsyssamp.variance import scores
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.uncertainty import Uncertainty, uncertainty


@dataclass(frozen=True)
class Figures:
    """The numbers of one result row for each domain, and the doubts about them."""

    estimate: Array
    ends: Ends
    variance: Array
    dof: Array
    deff: Array
    doubts: Doubts = field(default_factory=dict)
    fixed: Array | bool = False  # whether a calibration leaves no error, and so no doubt

    def doubting(self, doubt: Doubt, domains: Array) -> Figures:
        """A copy with one more doubt about some domains."""
        return replace(self, doubts={**self.doubts, doubt: self.doubts.get(doubt, False) | domains})


@dataclass(frozen=True)
class Estimator:
    """A layout, with the formula and level to apply to it."""

    layout: Layout
    formula: Formula
    level: float

    def uncertainty(self, scored: Scores) -> Uncertainty:
        return uncertainty(self.layout, scored, self.formula)

    def figures(self, scored: Scores, found: Uncertainty, ends: Ends) -> Figures:
        deff = divide(found.variance, scores.srs_variance(self.layout, scored), np.nan)
        doubts = {Doubt.WILD_WEIGHTS: np.broadcast_to(found.wild, deff.shape)}
        if np.any(found.fixed):
            ends = intervals.either(np.asarray(found.fixed), (scored.estimate,) * 2, ends)
        return Figures(scored.estimate, ends, found.variance, found.dof, deff, doubts, found.fixed)

    def student(self, scored: Scores, found: Uncertainty) -> Ends:
        return intervals.student(scored.estimate, found, self.level)

    def share_ends(
        self,
        share: Array,
        found: Uncertainty,
        kish: Array | None = None,
    ) -> Ends:
        """Wilson's interval; ``auto`` allows for heavy rows that happen to show no case."""
        kish = self.layout.kish if kish is None else kish
        ends = intervals.wilson(share, found, kish * self.layout.clumping, self.level)
        if not self.formula.is_auto or not (uneven := self.layout.uneven & ~found.exact).any():
            return ends
        t = intervals.critical(found.dof, self.level)
        weighted = intervals.score(np.clip(share, 0, 1), found.variance, divide(1, kish), t)
        return intervals.either(uneven, intervals.wider(ends, weighted), ends)

    def checked(self, scored: Scores, found: Uncertainty, ends: Ends) -> Figures:
        """The figures, with a doubt where the interval has no width by chance."""
        noise = 1e-16 * self.layout.domains.dot(scored.weighted, scored.weighted) / scored.scale**2
        flat = ((ends[1] - ends[0]) ** 2 <= noise) & ~found.exact
        if self.formula.cancels_lines:
            flat &= scored.squares == 0
        return self.figures(scored, found, ends).doubting(Doubt.NO_WIDTH, flat)
