"""Signs that a domain's rows are too few, too alike or too unequal to show their variance."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide, is_uniform, pick
from pdsyssamp.diagnostics.doubts import FEW, NARROWER
from pdsyssamp.variance.scores import DomainRows, Fit, Scores
from pdsyssamp.weighting.calibration.matrix import Regression

_UNEQUAL = 0.75  # effective rows over rows, below which a small domain's interval falls short
_FALSE_ALARMS = 0.003
_EXPLAINED = 0.9  # of the squared scores: with more left in the residuals, no fit is exact
_DOMINANT = 60  # residuals that are worth more equal ones than this do not come from a few rows
_NEGLIGIBLE = 1e-3  # of the largest residual, or
_ROUNDING = 0.01  # of the values' standard deviation: a smaller residual counts as none
_COARSE = 0.1  # the same for whole numbers, as far as rounding to those explains it
_HEAVIER = 3  # times the domain's mean weight, and
_DECISIVE = 0.25  # of its whole weight: what one unseen row must weigh to be worth a warning


def differing(rows: DomainRows, values: Array, weight: Array) -> Array:
    """The effective number of a domain's rows that differ from the value most of them have.

    It is infinite where no value has half the weight and 3 rows. Rows that were sure to be drawn
    tell nothing of the others, and do not count.
    """
    domains = rows.domains
    # With equal weights, a value that all but a few rows have repeats within the first dozen.
    head = values[: 3 * FEW] if len(domains) == 1 and is_uniform(weight) else values
    if rows.by_chance is None and not (head[1:] == head[:-1]).any():
        return np.full(len(domains), np.inf)
    weight = weight if rows.by_chance is None else weight * rows.by_chance
    total, running = domains.sum(weight), np.cumsum(weight)
    # A value with nearly all the weight is the median of 9 rows spread evenly over that weight.
    points = running[domains.ends - 1, None] - total[:, None] * np.linspace(1, 17, 9) / 18
    probes = np.clip(np.searchsorted(running, points).T, domains.starts, domains.ends - 1)
    same = values == domains.expand(np.sort(values[probes], axis=0)[4])
    other = domains.sum(weight * ~same)
    is_common = (2 * other < total) & (domains.sum(same & (weight > 0)) > 2)
    return np.where(is_common, divide(other * total, domains.dot(weight, weight)) + 1e-9, np.inf)


def has_rare_residuals(
    regression: Regression, scores: Scores, fit: Fit, unanswered: Array
) -> Array:
    """By domain: whether the calibration columns give the scores exactly in all but a few rows.

    Those rows pull the fit, and leave a residual in every other. But if the sample is dealt into
    as many parts as would not be few, one part has none of them, and its fit shows which they are.
    """
    rows = scores.rows
    domains = rows.domains
    own = fit.residuals.rows.domains
    squares = fit.residuals.values**2
    left = own.sum(squares)
    z = scores.in_full
    is_slight = left < (_COARSE / 2) ** 2 * domains.dot(scores.values, scores.values)
    is_suspect = (is_slight | (left**2 < _DOMINANT * own.dot(squares, squares))) & ~fit.is_fitted
    is_suspect &= (left < _EXPLAINED * domains.dot(z, z)) & ~np.asarray(scores.is_share)
    if not is_suspect.any():
        return np.asarray(is_suspect)
    part = np.arange(len(regression.weight)) % FEW
    part[unanswered] = -1
    values = z / rows.weight
    matrix = regression.matrix.take(rows.rows)
    chance = True if rows.by_chance is None else rows.by_chance
    deviation = np.sqrt(domains.moments(values)[1] / domains.counts)
    moved = values - domains.expand(values[domains.starts])
    is_whole = domains.sum(np.abs(moved - np.round(moved)) > 1e-6) == 0
    rounding = np.maximum(_ROUNDING * deviation, is_whole * np.minimum(_COARSE * deviation, 0.75))
    fewest = domains.counts
    for number in range(FEW):
        is_in = 1.0 * (part == number)
        inverse = regression.matrix.pseudo_inverse(is_in)
        coefficients = matrix.totals_by(domains, values * pick(is_in, rows.rows)) @ inverse
        apart = np.abs(values - matrix.times_by(domains, coefficients)) * chance
        least = np.maximum(_NEGLIGIBLE * domains.reduce(np.maximum, apart), rounding)
        fewest = np.minimum(fewest, domains.sum(apart > domains.expand(least)))
    return np.asarray(is_suspect & (fewest < FEW) & (2 * fewest < domains.counts))


def coarse(values: Array) -> Array:
    """Round computed values, so that those which differ by rounding error alone are equal."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def is_few_and_heavy(rows: DomainRows, effective: Array, exact: Array) -> Array:
    """Whether inequality, and not their number alone, leaves a domain few effective rows."""
    is_few = (effective < FEW) & (effective < _UNEQUAL * rows.domains.counts)
    return np.asarray(is_few & rows.uneven & ~exact)


def _decisive_weight(counts: Array, weight: Array) -> Array:
    """What one unseen row must weigh to change an estimate from so many rows of this weight."""
    return np.asarray(np.maximum(divide(_HEAVIER, counts), _DECISIVE) * weight)


def may_hide_heavy_rows(rows: DomainRows, weight_elsewhere: Array) -> Array:
    """Whether one row in a stratum where the domain shows none would change its estimate."""
    return np.asarray(weight_elsewhere >= _decisive_weight(rows.domains.counts, rows.domain_weight))


def may_hide_marked_rows(rows: DomainRows, marked: Array) -> Array:
    """The same for the marked rows of each domain, unless the marks may be what made the strata."""
    sample, domains = rows.sample, rows.domains
    if sample.scheme.stratum_count == 1:
        return np.zeros(len(domains), dtype=bool)
    cells = Segments.of_runs(domains.ids, sample.pattern.stratum[sample.strata.ids[rows.places]])
    owners, found = Segments(domains.count(cells.starts)), cells.sum(marked)
    elsewhere = owners.reduce(np.maximum, cells.sum(rows.weight) / cells.counts * (found == 0))
    least = _decisive_weight(owners.sum(found), domains.dot(rows.weight, marked))
    return np.asarray((elsewhere >= least) & (owners.sum((found > 0) & (found < cells.counts)) > 0))


def order_narrows(ratio: Array, dof: Array, tails: Array | float) -> Array:
    """Whether a variance is under an order-free one by much, and by more than chance.

    In random order their ``ratio`` has a standard error of 1 / √dof. A few large scores that happen
    to be neighbours would mimic order, so no more rows count than the ``tails`` allow.
    """
    from scipy.special import ndtri

    beyond = -ndtri(_FALSE_ALARMS / max(ratio.size, 1))
    return np.asarray((ratio < NARROWER) & ((1 - ratio) * np.sqrt(np.fmin(dof, tails)) > beyond))
