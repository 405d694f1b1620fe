"""Checking a linear draw's step, and dealing its starts."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.frame import steps
from pdsyssamp.frame.randomness import Random, below
from pdsyssamp.frame.steps import Steps
from pdsyssamp.frame.strata import Strata


def choose_starts(
    strata: Strata, k: Array, per: Array, start: object, rng: Random, *, by_count: bool
) -> Steps:
    """Deal each stratum a random start, or check the ones given."""
    if start is None:
        return Steps(k, per, below(k, rng))
    given = strata.each("start", start, steps.read_start)
    if by_count and strata.keys is not None:
        given = np.where((k == per) & (given >= 0), 0, given)  # taken whole
    unknown = np.isnan(given)
    strata.refuse_beyond("start", given, k / per, (given < 0) | (given >= k / per))
    if not by_count and (split := (per == 1) & (given % 1 > 0)).any():
        raise SyssampError(f"start must be whole when k is, got {show(given[split][0])}.")
    # None is what a design reports for a stratum that drew nothing: the last start does that.
    chosen = Steps(k, per, np.where(unknown, k - 1, steps.to_units(np.nan_to_num(given), k, per)))
    if (drawing := unknown & (chosen.drawn(strata.sizes) > 0)).any():
        raise SyssampError(f"start is None for {strata.name(drawing)}. Give each a number.")
    return chosen


def refuse_long_step(name: str, value: object, k: Array, per: Array, rows: int) -> None:
    """Refuse a step that could skip the whole frame."""
    if (k / per > rows).any():
        way_out = f"a frac of at least 1/{rows}" if name == "frac" else f"a step of at most {rows}"
        raise SyssampError(
            f"{name}={show(value)} steps over the whole frame of {plural(rows, 'row')}, so the "
            f"sample could be empty. Pass {way_out}, or n=."
        )
