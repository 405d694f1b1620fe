"""From scores to each domain's variance and degrees of freedom, summed over strata."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.estimation.formulas import Formula
from pdsyssamp.estimation.layout import Layout
from pdsyssamp.estimation.scores import Scores
from pdsyssamp.segments import Array


class Uncertainty(NamedTuple):
    variance: Array
    dof: Array
    exact: Array  # whether all of the domain's rows were sure to be drawn
    skewness: Array | float = 0.0


def _series(layout: Layout, scores: Scores) -> tuple[Array, Array]:
    """The scores, and the constant that is left out of each series that has no zeros."""
    z, cells = layout.sampled(scores.weighted), layout.cells
    if scores.level is None:
        return z, np.zeros(len(cells))
    weight, level = layout.sampled(layout.weight), scores.level[layout.owners.ids]
    common = weight[cells.starts] * layout.complete
    return z + cells.spread(level) * (weight - cells.spread(common)), level * common


def _lone_rows(layout: Layout, scores: Scores, population: float) -> Array:
    """A stratum's only row stands against its domain's mean over all strata."""
    firsts, owner = layout.cells.starts, layout.owners.ids
    squares = layout.sampled(scores.weighted)[firsts] ** 2
    if scores.level is not None:
        # A total also varies with whether the row falls in the domain at all.
        outside = np.maximum(1 - layout.domain_weight / population, 0)
        squares += (outside * scores.level**2)[owner] * layout.sampled(layout.weight)[firsts] ** 2
    return np.asarray((1 - layout.pattern.fraction) * squares)


def _dof(layout: Layout, formula: Formula) -> Array:
    """Add up the strata that lie wholly in a domain, and pool its rows in all the others."""
    owners, rows = layout.owners, layout.cells.counts
    own = (rows == layout.pattern.length) & ~layout.lone
    pooled = owners.sum(rows * ~own)
    each, together = np.maximum(formula.dof(rows), 1), np.maximum(formula.dof(pooled), 1)
    if formula.groups is not None:
        # Only the groups that a domain has rows in tell anything about it.
        cell = layout.totals(np.zeros(layout.cells.total), formula.groups(layout))[1]
        seen = np.bincount(cell, minlength=len(rows))
        pooled = owners.sum(seen * ~own)
        each, together = (
            seen - 1.0,
            np.minimum(pooled - 1, owners.sum(np.maximum(seen - 1, 1) * ~own)),
        )
    return np.asarray(owners.sum(each * own) + np.where(pooled > 1, together, 0))


def uncertainty(
    layout: Layout, scores: Scores, formula: Formula, population: float = np.inf
) -> Uncertainty:
    """Apply a formula. Where a domain gives it nothing to work on, the variance is NaN."""
    owners, cells, rows = layout.owners, layout.cells, layout.domains.counts
    exact = owners.counts == 0
    if exact.all():
        return Uncertainty(0 * scores.scale**2, np.maximum(rows - 1.0, 1), exact)
    z, constant = _series(layout, scores)
    by_cell = formula.variance(layout, z)
    if layout.lone.any():
        by_cell = np.where(layout.lone, _lone_rows(layout, scores, population), by_cell)
    if formula.adaptive and layout.pattern.resizing.any():
        by_cell = by_cell + layout.pattern.resizing * (cells.sum(z) + constant * cells.counts) ** 2
    variance = owners.sum(by_cell) / scores.scale**2
    dof = np.where(exact, np.maximum(rows - 1.0, 1), _dof(layout, formula))
    # One row, or one replicate, is its own mean. Only a total can set it against the zeros.
    helpless = (dof == 0) & (scores.level is None or owners.sum(layout.lone) > 0)
    skewness = 0.0 if formula.skewness is None else formula.skewness(layout, z)
    return Uncertainty(
        np.where(helpless, np.nan, variance), dof, exact, skewness * np.sign(scores.scale)
    )
