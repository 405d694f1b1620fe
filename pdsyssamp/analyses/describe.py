"""``describe``: the estimates of many columns, overall and by group, as one table of text.

Each column is estimated as ``estimate`` does it, once for the whole sample and once by group. The
stars come from listening to the doubts that those estimates record, whatever their kind.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.association import column_association
from pdsyssamp.analyses.describe_cells import cell_texts, count_texts, key_texts, p_text
from pdsyssamp.analyses.describe_columns import choose_columns
from pdsyssamp.analyses.estimate import column_blocks, open_survey, read_request
from pdsyssamp.core.arguments import flag, option, whole
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.diagnostics.doubts import Doubt, Doubts, Report
from pdsyssamp.estimation.domains import read_domains
from pdsyssamp.estimation.request import Survey
from pdsyssamp.estimation.table import result_table

_MOST_DIGITS = 15  # a float has no more
# A full stop within a quoted label, as in 'Q1. Age', ends no sentence.
_FIRST_SENTENCE = re.compile(r"(?:(?<!\w)'.*?'(?!\w)|[^.]|\.(?=\S))*")
_OF_MEANS = "the test compares means, not medians"


class _Listener(Report):
    """Keeps the doubts about one part of the table, and passes remarks on to the call's report."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self._report = report
        self.remarks: list[str] = []
        self.rows: Doubts = {}

    @staticmethod
    def after(report: Report) -> _Listener:
        """A listener that has also heard what the report holds so far."""
        listener = _Listener(report)
        listener.remarks += [message for message, *_ in report.by_kind.values()]
        return listener

    def remark(self, kind: object, message: str | None, column: Hashable = None) -> None:
        self._report.remark(kind, message, column)
        if message is not None:
            self.remarks.append(message)

    def doubt_rows(self, index: pd.Index, doubts: Doubts) -> None:
        self.rows = doubts

    def fork(self) -> _Listener:
        """A listener for a smaller part, of which all remarks so far hold too."""
        listener = _Listener(self._report)
        listener.remarks += self.remarks
        return listener


class _Part(NamedTuple):
    """The whole sample, or its groups: some columns of the table."""

    survey: Survey
    heard: _Listener


class _Cells(NamedTuple):
    """One variable in one part. A mask has the shape (categories, domains)."""

    categories: list[Hashable]
    figures: Array  # the estimates and their limits, with shape (3, categories, domains)
    blanks: Array
    doubts: Doubts
    remarks: list[str]  # these hold for every cell


class _Summary(NamedTuple):
    """One variable across the table. Texts and masks have the shape (categories, columns)."""

    label: Hashable
    measure: str
    categories: list[str]
    texts: Array
    blanks: Array
    doubts: Doubts
    reasons: dict[str, Array]  # for the stars


def _estimated(part: _Part, label: Hashable, measure: str) -> _Cells:
    stat = "mean" if measure == "share" else measure
    heard = part.heard.fork()
    survey = replace(part.survey, request=replace(part.survey.request, stat=stat), report=heard)
    blocks = column_blocks(survey, label)[1]
    table = result_table(survey.domains, blocks, stat, survey.formula.name, heard)
    details = [detail for block in blocks for detail in block.details]
    shape = len(survey.domains), len(details)
    if measure != "proportion":
        details = [measure]
    return _Cells(
        ["" if pd.isna(each) is True else each for each in details],  # a blank column has no level
        table[["estimate", "ci_low", "ci_high"]].to_numpy().reshape(*shape, 3).T,
        blocks[0].n_missing,
        {doubt: marks.reshape(shape).T for doubt, marks in heard.rows.items()},
        heard.remarks,
    )


def _row_doubts(found: list[_Cells]) -> Doubts:
    """The doubts about single cells, across the table. A cell has only the first that applies."""
    told = np.zeros(np.concatenate([each.figures[0] for each in found], axis=1).shape, dtype=bool)
    doubts = {}
    for doubt in Doubt:
        marks = [each.doubts.get(doubt, np.zeros(each.figures.shape[1:], bool)) for each in found]
        doubts[doubt] = np.hstack(marks) & ~told
        told |= doubts[doubt]
    return doubts


def _reason(message: str) -> str:
    """A message without its advice, which is for the warning."""
    match = _FIRST_SENTENCE.match(message)
    return message if match is None else match.group()


def _reasons(found: list[_Cells], doubts: Doubts) -> dict[str, Array]:
    """Why cells are starred, with the mask of those cells for each reason."""
    reasons = {_reason(doubt.value): marks for doubt, marks in doubts.items()}
    for reason in dict.fromkeys(_reason(text) for each in found for text in each.remarks):
        reasons[reason] = np.hstack(
            [
                np.full(each.figures.shape[1:], reason in map(_reason, each.remarks))
                for each in found
            ]
        )
    return reasons


def _note(reasons: dict[str, Array], titles: list[str]) -> str:
    """Give each reason for a row's stars, and its columns unless all starred ones share it."""
    starred = np.any(list(reasons.values()), axis=0)
    sentences = []
    for reason, marks in reasons.items():
        if marks.any():
            named = ", ".join(np.array(titles)[marks])
            sentences.append(f"{reason}." if (marks == starred).all() else f"{named}: {reason}.")
    return " ".join(sentences)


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
    parts: list[_Part], label: Hashable, measure: str, interval: str, digits: int | None
) -> _Summary:
    found = [_estimated(part, label, measure) for part in parts]
    texts = cell_texts(
        np.concatenate([each.figures for each in found], axis=2),
        is_share=measure in ("share", "proportion"),
        interval=interval,
        digits=digits,
    )
    blanks = np.concatenate([each.blanks for each in found])
    doubts = _row_doubts(found)
    categories = key_texts(found[0].categories)
    return _Summary(label, measure, categories, texts, blanks, doubts, _reasons(found, doubts))


def _record_doubts(report: Report, summaries: list[_Summary], titles: list[str]) -> None:
    """Record the doubts about all cells at once, so that a warning counts them all."""
    cells = [(x.label, row, title) for x in summaries for row in x.categories for title in titles]
    report.doubt_rows(
        pd.Index(cells, tupleize_cols=False),
        {doubt: np.concatenate([x.doubts[doubt].ravel() for x in summaries]) for doubt in Doubt},
    )


def _with_test(summary: _Summary, groups: _Part) -> _Summary:
    """Add a column that has the p-value, and its stars, in the variable's first row."""
    heard = groups.heard.fork()
    p_value = column_association(replace(groups.survey, report=heard), summary.label).p_value
    own = [*map(_reason, heard.remarks)] + [_OF_MEANS] * (summary.measure == "median")
    is_first = np.arange(len(summary.texts)) == 0
    none = np.zeros(summary.texts.shape, dtype=bool)
    return summary._replace(
        texts=np.column_stack([summary.texts, np.where(is_first, p_text(p_value), "")]),
        reasons={
            reason: np.column_stack([summary.reasons.get(reason, none), is_first & (reason in own)])
            for reason in (*summary.reasons, *own)
        },
    )


def _count_row(variable: str, category: str, counts: Array, titles: list[str]) -> list[str]:
    return [variable, category, *count_texts(counts), *[""] * (len(titles) - len(counts) + 1)]


def _rows(summary: _Summary, titles: list[str]) -> Iterator[list[str]]:
    """Each row's variable and category, its cells, and its note."""
    for place, category in enumerate(summary.categories):
        reasons = {reason: marks[place] for reason, marks in summary.reasons.items()}
        cells = summary.texts[place].copy()
        cells[np.any(list(reasons.values()), axis=0)] += "*"
        yield [str(summary.label), category, *cells, _note(reasons, titles)]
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
    """Lay out every column's estimates, and warn once for each kind of doubt."""
    option("interval", interval, ("limits", "margin"))
    if digits is not None and (digits := whole("digits", digits, least=0)) > _MOST_DIGITS:
        raise SyssampError(f"digits must be at most {_MOST_DIGITS}, got {digits}.")
    if flag("test", test) and by is None:
        raise SyssampError("test=True compares groups, and by is None. Name their column as by=.")
    survey = open_survey(frame, read_request(level=level, missing=missing), variance, None, where)
    report = survey.report
    parts = [_Part(survey, _Listener.after(report))]
    if by is not None:
        heard = parts[0].heard.fork()
        survey = replace(survey, domains=read_domains(frame, survey.sample, by, where, heard))
        parts.append(_Part(survey, heard))
    *groups, overall, p_title, note_title = _titles(survey)
    titles = [overall, *groups]
    chosen = choose_columns(survey, cols, stat)
    summaries = [_summary(parts, *each, interval, digits) for each in chosen.items()]
    _record_doubts(report, summaries, titles)
    if test:
        summaries = [_with_test(summary, parts[1]) for summary in summaries]
        titles.append(p_title)
    counts = [part.survey.domains.count(np.ones(len(frame), dtype=bool)) for part in parts]
    rows = [_count_row("n", "", np.concatenate(counts), titles)]
    rows += [row for summary in summaries for row in _rows(summary, titles)]
    report.warn()
    return _table(rows, [*titles, note_title], survey.domains.keys)
