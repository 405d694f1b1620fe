"""The values that an argument names: a column of the frame, or an expression of its columns."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, find
from pdsyssamp.core.errors import SyssampError, first_few, nearest, show
from pdsyssamp.core.segments import Array
from pdsyssamp.expressions.evaluate import Blanked, Evaluation
from pdsyssamp.expressions.operands import of_column
from pdsyssamp.expressions.parse import LONGEST, Parsed, Unreadable, parse
from pdsyssamp.findings import Finding, warn


@dataclass(frozen=True, eq=False)
class Column:
    """A value for each row of a frame. It can be passed on in place of the label that gave it."""

    values: pd.Series  # its name is the label, or the expression's text
    is_derived: bool = False
    sources: Sequence[pd.Series] = ()  # the frame's columns whose blanks these are, if known
    blanked: Sequence[Blanked] = ()
    noticed: Sequence[Finding] = ()

    @property
    def gappy(self) -> Sequence[pd.Series]:
        """The columns that a finding about its blanks should name."""
        return self.sources or [self.values]

    def derived(self, values: pd.Series) -> Column:
        """Other values that are blank in the same rows, such as the bins of these."""
        return replace(self, values=values, is_derived=True, sources=self.gappy)

    def findings(self, among: Array | None = None, missing: str | None = None) -> Iterator[Finding]:
        """What an expression gives reason to doubt, in the rows that ``among`` marks."""
        label = self.values.name
        for each in self.noticed:
            yield replace(each, columns=each.columns or (label,))
        for sign in dict.fromkeys(each.finding.sign for each in self.blanked):
            own = [each for each in self.blanked if each.finding.sign == sign]
            marks = [x.rows if among is None else x.rows & among for x in own]
            marks = [np.broadcast_to(each, len(self.values)) for each in marks]
            rows = np.count_nonzero(reduce(or_, marks))
            if rows and not (missing and own[0].yields_to_missing):
                finding = own[int(np.argmax(np.sum(marks, axis=1)))].finding
                yield replace(finding, columns=(label,), figures={**finding.figures, "rows": rows})


def _spelt(frame: pd.DataFrame, text: str) -> Hashable:
    """The label that an expression writes as this text, which need not be text itself."""
    if find(frame, text, verbatim=True) is not None:
        return text
    return next((label for label in frame.columns if str(label) == text), text)


def _no_column(frame: pd.DataFrame, name: str, text: str, reason: str) -> SyssampError:
    """Text that is no expression is more likely a misspelt label."""
    is_words = re.fullmatch(r"[\w\s]*", text) is not None
    # A label that an expression spells rightly is not what it got wrong.
    choices = [label for label in frame.columns if is_words or str(label) not in text]
    hint = nearest(text, choices) if len(text) <= LONGEST else ""
    if not hint and is_words:
        hint = f" The columns are {first_few(frame.columns, 8)}."
    return SyssampError(
        f"{name}: there is no column {show(text)}.{hint} As an expression, {reason}"
    )


def _sources(frame: pd.DataFrame, name: str, text: str, parsed: Parsed) -> dict[str, pd.Series]:
    found = {}
    for label in dict.fromkeys(map(parsed.label, parsed.names)):
        if (series := find(frame, _spelt(frame, label))) is None:
            hint = nearest(label, frame.columns) or nearest(text, frame.columns)
            hint = hint or f" The columns are {first_few(frame.columns, 8)}. Put text in quotes."
            raise SyssampError(f"{name}: there is no column {show(label)} for {show(text)}.{hint}")
        found[label] = series
    return found


def _parsed(frame: pd.DataFrame, text: str) -> Parsed:
    """Also refuse ``pre-post > 0``, if ``pre-post`` is a label as well as a subtraction."""
    parsed = parse(text)
    bare = re.sub(r"""`.*?`|".*?"|'.*?'""", "``", text)
    for label in frame.columns:
        is_odd = isinstance(label, str) and label in bare and re.search(r"[^\W\d].*[^\w\s]", label)
        if is_odd and re.search(rf"(?<!\w){re.escape(label)}(?!\w)", bare):
            raise Unreadable(
                f"it spells out the label {show(label)}. For that column, write `{label}` in "
                "backticks; to work it out anew, space it otherwise."
            )
    return parsed


def _evaluated(frame: pd.DataFrame, name: str, text: str) -> Column:
    try:
        parsed = _parsed(frame, text)
    except Unreadable as error:
        raise _no_column(frame, name, text, str(error)) from None
    if not parsed.names:
        raise _no_column(frame, name, text, "it must name a column.")
    sources = _sources(frame, name, text, parsed)
    operands = {label: of_column(series) for label, series in sources.items()}
    evaluation = Evaluation(parsed, operands, f"{name}={show(text)}")
    values = evaluation.value(parsed.tree).series()
    values = values.take(np.zeros(len(frame), dtype=int)) if len(values) < len(frame) else values
    blank = values.isna().to_numpy()
    # Advice about blanks names the columns that have them, if those account for just these rows.
    gaps = {label: each.blank for label, each in operands.items() if each.blank.any()}
    gaps = {label: own for label, own in gaps.items() if blank[own].all()}
    is_whole = bool(gaps) and np.array_equal(reduce(or_, gaps.values()), blank)
    return Column(
        values.set_axis(frame.index).rename(text),
        is_derived=True,
        sources=[sources[label] for label in gaps if is_whole],
        blanked=evaluation.blanked,
        noticed=evaluation.findings,
    )


def _is_expression(frame: pd.DataFrame, label: object) -> bool:
    if not isinstance(label, str) or label.isidentifier():
        return False
    return label not in frame.columns and find(frame, label, verbatim=True) is None


def read_column(frame: pd.DataFrame, name: str, label: object, *, verbatim: bool = False) -> Column:
    """Get the values that the argument ``name`` refers to. A column's label always comes first."""
    if isinstance(label, Column):
        return label
    if _is_expression(frame, label):
        return _evaluated(frame, name, str(label))
    return Column(column(frame, name, label, verbatim=verbatim))


def values_of(frame: pd.DataFrame, name: str, label: object) -> pd.Series:
    """The same for a caller that keeps no report: any doubt is given as a warning at once."""
    found = read_column(frame, name, label)
    warn(*found.findings())
    return found.values


def labels_read(frame: pd.DataFrame, label: Hashable) -> list[Hashable]:
    """The labels that ``read_column`` will look for, which a frame without rows can tell."""
    if not _is_expression(frame, label):
        return [label]
    try:
        parsed = _parsed(frame, str(label))
    except Unreadable:
        return [label]
    return [_spelt(frame, parsed.label(name)) for name in parsed.names] or [label]
