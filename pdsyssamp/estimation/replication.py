"""Replicate weights for a user's frame."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.sample.read import read_sample
from pdsyssamp.stored.write import labels_beside
from pdsyssamp.variance.replicates import factors, read_matrix


def replicate_weights(frame: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """Build one column of weights a replicate."""
    matrix, sample = read_matrix(replicates), read_sample(frame)
    weights = np.full((len(frame), len(matrix)), np.nan)  # blank rows stay blank
    rows = slice(None) if sample.source is None else sample.source
    weights[rows] = sample.weight[:, None] * factors(sample, matrix)
    names = [f"repweight_{number}" for number in range(1, len(matrix) + 1)]
    return pd.DataFrame(weights, index=frame.index, columns=labels_beside(frame, names), copy=False)
