"""Putting findings into words: what was seen, what that does to the number, and what to do.

The catalogue's texts are format strings. Their slots take a finding's figures, and also these:

- ``column`` names its columns as alternatives, and ``columns`` lists them.
- ``complete`` is a query for the rows that have a value in all of those.
- ``unit`` is "row" or "cluster", whichever the sample's first stage drew.

Beside Python's own format specifications, ``label`` shows a value, ``labels`` a few of many,
``keys`` does so for the keys of groups, and ``#noun`` counts that noun.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from keyword import iskeyword
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import first_few, plural, show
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


def _in_a_query(label: Hashable) -> str:
    name = str(label)
    return name if name.isidentifier() and not iskeyword(name) else f"`{name}`"


def _fill(template: str, finding: Finding) -> str:
    columns = finding.columns
    names = [*map(show, columns[:_NAMED]), *["others"] * (len(columns) > _NAMED)]
    common = {
        "column": " or ".join(names) or "the estimate",
        "columns": first_few(columns, _NAMED),
        "complete": repr(" & ".join(f"{_in_a_query(label)}.notna()" for label in columns)),
        "unit": "cluster" if Situation.CLUSTERS in finding.situation else "row",
    }
    return _Slots().vformat(template, (), {**common, **finding.figures})


def _place(finding: Finding) -> str:
    """Say in which sample and which groups a finding was made, if there is a choice."""
    places = ["the earlier sample"] * (Situation.EARLIER in finding.situation)
    if finding.cells is not None and (keys := finding.cells.keys):
        groups = np.flatnonzero(finding.cells.marked.any(axis=0))
        first = zip(*(key[groups[: _NAMED + 1]] for key in keys), strict=True)
        names = first_few(map(_group_name, first), _NAMED)
        places.append(f"group {names}" if len(groups) == 1 else f"{len(groups):,} groups ({names})")
    return "in " + "'s ".join(places) + ", " if places else ""


def _seen(finding: Finding) -> str:
    return _place(finding) + _fill(text_of(finding.sign).seen, finding)


def _ending(finding: Finding) -> str:
    """The effect, and the first advice that fits the situation."""
    _, effect, advice = text_of(finding.sign)
    if Situation.TEST in finding.situation:
        effect = "the p-value may be far off"
    if not isinstance(advice, str):
        advice = next(
            words for needs, words in advice.items() if finding.situation & needs == needs
        )
    return _fill(f", so {effect}. {advice}", finding)


def _others(told: Sequence[Finding], untold: Iterable[Finding]) -> str:
    """Name what else a text holds for, without lending it the figures of another finding."""
    named = {label for each in told for label in each.columns}
    labels: dict[Hashable, None] = {}
    places: dict[str, None] = {}
    for each in untold:
        new = [label for label in each.columns if label not in named]
        labels |= dict.fromkeys(new)
        if Situation.EARLIER in each.situation:
            if not any(Situation.EARLIER in other.situation for other in told):
                places["the earlier sample"] = None
        elif Situation.GROUPS in each.situation and not new:
            places["other groups"] = None
    parts = [first_few(labels, _NAMED)] * bool(labels) + list(places)
    return f" This also affects {', and '.join(parts)}." if parts else ""


def sentences(first: Finding, *others: Finding) -> str:
    """Write the text of some findings that share a code. It follows a colon."""
    ending = _ending(first)
    told = {_seen(first): first}
    untold = []
    for finding in others:
        if (seen := _seen(finding)) in told:
            continue
        is_short = len(" and ".join([*told, seen + ending]).split()) <= _ROOM
        if is_short and _ending(finding) == ending:
            told[seen] = finding
        else:
            untold.append(finding)
    return ", and ".join(told) + ending + _others([*told.values()], untold)
