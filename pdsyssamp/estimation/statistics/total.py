"""The weighted total, Σwy (Horvitz and Thompson 1952)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import FEW, Doubt, coarse, differing, is_few_and_heavy
from pdsyssamp.estimation.estimator import Estimator, Figures
from pdsyssamp.estimation.intervals import Ends
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.base import Lines, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance import scores
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.uncertainty import Uncertainty


def total_uncertainty(estimator: Estimator, scored: Scores) -> Uncertainty:
    """For ``auto``, a domain's size is never surer than the rounding of each start's count."""
    found, series = estimator.uncertainty(scored), estimator.layout.series
    if not estimator.formula.is_auto or scored.level is None or series.complete.all():
        return found
    rounding = series.rounding_variance() * ~series.complete * (series.pattern.replicates > 0)
    least = series.owners.reduce(np.maximum, rounding) * scored.level**2 * ~np.asarray(found.fixed)
    return found._replace(variance=np.maximum(found.variance, least))


def _flag_ends(estimator: Estimator, y: Array, total: Array, found: Uncertainty) -> Ends:
    """The interval of a total of zeros and ones: the domain's size times its share."""
    size, scored = estimator.layout.domain_weight, scores.mean(estimator.layout, y)
    within = estimator.uncertainty(replace(scored, is_share=True))
    low, high = estimator.share_ends(scored.estimate, within)
    if not estimator.formula.is_auto:
        plain = intervals.student(total, found, estimator.level)
        return np.maximum(plain[0], 0), np.where(total == 0, high * size, plain[1])
    # What the size adds to the variance is added in squares (Zou and Donner 2008).
    added = np.maximum(found.variance - size**2 * within.variance, 0)
    added *= intervals.critical(found.dof, estimator.level) ** 2
    below = np.sqrt((total - size * low) ** 2 + added)
    return np.maximum(total - below, 0), total + np.sqrt((size * high - total) ** 2 + added)


def _is_rare(layout: Layout, values: Array, weight: Array) -> Array:
    others = differing(layout, values, weight)
    # The total of a constant is a count of the domain, and varies with that.
    is_count = (others < 1e-6) & (layout.series.owners.sum(~layout.series.complete) > 0)
    return np.asarray((others < FEW) & ~is_count)


def _has_few_terms(layout: Layout, y: Array) -> Array:
    """Weights that undo a column's sizes, as those of pps do, leave the terms of its sum equal."""
    if not layout.uneven.any():
        return layout.uneven
    terms, domains = np.abs(layout.weight * y), layout.domains
    effective = divide(domains.sum(terms) ** 2, domains.dot(terms, terms), np.inf)
    return is_few_and_heavy(layout, np.maximum(effective, layout.kish))


def _is_the_size(variable: Variable) -> bool:
    """Whether this column, and no other, is the size that the rows were drawn by."""
    survey = variable.survey
    sample, unit = survey.sample, survey.sample.pattern.size_interval[survey.sample.strata.ids]
    sizes, drawn = (unit / sample.weight)[:, None], sample.slot >= 0
    others = survey.frame.select_dtypes("number").to_numpy(float, na_value=np.nan)
    numbers = sample.arrange(np.column_stack([variable.y.everywhere, others]))
    matches = np.isclose(numbers, sizes, rtol=1e-7, atol=0)[drawn]
    return bool(matches[:, 0].all() and matches[:, 1:].all(axis=0).sum() <= 1)


def _doubted(figures: Figures, variable: Variable) -> Figures:
    layout, y = variable.layout, variable.y.values
    flat, rare = figures.doubts[Doubt.NO_WIDTH], _is_rare(layout, y, layout.weight)
    if layout.series.pattern.size_interval.any():
        # Rows whose value is their size all score the same, as an audit's correct lines do.
        even = _is_rare(layout, coarse(layout.weight * y), np.ones(len(y)))
        if (flat | even).any() and _is_the_size(variable):
            return replace(figures, doubts={Doubt.FEW_HEAVY: np.zeros_like(flat)})
        rare |= even
    return figures.doubting(Doubt.RARE, rare & ~flat)


def _lines(variable: Variable, estimator: Estimator, request: Request) -> Lines:
    y = variable.y
    is_share = y.is_share(estimator.formula.is_auto)
    scored = replace(scores.total(variable.layout, y.values), is_share=is_share)
    found = total_uncertainty(estimator, scored)
    ends = estimator.student(scored, found)
    if is_share.any():
        flags = _flag_ends(estimator, y.values, scored.estimate, found)
        ends = intervals.either(is_share, flags, ends)
    figures = estimator.checked(scored, found, ends).doubting(Doubt.ZEROS, y.unexplained_zeros)
    figures = figures.doubting(
        Doubt.FEW_HEAVY, _has_few_terms(variable.layout, y.values) & ~is_share
    )
    if not y.is_flag:
        figures = _doubted(figures, variable)
    yield [None], figures


TOTAL = Statistic(_lines, adds_up=True, estimators=("ht", "hajek", "yates"))
