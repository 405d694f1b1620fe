"""``subsample``: drawing a second stage within the clusters of a merged sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.columns import first_rows, rows_of
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.core.types import Labels, RandomState
from pdsyssamp.designs import stage
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.stage import Stage
from pdsyssamp.engines.unlisted import unlisted, warn_of_lacking
from pdsyssamp.frame.ordering import Ordering, refuse_empty
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.steps import read_interval
from pdsyssamp.sample.read import read_scheme, read_stored, stored_frame
from pdsyssamp.sample.rewrite import rewritten, without_stored
from pdsyssamp.stored.columns import (
    CLUSTER_DRAWN,
    CLUSTER_ORDER,
    CLUSTER_SIZE,
    DESIGN,
    POSITION,
    WEIGHT,
)
from pdsyssamp.stored.values import checked


def _require_first_stage(scheme: Scheme) -> None:
    if scheme.stage is not None:
        raise SyssampError(
            "This sample has clusters already, and a third stage is not supported. To keep fewer "
            "rows, draw the second stage again from the merged listing."
        )
    if scheme.calibration is not None:
        raise SyssampError(
            "A calibrated sample cannot be a first stage. Call subsample() on the sample as it was "
            "drawn, and calibrate the result."
        )
    if Trait.LINE not in scheme.traits:
        raise SyssampError(
            f"subsample needs a first stage along a line, and this is a {scheme.KIND} sample. "
            "Draw the clusters with linear() or pps(), which take spread= for coordinates."
        )


def _find_clusters(stored: pd.DataFrame) -> tuple[Array, Array]:
    """Each row's cluster by first appearance, and each cluster's first row."""
    scheme, stratum = read_scheme(stored[DESIGN])
    _require_first_stage(scheme)
    codes, found = pd.factorize(checked(stored[POSITION], POSITION))
    if len(found) == len(codes):
        raise SyssampError(
            f"No two rows share a {POSITION}, so there are no clusters to draw from. First merge "
            "the sample with a listing of each cluster's rows: sample.merge(listing, on=...)."
        )
    firsts = first_rows(codes, len(found))
    for name, values in {DESIGN: stratum, WEIGHT: checked(stored[WEIGHT], WEIGHT)}.items():
        if (differs := values != values[firsts][codes]).any():
            raise SyssampError(
                f"{name} differs between the rows of one cluster, in "
                f"{rows_of(stored[name], differs)}. Merge one sample with its listing, and change "
                "no weights before subsample()."
            )
    return codes, firsts


def _intervals(k: object, n: object, sizes: Array) -> tuple[Array, Array]:
    if k is not None and n is not None:
        raise SyssampError(f"Pass k or n, not both; got k={show(k)} and n={show(n)}.")
    if n is not None:
        return sizes, np.minimum(sizes, whole("n", n))
    top, per = (1, 1) if k is None else read_interval("k", k)
    return np.full(len(sizes), top), np.full(len(sizes), per)


def _members(frame: pd.DataFrame, codes: Array, count: int, order_by: Labels | None) -> Array:
    """The rows, cluster after cluster and sorted within each. Codes of ``count`` come last."""
    if order_by is None:
        return group_order(codes, count + 1)
    ranked = Ordering(order_by=order_by).list_frame(frame).positions(np.arange(len(frame)))
    return np.asarray(ranked[group_order(codes[ranked], count + 1)])


def subsample(
    frame: pd.DataFrame, k: object, n: object, order_by: Labels | None, random_state: RandomState
) -> pd.DataFrame:
    """Draw within each cluster. The rows come cluster after cluster, as the frame has those."""
    rng, (stored, filled) = generator(random_state), stored_frame(frame)
    refuse_empty(len(stored))
    frame = frame if filled is None else frame.take(filled)
    codes, firsts = _find_clusters(stored)
    own, sizes = without_stored(frame), np.bincount(codes)
    scheme, first = read_stored(stored.take(firsts))
    is_listed = ~unlisted(own, codes, firsts)
    if first.strata.total < scheme.sample_size or not is_listed.all():
        warn_of_lacking(own, firsts[~is_listed], scheme, first)

    # Starts are dealt in the design's order, which no merge can change.
    by_design = (
        first.ilocs[np.lexsort((first.order, first.strata.ids))] if scheme.slotted else first.ilocs
    )
    listed = by_design[is_listed[by_design]]
    number = np.full(len(sizes), len(listed))
    number[listed] = np.arange(len(listed))
    members, sizes = _members(frame, number[codes], len(listed), order_by), sizes[listed]
    top, per = _intervals(k, n, sizes)
    drawn, ranks, interval = stage.select(sizes, top, per, rng)
    ilocs = members[ranks + drawn.spread(Segments(sizes).starts)]

    in_first = np.empty(len(firsts), dtype=np.int64)
    in_first[first.ilocs] = np.arange(len(firsts))
    cluster = in_first[listed]
    values = {name: x[cluster] for name, x in first.columns(scheme.value_columns).items()}
    values |= {WEIGHT: values[WEIGHT] * interval, CLUSTER_SIZE: sizes, CLUSTER_DRAWN: drawn.counts}
    values[DESIGN] = first.strata.ids[cluster]
    rows = np.bincount(values[DESIGN], drawn.counts - 1, len(scheme)).astype(np.int64) + scheme.n
    step = None if k is None else np.full(len(scheme), top[0] / per[0])
    second = Stage.of("drawn", rows, scheme.sample_size - scheme.n.sum(), step=step)
    values = {name: np.repeat(x, drawn.counts) for name, x in values.items()}
    values[CLUSTER_ORDER] = drawn.within()
    if (listed[1:] < listed[:-1]).any():
        order = group_order(listed[drawn.ids], len(firsts))
        ilocs, values = ilocs[order], {name: x[order] for name, x in values.items()}
    return rewritten(frame, ilocs, values, replace(scheme, stage=second))
