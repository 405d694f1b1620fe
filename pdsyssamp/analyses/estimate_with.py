"""``estimate_with``: an interval for any function of the rows and their weights."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats, labels
from pdsyssamp.core.columns.masks import editable
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.limits import refuse_long_result
from pdsyssamp.core.progress import progress_bar
from pdsyssamp.core.segments import Array, any_of
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.diagnostics.thin import order_narrows
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.doubts import find_doubts
from pdsyssamp.estimation.intervals import critical, student
from pdsyssamp.estimation.limits import set_limits
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.replicates import open_replicates, replicate_factors
from pdsyssamp.estimation.reporting import of_doubts
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.table import result_frame
from pdsyssamp.estimation.variable import Values, Variable, usable_rows
from pdsyssamp.findings import Finding, sentences
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import WEIGHT
from pdsyssamp.variance.replicates import Replicates, read_matrix
from pdsyssamp.weighting.weights import Weights

Function = Callable[[pd.DataFrame, pd.Series], object]


def _as_series(value: Any, name: str) -> pd.Series:
    """Read what the user's function gave."""
    if isinstance(value, dict | list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        value = pd.Series(value)
    elif np.ndim(value) == 0 and value is not None:
        value = pd.Series([np.asarray(value).item()], index=[name])
    if isinstance(value, pd.Series) and len(value) and value.index.is_unique:
        try:
            return pd.Series(floats(value), index=value.index)
        except SyssampError:
            pass
    raise SyssampError(
        "function must return a number, or a Series of numbers with distinct labels, got "
        f"{show(value)}. Turn a DataFrame into a Series with stack()."
    )


class _Replicated(NamedTuple):
    """What the replicates show about each of the function's values."""

    variance: Array
    has_failed: Array  # whether some replicate gave no finite value
    is_same: Array  # whether all gave the estimate


def _odd_values(
    index: pd.Index, estimate: Array, found: _Replicated, *, is_exact: bool
) -> Iterator[Finding]:
    """Find the function's values that some weights leave undefined, or that none of them moves."""
    if (undefined := ~np.isfinite(estimate) | found.has_failed).any():
        yield Finding.of("no-interval/function", values=index[undefined])
    if (same := ~undefined & found.is_same).any() and not is_exact:
        yield Finding.of("no-width/replicates", values=index[same])


@dataclass(frozen=True)
class _Caller:
    """The user's function, and its rows in the order of their frame."""

    function: Function
    rows: pd.DataFrame
    order: Array  # from the sample's order to that

    def __call__(self, weight: Array, on: str = "the sample") -> pd.Series:
        weights = pd.Series(weight[self.order], self.rows.index, name=WEIGHT)
        try:
            value = self.function(editable(self.rows), weights)
        except Exception as error:  # the user's function can fail in any way
            raise SyssampError(f"function(rows, weights) failed on {on}: {error!r}") from error
        name = getattr(self.function, "__name__", "value").replace("<lambda>", "value")
        return _as_series(value, name)

    def gives(self, full: pd.Series, weight: Array) -> bool:
        """Whether it gives the same again."""
        try:
            value = self(weight).reindex(full.index)
        except SyssampError:
            return False
        return bool(np.allclose(value, full, rtol=1e-6, atol=1e-12, equal_nan=True))

    def needs(self, names: list[Hashable], full: pd.Series, weight: Array) -> list[Hashable]:
        """Those of some columns without which it fails, or gives something else."""
        if not names or replace(self, rows=self.rows.drop(columns=names)).gives(full, weight):
            return []
        if len(names) == 1:
            return names
        half = len(names) // 2
        return self.needs(names[:half], full, weight) or self.needs(names[half:], full, weight)


def _unnamed_blanks(
    analysis: Analysis, call: _Caller, full: pd.Series, weight: Array
) -> Finding | None:
    """A blank that the function meets keeps its weight, and most sums take it for 0."""
    is_gappy = without_stored(call.rows).isna().any()
    if not (read := call.needs(list(dict.fromkeys(is_gappy.index[is_gappy])), full, weight)):
        return None
    finding = Finding.of("function-blanks", read[0])
    if analysis.request.missing == "raise":
        raise SyssampError(f"missing='raise': {sentences(finding)}")
    return finding


def _check_means(variable: Variable, columns: list[pd.Series]) -> bool:
    """Report what ``estimate`` would doubt about each numeric column's mean, on these rows.

    Returns whether the rows can show any sampling error.
    """
    numeric = [each for each in columns if each.dtype.kind in "fiub"]
    # Distinct values raise only the doubts that the rows and weights give.
    stand_in = pd.Series(np.sin(np.arange(len(variable.analysis.frame))))
    method = variable.analysis.variance_method(variable.weights)
    shows_error = True
    for each in numeric or [stand_in]:
        values = Values.of(each, floats(each), variable.source, variable.rows)
        statistic = mean.Mean(replace(variable, column=each, numbers=(values,)))
        scored = statistic.score()
        means = set_limits(statistic, scored, method.variances(scored))
        doubts = find_doubts(means, method)
        is_blind = np.isnan(means.variance) | doubts[Doubt.ONLY_CERTAIN]
        shows_error &= not is_blind.any()
        # The replicates show whether a lack of width or the order carries over to the function.
        doubts[Doubt.NO_INTERVAL] = is_blind
        for doubt in (Doubt.NO_WIDTH, Doubt.ZEROS, Doubt.ORDER):
            doubts.pop(doubt, None)
        for finding in filter(None, of_doubts(statistic, doubts)):
            variable.analysis.report.add(finding if numeric else replace(finding, columns=()))
    return shows_error


def _replicated(
    analysis: Analysis, weighted: Weights, varied: Replicates, call: _Caller, full: pd.Series
) -> _Replicated:
    """Compare each replicate's values with the sample's. One replicate is held at a time."""
    signs = cache(lambda step: varied.signs.take(weighted.rows.sample.strata.total))
    index = full.index
    estimate = full.to_numpy()
    squares = np.zeros(len(full))
    has_failed = np.zeros(len(full), dtype=bool)
    is_same = np.ones(len(full), dtype=bool)
    with progress_bar("Replicating", " replicates", varied.count) as bar:
        for number in range(varied.count):
            factors = replicate_factors(analysis, varied, number)
            weight = weighted.varied(factors, lambda step: signs(step)(number))  # noqa: B023
            value = call(weight, f"replicate {number + 1}")
            values = (value if value.index.equals(index) else value.reindex(index)).to_numpy()
            failed = ~np.isfinite(values)
            squares += (np.where(failed, np.nan, values) - estimate) ** 2
            has_failed |= failed
            is_same &= np.isclose(values, estimate, rtol=1e-10, atol=0)
            bar.update()
    return _Replicated(4 * squares / varied.count, has_failed, is_same)


def estimate_with(
    frame: pd.DataFrame,
    function: Function,
    replicates: int,
    confidence: float,
    *,
    cols: Labels | None = None,
    where: Condition | None = None,
    missing: str | None = None,
) -> pd.DataFrame:
    """Call a function with the weights and with each replicate's, and compare the results."""
    if not callable(function):
        raise SyssampError(
            f"function must be callable as function(rows, weights), got {show(function)}."
        )
    matrix = read_matrix(replicates)
    analysis = open_analysis(frame, read_request(level=confidence, missing=missing), where=where)
    report = analysis.report
    columns = [
        column(frame, "cols", label) for label in ([] if cols is None else labels("cols", cols))
    ]
    gaps = [each.isna().to_numpy() for each in columns]
    blank = any_of(gaps, len(frame))
    label = columns[int(np.argmax(np.sum(gaps, axis=1)))].name if columns else "the function"
    weighted, counts, blanks = usable_rows(analysis, label, blank, columns)
    if not counts.any():
        raise SyssampError(
            f"No row has a value in all of cols={show(cols)}. Check those columns, and where."
        )
    rows = weighted.rows
    varied = open_replicates(analysis, rows.sample, matrix)
    ilocs = rows.sample.ilocs[rows.places]
    order = np.argsort(ilocs)
    call = _Caller(function, frame.take(ilocs[order]), order)
    full = call(rows.weight)
    refuse_long_result(len(full), "the values of function", "Let it return fewer at a time.")
    estimate = full.to_numpy()

    if missing != "domain":
        report.add(_unnamed_blanks(analysis, call, full, rows.weight))
    try:
        about_totals = analysis.sample.scheme.doubt_about_totals(analysis.sample.weight)
    except SyssampError:
        about_totals = Finding.of("weight-scale/none")
    may_fall_short = about_totals or len(ilocs) < analysis.sample.drawn
    if may_fall_short and not call.gives(full, 2 * rows.weight):  # then it is a sum
        report.add(about_totals)
        read_as_sum = analysis.asking(total.Total)  # which reports the rows that a sum leaves out
        usable_rows(read_as_sum, label, blank, columns)

    found = _replicated(analysis, weighted, varied, call, full)
    variance = found.variance
    dof = varied.dof(rows, analysis.regression.spare if analysis.regression else 1)
    variable = Variable(analysis, frame.iloc[:, 0], weighted, counts, blanks)
    shows_error = _check_means(variable, columns)
    if Trait.ASSUMED_ORDER in rows.sample.scheme.traits:
        unordered = Replicates(rows.sample, matrix, varied.leverage, is_unordered=True)
        order_free = _replicated(analysis, weighted, unordered, call, full).variance
        ratio = np.divide(variance, order_free, out=np.ones(len(full)), where=order_free > 0)
        if order_narrows(ratio, np.array(dof / 2), np.inf).any():
            report.add(Finding.of("unconfirmed-order", *(each.name for each in columns)))
    if not shows_error:
        variance = np.full(len(full), np.nan)
    else:
        report.add(*_odd_values(full.index, estimate, found, is_exact=bool(weighted.exact.all())))
    index = full.index.rename("variable") if full.index.names == [None] else full.index

    dofs = np.full(len(full), float(dof))
    limits = student(estimate, variance, 0.0, critical(dofs, analysis.request.confidence))
    deff, n, n_missing = (np.full(len(full), each) for each in (np.nan, counts[0], blanks[0]))
    report.warn()
    numbers = [estimate.copy(), *limits, variance, dofs, deff, n, n_missing]
    return result_frame(index, numbers, "function", "replicates")
