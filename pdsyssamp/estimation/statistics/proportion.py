"""The share of each category.

A category's scores are a - p·b, where b is the weights of the domain's rows, a is those of the
category's, and p is its share. Each a is as sparse as a domain, so all categories take one pass.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import first_rows, key_codes
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array, Segments, group_order, pick
from pdsyssamp.estimation.intervals import (
    Estimates,
    Estimator,
    Scored,
)
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.statistics.base import Results, Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Finding
from pdsyssamp.variance import covariance
from pdsyssamp.variance.combination import combined_variances
from pdsyssamp.variance.dof import has_rare_cases, of_tails
from pdsyssamp.variance.scores import Adjusted, DomainRows, Fit, Scores, first_fractions, stacked
from pdsyssamp.variance.stages import stages, summarise, wild_weights

_FEW_CATEGORIES = 2  # up to this many categories, a pass for each is quicker
_BATCH = 2**20  # shares that are worked out together; each takes about 300 bytes meanwhile


def read_categories(variable: Variable) -> tuple[list[Hashable], Array]:
    """A column's categories, unobserved ones too, and the category of each usable row."""
    column = variable.column
    source = variable.source
    used = column if source is None else column.iloc[source]
    if isinstance(used.dtype, pd.CategoricalDtype):
        return list(used.dtype.categories), used.cat.codes.to_numpy()
    codes, count = key_codes(used, sort=True)
    found = used.iloc[first_rows(codes, count)].tolist()
    if found and all(isinstance(value, bool | np.bool_) for value in found):
        return [False, True], codes + found[0]
    return found, codes


def _mixed_labels(label: Hashable, categories: list[Hashable]) -> Finding | None:
    texts = pd.Series([each for each in categories if isinstance(each, str)], dtype=object)
    plain = texts.map(plain_text)
    is_empty = plain == ""
    if (alike := plain.duplicated(keep=False) & ~is_empty).any():
        side_by_side = texts[plain[alike].sort_values(kind="stable").index]
        return Finding.of("mixed-labels", label, labels=side_by_side.tolist())
    return Finding.of("mixed-labels/empty", label) if is_empty.any() else None


def _tails(
    estimator: Estimator, fit: Fit, codes: Array, order: Array, counts: Array, share: Array
) -> Array:
    """``share_tails`` of each category's flag, with shape (categories, domains).

    For a rare category, the sums run over its cases alone. A domain can have only a few common
    categories, and each takes a light pass over the rows.
    ``order`` lists the cases by category and domain.
    """
    assert estimator.regression is not None
    rows = estimator.rows
    domains = rows.domains
    everywhere = rows.sample.strata.total
    seen = np.flatnonzero(counts)
    runs = Segments(counts.ravel()[seen])
    of_domain = fit.residuals.values[: domains.total]
    residuals = fit.residuals.values[domains.total :]
    residuals = residuals - runs.expand(share.ravel()[seen]) * of_domain[order]
    tails = np.full(counts.shape, np.inf)
    tails.ravel()[seen] = of_tails(runs, residuals, everywhere)
    is_common = (counts > 0) & ~has_rare_cases(counts, domains.counts, everywhere)
    each = np.arange(len(domains))
    result = np.cumsum(counts > 0).reshape(counts.shape) - 1 + len(domains)
    matrix = estimator.regression.matrix.take(rows.rows)
    weight = pick(estimator.regression.weight, rows.rows)
    factor = pick(estimator.regression.restoring(estimator.formula.corrections), rows.rows)
    for category in np.argsort(~is_common, axis=0)[: is_common.sum(axis=0).max()]:
        fitted = weight * matrix.times_by(domains, fit.loadings[result[category, each]])
        residuals = (rows.weight * (codes == domains.expand(category)) - fitted) * factor
        residuals -= domains.expand(share[category, each]) * of_domain
        own = of_tails(domains, residuals, everywhere)
        tails[category, each] = np.where(is_common[category, each], own, tails[category, each])
    return np.where((share > 0) & (share < 1), tails, np.inf)


def _all_at_once(estimator: Estimator, codes: Array, count: int) -> Estimates:
    """The shares of the categories with codes in ``range(count)``, as (categories, domains)."""
    rows = estimator.rows
    formula = estimator.formula.without_skewness()
    domains = len(rows.domains)
    members = np.flatnonzero((codes >= 0) & (codes < count))
    pairs = (codes * domains + rows.domains.ids)[members]
    counts = np.bincount(pairs, minlength=count * domains).reshape(count, domains)
    sums = np.bincount(pairs, pick(rows.weight, members), counts.size).reshape(counts.shape)
    # Both sums add in one order, so a domain's only category has a share of exactly 1.
    share = sums / np.bincount(rows.domains.ids, rows.weight)
    seen = np.flatnonzero(counts)
    order = members[group_order(pairs, counts.size)]
    b = estimator.after_nonresponse(Scores(rows, np.asarray(rows.weight), is_share=True))
    cases = DomainRows.of(
        rows.sample,
        order if rows.rows is None else rows.rows[order],
        Segments(counts.ravel()[seen]),
    )
    a = Scores(
        cases, cases.weight, is_share=True, between=None if b.between is None else b.between[order]
    )
    size = rows.domain_weight
    variance = np.zeros(counts.shape)
    of_stages = stages(b, formula)
    of_b = summarise(b, of_stages)
    dof = of_b.dof
    fit = None
    if rows.sample.clusters is None and estimator.regression is None and not of_b.variance.any():
        # Here b has no variance, so a - p·b has that of a, which takes a third of the time.
        variance.ravel()[seen] = summarise(a, stages(a, formula)).variance
    else:
        basis = stacked([b, a])
        fit = estimator.after_calibration(basis)
        own = domains + np.arange(len(seen))
        results = covariance.paired(
            covariance.basis_of(basis, fit), own, seen % domains, share.ravel()[seen]
        )
        variance.ravel()[seen] = combined_variances(results, formula)
        if len(of_stages) > 2:
            dof = np.tile(dof, (count, 1))
            dof.ravel()[seen] = covariance.dof_with_certain_clusters(
                results, variance.ravel()[seen], of_stages, b
            )
    if fit is not None:
        fit = fit._replace(is_fitted=np.zeros(counts.shape, dtype=bool))
        dof = covariance.calibrated_dof(
            dof, dof, _tails(estimator, fit, codes, order, counts, share), fit, formula
        )
    found = covariance.settled(
        Adjusted(b, b, fit, size, estimator.exact), variance / size**2, dof, False, False
    )
    shares = estimator.estimates(Scored(share, b, size, size * share * (1 - share)), found)
    return mean.with_limits(estimator, shares, np.ones(domains, dtype=bool))


def _takes_one_pass(estimator: Estimator) -> bool:
    """Whether ``_all_at_once`` applies: every category's scores get the same linear treatment."""
    rows = estimator.rows
    if estimator.within or estimator.of_strata or estimator.is_known or not len(rows.domains):
        return False
    if (
        estimator.regression
        and rows.sample.clusters
        and (first_fractions(rows.sample.units) >= 1).any()
    ):
        return False
    return estimator.formula.is_bilinear(rows.sample) and not wild_weights(rows, rows.series).any()


def _estimates(variable: Variable) -> Results:
    estimator = variable.estimator
    categories, codes = read_categories(variable)
    refuse_many_estimates(variable.survey, len(categories))
    variable.survey.report.add(_mixed_labels(variable.column.name, categories))
    if len(categories) > _FEW_CATEGORIES and _takes_one_pass(estimator):
        # A batch costs a pass over the rows, so it gives at least about as many shares.
        domains = variable.rows.domains
        width = -(-max(_BATCH, domains.total) // len(domains))
        for first in with_progress(range(0, len(categories), width), "Estimating", " batches"):
            some = categories[first : first + width]
            yield some, _all_at_once(estimator, codes.astype(np.int64) - first, len(some))
        return
    is_share = np.ones(len(variable.rows.domains), dtype=bool)
    for code, category in enumerate(with_progress(categories or [np.nan], "Estimating", " shares")):
        yield [category], mean.means(estimator, (codes == code).astype(float), is_share)


PROPORTION = Statistic(_estimates, detail="category", numeric=False)
