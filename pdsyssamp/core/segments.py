"""Arithmetic over consecutive runs of an array: strata, domains and their crossings."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def is_uniform(values: Array) -> bool:
    """Whether an array only repeats one stored number, as the weights of most samples do."""
    return values.strides == (0,) and len(values) > 0


def pick(values: Array, places: Array | None) -> Array:
    """Some of the values; None stands for all."""
    if places is None:
        return values
    return np.broadcast_to(values[0], len(places)) if is_uniform(values) else values.take(places)


class Segments:
    """Consecutive runs of given lengths, some of which may be empty."""

    def __init__(self, counts: Array | list[int]) -> None:
        self.counts: Array = np.asarray(counts, dtype=np.int64)
        self.ends: Array = np.cumsum(self.counts)
        self.starts: Array = self.ends - self.counts
        self.total = int(self.ends[-1]) if len(self.ends) else 0

    @classmethod
    def of_runs(cls, *keys: Array) -> Segments:
        """Start a run wherever any key changes."""
        size = len(keys[0])
        change = np.ones(size, dtype=bool)
        change[1:] = keys[0][1:] != keys[0][:-1]
        for key in keys[1:]:
            change[1:] |= key[1:] != key[:-1]
        return cls(np.diff(np.flatnonzero(change), append=size))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def ids(self) -> Array:
        """Each element's run."""
        return np.repeat(np.arange(len(self)), self.counts)

    def within(self) -> Array:
        """Each element's 0-based place in its run."""
        places = np.arange(self.total)
        if len(self) > 1:
            places -= self.expand(self.starts)
        return places

    def expand(self, values: Array) -> Array:
        """Give each element its run's value; that of a lone run is left to broadcasting."""
        return values if len(self) == 1 else np.repeat(values, self.counts, axis=0)

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """Reduce each run; an empty one gives 0."""
        if self.counts.all():
            return operation.reduceat(values, self.starts)
        filled = self.counts > 0
        partial = operation.reduceat(values, self.starts[filled])
        result = np.zeros(len(self), dtype=partial.dtype)
        result[filled] = partial
        return result

    def sum(self, values: Array) -> Array:
        """Sum each run; booleans are counted."""
        if is_uniform(values):
            return np.asarray(self.counts * values[0])
        return self.reduce(np.add, values)

    def dot(self, *factors: Array) -> Array:
        """Sum the products in each run."""
        if len(factors) == 1:
            return self.sum(factors[0])
        if is_uniform(factors[0]):
            return np.asarray(factors[0][0] * self.dot(*factors[1:]))
        if len(self) == 1 and len(factors) == 2 and self.total > _BLOCK:
            return np.array([dot(*factors)])
        if len(self) == 1:
            return np.atleast_1d(np.einsum(",".join("i" * len(factors)), *factors))
        return self.sum(reduce(np.multiply, factors))

    def count(self, places: Array) -> Array:
        """How many of some rising places fall in each run."""
        return np.searchsorted(places, self.ends) - np.searchsorted(places, self.starts)

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Each run's mean, and its sum of squares about that."""
        means = self.sum(values) / self.counts
        centred = values - self.expand(means)
        return means, self.dot(centred, centred)

    def keep(self, mask: Array) -> Segments:
        """The runs that remain of the elements in a mask."""
        return Segments(self.sum(mask))


_BLOCK = 2**16
PIECE = 2**13  # numbers: a copy stays in the CPU's cache, and BLAS starts no threads for so few


def batches(count: int, width: int, most: int = 2**19) -> list[slice]:
    """Cut so many items, each of ``width`` numbers, into batches of about ``most`` numbers."""
    size = max(most // max(width, 1), 1)
    return [slice(first, first + size) for first in range(0, count, size)]


def dot(first: Array, second: Array) -> float:
    """Use BLAS, but not its threads, which stall on a busy machine."""
    whole = len(first) // PIECE * PIECE
    pieces = first[:whole].reshape(-1, 1, PIECE) @ second[:whole].reshape(-1, PIECE, 1)
    return float(pieces.sum() + first[whole:] @ second[whole:])


def _order_by_blocks(codes: Array, groups: int) -> Array:
    """Sort each block while it is in the CPU's cache, and move its runs to their places."""
    order, places = np.empty(len(codes), dtype=np.int64), np.arange(_BLOCK)
    free = Segments(np.bincount(codes, minlength=groups)).starts
    for first in range(0, len(codes), _BLOCK):
        block = codes[first : first + _BLOCK]
        runs = Segments(np.bincount(block, minlength=groups))
        targets = runs.expand(free - runs.starts) + places[: len(block)]
        order[targets] = group_order(block, groups) + first
        free += runs.counts
    return order


def group_order(codes: Array, groups: int) -> Array:
    """Sort codes in 0..groups-1 stably, in linear time.

    NumPy uses a radix sort for 16-bit keys only, so wider ones go 16 bits at a time.
    """
    if len(codes) > 32 * _BLOCK and groups <= _BLOCK // 4:
        return _order_by_blocks(codes, groups)
    order = np.argsort(codes.astype(np.uint8 if groups <= 256 else np.uint16), kind="stable")
    for shift in range(16, (groups - 1).bit_length(), 16):
        order = order[np.argsort((codes >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def any_of(masks: Iterable[Array], length: int) -> Array:
    """Mark the elements that are in some mask. There may be no masks at all."""
    return np.asarray(np.any([np.zeros(length, dtype=bool), *masks], axis=0))


def divide(top: Array | float, bottom: Array | float, otherwise: float = 0.0) -> Array:
    """Divide where the divisor is positive."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    np.divide(top, bottom, out=result, where=np.greater(bottom, 0))
    return result
