"""``estimate_with``: an interval for any function of the rows and their weights."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate_with.function import Calls, Function
from pdsyssamp.analyses.estimate_with.varied import Varied, vary
from pdsyssamp.core.columns import floats, labels
from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.limits import refuse_long_result
from pdsyssamp.core.progress import progress_bar
from pdsyssamp.core.segments import Array, Segments, any_of, divide
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.doubts import FEW, Doubt
from pdsyssamp.diagnostics.thin import order_narrows
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.doubts import find_doubts
from pdsyssamp.estimation.intervals import critical, student
from pdsyssamp.estimation.limits import set_limits
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.reporting import in_groups, of_doubts, of_empty_groups
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.table import result_frame, unclaimed
from pdsyssamp.estimation.variable import Values, Variable, usable_rows
from pdsyssamp.expressions import Column
from pdsyssamp.findings import Finding, sentences
from pdsyssamp.variance.replicates import read_matrix


class _Replicated(NamedTuple):
    """What the replicates show about each of the function's values."""

    variance: Array
    dof: Array
    has_failed: Array  # whether the sample or some replicate gave no finite value
    is_same: Array  # whether all gave the estimate
    is_partial: Array  # whether some of a survey's own replicates were left out


class _Layout(NamedTuple):
    """The table's rows: each group's values in turn."""

    labels: pd.Index  # that the function gave them
    domains: Segments

    @staticmethod
    def of(calls: Calls, counts: Array) -> _Layout:
        """A group without a complete row gets the labels of the first that has one."""
        own = iter(calls.full)
        each = [(next(own) if count else calls.full[0]).index for count in counts]
        labels = each[0].append(each[1:]) if len(each) > 1 else each[0]
        return _Layout(labels, Segments(list(map(len, each))))

    def with_keys(self, keys: list[pd.Index]) -> pd.Index:
        labels = self.labels.rename("variable") if self.labels.names == [None] else self.labels
        if not keys:
            return labels
        levels = [key.take(self.domains.ids) for key in keys]
        for place, name in enumerate(labels.names):
            title = None if name is None else unclaimed(name, [each.name for each in levels])
            level = index_level(pd.DataFrame(index=labels), place)
            levels.append(pd.Index(level).rename(title))
        return pd.MultiIndex.from_arrays(levels)

    def placed(self, sign: str, marked: Array, keys: list[pd.Index]) -> Finding | None:
        finding = Finding.of(sign, values=self.labels[marked].unique())
        return in_groups(keys, self.domains.sum(marked) > 0, finding)


def _unnamed_blanks(analysis: Analysis, calls: Calls, weight: Array) -> Finding | None:
    """A blank that the function meets keeps its weight, and most sums take it for 0."""
    if not (read := calls.needs(calls.gappy(), weight)):
        return None
    finding = Finding.of("function-blanks", read[0])
    if analysis.request.missing == "raise":
        raise SyssampError(f"missing='raise': {sentences(finding)}")
    return finding


def _check_means(variable: Variable, columns: list[pd.Series]) -> Array:
    """Report what ``estimate`` would doubt about each numeric column's mean, on these rows.

    Returns the domains whose rows can show no sampling error, of those that have rows.
    """
    numeric = [each for each in columns if each.dtype.kind in "fiub"]
    # Distinct values raise only the doubts that the rows and weights give.
    stand_in = pd.Series(np.sin(np.arange(len(variable.analysis.frame))))
    method = variable.analysis.variance_method(variable.weights)
    shows_none = np.zeros(len(variable.rows.domains), dtype=bool)
    for each in numeric or [stand_in]:
        values = Values.of(each, floats(each), variable.source, variable.rows)
        statistic = mean.Mean(replace(variable, column=each, numbers=(values,)))
        scored = statistic.score()
        means = set_limits(statistic, scored, method.variances(scored))
        doubts = find_doubts(means, method)
        is_blind = (
            np.isnan(means.variance)
            | (variable.has_replicates & (means.uncertainty.dof == 0))
            | doubts[Doubt.ONLY_CERTAIN]
        )
        shows_none |= is_blind
        # The replicates show whether a lack of width or the order carries over to the function.
        doubts[Doubt.NO_INTERVAL] = is_blind
        for doubt in (Doubt.NO_WIDTH, Doubt.ZEROS, Doubt.ORDER, Doubt.DROPPED):
            doubts.pop(doubt, None)
        for finding in filter(None, of_doubts(statistic, doubts)):
            variable.analysis.report.add(finding if numeric else replace(finding, columns=()))
    return shows_none


def _replicated(varied: Varied, calls: Calls) -> _Replicated:
    """Compare each replicate's values with the sample's. One replicate is held at a time."""
    estimate = np.where(np.isfinite(calls.estimate), calls.estimate, np.nan)
    runs = Segments([len(varied.scale)]) if varied.runs is None else varied.runs[0]
    squares, failures = np.zeros((len(runs), len(estimate))), np.zeros(len(estimate))
    is_same = np.ones(len(estimate), dtype=bool)
    numbers = np.flatnonzero(varied.scale).tolist()
    with progress_bar("Replicating", " replicates", len(numbers)) as bar:
        for number in numbers:
            values = calls.values(varied.weights(number), f"replicate {number + 1}")
            failed = ~np.isfinite(values)
            values = np.where(failed, estimate, values)
            squares[runs.ids[number]] += varied.scale[number] * (values - estimate) ** 2
            failures += failed
            is_same &= np.isclose(values, estimate, rtol=1e-10, atol=0)
            bar.update()
    # Our own replicates give every row some weight, so there a failure is the function's.
    has_failed = ~np.isfinite(estimate) | (failures >= (len(numbers) if varied.is_given else 1))
    is_partial = (failures > 0) & ~has_failed
    variance = np.where(has_failed, np.nan, squares.sum(axis=0))
    dof = varied.dof_of(squares, Segments([*map(len, calls.full)]).ids)
    return _Replicated(
        variance, dof, has_failed, is_same & (failures == 0) & ~has_failed, is_partial
    )


def _depend_on_weights(variable: Variable, calls: Calls) -> Array:
    """The values that other weights move."""
    weight = variable.rows.weight
    values = calls.values(weight * (1 + np.sin(np.arange(len(weight))) / 2))
    return np.asarray(~np.isclose(values, calls.estimate, rtol=1e-10, atol=0))


def _read(analysis: Analysis, columns: list[Column], name: Hashable, blank: Array) -> Variable:
    values = [each.values for each in columns]
    sources = [source for each in columns for source in each.gappy]
    return usable_rows(analysis, pd.Series(blank, name=name), blank, values, sources)


def _with_expressions(frame: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
    """The frame with a column for each expression, labelled by its text."""
    for each in columns:
        if each.is_derived:
            frame = frame.copy(deep=False)
            frame[each.values.name] = each.values.array
    return frame


def _table(variable: Variable, calls: Calls, found: _Replicated, shows_none: Array) -> pd.DataFrame:
    """Lay the values out, and report those that some weights leave undefined or none moves."""
    analysis, counts = variable.analysis, variable.counts
    layout, keys = _Layout.of(calls, counts), analysis.domains.keys
    group = layout.domains.ids
    is_filled = counts[group] > 0
    own = (np.cumsum(counts > 0) - 1)[group[is_filled]]  # among the groups that have rows

    def everywhere(values: Array, otherwise: object) -> Array:
        full = np.full(len(group), otherwise)
        full[is_filled] = values
        return full

    shows_error = ~shows_none[own]
    has_failed = everywhere(found.has_failed & shows_error, False)
    is_same = everywhere(found.is_same & shows_error & ~variable.weights.exact[own], False)
    analysis.report.add(
        layout.placed("no-interval/function", has_failed, keys),
        layout.placed(
            "dropped-replicates/function", everywhere(found.is_partial & shows_error, False), keys
        ),
        layout.placed("no-width/replicates", is_same, keys),
        *of_empty_groups(mean.Mean(variable)),
    )
    estimate, dofs = everywhere(calls.estimate, np.nan), everywhere(found.dof, 0.0)
    variance = everywhere(np.where(shows_error, found.variance, np.nan), np.nan)
    limits = student(estimate, variance, 0.0, critical(dofs, analysis.request.confidence))
    deff = np.full(len(group), np.nan)
    numbers = [estimate, *limits, variance, dofs, deff, counts[group], variable.unanswered[group]]
    analysis.report.warn()
    return result_frame(layout.with_keys(keys), numbers, "function", "replicates")


def estimate_with(
    frame: pd.DataFrame,
    function: Function,
    replicates: int,
    confidence: float,
    *,
    cols: Labels | None = None,
    by: object = None,
    where: Condition | None = None,
    missing: str | None = None,
) -> pd.DataFrame:
    """Call a function with the weights and with each replicate's, and compare the results."""
    if not callable(function):
        raise SyssampError(
            f"function must be callable as function(rows, weights), got {show(function)}."
        )
    matrix = read_matrix(replicates)
    request = read_request(level=confidence, missing=missing)
    analysis = open_analysis(frame, request, by=by, where=where, apart=True)
    report, domains = analysis.report, analysis.domains
    columns = [analysis.read("cols", x) for x in ([] if cols is None else labels("cols", cols))]
    values = [each.values for each in columns]
    gaps = [each.isna().to_numpy() for each in values]
    blank = any_of(gaps, len(frame))
    label = values[int(np.argmax(np.sum(gaps, axis=1)))].name if values else "the function"
    variable = _read(analysis, columns, label, blank)
    if not variable.counts.any():
        raise SyssampError(
            f"No row has a value in all of cols={show(cols)}. Check those columns, and where."
        )
    opened, analysis = analysis, variable.analysis  # which lacks what a wave has not reached
    weighted, rows = variable.weights, variable.rows
    varied = vary(analysis, weighted, matrix)
    names = [f" in group {show(x)}" for x in compress(domains.names, variable.counts)] or [""]
    calls = Calls.of(function, _with_expressions(frame, columns), rows, names)
    refuse_long_result(
        len(calls.estimate), "the values of function", "Let it return fewer at a time."
    )

    if missing != "domain":
        report.add(_unnamed_blanks(analysis, calls, rows.weight))
    try:
        about_totals = analysis.doubts_about_totals()
    except SyssampError:
        about_totals = [Finding.of("weight-scale/none")]
    may_fall_short = any(about_totals) or rows.domains.total < analysis.sample.drawn
    if may_fall_short and not calls.gives_the_same(2 * rows.weight):  # then it is a sum
        report.add(*about_totals)
        _read(opened.asking(total.Total), columns, label, blank)  # reports what a sum leaves out

    found = _replicated(varied, calls)
    if varied.is_given and found.is_same.any():
        is_fixed = _depend_on_weights(variable, calls) & (found.dof >= FEW)  # by the agency
        found = found._replace(is_same=found.is_same & ~is_fixed)
    shows_none = _check_means(variable, values)
    if Trait.ASSUMED_ORDER in rows.sample.scheme.traits:
        unordered = _replicated(vary(analysis, weighted, matrix, trusts=False), calls)
        ratio = divide(found.variance, unordered.variance, 1)
        if order_narrows(ratio, found.dof / 2, np.inf).any():
            report.add(Finding.of("unconfirmed-order", *(each.name for each in values)))
    return _table(variable, calls, found, shows_none)
