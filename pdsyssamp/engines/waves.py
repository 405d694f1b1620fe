"""``extend``: a further wave, from the rows of the frame that a sample has left."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.extended import Extended, next_wave, random_starts
from pdsyssamp.designs.texts import design_column
from pdsyssamp.engines.same_rows import check_same_rows, joined
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata
from pdsyssamp.sample.read import read_stored
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, WAVE, WEIGHT
from pdsyssamp.stored.rows import Rows
from pdsyssamp.stored.write import annotate, refuse_sample

_AS_DRAWN = "Extend the sample as it was drawn"


def _require_extendable(scheme: Scheme, rows: Rows) -> None:
    is_even = (
        Trait.LINE | Trait.POSITIONS
    ) in scheme.traits and not scheme.pattern().size_interval.any()
    if scheme.stage is not None or not is_even or scheme.N is None:
        kind = scheme.KIND if scheme.stage is None else "cluster"
        raise SyssampError(
            "extend needs rows drawn from a frame along a line, in one stage and with equal "
            f"probabilities, and this is a {kind} sample. Draw a larger one instead."
        )
    if scheme.eligible is not None:
        raise SyssampError(
            "A sample drawn with eligible= cannot be extended. Draw from the eligible rows, "
            "frame[eligible], to get one that can."
        )
    if scheme.calibration is not None:
        raise SyssampError(f"This sample is calibrated. {_AS_DRAWN}, and calibrate the result.")
    if absent := scheme.sample_size - rows.strata.total:
        raise SyssampError(
            f"The sample lacks {plural(absent, 'drawn row')}, which could be drawn again. "
            f"{_AS_DRAWN}, with missing values where there are no answers."
        )
    # Every such design gives a stratum one weight, at which it has about its n rows.
    low, high = (rows.strata.reduce(end, rows.weight) for end in (np.minimum, np.maximum))
    if (high > low * 1.001).any() or (np.abs(scheme.N / low - scheme.n) > 1 + scheme.n / 200).any():
        raise SyssampError(
            f"{WEIGHT} has been changed, and extend would replace it. {_AS_DRAWN}, and adjust "
            "the weights afterwards."
        )


def _require_same_strata(scheme: Scheme, rows: Rows, listing: Listing) -> Array:
    """Give the place of each of the sample's rows in the listing."""
    sizes, count = listing.strata.sizes, int(scheme.numbering.strata[0]) if scheme.numbering else 1
    way_out = "Pass the frame that the sample was drawn from, in the same order, and the same by=."
    if sizes.sum() != scheme.frame_size:
        raise SyssampError(
            f"The frame has {plural(sizes.sum(), 'row')}, and the sample was drawn from "
            f"{scheme.frame_size:,}. {way_out}"
        )
    if len(sizes) != count:
        raise SyssampError(
            f"The sample was drawn from {plural(count, 'stratum')}, and by gives {len(sizes):,}. "
            f"{way_out}"
        )
    listed, places = Segments(sizes), rows.position
    if listing.rows is not None:
        inverse = np.empty_like(listing.rows)
        inverse[listing.rows] = np.arange(listed.total)
        places = inverse[places]
    numbers, differs = scheme.stratum_numbers, np.zeros(count, dtype=bool)
    strayed = np.searchsorted(listed.ends, places, side="right") != rows.strata.spread(numbers)
    differs[numbers] = (sizes[numbers] != scheme.N) | (rows.strata.sum(strayed) > 0)
    if differs.any():
        raise SyssampError(
            f"The frame has other rows in {listing.strata.name(differs)} than when the sample was "
            f"drawn. {way_out}"
        )
    return places


def _counts(strata: Strata, n: object, left: Array) -> Array:
    least = 0 if strata.is_by_stratum(n) else 1
    asked = strata.each("n", n, lambda name, value: whole(name, value, least))
    counts = np.minimum(asked, left)
    if not counts.any() or (strata.keys is None and asked[0] > left[0]):
        raise SyssampError(
            f"n asks for {plural(asked.sum(), 'row')}, and {left[asked > 0].sum():,} are left to "
            "draw there. Pass an n from 1 up to that."
        )
    return np.asarray(counts)


def _extended(scheme: Scheme, sizes: Array, counts: Array) -> Extended:
    def everywhere(values: Array) -> Array:
        """The strata that drew no row so far get 0."""
        full = np.zeros((len(sizes), *values.shape[1:]), dtype=values.dtype)
        full[scheme.stratum_numbers] = values
        return full

    pattern, waves = scheme.pattern(), np.column_stack([everywhere(scheme.wave_sizes), counts])
    # Several starts are each far apart, so along a trend they move the rows that much further.
    starts = np.minimum(np.maximum(pattern.replicates, 1), scheme.n)
    scatter = pattern.scatter + (starts - 1) * divide(scheme.n, starts) ** 0.5
    return Extended(
        N=sizes,
        n=waves.sum(axis=1),
        waves=waves,
        shifts=everywhere(pattern.shifts * starts * 1.0),
        scatter=np.round(everywhere(scatter), 6),
    )


def extend(
    sample: pd.DataFrame,
    frame: pd.DataFrame,
    n: object,
    ordering: Ordering,
    random_state: RandomState,
) -> pd.DataFrame:
    """The sample's rows as they stand, and then the new ones."""
    if not isinstance(frame, pd.DataFrame):
        raise SyssampError(
            f"frame must be the pandas DataFrame that was sampled, got a {type(frame).__name__}."
        )
    rng, (scheme, rows) = generator(random_state), read_stored(sample)
    _require_extendable(scheme, rows)
    refuse_sample(frame)
    listing = ordering.list_frame(frame)
    taken, sizes = np.sort(_require_same_strata(scheme, rows, listing)), listing.strata.sizes
    order = np.argsort(rows.ilocs)
    old, positions = without_stored(sample).take(rows.ilocs[order]), rows.position[order]
    restorable = check_same_rows(old, frame.take(positions))

    before = Segments(Segments(sizes).count(taken))
    left = Segments(sizes - before.counts)
    added, wave = Segments(_counts(listing.strata, n, left.counts)), scheme.wave_sizes.shape[1]
    ranks = next_wave(left.counts, added.counts, random_starts(left.counts, wave, rng))
    ranks += added.spread(left.starts)
    # Each row that was taken shifts every rank from the number of rows left before it.
    places = ranks + np.searchsorted(taken - np.arange(len(taken)), ranks, side="right")
    new = listing.positions(places)
    shown = np.arange(len(new)) if listing.is_sorted else np.argsort(new)

    def both(of_old: Array, of_new: Array) -> Array:
        return np.concatenate([of_old[order], of_new[shown]])

    extended = _extended(scheme, sizes, added.counts)
    stratum = both(scheme.stratum_numbers[rows.strata.ids], added.ids)
    values = {
        WEIGHT: divide(sizes, extended.n)[stratum],
        POSITION: both(rows.position, new),
        ORDER: both(rows.order, added.within() + before.counts[added.ids]),
        WAVE: both(scheme.wave_of(rows), np.full(len(new), wave)),
        DESIGN: stratum,
    }
    return annotate(
        joined(old, frame.take(values[POSITION]), restorable), values, design_column(extended)
    )
