"""What a statistic has to provide."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pdsyssamp.estimation.intervals import Estimates
from pdsyssamp.estimation.variable import Variable

Results: TypeAlias = Iterator[tuple[Sequence[Hashable], Estimates]]


@dataclass(frozen=True)
class Statistic:
    """A statistic. ``estimates`` yields batches: (categories, quantiles or [None], results)."""

    estimates: Callable[[Variable], Results]
    argument: str | None = None  # of ``estimate``, which this statistic alone takes and needs
    detail: str | None = None  # the name of the result's innermost index level
    numeric: bool = True  # whether it reads values, and not only whether they are missing
    adds_up: bool = False  # whether leaving rows out makes it fall short
    estimators: tuple[str, ...] = ("hajek",)  # the default first
    of_nothing: float = float("nan")  # its value for a domain without rows
