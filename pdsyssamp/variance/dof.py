"""Every rule for degrees of freedom. Arrays have an entry for each domain unless they say so."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide, dot
from pdsyssamp.variance.scores import DomainRows, Scores

if TYPE_CHECKING:
    from pdsyssamp.variance.series import Series

Rule = Callable[[Array], Array]  # from a number of units, or of groups, to degrees of freedom

# Satterthwaite's figures for independent normal scores, by formula.
RULES: dict[str, Rule] = {
    "less one": lambda n: n - 1.0,
    "auto": lambda n: 2 * (n - 1) / 3,
    "pairs": lambda n: n // 2 * 1.0,
    "sd2": lambda n: np.where(n > 2, 2 * n / 3, 1),
    "rs": lambda n: 4 * (n - 1) / (n + 2),
    "matern": lambda n: 4 * n / 9,
    "neighbours": lambda n: 0.8 * (n - 1),
}


def banded(coefficients: tuple[float, ...], rows: Array) -> Array:
    """Satterthwaite's tr(A)² / tr(A²), for the form A of coefficients that slide along rows."""
    overlaps = np.correlate(coefficients, coefficients, "full") / np.dot(coefficients, coefficients)
    lags = np.abs(np.arange(1 - len(coefficients), len(coefficients)))
    windows = rows - len(coefficients) + 1.0
    return divide(windows**2, np.maximum(windows[:, None] - lags, 0) @ overlaps**2)


def of_domains(
    series: Series, rule: Rule, group: Array | None, counted: Array | None
) -> tuple[Array, Array]:
    """Each cell's degrees of freedom, and each domain's.

    A domain adds up the strata that lie wholly in it, and pools its rows in all the others.
    ``group`` is each row's, for a formula that compares groups; ``counted`` marks the rows that
    count, if not all do.
    """
    owners = series.owners
    rows = series.cells.counts if counted is None else series.cells.sum(counted)
    is_whole = (rows == series.pattern.length) & ~series.lone
    if group is None:
        pooled = owners.sum(rows * ~is_whole)
        each = np.maximum(rule(rows), 1)
        together = np.maximum(rule(pooled), 1)
    else:  # only the groups that a domain has rows in tell anything about it
        filled = series.totals(np.ones(len(group)) if counted is None else counted, group)
        seen = series.by_cell(filled.values > 0, filled.cell)
        pooled = owners.sum(seen * ~is_whole)
        each = seen - 1.0
        together = np.minimum(pooled - 1, owners.sum(np.maximum(each, 1) * ~is_whole * (seen > 0)))
    return np.maximum(each, 1), owners.sum(each * is_whole) + np.where(pooled > 1, together, 0)


def over_strata(owners: Segments, variance: Array, each: Array, most: Array) -> Array:
    """The least of ``most``, Satterthwaite's and Welch's degrees of freedom over the strata.

    ``variance`` and ``each`` are each cell's vₕ and dₕ. The result is under ``most`` where a few
    small strata hold the variance.

    Satterthwaite's (1946) figure is too low where many strata have few rows, as it squares
    their noisy variances. So it is raised by that bias, up to the figure of Welch (1947).
    """
    parts = divide(variance, owners.sum(variance)[owners.ids]) ** 2
    plain = divide(1, owners.sum(parts / each), np.inf)
    welch = divide(1, owners.sum(parts / (each + 2)), np.inf) - 2
    bias = divide(owners.sum(each + 2), owners.sum(each), 1.0)
    return np.where(owners.counts > 1, np.minimum(np.minimum(plain * bias, welch), most), most)


def of_parts(
    owners: Segments, variance: Array, dof: Array, exact: Array, *, is_limited: Array
) -> Array:
    """Add the degrees of freedom of independent parts. The three arrays are by domain and part.

    A part without error adds none, and a domain with one row in each of P parts has P - 1. Where
    ``is_limited``, the sum is cut as ``over_strata`` cuts it.
    """
    by_chance = owners.sum(~exact)
    most = np.maximum(owners.sum(dof * ~exact), np.maximum(by_chance - 1, owners.counts > 1))
    most = np.where(by_chance > 0, most, owners.sum(dof))
    return np.where(is_limited, over_strata(owners, variance, np.maximum(dof, 1), most), most)


def of_unequal_clusters(dof: Array, evenness: Array) -> Array:
    """Multiply ``dof`` by the clusters' effective number over their number, to no less than 1."""
    return np.asarray(np.maximum(dof * evenness, np.minimum(dof, 1)))


def of_both_stages(variances: list[Array], dofs: list[Array], *, is_limited: bool) -> Array:
    """Add the degrees of freedom of the drawn clusters and of the rows in certain clusters.

    It serves for any independent terms. If ``is_limited``, the sum is at most Satterthwaite's
    figure for their variances.
    """
    dof = np.nansum(dofs, axis=0)
    if is_limited:
        parts = (np.square(variances) / np.fmax(dofs, 1)).sum(axis=0)
        dof = np.minimum(dof, divide(np.sum(variances, axis=0) ** 2, parts, np.inf))
    return np.where(np.isnan(dofs).all(axis=0), np.nan, dof)


def of_tails(domains: Segments, residuals: Array, rows: Array | float) -> Array:
    """The cap on degrees of freedom from the residuals' kurtosis: 2(Σz²)² / (Σz⁴ - (Σz²)²/n).

    That is about twice the number of rows that stand out.
    """
    squares = residuals**2
    second = domains.sum(squares) ** 2
    return divide(2 * second, domains.dot(squares, squares) - second / rows, np.inf)


def of_moments(scores: Scores) -> Array:
    """``of_tails`` for a variance or a correlation, from the units that were drawn by chance."""
    rows = scores.rows
    domains = rows.domains
    z = scores.values if rows.by_chance is None else scores.values * rows.by_chance
    if rows.sample.clusters is not None:
        units = rows.units[0]
        domains, z = Segments(domains.count(units.starts)), units.sum(z)
    return np.maximum(of_tails(domains, z, domains.counts), 1)


def has_rare_cases(cases: Array, rows: Array, sample_rows: int) -> Array:
    """Whether a flag's kurtosis is taken from its cases alone, as they are under 2% of the rows.

    In a long sample the other rows add little to it, and would cost a pass for each category.
    """
    return np.asarray((50 * cases < rows) & (sample_rows > 2000))


def spare_share(rows: int, columns: int, cluster_leverage: Array | None) -> float:
    """The share of the degrees of freedom that a calibration leaves, of rows or of clusters."""
    spare = (rows - columns) / max(rows - 1, 1)
    if cluster_leverage is not None:
        clusters = len(cluster_leverage)
        spare = min(spare, (clusters - cluster_leverage.sum()) / max(clusters - 1, 1))
    return min(spare, 1)


def of_calibrated(dof: Array, of_residuals: Array, tails: Array, spare: float) -> Array:
    """The lesser degrees of freedom of the uncalibrated scores and the residuals, times ``spare``.

    The result is at most ``tails``, and at least 1 unless ``dof`` is 0.
    """
    return np.where(dof > 0, np.maximum(np.fmin(np.fmin(dof, of_residuals) * spare, tails), 1), dof)


def of_difference(variances: Array, dofs: Array, exact: Array, *, is_share: bool) -> Array:
    """Degrees of freedom of a difference: Welch's, or for two shares the sum of theirs.

    Shares keep the sum, as their limits already let the variance vary.

    Arrays have shape (2, differences). An estimate from very few units may show too little
    variance, so the result is at most the square of either's, unless that one is exact.
    """
    variances = np.nan_to_num(variances)
    each = np.maximum(dofs, 1)
    welch = divide(variances.sum(axis=0) ** 2, (variances**2 / each).sum(axis=0))
    dof = np.maximum(dofs.sum(axis=0), 1) if is_share else np.maximum(welch, each.min(axis=0))
    return np.asarray(np.minimum(dof, np.where(exact, np.inf, each).min(axis=0) ** 2))


def of_model(dof: float, coefficients: int) -> float:
    """A model's degrees of freedom: ``dof`` less the coefficients but one, as in R's svyglm."""
    return dof + 1 - coefficients


def of_coefficient(variances: Array) -> float:
    """The effective number of the units that decide a coefficient, given each one's variance."""
    total = variances.sum()
    return float(total**2 / dot(variances, variances)) if total > 0 else np.inf


def spare_of_coefficient(variances: Array, leverage: Array) -> float:
    """The share of a mean's degrees of freedom that a regression coefficient keeps.

    It is (n - p) / (n - 1) if the n units are all alike.
    """
    total = variances.sum()
    if len(variances) < 2 or not total > 0:
        return 1.0
    return min(float(1 - dot(variances, leverage) / total) / (1 - 1 / len(variances)), 1.0)


def of_design(rows: DomainRows) -> int:
    """R's ``degf``: the sampling units that hold any of one domain's rows, less their strata."""
    units, strata = rows.units
    return len(units) - int(np.count_nonzero(np.bincount(strata)))


def of_several_means(variances: Array, dofs: Array) -> float:
    """Those of a sum of the groups' variances, by Satterthwaite. Two give Welch's."""
    parts = (variances**2 / np.maximum(dofs, 1)).sum()
    return float(variances.sum() ** 2 / parts) if parts > 0 else np.inf


def of_replicates(dof: Array, replicates: int, units: int) -> Array:
    """Degrees of freedom of the variance from R replicates of n units.

    They are ``dof``, with (1 - R/n)/R added to its reciprocal where n exceeds R.
    """
    shared = max(1 - replicates / units, 0)
    return np.maximum(1 / (1 / np.maximum(dof, 1) + shared / replicates), 1)
