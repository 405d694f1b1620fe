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
# The controls that only shares need: a sum of the weights that is the sample's own and no known
# number of rows, and levels of which only some have a share.
SIZE, AMONG = "size", "among"
# The controls that guided() chooses. An amount may be a date, and its missing values are either
# counted or filled with the mean. Classes are levels, of which the rare ones may be pooled.
AMOUNT, FILLED, CLASSES = "amount", "filled", "classes"
# Who did not answer: a certain row or cluster, a long run of rows, whole strata, or a whole level
# of a column that guided() used.
DOUBTS = CERTAIN, RUN, STRATA, LEVEL = "certain", "run", "strata", "level"
_NO_DOUBT = "ok"
_CONTROL = re.compile(
    rf"({ROWS}|{SIZE}|{SUM}|{LEVELS}|{AMONG}|{AMOUNT}|{FILLED}|{CLASSES})"
    rf"((?<={CLASSES})\d{{1,9}})?((?<={AMONG})[0-9a-f]+)?"
    rf"\(([\w%.~;-]*)\)(-?\d[\d.]{{0,20}}(?:e[+-]\d{{1,3}})?)"
)


class Control(NamedTuple):
    """The number of rows, the sum of a column, or the counts of the levels of some columns."""

    kind: str
    labels: tuple[str, ...]
    mark: float  # a number that changes if the columns are edited
    apart: int | None = None  # if levels were pooled: how many, the commonest, were not
    listed: int = 0  # of ``AMONG``: a bit for each level that has a share, the commonest lowest

    @property
    def is_of_all(self) -> bool:
        """Whether it is the sum of all the weights, and so reads no column."""
        return self.kind in (ROWS, SIZE)

    @property
    def has_levels(self) -> bool:
        return self.kind in (LEVELS, AMONG, CLASSES)

    @property
    def is_exact(self) -> bool:
        """Whether the weights reproduce all that the frame has of these columns."""
        return self.kind != FILLED and self.apart is None


def write_controls(controls: Iterable[Control]) -> str:
    return ",".join(
        f"{kind}{apart or ''}{f'{listed:x}' if listed else ''}"
        f"({';'.join(quote(label, safe='') for label in labels)}){mark:.12g}"
        for kind, labels, mark, apart, listed in controls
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
        if any(control.kind in (SIZE, AMONG) for control in self.controls):
            return 4
        return 3 if self.is_reweighted or self.is_chosen else 2

    @property
    def is_chosen(self) -> bool:
        """Whether its controls were chosen to suit the sample, and not by the user."""
        return not any(control.kind in (SUM, LEVELS, AMONG) for control in self.controls)

    @property
    def counts_population(self) -> bool:
        """Whether it made the weights sum to a known number of rows."""
        return self.controls[0].kind == ROWS

    @property
    def keeps_size(self) -> bool:
        """Whether it left the weights their own sum, which is an estimate or means nothing."""
        return self.controls[0].kind == SIZE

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
                () if kind in (ROWS, SIZE) else tuple(map(unquote, labels.split(";"))),
                float(mark),
                int(apart) if apart else None,
                int(listed or "0", 16),
            )
            for kind, apart, listed, labels, mark in _CONTROL.findall(self.on)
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
