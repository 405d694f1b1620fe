"""Strata: their sizes, their keys, and arguments that differ between them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence, whole
from pdsyssamp.core.columns import column, group_codes, labels, plain_keys
from pdsyssamp.core.errors import SyssampError, first_few, nearest, plural, show
from pdsyssamp.core.segments import Array, Segments, group_order

NUMBERED = "stratum_number"  # a Series with this index name goes by order, not by key


def is_keyed(value: object) -> bool:
    """Whether values for the strata go by key, and not by order of first appearance."""
    if isinstance(value, pd.Series):
        return value.index.name != NUMBERED
    return isinstance(value, Mapping)


def _without_nan(key: Any) -> Hashable:
    if isinstance(key, tuple):
        return tuple(map(_without_nan, key))
    return None if pd.isna(key) is True else key


class ByKey(dict[Hashable, Any]):
    """Values by stratum key, with None for every kind of missing key."""

    @classmethod
    def of(cls, value: Any) -> ByKey:
        """Read a mapping or a Series, unless that has been done."""
        if isinstance(value, cls):
            return value
        return cls((_without_nan(key), entry) for key, entry in value.items())


@dataclass(frozen=True)
class Strata:
    """Stratum sizes in order of first appearance. ``keys`` is None without ``by``."""

    sizes: Array
    keys: Callable[[], list[Hashable]] | None = None

    def __len__(self) -> int:
        return len(self.sizes)

    def key_list(self) -> list[Hashable]:
        """The keys, with None for the one stratum of a frame without ``by``."""
        return [None] if self.keys is None else self.keys()

    def name(self, bad: Array) -> str:
        """Name offending strata for a message."""
        if self.keys is None:
            return "the frame"
        keys = self.keys()
        return f"{plural(bad.sum(), 'stratum')} ({first_few(keys[h] for h in np.flatnonzero(bad))})"

    def is_by_stratum(self, value: object) -> bool:
        """Whether an argument gives a value for each stratum."""
        return self.keys is not None and (isinstance(value, Mapping) or is_sequence(value))

    def each(self, name: str, value: Any, read: Callable[[str, Any], Any]) -> Array:
        """Read one value for all strata, a mapping by key, or a sequence in their order."""
        if self.keys is None or not self.is_by_stratum(value):
            return np.repeat(np.array([read(name, value)]), len(self), axis=0)
        if is_keyed(value):
            given, keys = ByKey.of(value), self.keys()
            lacking = ~np.fromiter(map(given.__contains__, keys), dtype=bool, count=len(keys))
            if lacking.any():
                raise SyssampError(
                    f"{name} has no entry for {self.name(lacking)}."
                    f"{nearest(keys[int(lacking.argmax())], given)} Give one for every stratum; "
                    "the key is a tuple for several columns, and None where it is missing."
                )
            value = list(map(given.__getitem__, keys))
        elif len(value) != len(self):
            raise SyssampError(
                f"{name} lists {plural(len(value), 'value')} for {plural(len(self), 'stratum')}. "
                "Give one for each, in order of first appearance, or a mapping by key."
            )
        return np.array(list(map(read, [name] * len(self), value)))

    def index(self, name: str, value: object, limits: Array, ignored: Array) -> Array:
        """Read a 0-based position below each limit; strata in ``ignored`` get 0."""
        found = self.each(name, value, lambda name, entry: whole(name, entry, least=0))
        self.refuse_beyond(name, found, limits, ~ignored & (found >= limits))
        return np.where(ignored & (found >= limits), 0, found)

    def refuse_beyond(self, name: str, values: Array, limits: Array, bad: Array) -> None:
        """Refuse starts that are out of range."""
        if bad.any():
            first = bad.argmax()
            place = "" if self.keys is None else f" in {self.name(bad)}"
            raise SyssampError(
                f"{name}={show(values[first])} is out of range{place}: it counts from 0 and "
                f"must be below {limits[first]:.12g}."
            )


def stratify(frame: pd.DataFrame, by: object) -> tuple[Strata, Array | None]:
    """Find a frame's strata, and its row positions stratum after stratum (None without any)."""
    if by is None:
        return Strata(np.array([len(frame)])), None
    keys = [column(frame, "by", label, verbatim=True) for label in labels("by", by)]
    codes, count = group_codes(keys, sort=False)
    sizes, rows = np.bincount(codes, minlength=count), group_order(codes, count)
    firsts = rows[Segments(sizes).starts]
    return Strata(sizes, lambda: plain_keys(keys, firsts)), rows


class KeyBook:
    """Numbers strata by first appearance, across the pieces of a frame."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def number(self, keys: list[Hashable]) -> Array:
        """Look up the distinct keys of one piece, adding those that are new."""
        found = np.fromiter(map(self._numbers.get, keys, [-1] * len(keys)), np.int64, len(keys))
        new = np.flatnonzero(found < 0)
        found[new] = len(self) + np.arange(len(new))
        self._numbers.update(zip(map(keys.__getitem__, new), found[new].tolist(), strict=True))
        return found

    def keys(self) -> list[Hashable]:
        """All keys so far, in their order."""
        return list(self._numbers)
