"""``replicate_weights``: the sample's weights, varied as a new draw would vary them."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.limits import free_memory
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.replicates import doubt_about_order, open_replicates, replicate_factors
from pdsyssamp.stored.columns import WEIGHT
from pdsyssamp.stored.read import find_columns, has_no_weight
from pdsyssamp.stored.write import labels_beside
from pdsyssamp.variance.replicates import read_matrix


def _weights(analysis: Analysis, matrix: Array) -> Array:
    """The weights of the frame's rows, with shape (replicates, rows)."""
    frame = analysis.frame
    sample = analysis.sample
    replicates = open_replicates(analysis, sample, matrix)
    weights = np.empty((len(matrix), len(frame)))
    # Blank rows stay blank.
    unused = np.where(has_no_weight(find_columns(frame)[WEIGHT]), 0, np.nan)
    rows = slice(None) if sample.source is None else sample.source
    for number in with_progress(range(len(matrix)), "Replicating", " replicates"):
        weights[number] = unused
        weights[number, rows] = sample.weight * replicate_factors(analysis, replicates, number)
    return weights


def replicate_weights(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Build one column of weights a replicate, if memory can hold them."""
    matrix = read_matrix(count)
    analysis = open_analysis(frame, read_request())
    size = 8 * len(matrix) * len(frame)
    free = free_memory()
    is_short = free is not None and size > free
    weights = None
    if not is_short:
        with suppress(MemoryError):
            weights = _weights(analysis, matrix)
    if weights is None:
        room = (
            f"only {free / 1e9:,.2f} GB is free" if free and is_short else "that much is not free"
        )
        raise SyssampError(
            f"replicates={len(matrix)} takes {size / 1e9:,.2f} GB for {plural(len(frame), 'row')}, "
            f"and {room}. Pass fewer replicates, or use estimate_with(), which holds one replicate "
            "at a time."
        )
    if Trait.ASSUMED_ORDER in analysis.sample.scheme.traits:
        analysis.report.add(doubt_about_order(frame, analysis.sample))
    analysis.report.warn()
    names = labels_beside(frame, [f"repweight_{number}" for number in range(1, len(matrix) + 1)])
    return pd.DataFrame(weights.T, index=frame.index.copy(), columns=names, copy=False)
