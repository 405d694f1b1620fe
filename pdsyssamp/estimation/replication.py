"""Replicate weights for a user's frame."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats
from pdsyssamp.core.errors import show, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.calibration.model import Model, read_model
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.write import labels_beside
from pdsyssamp.variance import scores
from pdsyssamp.variance.clusters import lay_out_whole
from pdsyssamp.variance.formulas import FORMULAS
from pdsyssamp.variance.replicates import factors, read_matrix
from pdsyssamp.variance.uncertainty import uncertainty

_COLUMNS, _FALSE_ALARMS = 50, 0.001


def _doubt_starts(frame: pd.DataFrame, sample: Sample) -> None:
    """Warn of a column whose starts differ by far more than random rows would."""
    from scipy.special import chdtri

    layout = lay_out_whole(sample)
    numbers = (
        without_stored(frame)
        .select_dtypes(["number", "bool"], exclude="timedelta")
        .iloc[:, :_COLUMNS]
    )
    for label, column in numbers.items():
        values = sample.arrange(floats(column))
        if not (known := np.abs(values) < 1e80).any():
            continue
        scored = scores.mean(layout, np.where(known, values, values[known].mean()))
        starts, rows = (
            uncertainty(layout, scored, FORMULAS[name]) for name in ("replicate", "srs")
        )
        dof = max(starts.dof[0], 1)
        if (
            starts.variance[0]
            > rows.variance[0] * chdtri(dof, _FALSE_ALARMS / numbers.shape[1]) / dof
        ):
            warn(
                f"This sample's starts differ in {show(label)} by more than chance, as a cycle in "
                "the frame makes them. Replicate weights follow the order of the rows and cannot "
                "see that, so their intervals may be far too short. Use estimate(), or draw with "
                "linear(n=, jitter=True)."
            )
            return


def replicates_of(
    frame: pd.DataFrame, sample: Sample, model: Model | None, matrix: Array
) -> Iterator[Array]:
    """Each replicate's weights, in the sample's order."""
    lines = factors(sample, matrix).T
    if Trait.REPLICATES in sample.scheme.traits:
        _doubt_starts(frame, sample)
    if model is None:
        return (sample.weight * line for line in lines)
    return (model.replicate(line, number) for number, line in enumerate(lines, 1))


def replicate_weights(frame: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """Build one column of weights a replicate."""
    matrix, sample = read_matrix(replicates), read_sample(frame)
    weights = np.full((len(matrix), len(frame)), np.nan)  # blank rows stay blank
    rows = slice(None) if sample.source is None else sample.source
    for line, own in zip(
        weights, replicates_of(frame, sample, read_model(frame, sample), matrix), strict=True
    ):
        line[rows] = own
    names = labels_beside(frame, [f"repweight_{number}" for number in range(1, len(matrix) + 1)])
    return pd.DataFrame(weights.T, index=frame.index, columns=names, copy=False)
