"""``sample_size``: how many rows ``linear(n=)`` needs for a margin of error."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cache

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import flag, positive, probability
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs import linear
from pdsyssamp.expressions import values_of
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.planning.batches import outcomes
from pdsyssamp.planning.pilot import read_pilot
from pdsyssamp.planning.same_design import forecast, require_pilot
from pdsyssamp.planning.values import prepared, read_values
from pdsyssamp.sample.read import as_sample, read_sample, read_stored
from pdsyssamp.sample.unfinished import as_far_as_done
from pdsyssamp.stored.read import find_columns
from pdsyssamp.variance.formulas import FORMULAS

GROWTH = 1.025  # between the sizes that are tried
AHEAD, SPARED = 10, 2  # of the next sizes tried, how many may miss the margin
STARTS = 101


def exact_variance(deviations: Array, n: int) -> float:
    """The variance of the mean of ``linear(n=)`` over all its starts, in O(N).

    Row i is drawn at the n starts r = i·n, ..., i·n + n - 1 (mod N), so the sample totals are a
    moving sum.
    """
    size = len(deviations)
    entering = np.bincount(np.arange(size) * n % size, deviations, size)
    running = np.cumsum(np.concatenate([entering[-n:], entering]))
    return float(np.mean((running[n:] - running[:-n]) ** 2) / n**2)


def _check_margin(margin: float, col: Hashable, *, is_share: bool) -> None:
    if is_share and margin >= 0.5:
        raise SyssampError(
            f"margin={margin:g} spans every value that the share {show(col)} can have. "
            f"For ±{margin:g} percentage points, pass margin={margin / 100:g}."
        )


def _random_size(variance: float, margin: float, z: float, size: float) -> int:
    """The rows that a simple random sample of the frame needs."""
    unlimited = (z / margin) ** 2 * variance if margin > 1e-150 else math.inf
    return int(min(max(math.ceil(1 / (1 / max(unlimited, 1) + 1 / size)), 2), size))


def _table(col: Hashable, n: int, n_srs: int, margin: float) -> pd.DataFrame:
    return pd.DataFrame(
        {"n": [n], "n_srs": [n_srs], "margin": [margin]},
        index=pd.Index([col], name="variable", tupleize_cols=False),
    )


def _from_pilot(frame: pd.DataFrame, col: Hashable, margin: float, z: float) -> pd.DataFrame:
    """Plan for the frame that a pilot was drawn from, as if it were in random order."""
    scheme, rows = read_stored(frame)
    done = as_far_as_done(scheme, rows, values_of(frame, "col", col).notna().to_numpy(), None)
    pilot = read_pilot(frame, as_sample(*(done[:2] if done else (scheme, rows))), col)
    _check_margin(margin, col, is_share=pilot.is_share)
    n = _random_size(pilot.most, margin, z, pilot.size)
    if pilot.answered < 1 - 1e-9:
        wanted = round(n / pilot.answered)
        sign = "pilot-blanks" if wanted <= pilot.largest else "pilot-blanks/out-of-reach"
        warn(Finding.of(sign, col, answered=pilot.answered, wanted=wanted))
    reached = z * math.sqrt(pilot.most * (1 / n - 1 / pilot.size))
    return _table(col, n, _random_size(pilot.variance, margin, z, pilot.size), reached)


def _as_the_pilot(
    frame: pd.DataFrame, col: Hashable, margin: float, confidence: float, z: float
) -> pd.DataFrame:
    """Plan a draw with the pilot's order and calibration."""
    sample = read_sample(frame)
    require_pilot(sample)
    pilot = read_pilot(frame, sample, col)
    _check_margin(margin, col, is_share=pilot.is_share)
    ahead = forecast(frame, sample, col, confidence, is_share=pilot.is_share)
    n = ahead.size_for(margin)
    if (reached := ahead.margin(n)) > margin:
        warn(Finding.of("pilot-blanks/out-of-reach", col, answered=ahead.answered))
    return _table(col, n, _random_size(pilot.variance, margin, z, pilot.size), reached)


def sample_size(
    frame: pd.DataFrame,
    col: Hashable,
    margin: float,
    confidence: float,
    ordering: Ordering,
    same_design: bool = False,
) -> pd.DataFrame:
    """Find the first size that meets the margin, and whose larger neighbours do too."""
    from scipy.special import ndtri

    margin, confidence = positive("margin", margin), probability("level", confidence)
    z = float(ndtri((1 + confidence) / 2))
    same_design = flag("same_design", same_design)
    if find_columns(frame):
        if ordering.sorts:
            name = "order_by" if ordering.spread is None else "spread"
            raise SyssampError(
                f"This frame is a sample, and {name} needs the whole frame. Run this on the "
                f"frame, with a related column, or leave {name} out to plan from this pilot."
            )
        if same_design:
            return _as_the_pilot(frame, col, margin, confidence, z)
        return _from_pilot(frame, col, margin, z)
    if same_design:
        raise SyssampError(
            "same_design=True needs a pilot from linear() or guided(), and this frame is not a "
            "sample. Leave same_design out to plan on the whole frame, with order_by or spread."
        )
    values, is_share = prepared(read_values(frame, col, ordering)[0], col)
    _check_margin(margin, col, is_share=is_share)
    size, deviations = len(values), values - values.mean()

    @cache
    def reported(n: int) -> float:
        family = linear.family(size, n)
        count = min(family.count, STARTS, max(500_000 // n, 5))
        starts = ((np.arange(count) + 0.5) * family.count / count).astype(np.int64)
        _, results = outcomes(
            values, family.numbered(starts), [FORMULAS["auto"]], confidence, is_share
        )
        return float(np.median(results[0, 2] - results[0, 1]) / 2)

    @cache
    def true(n: int) -> float:
        return z * math.sqrt(exact_variance(deviations, n))

    def meets(n: int) -> bool:
        return n >= size or (reported(n) <= margin and true(n) <= margin)

    def holds(n: int) -> bool:
        ahead = (max(round(n * GROWTH**step), n + step) for step in range(1, AHEAD + 1))
        return all(map(meets, range(n, n + 3))) and sum(map(meets, ahead)) >= AHEAD - SPARED

    n = min(3, size)
    while not holds(n):
        # The width falls like 1/n at best, so a size that is far off can be skipped far.
        leap = max(min(reported(n) / margin / 4, 2) ** 0.5, GROWTH)
        n = min(max(round(n * leap), n + 1), size)
    reached = 0.0 if n == size else max(reported(n), true(n))
    return _table(col, n, _random_size(deviations.var(ddof=1), margin, z, size), reached)
