"""What a survey with replicate weights stores: where they are, and how they give a variance.

The weights themselves stay in the user's columns.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.fields import REAL, REALS, WHOLE, WORD, Stored


class Method(NamedTuple):
    scale: Callable[[int], float]  # from the number of replicates
    name: str  # in a paper


METHODS = {
    "sdr": Method(lambda count: 4 / count, "successive difference replication"),
    "brr": Method(lambda count: 1 / count, "balanced repeated replication"),
    "fay": Method(
        lambda count: 4 / count, "balanced repeated replication with Fay's factor of 0.5"
    ),
    "jackknife": Method(lambda count: (count - 1) / count, "the jackknife"),
    "bootstrap": Method(lambda count: 1 / (count - 1), "the bootstrap"),
}
NUMBERED = re.compile(r"(.*?)([0-9]{1,9})", re.DOTALL)
_RUN = re.compile(r"(.*)\[([0-9]{1,9})-([0-9]{1,9})\]")
MOST = 10_000  # replicates; the largest public files have a tenth of that


def write_labels(labels: Iterable[str]) -> str:
    """Write labels that count up as one, as in ``of(w[1-80])``, since every row has the text."""
    runs: list[tuple[str, list[str]]] = []  # a stem, and its numbers
    for label in labels:
        found = NUMBERED.fullmatch(label)
        stem, number = found.groups() if found else (label, "")
        last = runs[-1][1] if number and runs and runs[-1][0] == stem else [""]
        if last[0] and number == str(int(last[-1]) + 1).zfill(len(last[0])):
            last.append(number)
        else:
            runs.append((stem, [number]))
    words = (
        quote(stem, safe="") + (f"[{own[0]}-{own[-1]}]" if own[1:] else own[0])
        for stem, own in runs
    )
    return f"of({';'.join(words)})"


def _spelt_out(word: str) -> list[str]:
    if (run := _RUN.fullmatch(word)) is None:
        return [unquote(word)]
    stem, first, last = run.groups()
    numbers = range(int(first), int(last) + 1)[: MOST + 1]
    return [unquote(stem) + str(number).zfill(len(first)) for number in numbers]


@dataclass(frozen=True, kw_only=True, eq=False)
class ReplicateWeights(Stored):
    FIELDS: ClassVar = {
        "repweights": WORD,
        "repmethod": WORD,
        "repscale": REALS,
        "repdof": WHOLE,
        "repunit": REAL,
    }

    repweights: str
    repmethod: str | None = None
    repscale: Array | None = None  # without a method: one number, or one for each replicate
    repdof: Array | None = None
    repunit: Array | None = None  # what all the weights were multiples of when they were declared

    @property
    def version(self) -> int:
        """The oldest format that can hold it."""
        return 4

    @cached_property
    def labels(self) -> list[str]:
        words = self.repweights.removeprefix("of(").removesuffix(")").split(";")
        return [label for word in words for label in _spelt_out(word)]

    @cached_property
    def scale(self) -> Array:
        """The factor on each replicate's squared difference from the estimate."""
        count = len(self.labels)
        if self.repscale is not None:
            return np.broadcast_to(self.repscale[0], count)
        return np.full(count, METHODS[str(self.repmethod)].scale(count))

    @cached_property
    def counted(self) -> Array:
        """The places of the replicates whose scale is above 0."""
        return np.flatnonzero(self.scale)

    @property
    def most_dof(self) -> int:
        most = max(len(self.counted) - 1, 1)
        return most if self.repdof is None else min(most, int(self.repdof[0]))

    @property
    def unit(self) -> float:
        return 0.0 if self.repunit is None else float(self.repunit[0])

    def is_plausible(self) -> bool:
        count = len(self.labels)
        if not 2 <= count <= MOST or write_labels(self.labels) != self.repweights:
            return False
        if self.repscale is None:
            return self.repmethod in METHODS and self.most_dof > 0
        fits = self.repscale.shape[1] in (1, count) and np.isfinite(self.repscale).all()
        return bool(fits and self.repmethod is None and self.repscale.any() and self.most_dof > 0)
