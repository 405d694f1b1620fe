"""The form of an entry in the catalogue."""

from __future__ import annotations

from collections.abc import Mapping
from inspect import cleandoc
from typing import NamedTuple

from pdsyssamp.findings.classes import SyssampWarning
from pdsyssamp.findings.finding import Situation


class Text(NamedTuple):
    """A warning reads "<seen>, so <effect>. <advice>". ``wording.py`` lists the slots.

    Where the advice depends on the situation, the first that fits is given, so the last is for any.
    """

    seen: str
    effect: str
    advice: str | Mapping[Situation, str]
    leads: bool = False  # its advice also serves the code's other cases, so a call gives this one


class Entry(NamedTuple):
    """One code. It has a text for each case that leads to it; the plainest case has no name."""

    code: str
    category: type[SyssampWarning]
    summary: str
    texts: Mapping[str, Text]
    story: str  # Markdown without links, since ``explain`` shows it as it is

    @property
    def paragraphs(self) -> str:
        return cleandoc(self.story)
