"""``calibrate``: from a sample and known totals to a sample with new weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence, option, real
from pdsyssamp.core.errors import SyssampError, plural, show, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.calibration import LEVELS, METHODS, ROWS, SUM, Calibration, Term, write_terms
from pdsyssamp.estimation.calibration import doubts
from pdsyssamp.estimation.calibration.columns import Marker, as_matrix, as_text
from pdsyssamp.estimation.calibration.margins import (
    Margin,
    from_frame,
    from_totals,
)
from pdsyssamp.estimation.calibration.matching import Columns
from pdsyssamp.estimation.calibration.solve import SMALLEST, Problem, Solution
from pdsyssamp.sample.read import read_stored
from pdsyssamp.sample.rewrite import rewritten
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.stored.rows import Rows
from pdsyssamp.variance.matrix import Factor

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
    if frame is not None:
        return from_frame(frame, on)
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
    said = f"The {'frame has' if length else 'margins count'} {given:,.10g} rows, and this sample"
    if scheme.eligible is not None:
        raise SyssampError(
            f"{said} speaks for the {own:,} that were eligible. Pass only those, as "
            "frame[eligible]."
        )
    if length:
        warn(
            f"{said} was drawn from {own:,}. Estimates will speak for the {length:,}. If that is "
            "not meant, pass the frame that was sampled."
        )
    elif given <= 100 * (1 + _AGREE) and any(abs(given / whole - 1) < 0.02 for whole in (1, 100)):
        warn(
            f"{said} was drawn from {own:,}. If they are shares, totals will be shares too: "
            f"multiply them by {own / given:,.10g} to get counts."
        )
    return given


def _refuse_unreached(columns: Columns, problem: Problem, found: Solution) -> NoReturn:
    is_bounded = np.isfinite(problem.bounds).any()
    weights = "weights within the bounds" if is_bounded else "positive weights"
    raise SyssampError(
        f"The sample cannot reach {columns.name(found.misfit)} together with the other totals, by "
        f"{weights}. Check its units; or {'widen the bounds, ' * bool(is_bounded)}calibrate on "
        "fewer columns, merge levels, or draw more rows."
    )


def _require_positive(ratios: Array, method: str) -> None:
    if count := np.count_nonzero(ratios < SMALLEST):
        way_out = "method='raking', or " if method == "linear" else "fewer columns, or "
        raise SyssampError(
            f"These totals need a weight of zero or less in {plural(count, 'row')}. "
            f"Pass {way_out}bounds with a low limit above 0, such as (0.2, 5)."
        )


def _record(rows: Rows, terms: list[Term], problem: Problem) -> Calibration:
    def each(value: float) -> Array | None:
        return np.full(len(rows.strata), value) if np.isfinite(value) else None

    return Calibration(
        calibrated=problem.method,
        on=write_terms(terms),
        low=each(abs(problem.bounds[0])),
        high=each(problem.bounds[1]),
        kept=rows.strata.counts,
        allkept=np.full(len(rows.strata), rows.strata.total),
        mark=np.full(len(rows.strata), float(f"{Marker(rows).mark(rows.weight):.12g}")),
    )


def calibrate(
    sample: pd.DataFrame, frame: object, on: object, totals: object, method: str, bounds: object
) -> pd.DataFrame:
    """Give the sample weights that reproduce the totals, in its present order."""
    method, limits = option("method", method, METHODS), _read_bounds(bounds)
    scheme, rows = read_stored(sample)
    margins, length = _read_margins(sample, frame, on, totals)
    row_total, columns = _row_total(scheme, margins, length), Columns(sample, rows, margins)
    matrix, scaling = as_matrix(columns.values, counts_rows=row_total is not None)
    problem = Problem(matrix, columns.totals(scaling, row_total), method, limits)
    base = rows.weight if rows.base_weight is None else rows.base_weight
    found = problem.solve(base)
    if not found.is_matched:
        _refuse_unreached(columns, problem, found)
    _require_positive(found.ratios, method)
    rows = replace(rows, weight=base * found.ratios, base_weight=base)
    doubts.warn_of_absent_rows(scheme, rows, base)
    doubts.warn_of_wide_ratios(rows, found.ratios)
    if (
        row_total
        and Trait.POSITIONS in scheme.traits
        and scheme.stage is None
        and rows.strata.total == scheme.row_count
    ):
        columns.check_means(base, row_total)
    columns.check_support()

    marker, terms = Marker(rows), [] if row_total is None else [Term(ROWS, (), 0)]
    for margin, values in zip(margins, columns.values, strict=True):
        kind = LEVELS if isinstance(values, Factor) else SUM
        terms.append(Term(kind, tuple(map(as_text, margin.labels)), marker.mark(values)))
    scheme = replace(scheme, calibration=_record(rows, terms, problem))
    stored = rows.columns(scheme.value_columns) | {DESIGN: rows.strata.ids}
    order = np.argsort(rows.ilocs)
    return rewritten(
        sample, rows.ilocs[order], {name: x[order] for name, x in stored.items()}, scheme
    )
