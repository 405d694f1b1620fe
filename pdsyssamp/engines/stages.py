"""Cluster samples: drawing a second stage, and declaring clusters that were drawn elsewhere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.columns import column, group_codes, labels, rows_of
from pdsyssamp.core.errors import SyssampError, first_few, plural, show, warn
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.core.types import Labels, RandomState
from pdsyssamp.designs import stage
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.declared import Declaration
from pdsyssamp.designs.declared.weights import cluster_weights
from pdsyssamp.designs.stage import Stage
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
    ORDER,
    POSITION,
    WEIGHT,
)
from pdsyssamp.stored.rows import Rows
from pdsyssamp.stored.values import checked
from pdsyssamp.stored.write import refuse_sample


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
    firsts = np.empty(len(found), dtype=np.int64)
    firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    for name, values in {DESIGN: stratum, WEIGHT: checked(stored[WEIGHT], WEIGHT)}.items():
        if (differs := values != values[firsts][codes]).any():
            raise SyssampError(
                f"{name} differs between the rows of one cluster, in "
                f"{rows_of(stored[name], differs)}. Merge one sample with its listing, and change "
                "no weights before subsample()."
            )
    return codes, firsts


def _unlisted(own: pd.DataFrame, sizes: Array, firsts: Array) -> Array:
    """The clusters for which a left merge found nothing: one row, blank where no listed row is."""
    alone = firsts[sizes == 1]
    lacking = np.zeros(len(sizes), dtype=bool)
    if not len(alone) or not (gaps := own.iloc[alone].isna().to_numpy()).any():
        return lacking
    suspect = np.flatnonzero(gaps.any(axis=0))
    everywhere = own.iloc[:, suspect].isna().sum().to_numpy()
    # Every column of the listing is blank there, and it is the last that a merge adds.
    never_else = suspect[everywhere == gaps[:, suspect].sum(axis=0)]
    lacking[sizes == 1] = gaps[:, never_else].any(axis=1) & gaps[
        :, never_else.max(initial=0) :
    ].all(axis=1)
    return lacking


def _warn_of_lacking(own: pd.DataFrame, blank: Array, scheme: Scheme, first: Rows) -> None:
    absent = scheme.sample_size - first.strata.total
    names = []
    if len(blank):
        keys = [c for _, c in own.iloc[blank].items() if c.notna().all()][:1]
        names += [f"{key.name} {first_few(key)}" for key in keys]
    if absent:
        drawn = Segments(scheme.n)
        places = np.setdiff1d(
            np.arange(drawn.total), first.order + first.strata.spread(drawn.starts)
        )
        for place in places[:5]:
            stratum = f" of stratum {scheme.stratum_numbers[drawn.ids[place]]}" * bool(
                scheme.numbering
            )
            names.append(f"{ORDER} {place - drawn.starts[drawn.ids[place]]}{stratum}")
        names += ["more"] * (absent > len(places[:5]))
    warn(
        f"The listing lacks {plural(absent + len(blank), 'drawn cluster')}: {', '.join(names)}. "
        + "Merge with how='left' to see them by name. " * bool(absent)
        + "List their rows if they have any. Otherwise pass missing='reweight' to estimate() if "
        "they could not be listed, or missing='domain' if they are empty."
    )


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
    is_listed = ~_unlisted(own, sizes, firsts)
    if first.strata.total < scheme.sample_size or not is_listed.all():
        _warn_of_lacking(own, firsts[~is_listed], scheme, first)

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
