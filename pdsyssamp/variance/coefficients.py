"""What ``auto`` does for a regression coefficient, whose error may rest on a few sampling units.

A unit far from the others pulls the fit to itself, which hides its residual, and it also decides
the coefficient, so that the variance is in effect worked out from a few residuals. The first is
undone by its leverage, and the second lowers the degrees of freedom.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.variance import dof as rules
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.scores import DomainRows, restoring

_FITTED = 1 - 1e-6  # a unit with this leverage has no residual at all
_UNSEEN = 0.02  # the most of a coefficient's variance that may lie in such units, and be missed
_NEARLY_FITTED = 0.998  # a row with this leverage makes a 5% test reject about twice as often
_MOSTLY_FITTED = 0.8  # the rows that decide a slope are only most of their cluster


class Pull(NamedTuple):
    """How the sampling units weigh on one coefficient."""

    factor: Array | float  # on each row's score
    units: float  # the effective number of sampling units that decide the coefficient
    spare: float  # the share of the degrees of freedom that the fit leaves it
    is_unseen: bool  # whether it rests on units that the model fits exactly, or nearly


def without_own_leverage(formula: Formula) -> Formula:
    """Turn off a mean's corrections for leverage, as a coefficient has its own."""
    if not formula.corrections.row_leverage:
        return formula
    corrections = replace(formula.corrections, row_leverage=False, cluster_leverage=False)
    return replace(formula, corrections=corrections)


def _fitted_within(clusters: Segments, columns: Array, information: Array, inverse: Array) -> Array:
    """The patterns within single clusters that a model fits exactly, with shape (patterns, rows).

    Such is a cluster's mean, or a level or slope that no other cluster has. They are orthonormal
    for rows scaled by the root of their information, and no more than the model has terms.
    """
    values, vectors = np.linalg.eigh(inverse)
    scaled = (vectors * np.sqrt(np.maximum(values, 0))).T @ columns * np.sqrt(information)
    found = [np.zeros((0, clusters.total))]
    for cluster in np.flatnonzero(clusters.sum(np.einsum("ji,ji->i", scaled, scaled)) > _FITTED):
        own = slice(clusters.starts[cluster], clusters.starts[cluster] + clusters.counts[cluster])
        _, roots, patterns = np.linalg.svd(scaled[:, own], full_matrices=False)
        found.append(np.zeros(((roots**2 > _FITTED).sum(), clusters.total)))
        found[-1][:, own] = patterns[roots**2 > _FITTED]
    return np.vstack(found)


class Leverage:
    """The pull of one domain's sampling units on a weighted fit.

    ``columns`` is X, with shape (terms, rows). ``information`` is each row's weight times the
    variance that the model gives it, and ``inverse`` is A⁻¹, for A = X'·information·X.
    """

    def __init__(
        self, rows: DomainRows, columns: Array, information: Array, inverse: Array, formula: Formula
    ) -> None:
        self._rows = rows
        self._formula = formula
        self._columns, self._inverse = columns, inverse
        self._information = self._of_units = information
        self._units: Segments | None = None
        self._by_chance = rows.by_chance
        if rows.sample.clusters is not None:
            self._units = units = rows.units[0]
            self._of_units = units.sum(information)
            self._by_chance = None if rows.by_chance is None else rows.by_chance[units.starts]
            self._fitted = _fitted_within(units, columns, information, inverse)
            by_chance = rows.weight if rows.by_chance is None else rows.weight * rows.by_chance
            self._fitted_weight = self._fitted**2 @ by_chance
            columns = np.add.reduceat(columns * information, units.starts, axis=1) / self._of_units
        # A cluster's leverage is that of its mean row.
        self._leverage = self._of_units * np.einsum("ji,ji->i", inverse @ columns, columns)

    def pull(self, influence: Array) -> Pull:
        """The units' pull on one coefficient, whose column of XA⁻¹ is ``influence``.

        A cluster's mean pulls only on what the coefficient takes from between the clusters. So
        a term that varies within clusters is not held to account for the clusters' own terms.
        """
        part = self._information * influence**2
        variance = part * self._rows.weight
        leverage = self._leverage
        if (units := self._units) is not None:
            part = units.sum(part)
            variance = units.sum(variance)
            between = units.dot(self._information, influence) ** 2 / self._of_units
            between = divide(between, part, 1.0)
            leverage = between * leverage + (1 - between) * part / part.sum()
        if self._by_chance is not None:
            variance = variance * self._by_chance
        if units is None:
            unseen = variance[self._leverage > _FITTED].sum()
        else:
            along = self._fitted @ (np.sqrt(self._information) * influence)
            unseen = along**2 @ self._fitted_weight
        factor: Array | float = 1.0
        if self._formula.behind_limits().corrections.row_leverage:
            factor = restoring(leverage)
            factor = factor if units is None else np.repeat(factor, units.counts)
        spare = rules.spare_of_coefficient(variance, leverage)
        is_unseen = bool(unseen > _UNSEEN * variance.sum()) or self._is_faint(influence, variance)
        return Pull(factor, rules.of_coefficient(variance), spare, is_unseen)

    def _is_faint(self, influence: Array, variance: Array) -> bool:
        """Whether one unit has most of the variance, and keeps next to none of its residual."""
        unit, units = int(variance.argmax()), self._units
        if variance[unit] <= variance.sum() / 2:
            return False
        places = np.array([unit]) if units is None else np.flatnonzero(units.ids == unit)
        return self._along(influence, places) > _NEARLY_FITTED

    def _along(self, influence: Array, places: Array) -> float:
        """Some rows' leverage along their own influence. It is near 1 for a term of their own."""
        weighted = self._information[places] * influence[places]
        pulled = self._columns[:, places] @ weighted
        return float(divide(pulled @ self._inverse @ pulled, weighted @ influence[places]))

    def absorbs(self, influence: Array, places: Array) -> bool:
        """Whether the fit absorbs an error that these rows share, and whether that matters."""
        variance = self._information * influence**2 * self._rows.weight
        is_fitted = self._along(influence, places) > _MOSTLY_FITTED
        return bool(is_fitted and variance[places].sum() > _UNSEEN * variance.sum())


def of_coefficient(
    found: Uncertainty, pull: Pull, of_model: float | None, formula: Formula
) -> Uncertainty:
    """A coefficient's variance and degrees of freedom, from those of the sum of its scores.

    ``of_model`` is the degrees of freedom of the whole model, where those stand for every term.
    ``auto`` lowers them, and gives a variance of NaN if the coefficient rests on units that the
    model fits exactly.
    """
    dof = found.dof * pull.spare if of_model is None else np.array([of_model], dtype=float)
    if not formula.is_auto:
        return found._replace(dof=dof)
    dof = np.maximum(np.minimum(np.minimum(dof, found.dof), pull.units), np.minimum(found.dof, 1))
    is_unseen = pull.is_unseen & ~found.exact
    return found._replace(
        variance=np.where(is_unseen, np.nan, found.variance), dof=np.where(is_unseen, 0, dof)
    )
