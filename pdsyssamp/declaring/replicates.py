"""The arguments of ``as_survey`` that name a file's replicate weights, and checks of those."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence, option, positive, real, whole
from pdsyssamp.core.columns import column, finite, labels
from pdsyssamp.core.columns.spelling import as_text, labels_spelt
from pdsyssamp.core.errors import SyssampError, first_few, nearest, plural, show
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.replicate_weights import (
    METHODS,
    MOST,
    NUMBERED,
    ReplicateWeights,
    write_labels,
)
from pdsyssamp.findings import Finding, warn
from pdsyssamp.sample.replicate_columns import WeightColumns, spread_over

_MANY = 16  # numbered columns; the smallest sets of replicates in use have about so many
_GLANCE = 2000  # rows, by which columns are judged
_NEARER = 0.8  # one sum of squares must be under this share of another to tell them apart
_STEADY = 0.05  # of a row's squared departures; by chance, their mean has 1/R of them
_SAME_SUM = 0.01  # rounding may move the sum of the weights by this share
_OTHER_SUM = 0.5  # a replicate moves it by more only where one cluster has most of the weight
_STRAY = 10  # times as far as the median replicate moves it


class Replicates(NamedTuple):
    """The arguments, as they were given."""

    replicates: Any = None
    method: Any = None
    scale: Any = None
    dof: Any = None

    def check(self, weight: Hashable, **others: object) -> None:
        """Refuse arguments that do not go together."""
        if self.replicates is None:
            if given := [name for name, value in self._asdict().items() if value is not None]:
                raise SyssampError(
                    f"{given[0]} goes with replicates, the file's columns of replicate weights. "
                    "Name those, or leave it out."
                )
        elif weight is None:
            raise SyssampError("replicates needs weight, the column of the survey's main weight.")
        elif given := [name for name, value in others.items() if value is not None]:
            raise SyssampError(
                f"replicates cannot go with {' or '.join(given)}, as replicate weights already "
                f"hold the strata, the clusters and any correction for the population's size. "
                f"Leave out {' and '.join(given)}."
            )
        elif (self.method is None) == (self.scale is None):
            raise SyssampError(
                f"replicates needs either method or scale, and got "
                f"{'neither' if self.method is None else 'both'}. The survey's guide says how its "
                f"replicates were made. Pass one of {', '.join(map(repr, METHODS))} as method, or "
                "as scale the factor on the sum of squares in its formula for the variance."
            )


def _numbered(frame: pd.DataFrame, weight: Hashable) -> dict[str, list[Hashable]]:
    """The labels that end in a number, but for the weight's, by their stem in lower case."""
    found = defaultdict(list)
    for label in frame.columns.tolist():
        text = as_text(label).rstrip(",")
        if (parts := NUMBERED.fullmatch(text)) and text != as_text(weight).rstrip(","):
            found[parts[1].casefold()].append((int(parts[2]), label))
    return {x: [label for _, label in sorted(own, key=lambda p: p[0])] for x, own in found.items()}


def _with_prefix(frame: pd.DataFrame, prefix: str, weight: Hashable) -> list[Hashable]:
    stem, wanted = prefix.strip().casefold().rstrip("0123456789"), prefix.strip().casefold()
    numbered = _numbered(frame, weight)
    found = [x for x in numbered.get(stem, []) if as_text(x).casefold().startswith(wanted)]
    if any(as_text(x).casefold() == wanted for x in found):
        raise SyssampError(
            f"replicates={show(prefix)} names one column. Pass the part before its number, "
            f"{show(prefix.strip().rstrip('0123456789'))}, or a list of the labels."
        )
    if len(found) < 2:
        stems = [x for x, own in numbered.items() if len(own) > 1]
        hint = nearest(wanted, stems) or (
            f" Numbered ones start with {first_few(stems)}." * bool(stems)
        )
        raise SyssampError(
            f"replicates={show(prefix)} stands for the columns whose label is that and a number, "
            f"and there {'is only one' if found else 'are none'}.{hint} Pass the part before the "
            "number, or a list of the labels."
        )
    return found


def _read_labels(frame: pd.DataFrame, given: Any, weight: Hashable) -> list[Hashable]:
    if isinstance(given, str):
        found = _with_prefix(frame, given, weight)
    elif is_sequence(given) and getattr(given, "ndim", 1) == 1:
        found = [column(frame, "replicates", x).name for x in labels("replicates", list(given))]
    else:
        raise SyssampError(
            "replicates takes a list of the labels of the replicate weights, or the part of those "
            f"before their number, got {'a table' if is_sequence(given) else show(given)}."
        )
    if weight in found:
        raise SyssampError(f"replicates has the main weight, {show(weight)}. Leave that out of it.")
    if not 2 <= len(found) <= MOST:
        raise SyssampError(f"replicates takes 2 to {MOST:,} columns, got {len(found):,}.")
    texts = pd.Index([as_text(label).casefold() for label in found])
    if texts.has_duplicates:
        alike = [x for x, is_alike in zip(found, texts.duplicated(False), strict=True) if is_alike]
        raise SyssampError(
            f"replicates has labels that a file would not tell apart: {first_few(alike)}. Drop or "
            "rename the columns that repeat, or pass a list of the right ones."
        )
    return labels_spelt(frame, [*map(as_text, found)])


def _has_labels(scale: Any) -> bool:
    return isinstance(scale, pd.Series) and not scale.index.equals(pd.RangeIndex(len(scale)))


def _read_scale(scale: Any, names: list[Hashable]) -> Array:
    """One number, or one for each replicate where they differ."""
    if isinstance(scale, pd.Series) and scale.index.has_duplicates:
        repeated = scale.index[scale.index.duplicated()].unique()
        raise SyssampError(
            f"scale has several numbers for {first_few(repeated)}. Give each replicate one, or "
            "pass a list in the order of the replicates."
        )
    if isinstance(scale, Mapping | pd.Series) and {*scale.keys()} >= {*names}:
        scale = [*map(dict(scale.items()).get, names)]
    elif isinstance(scale, Mapping) or _has_labels(scale):
        raise SyssampError(
            f"scale with labels needs a number for each of {first_few(names)}. Use those labels, "
            "or pass a list in the order of the replicates."
        )
    if not is_sequence(scale):
        return np.array([positive("scale", scale)], dtype=float)
    values = np.array([real("scale", each) for each in scale], dtype=float)
    if len(values) != len(names):
        raise SyssampError(
            f"scale has {plural(len(values), 'number')} for {len(names):,} replicates. Pass one "
            "number for all, or one for each, in the order of the replicates."
        )
    if values.min() < 0 or not values.any():
        raise SyssampError(f"scale must be above 0, or 0 for only some, got {values.min():g}.")
    return np.asarray((values[:1] if values.min() == values.max() else values) + 0.0)  # no -0


class _Likeness(NamedTuple):
    """Some rows' replicate weights, with shape (replicates, rows), beside their main weights."""

    block: Array
    weight: Array

    @staticmethod
    def of(columns: WeightColumns, weights: Array) -> _Likeness:
        ilocs = np.flatnonzero(weights)
        ilocs = ilocs[spread_over(len(ilocs), _GLANCE)]
        return _Likeness(np.clip(columns.take(ilocs), -1e100, 1e100), weights[ilocs])

    def _apart(self, centre: Array | float) -> float:
        """The sum of squares of the rows' mean replicate weights about something."""
        return float(((self.block.mean(axis=0) - centre) ** 2).sum())

    @property
    def ratio(self) -> float:
        return float(self.block.mean() / self.weight.mean())

    @property
    def are_multipliers(self) -> bool:
        is_nearer = self._apart(1) < _NEARER * self._apart(self.weight)
        return bool(is_nearer and 0.4 < self.block.mean() < 2.5)

    @property
    def have_its_sum(self) -> bool:
        sums = self.block.sum(axis=1) / self.weight.sum() - 1
        is_steady = _steady_share(sums) > max(0.5, 1 - len(sums) / 64)  # chance gives 1/R
        return not (is_steady and abs(sums.mean()) > _SAME_SUM)

    @property
    def vary_about_weight(self) -> bool:
        """Most rows have to, as a Hadamard matrix moves a few the same way in every replicate."""
        departures = self.block / self.weight - 1
        shares = _steady_share(np.where(np.abs(departures) < 1e-4, 0, departures))
        return bool(self.have_its_sum and np.median(shares) <= max(_STEADY, 2 / len(self.block)))

    @property
    def are_copies(self) -> bool:
        follow = self._apart(self.weight) < _NEARER * self._apart(self.weight.mean())
        is_even = self.weight.min() == self.weight.max()
        return bool(abs(self.ratio - 1) < 0.1 and (follow or is_even) and self.vary_about_weight)


def _steady_share(departures: Array) -> Array:
    """The share of the squares, along the first axis, that is due to their mean."""
    return divide(departures.mean(axis=0) ** 2, (departures**2).mean(axis=0))


def _checksums(frame: pd.DataFrame, columns: WeightColumns, weights: Array) -> Array:
    found = np.empty(len(frame))
    for part, block in columns.blocks(np.arange(len(frame))):
        found[part] = columns.checksums(block, weights[part])
    if not np.isfinite(found).all():
        for label in columns.labels:
            advice = "A replicate weight may be 0 or negative, but every row needs one."
            finite(column(frame, "replicates", label), advice)
        raise SyssampError("The replicate weights are too large to add up. Scale all weights down.")
    return found


def _stray(columns: WeightColumns, weight: Hashable, weights: Array) -> Finding | None:
    """Find a column whose sum is far from that of the weight, while the others' are near it."""
    ratios = np.array([each.sum(dtype=float) for each in columns.arrays]) / weights.sum()
    apart = np.abs(ratios - 1)
    worst = int(apart.argmax())
    if apart[worst] <= max(_OTHER_SUM, _STRAY * np.median(apart)):
        return None
    figures = {"stray": columns.labels[worst], "ratio": ratios[worst]}
    return Finding.of("replicate-weights/stray", weight, **figures)


def _check_likeness(columns: WeightColumns, weight: Hashable, weights: Array) -> None:
    likeness = _Likeness.of(columns, weights)
    names = columns.labels
    if likeness.are_multipliers:
        raise SyssampError(
            f"The replicates ({first_few(names, 2)}) look like multipliers of the weight, as they "
            f"vary about 1 and not about {show(weight)}. With their labels in a list cols, turn "
            f"them into weights first: df[cols] = df[cols].mul(df[{show(weight)}], axis=0)"
        )
    if stray := _stray(columns, weight, weights):
        warn(stray)
    elif not likeness.have_its_sum:
        warn(Finding.of("replicate-weights/scale", weight, ratio=likeness.ratio))
    elif not likeness.vary_about_weight:
        warn(Finding.of("replicate-weights/unlike", weight))
    weightless = np.flatnonzero(weights == 0)
    if rows := sum((np.abs(x) > 1e-60).any(axis=0).sum() for _, x in columns.blocks(weightless)):
        warn(Finding.of("replicate-weights/zero", weight, rows=rows))


def _odd_numbers(columns: WeightColumns, prefix: str, weights: Array) -> Finding | None:
    """Find that a prefix has missed a column, or caught another, as a main weight numbered 0."""
    numbers = np.array([int(as_text(x).rstrip(",")[len(prefix.strip()) :]) for x in columns.labels])
    first = int(
        numbers[0] > 0 or np.allclose(columns.arrays[0], weights, 0.05, weights.mean() / 50)
    )
    if (numbers == first + np.arange(len(numbers))).all():
        return None
    figures = {"count": len(numbers), "first": columns.labels[0], "last": columns.labels[-1]}
    return Finding.of("replicate-weights/numbers", **figures)


def read_replicates(
    frame: pd.DataFrame, given: Replicates, weight: Hashable, weights: Array
) -> tuple[ReplicateWeights, Array]:
    """What the design stores of the replicate weights, and each row's checksum."""
    method = None if given.method is None else option("method", given.method, METHODS)
    names = _read_labels(frame, given.replicates, weight)
    scale = None if given.scale is None else _read_scale(given.scale, names)[None]
    dof = None if given.dof is None else np.array([whole("dof", given.dof)])
    columns = WeightColumns.of(frame, names)
    checksums = _checksums(frame, columns, weights)
    _check_likeness(columns, weight, weights)
    if isinstance(given.replicates, str):
        warn(_odd_numbers(columns, given.replicates, weights))
    ilocs = np.flatnonzero(weights)
    unit = columns.unit_with(weights[ilocs], ilocs)
    record = ReplicateWeights(
        repweights=write_labels(as_text(name).rstrip(",") for name in names),
        repmethod=method,
        repscale=scale,
        repdof=dof,
        repunit=np.array([unit]) if unit else None,
    )
    return record, checksums


def unused_replicates(frame: pd.DataFrame, weight: Hashable, weights: Array) -> Finding | None:
    """Look for many numbered columns that vary about the weight."""
    if frame.shape[1] <= _MANY:
        return None
    ilocs = np.flatnonzero(weights)
    ilocs = ilocs[spread_over(len(ilocs), _GLANCE)]
    for names in _numbered(frame, weight).values():
        with suppress(SyssampError):  # they are not all numbers
            if len(names) < _MANY:
                continue
            columns = WeightColumns.of(frame[names].take(ilocs), names)
            if _Likeness.of(columns, weights[ilocs]).are_copies:
                prefix = as_text(names[0]).rstrip(",").rstrip("0123456789")
                return Finding.of("replicate-weights", count=len(names), prefix=prefix)
    return None
