"""Reading a calibration back from a sample, for variances and replicates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, comma_hint, floats, group_codes
from pdsyssamp.core.columns.spelling import as_text, label_spelt
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import (
    AMONG,
    AMOUNT,
    FILLED,
    LEVELS,
    SUM,
    Calibration,
    Control,
)
from pdsyssamp.findings import Finding
from pdsyssamp.frame.spread import as_amounts
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import Rows
from pdsyssamp.weighting.calibration.matrix import Factor, Matrix, Regression, as_matrix
from pdsyssamp.weighting.calibration.pools import matched_columns
from pdsyssamp.weighting.calibration.size import size_scores
from pdsyssamp.weighting.calibration.solve import Problem, residuals

_AGAIN = "Restore it as it was, or call calibrate() again."
_OF_DATES = (
    "Dates must keep any time of day, and 01/02/2024 is read as January 2. If they were saved day "
    "first, read that column as text and convert it with pd.to_datetime(..., dayfirst=True)."
)
_WEIGHT_ROUNDING = 1e-4
_PRIME = 2**31 - 1


def _with_blanks_marked(values: Array) -> Array:
    """Replace NaN by a number that is far from all the other values."""
    blank = np.isnan(values)
    if not blank.any():
        return values
    return np.where(blank, -2 * np.abs(values[~blank]).max(initial=0) - 1, values)


class Marker:
    """Computes marks: checksums that reveal edits to a calibration's columns or weights.

    A mark does not depend on the rows' order, or on what the levels are called.
    """

    def __init__(self, rows: Rows) -> None:
        keys = rows.position % _PRIME * 48_271 + (
            0 if rows.cluster_order is None else rows.cluster_order
        )
        keys %= _PRIME
        self._salt = ((keys * keys + 16_807) % _PRIME * 48_271 % _PRIME % 2**16 + 2**15) / 2**16

    def mark(self, values: Array | Factor) -> float:
        if not isinstance(values, Factor):
            return float(self._salt @ _with_blanks_marked(values))
        sums = np.bincount(values.codes, self._salt * 2**16).astype(np.int64) % _PRIME
        return float((sums * sums % _PRIME).sum() % _PRIME)

    def fits(self, values: Array | Factor, mark: float, rounding: float = 1e-6) -> bool:
        """Whether values have this mark, allowing for each number to be rounded by so much."""
        if isinstance(values, Factor):
            return self.mark(values) == mark
        slack = rounding * np.linalg.norm(_with_blanks_marked(values)) + 1e-7 * abs(mark)
        return bool(np.isfinite(slack) and abs(self.mark(values) - mark) <= slack)


@dataclass(frozen=True)
class Model:
    calibration: Calibration
    matrix: Matrix
    base_weight: Array
    weight: Array
    clusters: Segments | None
    size: Array | None = None  # as ``size_scores`` gives it

    @cached_property
    def factors(self) -> list[tuple[Control, Factor]]:
        """The controls that have levels, each with its factor of the matrix."""
        controls = (control for control in self.calibration.controls if control.has_levels)
        return list(zip(controls, self.matrix.factors, strict=True))

    @property
    def _with_others(self) -> tuple[int, ...]:
        return tuple(i for i, (control, _) in enumerate(self.factors) if control.kind == AMONG)

    @cached_property
    def regression(self) -> Regression:
        matrix, pooled = self.matrix, self._with_others
        matched = matched_columns(matrix, pooled, self.weight) if pooled else None
        return Regression(matrix, self.base_weight, self.weight, self.clusters, matched, self.size)

    def covers(self, labels: Iterable[Hashable]) -> bool:
        """Whether one control has all these columns."""
        texts = set(map(as_text, labels))
        return any(
            control.is_exact and texts <= set(control.labels)
            for control in self.calibration.controls
        )

    def has_levels_of(self, label: Hashable) -> bool:
        """Whether the user's targets are for the levels of a column, a blank being one of them."""
        controls = self.calibration.controls
        return any(x.kind in (LEVELS, AMONG) and as_text(label) in x.labels for x in controls)

    def pooled(self) -> list[Factor]:
        """The columns whose rare levels were pooled. The pool is the last level of each."""
        return [factor for control, factor in self.factors if control.apart is not None]

    @cached_property
    def _problem(self) -> Problem:
        totals, record = self.matrix.totals(self.weight), self.calibration
        return Problem(self.matrix, totals, record.calibrated, record.bounds, self._with_others)

    def among(self, places: Array, base: Array) -> Problem:
        """The problem of reaching the same totals or shares with some rows, of these weights."""
        scale = base.sum() / self.base_weight.sum() if self.calibration.keeps_size else 1
        totals = self._problem.totals * scale
        return replace(self._problem, matrix=self.matrix.take(places), totals=totals)

    def replicate(self, factors: Array, number: int) -> Array:
        """Calibrate a replicate's base weights to the sample's totals."""
        base = self.base_weight * factors
        problem = self._problem
        if self.size is not None:
            problem = replace(problem, totals=problem.totals * (1 + self.size @ (factors - 1)))
        found = problem.solve(base)
        if not found.is_matched:  # bounds that suit the sample can be too tight for a replicate
            found = replace(problem, method="raking", bounds=(0, np.inf)).solve(base)
        if not found.is_matched or found.ratios.min() <= 0:
            by_raking = "with method='raking', " * (self.calibration.calibrated != "raking")
            raise SyssampError(
                f"Replicate {number} cannot be calibrated with positive weights. Calibrate the "
                f"sample again: {by_raking}with bounds above 0, such as (0.1, 10), or on fewer "
                "columns."
            )
        return np.asarray(base * found.ratios)


def _column(frame: pd.DataFrame, text: str, *, verbatim: bool = False) -> pd.Series:
    if (label := label_spelt(frame, text)) is not None:
        return column(frame, "calibration", label, verbatim=verbatim)
    raise SyssampError(
        f"This sample was calibrated on {show(text)}, and its intervals need that column, but it "
        f"has been dropped or renamed. {_AGAIN}"
    )


def _amounts(series: pd.Series) -> Array:
    """Read numbers or times, also where a file has turned the times into text."""
    if (values := as_amounts(series)) is not None:
        return values
    text = series.astype(object)
    to_dates = partial(pd.to_datetime, utc=True, format="mixed")
    parsers: list[Callable[[pd.Series], Any]] = [pd.to_numeric, pd.to_timedelta, to_dates]
    for parse in parsers:
        with suppress(ValueError, TypeError):
            if (values := as_amounts(parse(text))) is not None:
                return values
    try:
        return floats(series)
    except SyssampError as error:
        if comma_hint(series):
            raise
        raise SyssampError(
            f"{error} If it holds dates, convert it with pd.to_datetime, and give their format=."
        ) from None


def read_control(
    frame: pd.DataFrame, rows: Rows, control: Control, *, verbatim: bool = False
) -> Array | Factor:
    """A control's columns in the rows' order, before any pooling or filling."""
    keys = [_column(frame, label, verbatim=verbatim).iloc[rows.ilocs] for label in control.labels]
    if control.has_levels:
        return Factor(*group_codes(keys, sort=False))
    return floats(keys[0]) if control.kind == SUM else _amounts(keys[0])


def commonest_first(codes: Array, rows: Rows) -> Array:
    """The levels that occur, by falling number of rows. Ties go by position, and not by name."""
    by_position = np.argsort(rows.position, kind="stable")
    levels, firsts, counts = np.unique(codes[by_position], return_index=True, return_counts=True)
    return np.asarray(levels[np.lexsort((firsts, -counts))])


def listed_levels(codes: Array, has_share: Array, rows: Rows) -> int:
    """``Control.listed``, given each row's level and whether that has a share."""
    bits = np.bincount(codes, has_share)[commonest_first(codes, rows)] > 0
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _with_others_pooled(codes: Array, listed: int, rows: Rows) -> Factor:
    """Number the levels that have a share, and then the pool of all the others."""
    commonest = commonest_first(codes, rows)
    bits = np.array([*f"{listed:0{len(commonest)}b}"[::-1]])[: len(commonest)] == "1"
    numbers = np.empty_like(commonest)
    numbers[commonest] = np.where(bits, np.cumsum(bits) - 1, bits.sum())
    return Factor(numbers[codes], int(bits.sum()) + 1)


def with_gaps(values: Array) -> list[Array | Factor]:
    """Amounts with 0 for the missing ones, and a column that marks those if there are any."""
    blank = np.isnan(values)
    return [np.where(blank, 0, values), 1.0 * blank] if blank.any() else [values]


def _edited(frame: pd.DataFrame, control: Control) -> SyssampError:
    """The error for a control whose columns have lost their mark, with the likely causes."""
    causes = (
        "A file can do that too: it turns periods into text, a code such as '01' into 1 unless it "
        "is read with dtype=str for that column, and a level such as 'NA' into a blank unless it "
        "is read with keep_default_na=False."
    )
    has_numbers = _column(frame, control.labels[0]).dtype.kind in "fiu"
    if control.kind in (AMOUNT, FILLED) and not has_numbers:
        causes = f"A file can do that too, as it turns periods and dates into text. {_OF_DATES}"
    return SyssampError(
        f"This sample was calibrated on {' and '.join(map(show, control.labels))}, and a value "
        "there has been edited or rounded since, so its intervals would be wrong. "
        f"{causes} {_AGAIN}"
    )


def _as_marked(
    frame: pd.DataFrame, sample: Sample, control: Control, marker: Marker
) -> Array | Factor:
    """A control's values as they were calibrated on, with any rare levels pooled.

    ``guided`` tells SAS's 0 from a true 0, and so did every calibration up to version 0.3.0.
    """
    for verbatim in (False, True):
        values = read_control(frame, sample, control, verbatim=verbatim)
        if isinstance(values, Factor) and control.apart is not None:
            ranks = np.argsort(commonest_first(values.codes, sample))
            values = Factor(np.minimum(ranks, control.apart)[values.codes], control.apart + 1)
        if isinstance(values, Factor) and control.kind == AMONG:
            values = _with_others_pooled(values.codes, control.listed, sample)
        if marker.fits(values, control.mark):
            return values
    raise _edited(frame, control)


def _unedited(
    frame: pd.DataFrame, sample: Sample, control: Control, marker: Marker
) -> list[Array | Factor]:
    """The columns of the matrix that a control stands for."""
    values = _as_marked(frame, sample, control, marker)
    if isinstance(values, Factor) or control.kind != FILLED:
        return _unpooled(control, values)
    # Blanks were filled with the frame's mean. After calibration, that is the weighted mean of
    # the rows that have a value.
    blank = np.isnan(values)
    return [np.where(blank, np.average(values[~blank], weights=sample.weight[~blank]), values)]


def _unpooled(control: Control, values: Array | Factor) -> list[Array | Factor]:
    """Columns that span a control's own, whichever rows they were pooled or filled from."""
    return [values] if isinstance(values, Factor) or control.kind == SUM else with_gaps(values)


def _follow_columns(frame: pd.DataFrame, rows: Rows, record: Calibration, ratios: Array) -> bool:
    """Whether the ratios of the weights are a function of the columns, of the method's form."""
    try:
        controls = [control for control in record.controls if not control.is_of_all]
        values = [
            x
            for control in controls
            for x in _unpooled(control, read_control(frame, rows, control, verbatim=True))
        ]
    except SyssampError:  # without its columns, nothing can be told
        return True
    matrix, _ = as_matrix(values or [np.ones(len(ratios))], counts_rows=True)
    low, high = record.bounds
    inside = 1.0 * ((ratios > max(low, 0) * 1.001) & (ratios < high * 0.999))
    if not (inside.any() and np.isfinite(matrix.numbers).all()):
        return True
    linear = np.log(np.where(inside, ratios, 1)) if record.calibrated == "raking" else ratios
    return bool(np.abs(inside * residuals(matrix, inside, linear)).max() < 10 * _WEIGHT_ROUNDING)


def has_its_weights(record: Calibration, rows: Rows) -> bool:
    """Whether a calibration's rows are all there, with the weights that it gave them."""
    is_whole = rows.strata.total == record.allkept[0]
    return bool(is_whole and Marker(rows).fits(rows.weight, record.mark[0], _WEIGHT_ROUNDING))


def has_edited_weights(frame: pd.DataFrame, scheme: Scheme, rows: Rows) -> bool:
    """Whether a calibrated sample's weights are neither as calibrated nor its base weights."""
    record, base = scheme.calibration, rows.base_weight
    if record is None or base is None or np.allclose(rows.weight, base, rtol=_WEIGHT_ROUNDING):
        return False
    if rows.strata.total == record.allkept[0]:
        return not has_its_weights(record, rows)
    return not _follow_columns(frame, rows, record, divide(rows.weight, base))  # rows are absent


def staleness(sample: Sample, calibration: Calibration, marker: Marker) -> Finding | None:
    """The reason, if there is one, why variances cannot allow for a sample's calibration."""
    if sample.absent:
        return Finding.of("stale-calibration", rows=sample.absent)
    if not marker.fits(sample.weight, calibration.mark[0], _WEIGHT_ROUNDING):
        return Finding.of("stale-calibration/weights")
    return None


def read_model(frame: pd.DataFrame, sample: Sample) -> tuple[Model | None, Finding | None]:
    """The calibration, if the sample has one, or else the reason to hold its weights fixed."""
    calibration = sample.scheme.calibration
    if calibration is None or sample.base_weight is None:
        return None, None
    marker, controls = Marker(sample), calibration.controls
    if (stale := staleness(sample, calibration, marker)) is not None:
        return None, stale
    values = [
        x
        for control in controls
        if not control.is_of_all
        for x in _unedited(frame, sample, control, marker)
    ]
    matrix, _ = as_matrix(
        values or [np.ones(len(sample.weight))], counts_rows=controls[0].is_of_all
    )
    clusters = None if sample.clusters is None else sample.clusters.inner.strata
    size = size_scores(sample, sample.base_weight) if calibration.keeps_size else None
    return Model(calibration, matrix, sample.base_weight, sample.weight, clusters, size), None


def has_guides(scheme: Scheme, controls: Iterable[Control]) -> bool:
    """Whether ``guided`` drew these rows, and the controls have all the columns that it used."""
    guides = {label for _, label in scheme.guided_by}
    matched = {label for control in controls for label in control.labels}
    return bool(guides) and guides <= matched and scheme.stage is None


def guides_of(sample: Sample, model: Model | None) -> Matrix | None:
    """The columns that ``guided`` drew the sample by, if it is calibrated on them all."""
    return model.matrix if model and has_guides(sample.scheme, model.calibration.controls) else None
