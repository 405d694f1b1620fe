"""Reading the true and the predicted labels as one set of classes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import first_rows, key_codes
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.errors import SyssampError, first_few, nearest, show
from pdsyssamp.core.segments import Array
from pdsyssamp.findings import Finding

_NO_CHANCE = 10  # rows of a class that only one of two columns has


class Classes(NamedTuple):
    names: list[Hashable]
    codes: list[Array]  # for each column: each row's class, or -1 where it is blank

    @property
    def are_flags(self) -> bool:
        return self.names == [0, 1]

    def unmatched(self, labels: Sequence[Hashable]) -> Finding | None:
        """Find a true class that a model never gives, while it gives one that is never true."""
        truth, *models = (np.bincount(x[x >= 0], minlength=len(self.names)) for x in self.codes)
        for label, model in zip(labels[1:], models, strict=True):
            lone = truth * (model == 0), model * (truth == 0)
            are_binary = np.count_nonzero(truth) == np.count_nonzero(model) == 2
            if min(each.max() for each in lone) >= (1 if are_binary else _NO_CHANCE):
                true, given = (self.names[each.argmax()] for each in lone)
                return Finding.of("mixed-labels/metrics", label, true=true, given=given)
        return None

    def find(self, positive: Hashable, truth: Hashable) -> int:
        """The class that a score is for."""
        if positive is None and self.are_flags:
            return 1
        if positive is None:
            raise SyssampError(
                "positive must name the class that a higher score speaks for. The classes of "
                f"{show(truth)} are {first_few(self.names)}."
            )
        if not isinstance(positive, Hashable) or positive not in self.names:
            raise SyssampError(
                f"positive={show(positive)} is no class of {show(truth)}."
                f"{nearest(positive, self.names)} The classes are {first_few(self.names)}."
            )
        return self.names.index(positive)


def _levels(column: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's code, and the value of each code, which is None for a blank."""
    codes, count = key_codes(column, sort=False)
    values = column.iloc[first_rows(codes, count)]
    pairs = zip(values.tolist(), values.isna(), strict=True)
    return codes, [None if is_blank else value for value, is_blank in pairs]


def _is_fraction(value: object) -> bool:
    return isinstance(value, Real) and not float(value).is_integer()


def _refuse_odd_labels(columns: Sequence[pd.Series], found: list[list[Any]]) -> None:
    for column, values in zip(columns, found, strict=True):
        if fractions := [*filter(_is_fraction, values)]:
            raise SyssampError(
                f"{show(column.name)} holds {first_few(fractions, 3)}, which are no classes. Pass "
                "a model's probabilities as score=, and its classes as predicted=, which may be an "
                "expression such as 'score > 0.5'."
            )
        if any(isinstance(value, str) and not value.strip() for value in values):
            raise SyssampError(
                f"{show(column.name)} holds empty text, which would count as a class. Make it "
                "missing, as replace(r'^\\s*$', None, regex=True) does."
            )
    spellings: dict[str, list[Any]] = {}
    for value in dict.fromkeys(value for values in found for value in values):
        spellings.setdefault(plain_text(value).removesuffix(".0"), []).append(value)
    if alike := [value for values in spellings.values() if values[1:] for value in values]:
        named = " and ".join(dict.fromkeys(show(column.name) for column in columns))
        raise SyssampError(
            f"The labels of {named} differ only in case, spaces or type: {first_few(alike, 6)}. "
            "They would count as different classes. Give each class one spelling, for example with "
            "str.strip().str.lower() or map()."
        )


def _in_order(names: list[Any], truth: pd.Series) -> list[Any]:
    if isinstance(truth.dtype, pd.CategoricalDtype):
        order = {name: place for place, name in enumerate(truth.dtype.categories)}
        return sorted(names, key=lambda name: order.get(name, len(order)))
    with suppress(TypeError):
        return sorted(names)
    return names


def read_classes(columns: Sequence[pd.Series]) -> Classes:
    """Number the classes of the truth, which comes first, and of each model's predictions."""
    codes, levels = zip(*map(_levels, columns), strict=True)
    found = [[value for value in values if value is not None] for values in levels]
    truth = columns[0]
    if not found[0]:
        raise SyssampError(
            f"truth={show(truth.name)} has no value in any row. Check the merge that brought the "
            "labels."
        )
    _refuse_odd_labels(columns, found)
    # True, 1 and 1.0 are one key, as a file may turn each into the others.
    every = [value for values in found for value in values]
    for column in columns:
        if isinstance(column.dtype, pd.CategoricalDtype):
            every += column.dtype.categories.tolist()
    names = [int(x) if isinstance(x, float) else x for x in dict.fromkeys(every)]
    if {*names} <= {0, 1}:
        has_flags = any(isinstance(value, bool | np.bool_) for value in every)
        names = [False, True] if has_flags else [0, 1]
    else:
        names = _in_order(names, truth)
        for column, values in zip(columns[1:], found[1:], strict=True):
            if values and {*values}.isdisjoint(found[0]):
                raise SyssampError(
                    f"{show(truth.name)} and {show(column.name)} share no class: the one has "
                    f"{first_few(found[0], 3)}, and the other {first_few(values, 3)}. Give both "
                    "the same labels, for example with map()."
                )
    places = {name: place for place, name in enumerate(names)}
    tables = (np.array([places.get(x, -1) for x in values], dtype=np.int32) for values in levels)
    return Classes(names, [table[own] for table, own in zip(tables, codes, strict=True)])
