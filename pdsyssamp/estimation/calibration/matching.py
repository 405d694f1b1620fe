"""Setting a sample's columns beside the known totals."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, finite
from pdsyssamp.core.errors import SyssampError, first_few, plural, show, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.calibration import doubts
from pdsyssamp.estimation.calibration.columns import Scaling, as_text
from pdsyssamp.estimation.calibration.margins import (
    NUMBER_ADVICE,
    Margin,
    levels_of,
)
from pdsyssamp.stored.columns import stored_labels
from pdsyssamp.stored.rows import Rows
from pdsyssamp.variance.matrix import Factor

_MOST_COLUMNS = 5000  # the equations take their square in memory, and their cube in time


def _matched_levels(margin: Margin, known: Mapping[Hashable, float], seen: list[Hashable]) -> Array:
    """The count for each of the sample's levels, also where a file has changed their type."""
    by_text = {as_text(level): level for level in known}
    keys = [level if level in known else by_text.get(as_text(level), level) for level in seen]
    if unknown := [level for level in keys if not known.get(level)]:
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
        self.sum_names: list[str] = []
        self.level_names: list[tuple[str, Hashable]] = []
        for margin in margins:
            if stored_labels(margin.labels):
                raise SyssampError(f"{margin.name} is rewritten here. Calibrate on a copy of it.")
            keys = [column(frame, "In the sample", x).iloc[rows.ilocs] for x in margin.labels]
            if isinstance(margin.total, Mapping):
                codes, levels = levels_of(keys)
                self.values.append(Factor(codes, len(levels)))
                self.counts.append(_matched_levels(margin, margin.total, levels))
                self.level_names += [(margin.name, level) for level in levels]
            else:
                self.values.append(finite(keys[0], NUMBER_ADVICE))
                self.sums.append(margin.total)
                self.sum_names.append(margin.name)
        if (width := len(self.sums) + len(self.level_names)) > _MOST_COLUMNS:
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

    def name(self, misfit: Array) -> str:
        """The total that is furthest off, other than the number of rows."""
        names = [f"the total of {name}" for name in self.sum_names]
        names += [
            f"the count of {name} at the level {show(level)}" for name, level in self.level_names
        ]
        return names[int(np.abs(misfit[-len(names) :]).argmax())]

    def check_means(self, base: Array, row_total: float) -> None:
        numbers = [each for each in self.values if not isinstance(each, Factor)]
        for name, values, total in zip(self.sum_names, numbers, self.sums, strict=True):
            if doubts.warn_of_far_mean(name, values, base, total / row_total):
                break

    def check_support(self) -> None:
        sizes = [np.bincount(each.codes) for each in self.values if isinstance(each, Factor)]
        if sizes and len(alone := np.flatnonzero(np.concatenate(sizes) == 1)):
            name, level = self.level_names[alone[0]]
            warn(
                f"{plural(len(alone), 'level')} with one sampled row, first {show(level)} of "
                f"{name}: that row stands for its whole level, and its error cannot be seen, so "
                "intervals may be too short. Merge small levels."
            )
