"""The pipeline, from a column of an opened sample to a ``Result``."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from pdsyssamp.core.progress import with_progress
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.doubts import find_doubts
from pdsyssamp.estimation.limits import Estimates, set_limits
from pdsyssamp.estimation.reporting import of_design, of_doubts, of_empty_groups
from pdsyssamp.estimation.result import Result, appended
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.known_size import KnownSize
from pdsyssamp.estimation.variable import read_variable


def estimated(statistic: Statistic) -> Estimates:
    """Take one batch of estimates through steps 2 to 5 of ``run``."""
    variable = statistic.variable
    method = variable.analysis.variance_method(variable.weights)
    # 2. Scores: an estimate for each domain, and each row's part in its error.
    scored = statistic.score()
    # 3. Variances, and their degrees of freedom.
    uncertainty = method.variances(scored)
    # 4. Limits. No later step changes a number.
    estimates = set_limits(statistic, scored, uncertainty)
    # 5. Doubts about single estimates, which go into the report as findings.
    variable.analysis.report.add(*of_doubts(statistic, find_doubts(estimates, method)))
    return estimates


def run(
    analysis: Analysis,
    label: Hashable,
    *,
    details: Sequence[Hashable] | None = None,
    to_result: Callable[[Estimates], Result] = Result.of,
) -> Result:
    """Estimate the requested statistic of one column, in all the domains at once.

    The loop runs once, unless there are several quantiles or very many categories. Those come in
    batches, so that only one batch's scores are in memory. ``details`` chooses them, in place of
    the column's own. ``to_result`` takes what the caller needs of a batch, before its scores go.
    """
    analysis = analysis.with_own_report()
    request, report = analysis.request, analysis.report

    # 1. Weights: find the rows that have a value, and reweight for the others if asked to.
    variable = read_variable(analysis, label)
    report.add(*of_design(variable))

    # With ``estimator=``, a variant that uses the frame's size takes the statistic's place.
    kind = KnownSize if request.estimator and variable.counts.any() else request.statistic
    batches = kind.batches(variable, details)
    measures = sum(len(each.details) for each in batches)
    result = None
    for batch in with_progress(batches, "Estimating", " batches"):
        statistic = batch.loaded()
        report.add(*of_empty_groups(statistic))
        estimates = estimated(statistic)
        # 6. The result, which keeps the numbers and not the scores.
        result = appended(result, to_result(estimates), measures)

    assert result is not None
    return replace(result, findings=report.findings)
