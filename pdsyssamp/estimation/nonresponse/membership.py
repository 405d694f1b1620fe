"""Telling nonrespondents whose domain is unknown from rows that were never asked."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import condition
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.domains import Domains

UNCLEAR_MASK = (
    "where is a ready-made mask that excludes every row without a value, so those rows count as "
    "not asked, and no weight is raised for them. If some are nonrespondents whose condition is "
    "unknown, pass where as a column label or a query, which shows that."
)


class Membership(NamedTuple):
    """Masks over the user's frame."""

    unknown: Array  # blank, and not known to be in or out of a domain
    unasked: Array | None = None  # blank, outside whatever the answer, and like no respondent
    asked: Array | None = None  # given with that: the other rows that lack nothing but the answer
    is_unclear: bool = False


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


def _of_mask(frame: pd.DataFrame, where: object, truth: Array, blank: Array) -> Membership:
    gaps, outside = frame.isna().to_numpy(), truth == 0
    # A comparison keeps the name of the column that it was made from.
    named = np.array([label == getattr(where, "name", None) for label in frame.columns.tolist()])
    unknown = blank & gaps[:, named].any(axis=1)
    # A column that only some of the blank rows lack shows that they are of two kinds.
    two_kinds = gaps[blank].any(axis=0) & ~gaps[blank].all(axis=0) & ~gaps[~blank].any(axis=0)
    is_suspect = (outside & ~blank).any() or (two_kinds.any() and not named.any())
    return Membership(unknown, is_unclear=bool(outside[blank].all() and is_suspect))


def _of_condition(
    frame: pd.DataFrame, where: object, label: Hashable, truth: Array, blank: Array
) -> Membership:
    gaps = frame.isna().to_numpy()
    read = _columns_read(frame, where, truth, np.flatnonzero(gaps[blank].any(axis=0)))
    own = [place for place in read if frame.columns[place] == label]
    unknown = blank & gaps[:, read].any(axis=1)
    unasked = _unasked(frame, where, own[0], truth, blank) if own else None
    if unasked is None:
        return Membership(unknown)
    reached = ~(blank & gaps[:, [place for place in read if place not in own]].any(axis=1))
    return Membership(unknown & ~(unasked & reached), unasked & reached, ~unasked & reached)


def membership(
    frame: pd.DataFrame, domains: Domains, where: object, label: Hashable, blank: Array
) -> Membership:
    """Find the blank rows for which ``where`` or ``by`` reads a missing value."""
    found, truth = Membership(np.zeros(len(frame), dtype=bool)), domains.truth
    if truth is not None and blank.any():
        if callable(where) or isinstance(where, Hashable):
            found = _of_condition(frame, where, label, truth, blank)
        else:
            found = _of_mask(frame, where, truth, blank)
        found.unknown[blank & np.isnan(truth)] = True
    if domains.keys and domains.codes is not None:
        keyless = np.any([key.isna() for key in domains.keys], axis=0)
        found.unknown[blank & (domains.codes >= 0) & keyless[domains.codes]] = True
    return found
