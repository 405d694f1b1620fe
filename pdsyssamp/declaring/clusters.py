"""Rows in clusters that were drawn elsewhere: ``declare(cluster=)``, and what as_survey shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import LARGEST
from pdsyssamp.core.columns import column, first_rows, group_codes, labels, rows_of
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.core.types import Labels
from pdsyssamp.designs.declared import Declaration
from pdsyssamp.designs.declared.labels import empty_labels
from pdsyssamp.designs.declared.weights import cluster_weights, look_relative
from pdsyssamp.designs.stage import SAME_WEIGHT, Stage
from pdsyssamp.findings import Finding, warn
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


def complete_keys(frame: pd.DataFrame, name: str, given: object, noun: str) -> list[pd.Series]:
    """The columns that the argument ``name`` lists, none of which may have a blank."""
    keys = [column(frame, name, label) for label in labels(name, given)]
    for key in keys:
        if key.hasnans:
            missing = rows_of(key, key.isna().to_numpy())
            raise SyssampError(f"{name} is missing in {missing}. Give every row its {noun}.")
    return keys


def ranks_within(codes: Array, runs: Segments) -> Array:
    """Each element's rank among those of its code. ``runs`` counts the codes."""
    if (codes[1:] >= codes[:-1]).all():
        return runs.within()
    ranks = np.empty(len(codes), dtype=np.int64)
    ranks[group_order(codes, len(runs))] = runs.within()
    return ranks


def are_whole(codes: Array, weights: Array, of_cluster: Array) -> Array:
    """For each cluster: whether its rows weigh what it does, which shows that it has no others."""
    differs = np.abs(weights / of_cluster[codes] - 1) > SAME_WEIGHT
    return np.asarray(np.bincount(codes[differs], minlength=len(of_cluster)) == 0)


def member_columns(
    codes: Array, runs: Segments, weights: Array, is_sized: Array
) -> dict[str, Array]:
    """The columns that place rows in their clusters. ``runs`` counts the rows of each.

    The clusters in ``is_sized`` were certain and then subsampled, so their rows' weights sum to
    their size. Nothing tells the size of any other, which is taken to be its rows here.
    """
    drawn = runs.counts[codes]
    sizes = drawn.copy()
    if is_sized.any():
        sums = np.clip(np.round(np.bincount(codes, weights)), runs.counts + 1, LARGEST)
        sizes = np.where(is_sized, sums.astype(np.int64), runs.counts)[codes]
    return {CLUSTER_SIZE: sizes, CLUSTER_DRAWN: drawn, CLUSTER_ORDER: ranks_within(codes, runs)}


def _earlier_stage(keys: list[pd.Series], strata: list[pd.Series], clusters: int) -> Finding | None:
    """Find one of several columns that groups the clusters, as an earlier stage would."""
    if len(keys) < 2:
        return None
    fewest = group_codes(strata, sort=False)[1] if strata else 1
    for key in keys[:-1]:
        count = group_codes([key, *strata], sort=False)[1]
        if fewest < count < clusters:
            return Finding.of("nested-clusters", key.name, clusters=clusters, count=count)
    return None


def declare_clusters(
    frame: pd.DataFrame, declaration: Declaration, by: Labels | None, cluster: Labels
) -> pd.DataFrame:
    """Mark rows as the members of clusters that were drawn in order of first appearance."""
    refuse_sample(frame)
    refuse_empty(len(frame))
    keys = complete_keys(frame, "cluster", cluster, "cluster")
    names = [] if by is None else labels("by", by)
    strata = [column(frame, "by", label, verbatim=True) for label in names]  # as Ordering has them
    codes, count = group_codes([*keys, *strata], sort=False)
    listing = Ordering(by).list_frame(frame.take(first_rows(codes, count)))
    selection = declaration.of_clusters(listing)
    scheme, picks = selection.scheme, selection.picks(listing)
    picks[POSITION] = listing.positions(picks[POSITION])
    place = np.argsort(picks[POSITION])
    clusters = {name: x[place] for name, x in picks.items()}
    values = {name: x[codes] for name, x in clusters.items()}
    if declaration.weight is not None:
        values[WEIGHT] = cluster_weights(frame, declaration.weight)
    weights = values[WEIGHT]
    is_whole = np.zeros(count, dtype=bool)
    if clusters[WEIGHT].all():  # neither N nor k was given if the clusters have no weights
        is_whole = are_whole(codes, weights, clusters[WEIGHT])
    is_sized = (clusters[WEIGHT] == 1) & ~is_whole & (not look_relative(weights))
    values |= member_columns(codes, Segments(np.bincount(codes)), weights, is_sized)
    whole = np.bincount(clusters[DESIGN], ~is_whole) == 0
    second = Stage.of("declared", np.bincount(values[DESIGN]), whole=whole.astype(np.int64))
    warn(_earlier_stage(keys, strata, count), *empty_labels(keys, codes, count, "cluster"))
    return rewritten(frame, np.arange(len(frame)), values, replace(scheme, stage=second))
