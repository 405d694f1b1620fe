"""Signs that the rows with an answer are not like the others: by class or calibration column.

Each test sums terms whose mean is 0 if answers are missing at random. It divides by the larger of
two variances, the one that chance implies and the sum of the terms' own squares. With the second,
no single extreme row can raise an alarm.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.calibration.matrix import Matrix
from pdsyssamp.weighting.nonresponse import pooled_strata

FALSE_ALARMS = 0.016  # for all the tests of one column together
UNEVEN_BY_CHANCE = 0.01  # a bound, which the true chance stays far below


def critical_z(tests: int) -> float:
    from scipy.special import ndtri

    return float(-ndtri(FALSE_ALARMS / 2 / max(tests, 1)))


def of_units(sample: Sample, marked: Array) -> Array:
    """Whether each unit of the first stage is, or has, a marked row."""
    return marked if sample.clusters is None else sample.clusters.inner.strata.sum(marked) > 0


def is_surprising(shortfall: Array, variance: Array) -> Array:
    """Which of some counts fall short by more than chance explains, by Bennett's inequality."""
    surprise = (variance + shortfall) * np.log1p(divide(shortfall, variance)) - shortfall
    return np.asarray(surprise > np.log(shortfall.size / UNEVEN_BY_CHANCE))


def most_often_blank(strata: Array, codes: Array, is_blank: Array) -> int | None:
    """A level that has fewer answers than its strata's rates give, by enough to matter."""
    rate = divide(np.bincount(strata, ~is_blank), np.bincount(strata))[strata]
    pairs = pd.factorize(strata * (codes.max(initial=0) + 1) + codes)[0]
    rest = 1 - np.bincount(pairs)[pairs] / np.bincount(strata)[strata]
    shortfall, variance, answers = (
        np.bincount(codes, x) for x in (rate - ~is_blank, rate * (1 - rate) * rest, ~is_blank)
    )
    is_short = is_surprising(np.maximum(shortfall, 0), variance) & (4 * shortfall**2 > answers)
    return int(np.argmax(shortfall * is_short)) if is_short.any() else None


def _class_means(classes: Segments, weight: Array, values: Array) -> Array:
    return np.asarray(classes.expand(divide(classes.dot(weight, values), classes.sum(weight))))


def predictor(
    rows: DomainRows, matrix: Matrix | None, *, is_reweighted: bool
) -> Callable[[Array], Array]:
    """From the respondents' residuals to what calibration columns, strata and clusters predict.

    The prediction is for all rows. Reweighting has made up for what the strata and clusters
    predict, which is then left out.
    """
    sample = rows.sample
    weight = np.zeros(sample.strata.total)
    weight[rows.places] = rows.weight
    inverse = None if matrix is None else matrix.pseudo_inverse(weight)
    nested = [pooled_strata(sample)]
    if sample.clusters is not None:
        nested.append(sample.clusters.inner.strata)

    def predicted(residuals: Array) -> Array:
        values, fitted = np.zeros((2, len(weight)))
        values[rows.places] = residuals
        if matrix is not None:
            fitted = matrix.times(inverse @ matrix.totals(weight * values))
        if is_reweighted:
            return np.asarray(fitted - _class_means(nested[-1], sample.weight, fitted))
        for classes in nested:
            fitted = fitted + _class_means(classes, weight, values - fitted)
        return np.asarray(fitted)

    return predicted


def shift(asked: DomainRows, answered: Array, fitted: Array) -> Array:
    """By domain: the respondents' mean of ``fitted`` less that of all, and its chance variance."""
    domains = asked.domains
    answered = answered[asked.places]
    fitted = fitted[asked.places]
    weight = asked.weight / domains.expand(asked.domain_weight)
    rate = domains.dot(weight, answered)
    centred = weight * (fitted - domains.expand(domains.dot(weight, fitted)))
    terms = centred * (answered / domains.expand(rate) - 1)
    variance = np.maximum(domains.dot(centred, centred) * (1 / rate - 1), domains.dot(terms, terms))
    if asked.sample.clusters is not None:  # the rows of a cluster may be lost together
        parts, _, owners, _ = asked.clusters
        variance += owners.sum((parts.sum(terms) * (parts.sum(answered) == 0)) ** 2) / rate
    return np.array([domains.sum(terms), variance])
