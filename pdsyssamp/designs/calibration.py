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
_TERM = re.compile(
    rf"({ROWS}|{SUM}|{LEVELS})\(([\w%.~;-]*)\)(-?\d[\d.]{{0,20}}(?:e[+-]\d{{1,3}})?)"
)


class Term(NamedTuple):
    """The number of rows, the sum of a column, or the counts of the levels of some columns."""

    kind: str
    labels: tuple[str, ...]
    mark: float  # a number that changes if the columns are edited


def write_terms(terms: Iterable[Term]) -> str:
    return ",".join(
        f"{kind}({';'.join(quote(label, safe='') for label in labels)}){mark:.12g}"
        for kind, labels, mark in terms
    )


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
    }

    calibrated: str  # the method
    on: str
    low: Array | None = None
    high: Array | None = None
    kept: Array  # the rows that were present
    allkept: Array
    mark: Array  # of the weights

    @property
    def bounds(self) -> tuple[float, float]:
        low = -np.inf if self.low is None else float(self.low[0])
        return low, np.inf if self.high is None else float(self.high[0])

    @property
    def terms(self) -> list[Term]:
        return [
            Term(kind, () if kind == ROWS else tuple(map(unquote, labels.split(";"))), float(mark))
            for kind, labels, mark in _TERM.findall(self.on)
        ]

    def is_plausible(self) -> bool:
        try:
            reads_back = write_terms(self.terms) == self.on and any(
                term.labels for term in self.terms
            )
        except ValueError:
            return False
        counts = ((self.kept >= 1) & (self.kept <= self.allkept)).all()
        low, high = self.bounds
        return bool(reads_back and counts and self.calibrated in METHODS and low < high)
