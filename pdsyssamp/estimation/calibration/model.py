"""Reading a calibration back from a sample, for variances and replicates."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats, group_codes
from pdsyssamp.core.errors import SyssampError, plural, show, warn
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.calibration import ROWS, SUM, Calibration, Term
from pdsyssamp.estimation.calibration.columns import Marker, as_matrix, as_text
from pdsyssamp.estimation.calibration.solve import Problem
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import WEIGHT
from pdsyssamp.variance.adjusted import Regression
from pdsyssamp.variance.matrix import Factor, Matrix

_AGAIN = "Restore it as it was, or call calibrate() again."
_WEIGHT_ROUNDING = 1e-4


@dataclass(frozen=True)
class Model:
    calibration: Calibration
    matrix: Matrix
    base_weight: Array
    weight: Array
    clusters: Segments | None

    @cached_property
    def regression(self) -> Regression:
        return Regression(self.matrix, self.base_weight, self.weight, self.clusters)

    def covers(self, labels: Iterable[Hashable]) -> bool:
        """Whether one term has all these columns."""
        texts = set(map(as_text, labels))
        return any(texts <= set(term.labels) for term in self.calibration.terms)

    @cached_property
    def _problem(self) -> Problem:
        totals, record = self.matrix.totals(self.weight), self.calibration
        return Problem(self.matrix, totals, record.calibrated, record.bounds)

    def replicate(self, factors: Array, number: int) -> Array:
        """Calibrate a replicate's base weights to the sample's totals."""
        base = self.base_weight * factors
        found = self._problem.solve(base)
        if not found.is_matched:  # bounds that suit the sample can be too tight for a replicate
            found = replace(self._problem, method="raking", bounds=(0, np.inf)).solve(base)
        if not found.is_matched or found.ratios.min() <= 0:
            by_raking = "with method='raking', " * (self.calibration.calibrated != "raking")
            raise SyssampError(
                f"Replicate {number} cannot be calibrated with positive weights. Calibrate the "
                f"sample again: {by_raking}with bounds above 0, such as (0.1, 10), or on fewer "
                "columns."
            )
        return np.asarray(base * found.ratios)


def _column(frame: pd.DataFrame, text: str) -> pd.Series:
    # One part of a nested header names a column whose other parts are empty.
    labels = [label for label in (*frame.columns, *frame.index.names) if label is not None]
    for spelling in (str, str.casefold):  # databases change the case, and the mark still tells
        for label in labels:
            if spelling(as_text(label)).rstrip(",") == spelling(text).rstrip(","):
                return column(frame, "calibration", label)
    raise SyssampError(
        f"This sample was calibrated on {show(text)}, and its intervals need that column, but it "
        f"has been dropped or renamed. {_AGAIN}"
    )


def _values(frame: pd.DataFrame, sample: Sample, term: Term, marker: Marker) -> Array | Factor:
    keys = [_column(frame, label).iloc[sample.ilocs] for label in term.labels]
    values = floats(keys[0]) if term.kind == SUM else Factor(*group_codes(keys, sort=False))
    if not marker.fits(values, term.mark):
        raise SyssampError(
            f"This sample was calibrated on {' and '.join(map(show, term.labels))}, and a value "
            f"there has been edited or rounded since, so its intervals would be wrong. {_AGAIN}"
        )
    return values


def read_model(frame: pd.DataFrame, sample: Sample) -> Model | None:
    """None if the sample was not calibrated, or if its weights must be held fixed."""
    calibration = sample.scheme.calibration
    if calibration is None or sample.base_weight is None:
        return None
    if sample.absent:
        warn(
            f"The sample has lost {plural(sample.absent, 'row')} since it was calibrated, so its "
            "weights are held fixed, and the interval ignores the calibration. For a part of the "
            "frame, keep all rows and pass where=. For nonresponse, call calibrate() again."
        )
        return None
    marker, terms = Marker(sample), calibration.terms
    if not marker.fits(sample.weight, calibration.mark[0], _WEIGHT_ROUNDING):
        warn(
            f"{WEIGHT} has been changed or rounded since the sample was calibrated, so it is held "
            "fixed, and the interval ignores the calibration. To limit the weights, call "
            "calibrate() again with bounds=."
        )
        return None
    values = [_values(frame, sample, term, marker) for term in terms if term.kind != ROWS]
    matrix, _ = as_matrix(values, counts_rows=terms[0].kind == ROWS)
    clusters = None if sample.clusters is None else sample.clusters.inner.strata
    return Model(calibration, matrix, sample.base_weight, sample.weight, clusters)
