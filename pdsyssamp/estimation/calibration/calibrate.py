"""``calibrate``: from a sample and known totals to a sample with new weights."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence, option, real
from pdsyssamp.core.columns import column, finite
from pdsyssamp.core.errors import SyssampError, first_few, plural, show, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import LEVELS, METHODS, ROWS, SUM, Calibration, Term, write_terms
from pdsyssamp.estimation.calibration.columns import Marker, Scaling, as_matrix, as_text
from pdsyssamp.estimation.calibration.margins import (
    NUMBER_ADVICE,
    Margin,
    from_frame,
    from_totals,
    levels_of,
)
from pdsyssamp.estimation.calibration.solve import SMALLEST, Problem, Solution
from pdsyssamp.sample.read import read_stored
from pdsyssamp.sample.rewrite import rewritten
from pdsyssamp.stored.columns import DESIGN, stored_labels
from pdsyssamp.stored.rows import Rows
from pdsyssamp.variance.matrix import Factor

_MOST_COLUMNS = 5000  # the equations take their square in memory, and their cube in time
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


def _matched_levels(margin: Margin, known: Mapping[Hashable, float], seen: list[Hashable]) -> Array:
    """The count for each of the sample's levels, also where a file has changed their type."""
    by_text = {as_text(level): level for level in known}
    keys = [level if level in known else by_text.get(as_text(level), level) for level in seen]
    if unknown := [level for level in keys if not known.get(level)]:
        raise SyssampError(
            f"{margin.name} has the level {first_few(unknown)} in the sample, and no rows of it in "
            f"the totals, which have {first_few(known)}. Spell the levels alike, and fill in "
            "missing ones or count them under None."
        )
    if len(drawn := set(keys)) < len(keys):
        raise SyssampError(f"{margin.name} mixes types in the sample. Convert it with astype(str).")
    if empty := [level for level, count in known.items() if count and level not in drawn]:
        raise SyssampError(
            f"{margin.name} has no sampled row at the level {first_few(empty)}, so no weight can "
            "stand for it. Merge it with another level, in both the sample and the totals."
        )
    return np.array([known[level] for level in keys], dtype=float)


class _Columns:
    """The sample's values for each margin, and the totals that they are to reach."""

    def __init__(self, frame: pd.DataFrame, rows: Rows, margins: list[Margin]) -> None:
        self.values: list[Array | Factor] = []
        self.sums: list[float] = []
        self.counts: list[Array] = []
        self.sum_names: list[str] = []
        self.level_names: list[tuple[str, Hashable]] = []
        for margin in margins:
            if stored_labels(margin.labels):
                raise SyssampError(f"{margin.name} is rewritten here. Calibrate on a copy of it.")
            keys = [column(frame, "In the sample", x).iloc[rows.ilocs] for x in margin.labels]
            if isinstance(margin.total, Mapping):
                codes, levels = levels_of(keys)
                self.values.append(Factor(codes, len(levels)))
                self.counts.append(_matched_levels(margin, margin.total, levels))
                self.level_names += [(margin.name, level) for level in levels]
            else:
                self.values.append(finite(keys[0], NUMBER_ADVICE))
                self.sums.append(margin.total)
                self.sum_names.append(margin.name)
        if (width := len(self.sums) + len(self.level_names)) > _MOST_COLUMNS:
            raise SyssampError(
                f"That is {width:,} totals, and the limit is {_MOST_COLUMNS:,}. Merge levels."
            )

    def totals(self, scaling: Scaling, row_total: float | None) -> Array:
        """The totals of the matrix's columns."""
        if row_total is None:
            return np.asarray(self.sums / scaling.unit)
        sums = (np.array([row_total, *self.sums]) - row_total * scaling.centre) / scaling.unit
        return np.concatenate(
            [sums, *(counts * row_total / counts.sum() for counts in self.counts)]
        )

    def name(self, misfit: Array) -> str:
        """The total that is furthest off, other than the number of rows."""
        names = [f"the total of {name}" for name in self.sum_names]
        names += [
            f"the count of {name} at the level {show(level)}" for name, level in self.level_names
        ]
        return names[int(np.abs(misfit[-len(names) :]).argmax())]

    def check_support(self) -> None:
        sizes = [np.bincount(each.codes) for each in self.values if isinstance(each, Factor)]
        if sizes and len(alone := np.flatnonzero(np.concatenate(sizes) == 1)):
            name, level = self.level_names[alone[0]]
            warn(
                f"{plural(len(alone), 'level')} with one sampled row, first {show(level)} of "
                f"{name}: that row stands for its whole level, and its error cannot be seen, so "
                "intervals may be too short. Merge small levels."
            )


def _refuse_unreached(columns: _Columns, problem: Problem, found: Solution) -> NoReturn:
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
    row_total, columns = _row_total(scheme, margins, length), _Columns(sample, rows, margins)
    matrix, scaling = as_matrix(columns.values, counts_rows=row_total is not None)
    problem = Problem(matrix, columns.totals(scaling, row_total), method, limits)
    base = rows.weight if rows.base_weight is None else rows.base_weight
    found = problem.solve(base)
    if not found.is_matched:
        _refuse_unreached(columns, problem, found)
    _require_positive(found.ratios, method)
    if absent := scheme.row_count - rows.strata.total:
        warn(
            f"The sample lacks {plural(absent, 'drawn row')}. They count as nonrespondents, and "
            "the new weights make up for them. If you filtered to study a part of the frame, "
            "calibrate the whole sample instead, and pass where= to estimate()."
        )
    columns.check_support()

    marker, terms = Marker(rows), [] if row_total is None else [Term(ROWS, (), 0)]
    for margin, values in zip(margins, columns.values, strict=True):
        kind = LEVELS if isinstance(values, Factor) else SUM
        terms.append(Term(kind, tuple(map(as_text, margin.labels)), marker.mark(values)))
    rows = replace(rows, weight=base * found.ratios, base_weight=base)
    scheme = replace(scheme, calibration=_record(rows, terms, problem))
    stored = rows.columns(scheme.value_columns) | {DESIGN: rows.strata.ids}
    order = np.argsort(rows.ilocs)
    return rewritten(
        sample, rows.ilocs[order], {name: x[order] for name, x in stored.items()}, scheme
    )
