"""Checking the options of ``estimate`` against each other."""

from __future__ import annotations

from typing import Any

from pdsyssamp.arguments import flag, is_sequence, option, probability
from pdsyssamp.errors import SyssampError
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics import STATISTICS


def read_request(
    *, stat: Any, level: Any, estimator: Any, missing: Any, denominator: Any, q: Any, fpc: Any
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
    levels = list(q) if is_sequence(q) else [0.5 if q is None else q]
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
