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
from pdsyssamp.variance.replicates import Signs, read_matrix


def _weights(analysis: Analysis, matrix: Array) -> Array:
    """The weights of the frame's rows, with shape (replicates, rows)."""
    frame, parts, signs = analysis.frame, analysis.parts, Signs(matrix)
    weights = np.empty((len(matrix), len(frame)))
    # Blank rows stay blank.
    weights[:] = np.where(has_no_weight(find_columns(frame)[WEIGHT]), 0, np.nan)
    blocks = []
    for place, own in analysis.of_blocks().items():
        rows = own.sample.source if parts is None else own.sample.arrange(parts.blocks[place].ilocs)
        replicates = open_replicates(own, own.sample, signs)
        blocks.append((own, replicates, slice(None) if rows is None else rows))
    for number in with_progress(range(len(matrix)), "Replicating", " replicates"):
        for own, replicates, places in blocks:
            weights[number, places] = own.sample.weight * replicate_factors(own, replicates, number)
    return weights


def replicate_weights(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Build one column of weights a replicate, if memory can hold them."""
    matrix = read_matrix(count)
    analysis = open_analysis(frame, read_request(), apart=True)
    if Trait.REPLICATE_WEIGHTS in analysis.sample.scheme.traits:
        raise SyssampError(
            "This survey came with replicate weights, and replicate_weights() cannot build others "
            "without its strata and clusters. Use the columns that you named in as_survey(), or "
            "estimate_with(), which uses them."
        )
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
    for own in analysis.of_blocks().values():
        if Trait.ASSUMED_ORDER in own.sample.scheme.traits:
            own.report.add(doubt_about_order(own.frame, own.sample))
    analysis.report.warn()
    names = labels_beside(frame, [f"repweight_{number}" for number in range(1, len(matrix) + 1)])
    return pd.DataFrame(weights.T, index=frame.index.copy(), columns=names, copy=False)
