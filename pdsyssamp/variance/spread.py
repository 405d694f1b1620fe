"""Applying a formula to series of scores, and summing over each domain's strata."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.series import Series

WILD = 1.2  # the standard deviation of log weights from which intervals begin to fall short


class Terms(NamedTuple):
    """A row's score is ``weighted + weight · level``, with its domain's level."""

    weighted: Array
    level: Array | None = None
    telling: Array | None = None  # the rows that count for the degrees of freedom, if not all
    is_share: Array | bool = False


class Spread(NamedTuple):
    """For each domain: how the sum of its scores varies from sample to sample."""

    variance: Array
    dof: Array  # NaN for a domain without a series
    skewness: Array
    wild: Array  # whether a few rows of great weight decide the sum
    has_zeros: Array  # whether its rows can be set against those outside it
    fixed: Array  # whether a calibration makes the sum the same in every sample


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


def _lone_rows(series: Series, residual: Array, level: Array | None, share: Array) -> Array:
    """A stratum's only row stands against its domain's mean over all strata."""
    firsts, owner = series.cells.starts, series.owners.ids
    squares = residual[firsts] ** 2
    if level is not None:
        # A total also varies with whether the row falls in the domain at all.
        squares += (np.maximum(1 - share, 0) * level**2)[owner] * series.weight[firsts] ** 2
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


def _least_spread(squares: Array, dof: Array) -> Array:
    """A standard deviation, less its standard error."""
    return np.asarray(np.sqrt(divide(squares, dof)) * (1 - np.sqrt(divide(0.5, dof))))


def log_weights(series: Series) -> tuple[Array, Array, Array]:
    """The logarithms about their cell's mean, their spread by domain, and whether that is wild.

    They tell how weights vary in any sample, also one that lacks the heaviest rows.
    """
    cells, owners = series.cells, series.owners
    logs = np.log(series.weight)
    means, squares = cells.moments(logs)
    dof = owners.sum(cells.counts - 1)
    spread = np.sqrt(divide(owners.sum(squares), dof))
    # A domain that missed its heavy rows looks tame, so all the rows of its strata count too.
    of_strata, their_dof = (owners.sum(each) for each in series.log_weight_squares())
    least = np.maximum(_least_spread(owners.sum(squares), dof), _least_spread(of_strata, their_dof))
    return logs - cells.spread(means), spread, least > WILD


def _is_wild(series: Series, z: Array) -> Array:
    """Whether weights vary so much within strata that the heaviest rows hold the variance."""
    cells, owners, (logs, spread, is_wide) = series.cells, series.owners, log_weights(series)
    heavier = divide(owners.sum(cells.dot(z, z, logs)), owners.sum(cells.dot(z, z)))
    return np.asarray(is_wide & (heavier > spread / 2))


def spread_along(
    series: Series, terms: Terms, formula: Formula, share: Array, *, is_uneven: bool
) -> Spread:
    """Apply a formula. ``share`` is each domain's estimated share of the frame, or 0."""
    owners, cells, level = series.owners, series.cells, terms.level
    nowhere, zeros = np.zeros(len(owners), dtype=bool), np.zeros(len(owners))
    if not len(cells):
        return Spread(zeros, np.full(len(owners), np.nan), zeros, nowhere, nowhere, nowhere)
    residual, has_series = series.sampled(terms.weighted), owners.counts > 0
    z, constant = _with_level(series, residual, level, formula)
    by_cell = formula.variance(series, z)
    if series.lone.any():
        by_cell = np.where(series.lone, _lone_rows(series, residual, level, share), by_cell)
    if formula.is_auto and series.pattern.resizing.any():
        by_cell = by_cell + series.pattern.resizing * (cells.sum(z) + constant * cells.counts) ** 2

    counted = None if terms.telling is None else series.sampled(terms.telling)
    each, dof = _dof(series, formula, counted)
    if formula.is_auto and len(cells) > has_series.sum():
        if level is not None:  # the zeros outside a domain tell of its total too
            each = np.maximum(each, _dof_of_strata(series, formula))
        dof = np.where(terms.is_share, dof, _satterthwaite(series, by_cell, each, dof))
    return Spread(
        variance=owners.sum(by_cell),
        dof=np.where(has_series, dof, np.nan),
        skewness=zeros if formula.skewness is None else formula.skewness(series, z),
        wild=_is_wild(series, z) if is_uneven else nowhere,
        has_zeros=nowhere if level is None else has_series & (owners.sum(series.lone) == 0),
        fixed=nowhere,
    )
