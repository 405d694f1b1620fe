"""The Hilbert curve, which visits every cell of a cube by steps to a neighbouring cell."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array

_BLOCK = 2**15  # points; so many stay in the CPU's cache
_WORD = 64  # bits


def _write_index(axes: Array, depth: int, words: Array) -> None:
    """Skilling's algorithm (Programming the Hilbert curve, 2004), from the coarsest scale down.

    The coordinates' bits at a scale name a sub-cube. They are the Gray code of the index's next
    digits, and say how to turn the finer bits so that the sub-cube's curve looks like the whole.
    """
    first, digit, written = axes[0], np.zeros_like(axes[0]), 0
    for scale in reversed(range(depth)):
        finer = 2**scale - 1
        for axis in axes:
            bit = (axis >> scale) & 1
            digit ^= bit
            word = words[written // _WORD]
            word += word
            word |= digit
            written += 1
            # Where the bit is set, reflect the first axis. Elsewhere, exchange it with this one.
            reflect = bit * finer
            exchange = (first ^ axis) & (reflect ^ finer)
            first ^= reflect | exchange
            axis ^= exchange


def hilbert_index(cells: Array, depth: int) -> Array:
    """How far along the curve some cells lie, in a cube whose side is 2**depth.

    ``cells`` has a row for each axis. The result has a row for each 64 bits of the index, the
    leading ones first.
    """
    dimensions, size = cells.shape
    words = np.zeros((-(-dimensions * depth // _WORD), size), dtype=np.uint64)
    for start in range(0, size, _BLOCK):
        block = slice(start, start + _BLOCK)
        _write_index(cells[:, block].astype(np.uint32), depth, words[:, block])
    return words
