"""``describe``: the estimates of many columns, overall and by group, as one table of text.

Each column is estimated as ``estimate`` does it, once for the whole sample and once for each set
of groups. The marks and notes come from the findings about those estimates.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pdsyssamp.analyses.association import column_association
from pdsyssamp.analyses.describe.banner import flat_header, in_order, nested_header, read_banners
from pdsyssamp.analyses.describe.cells import cell_texts, count_texts, label_text, p_text
from pdsyssamp.analyses.describe.columns import Shown, choose_columns, describes_the_design
from pdsyssamp.analyses.describe.counts import LABELS, count_of, read_counts
from pdsyssamp.core.arguments import flag, option, whole
from pdsyssamp.core.columns.answers import Answers, has_answers
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import Condition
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
    blanks: Array  # for each column but those of p-values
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


def _is_p(parts: list[Analysis], *, test: bool) -> Array:
    """Which of the table's columns hold p-values: under ``test``, one after each set of groups."""
    marks = [[False] * len(part.domains) + [True] * test for part in parts[1:]]
    return np.concatenate([[False], *marks]).astype(bool)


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


def _as_categories(column: Column, inside: Array | None) -> Column:
    """Text as categories, so that it is numbered once, and not again for every set of groups."""
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype) or infer_dtype(values) != "string":
        return column
    codes, levels = pd.factorize(values, sort=True)
    if (
        inside is not None
        and not np.bincount(codes[inside] + 1, minlength=len(levels) + 1)[1:].all()
    ):
        return column  # a level that only other rows have is no row of the table
    coded = pd.Categorical.from_codes(codes, pd.Index(levels.tolist()))
    return replace(column, values=pd.Series(coded, values.index, name=values.name))


def _summary(parts: list[Analysis], shown: Shown, write: partial[Array], *, test: bool) -> _Summary:
    """Estimate a column in the whole sample and in any groups, and test those if asked to."""
    name, column, stat = shown
    if stat == "proportion":
        shown = shown._replace(column=(column := _as_categories(column, parts[0].domains.inside)))
    statistic = STATISTICS["mean" if stat == "share" else stat]
    to_result = Result.comparable if test else Result.of
    results, findings, widths, p_values = [], [], [], []
    for part in parts:
        results.append(result := run(part.asking(statistic), column, to_result=to_result))
        findings.append(result.findings)
        widths.append(len(part.domains))
        if test and part is not parts[0]:
            own, of_tests = _tests(part, shown, result)
            p_values.append(own)
            findings.append(of_tests)
            widths.append(1)
    texts = np.empty((len(results[0].details), sum(widths)), dtype=object)
    is_p = _is_p(parts, test=test)
    texts[:, is_p] = np.array(p_values, dtype=object).reshape(-1, len(texts)).T
    texts[:, ~is_p] = write(
        np.concatenate([each.numbers[:3] for each in results], axis=2),
        is_share=stat in ("share", "proportion"),
    )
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


def _count_row(variable: str, category: str, counts: Array, is_p: Array) -> list[str]:
    cells = np.full(len(is_p), "", dtype=object)
    cells[~is_p] = count_texts(counts)
    return [variable, category, *cells, ""]


def _rows(summary: _Summary, is_p: Array) -> Iterator[list[str]]:
    """Each row's variable and category, its cells, and its note."""
    marks = np.where(is_p, _QUERY, _STAR).astype(object)
    for place, category in enumerate(summary.categories):
        own = [each for each in summary.marked if each.cells[place].any()]
        cells = summary.texts[place] + marks * np.any([each.cells[place] for each in own], axis=0)
        notes = [*dict.fromkeys(each.finding.code for each in own)]
        notes += [summary.caveat] if summary.caveat and not place else []
        yield [str(summary.label), category, *cells, ", ".join(notes)]
    if summary.blanks.any():
        yield _count_row(str(summary.label), "n missing", summary.blanks, is_p)


def _table(rows: list[list[str]], header: pd.Index) -> pd.DataFrame:
    """The last column, of notes, is left out if it is empty."""
    labels = [(label_text(row[0]), label_text(row[1])) for row in rows]
    if not any(row[-1] for row in rows):
        rows, header = [row[:-1] for row in rows], header[:-1]
    return pd.DataFrame(
        [row[2:] for row in rows], in_order(labels, ["variable", "category"]), header
    )


def describe(
    frame: pd.DataFrame,
    cols: object,
    by: object,
    *,
    banner: object,
    stat: object,
    interval: str | None,
    counts: object,
    test: bool,
    digits: int | None,
    variance: str,
    where: Condition | None,
    **options: Any,
) -> pd.DataFrame:
    """Lay out every column's estimates, and mark those that are in doubt."""
    if interval is not None:
        try:
            option("interval", interval, ("limits", "margin"))
        except SyssampError as error:
            raise SyssampError(f"{error} For estimates alone, pass interval=None.") from None
    kinds = read_counts(counts)
    if digits is not None and (digits := whole("digits", digits, least=0)) > _MOST_DIGITS:
        raise SyssampError(f"digits must be at most {_MOST_DIGITS}, got {digits}.")
    if flag("test", test) and by is None and banner is None:
        raise SyssampError(
            "test=True compares groups, and by is None. Name their column as by= or banner=."
        )
    request = replace(read_test(**options), is_test=False)  # the cells are those of ``estimate``
    analysis = open_analysis(frame, request, variance, None, where)
    banners = read_banners(analysis, by, banner)
    parts = [analysis, *(each.analysis for each in banners)]
    is_p = _is_p(parts, test=test)
    rows = [
        _count_row(LABELS[kind], "", np.concatenate([count_of(kind, x) for x in parts]), is_p)
        for kind in kinds
    ]
    chosen = choose_columns(analysis, cols, stat, [k.name for x in parts for k in x.domains.keys])
    write = partial(cell_texts, interval=interval, digits=digits)
    summaries = [
        _without_false_alarms(_summary(parts, each, write, test=test), each.column, analysis)
        for each in chosen
    ]
    rows += [row for summary in summaries for row in _rows(summary, is_p)]
    warn(*_findings(summaries))
    return _table(rows, (flat_header if banner is None else nested_header)(banners, test=test))
