"""From the doubts about a column's estimates to findings, which name the column and its groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.doubts import FEW, Doubt, Doubts
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.request import Survey
from pdsyssamp.estimation.table import Block
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.findings import Cells, Finding, Situation


def in_groups(domains: Domains, marked: Array, finding: Finding) -> Finding | None:
    """Place a finding in the marked domains, or categories of domains, if there are any."""
    if not marked.any():
        return None
    placed = replace(finding, cells=Cells(domains.keys, np.atleast_2d(marked)))
    return placed.within(Situation.GROUPS) if domains.keys else placed


def _among_all(marked: Array, counts: Array) -> Array:
    """Spread marks of the domains that have rows over all domains."""
    everywhere = np.zeros((*marked.shape[:-1], len(counts)), dtype=bool)
    everywhere[..., counts > 0] = marked
    return everywhere


def _few_events(variable: Variable, marked: Array) -> Finding:
    """Count the unusual rows, if one domain is in doubt and their count tells the story."""
    label = variable.column.name
    domains = variable.rows.domains
    if np.count_nonzero(marked) > 1:
        return Finding.of("few-events/uncounted", label)
    own = domains.ids == marked.argmax()
    values, codes, counts = np.unique(
        variable.y.values[own], return_inverse=True, return_counts=True
    )
    usual = np.bincount(codes, variable.rows.weight[own]).argmax()
    rows = len(codes) - counts[usual]
    if rows >= 2 * FEW:  # they are few only as they weigh little
        return Finding.of("few-events/uncounted", label)
    sign = "few-events" if rows else "few-events/constant"
    return Finding.of(sign, label, value=values[usual], rows=rows)


def _no_width(label: Hashable, formula: str) -> Finding:
    if formula == "auto":
        return Finding.of("no-width", label)
    return Finding.of("no-width/formula", label, formula=formula)


def _finding(variable: Variable, doubt: Doubt, marked: Array) -> Finding:
    if doubt is Doubt.RARE:
        return _few_events(variable, marked)
    if doubt is Doubt.NO_WIDTH:
        # No formula gives a width to amounts that are all the same.
        are_equal = [(x.low == x.high) & ~x.all_flags for x in variable.numbers]
        is_hopeless = bool(are_equal) and (marked & np.all(are_equal, axis=0)).any()
        return _no_width(variable.column.name, "auto" if is_hopeless else variable.survey.variance)
    if doubt is Doubt.ZEROS and variable.survey.request.denominator is not None:
        return Finding.of("only-zeros/ratio", variable.column.name)
    is_share = variable.survey.request.stat == "mean" and variable.y.all_flags.all()
    if doubt is Doubt.HIDDEN and not is_share:  # only the ratio of flags allows for unseen rows
        return Finding.of("unseen-rows/other", variable.column.name)
    return Finding.of(doubt.value, variable.column.name)


def of_doubts(variable: Variable, doubts: Doubts) -> Iterator[Finding | None]:
    """Report each estimate under the first doubt that marks it."""
    told: Array = np.array(False)
    for doubt in filter(doubts.__contains__, Doubt):
        if (marked := doubts[doubt] & ~told).any():
            told = told | marked
            finding = _finding(variable, doubt, marked)
            yield in_groups(variable.survey.domains, _among_all(marked, variable.counts), finding)


def of_empty_groups(variable: Variable) -> Iterator[Finding | None]:
    """Report the domains in which the column has no value."""
    domains = variable.survey.domains
    is_empty = variable.counts == 0
    if is_empty.any():
        label = variable.column.name
        yield in_groups(domains, is_empty & ~domains.keyless, Finding.of("no-estimate", label))
        if variable.survey.request.missing is None:  # or else it says what those rows are
            keyless = Finding.of("no-estimate/keyless", label)
            yield in_groups(domains, is_empty & domains.keyless, keyless)


def of_differences(survey: Survey, domains: Domains, block: Block) -> Iterator[Finding | None]:
    """Report the doubts that differences have beyond those about their two sides."""
    label = block.variable
    for doubt, marked in block.estimates.doubts.items():
        is_flat = doubt is Doubt.NO_WIDTH
        finding = _no_width(label, survey.variance) if is_flat else Finding.of(doubt.value, label)
        yield in_groups(domains, _among_all(marked, block.n), finding)
