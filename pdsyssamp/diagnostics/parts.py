"""Doubts about the parts of a concatenated sample: shared rows, and a part without any answer."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.diagnostics.overlap import UNREADABLE, Sampled, are_dependent
from pdsyssamp.findings import Finding
from pdsyssamp.sample.parts import Block, read_part, rows_by_part
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import POSITION
from pdsyssamp.stored.read import as_numbers, find_columns

_ALL_PAIRS = 4  # up to so many parts, every two are compared
_MOST_CLUES = 3  # columns that are searched for values which two parts share
_HEAD = 50  # rows that show whether a column may name its rows


class Pair(NamedTuple):
    one: Block
    other: Block


class Split(NamedTuple):
    """A frame's rows, part after part."""

    frame: pd.DataFrame
    ilocs: Array
    parts: Segments
    numbers: Array  # of the parts
    groups: Array  # for each part; two of one group are not compared

    def read(self, place: int) -> Block:
        own = self.ilocs[self.parts.starts[place] : self.parts.ends[place]]
        return read_part(self.frame, int(self.numbers[place]), own)


def split(frame: pd.DataFrame, numbers: Array, groups: Array | None = None) -> Split:
    """``numbers`` gives each row's part, or -1, and ``groups`` any group of parts."""
    ilocs, parts, distinct = rows_by_part(numbers)
    own = distinct if groups is None else groups[ilocs[parts.starts]]
    return Split(frame, ilocs, parts, distinct, own)


def _clues(sides: Sequence[Split]) -> Iterator[Array]:
    """Codes of the positions, and of the columns whose values are nearly all distinct."""
    yield pd.factorize(
        np.concatenate([as_numbers(find_columns(x.frame)[POSITION])[x.ilocs] for x in sides])
    )[0]
    last = sides[-1]
    for label, values in without_stored(last.frame.take(last.ilocs[-_HEAD:])).items():
        with suppress(*UNREADABLE):
            if values.nunique() > 0.9 * len(values):
                own = [column(x.frame, "col", label, verbatim=True).take(x.ilocs) for x in sides]
                yield pd.concat([x.astype(own[-1].dtype) for x in own]).factorize()[0]


def _most_alike(codes: Array, parts: Segments, groups: Array) -> tuple[int, int] | None:
    """The two parts that share most of their values, if that is over half. The later win a tie.

    Each value links a part only to the last one before it that has the value too.
    """
    order = group_order(codes + 1, int(codes.max()) + 2)[np.count_nonzero(codes < 0) :]
    value, part = codes[order], parts.ids[order]
    firsts = Segments.of_runs(value, part).starts
    value, part = value[firsts], part[firsts]
    is_link = (value[1:] == value[:-1]) & (groups[part[1:]] != groups[part[:-1]])
    links, counts = np.unique((part[1:] * len(parts) + part[:-1])[is_link], return_counts=True)
    later, earlier = np.divmod(links[::-1], len(parts))
    sizes = np.bincount(part, minlength=len(parts))
    shares = counts[::-1] / np.minimum(sizes[later], sizes[earlier])
    if not (shares > 0.5).any():
        return None
    return int(earlier[shares.argmax()]), int(later[shares.argmax()])


def likely_pairs(*sides: Split) -> list[Pair]:
    """The pairs of parts that are worth comparing, as comparing all would take too long.

    Given two frames, each pair has a part of both.
    """
    parts = Segments(np.concatenate([side.parts.counts for side in sides]))
    owners = Segments([len(side.parts) for side in sides])
    groups = owners.ids if len(sides) > 1 else sides[0].groups
    pairs: Iterable[tuple[int, int] | None] = combinations(range(len(parts)), 2)
    if len(parts) > _ALL_PAIRS:
        pairs = [_most_alike(x, parts, groups) for x in islice(_clues(sides), 1 + _MOST_CLUES)]
    chosen = sorted({x for x in pairs if x is not None and groups[x[0]] != groups[x[1]]})
    read = {x: sides[owners.ids[x]].read(owners.within()[x]) for x in set().union(*chosen)}
    return [Pair(read[one], read[other]) for one, other in chosen]


def shared_rows(pairs: Sequence[Pair], read: Sequence[Hashable], *, fpc: bool) -> Finding | None:
    """Find two parts that are not independent. ``read`` are the columns that are estimated."""
    for pair in pairs:
        one, other = (Sampled(each.frame, each.sample) for each in pair)
        if are_dependent(one, other, read, fpc=fpc):
            return Finding.of(
                "same-sample/parts", one=pair.one.numbers[0], other=pair.other.numbers[0]
            )
    return None


def in_silent_cells(cells: Array, answered: Array) -> Array:
    """Mark the rows in whose cell, such as a part, no row has answered."""
    codes = pd.factorize(cells)[0]
    return np.asarray((np.bincount(codes, answered) == 0)[codes])
