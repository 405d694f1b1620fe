"""What a detector has seen, before any of it is put into words."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import NamedTuple

import pandas as pd

from pdsyssamp.core.segments import Array


class Situation(Flag):
    """The facts about a sample and a call that decide which advice can be followed."""

    ANY = 0
    CLOSED = auto()  # the sample was made elsewhere, so no more rows can be drawn
    BY_SIZE = auto()  # pps() drew it
    GUIDED = auto()  # guided() drew it, and chose its totals
    CALIBRATED = auto()
    CLUSTERS = auto()  # its first stage drew clusters
    REPLICATED = auto()  # it came with replicate weights, and so cannot be reweighted
    GROUPS = auto()  # the finding is about some groups of by=
    TEST = auto()  # it is about an estimate that a test rests on
    EARLIER = auto()  # it is the sample that change() was given as before


class Cells(NamedTuple):
    """Some of the estimates of one column."""

    keys: list[pd.Index]  # of all the groups; the list is empty without by=
    marked: Array  # with shape (categories or quantiles, groups)
    first: int = 0  # how many of the column's categories or quantiles come before these


@dataclass(frozen=True)
class Finding:
    """One reason to doubt a result.

    ``sign`` names a text of the catalogue, as ``"code"`` or ``"code/case"``, and ``figures`` fill
    its slots. Without ``columns`` it is about the whole sample, and without ``cells`` about every
    estimate of its columns.
    """

    sign: str
    columns: tuple[Hashable, ...] = ()
    figures: Mapping[str, object] = field(default_factory=dict)
    cells: Cells | None = None
    situation: Situation = Situation.ANY

    @staticmethod
    def of(sign: str, /, *columns: Hashable, **figures: object) -> Finding:
        """Make a finding, as in ``Finding.of("blank-run", "income", run=40)``."""
        return Finding(sign, columns, figures)

    @property
    def code(self) -> str:
        return self.sign.partition("/")[0]

    def within(self, situation: Situation) -> Finding:
        """A copy that also knows of this situation."""
        return replace(self, situation=self.situation | situation)
