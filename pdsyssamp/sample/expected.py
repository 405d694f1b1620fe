"""What a design's record says about the row that has a given number in its sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.sample.record import RANDOM, Record
from pdsyssamp.segments import Array, Segments
from pdsyssamp.selection.circular import circular_rows, mrss_rows

# A circle is stepped through again in full. That is not worth it for a sliver of a huge sample.
_ALWAYS_RETRACED = 1_000_000
_RETRACED_PER_ROW = 10


class Expected(NamedTuple):
    """A row's position is its rank plus those of the uncounted rows that come before it."""

    rank: Array
    uncounted: Array  # by stratum: the frame's rows that the ranks leave out
    replicate: Array | None = None
    random: Array | None = None


def _in_other_strata(record: Record, size: str = "N") -> Array:
    return np.asarray((record.overall(size) or 0) - record[size])


def _linear(record: Record, strata: Segments, slot: Array) -> Expected | None:
    if "refill" in record:
        return None
    k, per, start = record["k"], record.get("per", 1), record["start"]
    rank = slot * strata.spread(k)
    rank += strata.spread(start)
    if (per != 1).any():
        rank //= strata.spread(per)
    uncounted = _in_other_strata(record)
    if "drop" in record or "trim" in record:
        uncounted = uncounted + record["N"] - record.get("slots", record["n"]) * k
    if "drop" in record:  # the last interval may be short, and still have had a row
        uncounted = uncounted + k - 1 - start
    return Expected(rank, uncounted)


def _repeated(record: Record, strata: Segments, order: Array) -> Expected:
    starts = record["start"]
    lap, turn = np.divmod(order, starts.shape[1])
    replicate = np.argsort(starts, axis=1, kind="stable")[strata.ids, turn]
    units = starts[strata.ids, replicate] + lap * strata.spread(record["k"])
    rank = units // strata.spread(record.get("per", 1))
    return Expected(rank, _in_other_strata(record), replicate=replicate)


def _circular(record: Record, strata: Segments, order: Array) -> Expected | None:
    if record["n"].sum() > max(_ALWAYS_RETRACED, _RETRACED_PER_ROW * strata.total):
        return None
    per = record.get("per", 1)
    circle, start = (record["N"], record["n"], record["k"], per), record["start"] // per
    if record.kind == "mrss":
        drawn = mrss_rows(*circle, record["anchor"], start)
    else:
        drawn = circular_rows(*circle, start)
    rows = order + strata.spread(drawn.segments.starts)
    random = drawn.extra[RANDOM][rows] if RANDOM in drawn.extra else None
    return Expected(drawn.ranks[rows], _in_other_strata(record), random=random)


def _declared(record: Record, strata: Segments, order: Array) -> Expected:
    return Expected(order, _in_other_strata(record, "n"))


_BY_KIND = {
    "linear": _linear,
    "repeated": _repeated,
    "circular": _circular,
    "mrss": _circular,
    "declared": _declared,
}


def expect(record: Record, strata: Segments, numbers: Array) -> Expected | None:
    """Work out where the rows of these numbers lie; None if that depends on the frame's values."""
    return _BY_KIND[record.kind](record, strata, numbers) if record.kind in _BY_KIND else None
