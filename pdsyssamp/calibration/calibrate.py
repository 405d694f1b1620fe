"""``calibrate``: from a sample and known totals or shares to a sample with new weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.calibration.refusals import refuse_unreached
from pdsyssamp.calibration.respondents import (
    Start,
    starting_point,
    whole_calibration,
    with_guided_doubts,
    with_silent_levels,
)
from pdsyssamp.calibration.shares import check_arguments, from_shares, kept_sum, lost_sum
from pdsyssamp.calibration.targets import Columns
from pdsyssamp.core.arguments import is_sequence, option, real
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.calibration import (
    METHODS,
    ROWS,
    SIZE,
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
from pdsyssamp.stored.columns import DESIGN, Rows
from pdsyssamp.weighting.calibration.choice import Choice, as_before, choose
from pdsyssamp.weighting.calibration.margins import (
    Margin,
    from_frame,
    from_totals,
)
from pdsyssamp.weighting.calibration.matrix import as_matrix
from pdsyssamp.weighting.calibration.model import has_edited_weights
from pdsyssamp.weighting.calibration.record import calibrated
from pdsyssamp.weighting.calibration.solve import SMALLEST, Problem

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
        raise SyssampError("Pass either frame and on, or totals, or shares.")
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
        raise SyssampError(
            f"The margins disagree: {seen}. Scale them to one number of rows, or if they are "
            "fractions or percentages, pass them as shares=."
        )
    given, own = length or next(iter(sums.values()), None), scheme.population
    if given is None or own is None or abs(given - own) <= _AGREE * own:
        return own or given
    if scheme.eligible is not None:
        raise SyssampError(
            f"The {'frame has' if length else 'margins count'} {given:,.10g} rows, and this sample "
            f"speaks for the {own:,} that were eligible. Pass only those, as frame[eligible]."
        )
    return given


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


def _reach(
    columns: Columns,
    rows: Rows,
    row_total: float | None,
    how: tuple[str, tuple[float, float]],
    report: Report,
) -> Array:
    """Each row's new weight over its old, by a method and within bounds."""
    matrix, scaling = as_matrix(columns.values, counts_rows=row_total is not None)
    problem = Problem(matrix, columns.totals(scaling, row_total), *how, columns.pooled)
    found = problem.solve(rows.weight)
    if not found.is_matched:
        refuse_unreached(columns, problem, rows.weight, scaling, found)
    _require_positive(found.ratios, problem.method)
    report.add(doubts.wide_ratios(rows, found.ratios), *columns.lone_levels())
    return found.ratios


def _to_totals(
    sample: pd.DataFrame,
    start: Start,
    margins: list[Margin],
    length: int | None,
    how: tuple[str, tuple[float, float]],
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
    ratios = _reach(columns, rows, row_total, how, report)
    if row_total is None:
        report.add(doubts.other_size(scheme, size, float(f"{base @ ratios:.6g}"), is_frame=False))
        return Choice(columns.controls, ratios)
    if (
        Trait.POSITIONS in scheme.traits
        and scheme.stage is None
        and rows.strata.total == scheme.row_count
    ):
        report.add(*columns.far_means(base, row_total))
    return Choice([Control(ROWS, (), 0), *columns.controls], ratios)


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
    shares: object = None,
    others: object = None,
) -> pd.DataFrame:
    """Give the sample weights that reproduce the totals or shares, in its present order."""
    how = method, limits = option("method", method, METHODS), _read_bounds(bounds)
    check_arguments(sample, shares, others, method, frame=frame, on=on, totals=totals)
    scheme, rows = read_stored(sample)
    if scheme.replication is not None:
        raise SyssampError(
            "calibrate() does not take a survey with replicate weights, as each of those would "
            "need the same adjustment. Agencies have mostly calibrated such weights already. To "
            "adjust them further, do so for the main weight and every replicate before as_survey()."
        )
    start = starting_point(sample, scheme, rows, answered)
    report = Report(scheme.situation)
    report.add(zero_weights(sample, scheme, rows))
    is_guided = scheme.calibration is not None and scheme.calibration.is_chosen
    if is_guided and answered is not None and all(x is None for x in (frame, on, totals, shares)):
        whole, model = whole_calibration(sample)
        known, size = as_before(sample, whole, model, start.rows)
        start = with_silent_levels(sample, whole, model, start)
        controls, ratios, left_out = choose(known, start.rows, size, method, limits)
        if left_out:
            report.add(Finding.of("unmatched-columns/answered", *left_out, rows=len(ratios)))
    else:
        try:
            if shares is None:
                margins, length = _read_margins(sample, frame, on, totals)
                controls, ratios, _ = _to_totals(sample, start, margins, length, how, report)
            else:
                total, kind = kept_sum(scheme, rows, start, is_reweighting=answered is not None)
                report.add(lost_sum(scheme, rows, total))
                columns = Columns(sample, start.rows, from_shares(sample, shares, total, others))
                controls = [Control(kind, (), 0), *columns.controls]
                ratios = _reach(columns, start.rows, total, how, report)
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
        keeps_size = controls[0].kind == SIZE
        report.add(doubts.absent_rows(start.scheme, new, start.rows.weight, keeps_size=keeps_size))
    start = with_guided_doubts(sample, start, controls)
    report.add(*doubts.nonresponse(start.doubts))
    report.warn()
    return with_calibration(sample, start, controls, ratios, method, limits)
