"""``guided``: ``pps`` with jitter, along a curve through the related columns, and then calibrated.

Calibration removes the error that the columns explain, but only as far as the sample shows their
range. So rows far from the centre are drawn more often. A seed's rows are promised, which fixes the
sizes and the order for good.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.calibration.calibrate import with_calibration
from pdsyssamp.calibration.respondents import Start
from pdsyssamp.core.columns import column, key_codes, labels, rows_of
from pdsyssamp.core.columns.kinds import is_named_as_id
from pdsyssamp.core.columns.spelling import as_text, label_spelt
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import AllocationRule, ByStratum, Labels, RandomState
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import AMOUNT, CLASSES
from pdsyssamp.designs.extended import Extended
from pdsyssamp.designs.guides import write_using
from pdsyssamp.designs.pps import Pps, PpsDraw
from pdsyssamp.engines.memory import run
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.allocation import Allocation, sample_sizes
from pdsyssamp.frame.ordering import Ordering, by_levels, refuse_empty
from pdsyssamp.frame.source import Listing
from pdsyssamp.frame.spread import along_tapered_curve, as_amounts
from pdsyssamp.frame.strata import stratify
from pdsyssamp.sample.read import read_stored
from pdsyssamp.stored.write import refuse_sample
from pdsyssamp.weighting.calibration.choice import Amounts, Classes, choose

# An ordinary row's squared size. It keeps the weights even enough for unrelated columns.
_ORDINARY = 3
_REPEATS = 1e-4  # a column repeats the earlier ones if they leave less of its standard deviation
_STEPS_A_LEVEL = 2  # a level with fewer steps would only break up the order of the amounts
_RARE_DRAWS = 4  # of a rare group: so many that calibration has a few, wherever the steps fall
_MOST_RAISED = 10  # times a row's size; a group that needs more is too small to move an estimate
_ROWS_A_GROUP = 20  # the sample spares rows for one rare group in so many
_FEW_LEVELS = 10  # so many never look like an id, however short the frame


class _Amount(NamedTuple):
    values: Array  # NaN where missing
    filled: Array  # with the mean there
    mean: float
    missing: int
    varies: bool


def _refuse_id(label: Hashable, distinct: int, rows: int, way_out: str) -> NoReturn:
    raise SyssampError(
        f"using: {show(label)} has {distinct:,} different values in {rows:,} rows, so it looks "
        f"like an id or free text, which says nothing of other rows. Leave it out. {way_out}"
    )


def _read_amount(series: pd.Series, values: Array) -> _Amount:
    if series.dtype.kind in "iu" and is_named_as_id(series.name, surely=True) and series.is_unique:
        way_out = "If it is an amount, convert it with astype(float)."
        _refuse_id(series.name, len(series), len(series), way_out)
    blank = np.isnan(values)
    missing = int(np.count_nonzero(blank))
    present = values[~blank] if missing else values
    if not len(present):
        return _Amount(values, values, 0.0, 0, varies=False)
    low, high = present.min(), present.max()
    if max(-low, high) > 1e100:
        raise SyssampError(
            f"using: {show(series.name)} is infinite or beyond 1e100 in "
            f"{rows_of(series, np.abs(values) > 1e100)}. Replace those values by NaN."
        )
    mean = float(present.mean() if low < high else low)
    filled = np.where(blank, mean, values) if missing else values
    return _Amount(values, filled, mean, missing, varies=bool(low < high))


def _read_column(series: pd.Series) -> _Amount | Array:
    """A column's amounts, or else the codes of its levels."""
    if (values := as_amounts(series)) is not None:
        return _read_amount(series, values)
    codes, count = key_codes(series, sort=False)
    if count > _FEW_LEVELS and 2 * count > (rows := series.count()):
        way_out = "If it holds numbers or dates, convert it with pd.to_numeric or pd.to_datetime."
        _refuse_id(series.name, count - (rows < len(series)), rows, way_out)
    return codes


def sizes_of(amounts: list[Array], rows: int) -> Array:
    """The size √(3 + mean a²) of each row, in which the j-th column has the weight 1/j.

    Of each column, only what the earlier ones do not explain counts. Then a is the distance from
    the median, over its own mean.
    """
    basis = np.empty((len(amounts), rows))
    squares = np.zeros(rows)
    weights: list[float] = []
    for values in amounts:
        rest = values - values.mean()
        rest /= max(rest.max(), -rest.min())
        whole = np.linalg.norm(rest)
        if len(earlier := basis[: len(weights)]):
            rest -= (earlier @ rest) @ earlier
        if (left := np.linalg.norm(rest)) <= _REPEATS * whole:
            continue
        np.divide(rest, left, out=basis[len(weights)])
        weights.append(1 / (len(weights) + 1))
        rest -= np.median(rest)
        np.abs(rest, out=rest)
        rest *= np.sqrt(weights[-1]) / rest.mean()
        squares += np.square(rest, out=rest)
    return np.asarray(np.sqrt(_ORDINARY + squares / (sum(weights) or 1)))


def with_rare_groups(sizes: Array, levels: list[Array], stratum: Array, counts: Array) -> Array:
    """Raise the sizes of each column's rare levels together, so that the sample shows them.

    Calibration leaves so little error that a group which the sample lacks would be most of it.
    ``stratum`` numbers each row's stratum, and ``counts`` has the rows to draw from each.
    """
    groups = counts.sum() // _ROWS_A_GROUP
    for codes in levels:
        expected = np.bincount(codes, sizes * (counts / np.bincount(stratum, sizes))[stratum])
        is_rare = expected < _RARE_DRAWS - 1
        if groups and 0 < (together := expected[is_rare].sum()) < _RARE_DRAWS:
            sizes = np.where(is_rare, min(_RARE_DRAWS / together, _MOST_RAISED), 1)[codes] * sizes
            groups -= 1
    return sizes


@dataclass(frozen=True, kw_only=True, eq=False)
class _GuidedOrdering(Ordering):
    """Within strata: the levels first, and then the curve through the amounts."""

    levels: list[Array]
    amounts: list[Array]
    stratified: Listing
    counts: Array  # the rows to draw from each stratum

    def list_frame(self, frame: pd.DataFrame) -> Listing:
        strata, rows = self.stratified.strata, self.stratified.rows
        steps = strata.sizes / self.counts
        rows, groups = by_levels(rows, Segments(strata.sizes), self.levels, _STEPS_A_LEVEL * steps)
        if self.amounts:
            rows = along_tapered_curve(rows, groups, self.amounts)
        return Listing(frame, strata, rows, is_sorted=True)


def _known(label: Hashable, read: _Amount | Array, drawn: Array) -> Amounts | Classes:
    if isinstance(read, _Amount):
        return Amounts((label,), read.values[drawn], read.mean, read.missing)
    return Classes((label,), read[drawn], np.bincount(read))


def _levels_of(read: _Amount | Array) -> Array | None:
    """A column's levels. Those of an amount are whether it is missing."""
    if not isinstance(read, _Amount):
        return read
    return np.isnan(read.values).astype(np.int64) if read.missing else None


def _tells_rows_apart(read: _Amount | Array) -> bool:
    return bool(read.varies or read.missing) if isinstance(read, _Amount) else bool(read.any())


@dataclass(frozen=True)
class Guides:
    """The frame's columns that guide a draw, and every further wave of it."""

    columns: dict[Hashable, _Amount | Array]
    rows: int

    @staticmethod
    def of(frame: pd.DataFrame, using: Labels) -> Guides:
        found = {x: column(frame, "using", x, verbatim=True) for x in labels("using", using)}
        return Guides({name: _read_column(each) for name, each in found.items()}, len(frame))

    @staticmethod
    def of_sample(scheme: Scheme, frame: pd.DataFrame) -> Guides:
        """Find the columns that a sample stores the names of."""
        names = []
        for _, text in scheme.guided_by:
            if (name := label_spelt(frame, text)) is None:
                raise SyssampError(
                    f"This sample was guided by {show(text)}, and the frame has no such column. "
                    "Pass the frame that it was drawn from, with that column as it was."
                )
            names.append(name)
        guides = Guides.of(frame, names)
        for (kind, text), (found, _) in zip(scheme.guided_by, guides._kinds, strict=True):
            if kind != found:
                was = "numbers or dates" if kind == AMOUNT else "levels"
                raise SyssampError(
                    f"This sample was guided by {show(text)} as a column of {was}, and the frame "
                    "has it in another type, as after a file. Give it the type that it had."
                )
        return guides

    @property
    def named(self) -> str:
        return " or ".join(map(show, self.columns))

    @property
    def _kinds(self) -> list[tuple[str, str]]:
        return [
            (AMOUNT if isinstance(read, _Amount) else CLASSES, as_text(name))
            for name, read in self.columns.items()
        ]

    @cached_property
    def _varying(self) -> dict[Hashable, _Amount | Array]:
        return {name: read for name, read in self.columns.items() if _tells_rows_apart(read)}

    def design(self, listing: Listing, counts: Array) -> tuple[Array, Ordering]:
        """The sizes and the order, for a first draw of so many rows from each stratum."""
        varying = self._varying.values()
        amounts = [x.filled for x in varying if isinstance(x, _Amount) and x.varies]
        levels = [codes for x in varying if (codes := _levels_of(x)) is not None]
        sizes = sizes_of(amounts, self.rows)
        if levels:
            stratum = np.zeros(self.rows, dtype=np.intp)
            if listing.rows is not None:
                stratum[listing.rows] = Segments(listing.strata.sizes).ids
            sizes = with_rare_groups(sizes, levels, stratum, counts)
        return sizes, _GuidedOrdering(
            levels=levels, amounts=amounts, stratified=listing, counts=counts
        )

    def calibrate(self, sample: pd.DataFrame, by: Labels | None) -> pd.DataFrame:
        """Mark a sample as guided, and calibrate on as many of the columns as it can support."""
        scheme, rows = read_stored(sample)
        assert isinstance(scheme, Pps | Extended)
        scheme = replace(scheme, guided=True, using=write_using(self._kinds))
        known = [_known(name, read, rows.position) for name, read in self._varying.items()]
        if len(scheme) > 1:  # unequal weights do not add up to the strata's sizes by themselves
            keys = tuple(labels("by", by))
            known.append(Classes(keys, rows.strata.ids, scheme.N, is_optional=True))
        controls, ratios, left_out = choose(known, rows, self.rows)
        if left_out:
            warn(Finding.of("unmatched-columns", *left_out, rows=len(ratios)))
        start = Start(scheme, rows, (), is_reweighted=False)
        return with_calibration(sample, start, controls, ratios)


def guided(
    frame: pd.DataFrame,
    n: ByStratum[int],
    using: Labels,
    by: Labels | None,
    allocation: AllocationRule,
    random_state: RandomState,
) -> pd.DataFrame:
    """Draw, and calibrate."""
    refuse_sample(frame)
    refuse_empty(len(frame))
    guides = Guides.of(frame, using)
    listing = Listing(frame, *stratify(frame, by))
    counts = sample_sizes(listing.strata, n, Allocation.of(allocation, listing))
    sizes, ordering = guides.design(listing, counts)
    draw = PpsDraw(size=None, read=lambda *_: sizes, n=n, allocation=allocation, jitter=True)
    return guides.calibrate(run(frame, draw, ordering, random_state), by)
