"""A sample's calibration columns as a matrix, and marks that show whether they were edited."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.stored.rows import Rows
from pdsyssamp.variance.matrix import Factor, Matrix

_PRIME = 2**31 - 1


class Scaling(NamedTuple):
    """What was taken off each numeric column, and what it was then divided by."""

    centre: Array
    unit: Array


def as_matrix(values: Sequence[Array | Factor], *, counts_rows: bool) -> tuple[Matrix, Scaling]:
    """A column of ones if the rows are counted, the numbers at a common scale, and the factors."""
    factors = [each for each in values if isinstance(each, Factor)]
    numbers = [each for each in values if not isinstance(each, Factor)]
    rows = len(numbers[0] if numbers else factors[0].codes)
    lines = np.array([np.ones(rows)] * counts_rows + numbers).reshape(-1, rows)
    centre = lines.mean(axis=1) * counts_rows
    centre[: int(counts_rows)] = 0
    reach = np.abs(lines).max(axis=1)
    lines -= centre[:, None]
    unit = np.sqrt(np.einsum("ij,ij->i", lines, lines) / rows)
    is_constant = unit <= 1e-13 * reach
    lines[is_constant] = 0
    unit = np.where(is_constant, reach + (reach == 0), unit)
    return Matrix(lines / unit[:, None], factors), Scaling(centre, unit)


def as_text(label: Hashable) -> str:
    """A label or a level as a file would give it back."""
    if isinstance(label, tuple):
        return ",".join(map(as_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label).strip().removesuffix(" 00:00:00")


class Marker:
    """Makes marks that do not depend on the rows' order, or on what the levels are called."""

    def __init__(self, rows: Rows) -> None:
        keys = rows.position % _PRIME * 48_271 + (
            0 if rows.cluster_order is None else rows.cluster_order
        )
        keys %= _PRIME
        self._salt = ((keys * keys + 16_807) % _PRIME * 48_271 % _PRIME % 2**16 + 2**15) / 2**16

    def mark(self, values: Array | Factor) -> float:
        if not isinstance(values, Factor):
            return float(self._salt @ values)
        sums = np.bincount(values.codes, self._salt * 2**16).astype(np.int64) % _PRIME
        return float((sums * sums % _PRIME).sum() % _PRIME)

    def fits(self, values: Array | Factor, mark: float, rounding: float = 1e-6) -> bool:
        """Whether values have this mark, allowing for each number to be rounded by so much."""
        if isinstance(values, Factor):
            return self.mark(values) == mark
        slack = rounding * np.linalg.norm(values) + 1e-7 * abs(mark)
        return bool(abs(self.mark(values) - mark) <= slack)
