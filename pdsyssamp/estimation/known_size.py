"""The estimators that use the frame's size, and so speak for the whole frame only."""

from __future__ import annotations

from dataclasses import replace

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.estimation import intervals
from pdsyssamp.estimation.doubts import Doubt
from pdsyssamp.estimation.estimator import Estimator, Figures
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.mean import MEAN
from pdsyssamp.estimation.statistics.total import TOTAL
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.estimation.yates import detrend
from pdsyssamp.variance import scores


def _frame_size(variable: Variable, request: Request) -> int:
    sample, layout, name = variable.sample, variable.layout, request.estimator
    size = sample.scheme.population
    if sample.scheme.additions:
        kind = "calibrated" if sample.clusters is None else "cluster"
        raise SyssampError(f"estimator={name!r} is not offered for a {kind} sample. Leave it out.")
    if size is None:
        needed = "N and start" if name == "yates" else "N"
        raise SyssampError(
            f"estimator={name!r} needs the frame's size. Pass {needed} to declare()."
        )
    closed_up = request.missing == "reweight" and name != "yates"
    lost = sample.strata.total - layout.domains.total + (0 if closed_up else sample.absent)
    if lost or len(layout.domains) > 1:
        domains = variable.survey.domains
        would_help = not (closed_up or name == "yates" or domains.keys) and domains.truth is None
        hint = " For nonresponse, pass missing='reweight'." if would_help else ""
        raise SyssampError(
            f"estimator={name!r} uses the size of the whole frame, and that of a part is unknown. "
            f"Leave estimator out with by, where, filtered rows or missing values.{hint}"
        )
    return size


def _rescaled(figures: Figures, factor: float) -> Figures:
    return replace(
        figures,
        estimate=figures.estimate * factor,
        ends=(figures.ends[0] * factor, figures.ends[1] * factor),
        variance=figures.variance * factor**2,
    )


def with_known_size(variable: Variable, estimator: Estimator, request: Request) -> Figures:
    """The total over N (``ht``), N times the mean (``hajek``), or end corrections (``yates``)."""
    size, layout, y = _frame_size(variable, request), variable.layout, variable.y
    if request.estimator == "ht":
        usual, scored = TOTAL, scores.total(layout, y.values)
        factor = 1 / size
    else:
        usual, scored = MEAN, scores.mean(layout, y.values)
        factor = size if request.stat == "total" else 1
    _, figures = next(usual.lines(variable, estimator, request))
    if request.estimator == "yates":
        moved = scores.mean(layout, detrend(variable.sample, y.values))
        scored = replace(moved, squares=scored.squares)
    found = estimator.uncertainty(scored)
    ends = estimator.student(scored, found)
    doubts = figures.doubts
    if estimator.formula.is_auto and y.all_flags.all():
        ends = intervals.wider(ends, figures.ends)
    elif y.all_flags.all():
        doubts = {**doubts, Doubt.NO_WIDTH: (ends[0] == ends[1]) & ~found.exact}
    return _rescaled(replace(estimator.figures(scored, found, ends), doubts=doubts), factor)
