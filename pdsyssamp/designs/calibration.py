"""What a calibrated sample stores. Its totals are not among that: its own weights give them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.fields import REAL, WHOLE, WORD, Stored

METHODS = ("raking", "linear")
ROWS, SUM, LEVELS = "rows", "sum", "levels"
# The controls that guided() chooses. An amount may be a date, and its missing values are either
# counted or filled with the mean. Classes are levels, of which the rare ones may be pooled.
AMOUNT, FILLED, CLASSES = "amount", "filled", "classes"
# Who did not answer: a certain row or cluster, a long run of rows, whole strata, or a whole level
# of a column that guided() used.
DOUBTS = CERTAIN, RUN, STRATA, LEVEL = "certain", "run", "strata", "level"
_NO_DOUBT = "ok"
_CONTROL = re.compile(
    rf"({ROWS}|{SUM}|{LEVELS}|{AMOUNT}|{FILLED}|{CLASSES})((?<={CLASSES})\d{{1,9}})?"
    rf"\(([\w%.~;-]*)\)(-?\d[\d.]{{0,20}}(?:e[+-]\d{{1,3}})?)"
)


class Control(NamedTuple):
    """The number of rows, the sum of a column, or the counts of the levels of some columns."""

    kind: str
    labels: tuple[str, ...]
    mark: float  # a number that changes if the columns are edited
    apart: int | None = None  # if levels were pooled: how many, the commonest, were not

    @property
    def is_exact(self) -> bool:
        """Whether the weights reproduce all that the frame has of these columns."""
        return self.kind != FILLED and self.apart is None


def write_controls(controls: Iterable[Control]) -> str:
    return ",".join(
        f"{kind}{apart or ''}({';'.join(quote(label, safe='') for label in labels)}){mark:.12g}"
        for kind, labels, mark, apart in controls
    )


def write_doubts(doubts: Iterable[str]) -> str:
    return ",".join(doubts) or _NO_DOUBT


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(Stored):
    FIELDS: ClassVar = {
        "calibrated": WORD,
        "on": WORD,
        "low": REAL,
        "high": REAL,
        "kept": WHOLE,
        "allkept": WHOLE,
        "mark": REAL,
        "answered": WORD,
    }

    calibrated: str  # the method
    on: str
    low: Array | None = None
    high: Array | None = None
    kept: Array  # the rows that were present
    allkept: Array
    mark: Array  # of the weights
    answered: str | None = None  # the doubts, if the base weights make up for nonresponse

    @property
    def version(self) -> int:
        """The oldest format that can hold it."""
        return 3 if self.is_reweighted or self.is_chosen else 2

    @property
    def is_chosen(self) -> bool:
        """Whether its controls were chosen to suit the sample, and not by the user."""
        return not any(control.kind in (SUM, LEVELS) for control in self.controls)

    @property
    def is_reweighted(self) -> bool:
        """Whether the base weights were raised for the rows that did not answer."""
        return self.answered is not None

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the rows that answered may not stand for those that were dropped."""
        return tuple(doubt for doubt in DOUBTS if doubt in (self.answered or "").split(","))

    @property
    def bounds(self) -> tuple[float, float]:
        low = -np.inf if self.low is None else float(self.low[0])
        return low, np.inf if self.high is None else float(self.high[0])

    @property
    def controls(self) -> list[Control]:
        return [
            Control(
                kind,
                () if kind == ROWS else tuple(map(unquote, labels.split(";"))),
                float(mark),
                int(apart) if apart else None,
            )
            for kind, apart, labels, mark in _CONTROL.findall(self.on)
        ]

    def is_plausible(self) -> bool:
        try:
            reads_back = self.on and write_controls(self.controls) == self.on
        except ValueError:
            return False
        if self.answered not in (None, write_doubts(self.doubts)):
            return False
        counts = ((self.kept >= 1) & (self.kept <= self.allkept)).all()
        low, high = self.bounds
        return bool(reads_back and counts and self.calibrated in METHODS and low < high)
