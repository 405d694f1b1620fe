"""``calibrate``: from a sample and known totals to a sample with new weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.calibration.respondents import (
    Start,
    starting_point,
    whole_calibration,
    with_guided_doubts,
    with_silent_levels,
)
from pdsyssamp.calibration.targets import Columns
from pdsyssamp.core.arguments import is_sequence, option, real
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.calibration import (
    LEVELS,
    METHODS,
    ROWS,
    SUM,
    Control,
    write_doubts,
)
from pdsyssamp.diagnostics import calibration as doubts
from pdsyssamp.findings import Finding, Report
from pdsyssamp.frame.views import without_views
from pdsyssamp.sample.calibrated import design_size
from pdsyssamp.sample.read import as_sample, read_stored
from pdsyssamp.sample.rewrite import rewritten
from pdsyssamp.sample.weights import zero_weights
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.weighting.calibration.choice import Choice, as_before, choose
from pdsyssamp.weighting.calibration.margins import (
    Margin,
    from_frame,
    from_totals,
)
from pdsyssamp.weighting.calibration.matrix import Factor, as_matrix
from pdsyssamp.weighting.calibration.model import Marker, as_text, has_edited_weights
from pdsyssamp.weighting.calibration.record import calibrated
from pdsyssamp.weighting.calibration.solve import SMALLEST, Problem, Solution

_AGREE = 1e-6


def _read_bounds(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
    if is_sequence(bounds) and len(bounds) == 2:
        low, high = bounds
        low = -np.inf if low is None or low == -np.inf else real("bounds", low)
        high = np.inf if high is None or high == np.inf else real("bounds", high)
        if max(low, 0) < high and (low >= 0 or np.isinf(low)):
            return low, high
    raise SyssampError(
        "bounds must be a pair (low, high) of limits for new weight / old, with 0 <= low < high, "
        f"such as (0.5, 2), got {show(bounds)}."
    )


def _read_margins(
    sample: pd.DataFrame, frame: object, on: object, totals: object
) -> tuple[list[Margin], int | None]:
    if (frame is None) == (totals is None):
        raise SyssampError("Pass either frame and on, or totals.")
    if isinstance(frame, pd.DataFrame):
        frame = without_views(frame)
    if frame is not None:
        return from_frame(frame, on, sample)
    if on is not None:
        raise SyssampError("on goes with frame. The keys of totals name the columns: leave on out.")
    return from_totals(sample, totals), None


def _row_total(scheme: Scheme, margins: list[Margin], length: int | None) -> float | None:
    """The number of rows to match, on which all who tell of it must agree."""
    sums = {m.name: sum(m.total.values()) for m in margins if isinstance(m.total, Mapping)}
    if sums and max(sums.values()) > min(sums.values()) * (1 + _AGREE):
        seen = ", ".join(f"{name} sums to {total:,.10g}" for name, total in sums.items())
        raise SyssampError(f"The margins disagree: {seen}. Scale them to one number of rows.")
    given, own = length or next(iter(sums.values()), None), scheme.population
    if given is None or own is None or abs(given - own) <= _AGREE * own:
        return own or given
    if scheme.eligible is not None:
        raise SyssampError(
            f"The {'frame has' if length else 'margins count'} {given:,.10g} rows, and this sample "
            f"speaks for the {own:,} that were eligible. Pass only those, as frame[eligible]."
        )
    return given


def _refuse_unreached(columns: Columns, problem: Problem, found: Solution) -> NoReturn:
    is_bounded = np.isfinite(problem.bounds).any()
    weights = "weights within the bounds" if is_bounded else "positive weights"
    place = columns.furthest(found.misfit)
    check = "Check its units"
    if not columns.sums:
        check = "Check that the counts agree with each other"
    elif place >= len(columns.sums):
        check = "Check that the counts agree with each other, and the units of the sums"
    raise SyssampError(
        f"The sample cannot reach {columns.name(place)} together with the other totals, by "
        f"{weights}. {check}; or {'widen the bounds, ' * bool(is_bounded)}calibrate on "
        "fewer columns, merge levels, or draw more rows."
    )


def _require_positive(ratios: Array, method: str) -> None:
    if count := np.count_nonzero(ratios < SMALLEST):
        way_out = "method='raking', or " if method == "linear" else "fewer columns, or "
        raise SyssampError(
            f"These totals need a weight of zero or less in {plural(count, 'row')}. "
            f"Pass {way_out}bounds with a low limit above 0, such as (0.2, 5)."
        )


def with_calibration(
    sample: pd.DataFrame,
    start: Start,
    controls: list[Control],
    ratios: Array,
    method: str = "raking",
    bounds: tuple[float, float] = (-np.inf, np.inf),
) -> pd.DataFrame:
    """The rows that a calibration kept, in their present order, with its weights and design."""
    answered = write_doubts(start.doubts) if start.is_reweighted else None
    scheme, rows = calibrated(start.scheme, start.rows, controls, ratios, method, bounds, answered)
    stored = rows.columns(scheme.value_columns) | {DESIGN: rows.strata.ids}
    order = np.argsort(rows.ilocs)
    return rewritten(
        sample, rows.ilocs[order], {name: x[order] for name, x in stored.items()}, scheme
    )


def _match(
    sample: pd.DataFrame,
    start: Start,
    margins: list[Margin],
    length: int | None,
    method: str,
    bounds: tuple[float, float],
    report: Report,
) -> Choice:
    """Match the user's totals, and report those that are at odds with the sample."""
    scheme, rows, base = start.scheme, start.rows, start.rows.weight
    row_total = _row_total(scheme, margins, length)
    drawn = as_sample(replace(scheme, calibration=None), rows)
    size = design_size(drawn, drawn.weight)
    if row_total is not None:
        report.add(doubts.other_size(scheme, size, row_total, is_frame=length is not None))
    columns = Columns(sample, rows, margins)
    matrix, scaling = as_matrix(columns.values, counts_rows=row_total is not None)
    problem = Problem(matrix, columns.totals(scaling, row_total), method, bounds)
    found = problem.solve(base)
    if not found.is_matched:
        columns.refuse_conflict(problem, base, scaling)
        _refuse_unreached(columns, problem, found)
    _require_positive(found.ratios, method)

    if row_total is None:
        implied = float(f"{base @ found.ratios:.6g}")
        report.add(doubts.other_size(scheme, size, implied, is_frame=False))
    report.add(doubts.wide_ratios(rows, found.ratios))
    if (
        row_total
        and Trait.POSITIONS in scheme.traits
        and scheme.stage is None
        and rows.strata.total == scheme.row_count
    ):
        report.add(*columns.far_means(base, row_total))
    report.add(*columns.lone_levels())

    marker = Marker(rows)
    controls = [] if row_total is None else [Control(ROWS, (), 0)]
    for margin, values in zip(margins, columns.values, strict=True):
        kind = LEVELS if isinstance(values, Factor) else SUM
        controls.append(Control(kind, tuple(map(as_text, margin.labels)), marker.mark(values)))
    return Choice(controls, found.ratios)


def _replaced(chosen: Sequence[Control], controls: list[Control]) -> Finding | None:
    kept = {label for control in controls for label in control.labels}
    lost = dict.fromkeys(name for control in chosen for name in control.labels if name not in kept)
    return Finding.of("unmatched-columns/replaced", *lost) if lost else None


def calibrate(
    sample: pd.DataFrame,
    frame: object,
    on: object,
    totals: object,
    method: str,
    bounds: object,
    answered: object = None,
) -> pd.DataFrame:
    """Give the sample weights that reproduce the totals, in its present order."""
    method, limits = option("method", method, METHODS), _read_bounds(bounds)
    scheme, rows = read_stored(sample)
    start = starting_point(sample, scheme, rows, answered)
    report = Report(scheme.situation)
    report.add(zero_weights(sample, scheme, rows))
    is_guided = scheme.calibration is not None and scheme.calibration.is_chosen
    if is_guided and answered is not None and frame is None and on is None and totals is None:
        whole, model = whole_calibration(sample)
        known, size = as_before(sample, whole, model, start.rows)
        start = with_silent_levels(sample, whole, model, start)
        controls, ratios, left_out = choose(known, start.rows, size, method, limits)
        if left_out:
            report.add(Finding.of("unmatched-columns/answered", *left_out, rows=len(ratios)))
    else:
        try:
            margins, length = _read_margins(sample, frame, on, totals)
            controls, ratios, _ = _match(sample, start, margins, length, method, limits, report)
        except SyssampError as error:
            report.warn()  # totals of another size may explain the refusal
            if not is_guided:
                raise
            raise SyssampError(
                f"{error} To keep the totals that guided() chose, pass answered= alone. Unlike "
                "guided(), calibrate() needs dates as numbers, blanks filled in and rare levels "
                "merged, in both the sample and the frame."
            ) from None
        if is_guided and scheme.calibration is not None:
            report.add(_replaced(scheme.calibration.controls, controls))
    if has_edited_weights(sample, scheme, rows):
        report.add(Finding.of("stale-calibration/discarded"))
    if answered is None:
        new = replace(start.rows, weight=start.rows.weight * ratios)
        report.add(doubts.absent_rows(start.scheme, new, start.rows.weight))
    start = with_guided_doubts(sample, start, controls)
    report.add(*doubts.nonresponse(start.doubts))
    report.warn()
    return with_calibration(sample, start, controls, ratios, method, limits)
