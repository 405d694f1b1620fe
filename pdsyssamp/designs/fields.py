"""Frozen values that are stored as words of a design text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.stored.text import Field, Text

if TYPE_CHECKING:
    from typing_extensions import Self


class Form(NamedTuple):
    """What a field holds for each stratum."""

    dtype: type = np.int64
    is_list: bool = False
    is_stepped: bool = False  # whether it counts in units of 1 / per


WHOLE, WHOLES = Form(), Form(is_list=True)
STEP, STEPS = Form(is_stepped=True), Form(is_list=True, is_stepped=True)
REAL, REALS, WORD = Form(float), Form(float, is_list=True), Form(str)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stored:
    """``FLAGS`` and ``FIELDS`` name the attributes that are stored, in the order of the text.

    A flag is a bool. A field is an array with an entry for each stratum, or None to leave it out.
    A ``WORD`` is a string that all strata share, or None too. docs/format.md defines each name.
    """

    FLAGS: ClassVar[tuple[str, ...]] = ()
    FIELDS: ClassVar[Mapping[str, Form]] = {}

    def flags(self) -> tuple[str, ...]:
        return tuple(name for name in self.FLAGS if getattr(self, name))

    def fields(self) -> dict[str, Field | str]:
        per = getattr(self, "per", None)
        divisor = per if per is not None and (per != 1).any() else None
        found: dict[str, Field | str] = {}
        for name, form in self.FIELDS.items():
            if (values := getattr(self, name)) is None:
                continue
            if form is WORD:
                found[name] = values
            else:
                found[name] = Field(
                    values.reshape(len(values), -1), divisor if form.is_stepped else None
                )
        return found

    @classmethod
    def read(cls, text: Text, **others: Stored | None) -> Self:
        """Take this value's words from a text. Bad ones raise ValueError or OverflowError."""
        found: dict[str, Any] = {name: name in text.flags for name in cls.FLAGS}
        for name, form in cls.FIELDS.items():
            if (field := text.fields.get(name)) is None:
                continue
            if isinstance(field, str) and form is WORD:
                found[name] = field
                continue
            if (
                isinstance(field, str)
                or form is WORD
                or (field.divisor is not None and not form.is_stepped)
            ):
                raise ValueError(f"has an unknown or repeated part {name!r}")
            numbers: Array = field.numbers.astype(form.dtype)
            found[name] = numbers if form.is_list else numbers.reshape(len(numbers))
            if field.divisor is not None:
                found["per"] = field.divisor.astype(np.int64)
            elif form.is_stepped:
                found.setdefault("per", np.ones(len(numbers), dtype=np.int64))
        try:
            return cls(**found, **others)
        except TypeError:
            raise ValueError("lacks a part") from None

    def take(self, strata: Array) -> Self:
        """A copy with some of the strata."""
        taken: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                taken[field.name] = value[strata]
            elif isinstance(value, Stored):
                taken[field.name] = value.take(strata)
        return replace(self, **taken)


@dataclass(frozen=True, kw_only=True, eq=False)
class Numbering(Stored):
    """What each stratum stores of the whole draw, to show when others are absent."""

    FIELDS = dict.fromkeys(("stratum", "strata", "allN", "alln", "alleligible", "draw"), WHOLE)

    stratum: Array
    strata: Array
    allN: Array | None = None
    alln: Array
    alleligible: Array | None = None
    draw: Array
    # Where like parts of a concatenated sample are read as strata; neither is stored.
    partN: Array | None = None  # the rows of the stratum's own frame
    before: Array | None = None  # and those of the frames before it

    @property
    def is_one_draw(self) -> bool:
        """Whether these are distinct strata of the same draw."""
        shared = (self.strata, self.allN, self.alln, self.alleligible, self.draw)
        agree = all(values is None or (values == values[0]).all() for values in shared)
        return agree and len(np.unique(self.stratum)) == len(self.stratum)
