"""From a user's frame to a checked sample, with its rows in selection order."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array, Segments, group_order, is_uniform, pick
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.texts import from_texts
from pdsyssamp.sample.calibrated import as_calibrated
from pdsyssamp.sample.checks import check_clusters, check_empty, check_rows, rises
from pdsyssamp.sample.replicate_columns import ReplicateColumns
from pdsyssamp.sample.sample import Sample, first_stage, in_clusters
from pdsyssamp.stored.columns import (
    CLUSTER_ORDER,
    DESIGN,
    MEMBER_ORDER,
    ORDER,
    PART,
    RESTORE,
    SLOT,
    WEIGHT,
    Rows,
)
from pdsyssamp.stored.read import (
    Columns,
    as_texts,
    checked,
    checked_parts,
    filled_rows,
    has_lost_weight,
    has_no_weight,
    require_columns,
)


def read_scheme(design: pd.Series) -> tuple[Scheme, Array]:
    """The scheme with its strata in their order, and each row's stratum."""
    stratum, texts = as_texts(design)
    scheme = from_texts(texts)
    if len(scheme) == 1:
        return scheme, stratum
    numbered = np.argsort(scheme.stratum_numbers)
    return scheme.take(numbered), np.argsort(numbered)[stratum]


def _read_values(stored: Columns, scheme: Scheme) -> dict[str, Array]:
    for name in scheme.value_columns:
        if name not in stored:
            raise SyssampError(f"This {scheme.KIND} sample has lost its column {name}. {RESTORE}")
    return {name: checked(stored[name], name) for name in scheme.value_columns}


def _selection_order(stratum: Array, strata: Segments, slots: Array) -> tuple[Array | None, bool]:
    """Sort by stratum and slot, as far as needed, and tell if the slots were seen to rise."""
    source = None
    if len(strata) > 1 and (stratum[1:] < stratum[:-1]).any():
        source = group_order(stratum, len(strata))
    if rises(slots if source is None else slots[source], strata).all():
        return source, True
    source = group_order(slots + 1, int(slots.max()) + 2)
    return source[group_order(stratum[source], len(strata))], False


def _places_in_whole_clusters(
    scheme: Scheme, stratum: Array, values: dict[str, Array]
) -> Array | None:
    """Where each row belongs if no cluster lacks a row, which takes no sorting; else None."""
    codes, within = values[ORDER], values.get(MEMBER_ORDER, values[CLUSTER_ORDER])
    if SLOT in values or max(codes.max(), scheme.n.sum()) > len(codes):
        return None
    if codes.max() >= scheme.n.min() and (codes >= scheme.n[stratum]).any():
        return None
    if len(scheme) > 1:
        codes = Segments(scheme.n).starts.take(stratum) + codes
    places: Array = Segments(np.bincount(codes)).starts.take(codes)
    places += within
    if places.max() >= len(places):
        return None
    is_taken = np.zeros(len(places), dtype=bool)
    is_taken[places] = True
    return places if is_taken.all() else None


def _moved(column: Array, places: Array) -> Array:
    """Put values in their places. For a long, shuffled file, fetching takes twice as long."""
    if is_uniform(column):
        return column
    moved = np.empty_like(column)
    moved[places] = column
    return moved


def _picked(values: dict[str, Array], source: Array | None) -> dict[str, Array]:
    return {name: pick(column, source) for name, column in values.items()}


def _by_cluster(
    scheme: Scheme, stratum: Array, values: dict[str, Array]
) -> tuple[Array | None, dict[str, Array]]:
    """Sort by stratum, cluster and place in the cluster. Gives the source, and the values."""
    places = _places_in_whole_clusters(scheme, stratum, values)
    if places is None:
        slots = values.get(SLOT, values[ORDER])
        within = values.get(MEMBER_ORDER, values[CLUSTER_ORDER])
        source = np.lexsort((within, values[ORDER], slots, stratum))
        return source, _picked(values, source)
    if (places[1:] > places[:-1]).all():
        return None, values
    moved = {name: _moved(column, places) for name, column in values.items()}
    return _moved(np.arange(len(places)), places), moved


def checked_rows(stored: Columns, scheme: Scheme, stratum: Array) -> Rows:
    """The rows in selection order, given each one's stratum, if the scheme can have drawn them."""
    values = _read_values(stored, scheme)
    strata = Segments([len(stratum)] if len(scheme) == 1 else np.bincount(stratum))
    if scheme.stage is None:
        source, is_rising = _selection_order(stratum, strata, values.get(SLOT, values[ORDER]))
        rows = Rows.from_columns(strata, source, _picked(values, source))
        check_rows(stored, scheme, rows, is_rising=is_rising)
        return rows
    rows = Rows.from_columns(strata, *_by_cluster(scheme, stratum, values))
    clusters = _clusters(rows)
    check_clusters(stored, rows, clusters, scheme.stage.rows)
    first = first_stage(rows, clusters)
    check_rows(stored, scheme, first, is_rising=False)
    if scheme.stage.empty is not None:
        check_empty(stored, scheme, first, scheme.stage.empty)
    return rows


def _clusters(rows: Rows) -> Segments:
    return Segments.of_runs(rows.strata.ids, rows.order)


class _Stored(NamedTuple):
    columns: Columns
    ilocs: Array | None  # of its rows in the user's frame; None if it has them all
    scheme: Scheme
    stratum: Array


def _refuse_several(parts: Array) -> None:
    if parts.min() < parts.max():
        raise SyssampError(
            f"This sample has {len(np.unique(parts)):,} parts from concat(), each with a design of "
            "its own, and this method takes one. Call it before concat(), or on one part, such as "
            f"df[df['{PART}'] == {parts.max()}].drop(columns='{PART}')."
        )


def _find_stored(frame: pd.DataFrame) -> _Stored:
    """A frame's syssamp_ columns, without wholly blank rows and those of weight 0."""
    stored = require_columns(frame)
    filled = filled_rows(frame, stored[DESIGN])
    if filled is not None:
        stored = {name: column.take(filled) for name, column in stored.items()}
    if not len(stored[DESIGN]):
        raise SyssampError("The sample has no rows left. Check the filter or merge before this.")
    if PART in stored:
        _refuse_several(checked_parts(stored[PART]))
    scheme, stratum = read_scheme(stored[DESIGN])
    if not (scheme.ALLOWS_ZERO_WEIGHTS and (is_zero := has_no_weight(stored[WEIGHT])).any()):
        return _Stored(stored, filled, scheme, stratum)
    if is_zero.all() and has_lost_weight(stored).any():
        raise SyssampError(
            f"{WEIGHT} has become 0 in every row, as when small weights are saved with few "
            "decimals. Declare the survey again from its own weights, and save all their digits."
        )
    if is_zero.all():
        raise SyssampError(
            "The sample has no rows left but those of weight 0. Check the filter or merge before "
            "this."
        )
    kept = np.flatnonzero(~is_zero)
    stored = {name: column.take(kept) for name, column in stored.items()}
    return _Stored(stored, kept if filled is None else filled[kept], *read_scheme(stored[DESIGN]))


def find_stored(frame: pd.DataFrame) -> tuple[Columns, Array | None]:
    """The syssamp_ columns of the rows that count, unchecked, and those rows' ilocs."""
    found = _find_stored(frame)
    return found.columns, found.ilocs


def read_stored(frame: pd.DataFrame) -> tuple[Scheme, Rows]:
    """Validate a frame as a sample, and give what it stores."""
    stored, ilocs, scheme, stratum = _find_stored(frame)
    rows = checked_rows(stored, scheme, stratum)
    return scheme, rows if ilocs is None else replace(rows, source=rows.arrange(ilocs))


def as_sample(scheme: Scheme, rows: Rows) -> Sample:
    """Work out how the rows lie in the pattern."""
    rows = scheme.in_series(rows)
    if scheme.stage is None:
        sample = Sample.of(scheme, rows)
    else:
        sample = in_clusters(scheme, scheme.stage, rows, _clusters(rows))
    if sample.absent < 0:
        raise SyssampError(
            f"The sample has {plural(-sample.absent, 'row')} more than its design, {DESIGN}, "
            "counts. If rows were added after calibrate(), start again from the sample before it."
        )
    # A calibration changes the pattern only if rows were absent, or the population was declared.
    is_declared = not scheme.traits & (Trait.POSITIONS | Trait.UNORDERED)
    return as_calibrated(sample) if is_declared or sample.drawn != scheme.row_count else sample


def read_sample(frame: pd.DataFrame) -> Sample:
    scheme, rows = read_stored(frame)
    sample = as_sample(scheme, rows)
    if scheme.replication is None:
        return sample
    return replace(sample, replicates=ReplicateColumns(frame, scheme.replication, rows))
