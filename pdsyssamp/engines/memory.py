"""Drawing from a frame in memory."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.plan import Draw
from pdsyssamp.designs.texts import design_column
from pdsyssamp.engines.output import copy_out, stored_columns
from pdsyssamp.engines.periods import check_plan
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import generator
from pdsyssamp.stored.write import annotate, refuse_sample


def run(
    frame: pd.DataFrame, draw: Draw, ordering: Ordering, random_state: RandomState
) -> pd.DataFrame:
    """List the frame, plan the draw, copy its rows out, and look for a period."""
    refuse_sample(frame)
    rng, listing = generator(random_state), ordering.list_frame(frame)
    plan = draw.plan(listing, rng)
    scheme = replace(plan.scheme, sorted=True) if listing.is_sorted else plan.scheme
    picks = plan.picks(listing)
    rows, values = copy_out(listing, picks, stored_columns(scheme))
    sample = annotate(rows, values, design_column(scheme))
    check_plan(listing, plan, picks, draw.period_remedy)
    return sample
