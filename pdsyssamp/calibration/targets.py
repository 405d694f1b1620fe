"""Setting a sample's columns beside the known totals or shares."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import compress

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, finite
from pdsyssamp.core.columns.spelling import as_text
from pdsyssamp.core.errors import SyssampError, first_few, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.calibration import AMONG, LEVELS, SUM, Control
from pdsyssamp.diagnostics import calibration as doubts
from pdsyssamp.findings import Finding
from pdsyssamp.stored.columns import Rows, stored_labels
from pdsyssamp.weighting.calibration.margins import (
    NUMBER_ADVICE,
    Margin,
    levels_of,
)
from pdsyssamp.weighting.calibration.matrix import Factor, Scaling
from pdsyssamp.weighting.calibration.model import Marker, listed_levels
from pdsyssamp.weighting.calibration.solve import Problem

_MOST_COLUMNS = 5000  # the equations take their square in memory, and their cube in time


def _refuse_unlisted(margin: Margin, known: Iterable[Hashable], unknown: list[Hashable]) -> None:
    """Refuse the levels that have no target, unless they are meant to be free."""
    if not margin.is_share:
        raise SyssampError(
            f"{margin.name} has the level {first_few(unknown)} in the sample, and no rows of it in "
            f"the totals, which have {first_few(known)}. Spell the levels alike, and fill in "
            "missing ones or count them under None. If their number is unknown, pass shares= with "
            "others='free'."
        )
    folded = {as_text(level).casefold(): level for level in known}
    if alike := [level for level in unknown if level and as_text(level).casefold() in folded]:
        raise SyssampError(
            f"{margin.name} has the level {show(alike[0])} in the sample, which shares spells "
            f"{show(folded[as_text(alike[0]).casefold()])}. Spell them alike."
        )
    if not margin.frees_others:
        levels = [level for level in unknown if level is not None]
        seen = [f"the level {first_few(levels)}"] * bool(levels) + ["blanks"] * (None in unknown)
        raise SyssampError(
            f"{margin.name} has {' and '.join(seen)} in the sample, and shares lists only "
            f"{first_few(known)}. Pass others='free' to let the shares hold among the rows of "
            "those levels, or give every level a share, spelt as in the sample."
        )


def _matched_levels(
    margin: Margin, known: Mapping[Hashable, float], seen: list[Hashable]
) -> list[Hashable]:
    """The sample's levels as the margin has them, also where a file has changed their type."""
    by_text = {as_text(level): level for level in known}
    keys = [level if level in known else by_text.get(as_text(level), level) for level in seen]
    source, noun = ("shares", "share") if margin.is_share else ("totals", "count")
    if zero := [level for level in keys if level in known and not known[level]]:
        raise SyssampError(
            f"The {source} give {margin.name} a {noun} of 0 at the level {first_few(zero)}, and "
            f"the sample has rows there, whose weights cannot be 0. Correct the {noun} or those "
            f"rows, or merge the level with another, in both the sample and the {source}."
        )
    if unknown := [level for level in keys if level not in known]:
        _refuse_unlisted(margin, known, unknown)
    if len(drawn := set(keys)) < len(keys):
        twice = Counter(keys).most_common(1)[0][0]
        alike = [level for level, key in zip(seen, keys, strict=True) if key == twice]
        raise SyssampError(
            f"{margin.name} mixes types or spaces in the sample, as in {first_few(alike)}. Make "
            "those one level, for example with map(lambda x: str(x).strip(), na_action='ignore')."
        )
    if empty := [level for level, count in known.items() if count and level not in drawn]:
        spelling = f" The sample has {first_few(unknown)}: check the spelling." * bool(unknown)
        raise SyssampError(
            f"{margin.name} has no sampled row at the level {first_few(empty)}, so no weight can "
            f"stand for it. Merge it with another level, in both the sample and the {source}."
            f"{spelling}"
        )
    return keys


class Columns:
    """The sample's values for each margin, and the totals that they are to reach."""

    def __init__(self, frame: pd.DataFrame, rows: Rows, margins: list[Margin]) -> None:
        self.noun = "share" if margins[0].is_share else "count"
        self.values: list[Array | Factor] = []
        self.controls: list[Control] = []
        self.sums: list[float] = []
        self.counts: list[Array] = []
        self.summed: list[Margin] = []
        self.levels: list[tuple[Margin, Hashable]] = []
        self.has_target: list[bool] = []  # for each of those levels; a pool of others has none
        self.pooled: tuple[int, ...] = ()  # the factors that have such a pool
        marker = Marker(rows)
        for margin in margins:
            if stored_labels(margin.labels):
                raise SyssampError(f"{margin.name} is rewritten here. Calibrate on a copy of it.")
            keys = [column(frame, "In the sample", x).iloc[rows.ilocs] for x in margin.labels]
            if isinstance(margin.total, Mapping):
                listed = self._add_levels(margin, margin.total, keys, rows)
                kind = AMONG if listed else LEVELS
            else:
                self.values.append(finite(keys[0], NUMBER_ADVICE))
                self.sums.append(margin.total)
                self.summed.append(margin)
                kind, listed = SUM, 0
            texts = tuple(map(as_text, margin.labels))
            self.controls.append(Control(kind, texts, marker.mark(self.values[-1]), listed=listed))
        if (width := len(self.sums) + len(self.levels)) > _MOST_COLUMNS:
            raise SyssampError(
                f"That is {width:,} totals, and the limit is {_MOST_COLUMNS:,}. Merge levels."
            )

    def _add_levels(
        self, margin: Margin, known: Mapping[Hashable, float], keys: list[pd.Series], rows: Rows
    ) -> int:
        """Add a margin's factor, and return its ``Control.listed`` if it has a pool of others."""
        codes, seen = levels_of(keys)
        matched = _matched_levels(margin, known, seen)
        has_target = np.array([level in known for level in matched])
        levels = [*compress(seen, has_target)]
        counts = [known[level] for level in compress(matched, has_target)]
        self.has_target += [True] * len(levels)
        listed = 0
        if not has_target.all():
            listed = listed_levels(codes, has_target[codes], rows)
            codes = np.where(has_target, np.cumsum(has_target) - 1, len(levels))[codes]
            levels, counts = [*levels, None], [*counts, 0]
            self.has_target.append(False)
            self.pooled += (len(self.counts),)
        self.values.append(Factor(codes, len(levels)))
        self.counts.append(np.array(counts, dtype=float))
        self.levels += [(margin, level) for level in levels]
        return listed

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
        has_target = np.append(np.ones(len(self.sums)), self.has_target)
        return int(np.where(has_target, np.abs(misfit[-len(has_target) :]), -1).argmax())

    def name(self, place: int) -> str:
        if place < len(self.sums):
            return f"the total of {self.summed[place].name}"
        margin, level = self.levels[place - len(self.sums)]
        return f"the {self.noun} of {margin.name} at the level {show(level)}"

    def refuse_conflict(self, problem: Problem, base: Array, scaling: Scaling) -> None:
        """Refuse totals of which one follows from the others, and is given as something else."""
        if (combination := problem.conflict(base)) is None:
            return
        owners = [margin.name for margin in (*self.summed, *(each for each, _ in self.levels))]
        first = len(combination) - len(owners)  # 1 if the rows are counted
        *others, last = np.flatnonzero(combination[first:]).tolist()
        if self.noun == "share":
            names = list(dict.fromkeys(owners[place] for place in (*others, last)))
            raise SyssampError(
                f"The shares of {' and '.join(names)} conflict: in the sample, some of their "
                "levels have the same rows, and those are given different shares. Correct one of "
                "them, or leave it out."
            )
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
        for place in np.flatnonzero(np.concatenate([[], *sizes]) * self.has_target == 1):
            margin, level = self.levels[place]
            alone[margin.labels].append(level)
        for labels, levels in alone.items():
            yield Finding.of("lone-row/level", *labels, count=len(levels), levels=levels)
