"""Calibrating on as much as a sample can support, for users who did not choose the totals.

Rare levels are pooled, a missing amount counts as the mean, and a column that still cannot be
matched is left out. The stored controls say which, so that intervals use the same columns.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.spelling import as_text
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.calibration import AMOUNT, CLASSES, FILLED, ROWS, Control
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import Rows
from pdsyssamp.weighting.calibration.matrix import Factor, as_matrix, independent
from pdsyssamp.weighting.calibration.model import (
    Marker,
    Model,
    commonest_first,
    read_control,
    with_gaps,
)
from pdsyssamp.weighting.calibration.solve import Problem

_ROWS_A_TOTAL = 3  # with fewer, calibrating costs more precision than it gives
_FEWEST = 2  # rows for a pool of levels, or with a missing amount: one row hides its own error
_MOST_TOTALS = 1000  # the equations take their cube in time
_SMALLEST_RATIO = 1e-3  # a smaller one all but removes the row from the sample


class Amounts(NamedTuple):
    """A column in the sample's rows, with NaN where it is missing, and what the frame has."""

    labels: tuple[Hashable, ...]
    values: Array
    mean: float
    missing: float | None  # rows of the frame; None if that is not known


class Classes(NamedTuple):
    """The levels of the sample's rows, and the frame's count of each."""

    labels: tuple[Hashable, ...]
    values: Array
    counts: Array
    is_exact: bool = True  # False if the counts of rare levels are estimates
    is_optional: bool = False  # whether to match all its levels, or else none and say nothing


class _Entry(NamedTuple):
    control: Control
    columns: list[Array | Factor]
    totals: Sequence[Array | float]


class Choice(NamedTuple):
    controls: list[Control]
    ratios: Array
    left_out: tuple[Hashable, ...] = ()  # the columns that the sample could not support


def _control(kind: str, labels: tuple[Hashable, ...], apart: int | None = None) -> Control:
    return Control(kind, tuple(map(as_text, labels)), 0, apart)


def _of_amounts(known: Amounts, size: float) -> _Entry | None:
    values, missing = known.values, known.missing
    blank = np.count_nonzero(np.isnan(values))
    if blank == len(values):
        return None
    if missing == 0 or (missing is not None and blank >= _FEWEST):
        control = _control(AMOUNT, known.labels)
        totals = [known.mean * (size - missing), missing][: 1 + bool(blank)]
        return _Entry(control, with_gaps(values), totals)
    filled = np.where(np.isnan(values), known.mean, values)
    return _Entry(_control(FILLED, known.labels), [filled], [known.mean * size])


def _of_classes(known: Classes, rows: Rows, size: float, room: int) -> _Entry | None:
    """Keep apart the levels that have enough sampled rows, and pool the others."""
    levels = commonest_first(known.values, rows)
    drawn, counts = np.bincount(known.values)[levels], known.counts[levels]
    pooled = len(known.values) - np.cumsum(drawn)
    apart = min(int(np.sum((drawn >= _ROWS_A_TOTAL) & (pooled >= _FEWEST))), room)
    is_whole = known.is_exact and apart == len(levels) - 1 and counts.sum() > size - 0.5
    if not is_whole and (known.is_optional or not apart):
        return None
    control = _control(CLASSES, known.labels, None if is_whole else apart)
    totals = counts[:apart]
    codes = np.zeros(len(known.counts), dtype=np.int64)
    codes[levels] = np.minimum(np.arange(len(levels)), apart)
    factor = Factor(codes[known.values], apart + 1)
    return _Entry(control, [factor], [np.append(totals, size - totals.sum())])


def _solve(
    entries: list[_Entry], base: Array, size: float, method: str, bounds: tuple[float, float]
) -> tuple[Array | None, int]:
    """The ratios of the weights, if moderate ones match the totals, and the totals that count."""
    columns = [column for entry in entries for column in entry.columns]
    totals = [total for entry in entries for total in entry.totals]
    matrix, scaling = as_matrix(columns, counts_rows=True)
    sums = np.array([size, *(total for total in totals if np.ndim(total) == 0)])
    counts = [total for total in totals if np.ndim(total)]
    scaled = np.concatenate([(sums - size * scaling.centre) / scaling.unit, *counts])
    found = Problem(matrix, scaled, method, bounds).solve(base)
    ratios = found.ratios
    is_moderate = ratios.min() > _SMALLEST_RATIO and ratios.std() <= ratios.mean()
    used = len(independent(matrix.gram(base))) - 1
    return (ratios if found.is_matched and is_moderate else None), used


def choose(
    known: Sequence[Amounts | Classes],
    rows: Rows,
    size: float,
    method: str = "raking",
    bounds: tuple[float, float] = (-np.inf, np.inf),
) -> Choice:
    """Match the number of rows, and then each column in turn if that can be done."""
    base, marker = rows.weight, Marker(rows)
    most = min(len(base) // _ROWS_A_TOTAL, _MOST_TOTALS)
    ratios, used = np.full(len(base), size / base.sum()), 0
    if not bounds[0] <= ratios[0] <= bounds[1]:
        raise SyssampError(
            f"The weights must be multiplied by {ratios[0]:.3g} on average, which is outside "
            f"bounds={show(bounds)}. Widen the bounds."
        )
    entries: list[_Entry] = []
    controls = [Control(ROWS, (), 0)]
    left_out: list[Hashable] = []
    needed = [not (isinstance(each, Classes) and each.is_optional) for each in known]
    for place, each in enumerate(known):
        if isinstance(each, Amounts):
            entry = _of_amounts(each, size)
        else:  # its levels leave a total for each later column
            entry = _of_classes(each, rows, size, max(most - used - sum(needed[place + 1 :]), 1))
        found, count = None, used
        if entry is not None:
            found, count = _solve([*entries, entry], base, size, method, bounds)
        if entry is None or found is None or count > most:
            left_out += each.labels * needed[place]
            continue
        ratios, used = found, count
        entries.append(entry)
        marked = each.values if isinstance(each, Amounts) else entry.columns[0]
        controls.append(entry.control._replace(mark=marker.mark(marked)))
    return Choice(controls, ratios, tuple(left_out) if len(base) < size else ())


def as_before(
    frame: pd.DataFrame, sample: Sample, model: Model, respondents: Rows
) -> tuple[list[Amounts | Classes], float]:
    """Read the totals, and the number of rows, back from the weights that reproduce them."""
    kept, weight = sample.places_of(respondents), sample.weight
    # An unfinished wave must leave the choice as it was, in which the strata were optional.
    guides = {label for _, label in sample.scheme.guided_by if sample.scheme.growth is not None}
    known: list[Amounts | Classes] = []
    for control in model.calibration.controls[1:]:
        values = read_control(frame, sample, control)
        if isinstance(values, Factor):
            counts, codes = np.bincount(values.codes, weight), values.codes[kept]
            is_optional = bool(guides) and not guides.issuperset(control.labels)
            known.append(Classes(control.labels, codes, counts, control.is_exact, is_optional))
        else:
            blank = np.isnan(values)
            mean = float(np.average(values[~blank], weights=weight[~blank]))
            missing = float(weight @ blank) if control.is_exact else None
            known.append(Amounts(control.labels, values[kept], mean, missing))
    return known, float(weight.sum())
