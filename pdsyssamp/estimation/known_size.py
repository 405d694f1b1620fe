"""The estimators that use the frame's size, and so speak for the whole frame only."""

from __future__ import annotations

from dataclasses import replace

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.intervals import Estimates, wider
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.estimation.yates import detrend


def _frame_size(variable: Variable, request: Request) -> int:
    sample = variable.sample
    name = request.estimator
    size = sample.scheme.population
    if sample.scheme.additions:
        kind = "calibrated" if sample.clusters is None else "cluster"
        raise SyssampError(f"estimator={name!r} is not offered for a {kind} sample. Leave it out.")
    if size is None:
        needed = "N and start" if name == "yates" else "N"
        raise SyssampError(
            f"estimator={name!r} needs the frame's size. Pass {needed} to declare(), or give "
            "as_survey() an N that its weights sum to."
        )
    closed_up = request.reweights and name != "yates"
    lost = sample.strata.total - variable.rows.domains.total + (0 if closed_up else sample.absent)
    if lost or len(variable.rows.domains) > 1:
        domains = variable.survey.domains
        would_help = not (closed_up or name == "yates" or domains.keys) and domains.truth is None
        hint = " For nonresponse, pass missing='reweight'." if would_help else ""
        raise SyssampError(
            f"estimator={name!r} uses the size of the whole frame, and that of a part is unknown. "
            f"Leave estimator out with by, where, filtered rows or missing values.{hint}"
        )
    return size


def with_known_size(variable: Variable) -> Estimates:
    """The total over N (``ht``), N times the mean (``hajek``), or end corrections (``yates``)."""
    request = variable.survey.request
    size = _frame_size(variable, request)
    y = variable.y
    if request.estimator == "ht":
        _, usual = next(total.TOTAL.estimates(variable))
        scored = total.scored(variable.rows, y.values)
        factor = 1 / size
    else:
        _, usual = next(mean.MEAN.estimates(variable))
        scored = mean.scored(variable.rows, y.values)
        factor = size if request.stat == "total" else 1
    if request.estimator == "yates":
        moved = mean.scored(variable.rows, detrend(variable.sample, y.values))
        scored = moved._replace(squares=scored.squares)
    own = variable.estimator.estimates(scored)
    low, high = own.limits
    doubts = usual.doubts
    if variable.survey.formula.corrections.share_limits and y.all_flags.all():
        low, high = wider(own.limits, usual.limits)
    elif y.all_flags.all():
        doubts = {**doubts, Doubt.NO_WIDTH: (low == high) & ~own.found.exact}
    found = own.found._replace(variance=own.found.variance * factor**2)
    limits = low * factor, high * factor
    return replace(own, estimate=own.estimate * factor, limits=limits, found=found, doubts=doubts)
