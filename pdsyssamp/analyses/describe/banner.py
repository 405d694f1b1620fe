"""The groups that stand side by side in the table, and the header that names them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from pdsyssamp.analyses.describe.cells import label_text
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.domains.domains import read_domains
from pdsyssamp.domains.grouping import listed_keys
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.findings.wording import key_texts

_ALL, _P, _NOTE = "All", "p", "note"


class Banner(NamedTuple):
    """The question as it is put to one set of groups, and the title above them."""

    title: str
    analysis: Analysis

    @property
    def groups(self) -> list[str]:
        keys = self.analysis.domains.keys
        return [*map(", ".join, zip(*map(key_texts, keys), strict=True))]


def _grouped(whole: Analysis, by: object, title: object = None) -> Banner:
    analysis = whole.with_own_report()
    domains = read_domains(whole.frame, whole.sample, by, whole.where, analysis.report)
    names = [key.name for key in domains.keys] if title is None else [title]
    title = ", ".join(str(name) for name in names if name is not None)
    return Banner(title, replace(analysis, domains=domains))


def read_banners(whole: Analysis, by: object, banner: object) -> list[Banner]:
    """Read ``by`` as one set of groups, or each key of ``banner`` as a set of its own."""
    if banner is None:
        return [] if by is None else [_grouped(whole, by)]
    if by is not None:
        raise SyssampError(
            "banner cannot go with by. List every key in banner=, where a nested list such as "
            "[['sex', 'age']] crosses its keys."
        )
    if isinstance(banner, Mapping | list) and not banner:
        raise SyssampError("banner is empty. List the columns whose groups are to be shown.")
    try:
        if isinstance(banner, Mapping):
            named = list(banner.items())
        else:
            named = [(None, key) for key in listed_keys(whole.frame, banner)]
        if any(key is None for _, key in named):
            raise SyssampError(f"None is no key of banner, {show(banner)}. All is always shown.")
        found = [_grouped(whole, key, title) for title, key in named]
    except SyssampError as error:  # the keys are read as those of ``by`` are
        raise SyssampError(re.sub(r"^by\b|\bby(?==| takes)", "banner", str(error))) from None
    return [x._replace(title=x.title or f"banner {place}") for place, x in enumerate(found, 1)]


def _distinct(titles: Iterable[str]) -> list[str]:
    """A title gets underscores while an earlier one is the same."""
    found: dict[str, None] = {}
    for title in map(label_text, titles):
        while title in found:
            title += "_"
        found[title] = None
    return list(found)


def flat_header(banners: list[Banner], *, test: bool) -> pd.Index:
    """All, the groups of ``by``, any p, and the note. Our names give way to the groups'."""
    *groups, overall, p, note = _distinct(
        [*(banners[0].groups if banners else []), _ALL, _P, _NOTE]
    )
    name = label_text(banners[0].title) if banners else ""
    return pd.Index([overall, *groups, *[p] * test, note], name=name or None)


def nested_header(banners: list[Banner], *, test: bool) -> pd.MultiIndex:
    """All, each banner's title over its groups and any p, and the note."""
    *titles, overall, note = _distinct([*(each.title for each in banners), _ALL, _NOTE])
    pairs = [
        (title, group)
        for title, each in zip(titles, banners, strict=True)
        for group in _distinct([*each.groups, *[_P] * test])
    ]
    return in_order([(overall, ""), *pairs, (note, "")], [None, None])


def in_order(pairs: list[tuple[str, str]], names: list[str | None]) -> pd.MultiIndex:
    """An index whose levels are in the order of its entries, so that loc gives no warning."""
    codes, levels = zip(*(pd.factorize(pd.Index(x)) for x in zip(*pairs, strict=True)), strict=True)
    return pd.MultiIndex(levels, codes, names=names)
