"""``estimate`` and ``variances``: from a user's frame to a table."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.columns import key_codes, labels
from pdsyssamp.errors import SyssampError, show, warn
from pdsyssamp.estimation import formulas, scores
from pdsyssamp.estimation.domains import read_domains
from pdsyssamp.estimation.formulas import Formula
from pdsyssamp.estimation.pattern import pattern_of
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics import Estimator, Figures
from pdsyssamp.estimation.table import Line, result_table
from pdsyssamp.estimation.variable import Variable, read_variable
from pdsyssamp.estimation.variance import uncertainty
from pdsyssamp.estimation.yates import detrend
from pdsyssamp.sample.read import read_sample
from pdsyssamp.segments import Array, divide


def _categories(variable: Variable) -> tuple[list[Hashable], Array]:
    """A column's categories, unobserved ones too, and the category of each usable row."""
    series = variable.series
    if isinstance(series.dtype, pd.CategoricalDtype):
        return list(series.dtype.categories), variable.arrange(series.cat.codes.to_numpy())
    used = series if variable.source is None else series.iloc[variable.source]
    codes, _ = key_codes(used, sort=True)
    found = used.iloc[np.unique(codes, return_index=True)[1]].tolist()
    if found and all(isinstance(value, bool | np.bool_) for value in found):
        return [False, True], codes + found[0]
    return found, codes


def _with_known_size(estimator: Estimator, variable: Variable, request: Request) -> Figures:
    """The estimators that use the frame's size, and so speak for the whole frame only."""
    sample, layout, name = variable.sample, variable.layout, request.estimator
    size = sample.record.population
    if size is None:
        raise SyssampError(f"estimator={name!r} needs the frame's size. Pass N to declare().")
    closed_up = request.missing == "reweight" and name != "yates"
    lost = sample.strata.total - layout.domains.total + (0 if closed_up else sample.absent)
    if lost or len(layout.domains) > 1:
        hint = "" if name == "yates" else " For nonresponse, pass missing='reweight'."
        raise SyssampError(
            f"estimator={name!r} uses the size of the whole frame, and that of a part is unknown. "
            f"Leave estimator out with by, where, filtered rows or missing values.{hint}"
        )
    if name == "ht":
        return estimator.linear(scores.rescaled(scores.total(layout, variable.y), 1 / size))
    scored = scores.mean(layout, variable.y)
    if name == "yates":
        scored = replace(scores.mean(layout, detrend(sample, variable.y)), squares=scored.squares)
    return estimator.linear(scores.rescaled(scored, size if request.stat == "total" else 1))


def _figures(
    variable: Variable, formula: Formula, request: Request
) -> Iterator[tuple[Hashable, Figures | None]]:
    """A variable's figures, for each category or quantile where the statistic has those."""
    layout, stat, y = variable.layout, request.stat, variable.y
    estimator = Estimator(
        layout, formula, request.level, variable.sample.record.population or np.inf
    )
    empty = not len(layout.domains)
    if stat == "proportion":
        categories, codes = _categories(variable)
        for code, category in enumerate(categories or [np.nan]):
            yield category, None if empty else estimator.share((codes == code).astype(float))
    elif stat in ("quantile", "median"):
        found = [None] * len(request.q) if empty else estimator.quantiles(y, list(request.q))
        yield from zip(request.q, found, strict=True)
    elif empty:
        yield None, None
    elif request.estimator is not None:
        yield None, _with_known_size(estimator, variable, request)
    elif stat == "ratio":
        yield None, estimator.linear(scores.ratio(layout, y, variable.x))
    elif stat == "mean":
        yield None, estimator.mean(y, variable.is_share)
    elif stat == "total":
        yield None, estimator.total(y, variable.is_share)
    else:
        yield None, estimator.total(np.ones(layout.domains.total), is_share=True)


def _check_strata(variable: Variable, formula: Formula, request: Request) -> None:
    sample, layout = variable.sample, variable.layout
    anchorless = sample.random is not None and not sample.strata.sum(sample.random).all()
    if formula.name == "rs" and request.missing == "reweight" and anchorless:
        raise SyssampError("variance='rs' needs an answer from the random row. Pass 'auto'.")
    record = sample.record
    if record.kind == "pps" and not record["slots"].any() and record["expected"].any():
        warn(
            "Only certain rows were drawn, so the variance of 0 says nothing of the other rows. "
            "Draw with a shorter interval."
        )
    if layout.lone.any() and layout.domains.total > 1:
        warn(
            "A stratum has only one sampled row, so its variance is taken about the overall mean, "
            "which tends to overstate it. Draw at least 2 rows a stratum, or merge small strata."
        )


def estimate(
    frame: pd.DataFrame, col: Any, variance: Any, groups: Any, by: Any, where: Any, request: Request
) -> pd.DataFrame:
    """Estimate a statistic of each column in each domain."""
    sample = read_sample(frame)
    pattern = pattern_of(sample.record)
    formula = formulas.choose(variance, groups, sample.record, pattern, request.fpc)
    domains = read_domains(frame, sample, by, where)
    lines = []
    for label in labels("col", col):
        variable = read_variable(frame, label, sample, pattern, domains, request)
        _check_strata(variable, formula, request)
        for detail, figures in _figures(variable, formula, request):
            lines.append(Line(label, detail, figures, variable.counts, variable.missing))
    return result_table(domains, lines, request.stat, formula.name)


def variances(frame: pd.DataFrame, col: Any) -> pd.DataFrame:
    """Apply every formula that fits to the mean of one column."""
    sample = read_sample(frame)
    pattern, domains = pattern_of(sample.record), read_domains(frame, sample, None, None)
    variable, uncorrected = (
        read_variable(frame, col, sample, pattern, domains, Request(fpc=fpc))
        for fpc in (True, False)
    )
    layout, rows = variable.layout, int(variable.counts[0])
    if not rows:
        raise SyssampError(f"Column {show(col)} has no value in this sample. Check the merge.")
    fits = formulas.fitting(sample.record, pattern)
    _check_strata(variable, fits["auto"], Request())
    if rows == 1:
        warn("One sampled row shows no variance, so NaN stands there. Draw more rows.")
    scored = scores.mean(layout, variable.y)
    found = [uncertainty(layout, scored, formula) for formula in fits.values()]
    variance = np.concatenate([each.variance for each in found])
    plain = [uncertainty(uncorrected.layout, scored, formula).variance for formula in fits.values()]
    is_whole = rows == sample.record.overall("n")
    size = (sample.record.population if is_whole else None) or layout.domain_weight[0]
    sigma2 = scores.element_variance(layout, scored) * (size - 1) / size
    columns = {
        "variance": variance,
        "se": np.sqrt(variance),
        "dof": np.concatenate([each.dof for each in found]),
        "element_variance": rows * np.concatenate(plain),
        "icc": divide(divide(rows * variance, sigma2, np.nan) - 1, rows - 1, np.nan),
    }
    return pd.DataFrame(columns, index=pd.Index(list(fits), name="method"))
