"""The options of ``estimate``, once checked."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    stat: str = "mean"
    level: float = 0.95
    estimator: str | None = None  # None for the statistic's default
    missing: str | None = None
    denominator: Hashable = None
    q: tuple[float, ...] = (0.5,)
    fpc: bool = True
