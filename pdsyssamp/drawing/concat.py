"""``concat``: independent samples of different frames, as one sample of all those frames.

Each part keeps its design text as it is, so no part depends on the others.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import top_labels
from pdsyssamp.core.columns.spelling import label_spelt
from pdsyssamp.core.errors import SyssampError, about, kind_of, not_pandas, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.concatenated import check_part
from pdsyssamp.diagnostics.overlap import UNREADABLE
from pdsyssamp.diagnostics.parts import likely_pairs, shared_rows, split
from pdsyssamp.findings import warn
from pdsyssamp.frame.views import without_views
from pdsyssamp.sample.parts import Block, read_part, read_parts, read_whole, rows_by_part
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.stored.columns import DESIGN, PART, POSITION, REQUIRED, stored_labels
from pdsyssamp.stored.read import (
    as_numbers,
    as_texts,
    checked_parts,
    filled_rows,
    find_columns,
    has_parts,
    require_columns,
)
from pdsyssamp.stored.write import labels_beside


def _about(key: object) -> AbstractContextManager[None]:
    return about(f"In samples[{show(key)}]")


def _by_key(samples: Any, name: Hashable) -> dict[Any, Any]:
    """The samples by their keys, or else by their places in the list."""
    if isinstance(samples, Mapping):
        given = dict(samples)
    elif hasattr(samples, "columns") or not isinstance(samples, Iterable):
        raise SyssampError(
            f"samples takes a list or a dict of samples, got a {kind_of(samples)}. Call "
            "pdsyssamp.concat([first, second])."
        )
    elif name is not None:
        raise SyssampError(
            f"name={show(name)} labels the column of a dict's keys, and samples is a list. Pass a "
            "dict, or give each new sample that column with assign()."
        )
    else:
        given = dict(enumerate(samples))
    if not given:
        raise SyssampError("samples is empty. Pass at least one sample.")
    return given


def _with_own_headers(sample: object) -> pd.DataFrame:
    """A sample whose syssamp_ columns are columns, and spelt as they were drawn."""
    if not isinstance(sample, pd.DataFrame):
        raise SyssampError(f"A sample is a pandas DataFrame, {not_pandas(sample)}")
    sample = without_views(sample)
    labels = stored_labels(top_labels(sample))
    is_plain = sample.columns.nlevels == 1 and not stored_labels(sample.index.names)
    if not (is_plain and all(labels.get(name) == name for name in (*REQUIRED, *labels))):
        stored, own = require_columns(sample), without_stored(sample)
        added = pd.DataFrame({name: each.array for name, each in stored.items()}, own.index)
        sample = pd.concat([own, added.set_axis(labels_beside(own, stored), axis=1)], axis=1)
    if not len(sample):
        raise SyssampError("The sample has no rows. Leave it out.")
    return sample


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len({frame.columns.nlevels for frame in frames}) > 1:
        raise SyssampError("The samples' headers have different numbers of levels. Flatten them.")
    try:
        return pd.concat(frames, ignore_index=True, sort=False)
    except (pd.errors.InvalidIndexError, ValueError) as error:
        raise SyssampError(
            f"pd.concat cannot join the samples' columns ({error}). Rename any that repeat."
        ) from None


def _numbered(whole: pd.DataFrame, frames: list[pd.DataFrame], runs: Segments) -> Array:
    """Each row's part. The parts of a concatenated sample keep their order, after the earlier."""
    numbers = np.zeros(len(whole), dtype=np.int64)
    if (is_old := np.repeat(list(map(has_parts, frames)), runs.counts)).any():
        numbers[is_old] = checked_parts(find_columns(whole)[PART][is_old])
    return np.asarray(numbers + Segments(runs.reduce(np.maximum, numbers) + 1).starts[runs.ids])


def _joined(frames: list[pd.DataFrame]) -> tuple[pd.DataFrame, Segments]:
    """All the rows that are not blank, with their parts' numbers, and those of each sample."""
    whole, runs = _stacked(frames), Segments(list(map(len, frames)))
    if (filled := filled_rows(whole, find_columns(whole)[DESIGN])) is not None:
        whole, runs = whole.take(filled).reset_index(drop=True), Segments(runs.count(filled))
    if not runs.counts.all():
        raise SyssampError("A sample has only blank rows. Leave it out.")
    codes, texts = as_texts(find_columns(whole)[DESIGN])
    numbers = _numbered(whole, frames, runs)
    design, part = labels_beside(whole, (DESIGN, PART))
    whole[design], whole[part] = pd.Categorical.from_codes(codes, pd.Index(texts)), numbers
    return whole, runs


def _refuse_lost_index(sample: pd.DataFrame, block: Block) -> None:
    record = block.sample.scheme.calibration
    for text in (x for control in (record.controls if record else ()) for x in control.labels):
        if label_spelt(sample, text) in filter(None, sample.index.names) and text not in sample:
            raise SyssampError(
                f"It was calibrated on its index level {show(text)}, and concat() makes a new "
                "index. Call reset_index() on it first."
            )


def _refuse_mixed_scales(keys: list[Any], blocks: list[Block], given: Array) -> None:
    counts = [block.sample.scheme.has_population(block.sample.weight) for block in blocks]
    if any(counts) and not all(counts):
        one, other = (show(keys[given[blocks[counts.index(x)].ilocs[0]]]) for x in (True, False))
        raise SyssampError(
            f"The weights of samples[{one}] count a population's rows, and those of "
            f"samples[{other}] do not, as they are relative or their sum is far from its N. Give "
            "as_survey() weights that sum to its population's rows, or calibrate() it."
        )


def _refuse_twice(one: object, other: object) -> NoReturn:
    raise SyssampError(
        f"samples[{show(other)}] has the same rows and the same design as samples[{show(one)}], so "
        "they would count twice. Leave one out. To draw more rows from one frame, use extend()."
    )


def _twins(whole: pd.DataFrame, numbers: Array) -> Array:
    """The first rows of two parts that have the same design and values, if there are any.

    A column that is constant in a part may be the part's label, and so tells nothing.
    """
    ilocs, parts, _ = rows_by_part(numbers)
    stored, own = find_columns(whole), without_stored(whole)
    salt = pd.util.hash_array(as_numbers(stored[POSITION])[ilocs]) | np.uint64(1)
    marks = parts.sum(salt * pd.util.hash_array(stored[DESIGN].cat.codes.to_numpy()[ilocs] + 1))
    varies = np.zeros(len(parts), dtype=bool)
    for _, values in own.items():
        if not pd.Index(marks).has_duplicates:
            break
        with suppress(*UNREADABLE):
            codes = values.factorize()[0][ilocs]
            is_varied = parts.reduce(np.minimum, codes) < parts.reduce(np.maximum, codes)
            marks = pd.util.hash_array(
                marks + parts.sum(salt * pd.util.hash_array(codes)) * is_varied
            )
            varies |= is_varied
    is_twin = pd.Index(marks).duplicated(keep=False) & varies
    return np.asarray(ilocs[parts.starts[is_twin & (marks == marks[is_twin.argmax()])]][:2])


def _read(whole: pd.DataFrame) -> list[Block]:
    parts = read_parts(whole)
    return parts.blocks if parts else [read_part(whole, 0, np.arange(len(whole)))]


def _checked(given: dict[Any, pd.DataFrame]) -> tuple[pd.DataFrame, Segments]:
    """Join the samples and check them all at once. Only a fault is looked for in each."""
    keys, frames = list(given), list(given.values())
    try:
        whole, runs = _joined(frames)
        blocks = _read(whole)
    except SyssampError:
        for key, sample in given.items():
            with _about(key):
                check_part(read_whole(sample).scheme)
        raise
    for block in blocks:
        place = runs.ids[block.ilocs[0]]
        with _about(keys[place]):
            _refuse_lost_index(frames[place], block)
    _refuse_mixed_scales(keys, blocks, runs.ids)
    numbers = find_columns(whole)[PART].to_numpy()
    if len(twins := runs.ids[_twins(whole, numbers)]):
        _refuse_twice(*(keys[place] for place in twins))
    warn(shared_rows(likely_pairs(split(whole, numbers, runs.ids)), [], fpc=True))
    return whole, runs


def concat(
    samples: Iterable[pd.DataFrame] | Mapping[Any, pd.DataFrame], name: Hashable = None
) -> pd.DataFrame:
    """Join independent samples of different frames into one sample of all those frames.

    Each part keeps its weights, order, strata, waves and calibration, and is numbered in
    ``syssamp_part``. Other columns are joined as ``pd.concat`` joins them, under a new index. For
    more rows from one frame, use ``extend``.

    Parameters
    ----------
    samples : list or dict of DataFrames
        Samples of any design but ``grid``, ``repeated`` and ``mrss``, or results of ``concat``.
    name : label, optional
        The new column for a dict's keys, which is ``"part"`` by default.

    Examples
    --------
    >>> import pdsyssamp
    >>> may = pd.DataFrame({"y": range(100)}).syssamp.linear(10, start=2)
    >>> june = pd.DataFrame({"y": range(300)}).syssamp.linear(20, start=7)
    >>> history = pdsyssamp.concat({5: may, 6: june}, name="month")
    >>> history.syssamp.estimate("y", by="month")["estimate"].tolist()
    [47.0, 147.0]
    """
    has_keys = isinstance(samples, Mapping)
    given = _by_key(samples, name)
    seen: dict[int, object] = {}
    name = "part" if name is None else name
    if not isinstance(name, Hashable) or stored_labels([name]):
        raise SyssampError(f"name must be a label of your own, such as 'week', got {show(name)}.")
    for key, sample in given.items():
        if seen.setdefault(id(sample), key) is not key:
            _refuse_twice(seen[id(sample)], key)
    for key, sample in given.items():
        with _about(key):
            given[key] = _with_own_headers(sample)
            if has_keys and name in sample.columns:
                raise SyssampError(
                    f"It has a column {show(name)} already. Pass another name=. To add to a "
                    "history, pass a list, as in concat([history, new.assign(week=3)])."
                )
    whole, runs = _checked(given)
    if has_keys:
        keys = pd.Index(list(given), tupleize_cols=False)
        label = labels_beside(whole, [name])[0] if isinstance(name, str) else name
        whole.insert(0, label, pd.Series(keys.repeat(runs.counts), dtype=keys.dtype))
    return whole
