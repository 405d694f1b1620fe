"""Estimates as plain arrays, which can be picked from, joined, compared and laid out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.estimation.intervals import Share
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.table import result_frame, result_index
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Finding, warn


class Side(NamedTuple):
    """What a difference needs to know of each of its two sides, beyond what a table shows."""

    behind_limits: Array  # the variance that its limits rest on
    exact: Array
    skewness: Array
    srs_variance: Array
    share: Share | None


class Numbers(NamedTuple):
    """Arrays of one shape, with an entry for each estimate."""

    estimate: Array
    low: Array
    high: Array
    variance: Array
    dof: Array
    deff: Array
    p_value: Array | None = None
    side: Side | None = None

    def map(self, function: Callable[..., Array], *others: Numbers) -> Numbers:
        """Call a function on each array, together with the same array of any others."""

        def mapped(first: Any, *rest: Any) -> Any:
            if isinstance(first, tuple):
                return type(first)(*map(mapped, first, *rest))
            return None if first is None else function(first, *rest)

        return Numbers(*map(mapped, self, *others))

    def spread(self, shape: tuple[int, int], filled: Any, of_nothing: float = np.nan) -> Numbers:
        """Put the numbers in new arrays at the index ``filled``. Elsewhere there is no estimate."""

        def placed(values: Array) -> Array:
            is_mask = np.asarray(values).dtype == bool
            everywhere = np.full(shape, False if is_mask else np.nan, order="F")
            everywhere[filled] = values
            return everywhere

        numbers = self.map(placed)
        is_empty = np.ones(shape, dtype=bool)
        is_empty[filled] = False
        numbers.estimate[is_empty], numbers.dof[is_empty] = of_nothing, 0
        return numbers


@dataclass(frozen=True)
class Result:
    """Its numbers have shape (measures, domains): a measure is a column, or one detail of it."""

    labels: list[Hashable]  # each measure's column
    details: list[Hashable]  # each measure's category or quantile, or None
    keys: list[pd.Index]  # of the domains
    numbers: Numbers
    n: list[Array]  # for each measure, by domain; the measures of a column share one array
    n_missing: list[Array]
    stat: str
    detail_name: str | None
    method: str
    findings: Sequence[Finding] = ()
    variable: Variable | None = None  # the rows behind a comparable result, for a joint test

    @staticmethod
    def of(estimates: Estimates, side: Side | None = None) -> Result:
        """Keep what a table shows, for all the domains, and let go of the scores."""
        variable = estimates.statistic.variable
        kind = variable.analysis.request.statistic
        details = list(estimates.statistic.details)
        shape = len(details), len(variable.counts)
        variance, dof = estimates.uncertainty[:2]
        deff = divide(variance, estimates.scored.srs_variance, np.nan)
        low, high = estimates.limits
        own = Numbers(estimates.estimate, low, high, estimates.variance, dof, deff, side=side)
        filled = np.s_[:] if variable.counts.all() else np.s_[:, variable.counts > 0]
        return Result(
            labels=[variable.column.name] * len(details),
            details=details,
            keys=variable.analysis.domains.keys,
            numbers=own.spread(shape, filled, kind.OF_NOTHING),
            n=[variable.counts] * len(details),
            n_missing=[variable.unanswered] * len(details),
            stat=kind.NAME,
            detail_name=kind.DETAIL,
            method=variable.analysis.formula.name,
        )

    @staticmethod
    def comparable(estimates: Estimates) -> Result:
        """Like ``of``, but also keep what a difference or a test needs, in twice the memory."""
        uncertainty = estimates.uncertainty
        # A quantile's scores are those of a share, and not in the column's units.
        units = divide(estimates.variance, uncertainty.variance, 1)
        plain = estimates.scored.srs_variance * units
        behind_limits = (
            estimates.variance + (uncertainty.behind_limits - uncertainty.variance) * units
        )
        skewness = np.asarray(uncertainty.skewness)
        side = Side(behind_limits, uncertainty.exact, skewness, plain, estimates.share)
        return replace(Result.of(estimates, side), variable=estimates.statistic.variable)

    def take(self, keys: list[pd.Index], places: Array, measures: slice = slice(None)) -> Result:
        """Some measures of one column, in domains at these ``places``; -1 is one without rows."""
        details = self.details[measures]
        return replace(
            self,
            labels=self.labels[measures],
            details=details,
            keys=keys,
            numbers=self.numbers.map(lambda values: values[measures, places]),
            n=[self.n[0][places] * (places >= 0)] * len(details),
            n_missing=[self.n_missing[0][places] * (places >= 0)] * len(details),
        )

    def index(self) -> pd.Index:
        return result_index(self.keys, self.labels, self.details, self.detail_name)

    def table(self) -> pd.DataFrame:
        """Lay the estimates out, domain after domain, and give the warnings about them."""
        arrays = [*self.numbers[:6], self.n, self.n_missing, self.numbers.p_value]
        columns = [np.ravel(each, "F") for each in arrays if each is not None]
        table = result_frame(self.index(), columns, self.stat, self.method)
        warn(*self.findings)
        return table


def appended(whole: Result | None, part: Result, measures: int) -> Result:
    """Write a result after those so far, into arrays that are made once for all the ``measures``.

    Keeping every part until the end would double the memory of a long table.
    """
    if len(part.details) == measures:
        return part

    def room(values: Array) -> Array:
        # In this order of memory, a table can take the array as its column without a copy.
        return np.empty((measures, values.shape[1]), values.dtype, order="F")

    def filled(target: Array, values: Array) -> Array:
        target[start : start + len(values)] = values
        return target

    if whole is None:
        whole = replace(part, labels=[], details=[], n=[], n_missing=[], findings=[])
        whole = replace(whole, numbers=part.numbers.map(room))
    start = len(whole.details)
    return replace(
        whole,
        labels=whole.labels + part.labels,
        details=whole.details + part.details,
        numbers=whole.numbers.map(filled, part.numbers),
        n=whole.n + part.n,
        n_missing=whole.n_missing + part.n_missing,
        findings=[*whole.findings, *part.findings],
    )


def joined(results: Sequence[Result]) -> Result:
    """The measures of several results for the same domains, one after another."""
    measures = sum(len(each.details) for each in results)
    first = appended(None, results[0], measures)
    return reduce(partial(appended, measures=measures), results[1:], first)
