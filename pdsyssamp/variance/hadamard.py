"""Hadamard matrices. SciPy builds only powers of two, and surveys use orders such as 80."""

from __future__ import annotations

import math

import numpy as np

from pdsyssamp.core.segments import Array


def _is_odd_prime(number: int) -> bool:
    return number > 2 and all(number % d for d in range(2, math.isqrt(number) + 1))


def _characters(size: int) -> Array | None:
    """Whether each difference in the field of p or p² elements is a square: 1, -1, or 0."""
    prime = size if _is_odd_prime(size) else math.isqrt(size)
    if not _is_odd_prime(prime) or size not in (prime, prime**2):
        return None
    sign = np.full(prime, -1)
    sign[np.arange(prime) ** 2 % prime] = 1
    sign[0] = 0
    b, a = (part[:, None] - part for part in np.divmod(np.arange(size), prime))
    # With d no square modulo p, a + b·√d is a square just when its norm a² - d·b² is one.
    return np.asarray(sign[(a if size == prime else a**2 - sign.argmin() * b**2) % prime])


def _bordered(core: Array, left: int) -> Array:
    ones = np.ones((1, len(core)), dtype=int)
    return np.block([[np.zeros((1, 1), dtype=int), ones], [left * ones.T, core]])


def hadamard(order: int) -> Array | None:
    """Build a matrix by Paley's two constructions and doubling; None if they give none."""
    double = np.array([[1, 1], [1, -1]])
    if order == 2:
        return double
    if order % 4:
        return None
    if (core := _characters(order - 1)) is not None:
        return _bordered(core, -1) + np.eye(order, dtype=int)
    if order % 8 and (core := _characters(order // 2 - 1)) is not None:
        diagonal = np.kron(np.eye(order // 2, dtype=int), [[1, -1], [-1, -1]])
        return np.asarray(np.kron(_bordered(core, 1), double) + diagonal)
    half = hadamard(order // 2)
    return None if half is None else np.kron(half, double)
