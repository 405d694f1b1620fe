"""Placing the points of a pps draw on the running totals, and handing them out to the pieces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.pps.jitter import jittered_starts
from pdsyssamp.designs.pps.sizes import Orders, Sums, Targets


def rounded(values: Array) -> Array:
    """Keep 12 digits, so that the text does not depend on the order of a summation."""
    return np.fromiter(map(float, map("{:.12g}".format, values.tolist())), float, len(values))


def _slots_by_step(total: Array, step: Array, starts: Array) -> tuple[Array, Array]:
    """How many points fall on each stratum's running total: from these starts, and on average."""
    expected = total / step
    is_fixed = np.abs(expected - np.round(expected)) <= 1e-11 * expected
    slots = np.where(is_fixed, np.round(expected), np.ceil((total - starts) / step))
    return slots.astype(np.int64), np.where(is_fixed, slots, rounded(expected))


def _orders(
    sums: Sums, step: Array, start: Array, slots: Array, onward: Array | float = 0.0
) -> Orders:
    """Tell each part which of its stratum's points fall within it.

    With jitter, the point of the step in which a part begins lies ``onward`` of its opening.
    """
    parts, own, stratum = sums.parts, sums.by_part, sums.parts.stratum
    step, start, offset = step[stratum], start[stratum], parts.before(own.total)
    # Counting from the left only, and leaving the rest to the last part that has sizes, hands
    # out every point exactly once however the totals were rounded.
    first = np.ceil((offset - start) / step - onward)
    first = np.clip(first, 0, slots[stratum]).astype(np.int64)
    first = np.where(parts.before(own.rows) < sums.by_stratum.rows[stratum], first, slots[stratum])
    return Orders(
        stratum,
        sums.threshold[stratum],
        step,
        start + first * step - offset,
        first,
        parts.shifted(first, -1, slots) - first,
        first + parts.before(own.certain),
    )


class Placed(NamedTuple):
    """The points of a draw: their number by stratum, and on average, and what each piece gets."""

    slots: Array
    expected: Array
    targets: list[Targets]


def even(sums: Sums, step: Array, starts: Array, counts: Array | None) -> Placed:
    """Place the points a step apart. Without ``counts``, as many as fit."""
    if counts is None:
        slots, expected = _slots_by_step(sums.by_stratum.total, step, starts)
    else:
        slots = expected = counts
    orders, parts = _orders(sums, step, starts, slots), sums.parts
    targets = [Targets(orders.of(parts.of(piece))) for piece in range(len(parts.pieces))]
    return Placed(slots, expected, targets)


def jittered(sums: Sums, step: Array, seeds: Array, counts: Array | None) -> Placed:
    """Place one point in each step. That of a last, partial one may lie beyond the rows."""
    parts, total, zeros = sums.parts, sums.by_stratum.total, np.zeros(len(seeds))
    stretches = Segments(_slots_by_step(total, step, zeros)[0] if counts is None else counts)
    onward = jittered_starts(sums, _orders(sums, step, zeros, stretches.counts), stretches, seeds)

    def onward_at(stratum: Array, reach: Array) -> Array:
        """The start of the step that holds this much of a stratum's running total."""
        number = np.minimum(np.floor(reach / step[stratum]), stretches.counts[stratum] - 1)
        found, has_any = np.zeros(len(stratum)), number >= 0
        found[has_any] = onward[(stretches.starts[stratum] + number.astype(np.int64))[has_any]]
        return found

    if counts is None:
        last = onward_at(np.arange(len(seeds)), total)
        slots, expected = _slots_by_step(total, step, last * step)
    else:
        slots = expected = counts
    opening = onward_at(parts.stratum, parts.before(sums.by_part.total))
    orders = _orders(sums, step, zeros, slots, opening)
    if (places := orders.places(stretches)) is not None:
        onward = onward[places]
    shares = np.split(onward, np.cumsum(parts.pieces.sum(orders.hits))[:-1])
    targets = [Targets(orders.of(parts.of(piece)), own) for piece, own in enumerate(shares)]
    return Placed(slots, expected, targets)
