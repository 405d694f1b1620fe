"""Checking the options that the analyses share."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from pdsyssamp.core.arguments import flag, listed, option, probability
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.estimation.analysis import Request
from pdsyssamp.estimation.statistics import ALIASES, STATISTICS, by_own_name


def read_request(
    *,
    stat: str = "mean",
    level: float = 0.95,
    estimator: str | None = None,
    missing: str | None = None,
    denominator: Hashable = None,
    q: object = None,
    fpc: bool = True,
    **others: object,
) -> Request:
    """Refuse unknown options, and those that the statistic would ignore."""
    if others:
        raise TypeError(
            f"Unexpected keyword {first_few(others)}. The options are those of estimate()."
        )
    if isinstance(stat, str) and stat == "corr":
        raise SyssampError("stat='corr' is of two columns. Call syssamp[['a', 'b']].corr().")
    statistic = STATISTICS[by_own_name(option("stat", stat, [*STATISTICS, *ALIASES]))]
    for name, value in (("denominator", denominator), ("q", q)):
        owners = [key for key, each in STATISTICS.items() if name == each.ARGUMENT]
        if value is None and stat in owners:
            raise SyssampError(f"stat={stat!r} needs {name}=.")
        if value is not None and stat not in owners:
            named = " or ".join(map(repr, owners))
            raise SyssampError(f"{name} goes with stat={named}, and stat is {stat!r}.")
    if estimator is not None:
        option("estimator", estimator, ("ht", "hajek", "yates"))
        if estimator == statistic.ESTIMATORS[0]:
            estimator = None
        elif estimator not in statistic.ESTIMATORS:
            raise SyssampError(f"estimator={estimator!r} goes with stat='mean' or 'total' only.")
    if missing is not None:
        option("missing", missing, ("domain", "reweight", "raise"))
    shares = [0.5] if q is None else listed(q)
    if not shares:
        raise SyssampError("q is empty. Pass a share between 0 and 1, or a list of them.")
    confidence = probability("level", level)
    checked = tuple(probability("q", each) for each in shares)
    return Request(
        statistic, confidence, estimator, missing, denominator, checked, flag("fpc", fpc)
    )


def read_test(*, fpc: bool | None = None, **options: Any) -> Request:
    """The same for a method that gives p-values, in which ``fpc`` need not be given."""
    request = read_request(fpc=True if fpc is None else fpc, **options)
    return replace(request, is_test=True, assumes_fpc=fpc is None)
