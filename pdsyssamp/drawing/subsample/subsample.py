"""``subsample``: drawing a second stage within the clusters of a merged sample."""

from __future__ import annotations

from dataclasses import replace
from numbers import Number

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import LARGEST, flag, option, whole
from pdsyssamp.core.columns import column, first_rows, floats, rows_of
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.core.types import Labels, RandomState
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.later import LaterDraw
from pdsyssamp.designs.plan import Picks
from pdsyssamp.designs.stage import Stage
from pdsyssamp.drawing.subsample.members import keep_members
from pdsyssamp.drawing.subsample.unlisted import (
    CHOICES,
    blank_groups,
    filled_rows,
    lacking_clusters,
    pop_indicator,
    stale_indicator,
    with_empty,
)
from pdsyssamp.engines.memory import run_listed
from pdsyssamp.findings import Finding, Report, warn
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.steps import read_step
from pdsyssamp.frame.strata import Strata
from pdsyssamp.sample.read import find_stored, read_scheme, read_stored
from pdsyssamp.sample.rewrite import rewritten, without_stored
from pdsyssamp.stored.columns import (
    CLUSTER_DRAWN,
    CLUSTER_ORDER,
    CLUSTER_SIZE,
    DESIGN,
    EMPTY_BEFORE,
    ORDER,
    POSITION,
    WEIGHT,
)
from pdsyssamp.stored.read import Columns, checked
from pdsyssamp.stored.write import refuse_parts


def _require_supported(scheme: Scheme, *, has_size: bool) -> None:
    if scheme.stage is not None and scheme.stage.members:
        raise SyssampError(
            "This sample's rows are the members of drawn rows already. Merge the two-stage sample "
            "with all the listings, one after the other, and then call subsample() once."
        )
    if scheme.stage is not None and has_size:
        raise SyssampError(
            "This sample has clusters already, and a third stage is not supported. Leave out k and "
            "n to keep all the members of each drawn row. To keep fewer rows, draw the second "
            "stage again from the merged listing."
        )
    if scheme.calibration is not None:
        raise SyssampError(
            "A calibrated sample cannot be a first stage, nor get members. Call subsample() on "
            "the sample as it was drawn, and calibrate the result. guided() always calibrates, so "
            "draw clusters with pps()."
        )
    if scheme.replication is not None:
        raise SyssampError(
            "subsample() does not take a survey with replicate weights. To keep all the members of "
            "each row, merge with their listing first, and call as_survey() on the result."
        )
    if Trait.LINE not in scheme.traits:
        raise SyssampError(
            f"subsample needs a first stage along a line, and this is a {scheme.KIND} sample. "
            "Draw the clusters with linear() or pps(), which take spread= for coordinates."
        )


def _find_drawn(stored: Columns, *, has_size: bool, is_merged: bool) -> tuple[Array, Array]:
    """Number the drawn rows that a merge has repeated, and find the first copy of each.

    Unless the frame ``is_merged`` for certain, some row must repeat.
    """
    scheme, stratum = read_scheme(stored[DESIGN])
    _require_supported(scheme, has_size=has_size)
    codes, found = pd.factorize(checked(stored[POSITION], POSITION))
    if scheme.stage is not None and CLUSTER_ORDER in stored:
        within, ranks = pd.factorize(checked(stored[CLUSTER_ORDER], CLUSTER_ORDER))
        codes, found = pd.factorize(codes * len(ranks) + within)
        if len(found) == len(codes) and not is_merged:
            raise SyssampError(
                "This sample has two stages, and no drawn row repeats, so there are no members to "
                "keep. First merge it with a listing of each row's members: "
                "sample.merge(listing, on=..., how='left'). If you have, check that the keys match."
            )
    if len(found) == len(codes) and not is_merged:
        raise SyssampError(
            f"No two rows share a {POSITION}, so there are no clusters to draw from. First merge "
            "the sample with a listing of each cluster's rows: sample.merge(listing, on=...). If "
            "you have, check that the keys match."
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


def _own_numbers(listing: Listing, label: object) -> Array:
    """Read the number of rows to draw in each cluster from a column."""
    clusters = Segments(listing.strata.sizes)
    given = column(listing.frame, "n", label).take(listing.positions(np.arange(clusters.total)))
    numbers = floats(given)
    is_count = (numbers >= 1) & (numbers <= LARGEST) & (numbers == np.floor(numbers))
    if not is_count.all():
        raise SyssampError(
            f"n={show(label)} must hold whole numbers of at least 1, and does not in "
            f"{rows_of(given, ~is_count)}. Every cluster needs a row in the sample: fill in the "
            "blanks, and use .round().clip(lower=1)."
        )
    counts = numbers[clusters.starts].astype(np.int64)
    if (differs := numbers != clusters.expand(counts)).any():
        raise SyssampError(
            f"n={show(label)} differs between the rows of one cluster, in "
            f"{rows_of(given, differs)}. Give all its rows the same number, for example by adding "
            "the column to the sample of clusters before the merge."
        )
    return counts


def _steps(k: object, n: object, listing: Listing) -> tuple[Array, Array]:
    """Each cluster's step, as a numerator and a denominator."""
    sizes = listing.strata.sizes
    if k is not None and n is not None:
        raise SyssampError(f"Pass k or n, not both; got k={show(k)} and n={show(n)}.")
    if n is not None:
        counts = whole("n", n) if isinstance(n, Number) else _own_numbers(listing, n)
        return sizes, np.minimum(sizes, counts)
    top, per = (1, 1) if k is None else read_step("k", k)
    return np.full(len(sizes), top), np.full(len(sizes), per)


def _members(frame: pd.DataFrame, codes: Array, count: int, order_by: Labels | None) -> Array:
    """The rows, cluster after cluster and sorted within each. Codes of ``count`` come last."""
    if order_by is None:
        return group_order(codes, count + 1)
    ranked = Ordering(order_by=order_by).list_frame(frame).positions(np.arange(len(frame)))
    return np.asarray(ranked[group_order(codes[ranked], count + 1)])


def subsample(
    frame: pd.DataFrame,
    k: object,
    n: object,
    order_by: Labels | None,
    random_state: RandomState,
    *,
    jitter: bool = False,
    unlisted: str | None = None,
) -> pd.DataFrame:
    """Draw within each cluster. The rows come cluster after cluster, as the frame has those."""
    if unlisted is not None:
        option("unlisted", unlisted, CHOICES)
    jitter = flag("jitter", jitter)
    refuse_parts(frame, "subsample")
    rng, (stored, filled) = generator(random_state), find_stored(frame)
    frame = frame if filled is None else frame.take(filled)
    unmarked, made_up = pop_indicator(frame)
    is_merged = made_up is not None and unlisted is not None
    codes, firsts = _find_drawn(
        stored, has_size=k is not None or n is not None, is_merged=is_merged
    )
    scheme, first = read_stored(frame.take(firsts))
    is_strict = unlisted is not None or scheme.stage is not None
    report = Report()
    if is_strict:
        frame = unmarked
    elif made_up is not None:  # a call that was valid in 0.2.0 keeps its columns
        report.add(Finding.of("unclear-merge/kept"))
    own, sizes = without_stored(frame), np.bincount(codes)
    if made_up is None:
        is_listed = ~blank_groups(own, codes, firsts, report, is_strict=is_strict)
    else:
        is_listed = np.bincount(codes, ~made_up) > 0
        if scheme.stage is not None and not made_up.any():
            report.add(stale_indicator(own, codes, firsts))
    # After a left merge, which shows what the listing lacks, whatever is absent was dropped before.
    is_left_merge = made_up is not None or not is_listed.all()
    if not is_listed.any():
        raise SyssampError(
            "The merge found no row of the listing for any drawn row. Check that the keys on both "
            "sides have the same type and spelling."
        )
    if unlisted is not None and not is_left_merge:
        report.add(filled_rows(own, codes, firsts))
    report.warn()
    if scheme.stage is not None:
        ranked = _members(frame, codes, len(firsts), order_by)
        return keep_members(
            frame, scheme, first, codes, ranked, ~is_listed, unlisted, is_left_merge=is_left_merge
        )
    absent = scheme.sample_size - first.strata.total
    if unlisted is None and (absent or not is_listed.all()):
        warn(lacking_clusters(own, firsts[~is_listed], absent))
    if unlisted == "empty" and is_left_merge and is_listed.all() and len(firsts) < scheme.row_count:
        warn(Finding.of("unlisted/absent"))
    is_empty = ~is_listed[first.ilocs] & (unlisted == "empty")
    absent_too = unlisted == "empty" and not is_left_merge

    # Starts are dealt in the design's order, which no merge can change.
    by_design = (
        first.ilocs[np.lexsort((first.order, first.strata.ids))] if scheme.slotted else first.ilocs
    )
    listed = by_design[is_listed[by_design]]
    number = np.full(len(sizes), len(listed))
    number[listed] = np.arange(len(listed))
    sizes = sizes[listed]
    listing = Listing(own, Strata(sizes), _members(frame, number[codes], len(listed), order_by))
    top, per = _steps(k, n, listing)
    draw = LaterDraw.of_stage(sizes, top, per, jitter)
    in_first = np.empty(len(firsts), dtype=np.int64)
    in_first[first.ilocs] = np.arange(len(firsts))
    cluster = in_first[listed]

    def write(within: Scheme, picks: Picks) -> pd.DataFrame:
        ilocs = listing.positions(picks[POSITION])
        values = {name: x[cluster] for name, x in first.columns(scheme.value_columns).items()}
        values |= {CLUSTER_SIZE: sizes, CLUSTER_DRAWN: within.n, DESIGN: first.strata.ids[cluster]}
        due = first.strata.counts if absent_too else scheme.n - first.strata.sum(is_empty)
        rows = np.bincount(values[DESIGN], within.n - 1, len(scheme)).astype(np.int64) + due
        elsewhere = 0 if absent_too else scheme.sample_size - scheme.n.sum()
        step = None if k is None else np.full(len(scheme), top[0] / per[0])
        is_jittered = jitter and bool((draw.k > draw.per).any())
        second = Stage.of("drawn", rows, elsewhere, step=step, stagejitter=is_jittered)
        if unlisted == "empty":
            second, before = with_empty(second, scheme, first, is_empty, absent_too=absent_too)
            if second.empty is not None:
                values[EMPTY_BEFORE] = before[cluster]
        values = {name: np.repeat(x, within.n) for name, x in values.items()}
        values[WEIGHT] = values[WEIGHT] * picks[WEIGHT]
        values[CLUSTER_ORDER] = picks[ORDER]
        if (listed[1:] < listed[:-1]).any():
            order = group_order(listed[picks[DESIGN]], len(firsts))
            ilocs = ilocs[order]
            values = {name: x[order] for name, x in values.items()}
        return rewritten(frame, ilocs, values, replace(scheme, stage=second))

    return run_listed(listing, draw, rng, write)
