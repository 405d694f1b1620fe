"""Fitting a model again under other weights, of which some may be 0 or negative.

Such weights can leave a level without rows, or separate the outcome. That makes some coefficients
undefined, and leaves the others their values.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.analyses.regress.fitting import MOST_HALVINGS, MOST_STEPS, Fitted, loss, moments
from pdsyssamp.core.segments import Array

_SINGULAR = 1e-11  # of the largest eigenvalue of the information: a smaller one is 0
_SETTLED = 1e-7  # on the scale of the link; Newton's next step would be about its square
_INVOLVED = 1e-4  # a coefficient with so much of its length in a singular direction is undefined


def _step(columns: Array, information: Array, weighted_residuals: Array) -> tuple[Array, Array]:
    """Newton's step in the directions that the rows decide, and the other directions."""
    values, vectors = np.linalg.eigh((columns * information) @ columns.T)
    is_decided = np.abs(values) > _SINGULAR * np.abs(values).max()
    known = vectors[:, is_decided]
    slope = known.T @ (columns @ weighted_residuals)
    return known @ (slope / values[is_decided]), vectors[:, ~is_decided]


def _by_newton(
    y: Array, linear: Array, columns: Array, weight: Array, family: str
) -> tuple[Array, Array]:
    """Go on from a fit. Under separation, the steps end once a direction has no information."""
    moved = np.zeros(len(columns))
    for _ in range(MOST_STEPS):
        mean, variance = moments(linear, family)
        step, unknown = _step(columns, weight * variance, weight * (y - mean))
        if np.abs(step @ columns).max() < _SETTLED:
            return moved + step, unknown
        before = loss(y, linear, weight, family)
        for _ in range(MOST_HALVINGS):
            if loss(y, linear + step @ columns, weight, family) <= before + 1e-12 * abs(before):
                break
            step /= 2
        moved, linear = moved + step, linear + step @ columns
    return moved, np.eye(len(columns))


def shifts(fitted: Fitted, y: Array, family: str, weight: Array) -> Array:
    """How far these weights move each coefficient; NaN for those that they leave undefined."""
    if not weight.any():
        return np.full(len(fitted.back), np.nan)
    rows = slice(None) if weight.all() else np.flatnonzero(weight)
    columns, weight = fitted.columns[:, rows], weight[rows] / np.abs(weight).mean()
    if family == "gaussian":
        moved, unknown = _step(columns, weight, weight * fitted.residuals[rows])
    else:
        linear = np.linalg.solve(fitted.back, fitted.coefficients) @ columns
        try:
            moved, unknown = _by_newton(y[rows], linear, columns, weight, family)
        except np.linalg.LinAlgError:  # negative weights have let the fit run away
            return np.full(len(fitted.back), np.nan)
    involved, length = (np.linalg.norm(x, axis=1) for x in (fitted.back @ unknown, fitted.back))
    return np.where(involved > _INVOLVED * length, np.nan, fitted.back @ moved)
