"""Putting findings into words: what was seen, what that does to the number, and what to do.

The catalogue's texts are format strings. Their slots take a finding's figures, and also these:

- ``column`` names its columns as alternatives, and ``columns`` lists them.
- ``complete`` is a query for the rows that have a value in all of those.
- ``unit`` is "row" or "cluster", whichever the sample's first stage drew.

Beside Python's own format specifications, ``label`` shows a value, ``labels`` a few of many,
``keys`` does so for the keys of groups, and ``#noun`` counts that noun.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import first_few, in_a_query, plural, show
from pdsyssamp.findings.catalogue import text_of
from pdsyssamp.findings.finding import Finding, Situation

_NAMED = 3  # of many labels or groups, so many are named
_ROOM = 42  # words: a further finding is told with its own figures if the text stays within these


def key_texts(key: Iterable[Any]) -> list[str]:
    """Write a key's values alike for every dtype, and dates without a time of midnight."""
    return [
        "missing" if pd.isna(value) is True else str(value).removesuffix(" 00:00:00")
        for value in key
    ]


def _group_name(key: object) -> str:
    return ", ".join(key_texts(key if isinstance(key, tuple) else (key,)))


class _Slots(Formatter):
    def format_field(self, value: Any, format_spec: str) -> Any:
        if format_spec.startswith("#"):
            return plural(value, format_spec[1:])
        if format_spec == "label":
            return show(value)
        if format_spec == "labels":
            return first_few(value, _NAMED)
        if format_spec == "keys":
            return first_few(map(_group_name, value), _NAMED)
        return super().format_field(value, format_spec)


def _fill(template: str, finding: Finding) -> str:
    columns = finding.columns
    names = [*map(show, columns[:_NAMED]), *["others"] * (len(columns) > _NAMED)]
    common = {
        "column": " or ".join(names) or "the estimate",
        "columns": first_few(columns, _NAMED),
        "complete": repr(" & ".join(f"{in_a_query(label)}.notna()" for label in columns)),
        "unit": "cluster" if Situation.CLUSTERS in finding.situation else "row",
    }
    return _Slots().vformat(template, (), {**common, **finding.figures})


def _place(finding: Finding) -> str:
    """Say in which sample and which groups a finding was made, if there is a choice."""
    places = ["the earlier sample"] * _is_earlier(finding)
    if finding.cells is not None and (keys := finding.cells.keys):
        groups = np.flatnonzero(finding.cells.marked.any(axis=0))
        first = zip(*(key[groups[: _NAMED + 1]] for key in keys), strict=True)
        names = first_few(map(_group_name, first), _NAMED)
        places.append(f"group {names}" if len(groups) == 1 else f"{len(groups):,} groups ({names})")
    return "in " + "'s ".join(places) + ", " if places else ""


def _seen(finding: Finding) -> str:
    return _place(finding) + _fill(text_of(finding.sign).seen, finding)


def _circumstances(finding: Finding) -> str:
    """What was seen, apart from the columns and the sample."""
    situation = finding.situation & ~Situation.EARLIER
    return _seen(replace(finding, columns=(), situation=situation))


def _ending(finding: Finding) -> str:
    """The effect, and the first advice that fits the situation."""
    _, effect, advice, _ = text_of(finding.sign)
    if Situation.TEST in finding.situation:
        effect = "the p-value may be far off"
    if not isinstance(advice, str):
        advice = next(
            words for needs, words in advice.items() if finding.situation & needs == needs
        )
    return _fill(f", so {effect}. {advice}", finding)


def _united(findings: Iterable[Finding]) -> list[Finding]:
    """Join the findings that differ only in their cells, as those of a column's categories do."""
    united: dict[tuple[object, ...], Finding] = {}
    for each in findings:
        key = each.sign, each.columns, each.situation, repr(each.figures), _table_of(each)
        if (same := united.get(key)) is not None and same.cells and each.cells:
            marked = same.cells.marked.any(axis=0) | each.cells.marked.any(axis=0)
            each = replace(same, cells=same.cells._replace(marked=np.atleast_2d(marked)))
        united[key] = each
    return list(united.values())


def _table_of(finding: Finding) -> int | None:
    """What tells apart the sets of groups of one call, such as those of two samples."""
    return None if finding.cells is None else id(finding.cells.keys)


def _has_other_groups(finding: Finding, told: Sequence[Finding]) -> bool:
    if finding.cells is None or not finding.cells.keys:
        return False
    own = [x.cells for x in told if x.cells and _table_of(x) == _table_of(finding)]
    named = np.any([cells.marked.any(axis=0) for cells in own], axis=0)
    return bool(own and (finding.cells.marked & ~named).any())


def _is_earlier(finding: Finding) -> bool:
    return Situation.EARLIER in finding.situation


def _others(told: Sequence[Finding], untold: Sequence[Finding]) -> str:
    """Name what else a text holds for, without lending it the figures of another finding."""
    named = {label for each in told for label in each.columns}
    of_others = [each for each in untold if not named.issuperset(each.columns)]
    labels = dict.fromkeys(x for each in of_others for x in each.columns if x not in named)
    parts = [first_few(labels, _NAMED)] * bool(labels)
    if labels and all(map(_is_earlier, of_others)):
        parts[0] += " in the earlier sample"
    elif any(map(_is_earlier, untold)) and not any(map(_is_earlier, told)):
        parts.append("the earlier sample")
    if any(named.issuperset(each.columns) and _has_other_groups(each, told) for each in untold):
        parts.append("other groups")
    return f" Similar doubts concern {', and '.join(parts)}." if parts else ""


def sentences(*findings: Finding) -> str:
    """Write the text of some findings that share a code. It follows a colon."""
    first, *others = sorted(_united(findings), key=lambda each: not text_of(each.sign).leads)
    ending = _ending(first)
    told = {_seen(first): first}
    untold = []
    for finding in others:
        if (seen := _seen(finding)) in told:
            continue
        is_short = len(" and ".join([*told, seen + ending]).split()) <= _ROOM
        is_news = _circumstances(finding) not in map(_circumstances, told.values())
        if is_short and is_news and _ending(finding) == ending:
            told[seen] = finding
        else:
            untold.append(finding)
    return ", and ".join(told) + ending + _others([*told.values()], untold)
