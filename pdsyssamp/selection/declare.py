"""Marking rows that were collected elsewhere as a systematic sample."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.arguments import positive, real, whole
from pdsyssamp.columns import column, condition, find, finite, key_codes, rows_of
from pdsyssamp.errors import SyssampError, plural, show, warn
from pdsyssamp.sample.record import RANDOM, REPLICATE, SLOT, Record, Selection
from pdsyssamp.segments import Array, Segments, divide
from pdsyssamp.selection import steps
from pdsyssamp.selection.ordering import Listing
from pdsyssamp.selection.strata import Strata


def _read_weights(frame: pd.DataFrame, weight: Any, *, size_known: bool) -> Array:
    if isinstance(weight, int | float | np.number) and find(frame, weight) is None:
        series = pd.Series(positive("weight", weight), index=frame.index, name="weight")
    else:
        series = column(frame, "weight", weight)
    values = finite(series, "Give every row a weight.")
    if (bad := values <= 0).any():
        raise SyssampError(
            f"weight is too small in {rows_of(series, bad)}: it must be above 0. Give those rows "
            "their weight, 1 / probability. To leave them out of an estimate, pass where= there."
        )
    if not size_known and (bad := values < 1).any():
        raise SyssampError(
            f"weight is too small in {rows_of(series, bad)}. A weight is the number of frame rows "
            "that a row stands for: 1 / probability. If yours are rescaled, pass N too."
        )
    return values.copy()


def _scaled_to_frame(weights: Array, strata: Strata, sizes: Array) -> Array:
    """Scale weights that cannot be 1 / probability. Valid ones may sum far from N, and stay."""
    rows = Segments(strata.sizes)
    sums = rows.sum(weights)
    # One weight below 1 shows that the whole column was rescaled, in every stratum.
    relative = np.isclose(sums, rows.counts, rtol=1e-3) | (weights.min() < 1 - 1e-6)
    relative &= ~np.isclose(sums, sizes, rtol=1e-9)
    if relative.any():
        warn(
            f"The weights are below 1 or average 1, so they are relative ones. In "
            f"{strata.name(relative)} they sum to {sums[relative].sum():,.6g}, and were scaled to "
            f"N, {sizes[relative].sum():,}. To avoid this warning, scale them yourself."
        )
    return np.asarray(weights * rows.spread(np.where(relative, sizes / sums, 1.0)))


def _replicates(frame: pd.DataFrame, listing: Listing, label: Any) -> tuple[Array, Array]:
    """Number the replicates from 0 within each stratum, and count them."""
    series, rows = column(frame, "replicate", label), Segments(listing.strata.sizes)
    if series.hasnans:
        missing = rows_of(series, series.isna().to_numpy())
        raise SyssampError(f"replicate is missing in {missing}. Give every row its replicate.")
    codes, width = key_codes(series, sort=True)
    pairs, numbers = np.unique(rows.ids * width + listing.arrange(codes), return_inverse=True)
    present = Segments(np.bincount(pairs // width))
    if (alone := present.counts < 2).any():
        raise SyssampError(
            f"replicate={show(label)} has one value only in {listing.strata.name(alone)}. "
            "Two or more are needed; for a single start, leave it out."
        )
    return numbers - rows.spread(present.starts), present.counts


def _anchors(frame: pd.DataFrame, listing: Listing, anchor: Any) -> tuple[Array, Array]:
    """Mark each stratum's random row, and give its place there."""
    strata, rows = listing.strata, Segments(listing.strata.sizes)
    if isinstance(anchor, str) or (isinstance(anchor, tuple) and anchor in frame.columns):
        marks = listing.arrange(condition(frame, "anchor", anchor).to_numpy() == 1)
        if (bad := rows.sum(marks) != 1).any():
            raise SyssampError(f"anchor must mark exactly one row of {strata.name(bad)}.")
        return marks, rows.within()[marks]
    places = strata.index("anchor", anchor, strata.sizes, np.zeros(len(strata), dtype=bool))
    return rows.within() == rows.spread(places), places


def _refuse_shared_size(strata: Strata, size: Any) -> None:
    if len(strata) > 1 and size is not None and not strata.is_by_stratum(size):
        raise SyssampError(
            f"With by=, N={show(size)} could be the total or each stratum's size. "
            "Pass a mapping from each key to its stratum's size."
        )


def _interval(
    strata: Strata, sizes: Array | None, k: Any, start: Any, series: Array | None
) -> dict[str, Array]:
    """Read ``k`` and ``start``. ``series`` counts the interleaved samples; None for mrss."""
    counts, laps = strata.sizes, 1 if series is None else series
    if k is not None:
        top, per = strata.each("k", k, steps.read_interval).T
    elif sizes is not None and series is not None:
        top, per = steps.lowest_if_whole(sizes * laps, counts)
    elif start is None or series is None:
        return {}
    else:
        raise SyssampError("start needs an interval: pass N or k too.")
    fields, single = {"k": top, "per": per}, series is not None and (series == 1).all()
    if sizes is not None and series is not None:
        expected = sizes * per / top * laps
        if (bad := np.abs(counts - expected) >= laps).any():
            raise SyssampError(
                f"N={sizes[bad][0]} and k={(top / per)[bad][0]:g} give about "
                f"{expected[bad][0]:.0f} rows, but {strata.name(bad)} has {counts[bad][0]}. Keep "
                "rows without an answer, as missing values, or pass only one of N and k."
            )
    if start is not None:
        given = strata.each("start", start, real)
        limit = top / per if series is not None or sizes is None else sizes - 1
        strata.refuse_beyond("start", given, limit, (given < 0) | (given >= limit))
        fields["start"] = steps.to_units(given, np.ceil(limit * per).astype(np.int64), per)
        if single and sizes is not None:
            drawn = steps.Steps(top, per, fields["start"]).drawn(sizes)
            if (bad := drawn != counts).any():
                raise SyssampError(
                    f"start={show(start)} gives {plural(drawn[bad][0], 'row')}, but "
                    f"{strata.name(bad)} has {counts[bad][0]}. Starts count from 0."
                )
    return fields


def declare(
    frame: pd.DataFrame,
    listing: Listing,
    *,
    N: Any,
    k: Any,
    start: Any,
    weight: Hashable | None,
    replicate: Hashable | None,
    anchor: Any,
) -> Selection:
    """Check what is declared, and select every row."""
    strata, rows = listing.strata, Segments(listing.strata.sizes)
    counts = rows.counts
    if N is None and k is None and weight is None:
        raise SyssampError("Pass N (the frame's size), k (the interval) or weight (a column).")
    if replicate is not None and anchor is not None:
        raise SyssampError("Pass replicate (several starts) or anchor (mrss), not both.")
    _refuse_shared_size(strata, N)
    fields, extra, sizes = {"n": counts}, {}, None
    if N is not None:
        sizes = fields["N"] = strata.each("N", N, whole)
        if (bad := sizes < counts).any():
            raise SyssampError(
                f"N={sizes[bad][0]} is less than the {plural(counts[bad][0], 'row')} of "
                f"{strata.name(bad)}. N is the size of the list that they were drawn from."
            )
    if replicate is not None:
        extra[REPLICATE], fields["replicates"] = _replicates(frame, listing, replicate)
    if anchor is not None:
        extra[RANDOM], fields["anchor"] = _anchors(frame, listing, anchor)
    series = fields.get("replicates", np.ones_like(counts))
    fields |= _interval(strata, sizes, k, start, None if anchor is not None else series)
    if weight is not None:
        weights = listing.arrange(_read_weights(frame, weight, size_known=N is not None))
        if sizes is not None:
            weights = _scaled_to_frame(weights, strata, sizes)
        elif (weights == 1).all():
            warn(
                "Every weight is 1, which says that these rows are the whole frame, so estimates "
                "will show no sampling error. If they are a sample, pass N, or fpc=False to "
                "estimate()."
            )
    elif sizes is not None and anchor is not None:
        weights = np.repeat(sizes / counts, counts)
    else:
        weights = np.repeat(fields["k"] / fields["per"] / series, counts)
    record = Record("declared", fields)
    if sizes is None:
        # Rows of weight 1 were certain. The others' mean probability estimates pps' fraction.
        chance = (weights > 1) | (replicate is not None or anchor is not None)
        stepped = rows.keep(chance)
        fraction = divide(stepped.sum(1 / weights[chance]), stepped.counts, 1.0)
        record = record.plus(f=np.round(fraction, 12))
        if not chance.all():
            extra[SLOT] = np.full(len(frame), -1)
            extra[SLOT][chance] = stepped.within()
            record = record.plus("slotted", slots=stepped.counts)
    return Selection(record, rows.within(), weights, extra)
