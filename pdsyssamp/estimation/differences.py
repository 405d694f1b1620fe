"""The difference between two domains' estimates, allowing for their covariance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import Doubt
from pdsyssamp.estimation.estimator import Figures
from pdsyssamp.estimation.intervals import Ends
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance import scores
from pdsyssamp.variance.clusters import lay_out
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.spanning import dense, spanned
from pdsyssamp.variance.spread import Terms
from pdsyssamp.variance.uncertainty import uncertainty

_LARGEST_T, _BISECTIONS = 64, 40


def _variance(layout: Layout, scored: Scores, reference: int, formula: Formula) -> Array:
    """For each domain, the formula on its scores less those of the reference."""
    rows, count = layout.row_scores(scored.terms), len(layout.domains)
    rows = rows._replace(values=rows.values / rows.layout.domains.spread(scored.scale))
    less, omitted = dense(rows, slice(reference, reference + 1)), rows.omitted / scored.scale**2
    found = spanned(
        rows.layout, count, lambda batch: dense(rows, batch) - less, formula, np.zeros(count, bool)
    )
    return np.asarray(found.spread.variance + omitted + omitted[reference])


def _regression_dof(layout: Layout, formula: Formula) -> float:
    """The degrees of freedom of all groups together, less one for each difference, as in svyglm."""
    together = lay_out(layout.sample, np.sort(layout.places), Segments([layout.domains.total]))
    dof = together.spread(Terms(np.zeros(layout.domains.total)), formula).dof[0]
    return float(np.fmax(dof - len(layout.domains) + 1, 1))


class _Shares:
    """Newcombe's (1998) interval: the two Wilson intervals' distances, added in squares."""

    def __init__(
        self,
        variable: Variable,
        groups: Figures,
        reference: int,
        variance: Array,
        formula: Formula,
        *,
        is_mean: bool,
    ) -> None:
        layout, self.reference = variable.layout, reference
        scored = replace(scores.mean(layout, variable.y.values), is_share=True)
        found = uncertainty(layout, scored, formula)
        self.estimate, self.share, self.variance = (
            groups.estimate,
            np.clip(scored.estimate, 0, 1),
            found.variance,
        )
        self.size = np.ones(len(self.share)) if is_mean else layout.domain_weight
        # What the group's size adds to the variance of a total is added in squares too.
        self.added = np.fmax(groups.variance - self.size**2 * found.variance, 0)
        self.per_row = (
            intervals.per_row(self.share, found.variance, layout.kish * layout.clumping)
            * ~found.exact
        )
        self.per_heavy_row = (layout.uneven & ~found.exact) / layout.kish
        both = groups.variance + groups.variance[reference]
        product = np.sqrt(groups.variance * groups.variance[reference])
        self.correlation = np.clip(divide(both - variance, 2 * product * (product > 1e-20)), -1, 1)

    def _distances(self, places: Array | int, t: Array) -> Ends:
        """How far the limits that ``estimate`` gives at this t lie below and above."""
        share, per_row, heavy = self.share[places], self.per_row[places], self.per_heavy_row[places]
        low, high = intervals.wider(
            intervals.score(share, per_row * share * (1 - share), per_row, t),
            intervals.score(share, self.variance[places] * (heavy > 0), heavy, t),
        )
        size, added = self.size[places], np.sqrt(self.added[places]) * t
        return np.hypot(size * (share - low), added), np.hypot(size * (high - share), added)

    def ends(self, t: Array) -> Ends:
        def joined(a: Array, b: Array) -> Array:
            return np.asarray(np.sqrt(np.maximum(a**2 + b**2 - 2 * self.correlation * a * b, 0)))

        below, above = self._distances(np.arange(len(t)), t)
        under, over = self._distances(self.reference, t)
        gap = self.estimate - self.estimate[self.reference]
        return gap - joined(below, over), gap + joined(above, under)

    def statistic(self) -> Array:
        """The t at which the interval first reaches 0."""
        low, high = np.zeros(len(self.share)), np.full(len(self.share), float(_LARGEST_T))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            ends = self.ends(middle)
            reaches = (ends[0] <= 0) & (ends[1] >= 0)
            low, high = np.where(reaches, low, middle), np.where(reaches, middle, high)
        return low


def difference(
    variable: Variable, groups: Figures, reference: int, formula: Formula, request: Request
) -> tuple[Figures, Array]:
    """The figures and the p-value of every domain but the reference, less that one."""
    from scipy.special import stdtr

    layout, y, is_mean = variable.layout, variable.y, request.stat == "mean"
    scored = (scores.mean if is_mean else scores.total)(layout, y.values)
    gap, variance = (
        groups.estimate - groups.estimate[reference],
        _variance(layout, scored, reference, formula),
    )
    is_exact = layout.exact | groups.fixed
    is_exact = is_exact & is_exact[reference]
    unknown = np.isnan(groups.ends[0])
    variance = np.where(unknown | unknown[reference], np.nan, variance * ~is_exact)
    is_share = formula.is_auto and bool(y.all_flags.all())
    if not formula.is_auto:
        dof = np.full(len(gap), _regression_dof(layout, formula))
    elif is_share:
        dof = np.maximum(groups.dof + groups.dof[reference], 1)
    else:  # Welch's, or the lesser if neither group varies
        own, parts = np.maximum(groups.dof, 1), np.nan_to_num(groups.variance)
        dof = divide(
            (parts + parts[reference]) ** 2, parts**2 / own + parts[reference] ** 2 / own[reference]
        )
        dof = np.maximum(dof, np.minimum(own, own[reference]))
    if formula.is_auto:  # a group of very few rows or clusters may show too little variance
        fewest = np.where(layout.exact | groups.fixed, np.inf, np.maximum(groups.dof, 1))
        dof = np.minimum(dof, np.minimum(fewest, fewest[reference]) ** 2)
    t, se = intervals.critical(dof, request.level), np.sqrt(variance)
    ends, statistic = (gap - t * se, gap + t * se), divide(np.abs(gap), se, np.inf)
    if is_share:
        shares = _Shares(variable, groups, reference, variance, formula, is_mean=is_mean)
        ends, statistic = shares.ends(t), shares.statistic()
    size = np.maximum(np.abs(groups.estimate), abs(groups.estimate[reference]))
    is_flat = (ends[1] - ends[0] <= 1e-12 * size) & ~is_exact
    chance = 2 * stdtr(dof, -np.where(gap == 0, 0, statistic))
    chance[np.isnan(variance) | is_flat] = np.nan

    plain = scores.srs_variance(layout, scored)
    kept, deff = (
        np.arange(len(gap)) != reference,
        divide(variance, plain + plain[reference], np.nan),
    )
    low, high = (np.where(np.isnan(variance), np.nan, end)[kept] for end in ends)
    doubts = {Doubt.NO_WIDTH: is_flat[kept]}
    return Figures(gap[kept], (low, high), variance[kept], dof[kept], deff[kept], doubts), chance[
        kept
    ]
