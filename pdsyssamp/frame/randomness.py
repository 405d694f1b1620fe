"""Random numbers for draws.

Everything derives from ``random()``. Its stream is the same across NumPy versions, and the same
whether it is asked once for all strata or again as each appears, so a seed keeps its rows.
Numbers that must be had in any order come from a seed that ``random()`` dealt.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments

SEEDS = 2**40
# SplitMix64, by Steele, Lea and Flood: a counter's step, and the rounds that scramble it.
_STEP = 0x9E3779B97F4A7C15
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


class Random(Protocol):
    """A Generator, a RandomState, or NumPy's global state."""

    def random(self, size: int | tuple[int, ...], /) -> Array: ...


def generator(random_state: Any) -> Random:
    """Read ``random_state`` as ``DataFrame.sample`` does."""
    if random_state is None:
        return np.random
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return random_state
    try:
        if not isinstance(random_state, bool):
            return np.random.RandomState(random_state)
    except (TypeError, ValueError):
        pass
    raise SyssampError(
        "random_state must be an int from 0 to 2**32 - 1, an array of them, or a NumPy "
        f"Generator, BitGenerator or RandomState, got {show(random_state)}."
    )


def below(limits: Array, rng: Random) -> Array:
    """Draw a whole number in 0..limit-1 for each limit."""
    return np.asarray(np.minimum((rng.random(limits.shape) * limits).astype(np.int64), limits - 1))


def deal_seeds(count: int, rng: Random) -> Array:
    """Draw a seed for each of so many strata."""
    return below(np.full(count, SEEDS), rng)


def numbered(seeds: Array, pairs: Array, member: int) -> Array:
    """Number ``2 * pair + member`` of each seed's SplitMix64 stream, as a float in [0, 1)."""
    bits = pairs.view(np.uint64) * np.uint64(2 * _STEP % 2**64)
    bits += seeds.view(np.uint64) + np.uint64((member + 1) * _STEP % 2**64)
    spare = np.empty_like(bits)
    for shift, factor in _ROUNDS:
        bits ^= np.right_shift(bits, np.uint64(shift), out=spare)
        bits *= np.uint64(factor)
    bits ^= np.right_shift(bits, np.uint64(31), out=spare)
    bits >>= np.uint64(11)
    return np.asarray(np.multiply(bits.view(np.int64), 2.0**-53, out=spare.view(float)))


def subsets(sizes: Array, counts: Array, rng: Random) -> Array:
    """Draw ``counts`` distinct numbers below ``sizes``, group after group, each group rising.

    The cost follows the counts, not the sizes. Repeats are redrawn, which is quick while at
    most half of a group is wanted; a group that wants more draws those it leaves out.
    """
    inverted = 2 * counts > sizes
    picks = Segments(np.where(inverted, sizes - counts, counts))
    offsets = Segments(sizes).starts
    limits, shifts = sizes[picks.ids], offsets[picks.ids]
    chosen = np.sort(below(limits, rng) + shifts)
    while len(again := np.flatnonzero(chosen[1:] == chosen[:-1])):
        chosen[again] = below(limits[again], rng) + shifts[again]
        chosen.sort()
    if inverted.any():
        dense = Segments(np.where(inverted, sizes, 0))
        chosen = np.setxor1d(chosen, dense.within() + offsets[dense.ids], assume_unique=True)
    return np.asarray(chosen - np.repeat(offsets, counts))
