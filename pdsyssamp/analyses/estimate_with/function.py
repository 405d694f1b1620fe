"""Calling the user's function on each group's rows, and reading what it gives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats
from pdsyssamp.core.columns.masks import editable
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import WEIGHT
from pdsyssamp.variance.scores import DomainRows

Function = Callable[[pd.DataFrame, pd.Series], object]


def _as_series(value: Any, name: str) -> pd.Series:
    """Read what the user's function gave."""
    if isinstance(value, dict | list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        value = pd.Series(value)
    elif np.ndim(value) == 0 and value is not None:
        value = pd.Series([np.asarray(value).item()], index=[name])
    if isinstance(value, pd.Series) and len(value) and value.index.is_unique:
        try:
            return pd.Series(floats(value), index=value.index)
        except SyssampError:
            pass
    raise SyssampError(
        "function must return a number, or a Series of numbers with distinct labels, got "
        f"{show(value)}. Turn a DataFrame into a Series with stack()."
    )


class _Group(NamedTuple):
    rows: pd.DataFrame  # in the order of the user's frame
    places: Array  # of their weights, among those of all the groups
    name: str  # for an error

    def call(self, function: Function, weight: Array, on: str) -> pd.Series:
        weights = pd.Series(weight[self.places], self.rows.index, name=WEIGHT)
        try:
            value = function(editable(self.rows), weights)
        except Exception as error:  # the user's function can fail in any way
            raise SyssampError(
                f"function(rows, weights) failed on {on}{self.name}: {error!r}"
            ) from error
        return _as_series(
            value, getattr(function, "__name__", "value").replace("<lambda>", "value")
        )

    def call_if_defined(
        self, function: Function, weight: Array, on: str, otherwise: pd.Series
    ) -> pd.Series:
        """A survey's own replicate may leave nothing to divide by, which ``np.average`` raises."""
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                return self.call(function, weight, on)
        except SyssampError as error:
            if isinstance(error.__cause__, ZeroDivisionError) or not weight[self.places].any():
                return otherwise
            raise


@dataclass(frozen=True)
class Calls:
    """The user's function, the groups that have rows, and what it gives for each in the sample."""

    function: Function
    groups: list[_Group]
    full: list[pd.Series]

    @staticmethod
    def of(function: Function, frame: pd.DataFrame, rows: DomainRows, names: list[str]) -> Calls:
        ilocs, domains = rows.sample.ilocs[rows.places], rows.domains
        order = np.split(np.lexsort((ilocs, domains.ids)), domains.starts[1:])
        groups = [
            _Group(frame.take(ilocs[x]), x, name) for x, name in zip(order, names, strict=True)
        ]
        return Calls(
            function, groups, [x.call(function, rows.weight, "the sample") for x in groups]
        )

    @property
    def estimate(self) -> Array:
        return np.concatenate([each.to_numpy() for each in self.full])

    def values(self, weight: Array, on: str = "the sample") -> Array:
        """What it gives under other weights, in the places of ``estimate``."""
        found = []
        for group, full in zip(self.groups, self.full, strict=True):
            if weight[group.places].min() > 0:
                value = group.call(self.function, weight, on)
            else:
                value = group.call_if_defined(self.function, weight, on, full * np.nan)
            found.append(value if value.index.equals(full.index) else value.reindex(full.index))
        return np.concatenate([each.to_numpy() for each in found])

    def gives_the_same(self, weight: Array) -> bool:
        try:
            values = self.values(weight)
        except SyssampError:
            return False
        return bool(np.allclose(values, self.estimate, rtol=1e-6, atol=1e-12, equal_nan=True))

    def gappy(self) -> list[Hashable]:
        """The user's columns that have a blank in the rows that the function gets."""
        gaps = [without_stored(group.rows).isna().any() for group in self.groups]
        return list(dict.fromkeys(gaps[0].index[np.any(gaps, axis=0)]))

    def needs(self, names: list[Hashable], weight: Array) -> list[Hashable]:
        """Those of some columns without which it fails, or gives something else."""
        if not names:
            return []
        fewer = [group._replace(rows=group.rows.drop(columns=names)) for group in self.groups]
        if replace(self, groups=fewer).gives_the_same(weight):
            return []
        if len(names) == 1:
            return names
        half = len(names) // 2
        return self.needs(names[:half], weight) or self.needs(names[half:], weight)
