"""``estimate``: from a user's frame to a table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import flag, listed, option, probability
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.calibration import nonresponse
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.diagnostics.thin import is_few_and_heavy, may_hide_heavy_rows, order_narrows
from pdsyssamp.domains.domains import read_domains
from pdsyssamp.estimation.intervals import Estimates, either
from pdsyssamp.estimation.known_size import with_known_size
from pdsyssamp.estimation.reporting import of_doubts, of_empty_groups
from pdsyssamp.estimation.request import Request, Survey
from pdsyssamp.estimation.size import refuse_long_table
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.estimation.statistics.base import Results
from pdsyssamp.estimation.table import Block, result_table
from pdsyssamp.estimation.variable import Variable, read_variable
from pdsyssamp.findings import Finding, Report, Situation
from pdsyssamp.sample.read import read_sample
from pdsyssamp.variance import formulas
from pdsyssamp.variance.dof import of_tails
from pdsyssamp.weighting.calibration.matrix import Factor
from pdsyssamp.weighting.calibration.model import read_model


def read_request(
    *,
    stat: str = "mean",
    level: float = 0.95,
    estimator: str | None = None,
    missing: str | None = None,
    denominator: Hashable = None,
    q: object = None,
    fpc: bool = True,
) -> Request:
    """Refuse unknown options, and those that the statistic would ignore."""
    statistic = STATISTICS[option("stat", stat, STATISTICS)]
    for name, value in (("denominator", denominator), ("q", q)):
        owner = next(key for key, each in STATISTICS.items() if each.argument == name)
        if value is None and stat == owner:
            raise SyssampError(f"stat={owner!r} needs {name}=.")
        if value is not None and stat != owner:
            raise SyssampError(f"{name} goes with stat={owner!r}, and stat is {stat!r}.")
    if estimator is not None:
        option("estimator", estimator, ("ht", "hajek", "yates"))
        if estimator == statistic.estimators[0]:
            estimator = None
        elif estimator not in statistic.estimators:
            raise SyssampError(f"estimator={estimator!r} goes with stat='mean' or 'total' only.")
    if missing is not None:
        option("missing", missing, ("domain", "reweight", "raise"))
    shares = [0.5] if q is None else listed(q)
    if not shares:
        raise SyssampError("q is empty. Pass a share between 0 and 1, or a list of them.")
    return Request(
        stat,
        probability("level", level),
        estimator,
        missing,
        denominator,
        tuple(probability("q", each) for each in shares),
        flag("fpc", fpc),
        missing == "reweight",
    )


def open_survey(
    frame: pd.DataFrame,
    request: Request,
    variance: str = "auto",
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
) -> Survey:
    """Read and check the sample, its calibration and the domains. Every analysis starts here."""
    sample = read_sample(frame)
    formula = formulas.choose(variance, groups, sample, request.fpc)
    report = Report(sample.scheme.situation)
    domains = read_domains(frame, sample, by, where, report)
    model, staleness = read_model(frame, sample)
    if model is not None:
        report.situation |= Situation.CALIBRATED
    calibration = sample.scheme.calibration
    report.add(staleness, *nonresponse(calibration.doubts if calibration else ()))
    return Survey(
        frame,
        sample,
        model,
        domains,
        where,
        request,
        variance,
        formula,
        report,
        model.regression if model else None,
    )


def check_design(variable: Variable) -> None:
    """Raise the doubts that the design gives about any statistic of these rows."""
    survey = variable.survey
    units = variable.sample.units
    anchorless = units.random is not None and not units.strata.sum(units.random).all()
    if survey.formula.needs == Trait.ANCHOR and survey.request.reweights and anchorless:
        raise SyssampError("variance='rs' needs an answer from the random row. Pass 'auto'.")
    if variable.estimator.asked.series.lone.any() and variable.rows.domains.total > 1:
        survey.report.add(Finding.of("lone-row"))


def _holds_a_pool(estimates: Estimates, variable: Variable, pooled: list[Factor]) -> Array:
    """By domain: whether it is made of whole levels, a pool among them, and has little error.

    The pool's weights include any level that the sample lacks, which is worth a few rows at most.
    So the doubt is raised only if one row's worth exceeds the standard error.
    """
    survey = variable.survey
    holds = np.zeros(len(survey.domains), dtype=bool)
    if pooled and survey.domains.codes is not None:
        domain = survey.sample.arrange(survey.domains.codes)
        for level, _ in pooled:
            own = domain[level.argmax()]
            inside = np.bincount(level, domain == own) / np.maximum(np.bincount(level), 1)
            if own >= 0 and np.isin(inside, (0, 1)).all() and not inside.all():
                holds[own] = True
    worth = estimates.estimate / variable.rows.domains.counts
    return np.asarray(holds[variable.counts > 0] & (worth**2 > estimates.found.variance))


def with_design_doubts(estimates: Estimates, variable: Variable) -> Estimates:
    """Doubt a variance of 0 that the design does not vouch for, and rows that strata may hide."""
    survey = variable.survey
    estimator = variable.estimator
    rows = variable.rows
    fixed = np.asarray(estimates.found.fixed)
    if (certain := estimator.only_certain & ~fixed).any():
        unsettled = certain & ~variable.strata.settled
        estimates = estimates.doubting(Doubt.ONLY_CERTAIN, unsettled)
        if survey.formula.corrections.certain_limits:
            nothing = np.array(np.nan)
            estimates = replace(
                estimates, limits=either(unsettled, (nothing, nothing), estimates.limits)
            )
        unexplained = survey.request.missing is None and not STATISTICS[survey.request.stat].adds_up
        if unexplained and estimator.exact.any():
            estimates = estimates.doubting(Doubt.CENSUS_GAPS, certain & (variable.left_out > 0))
    doubts = {
        Doubt.HIDDEN: may_hide_heavy_rows(rows, variable.strata.weight_elsewhere),
        Doubt.FEW_HEAVY: is_few_and_heavy(rows, rows.kish, estimator.exact),
    } | estimates.doubts  # a statistic may know better
    if survey.model is not None and STATISTICS[survey.request.stat].adds_up:
        doubts[Doubt.POOLED] = _holds_a_pool(estimates, variable, survey.model.pooled())
    if fixed.any():  # a calibration leaves no error, and so no doubt
        limits = either(fixed, (estimates.estimate, estimates.estimate), estimates.limits)
        doubts = {doubt: marks & ~fixed for doubt, marks in doubts.items()}
        estimates = replace(estimates, limits=limits)
    # No NaN is left without a doubt.
    is_nan = np.isnan(estimates.limits[0])
    return replace(estimates, doubts=doubts).doubting(Doubt.NO_INTERVAL, is_nan)


def with_order_doubt(estimates: Estimates, order_free: Estimates, variable: Variable) -> Estimates:
    """Doubt what the unconfirmed order of a declared sample takes off the variance."""
    rows = variable.rows
    share = np.minimum(estimates.estimate, 1 - estimates.estimate)
    tails = 3 * rows.domains.counts * share  # of categories, whose scores are not kept
    if (adjusted := estimates.adjusted) is not None:
        scores = adjusted.design if adjusted.fit is None else adjusted.fit.residuals
        tails = of_tails(scores.rows.domains, scores.values, np.inf) * 1.5
        tails = np.where(np.isinf(tails), rows.domains.counts, tails)
    ratio = divide(estimates.deff, order_free.deff, np.nan)
    ratio = np.where(
        np.isnan(ratio), divide(estimates.found.variance, order_free.found.variance, 1), ratio
    )
    return estimates.doubting(Doubt.ORDER, order_narrows(ratio, order_free.found.dof, tails))


def _estimates(variable: Variable) -> Results:
    request = variable.survey.request
    if request.estimator is None or not len(variable.rows.domains):
        return STATISTICS[request.stat].estimates(variable)
    return iter([([None], with_known_size(variable))])


def order_free(variable: Variable) -> Variable | None:
    """The variable under ``srs``, if ``auto`` rests on an order that nobody has confirmed."""
    formula = variable.estimator.formula
    if Trait.ASSUMED_ORDER not in variable.sample.scheme.traits or formula.name != "auto":
        return None
    corrections = replace(formula.corrections, trend=False, scatter=False, strata_dof=False)
    formula = replace(formulas.FORMULAS["srs"], corrections=corrections)
    return replace(variable, estimator=replace(variable.estimator, formula=formula))


def lazy_blocks(survey: Survey, label: Hashable) -> tuple[Variable, Iterator[Block]]:
    """A column's estimates, some categories or quantiles at a time if the statistic has those."""
    statistic = STATISTICS[survey.request.stat]
    if statistic.adds_up:
        survey.report.add(survey.sample.scheme.doubt_about_totals(survey.sample.weight))
    variable = read_variable(survey, label, numeric=statistic.numeric, adds_up=statistic.adds_up)
    check_design(variable)
    found = _estimates(variable)
    if (unordered := order_free(variable)) is not None:
        pairs = zip(found, _estimates(unordered), strict=True)
        found = (
            (details, with_order_doubt(own, other, variable))
            for (details, own), (_, other) in pairs
        )
    return variable, (
        Block(label, details, with_design_doubts(each, variable), variable.counts, variable.blanks)
        for details, each in found
    )


def reported(variable: Variable, blocks: Iterable[Block]) -> Iterator[Block]:
    """Pass a column's blocks on, and report the doubts about their estimates."""
    report = variable.survey.report
    report.add(*of_empty_groups(variable))
    for block in blocks:
        report.add(*of_doubts(variable, block.estimates.doubts))
        yield block


def column_blocks(survey: Survey, label: Hashable) -> tuple[Variable, list[Block]]:
    """All of a column's blocks at once. Each may hold a score for every row."""
    variable, blocks = lazy_blocks(survey, label)
    return variable, list(blocks)


def _refuse_misplaced(frame: pd.DataFrame, variance: object) -> None:
    """Explain a column or a statistic that was passed in the second place, which is variance's."""
    if isinstance(variance, str) and variance not in formulas.FORMULAS:
        meant = "by" if variance in frame.columns else "stat" if variance in STATISTICS else None
        if meant is not None:
            raise SyssampError(
                f"Unknown variance {variance!r}. The second argument of estimate() names the "
                f"variance formula, so pass {meant}={variance!r}."
            )


def estimate(
    frame: pd.DataFrame,
    col: Labels,
    variance: str = "auto",
    *,
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate a statistic of each column in each domain."""
    _refuse_misplaced(frame, variance)
    survey = open_survey(frame, read_request(**options), variance, by, where, groups)
    columns = labels("col", col)
    refuse_long_table(survey, columns, len(survey.domains))
    blocks = (block for label in columns for block in reported(*lazy_blocks(survey, label)))
    table = result_table(survey.domains, blocks, survey.request.stat, survey.formula.name)
    survey.report.warn()
    return table
