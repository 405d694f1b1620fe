"""``extend``: a further wave, from the rows of the frame that a sample has left."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import flag
from pdsyssamp.core.errors import SyssampError, not_pandas, plural, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.plan import Picks
from pdsyssamp.designs.pps.sizes import read_sizes
from pdsyssamp.designs.texts import design_column
from pdsyssamp.drawing.extend.by_size import WaveBySize
from pdsyssamp.drawing.extend.equal import EqualWave, require_design_weights
from pdsyssamp.drawing.extend.joining import joined
from pdsyssamp.drawing.extend.same_rows import check_same_rows
from pdsyssamp.drawing.extend.wave import AS_DRAWN, Wave, refuse_edited_weights
from pdsyssamp.drawing.guided import Guides
from pdsyssamp.engines.memory import run_listed
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import generator
from pdsyssamp.frame.source import Listing
from pdsyssamp.sample.read import find_stored, read_stored
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import DESIGN, ORDER, POSITION, WAVE, Rows
from pdsyssamp.stored.write import annotate, refuse_parts, refuse_sample
from pdsyssamp.weighting.calibration.model import has_edited_weights


def _require_extendable(sample: pd.DataFrame, scheme: Scheme, rows: Rows) -> None:
    is_along_a_line = (Trait.LINE | Trait.POSITIONS) in scheme.traits
    if scheme.stage is not None or not is_along_a_line or scheme.N is None:
        kind = scheme.KIND if scheme.stage is None else "cluster"
        raise SyssampError(
            "extend needs rows drawn from a frame along a line and in one stage, and this is a "
            f"{kind} sample. Draw a larger one instead."
        )
    if scheme.eligible is not None:
        raise SyssampError(
            "A sample drawn with eligible= cannot be extended. Draw from the eligible rows, "
            "frame[eligible], to get one that can."
        )
    absent = scheme.sample_size - rows.strata.total
    if (record := scheme.calibration) is not None:
        if not scheme.guided_by:
            raise SyssampError(f"This sample is calibrated. {AS_DRAWN}, and calibrate the result.")
        is_cut = scheme.growth is not None and scheme.growth.done is not None
        if record.is_reweighted and (absent or is_cut):
            raise SyssampError(
                "This sample has lost rows to calibrate(answered=), and they could be drawn again. "
                "Extend the sample from before that call, with missing values where there are no "
                "answers, and pass answered= afterwards."
            )
    if absent:
        raise SyssampError(
            f"The sample lacks {plural(absent, 'drawn row')}, which could be drawn again. "
            f"{AS_DRAWN}, with missing values where there are no answers."
        )
    if not scheme.is_by_size:
        require_design_weights(scheme, rows)
    elif has_edited_weights(sample, scheme, rows):
        refuse_edited_weights()


def _require_arguments(scheme: Scheme, ordering: Ordering, size: Hashable) -> None:
    if scheme.guided_by and (size is not None or ordering.sorts):
        raise SyssampError(
            "A guided sample keeps the sizes and the order of its first draw, which extend works "
            "out from the frame. Leave out size, order_by, serpentine and spread."
        )
    if scheme.is_by_size and not scheme.guided_by and size is None:
        raise SyssampError(
            "This sample was drawn by pps(), which does not store the name of its size column. "
            "Pass that column as size=."
        )
    if not scheme.is_by_size and size is not None:
        raise SyssampError(
            f"size={show(size)} goes with a sample from pps(), and the rows of this one have equal "
            "probabilities. Leave size out."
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
    listed, places = Segments(sizes), _places(rows, listing)
    numbers, differs = scheme.stratum_numbers, np.zeros(count, dtype=bool)
    strayed = np.searchsorted(listed.ends, places, side="right") != rows.strata.expand(numbers)
    differs[numbers] = (sizes[numbers] != scheme.N) | (rows.strata.sum(strayed) > 0)
    if differs.any():
        raise SyssampError(
            f"The frame has other rows in {listing.strata.name(differs)} than when the sample was "
            f"drawn. {way_out}"
        )
    return places


def _places(rows: Rows, listing: Listing) -> Array:
    if listing.rows is None:
        return rows.position
    inverse = np.empty_like(listing.rows)
    inverse[listing.rows] = np.arange(len(inverse))
    return np.asarray(inverse[rows.position])


def _with_wave(
    wave: Wave, old: pd.DataFrame, was_text: bool, added: Scheme, picks: Picks
) -> pd.DataFrame:
    """The sample's rows as they stand, and then the new ones."""
    scheme, rows, listing = wave.scheme, wave.rows, wave.listing
    order, new = np.argsort(rows.ilocs), wave.source.positions(picks[POSITION])
    shown = np.arange(len(new)) if listing.is_sorted else np.argsort(new)

    def both(of_old: Array, of_new: Array) -> Array:
        return np.concatenate([of_old[order], of_new[shown]])

    values = {
        POSITION: both(rows.position, new),
        ORDER: both(rows.order, picks[ORDER] + wave.everywhere(scheme.n)[picks[DESIGN]]),
        WAVE: both(scheme.wave_of(rows), np.full(len(new), wave.number)),
        DESIGN: both(scheme.stratum_numbers[rows.strata.ids], picks[DESIGN]),
    }
    extended = wave.completed(added, values)
    own = joined(old, listing.frame, values[POSITION], was_text=was_text)
    return annotate(own, values, design_column(extended))


def extend(
    sample: pd.DataFrame,
    frame: pd.DataFrame,
    n: object,
    ordering: Ordering,
    random_state: RandomState,
    *,
    jitter: bool = False,
    size: Hashable = None,
) -> pd.DataFrame:
    """Check that the sample and the frame belong together, and draw a wave as the first was."""
    if not isinstance(frame, pd.DataFrame):
        raise SyssampError(
            f"frame must be the pandas DataFrame that was sampled, {not_pandas(frame)}"
        )
    refuse_parts(sample, "extend")
    rng, (scheme, rows) = generator(random_state), read_stored(sample)
    jitter = flag("jitter", jitter)
    _require_extendable(sample, scheme, rows)
    _require_arguments(scheme, ordering, size)
    refuse_sample(frame)
    listing = ordering.list_frame(frame)
    frame, places = listing.frame, _require_same_strata(scheme, rows, listing)
    order = np.argsort(rows.ilocs)
    old = without_stored(sample).take(rows.ilocs[order])
    check_same_rows(old, frame.take(rows.position[order]))
    # A sample is drawn with a categorical design column, which CSV and Excel files make text.
    was_text = not isinstance(find_stored(sample)[0][DESIGN].dtype, pd.CategoricalDtype)

    wave: Wave
    guides = Guides.of_sample(scheme, frame) if scheme.guided_by else None
    if guides is not None:
        sizes, by_guides = guides.design(listing, scheme.wave_sizes[:, 0])
        listing = by_guides.list_frame(frame)
        wave = WaveBySize(
            scheme, rows, listing, _places(rows, listing), n, True, sizes, guides.named
        )
    elif scheme.is_by_size:
        sizes = read_sizes(frame, size)
        wave = WaveBySize(scheme, rows, listing, places, n, jitter, sizes, show(size))
    else:
        wave = EqualWave(scheme, rows, listing, places, n, jitter)
    more = run_listed(wave.source, wave.draw(), rng, partial(_with_wave, wave, old, was_text))
    if guides is None:
        return more
    if scheme.calibration is not None and not scheme.calibration.is_chosen:
        warn(Finding.of("stale-calibration/extended"))
    return guides.calibrate(more, ordering.by)
