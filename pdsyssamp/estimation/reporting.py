"""From the doubts about a column's estimates to findings, which name the column and its groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Cells, Finding, Situation
from pdsyssamp.variance.formulas import Formula

OF_EMPTY_GROUPS = ("no-estimate", "no-estimate/keyless")


def in_groups(
    keys: list[pd.Index], marked: Array, finding: Finding, first: int = 0
) -> Finding | None:
    """Place a finding in the marked domains, or categories of domains, if there are any."""
    if not marked.any():
        return None
    placed = replace(finding, cells=Cells(keys, np.atleast_2d(marked), first))
    return placed.within(Situation.GROUPS) if keys else placed


def _few_events(variable: Variable, marked: Array) -> Finding:
    """Count the unusual rows, if one domain is in doubt and their count tells the story."""
    label = variable.column.name
    domains = variable.rows.domains
    if np.count_nonzero(marked) > 1:
        return Finding.of("few-events/uncounted", label)
    own = domains.ids == marked.any(axis=0).argmax()
    values, codes, counts = np.unique(
        variable.y.values[own], return_inverse=True, return_counts=True
    )
    usual = np.bincount(codes, variable.rows.weight[own]).argmax()
    rows = len(codes) - counts[usual]
    if rows >= 2 * FEW:  # they are few only as they weigh little
        return Finding.of("few-events/uncounted", label)
    sign = "few-events" if rows else "few-events/constant"
    return Finding.of(sign, label, value=values[usual], rows=rows)


def no_width(label: Hashable, formula: Formula) -> Finding:
    if formula.is_auto:
        return Finding.of("no-width", label)
    return Finding.of("no-width/formula", label, formula=formula.name)


def _finding(variable: Variable, doubt: Doubt, marked: Array) -> Finding:
    if doubt is Doubt.RARE:
        return _few_events(variable, marked)
    if doubt is Doubt.NO_INTERVAL and variable.has_replicates:
        return Finding.of("no-interval/replicates", variable.column.name)
    if doubt is Doubt.NO_WIDTH:
        # No formula gives a width to amounts that are all the same.
        domains = variable.rows.domains
        is_hopeless = marked & bool(variable.numbers)
        for x in variable.numbers:
            is_hopeless &= domains.sum(x.values != domains.expand(x.values[domains.starts])) == 0
            is_hopeless &= ~x.all_flags
        if not is_hopeless.any():
            return no_width(variable.column.name, variable.analysis.formula)
    return Finding.of(doubt.value, variable.column.name)


def of_doubts(statistic: Statistic, doubts: Doubts) -> Iterator[Finding | None]:
    """Report each estimate under the first doubt that marks it."""
    variable = statistic.variable
    told = np.zeros((len(statistic.details), len(variable.rows.domains)), dtype=bool)
    for doubt in filter(doubts.__contains__, Doubt):
        if (marked := doubts[doubt] & ~told).any():
            told |= marked & (doubt is not Doubt.DROPPED)
            everywhere = np.zeros((len(told), len(variable.counts)), dtype=bool)
            everywhere[:, variable.counts > 0] = marked
            finding = _finding(variable, doubt, marked)
            yield in_groups(variable.analysis.domains.keys, everywhere, finding, statistic.first)


def of_design(variable: Variable) -> Iterator[Finding]:
    """Report what the design does to any statistic of these rows, or refuse it."""
    analysis = variable.analysis
    units = variable.sample.units
    anchorless = units.random is not None and not units.strata.sum(units.random).all()
    if analysis.formula.needs == Trait.ANCHOR and analysis.request.reweights and anchorless:
        raise SyssampError("variance='rs' needs an answer from the random row. Pass 'auto'.")
    if variable.weights.asked.series.lone.any() and variable.rows.domains.total > 1:
        yield Finding.of("lone-row")


def of_empty_groups(statistic: Statistic) -> Iterator[Finding | None]:
    """Report the domains in which the column has no value."""
    variable, first = statistic.variable, statistic.first
    domains = variable.analysis.domains
    is_empty = np.tile(variable.counts == 0, (len(statistic.details), 1))
    if is_empty.any():
        label = variable.column.name
        finding = Finding.of("no-estimate", label)
        yield in_groups(domains.keys, is_empty & ~domains.keyless, finding, first)
        if variable.analysis.request.missing is None:  # or else it says what those rows are
            keyless = Finding.of("no-estimate/keyless", label)
            yield in_groups(
                domains.keys, is_empty & domains.keyless & (variable.blanks > 0), keyless, first
            )
