"""``extend``: a further wave, from the rows of the frame that a sample has left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.errors import SyssampError, not_pandas, plural
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.extended import Extended
from pdsyssamp.designs.later import LaterDraw
from pdsyssamp.designs.plan import Picks
from pdsyssamp.designs.pps import Pps
from pdsyssamp.designs.texts import design_column
from pdsyssamp.drawing.extend.joining import joined
from pdsyssamp.drawing.extend.same_rows import check_same_rows
from pdsyssamp.engines.memory import run_listed
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.strata import Strata
from pdsyssamp.sample.read import find_stored, read_stored
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, WAVE, WEIGHT, Rows
from pdsyssamp.stored.write import annotate, refuse_sample

_AS_DRAWN = "Extend the sample as it was drawn"


@dataclass(frozen=True, kw_only=True)
class _Undrawn(Listing):
    """A listing that skips the rows of a sample. Listing all the others would take far longer."""

    taken: Array  # rising places in the full listing

    def positions(self, places: Array) -> Array:
        # Each row that was taken shifts every place from the number of rows left before it.
        left_before = self.taken - np.arange(len(self.taken))
        return super().positions(places + np.searchsorted(left_before, places, side="right"))


def _undrawn(listing: Listing, places: Array) -> _Undrawn:
    taken = np.sort(places)
    sizes = listing.strata.sizes
    left = Strata(sizes - Segments(sizes).count(taken), listing.strata.keys)
    return _Undrawn(listing.frame, left, listing.rows, listing.is_sorted, taken=taken)


def _require_extendable(scheme: Scheme, rows: Rows) -> None:
    if isinstance(scheme, Pps) and scheme.guided:
        raise SyssampError(
            "A guided sample cannot be extended, as its rows have unequal probabilities. To work "
            "in rounds, draw with linear(spread=, jitter=True), extend that with the same "
            "arguments, and calibrate the result. Or plan one larger guided draw with "
            "sample_size(same_design=True)."
        )
    is_even = (
        Trait.LINE | Trait.POSITIONS
    ) in scheme.traits and not scheme.pattern().size_step.any()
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
    sizes, count = listing.strata.sizes, scheme.stratum_count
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
    strayed = np.searchsorted(listed.ends, places, side="right") != rows.strata.expand(numbers)
    differs[numbers] = (sizes[numbers] != scheme.N) | (rows.strata.sum(strayed) > 0)
    if differs.any():
        raise SyssampError(
            f"The frame has other rows in {listing.strata.name(differs)} than when the sample was "
            f"drawn. {way_out}"
        )
    return places


def _counts(strata: Strata, n: object) -> Array:
    """The rows to draw, given the strata of the rows that are left."""
    left = strata.sizes
    least = 0 if strata.is_by_stratum(n) else 1
    asked = strata.each("n", n, lambda name, value: whole(name, value, least))
    counts = np.minimum(asked, left)
    if not counts.any() or (strata.keys is None and asked[0] > left[0]):
        raise SyssampError(
            f"n asks for {plural(asked.sum(), 'row')}, and {left[asked > 0].sum():,} are left to "
            "draw there. Pass an n from 1 up to that."
        )
    return np.asarray(counts)


def _extended(scheme: Scheme, sizes: Array, counts: Array, jitter: bool) -> Extended:
    def everywhere(values: Array) -> Array:
        """The strata that drew no row so far get 0."""
        full = np.zeros((len(sizes), *values.shape[1:]), dtype=values.dtype)
        full[scheme.stratum_numbers] = values
        return full

    pattern, waves = scheme.pattern(), np.column_stack([everywhere(scheme.wave_sizes), counts])
    # Several starts are each far apart, so along a trend they move the rows that much further.
    starts = np.minimum(np.maximum(pattern.replicates, 1), scheme.n)
    scatter = pattern.scatter + (starts - 1) * divide(scheme.n, starts) ** 0.5
    earlier = scheme.later_jitter[0].tolist() if isinstance(scheme, Extended) else []
    jittered = np.tile([*earlier, int(jitter)], (len(sizes), 1))
    return Extended(
        N=sizes,
        n=waves.sum(axis=1),
        waves=waves,
        shifts=everywhere(pattern.shifts * starts * 1.0),
        scatter=np.round(everywhere(scatter), 6),
        jittered=jittered if jittered.any() else None,
    )


def extend(
    sample: pd.DataFrame,
    frame: pd.DataFrame,
    n: object,
    ordering: Ordering,
    random_state: RandomState,
    *,
    jitter: bool = False,
) -> pd.DataFrame:
    """The sample's rows as they stand, and then the new ones."""
    if not isinstance(frame, pd.DataFrame):
        raise SyssampError(
            f"frame must be the pandas DataFrame that was sampled, {not_pandas(frame)}"
        )
    rng, (scheme, rows) = generator(random_state), read_stored(sample)
    _require_extendable(scheme, rows)
    refuse_sample(frame)
    listing = ordering.list_frame(frame)
    frame = listing.frame
    undrawn = _undrawn(listing, _require_same_strata(scheme, rows, listing))
    order = np.argsort(rows.ilocs)
    old = without_stored(sample).take(rows.ilocs[order])
    check_same_rows(old, frame.take(rows.position[order]))
    # A sample is drawn with a categorical design column, which CSV and Excel files make text.
    was_text = not isinstance(find_stored(sample)[0][DESIGN].dtype, pd.CategoricalDtype)
    sizes = listing.strata.sizes
    left = undrawn.strata.sizes
    wave = scheme.wave_sizes.shape[1]

    def write(added: Scheme, picks: Picks) -> pd.DataFrame:
        new = undrawn.positions(picks[POSITION])
        shown = np.arange(len(new)) if listing.is_sorted else np.argsort(new)

        def both(of_old: Array, of_new: Array) -> Array:
            return np.concatenate([of_old[order], of_new[shown]])

        extended = _extended(scheme, sizes, added.n, jitter)
        stratum = both(scheme.stratum_numbers[rows.strata.ids], picks[DESIGN])
        values = {
            WEIGHT: divide(sizes, extended.n)[stratum],
            POSITION: both(rows.position, new),
            ORDER: both(rows.order, picks[ORDER] + (sizes - left)[picks[DESIGN]]),
            WAVE: both(scheme.wave_of(rows), np.full(len(new), wave)),
            DESIGN: stratum,
        }
        own = joined(old, frame, values[POSITION], was_text=was_text)
        return annotate(own, values, design_column(extended))

    draw = LaterDraw.of_wave(left, _counts(undrawn.strata, n), wave, jitter)
    return run_listed(undrawn, draw, rng, write)
