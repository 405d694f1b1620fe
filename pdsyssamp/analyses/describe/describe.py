"""``describe``: the estimates of many columns, overall and by group, as one table of text.

Each column is estimated as ``estimate`` does it, once for the whole sample and once by group. The
marks and notes come from the findings about those estimates.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.association import column_association
from pdsyssamp.analyses.describe.cells import cell_texts, count_texts, label_text, p_text
from pdsyssamp.analyses.describe.columns import Shown, choose_columns, describes_the_design
from pdsyssamp.core.arguments import flag, option, whole
from pdsyssamp.core.columns.answers import Answers, has_answers
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import Condition
from pdsyssamp.domains.domains import read_domains
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.options import read_test
from pdsyssamp.estimation.result import Result
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.expressions import Column
from pdsyssamp.findings import Cells, Finding, warn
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


class _Summary(NamedTuple):
    """One variable across the table."""

    label: Hashable
    categories: list[str]
    texts: Array  # with shape (categories, columns)
    blanks: Array
    marked: list[_Marked]
    caveat: str | None  # for the note of its first row


def _marked(finding: Finding, shape: tuple[int, int], columns: slice) -> _Marked:
    """Find a finding's cells in a variable's rows, given the columns of the result that has it."""
    cells = np.zeros(shape, dtype=bool)
    if finding.cells is None:
        cells[:, columns] = True
    else:
        _, marked, first = finding.cells
        cells[first : first + len(marked), columns] = marked
    return _Marked(finding, cells)


def _titles(analysis: Analysis) -> list[str]:
    """The groups' column names, and then ours, which get underscores while a group has them."""
    groups = map(", ".join, zip(*map(key_texts, analysis.domains.keys), strict=True))
    titles: dict[str, None] = {}
    for title in (*map(label_text, groups), "All", "p", "note"):
        while title in titles:
            title += "_"
        titles[title] = None
    return list(titles)


def _flags(column: Column, answers: list[Hashable]) -> Iterator[Column]:
    """For each answer of a column of lists, whether a row gives it."""
    found, values = Answers.of(column.values), column.values
    places = {answer: place for place, answer in enumerate(found.levels)}
    for answer in answers:
        marks = pd.arrays.BooleanArray(
            found.given(places.get(answer, -1)), values.isna().to_numpy()
        )
        yield column.derived(pd.Series(marks, values.index, name=values.name))


def _tests(analysis: Analysis, shown: Shown, groups: Result) -> tuple[list[str], list[Finding]]:
    """A p-value for a variable's first row, or for each answer if a row may give several."""
    if has_answers(shown.column.values):
        tests = [column_association(analysis, x) for x in _flags(shown.column, groups.details)]
    else:
        tests = [
            column_association(analysis, shown.column, None if shown.stat == "median" else groups)
        ]
    texts = [p_text(test.p_value) for test, _ in tests]
    findings = [
        replace(finding, cells=Cells([], np.array([[True]]), row))
        for row, (_, own) in enumerate(tests)
        for finding in own
    ]
    return texts + [""] * (len(groups.details) - len(texts)), findings


def _summary(parts: list[Analysis], shown: Shown, write: partial[Array], *, test: bool) -> _Summary:
    """Estimate a column in the whole sample and in any groups, and test it if asked to."""
    name, column, stat = shown
    statistic = STATISTICS["mean" if stat == "share" else stat]
    to_result = Result.comparable if test else Result.of
    results = [run(part.asking(statistic), column, to_result=to_result) for part in parts]
    texts = write(
        np.concatenate([each.numbers[:3] for each in results], axis=2),
        is_share=stat in ("share", "proportion"),
    )
    findings = [each.findings for each in results]
    widths = [len(each.n[0]) for each in results]
    if test:
        p_values, of_tests = _tests(parts[-1], shown, results[-1])
        texts = np.column_stack([texts, p_values])
        findings.append(of_tests)
        widths.append(1)
    runs = Segments(widths)
    marked = [
        _marked(finding, texts.shape, slice(start, end))
        for own, start, end in zip(findings, runs.starts, runs.ends, strict=True)
        for finding in own
    ]
    details = results[0].details if stat == "proportion" else [stat]
    # A blank column has no level.
    categories = key_texts("" if pd.isna(each) is True else each for each in details)
    blanks = np.concatenate([each.n_missing[0] for each in results])
    caveat = _OF_MEANS if test and stat == "median" else None
    return _Summary(name, categories, texts, blanks, marked, caveat)


def _without_false_alarms(summary: _Summary, column: Column, analysis: Analysis) -> _Summary:
    """Take the marks off a column whose values agree because it describes the design."""
    others = [each for each in summary.marked if each.finding.code not in _FROM_AGREEMENT]
    if len(others) == len(summary.marked):
        return summary
    is_fixed = not column.is_derived and describes_the_design(column.values, analysis.sample)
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
        *(pd.factorize(pd.Index([label_text(row[i]) for row in rows])) for i in (0, 1)), strict=True
    )
    index = pd.MultiIndex(levels, codes, names=["variable", "category"])
    names = [str(key.name) for key in keys if key.name is not None]
    columns = pd.Index(titles, name=label_text(", ".join(names)) or None)
    table = pd.DataFrame([row[2:] for row in rows], index, columns)
    return table if any(row[-1] for row in rows) else table.drop(columns=titles[-1])


def describe(
    frame: pd.DataFrame,
    cols: object,
    by: object,
    *,
    stat: object,
    interval: str,
    test: bool,
    digits: int | None,
    variance: str,
    where: Condition | None,
    **options: Any,
) -> pd.DataFrame:
    """Lay out every column's estimates, and mark those that are in doubt."""
    option("interval", interval, ("limits", "margin"))
    if digits is not None and (digits := whole("digits", digits, least=0)) > _MOST_DIGITS:
        raise SyssampError(f"digits must be at most {_MOST_DIGITS}, got {digits}.")
    if flag("test", test) and by is None:
        raise SyssampError("test=True compares groups, and by is None. Name their column as by=.")
    request = replace(read_test(**options), is_test=False)  # the cells are those of ``estimate``
    analysis = open_analysis(frame, request, variance, None, where)
    parts = [analysis]
    if by is not None:
        analysis = analysis.with_own_report()
        domains = read_domains(frame, analysis.sample, by, where, analysis.report)
        analysis = replace(analysis, domains=domains)
        parts.append(analysis)
    *groups, overall, p_title, note_title = _titles(analysis)
    titles = [overall, *groups]
    chosen = choose_columns(analysis, cols, stat)
    write = partial(cell_texts, interval=interval, digits=digits)
    summaries = [
        _without_false_alarms(_summary(parts, each, write, test=test), each.column, analysis)
        for each in chosen
    ]
    titles += [p_title] * test
    counts = [part.domains.count(np.ones(len(frame), dtype=bool)) for part in parts]
    rows = [_count_row("n", "", np.concatenate(counts), titles)]
    rows += [row for summary in summaries for row in _rows(summary, titles)]
    warn(*_findings(summaries))
    return _table(rows, [*titles, note_title], analysis.domains.keys)
