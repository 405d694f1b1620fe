"""Saying why a sample cannot reach its targets, and which bounds would let it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from pdsyssamp.calibration.targets import Columns
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.weighting.calibration.matrix import Matrix, Scaling
from pdsyssamp.weighting.calibration.solve import SMALLEST, Problem, Solution

Bounds = tuple[float, float]
_MOST_CELLS = 20_000  # distinct rows: a larger linear programme may take minutes
_ROOM = 1.05  # Newton's method needs bounds that are a little wider than the tightest
_LOW_ROOMS = 0.97, 0.8  # near the tightest low limit, the high one may have to be very high


def _is_met(problem: Problem, base: Array, bounds: Bounds) -> bool:
    found = replace(problem, bounds=bounds).solve(base)
    return found.is_matched and found.ratios.min() >= SMALLEST


def _rounded(value: float, direction: Callable[[float], float]) -> float:
    """Two significant figures."""
    if not 0 < value < np.inf:
        return value
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{direction(round(value / unit, 9)) * unit:.2g}")


def _outward(low: float, high: float) -> Bounds:
    return _rounded(low, np.floor), _rounded(high, np.ceil)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _written(bounds: Bounds) -> str:
    low, high = (f"{x:.10g}" if np.isfinite(x) else "None" for x in bounds)
    return f"bounds=({low}, {high})"


def _most(cells: Matrix, weight: Array, last: Array, right: Array, limit: float | None) -> float:
    """The largest s with X'(weight·y) + s·last = right, for some y between 0 and ``limit``."""
    from scipy import sparse
    from scipy.optimize import linprog

    places, runs, values = cells.columns()
    rows = sparse.csr_matrix((values * weight[places], places, np.append(0, runs.ends)))
    equations: Any = sparse.hstack([rows, sparse.csr_matrix(last[:, None])])
    found = linprog(
        np.append(np.zeros(len(weight)), -1),
        A_eq=equations,
        b_eq=right,
        bounds=[(0, limit)] * len(weight) + [(0, None)],
    )
    return -float(found.fun or 0) if found.success else 0.0


def _tightest(problem: Problem, base: Array, ratios: Array) -> Bounds | None:
    """The given bounds, widened just enough to reach the totals that ``ratios`` give.

    Two linear programmes find the greatest low limit that any high one allows, and then the least
    high limit that goes with the low one. They work in units of the mean ratio.
    """
    cells, weight = problem.matrix.distinct(base / base.sum())
    if len(weight) > _MOST_CELLS:
        return None
    unit = np.average(ratios, weights=base)
    totals, own = problem.matrix.totals(base * ratios) / (base @ ratios), cells.totals(weight)
    low, high = max(problem.bounds[0], 0) / unit, problem.bounds[1] / unit
    greatest = _most(cells, weight, own, totals, None)
    usual, found = max(high, ratios.max() / unit * _ROOM), None
    for room in _LOW_ROOMS:
        least = min(low or ratios.min() / unit, greatest * room)
        if reach := _most(cells, weight, least * own - totals, 0 * totals, 1):
            most = max(high, (least + 1 / reach) * _ROOM)
            found = _outward(least * unit, most * unit)
            if most <= usual * _ROOM:
                break
    return found


def _at_fault(columns: Columns, problem: Problem, base: Array, ratios: Array) -> str | None:
    """The level that needs its weights furthest outside the bounds, given unbounded ``ratios``."""
    if not (places := np.flatnonzero(columns.has_target)).size:
        return None
    low, high = problem.bounds
    beyond = np.abs(ratios - np.clip(ratios, low, high))
    totals = problem.matrix.totals(np.array([base, base * ratios, base * beyond]))
    before, after, excess = totals[:, -len(columns.levels) :][:, places]
    needed = after / before
    alone = np.maximum(needed / high, max(low, 0) / needed)
    if alone.max() <= 1 and columns.sums:
        return None
    worst = int(np.argmax(alone if alone.max() > 1 else divide(excess, after)))
    name = columns.name(len(columns.sums) + places[worst])
    if alone.max() > 1:
        return f"{name}, whose weights must be multiplied by {_figure(needed[worst])} on average"
    return f"{name} together with the other {columns.noun}s"


def _wider(problem: Problem, base: Array, ratios: Array) -> Bounds:
    """Bounds that can be met: tight ones if they can be found, or else those of ``ratios``."""
    found = _tightest(problem, base, ratios)
    if found is not None and _is_met(problem, base, found):
        return found
    (low, high), least = problem.bounds, ratios.min() / _ROOM
    return _outward(min(low, least) if low > 0 else least, max(high, ratios.max() * _ROOM))


def _refuse_bounds(
    columns: Columns, problem: Problem, base: Array, found: Solution, ratios: Array
) -> NoReturn:
    """Refuse the bounds, given the ``ratios`` that reach the totals without any."""
    before, after = base.sum(), float(base @ ratios)
    scale, (low, high), given = after / before, problem.bounds, _written(problem.bounds)
    scaled = replace(problem, bounds=_outward(low * scale, high * scale))
    of_scale = (
        f"Bounds limit new weight / old, and the old weights sum to {_figure(before)}, where the "
        f"new ones must sum to {_figure(after)}."
    )
    if not 1 / _ROOM < scale < _ROOM and _is_met(problem, base, scaled.bounds):
        way_out = "Pass"
        if columns.noun == "share":
            way_out = "Start from the sample as it was before any calibration, or pass"
        elif not columns.sums:
            way_out = (
                "Pass percentages as shares= in place of the counts, on the sample as it was "
                "before any calibration; or pass"
            )
        raise SyssampError(
            f"{given} fail only because of the scale of the totals. {of_scale} {way_out} "
            f"{_written(scaled.bounds)}."
        )
    # Bounds that leave out the mean ratio were surely meant relative to it.
    is_off_scale = bool(low <= 1 <= high and not low <= scale <= high)
    problem = scaled if is_off_scale else problem
    furthest = columns.name(columns.furthest(found.misfit))
    fault = (
        _at_fault(columns, problem, base, ratios) or f"{furthest} together with the other totals"
    )
    raise SyssampError(
        f"Within {given}, the sample cannot reach {fault}. {f'{of_scale} ' * is_off_scale}Pass "
        f"{_written(_wider(problem, base, ratios))}, which can be met; or merge levels, or "
        "calibrate on fewer columns."
    )


def refuse_unreached(
    columns: Columns, problem: Problem, base: Array, scaling: Scaling, found: Solution
) -> NoReturn:
    """Blame the bounds if the targets can be reached without them, and else the targets."""
    unbounded = replace(problem, method="raking", bounds=(-np.inf, np.inf))
    if np.isfinite(problem.bounds).any():
        plain = unbounded.solve(base)
        if plain.is_matched and plain.ratios.min() >= SMALLEST:
            _refuse_bounds(columns, problem, base, found, plain.ratios)
        found = plain if not plain.is_matched else found
    columns.refuse_conflict(unbounded.settled(base), base, scaling)
    place = columns.furthest(found.misfit)
    check = "Check its units"
    if not columns.sums:
        check = f"Check that the {columns.noun}s agree with each other"
    elif place >= len(columns.sums):
        check = "Check that the counts agree with each other, and the units of the sums"
    others = "shares" if columns.noun == "share" else "totals"
    raise SyssampError(
        f"The sample cannot reach {columns.name(place)} together with the other {others}, by "
        f"positive weights. {check}; or calibrate on fewer columns, merge levels, or draw more "
        "rows."
    )
