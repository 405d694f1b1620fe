"""A weighted fit by Newton's method, or an error that says why there is none.

The terms are first made orthonormal, so that neither their units nor their correlation costs
digits, and so that a term which repeats the others can be named.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.analyses.regress.terms import Terms
from pdsyssamp.core.errors import SyssampError, first_few, plural, show
from pdsyssamp.core.segments import Array

FAMILIES = ("gaussian", "binomial", "poisson")
_COLLINEAR = 1e-7  # of a term's length: less than this beyond the others is nothing, as in R
MOST_STEPS = 100
MOST_HALVINGS = 50  # of one step, after which it is lost in rounding
_SETTLED = 1e-12  # of the outcome's sum: a step that gains less deviance is the last
_STILL_MOVING = 0.01  # on the scale of the link; a separated row moves by about 1 at every step


class Fitted(NamedTuple):
    """A fit on the orthonormal ``columns``, whose coefficients ``back`` turns into the terms'."""

    coefficients: Array  # of the terms
    residuals: Array  # y - μ
    information: Array  # each row's weight, times the variance that the model gives it
    columns: Array  # with shape (terms, rows)
    inverse: Array  # of the columns' information matrix
    back: Array

    @property
    def influence(self) -> Array:
        """A⁻¹X' for the terms, with shape (terms, rows)."""
        return np.asarray(self.back @ self.inverse @ self.columns)


def _refuse_collinear(terms: Terms, triangle: Array, lengths: Array, place: int) -> None:
    name = show(terms.names[place])
    if lengths[place] == 0:
        raise SyssampError(
            f"The term {name} is 0 in every row of the fit. Drop it, or merge the levels that it "
            "crosses."
        )
    parts = np.linalg.solve(triangle[:place, :place], triangle[:place, place]) * lengths[:place]
    others = np.array(terms.names[:place])[np.abs(parts) > 1e-6 * lengths[place]]
    raise SyssampError(
        f"The terms are collinear: in the rows of the fit, {name} follows from "
        f"{first_few(others)}. Drop one of them. If it is a power of a large number such as a "
        "year, take a round value off that number first."
    )


def _orthonormalising(terms: Terms, weight: Array) -> Array:
    """The triangular matrix that turns the terms into columns that are orthonormal by weight."""
    from scipy.linalg import qr, solve_triangular

    count, rows = terms.columns.shape
    if rows < count:
        raise SyssampError(
            f"The formula has {plural(count, 'term')}, and only {plural(rows, 'row')} to fit them "
            "to. Use fewer terms, and check that no column of numbers was read as text."
        )
    weighted = (terms.columns * np.sqrt(weight)).T
    triangle = qr(weighted, overwrite_a=True, mode="raw", check_finite=False)[1]
    lengths = np.linalg.norm(triangle, axis=0)
    if (repeats := np.abs(np.diag(triangle)) <= _COLLINEAR * lengths).any():
        _refuse_collinear(terms, triangle, lengths, int(repeats.argmax()))
    return np.asarray(solve_triangular(triangle, np.eye(count)))


def _check_outcome(terms: Terms, family: str) -> None:
    y = terms.outcome
    name = show(terms.outcome_name)
    most = 1 if family == "binomial" else np.inf
    if y.min() < 0 or y.max() > most:
        needs = "between 0 and 1" if family == "binomial" else "of 0 or more"
        advice = f'Write a condition, as in "I({terms.outcome_name} == {y.max():g}) ~ ...", or u'
        raise SyssampError(
            f"family={family!r} needs an outcome {needs}, and {name} runs from {y.min():g} to "
            f"{y.max():g}. {advice if family == 'binomial' else 'U'}se family='gaussian'."
        )
    if y.max() == 0 or y.min() == most:
        raise SyssampError(
            f"{name} is {y[0]:g} in every row of the fit, so there is nothing to model. estimate() "
            "gives a bound on its share."
        )


def moments(linear: Array, family: str) -> tuple[Array, Array]:
    """The mean and the variance that the model gives each row."""
    from scipy.special import expit

    mean = expit(linear) if family == "binomial" else np.exp(linear)
    return mean, mean * expit(-linear) if family == "binomial" else mean


def loss(y: Array, linear: Array, weight: Array, family: str) -> float:
    """The negative log-likelihood, apart from a constant."""
    cumulant = np.logaddexp(0, linear) if family == "binomial" else np.exp(linear)
    return float(weight @ (cumulant - y * linear))


def _by_newton(y: Array, columns: Array, weight: Array, family: str) -> Array:
    """The coefficients where the steps end, which need not be at a maximum.

    statsmodels' GLM is not used, as it warns and sets the warning filters of the whole process.
    """
    average = np.average(y, weights=weight)
    start = np.log(average / (1 - average) if family == "binomial" else average)
    found: Array = columns @ weight * start
    linear = found @ columns
    before = loss(y, linear, weight, family)
    least = _SETTLED * (weight @ y)
    for _ in range(MOST_STEPS):
        mean, variance = moments(linear, family)
        slope = columns @ (weight * (y - mean))
        try:
            step = np.linalg.solve((columns * (weight * variance)) @ columns.T, slope)
        except np.linalg.LinAlgError:
            break
        if abs(step @ slope) <= least:
            return np.asarray(found + step)
        for _ in range(MOST_HALVINGS):  # far from the maximum, a whole step can overshoot
            linear = (found + step) @ columns
            if (after := loss(y, linear, weight, family)) <= before + _SETTLED * abs(before):
                break
            step /= 2
        else:
            break
        found, before = found + step, after
    return found


def _refuse_unsettled(terms: Terms, fitted: Fitted, weight: Array) -> None:
    """At a maximum, one more step changes nothing. Under separation it never ceases to."""
    step = fitted.inverse @ (fitted.columns @ (weight * fitted.residuals))
    moves = step @ fitted.columns
    if (np.abs(moves) < _STILL_MOVING).all():
        return
    is_moving = np.abs(moves) >= _STILL_MOVING
    is_certain = np.abs(fitted.residuals) < 1e-3 * terms.outcome.mean()
    if not (is_moving.any() and is_certain[is_moving].all()):
        raise SyssampError(
            f"The fit does not converge in {MOST_STEPS} steps. Look for extreme values in the "
            "outcome and the terms, take logarithms of very skewed terms, or use fewer terms."
        )
    reach = np.abs(fitted.back @ step) * np.ptp(terms.columns, axis=1)
    causes = np.array(terms.names)[reach >= _STILL_MOVING * reach.max()]
    raise SyssampError(
        f"There is separation: {first_few(causes)} can predict {show(terms.outcome_name)} without "
        f"error in {plural(is_moving.sum(), 'row')}, so some coefficients are infinite. Merge the "
        "levels in which the outcome never varies, leave them out with where=, or drop the term."
    )


def fit(terms: Terms, weight: Array, family: str) -> Fitted:
    """Solve Σ w·(y - μ)·x = 0, under the family's canonical link."""
    y = terms.outcome
    if family != "gaussian":
        _check_outcome(terms, family)
    weight = weight / weight.mean()
    back = _orthonormalising(terms, weight)
    columns = back.T @ terms.columns
    if family == "gaussian":  # on orthonormal columns, least squares is one product
        found = columns @ (weight * y)
        return Fitted(back @ found, y - found @ columns, weight, columns, np.eye(len(found)), back)
    with np.errstate(all="ignore"):
        found = _by_newton(y, columns, weight, family)
        mean, variance = moments(found @ columns, family)
        information = weight * variance
        try:
            inverse = np.linalg.inv((columns * information) @ columns.T)
        except np.linalg.LinAlgError:
            inverse = np.full_like(back, np.nan)
        fitted = Fitted(back @ found, y - mean, information, columns, inverse, back)
        _refuse_unsettled(terms, fitted, weight)
    return fitted
