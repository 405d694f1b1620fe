"""``describe``: the estimates of many columns, overall and by group, as one table of text.

Each column is estimated as ``estimate`` does it, once for the whole sample and once by group. The
marks and notes come from the findings about those estimates.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.association import column_association
from pdsyssamp.analyses.describe.cells import cell_texts, count_texts, p_text
from pdsyssamp.analyses.describe.columns import choose_columns, describes_the_design
from pdsyssamp.analyses.estimate import column_blocks, open_survey, read_request
from pdsyssamp.core.arguments import flag, option, whole
from pdsyssamp.core.columns import column
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.domains.domains import read_domains
from pdsyssamp.estimation.reporting import of_doubts, of_empty_groups
from pdsyssamp.estimation.request import Survey
from pdsyssamp.estimation.table import result_table
from pdsyssamp.findings import Finding, warn
from pdsyssamp.findings.wording import key_texts

_MOST_DIGITS = 15  # a float has no more
_STAR = "*"
_QUERY = "?"  # a star beside a p-value would read as significant
_OF_MEANS = "p compares means"
_FROM_AGREEMENT = ("few-events", "no-width", "no-test")  # the codes that equal values lead to


class _Marked(NamedTuple):
    """A finding, and the cells that it puts in doubt, with shape (categories, columns)."""

    finding: Finding
    cells: Array


class _Cells(NamedTuple):
    """One variable in some columns of the table: those of the whole sample, or of its groups."""

    categories: list[Hashable]
    figures: Array  # the estimates and their limits, with shape (3, categories, domains)
    blanks: Array
    marked: list[_Marked]


class _Summary(NamedTuple):
    """One variable across the table."""

    label: Hashable
    categories: list[str]
    texts: Array  # with shape (categories, columns)
    blanks: Array
    marked: list[_Marked]
    caveat: str | None  # for the note of its first row


def _apart(survey: Survey) -> Survey:
    """The survey with a report of its own, which starts from what has been found so far."""
    return replace(survey, report=replace(survey.report, findings=[*survey.report.findings]))


def _marking(
    findings: Iterable[Finding | None], shape: tuple[int, int], rows: slice = slice(None)
) -> Iterator[_Marked]:
    """Mark the cells of findings that are about some rows."""
    for finding in filter(None, findings):
        cells = np.zeros(shape, dtype=bool)
        cells[rows] = True if finding.cells is None else finding.cells.marked
        yield _Marked(finding, cells)


def _estimated(survey: Survey, label: Hashable, measure: str) -> _Cells:
    stat = "mean" if measure == "share" else measure
    survey = _apart(replace(survey, request=replace(survey.request, stat=stat)))
    variable, blocks = column_blocks(survey, label)
    table = result_table(survey.domains, blocks, stat, survey.formula.name)
    details = [detail for block in blocks for detail in block.details]
    shape = len(details), len(survey.domains)
    marked = [*_marking([*survey.report.findings, *of_empty_groups(variable)], shape)]
    runs = Segments([len(block.details) for block in blocks])
    for block, rows in zip(blocks, map(slice, runs.starts, runs.ends), strict=True):
        marked += _marking(of_doubts(variable, block.estimates.doubts), shape, rows)
    if measure != "proportion":
        details = [measure]
    return _Cells(
        ["" if pd.isna(each) is True else each for each in details],  # a blank column has no level
        table[["estimate", "ci_low", "ci_high"]].to_numpy().reshape(*shape[::-1], 3).T,
        blocks[0].n_missing,
        marked,
    )


def _titles(survey: Survey) -> list[str]:
    """The groups' column names, and then ours, which get underscores while a group has them."""
    groups = map(", ".join, zip(*map(key_texts, survey.domains.keys), strict=True))
    titles: dict[str, None] = {}
    for title in (*groups, "All", "p", "note"):
        while title in titles:
            title += "_"
        titles[title] = None
    return list(titles)


def _summary(
    parts: list[Survey], label: Hashable, measure: str, interval: str, digits: int | None
) -> _Summary:
    found = [_estimated(part, label, measure) for part in parts]
    texts = cell_texts(
        np.concatenate([each.figures for each in found], axis=2),
        is_share=measure in ("share", "proportion"),
        interval=interval,
        digits=digits,
    )
    runs = Segments([len(part.domains) for part in parts])
    marked = [
        _Marked(finding, np.pad(cells, ((0, 0), (start, runs.total - end))))
        for each, start, end in zip(found, runs.starts, runs.ends, strict=True)
        for finding, cells in each.marked
    ]
    blanks = np.concatenate([each.blanks for each in found])
    categories = key_texts(found[0].categories)
    return _Summary(label, categories, texts, blanks, marked, None)


def _with_test(summary: _Summary, groups: Survey, measure: str) -> _Summary:
    """Add a column that has the p-value in the variable's first row."""
    groups = _apart(groups)
    p_value = column_association(groups, summary.label).p_value
    is_first = np.arange(len(summary.texts)) == 0
    texts = np.column_stack([summary.texts, np.where(is_first, p_text(p_value), "")])
    of_test = np.zeros(texts.shape, dtype=bool)
    of_test[0, -1] = True
    marked = [
        _Marked(finding, np.pad(cells, ((0, 0), (0, 1)))) for finding, cells in summary.marked
    ]
    marked += [_Marked(finding, of_test) for finding in groups.report.findings]
    caveat = _OF_MEANS if measure == "median" else None
    return summary._replace(texts=texts, marked=marked, caveat=caveat)


def _without_false_alarms(summary: _Summary, survey: Survey) -> _Summary:
    """Take the marks off a column whose values agree because it describes the design."""
    others = [each for each in summary.marked if each.finding.code not in _FROM_AGREEMENT]
    if len(others) == len(summary.marked):
        return summary
    is_fixed = describes_the_design(column(survey.frame, "cols", summary.label), survey.sample)
    return summary._replace(marked=others) if is_fixed else summary


def _findings(summaries: list[_Summary]) -> Iterator[Finding]:
    """The findings about the whole sample, and one that stands for all the marks."""
    found = [finding for summary in summaries for finding, _ in summary.marked]
    yield from (finding for finding in found if not finding.columns)
    if found:
        doubted = [summary for summary in summaries if summary.marked]
        cells = sum(np.any([each.cells for each in x.marked], axis=0).sum() for x in doubted)
        labels = [summary.label for summary in doubted]
        yield Finding.of("starred", *labels, cells=cells, first=found[0].code)


def _count_row(variable: str, category: str, counts: Array, titles: list[str]) -> list[str]:
    return [variable, category, *count_texts(counts), *[""] * (len(titles) - len(counts) + 1)]


def _rows(summary: _Summary, titles: list[str]) -> Iterator[list[str]]:
    """Each row's variable and category, its cells, and its note."""
    marks = np.where(np.arange(len(titles)) < len(summary.blanks), _STAR, _QUERY).astype(object)
    for place, category in enumerate(summary.categories):
        own = [each for each in summary.marked if each.cells[place].any()]
        cells = summary.texts[place] + marks * np.any([each.cells[place] for each in own], axis=0)
        notes = [*dict.fromkeys(each.finding.code for each in own)]
        notes += [summary.caveat] if summary.caveat and not place else []
        yield [str(summary.label), category, *cells, ", ".join(notes)]
    if summary.blanks.any():
        yield _count_row(str(summary.label), "n missing", summary.blanks, titles)


def _table(rows: list[list[str]], titles: list[str], keys: list[pd.Index]) -> pd.DataFrame:
    # With the levels in the order of the rows, loc finds a variable without a warning.
    codes, levels = zip(
        *(pd.factorize(pd.Index([row[i] for row in rows])) for i in (0, 1)), strict=True
    )
    index = pd.MultiIndex(levels, codes, names=["variable", "category"])
    names = [str(key.name) for key in keys if key.name is not None]
    columns = pd.Index(titles, name=", ".join(names) or None)
    table = pd.DataFrame([row[2:] for row in rows], index, columns)
    return table if any(row[-1] for row in rows) else table.drop(columns=titles[-1])


def describe(
    frame: pd.DataFrame,
    cols: Labels | None,
    by: object,
    *,
    stat: object,
    interval: str,
    test: bool,
    digits: int | None,
    variance: str,
    where: Condition | None,
    level: float,
    missing: str | None,
) -> pd.DataFrame:
    """Lay out every column's estimates, and mark those that are in doubt."""
    option("interval", interval, ("limits", "margin"))
    if digits is not None and (digits := whole("digits", digits, least=0)) > _MOST_DIGITS:
        raise SyssampError(f"digits must be at most {_MOST_DIGITS}, got {digits}.")
    if flag("test", test) and by is None:
        raise SyssampError("test=True compares groups, and by is None. Name their column as by=.")
    survey = open_survey(frame, read_request(level=level, missing=missing), variance, None, where)
    parts = [survey]
    if by is not None:
        survey = _apart(survey)
        domains = read_domains(frame, survey.sample, by, where, survey.report)
        survey = replace(survey, domains=domains)
        parts.append(survey)
    *groups, overall, p_title, note_title = _titles(survey)
    titles = [overall, *groups]
    chosen = choose_columns(survey, cols, stat)
    summaries = [_summary(parts, *each, interval, digits) for each in chosen.items()]
    if test:
        summaries = [_with_test(summary, survey, chosen[summary.label]) for summary in summaries]
        titles.append(p_title)
    summaries = [_without_false_alarms(summary, survey) for summary in summaries]
    counts = [part.domains.count(np.ones(len(frame), dtype=bool)) for part in parts]
    rows = [_count_row("n", "", np.concatenate(counts), titles)]
    rows += [row for summary in summaries for row in _rows(summary, titles)]
    warn(*_findings(summaries))
    return _table(rows, [*titles, note_title], survey.domains.keys)
