"""``declare(cluster=)``: rows in clusters that were drawn elsewhere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, group_codes, labels, rows_of
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Segments, group_order
from pdsyssamp.core.types import Labels
from pdsyssamp.designs.declared import Declaration
from pdsyssamp.designs.declared.weights import cluster_weights
from pdsyssamp.designs.stage import Stage
from pdsyssamp.frame.ordering import Ordering, refuse_empty
from pdsyssamp.sample.rewrite import rewritten
from pdsyssamp.stored.columns import (
    CLUSTER_DRAWN,
    CLUSTER_ORDER,
    CLUSTER_SIZE,
    DESIGN,
    POSITION,
    WEIGHT,
)
from pdsyssamp.stored.write import refuse_sample


def declare_clusters(
    frame: pd.DataFrame, declaration: Declaration, by: Labels | None, cluster: Labels
) -> pd.DataFrame:
    """Mark rows as the members of clusters that were drawn in order of first appearance."""
    refuse_sample(frame)
    refuse_empty(len(frame))
    keys = [column(frame, "cluster", label) for label in labels("cluster", cluster)]
    for key in keys:
        if key.hasnans:
            missing = rows_of(key, key.isna().to_numpy())
            raise SyssampError(f"cluster is missing in {missing}. Give every row its cluster.")
    keys += [] if by is None else [column(frame, "by", label) for label in labels("by", by)]
    codes, count = group_codes(keys, sort=False)
    members, runs = group_order(codes, count), Segments(np.bincount(codes))
    listing = Ordering(by).list_frame(frame.take(members[runs.starts]))
    selection = declaration.of_clusters(listing)
    scheme, picks = selection.scheme, selection.picks(listing)
    picks[POSITION] = listing.positions(picks[POSITION])
    place = np.argsort(picks[POSITION])[codes]
    values = {name: x[place] for name, x in picks.items()}
    values[CLUSTER_SIZE] = values[CLUSTER_DRAWN] = runs.counts[codes]
    values[CLUSTER_ORDER] = np.empty_like(codes)
    values[CLUSTER_ORDER][members] = runs.within()
    of_cluster = values[WEIGHT]
    if declaration.weight is not None:
        values[WEIGHT] = cluster_weights(frame, declaration.weight)
    differs = ~np.isclose(values[WEIGHT], of_cluster, rtol=1e-3)
    is_whole = np.bincount(values[DESIGN], differs) == 0
    second = Stage.of("declared", np.bincount(values[DESIGN]), whole=is_whole.astype(np.int64))
    return rewritten(frame, np.arange(len(frame)), values, replace(scheme, stage=second))
