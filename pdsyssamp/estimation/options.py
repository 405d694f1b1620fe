"""Checking the options of ``estimate`` against each other."""

from __future__ import annotations

from collections.abc import Hashable

from pdsyssamp.core.arguments import flag, listed, option, probability
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics import STATISTICS


def read_request(
    *,
    stat: str = "mean",
    level: float = 0.95,
    estimator: str | None = None,
    missing: str | None = None,
    denominator: Hashable = None,
    q: object = None,
    fpc: bool = True,
) -> Request:
    """Refuse unknown options, and those that the statistic would ignore."""
    statistic = STATISTICS[option("stat", stat, STATISTICS)]
    for name, value in (("denominator", denominator), ("q", q)):
        owner = next(key for key, each in STATISTICS.items() if each.argument == name)
        if value is None and stat == owner:
            raise SyssampError(f"stat={owner!r} needs {name}=.")
        if value is not None and stat != owner:
            raise SyssampError(f"{name} goes with stat={owner!r}, and stat is {stat!r}.")
    if estimator is not None:
        option("estimator", estimator, ("ht", "hajek", "yates"))
        if estimator == statistic.estimators[0]:
            estimator = None
        elif estimator not in statistic.estimators:
            raise SyssampError(f"estimator={estimator!r} goes with stat='mean' or 'total' only.")
    if missing is not None:
        option("missing", missing, ("domain", "reweight", "raise"))
    levels = [0.5] if q is None else listed(q)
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
