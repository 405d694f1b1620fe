"""What a statistic has to provide."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pdsyssamp.estimation.estimator import Estimator, Figures
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.variable import Variable

Lines: TypeAlias = Iterator[tuple[Sequence[Hashable], Figures]]


@dataclass(frozen=True)
class Statistic:
    """``lines`` gives some categories or quantiles at a time, or [None], with their figures."""

    lines: Callable[[Variable, Estimator, Request], Lines]
    argument: str | None = None  # of ``estimate``, which this statistic alone takes and needs
    detail: str | None = None  # the name of the result's innermost level
    numeric: bool = True  # whether it reads values, and not only whether they are missing
    adds_up: bool = False  # whether leaving rows out makes it fall short
    estimators: tuple[str, ...] = ("hajek",)  # the default first
    of_nothing: float = float("nan")  # its value for a domain without rows
