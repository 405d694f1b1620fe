"""Setting a sample's columns beside the known totals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, finite
from pdsyssamp.core.errors import SyssampError, first_few, show
from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics import calibration as doubts
from pdsyssamp.findings import Finding
from pdsyssamp.stored.columns import Rows, stored_labels
from pdsyssamp.weighting.calibration.margins import (
    NUMBER_ADVICE,
    Margin,
    levels_of,
)
from pdsyssamp.weighting.calibration.matrix import Factor, Scaling
from pdsyssamp.weighting.calibration.model import as_text
from pdsyssamp.weighting.calibration.solve import Problem

_MOST_COLUMNS = 5000  # the equations take their square in memory, and their cube in time


def _matched_levels(margin: Margin, known: Mapping[Hashable, float], seen: list[Hashable]) -> Array:
    """The count for each of the sample's levels, also where a file has changed their type."""
    by_text = {as_text(level): level for level in known}
    keys = [level if level in known else by_text.get(as_text(level), level) for level in seen]
    if zero := [level for level in keys if level in known and not known[level]]:
        raise SyssampError(
            f"The totals give {margin.name} a count of 0 at the level {first_few(zero)}, and the "
            "sample has rows there, whose weights cannot be 0. Correct the count or those rows, "
            "or merge the level with another, in both the sample and the totals."
        )
    if unknown := [level for level in keys if level not in known]:
        raise SyssampError(
            f"{margin.name} has the level {first_few(unknown)} in the sample, and no rows of it in "
            f"the totals, which have {first_few(known)}. Spell the levels alike, and fill in "
            "missing ones or count them under None."
        )
    if len(drawn := set(keys)) < len(keys):
        raise SyssampError(f"{margin.name} mixes types in the sample. Convert it with astype(str).")
    if empty := [level for level, count in known.items() if count and level not in drawn]:
        raise SyssampError(
            f"{margin.name} has no sampled row at the level {first_few(empty)}, so no weight can "
            "stand for it. Merge it with another level, in both the sample and the totals."
        )
    return np.array([known[level] for level in keys], dtype=float)


class Columns:
    """The sample's values for each margin, and the totals that they are to reach."""

    def __init__(self, frame: pd.DataFrame, rows: Rows, margins: list[Margin]) -> None:
        self.values: list[Array | Factor] = []
        self.sums: list[float] = []
        self.counts: list[Array] = []
        self.summed: list[Margin] = []
        self.levels: list[tuple[Margin, Hashable]] = []
        for margin in margins:
            if stored_labels(margin.labels):
                raise SyssampError(f"{margin.name} is rewritten here. Calibrate on a copy of it.")
            keys = [column(frame, "In the sample", x).iloc[rows.ilocs] for x in margin.labels]
            if isinstance(margin.total, Mapping):
                codes, levels = levels_of(keys)
                self.values.append(Factor(codes, len(levels)))
                self.counts.append(_matched_levels(margin, margin.total, levels))
                self.levels += [(margin, level) for level in levels]
            else:
                self.values.append(finite(keys[0], NUMBER_ADVICE))
                self.sums.append(margin.total)
                self.summed.append(margin)
        if (width := len(self.sums) + len(self.levels)) > _MOST_COLUMNS:
            raise SyssampError(
                f"That is {width:,} totals, and the limit is {_MOST_COLUMNS:,}. Merge levels."
            )

    def totals(self, scaling: Scaling, row_total: float | None) -> Array:
        """The totals of the matrix's columns."""
        if row_total is None:
            return np.asarray(self.sums / scaling.unit)
        sums = (np.array([row_total, *self.sums]) - row_total * scaling.centre) / scaling.unit
        return np.concatenate(
            [sums, *(counts * row_total / counts.sum() for counts in self.counts)]
        )

    def furthest(self, misfit: Array) -> int:
        """The place, among the sums and then the counts, of the total that is furthest off."""
        return int(np.abs(misfit[-len(self.sums) - len(self.levels) :]).argmax())

    def name(self, place: int) -> str:
        if place < len(self.sums):
            return f"the total of {self.summed[place].name}"
        margin, level = self.levels[place - len(self.sums)]
        return f"the count of {margin.name} at the level {show(level)}"

    def refuse_conflict(self, problem: Problem, base: Array, scaling: Scaling) -> None:
        """Refuse totals of which one follows from the others, and is given as something else."""
        if (combination := problem.conflict(base)) is None:
            return
        owners = [margin.name for margin in (*self.summed, *(each for each, _ in self.levels))]
        first = len(combination) - len(owners)  # 1 if the rows are counted
        *others, last = np.flatnonzero(combination[first:]).tolist()
        given = np.concatenate([self.sums, *self.counts])[last]
        unit = scaling.unit[first + last] if last < len(self.sums) else 1
        implied = given - combination @ problem.totals / combination[first + last] * unit
        if names := list(dict.fromkeys(owners[o] for o in others if owners[o] != owners[last])):
            cause = f"follows from {' and '.join(names)}, whose totals make it"
            way_out = "Correct one of them. If all are right, leave one out, or draw more rows"
        else:
            cause = "is the same in every row, which makes it"
            way_out = "Correct it. If it is right, leave it out, or draw more rows"
        raise SyssampError(
            f"The sample cannot reach {self.name(last)}, {given:,.10g}, as the totals conflict: in "
            f"the sample that column {cause} {round(implied, 6) + 0:,.7g}. {way_out}."
        )

    def far_means(self, base: Array, row_total: float) -> Iterator[Finding | None]:
        """Compare each numeric column's mean with the one that its total implies."""
        numbers = [each for each in self.values if not isinstance(each, Factor)]
        for margin, values, total in zip(self.summed, numbers, self.sums, strict=True):
            yield doubts.far_mean(margin.labels[0], values, base, total / row_total)

    def lone_levels(self) -> Iterator[Finding]:
        """Find the levels that have one sampled row."""
        sizes = [np.bincount(each.codes) for each in self.values if isinstance(each, Factor)]
        alone = defaultdict(list)
        for place in np.flatnonzero(np.concatenate([[], *sizes]) == 1):
            margin, level = self.levels[place]
            alone[margin.labels].append(level)
        for labels, levels in alone.items():
            yield Finding.of("lone-row/level", *labels, count=len(levels), levels=levels)
