"""Estimates as plain arrays, which can be picked from, joined, compared and laid out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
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
    """Every array has shape (measures, domains): a measure is a column, or one detail of it."""

    labels: list[Hashable]  # each measure's column
    details: list[Hashable]  # each measure's category or quantile, or None
    keys: list[pd.Index]  # of the domains
    numbers: Numbers
    n: Array
    n_missing: Array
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
            n=np.broadcast_to(variable.counts, shape),
            n_missing=np.broadcast_to(variable.blanks, shape),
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
        side = Side(uncertainty.exact, np.asarray(uncertainty.skewness), plain, estimates.share)
        return replace(Result.of(estimates, side), variable=estimates.statistic.variable)

    def take(self, keys: list[pd.Index], places: Array, measures: slice = slice(None)) -> Result:
        """Some measures, in new domains. ``places`` finds each among the old, or else is -1."""
        return replace(
            self,
            labels=self.labels[measures],
            details=self.details[measures],
            keys=keys,
            numbers=self.numbers.map(lambda values: values[measures, places]),
            n=self.n[measures, places] * (places >= 0),
            n_missing=self.n_missing[measures, places] * (places >= 0),
        )

    def index(self) -> pd.Index:
        return result_index(self.keys, self.labels, self.details, self.detail_name)

    def table(self) -> pd.DataFrame:
        """Lay the estimates out, domain after domain, and give the warnings about them."""
        arrays = [*self.numbers[:6], self.n, self.n_missing, self.numbers.p_value]
        columns = [each.ravel("F") for each in arrays if each is not None]
        table = result_frame(self.index(), columns, self.stat, self.method)
        warn(*self.findings)
        return table


def joined(results: Sequence[Result]) -> Result:
    """The measures of several results for the same domains, one after another."""
    first, *others = results
    if not others:
        return first
    details = [detail for each in results for detail in each.details]

    def stacked(*parts: Array) -> Array:
        # In this order of memory, a table can take the array as its column without a copy.
        whole = np.empty((len(details), parts[0].shape[1]), parts[0].dtype, order="F")
        return np.concatenate(parts, out=whole)

    return replace(
        first,
        labels=[label for each in results for label in each.labels],
        details=details,
        numbers=first.numbers.map(stacked, *(each.numbers for each in others)),
        n=stacked(*(each.n for each in results)),
        n_missing=stacked(*(each.n_missing for each in results)),
        findings=[finding for each in results for finding in each.findings],
    )
