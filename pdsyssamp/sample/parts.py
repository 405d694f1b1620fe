"""Reading a concatenated sample: each part as the sample that it was, or like parts at once.

Parts of one plain design are, to every formula, strata of their frames laid end to end. Reading
them so takes no loop over the parts, and makes a long history about four times as quick.
"""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, about
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.designs.concatenated import as_strata, check_part
from pdsyssamp.designs.texts import is_sound, read_texts
from pdsyssamp.sample.read import as_sample, checked_rows, read_sample
from pdsyssamp.sample.sample import Sample
from pdsyssamp.sample.stacked import stacked
from pdsyssamp.stored.columns import DESIGN, PART
from pdsyssamp.stored.read import as_texts, find_columns, has_parts, part_numbers
from pdsyssamp.stored.text import templates


class Block(NamedTuple):
    """One part of a concatenated sample, or several like ones."""

    numbers: list[int]  # of those parts
    ilocs: Array  # its rows in the user's frame, rising
    frame: pd.DataFrame  # those rows
    sample: Sample


class Parts(NamedTuple):
    """A concatenated sample, read and checked."""

    numbers: Array  # for each row of the user's frame: its part, or -1 if it is in none
    blocks: list[Block]

    def stacked(self, samples: list[Sample] | None = None) -> Sample:
        """All the blocks' samples as one, or others of the same frames."""
        samples = samples or [block.sample for block in self.blocks]
        return stacked(samples, [block.ilocs for block in self.blocks])


def about_part(numbers: list[int]) -> AbstractContextManager[None]:
    """Let an error name the part that it is about, if that is known."""
    return nullcontext() if numbers[1:] else about(f"In the rows whose {PART} is {numbers[0]}")


def rows_at(frame: pd.DataFrame, ilocs: Array) -> pd.DataFrame:
    """The rows at some rising places, without a copy if they lie together."""
    first, end = ilocs[0], ilocs[-1] + 1
    return frame.iloc[first:end] if end - first == len(ilocs) else frame.take(ilocs)


def read_part(frame: pd.DataFrame, number: int, ilocs: Array) -> Block:
    rows = rows_at(frame, ilocs)
    with about_part([number]):
        sample = read_sample(rows)
        check_part(sample.scheme)
    return Block([number], ilocs, rows, sample)


def _read_together(
    frame: pd.DataFrame, ilocs: Array, numbers: Array, codes: Array, texts: list[str]
) -> Block | None:
    """Read parts whose texts have one template. ``numbers`` and ``codes`` are by row."""
    stratum, pairs = pd.factorize(pd.factorize(numbers, sort=True)[0] * len(texts) + codes)
    part, text = np.divmod(pairs, len(texts))
    used, text = np.unique(text, return_inverse=True)
    scheme, version = read_texts([texts[code] for code in used])
    scheme = scheme.take(text)
    order = np.lexsort((scheme.stratum_numbers, part))
    whole = as_strata(scheme.take(order), Segments(np.bincount(part)))
    if whole is None or not is_sound(whole, version):
        return None
    check_part(whole)
    rows = rows_at(frame, ilocs)
    sample = as_sample(whole, checked_rows(find_columns(rows), whole, np.argsort(order)[stratum]))
    if (sample.pattern.length <= 1).any():  # a lone row's variance depends on its own frame's size
        return None
    return Block(np.unique(numbers).tolist(), ilocs, rows, sample)


def _like_blocks(frame: pd.DataFrame, ilocs: Array, parts: Segments, numbers: Array) -> list[Block]:
    """The blocks of several parts. Where one is at fault, it is left to be read alone."""
    codes, texts = as_texts(find_columns(frame)[DESIGN].take(ilocs))
    template = pd.factorize(np.array(templates(texts), dtype=object))[0][codes]
    low, high = (parts.reduce(end, template) for end in (np.minimum, np.maximum))
    kind = np.where(low == high, low, -1)
    blocks = []
    for each in np.flatnonzero(np.bincount(kind + 1)[1:] > 1):
        own = np.flatnonzero((kind == each)[parts.ids])
        own = own[np.argsort(ilocs[own], kind="stable")]
        with suppress(SyssampError):
            blocks.append(_read_together(frame, ilocs[own], numbers[ilocs[own]], codes[own], texts))
    return [block for block in blocks if block is not None]


def rows_by_part(numbers: Array) -> tuple[Array, Segments, Array]:
    """The places of the rows that are in a part, part after part; their runs; and its numbers."""
    inside = np.flatnonzero(numbers >= 0)
    codes, distinct = pd.factorize(numbers[inside], sort=True)
    return inside[group_order(codes, len(distinct))], Segments(np.bincount(codes)), distinct


def read_parts(frame: pd.DataFrame, *, apart: bool = False) -> Parts | None:
    """Read a sample of several parts; None for any other. ``apart`` gives each part a block."""
    if not has_parts(frame):
        return None
    numbers = part_numbers(frame)
    ilocs, parts, distinct = rows_by_part(numbers)
    # A part that has only rows of weight 0 is none, but its rows would not fit the other's design.
    if not len(parts) or (len(parts) == 1 and find_columns(frame)[PART].nunique() == 1):
        return None
    blocks = [] if apart else _like_blocks(frame, ilocs, parts, numbers)
    done = {number for block in blocks for number in block.numbers}
    for number, own in zip(distinct.tolist(), np.split(ilocs, parts.starts[1:]), strict=True):
        if number not in done:
            blocks.append(read_part(frame, number, own))
    return Parts(numbers, sorted(blocks, key=lambda block: block.numbers[0]))


def read_whole(frame: pd.DataFrame) -> Sample:
    """Check any sample, be it concatenated or not."""
    parts = read_parts(frame)
    return read_sample(frame) if parts is None else parts.stacked()
