"""Every warning's code, class, short texts and full story, in a module for each topic.

A code is a promise: users filter by it. No code begins with another, because a filter matches the
start of a warning's text.
"""

from __future__ import annotations

from pdsyssamp.findings.catalogue import (
    checks,
    comparisons,
    design,
    expressions,
    missing_data,
    periods,
    small_samples,
    sources,
)
from pdsyssamp.findings.catalogue.entry import Entry, Text

_TOPICS = (small_samples, missing_data, expressions, design, comparisons, checks, sources, periods)
CATALOGUE: dict[str, Entry] = {entry.code: entry for topic in _TOPICS for entry in topic.ENTRIES}


def text_of(sign: str) -> Text:
    """Find the text of ``"code"`` or ``"code/case"``."""
    code, _, case = sign.partition("/")
    return CATALOGUE[code].texts[case]
