"""Drawing from a frame in memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.plan import Draw, Picks
from pdsyssamp.designs.texts import design_column
from pdsyssamp.diagnostics.periods import check_plan
from pdsyssamp.engines.output import copy_out, stored_columns
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import Random, generator
from pdsyssamp.frame.source import Listing
from pdsyssamp.stored.write import annotate, refuse_sample


def run_listed(
    listing: Listing, draw: Draw, rng: Random, write: Callable[[Scheme, Picks], pd.DataFrame]
) -> pd.DataFrame:
    """Plan a draw, let ``write`` make the sample of its rows, and look for a period.

    Every draw in memory passes through here, be it a first draw, a wave or a second stage.
    """
    plan = draw.plan(listing, rng)
    picks = plan.picks(listing)
    sample = write(plan.scheme, picks)
    check_plan(listing, plan, picks, draw.period_remedy)
    return sample


def _first_sample(listing: Listing, scheme: Scheme, picks: Picks) -> pd.DataFrame:
    if listing.is_sorted:
        scheme = replace(scheme, sorted=True)
    rows, values = copy_out(listing, picks, stored_columns(scheme))
    return annotate(rows, values, design_column(scheme))


def run(
    frame: pd.DataFrame, draw: Draw, ordering: Ordering, random_state: RandomState
) -> pd.DataFrame:
    """Draw from a frame that is no sample yet."""
    refuse_sample(frame)
    rng = generator(random_state)
    listing = ordering.list_frame(frame)
    return run_listed(listing, draw, rng, partial(_first_sample, listing))
