"""From scores to each domain's variance and degrees of freedom, summed over strata."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.estimation.formulas import Formula
from pdsyssamp.estimation.layout import Layout
from pdsyssamp.estimation.scores import Scores
from pdsyssamp.estimation.series import Series
from pdsyssamp.segments import Array, divide

WILD = 1.2  # the standard deviation of log weights from which intervals begin to fall short


class Uncertainty(NamedTuple):
    variance: Array
    dof: Array
    exact: Array  # whether all of the domain's rows were sure to be drawn
    skewness: Array | float = 0.0
    wild: Array | bool = False  # whether a few rows of great weight decide the estimate


def _with_level(
    series: Series, residual: Array, level: Array | None, formula: Formula
) -> tuple[Array, Array]:
    """The scores, less a constant for each series where the formula cannot see one."""
    cells = series.cells
    if level is None:
        return residual, np.zeros(len(cells))
    level, unseen = level[series.owners.ids], series.complete
    if formula.sees_size:
        unseen = unseen & series.pattern.scaled
    common = series.weight[cells.starts] * unseen
    return residual + cells.spread(level) * (series.weight - cells.spread(common)), level * common


def _lone_rows(layout: Layout, residual: Array, level: Array | None, population: float) -> Array:
    """A stratum's only row stands against its domain's mean over all strata."""
    series = layout.series
    firsts, owner = series.cells.starts, series.owners.ids
    squares = residual[firsts] ** 2
    if level is not None:
        # A total also varies with whether the row falls in the domain at all.
        outside = np.maximum(1 - layout.domain_weight / population, 0)
        squares += (outside * level**2)[owner] * series.weight[firsts] ** 2
    return np.asarray((1 - series.pattern.fraction) * squares)


def _dof(series: Series, formula: Formula, counted: Array | None) -> tuple[Array, Array]:
    """Each cell's degrees of freedom, and each domain's.

    A domain adds up the strata that lie wholly in it, and pools its rows in all the others.
    """
    owners, cells = series.owners, series.cells
    rows = cells.counts if counted is None else cells.sum(counted)
    own = (rows == series.pattern.length) & ~series.lone
    if formula.groups is None:
        pooled = owners.sum(rows * ~own)
        each, together = np.maximum(formula.dof(rows), 1), np.maximum(formula.dof(pooled), 1)
    else:
        # Only the groups that a domain has rows in tell anything about it.
        marks = np.ones(cells.total) if counted is None else counted
        filled, cell = series.totals(marks, formula.groups(series))
        seen = series.by_cell(filled > 0, cell)
        pooled, each = owners.sum(seen * ~own), seen - 1.0
        together = np.minimum(pooled - 1, owners.sum(np.maximum(each, 1) * ~own * (seen > 0)))
    return np.maximum(each, 1), owners.sum(each * own) + np.where(pooled > 1, together, 0)


def _dof_of_strata(series: Series, formula: Formula) -> Array:
    pattern = series.pattern
    return formula.dof(np.where(formula.sees_size, pattern.replicates, pattern.length))


def _satterthwaite(series: Series, by_cell: Array, each: Array, most: Array) -> Array:
    """Lower the degrees of freedom where a few small strata hold most of the variance.

    Satterthwaite's (1946) figure is too low where many strata have few rows, as it squares
    their noisy variances. So it is raised by that bias, up to the figure of Welch (1947).
    """
    owners = series.owners
    parts = divide(by_cell, owners.sum(by_cell)[owners.ids]) ** 2
    plain = divide(1, owners.sum(parts / each), np.inf)
    welch = divide(1, owners.sum(parts / (each + 2)), np.inf) - 2
    bias = divide(owners.sum(each + 2), owners.sum(each), 1.0)
    return np.where(owners.counts > 1, np.minimum(np.minimum(plain * bias, welch), most), most)


def _is_wild(series: Series, z: Array) -> Array:
    """Whether weights vary so much within strata that the heaviest rows hold the variance.

    The weights' logarithms tell that well in any sample, also one that lacks the heaviest rows.
    """
    cells, owners = series.cells, series.owners
    logs = np.log(series.weight)
    means, squares = cells.moments(logs)
    dof = owners.sum(cells.counts - 1)
    spread = np.sqrt(divide(owners.sum(squares), dof))
    heavier = divide(
        owners.sum(cells.dot(z, z, logs - cells.spread(means))), owners.sum(cells.dot(z, z))
    )
    least_spread = spread * (1 - np.sqrt(divide(0.5, dof)))  # less a standard error
    return np.asarray((least_spread > WILD) & (heavier > spread / 2))


def _leverage_factor(layout: Layout, weighted: Array) -> Array:
    """A heavy row pulls the mean to itself and hides its residual. The jackknife undoes that."""
    domains = layout.domains
    weighted = weighted if layout.by_chance is None else weighted * layout.by_chance
    restored = divide(weighted, 1 - layout.weight / domains.spread(layout.domain_weight))
    return divide(domains.dot(restored, restored), domains.dot(weighted, weighted), 1.0)


def uncertainty(
    layout: Layout, scores: Scores, formula: Formula, population: float = np.inf
) -> Uncertainty:
    """Apply a formula. Where a domain gives it nothing to work on, the variance is NaN."""
    series, exact, rows = layout.series, layout.exact, layout.domains.counts
    owners, cells, pattern = series.owners, series.cells, series.pattern
    residual, variance = layout.in_series(scores.weighted)
    dof = np.where(exact, np.maximum(rows - 1.0, 1), rows - 1.0)
    skewness: Array | float = 0.0
    wild = np.zeros(len(owners), dtype=bool)
    if len(cells):
        z, constant = _with_level(series, residual, scores.level, formula)
        by_cell = formula.variance(series, z)
        if series.lone.any():
            alone = _lone_rows(layout, residual, scores.level, population)
            by_cell = np.where(series.lone, alone, by_cell)
        if formula.is_auto and pattern.resizing.any():
            by_cell = by_cell + pattern.resizing * (cells.sum(z) + constant * cells.counts) ** 2
        each, pooled = _dof(series, formula, layout.counted(scores.telling))
        if formula.is_auto and len(cells) > len(owners) - exact.sum():
            if scores.level is not None:  # the zeros outside a domain tell of its total too
                each = np.maximum(each, _dof_of_strata(series, formula))
            lowered = _satterthwaite(series, by_cell, each, pooled)
            pooled = np.where(scores.is_share, pooled, lowered)
        variance, dof = variance + owners.sum(by_cell), np.where(owners.counts, pooled, dof)
        if formula.skewness is not None:
            skewness = formula.skewness(series, z) * np.sign(scores.scale)
        if layout.uneven.any():
            wild = _is_wild(series, z)
        if formula.is_auto and wild.any():
            dof = np.where(wild, np.minimum(dof, layout.kish), dof)
            if scores.level is None:
                variance *= np.where(wild, _leverage_factor(layout, scores.weighted), 1)
    # One row, or one replicate, is its own mean. Only a total can set it against the zeros.
    has_zeros = (scores.level is not None) & (owners.counts > 0) & (owners.sum(series.lone) == 0)
    variance = np.where((dof == 0) & ~has_zeros, np.nan, variance / scores.scale**2)
    return Uncertainty(variance, dof, exact, skewness, wild)
