"""``as_survey``: the rows of any survey, in any order, with their weights, strata and clusters."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import LARGEST, is_sequence, positive
from pdsyssamp.core.columns import (
    by_true_keys,
    column,
    find,
    finite,
    first_rows,
    group_codes,
    plain_keys,
)
from pdsyssamp.core.columns.kinds import is_binary
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments, pick
from pdsyssamp.core.types import Labels
from pdsyssamp.declaring.clusters import (
    are_whole,
    complete_keys,
    member_columns,
    ranks_within,
)
from pdsyssamp.declaring.replicates import Replicates, read_replicates, unused_replicates
from pdsyssamp.designs.declared import Survey
from pdsyssamp.designs.declared.labels import empty_labels
from pdsyssamp.designs.declared.sizes import (
    empty_strata,
    refuse_shared_size,
    whole_population,
)
from pdsyssamp.designs.declared.weights import survey_weights
from pdsyssamp.designs.stage import Stage
from pdsyssamp.designs.texts import design_column
from pdsyssamp.findings import warn
from pdsyssamp.frame.ordering import refuse_empty
from pdsyssamp.frame.strata import Strata, is_keyed
from pdsyssamp.sample.rewrite import with_zero_weights
from pdsyssamp.stored.columns import CLUSTER_SLOTS, DESIGN, ORDER, POSITION, REPLICATE_CHECK, WEIGHT
from pdsyssamp.stored.write import annotate, refuse_sample

_GLANCE = 1000  # the first rows, which tell whether a file is sorted by cluster


class _Units(NamedTuple):
    """What the first stage drew: clusters, or else rows. They are numbered as they first appear."""

    noun: str
    of_row: Array  # each row's unit
    stratum: Array  # each unit's
    strata: Strata  # whose sizes count units


def _number_clusters(keys: list[pd.Series]) -> tuple[Array, int]:
    """Number clusters as they first appear. Where their rows lie together, one row a run will do.

    That saves a sixth of ``as_survey`` for a long file that is sorted by cluster, as most are.
    """
    if all(isinstance(key.dtype, np.dtype) and key.dtype.kind in "iuf" for key in keys):
        arrays = [key.to_numpy() for key in keys]
        if len(Segments.of_runs(*(array[:_GLANCE] for array in arrays))) < _GLANCE / 10:
            runs = Segments.of_runs(*arrays)
            codes, count = group_codes([key.iloc[runs.starts] for key in keys], sort=False)
            return np.repeat(codes, runs.counts), count
    return group_codes(keys, sort=False)


def _read_units(frame: pd.DataFrame, strata: Labels | None, cluster: Hashable | None) -> _Units:
    if is_sequence(cluster) and not (isinstance(cluster, tuple) and cluster in frame.columns):
        raise SyssampError(
            f"cluster takes one column, that of the first stage, got {show(cluster)}. Pass the "
            "first alone: the variance between its clusters covers the later stages. Ids may "
            "repeat across strata. If several columns form one id, join them with "
            "groupby(...).ngroup()."
        )
    keys = [] if strata is None else complete_keys(frame, "strata", strata, "stratum")
    if cluster is None:
        noun = "row"
        count = len(frame)
        of_row = np.arange(count)
        empty = []
    else:
        noun = "cluster"
        ids = complete_keys(frame, "cluster", [cluster], "cluster")
        of_row, count = _number_clusters([*ids, *keys])
        empty = [*empty_labels(ids, of_row, count, "cluster")]
    if not keys:
        warn(*empty)
        return _Units(noun, of_row, np.zeros(count, dtype=np.int64), Strata(np.array([count])))
    own = keys
    if cluster is not None:
        firsts = first_rows(of_row, count)
        own = [key.iloc[firsts] for key in keys]
    stratum, number = group_codes(own, sort=False)
    warn(*empty, *empty_labels(keys, stratum[of_row], number, "stratum"))
    found = Strata(np.bincount(stratum), lambda: plain_keys(own, first_rows(stratum, number)))
    return _Units(noun, of_row, stratum, found)


def _sizes_in_column(frame: pd.DataFrame, label: object, units: _Units) -> Array:
    values = finite(column(frame, "N", label), "Give every row the size of its stratum.")
    stratum = units.stratum[units.of_row]
    sizes = values[first_rows(stratum, len(units.strata))]
    if (differs := values != sizes[stratum]).any():
        first = differs.argmax()
        raise SyssampError(
            f"N={show(label)} varies within {units.strata.name(np.bincount(stratum, differs) > 0)}"
            f", as from {sizes[stratum[first]]:.12g} to {values[first]:.12g}. It must be the "
            f"number of {units.noun}s in the population of the row's stratum: check it, and "
            "name all the columns that form the strata in strata=."
        )
    return np.asarray(sizes)


def _read_sizes(frame: pd.DataFrame, given: object, units: _Units) -> Array:
    """Each stratum's units in the population."""
    strata = units.strata
    is_by_row = isinstance(given, pd.Series) and given.index.equals(frame.index)
    if is_keyed(given) and not (is_by_row and len(frame) > len(strata)):
        sizes = strata.each("N", by_true_keys(given), positive)
    elif is_sequence(given) and not (isinstance(given, tuple) and given in frame.columns):
        raise SyssampError(
            "N takes a number, a mapping from each stratum's key to its size, or the label of a "
            f"column, got a {type(given).__name__} of {len(np.asarray(given)):,} values. "
            "Add them as a column with assign(), then name that column."
        )
    elif isinstance(given, int | float | np.number) and find(frame, given) is None:
        refuse_shared_size(strata, given, "strata")
        sizes = strata.each("N", given, positive)
    else:
        sizes = _sizes_in_column(frame, given, units)
    # A size that was worked out from a fraction may miss a whole number by rounding error.
    sizes = np.where(np.isclose(sizes, np.round(sizes), rtol=1e-13), np.round(sizes), sizes)
    if (bad := sizes < strata.sizes).any():
        hint = " For a sampling fraction f, pass n / f." if 0 < sizes[bad][0] <= 1 else ""
        raise SyssampError(
            f"N={sizes[bad][0]:.12g} is less than the {plural(strata.sizes[bad][0], units.noun)} "
            f"of {strata.name(bad)}. N is the number of {units.noun}s in the population.{hint}"
        )
    if sizes.sum() > LARGEST:
        raise SyssampError(
            f"N={sizes.sum():.3g} is too large: the limit is {LARGEST:.0e}. For a population "
            "without end, leave N out."
        )
    return sizes


def _doubt_sizes(given: object, sizes: Array, units: _Units, weights: Array | None) -> None:
    warn(empty_strata(units.strata, by_true_keys(given) if is_keyed(given) else given, sizes))
    is_confirmed = weights is not None and is_binary(weights).all()
    if (sizes == units.strata.sizes).all() and not is_confirmed:
        warn(whole_population(len(units.stratum), units.noun))


def _having_weight(units: _Units, rows: Array) -> tuple[_Units, Array]:
    """The units of some rows, numbered anew, and the strata that have any."""
    is_kept = np.bincount(units.of_row[rows], minlength=len(units.stratum)) > 0
    counts = np.bincount(units.stratum[is_kept], minlength=len(units.strata))
    of_row = (np.cumsum(is_kept) - 1)[units.of_row[rows]]
    stratum = (np.cumsum(counts > 0) - 1)[units.stratum[is_kept]]
    kept = np.flatnonzero(counts)
    return _Units(units.noun, of_row, stratum, Strata(counts[kept])), kept


def _scheme(counts: Array, slots: Array, sizes: Array | None) -> Survey:
    scheme = Survey(n=counts, slots=slots if (slots > counts).any() else None)
    if sizes is None:
        return scheme
    fraction = slots / sizes if (sizes % 1).any() else None
    return replace(scheme, N=np.round(sizes).astype(np.int64), f=fraction)


def _with_members(
    scheme: Survey, units: _Units, runs: Segments, weights: Array, slots: Array | None
) -> tuple[Survey, dict[str, Array]]:
    """Place the rows in their clusters. ``slots`` counts each row's, with those of weight 0."""
    codes = units.of_row
    is_certain = scheme.pattern().census[units.stratum]
    is_whole = is_certain & (not scheme.has_relative_weights)
    is_sized = is_whole.copy()
    if is_whole.any():
        is_whole &= are_whole(codes, weights, np.ones(len(is_whole)))
    values = member_columns(codes, runs, weights, is_sized & ~is_whole)
    if slots is not None and is_certain.any():  # only there are the rows units of their own
        scheme = replace(scheme, padded=True)
        values[CLUSTER_SLOTS] = slots
    assert scheme.stage is not None
    whole = np.bincount(units.stratum, ~is_whole) == 0
    return replace(scheme, stage=replace(scheme.stage, whole=whole.astype(np.int64))), values


def as_survey(
    frame: pd.DataFrame,
    weight: Hashable | None,
    strata: Labels | None,
    cluster: Hashable | None,
    N: object,
    replicates: Replicates,
) -> pd.DataFrame:
    """Mark rows as a stratified random sample of rows or of clusters."""
    refuse_sample(frame)
    refuse_empty(len(frame))
    replicates.check(weight, strata=strata, cluster=cluster, N=N)
    units = _read_units(frame, strata, cluster)
    drawn = units.strata.sizes
    sizes = None if N is None else _read_sizes(frame, N, units)
    given = None if weight is None else survey_weights(frame, weight)
    if sizes is not None:
        _doubt_sizes(N, sizes, units, given)
    if given is not None:
        weights = given
    elif sizes is not None:
        weights = (sizes / drawn)[units.stratum][units.of_row]
    else:
        weights = np.ones(len(frame))

    rows = None if weights.all() else np.flatnonzero(weights)
    slots = None
    if rows is not None:
        slots = np.bincount(units.of_row)[units.of_row[rows]]
        units, kept = _having_weight(units, rows)
        weights = weights[rows]
        drawn = drawn[kept]
        sizes = None if sizes is None else sizes[kept]

    scheme = _scheme(units.strata.sizes, drawn, sizes)
    values = {
        WEIGHT: weights,
        POSITION: units.of_row,
        ORDER: ranks_within(units.stratum, Segments(scheme.n))[units.of_row],
        DESIGN: units.stratum[units.of_row],
    }
    if cluster is not None:
        runs = Segments(np.bincount(units.of_row))
        members = np.bincount(units.stratum, runs.counts).astype(np.int64)
        scheme = replace(scheme, stage=Stage.of("surveyed", members))
    if given is None:
        scheme = replace(scheme, unweighted=sizes is None)
    elif scheme.is_off_scale(weights):
        scheme = replace(scheme, allweight=np.full(len(scheme), float(f"{weights.sum():.6g}")))
    if cluster is not None:
        scheme, of_members = _with_members(scheme, units, runs, weights, slots)
        values |= of_members
    elif given is not None and replicates.replicates is not None:
        record, checksums = read_replicates(frame, replicates, weight, given)
        scheme = replace(scheme, replication=record)
        values[REPLICATE_CHECK] = pick(checksums, rows)
    elif given is not None:
        warn(unused_replicates(frame, weight, given))
    if rows is not None:
        values = with_zero_weights(values, rows, len(frame))
    return annotate(frame.copy(), values, design_column(scheme))
