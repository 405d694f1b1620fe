"""The options of ``estimate``, checked against each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pdsyssamp.arguments import flag, is_sequence, option, probability
from pdsyssamp.errors import SyssampError

STATS = ("mean", "total", "proportion", "ratio", "quantile", "median", "count")


@dataclass(frozen=True)
class Request:
    stat: str = "mean"
    level: float = 0.95
    estimator: str | None = None  # None for the statistic's default
    missing: str | None = None
    denominator: Any = None
    q: tuple[float, ...] = (0.5,)
    fpc: bool = True


def read_request(
    *, stat: Any, level: Any, estimator: Any, missing: Any, denominator: Any, q: Any, fpc: Any
) -> Request:
    """Refuse unknown options, and those that the statistic would ignore."""
    option("stat", stat, STATS)
    for name, value, owner in (("denominator", denominator, "ratio"), ("q", q, "quantile")):
        if value is None and stat == owner:
            raise SyssampError(f"stat={owner!r} needs {name}=.")
        if value is not None and stat != owner:
            raise SyssampError(f"{name} goes with stat={owner!r}, and stat is {stat!r}.")
    if estimator is not None:
        option("estimator", estimator, ("ht", "hajek", "yates"))
        if estimator == ("ht" if stat in ("total", "count") else "hajek"):
            estimator = None
        elif stat not in ("mean", "total"):
            raise SyssampError(f"estimator={estimator!r} goes with stat='mean' or 'total' only.")
    if missing is not None:
        option("missing", missing, ("domain", "reweight", "raise"))
    levels = [0.5] if q is None else list(q) if is_sequence(q) else [q]
    if not levels:
        raise SyssampError("q is empty. Pass a share between 0 and 1, or a list of them.")
    return Request(
        stat,
        probability("level", level),
        estimator,
        missing,
        denominator,
        tuple(probability("q", each) for each in levels),
        flag("fpc", fpc),
    )
