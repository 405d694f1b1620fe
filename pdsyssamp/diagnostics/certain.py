"""Whether a row that was drawn for certain, and has no answer, could move an estimate.

Such a row stands for itself alone, so it matters only if its value may be huge. The columns that
made it certain show that: a row may also be certain for being one of a rare level.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.bias import of_units
from pdsyssamp.sample.sample import Sample
from pdsyssamp.weighting.calibration.matrix import Matrix, as_matrix


def lacks_certain(sample: Sample, answered: Array) -> bool:
    """Whether a row or cluster that was taken for its size has no answer."""
    answered = of_units(sample, answered)
    units = sample.units
    lost = units.strata.sum(answered & units.is_certain) < units.certain
    return bool((lost & (units.pattern.size_step > 0)).any())


def are_sizes(sample: Sample, weight: Array, numbers: Array) -> Array:
    """Which columns of ``numbers``, with shape (rows, columns), give the draw these weights."""
    sizes = sample.pattern.size_step[sample.strata.ids] / weight
    matches = np.isclose(numbers, sizes[:, None], rtol=1e-7, atol=0)
    return np.asarray(matches[~sample.is_certain].all(axis=0))


def numbers_of(frame: pd.DataFrame, sample: Sample) -> Array:
    """The frame's numeric columns in the sample's order, with shape (rows, columns)."""
    return sample.arrange(frame.select_dtypes("number").to_numpy(float, na_value=np.nan))


def size_matrix(frame: pd.DataFrame, sample: Sample) -> Matrix | None:
    """The column that ``pps`` drew by, if the sample still has it."""
    numbers = numbers_of(frame, sample)
    weight = sample.weight if sample.base_weight is None else sample.base_weight
    sizes = numbers[:, are_sizes(sample, weight, numbers) & np.isfinite(numbers).all(axis=0)]
    return as_matrix(list(sizes.T), counts_rows=True)[0] if sizes.size else None


def outlying(matrix: Matrix, others: Array) -> Array:
    """How many times further out each row lies than any of the ``others``, in some amount."""
    distance = np.abs(matrix.numbers)
    furthest = distance[:, others].max(axis=1, keepdims=True, initial=0)
    return np.asarray(divide(distance, furthest, np.inf).max(axis=0, initial=1, where=distance > 0))


def largest_residuals(matrix: Matrix, weight: Array, residuals: Array) -> Array:
    """For all the sample's rows: how far from its domain's mean the value could well lie.

    That is what the columns predict, plus the largest error of such a prediction among the
    rows that answered, which alone have a ``weight``. The error is taken to grow with the distance
    beyond those rows.
    """
    answered = weight > 0
    fitted = matrix.fitted(weight, residuals)
    error = np.abs(residuals - fitted)[answered].max()
    reach = np.minimum(outlying(matrix, answered), 1e100)  # so that an error of 0 stays 0
    return np.asarray(np.abs(fitted) + error * reach)


def lacks_outlying(sample: Sample, answered: Array, matrix: Matrix) -> bool:
    """Whether a certain row without an answer lies beyond the ordinary rows that answered."""
    is_certain = sample.is_certain
    return bool((outlying(matrix, answered & ~is_certain)[is_certain & ~answered] > 1).any())
