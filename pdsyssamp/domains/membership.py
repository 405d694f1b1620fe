"""Telling nonrespondents whose domain is unknown from rows that were never asked."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import condition
from pdsyssamp.core.segments import Array, any_of
from pdsyssamp.domains.domains import Domains
from pdsyssamp.findings import Finding

_SPEAKS_OF_GAPS = re.compile(r"\b(isna|notna|isnull|notnull|fillna)\b")
_CHANCE = 1e-3


class Membership(NamedTuple):
    """Masks over the user's frame."""

    unknown: Array  # blank, and not known to be in or out of a domain
    unasked: Array | None = None  # blank, outside whatever the answer, and like no respondent
    asked: Array | None = None  # set with ``unasked``: other rows that lack at most the answer
    finding: Finding | None = None  # why this reading may not be what the user means


def _evaluated(frame: pd.DataFrame, where: object) -> Array | None:
    try:
        return condition(frame, "where", where).to_numpy()
    except Exception:  # the user's code, on a frame that we have changed
        return None


def _columns_read(frame: pd.DataFrame, where: object, truth: Array, among: Array) -> list[int]:
    """Find the columns that a condition reads, of those given: it fails or changes without them."""
    if not len(among):
        return []
    found = _evaluated(frame.iloc[:, np.setdiff1d(np.arange(frame.shape[1]), among)], where)
    if found is not None and np.array_equal(found, truth, equal_nan=True):
        return []
    if len(among) == 1:
        return [int(among[0])]
    halves = np.array_split(among, 2)
    return [place for half in halves for place in _columns_read(frame, where, truth, half)]


def _unasked(
    frame: pd.DataFrame, where: object, place: int, truth: Array, blank: Array
) -> Array | None:
    """The rows that a condition such as "employed and wage > 50" rules out for any answer."""
    inside = np.flatnonzero((truth == 1) & ~blank)
    possible = truth == 1
    for donor in inside[np.linspace(0, len(inside) - 1, min(len(inside), 8)).astype(int)]:
        filled = frame.copy(deep=False)
        filled.isetitem(place, frame.iloc[np.full(len(frame), donor), place].array)
        if (found := _evaluated(filled, where)) is None:
            return None
        possible |= found != 0
    return ~possible if blank[~possible].all() else None


def _gappy(frame: pd.DataFrame, where: object, among: Array) -> dict[int, Array]:
    """By column position: a mask of missing values, for each column that ``where`` may read.

    Only columns that are missing in some row of ``among`` are listed.
    """
    found = {}
    for place, label in enumerate(frame.columns.tolist()):
        if isinstance(where, str) and str(label).strip() not in where:
            continue
        if (gaps := frame.iloc[:, place].isna().to_numpy())[among].any():
            found[place] = gaps
    return found


def _reading_gaps(
    frame: pd.DataFrame, where: object, truth: Array, among: Array
) -> dict[int, Array]:
    """Like ``_gappy``, but only for the columns that ``where`` does read."""
    if not (callable(where) or isinstance(where, Hashable)):
        # A comparison keeps the name of the column that it was made from.
        name = getattr(where, "name", None)
        places = [place for place, label in enumerate(frame.columns.tolist()) if label == name]
        return {place: frame.iloc[:, place].isna().to_numpy() for place in places}
    gaps = _gappy(frame, where, among)
    return {place: gaps[place] for place in _columns_read(frame, where, truth, np.array([*gaps]))}


def undecided(frame: pd.DataFrame, domains: Domains, where: object) -> Array:
    """The rows that ``where`` leaves out, and for which it reads a missing value."""
    truth = domains.truth
    if truth is None or (isinstance(where, str) and _SPEAKS_OF_GAPS.search(where)):
        return np.zeros(len(frame), dtype=bool)
    outside = domains.present & (truth != 1)
    gaps = _reading_gaps(frame, where, truth, outside).values()
    return np.asarray(outside & (np.isnan(truth) | any_of(gaps, len(frame))))


def reads_a_blank(frame: pd.DataFrame, domains: Domains, where: object) -> Array:
    """The rows for which ``where`` or ``by`` reads a missing value, whatever it makes of that."""
    masks = [key.isna().to_numpy() for key in domains.key_columns]
    if (truth := domains.truth) is not None:
        everywhere = np.ones(len(frame), dtype=bool)
        masks += [np.isnan(truth), *_reading_gaps(frame, where, truth, everywhere).values()]
    return any_of(masks, len(frame))


def _hides_nonrespondents(
    frame: pd.DataFrame, outside: Array, blank: Array, *, is_mask: bool
) -> bool:
    """Whether a split looks made from the answers, with all blank rows on one side by default."""
    if not outside[blank].all():
        return False
    if not is_mask and (1 - blank.mean()) ** np.count_nonzero(~outside) > _CHANCE:
        return False
    if (outside & ~blank).any():
        return True
    # A column that only some of the blank rows lack shows that they are of two kinds.
    gaps = frame.isna().to_numpy()
    return bool(
        (gaps[blank].any(axis=0) & ~gaps[blank].all(axis=0) & ~gaps[~blank].any(axis=0)).any()
    )


def _of_condition(
    frame: pd.DataFrame, where: object, label: Hashable, truth: Array, blank: Array
) -> Membership:
    is_mask = not (callable(where) or isinstance(where, Hashable))
    gaps = _reading_gaps(frame, where, truth, blank)
    unknown = blank & (np.isnan(truth) | any_of(gaps.values(), len(frame)))
    if not unknown.any():
        is_unclear = _hides_nonrespondents(frame, truth == 0, blank, is_mask=is_mask)
        finding = Finding.of("unclear-blanks", label)
        return Membership(unknown, finding=finding if is_unclear else None)
    own = [place for place in gaps if frame.columns[place] == label]
    unasked = _unasked(frame, where, own[0], truth, blank) if own and not is_mask else None
    others = any_of((gaps[place] for place in gaps if place not in own), len(frame))
    if unasked is not None and unasked.any():
        reached = ~(blank & others)
        return Membership(unknown & ~(unasked & reached), unasked & reached, ~unasked & reached)
    only_blanks = own and not others.any() and np.array_equal(truth == 1, ~blank)
    finding = Finding.of("unclear-blanks/only-blanks", label)
    return Membership(unknown, finding=finding if only_blanks else None)


def membership(
    frame: pd.DataFrame, domains: Domains, where: object, label: Hashable, blank: Array
) -> Membership:
    """Find the blank rows for which ``where`` or ``by`` reads a missing value."""
    found, codes = Membership(np.zeros(len(frame), dtype=bool)), domains.codes
    if not blank.any():
        return found
    if domains.truth is not None:
        found = _of_condition(frame, where, label, domains.truth, blank)
    if not domains.keys or codes is None:
        return found
    found.unknown[blank & (codes >= 0) & domains.keyless[codes]] = True
    if len(domains) == 2 and not found.unknown.any() and found.finding is None:
        group = codes == codes[blank].max()
        if codes[blank].max() >= 0 and _hides_nonrespondents(frame, group, blank, is_mask=False):
            return found._replace(finding=Finding.of("unclear-blanks/key", label))
    return found
