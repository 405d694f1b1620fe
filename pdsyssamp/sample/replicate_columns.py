"""Reading a survey's replicate weights from the user's columns, a block of rows at a time.

A file may have millions of rows and 80 such columns, so the whole is never copied. Each row stores
a checksum of its own weights, which shows an edit whichever rows a filter has left.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, floats
from pdsyssamp.core.columns.spelling import labels_spelt
from pdsyssamp.core.errors import SyssampError, first_few, plural
from pdsyssamp.core.memo import Memo
from pdsyssamp.core.segments import Array, batches
from pdsyssamp.designs.replicate_weights import ReplicateWeights
from pdsyssamp.stored.columns import REPLICATE_CHECK, WEIGHT, Rows

_BLOCK = 2**18  # numbers, which stay in the CPU's cache
_GLANCE = 256  # rows, which show what the weights were rounded to
_GOLDEN = 0.6180339887498949
_DIGITS = 5e-6  # a file that keeps six digits moves a number by at most this share
_HARMLESS = 0.01  # the share of a variance that rounding the weights afterwards may add to it


def spread(numbers: Array, count: Array | int, steps: int) -> Array:
    """A place in each of some even steps, varied so as not to follow a cycle of the replicates."""
    low, high = numbers * count // steps, (numbers + 1) * count // steps
    return np.asarray(low + (numbers**2 * _GOLDEN % 1 * (high - low)).astype(np.int64))


def spread_over(count: int, most: int) -> Array:
    """Up to ``most`` places among so many."""
    return spread(np.arange(min(count, most)), count, min(count, most))


def rounding_unit(weights: Array) -> float:
    """The largest of 1, 0.1, ... that all the weights are multiples of; 0 if there is none."""
    weights = weights[np.abs(weights) < 1e100]
    for decimals in range(7):
        scaled = weights * 10.0**decimals
        slack = np.minimum(2e-7 * np.abs(scaled), 0.25) + 1e-9  # as float32 has moved them
        if (np.abs(scaled - np.round(scaled)) <= slack).all():
            return float(f"1e-{decimals}")
    return 0.0


def _rescaled_unit(weights: Array) -> float:
    """The same for weights that were rounded and then divided, as when years are pooled."""
    values = np.unique(weights)
    gaps = np.diff(values)
    gap = gaps[gaps > _DIGITS * np.abs(values[1:])].min(initial=np.inf)
    steps = values / gap
    return float(gap) if steps.any() and (np.abs(steps - np.round(steps)) < 1e-3).all() else 0.0


def _values(series: pd.Series) -> Array:
    """A column's numbers, in their own type where that saves a copy."""
    dtype = getattr(series.dtype, "numpy_dtype", series.dtype)
    if not isinstance(dtype, np.dtype) or dtype.kind not in "fiu":
        return floats(series)
    is_plain = dtype is series.dtype or not series.hasnans
    return series.to_numpy(dtype=dtype) if is_plain else floats(series)


@dataclass(frozen=True)
class WeightColumns:
    """Some of a frame's columns, as a matrix with a row for each."""

    labels: Sequence[Hashable]
    arrays: Sequence[Array]

    @staticmethod
    def of(frame: pd.DataFrame, labels: Sequence[Hashable]) -> WeightColumns:
        found = (column(frame, "replicates", label, verbatim=True) for label in labels)
        return WeightColumns(labels, [*map(_values, found)])

    def __len__(self) -> int:
        return len(self.arrays)

    def take(self, ilocs: Array | slice, some: slice = slice(None)) -> Array:
        """Some of the weights, with shape (replicates, *rows)."""
        return np.array([each[ilocs] for each in self.arrays[some]], dtype=float)

    def blocks(
        self, ilocs: Array, some: slice = slice(None), cells: int = 1
    ) -> Iterator[tuple[slice, Array]]:
        """The weights of rows at rising places. Sums in many ``cells`` get larger blocks."""
        count = len(self.arrays[some])
        for part in batches(len(ilocs), count, max(_BLOCK, cells * count)):
            own = ilocs[part]
            lie_together = own[-1] - own[0] + 1 == len(own)
            yield part, self.take(slice(own[0], own[-1] + 1) if lie_together else own, some)

    @cached_property
    def salt(self) -> Array:
        """Whole numbers, so that a checksum is rounded only where its weights are."""
        numbers = np.arange(1, len(self) + 1)
        return np.asarray((-1.0) ** numbers * (len(self) + numbers))

    def checksums(self, block: Array, weight: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(self.salt @ block + len(self) * weight)

    def unit_with(self, weight: Array, ilocs: Array) -> float:
        """What these rows' replicate weights and their main ``weight`` are rounded to."""
        some = spread_over(len(ilocs), _GLANCE)
        return rounding_unit(np.vstack([weight[some], self.take(ilocs[some])]))


def in_frame_order(ilocs: Array | None, count: int) -> tuple[Array, Array | slice]:
    """Sort distinct places, without comparing them. Also gives the order that does that."""
    if ilocs is None or (ilocs[1:] > ilocs[:-1]).all():
        return np.arange(count) if ilocs is None else ilocs, slice(None)
    order = np.full(ilocs.max() + 1, -1)
    order[ilocs] = np.arange(count)
    rising = np.flatnonzero(order >= 0)
    return rising, order[rising]


def _labels(frame: pd.DataFrame, record: ReplicateWeights) -> list[Hashable]:
    labels = labels_spelt(frame, record.labels)
    if lost := [text for text, label in zip(record.labels, labels, strict=True) if label is None]:
        raise SyssampError(
            f"This survey's intervals need its replicate weights, and {len(lost):,} of those "
            f"{len(labels):,} columns were dropped or renamed: {first_few(lost)}. Keep them when "
            "you select columns. If a merge has added suffixes, pass it suffixes=('', '_y')."
        )
    return labels


@dataclass
class ReplicateColumns:
    """A sample's replicate weights. The frame is not read before they are needed."""

    frame: pd.DataFrame
    record: ReplicateWeights
    rows: Rows
    memo: Memo = field(default_factory=Memo)  # of what is worked out from them
    _is_checked: bool = False

    @cached_property
    def labels(self) -> list[Hashable]:
        return _labels(self.frame, self.record)

    @cached_property
    def _unchecked(self) -> WeightColumns:
        return WeightColumns.of(self.frame, self.labels)

    @property
    def columns(self) -> WeightColumns:
        """The weights, once they are seen to be those that were declared."""
        if not self._is_checked:
            deque(self._checking(1), maxlen=0)
        return self._unchecked

    def blocks(self, ilocs: Array, some: slice, cells: int) -> Iterator[tuple[slice, Array]]:
        """Those of ``columns``. A first pass over them all checks them too, which saves a third."""
        is_all = len(ilocs) == self.rows.strata.total and self.labels[some] == self.labels
        if is_all and not self._is_checked:
            return self._checking(cells)
        return self.columns.blocks(ilocs, some, cells)

    def _checking(self, cells: int) -> Iterator[tuple[slice, Array]]:
        """Give every block, and raise at the end if some row was edited."""
        rows, columns = self.rows, self._unchecked
        assert rows.replicate_check is not None
        ilocs, order = in_frame_order(rows.source, rows.strata.total)
        weight, found = rows.weight[order], np.empty(len(ilocs))
        for part, block in columns.blocks(ilocs, cells=cells):
            found[part] = columns.checksums(block, weight[part])
            yield part, block
        if len(edited := self._edited(ilocs, weight, rows.replicate_check[order], found)):
            raise SyssampError(
                f"The replicate weights, {WEIGHT} or {REPLICATE_CHECK} of "
                f"{plural(len(edited), 'row')} (at index {first_few(self.frame.index[edited])}) "
                "were edited, blanked or coarsely rounded after as_survey(), so the intervals "
                "would be wrong. Restore them. To change the weights, change the main and the "
                "replicate weights alike, and call drop_design() and as_survey() again."
            )
        self._is_checked = True

    def _rounded_since(self, columns: WeightColumns) -> float:
        """The unit that a file has rounded the weights to, if that does no harm; else 0."""
        unit = columns.unit_with(self.rows.weight, self.rows.ilocs)
        is_harmless = self._blur(unit) <= _HARMLESS
        return unit if unit > self.record.unit and is_harmless else 0.0

    def noise(self, unit: float) -> float:
        """The variance that rounding the replicates to a unit adds to a count, for each row."""
        return float(self.record.scale.sum() * unit**2 / 12)

    def _blur(self, unit: float) -> float:
        """About the share of a variance that comes of that."""
        weight = self.rows.weight
        return float(self.noise(unit) * len(weight) / (weight @ weight))

    def _edited(self, ilocs: Array, weight: Array, stored: Array, found: Array) -> Array:
        """The places of the rows whose checksum is off by more than rounding explains."""
        columns, apart = self._unchecked, np.abs(found - stored)
        suspects = np.flatnonzero(~(apart <= _DIGITS * len(columns) * weight))
        if not len(suspects):
            return suspects
        size = len(columns) * weight[suspects] + np.abs(stored[suspects])
        for part, block in columns.blocks(ilocs[suspects]):
            size[part] += np.abs(columns.salt) @ np.abs(block)
        steps = np.abs(columns.salt).sum() + len(columns) + 1
        slack = _DIGITS * size + self._rounded_since(columns) * steps / 2
        return np.asarray(ilocs[suspects[~((apart[suspects] <= slack) & np.isfinite(slack))]])

    @cached_property
    def unit(self) -> float:
        """What the replicate weights are rounded to.

        Where that would blur their very differences they are exact, as a bootstrap's counts are.
        """
        ilocs = self.rows.ilocs
        weights = self.columns.take(ilocs[spread_over(len(ilocs), _GLANCE)])
        unit = max(rounding_unit(weights), _rescaled_unit(weights))
        return unit if self._blur(unit) < 4 * _HARMLESS else 0.0
