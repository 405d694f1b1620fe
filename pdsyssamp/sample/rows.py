"""A sample's rows in selection order, checked against its design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.columns import rows_of
from pdsyssamp.errors import SyssampError
from pdsyssamp.sample.cells import as_texts, checked
from pdsyssamp.sample.expected import expect
from pdsyssamp.sample.record import (
    DESIGN,
    ORDER,
    POSITION,
    RANDOM,
    REPLICATE,
    RESTORE,
    SLOT,
    WEIGHT,
    Record,
)
from pdsyssamp.sample.text import from_texts
from pdsyssamp.segments import Array, Segments, group_order


@dataclass(frozen=True)
class Sample:
    """The rows that are present, by stratum and then by their place in the pattern."""

    record: Record  # of the strata that are present
    strata: Segments
    source: Array | None  # each row's iloc in the user's frame; None if they are in order
    weight: Array
    position: Array
    order: Array
    slot: Array  # -1 for a row that was taken for certain
    replicate: Array | None = None
    random: Array | None = None

    @property
    def absent(self) -> int:
        """How many drawn rows are no longer there."""
        return (self.record.overall("n") or 0) - self.strata.total

    def arrange(self, values: Array) -> Array:
        """Put a column of the user's frame in this order."""
        return values if self.source is None else values[self.source]


def _rises(values: Array, strata: Segments) -> Array:
    """Whether each value but the first exceeds the one before, or opens a stratum."""
    rising = values[1:] > values[:-1]
    rising[strata.starts[1:] - 1] = True
    return np.asarray(rising)


def _selection_order(
    stratum: Array, count: int, places: Array
) -> tuple[Array | None, Segments, bool]:
    """Sort by stratum and place, as far as needed, and tell if the places were seen to rise."""
    source = None
    strata = Segments([len(places)] if count == 1 else np.bincount(stratum, minlength=count))
    if count > 1 and (stratum[1:] < stratum[:-1]).any():
        source = group_order(stratum, count)
    if not _rises(places if source is None else places[source], strata).all():
        source = group_order(places + 1, int(places.max()) + 2)
        source = source[group_order(stratum[source], count)]
        return source, strata, False
    return source, strata, True


def _refuse(
    stored: pd.DataFrame, name: str, source: Array | None, bad: Array, message: str
) -> NoReturn:
    places = np.flatnonzero(bad)
    marked = np.zeros(len(stored), dtype=bool)
    marked[places if source is None else source[places]] = True
    raise SyssampError(message.format(name=name, rows=rows_of(stored[name], marked)))


def _check(stored: pd.DataFrame, sample: Sample, rose: bool) -> None:
    record, strata, position = sample.record, sample.strata, sample.position
    misfit = "{name} does not fit the design in {rows}. " + RESTORE
    repeat = (
        "The sample has duplicate rows: {name} repeats in {rows}. A merge on a key that is not "
        "unique does this, as does concatenating samples. Keep one row for each drawn row, and "
        "merge with validate='one_to_one'."
    )

    def rising(name: str, values: Array, source: Array | None, message: str) -> None:
        if not (fine := _rises(values, strata)).all():
            _refuse(stored, name, source, np.append(False, ~fine), message)

    def below(name: str, values: Array, limit: Array) -> None:
        if (strata.reduce(np.maximum, values) >= limit).any():
            _refuse(stored, name, sample.source, values >= strata.spread(limit), misfit)

    order, source = sample.order, sample.source
    if "slotted" in record:
        by_order = np.lexsort((order, strata.ids))
        order, position = order[by_order], position[by_order]
        source = by_order if source is None else source[by_order]
    if "slotted" in record or not rose:
        rising(ORDER, order, source, repeat)
    if (order[strata.ends - 1] >= record["n"]).any():
        below(ORDER, sample.order, record["n"])
    if "sorted" not in record:
        rising(POSITION, position, source, misfit.replace("{name}", f"{ORDER} or {{name}}"))
    elif (again := pd.Index(position).duplicated()).any():
        _refuse(stored, POSITION, source, again, repeat)
    size = record.overall("N")
    highest = (position if "sorted" in record else position[strata.ends - 1]).max()
    if size is not None and highest >= size:
        _refuse(stored, POSITION, source, position >= size, misfit)
    if "slotted" in record:
        slots = record["blocks"].prod(axis=1) if record.kind == "grid" else record["slots"]
        below(SLOT, sample.slot, slots)
        certain = sample.slot < 0
        rising(
            SLOT, np.where(certain, np.arange(-len(order), 0), sample.slot), sample.source, misfit
        )
        if (surplus := strata.sum(certain) > np.maximum(record["n"] - slots, 0)).any():
            _refuse(stored, SLOT, sample.source, certain & strata.spread(surplus), misfit)
    if sample.replicate is not None:
        below(REPLICATE, sample.replicate, record["replicates"])
    if sample.random is not None:
        found, drawn = strata.sum(sample.random), record.get("refilled", 1)
        wrong = (found > drawn) | (drawn - found > record["n"] - strata.counts)
        if wrong.any():
            _refuse(stored, RANDOM, sample.source, wrong[strata.ids], misfit)


def _check_pattern(stored: pd.DataFrame, sample: Sample) -> None:
    """Refuse rows that are not where the design put the row of their number."""
    record, strata = sample.record, sample.strata
    numbering = SLOT if "slotted" in record and record.kind == "linear" else ORDER
    found = expect(record, strata, sample.slot if numbering == SLOT else sample.order)
    if found is None:
        return

    def refuse_any(name: str, bad: Array) -> None:
        if bad.any():
            message = (
                f"{numbering} or {name} does not fit the design in {{rows}}. Keep the numbers as "
                f"they were drawn, with the gaps that a filter leaves. {RESTORE}"
            )
            _refuse(stored, numbering, sample.source, bad, message)

    if found.replicate is not None:
        refuse_any(REPLICATE, found.replicate != sample.replicate)
    if found.random is not None:
        refuse_any(RANDOM, found.random != sample.random)
    if "sorted" in record or _is_rounded(stored[POSITION], sample.position):
        return
    # Rows that the pattern does not count, such as those of other strata, can only add up.
    passed = sample.position - found.rank
    if passed.any():
        onward = found.rank[1:] > found.rank[:-1]  # certain rows stand first, out of their order
        falls = np.append(False, onward & (passed[1:] < passed[:-1]))
        falls[strata.starts] = False
        refuse_any(POSITION, falls | (passed < 0) | (passed > strata.spread(found.uncounted)))


def _is_rounded(cells: pd.Series, values: Array) -> bool:
    """Whether whole numbers were kept as 32-bit floats that are too short for them."""
    is_short = cells.dtype.kind == "f" and getattr(cells.dtype, "itemsize", 8) < 8
    return bool(is_short and values.max() >= 2**24)


def to_sample(stored: pd.DataFrame) -> Sample:
    """Read the syssamp_ columns of a frame, and check them cell by cell and as a whole."""
    if not len(stored):
        raise SyssampError("The sample has no rows left. Check the filter or merge before this.")
    stratum, texts = as_texts(stored[DESIGN])
    record = from_texts(texts)
    if len(record) > 1:
        numbered = np.argsort(record["stratum"])
        record, stratum = record.take(numbered), np.argsort(numbered)[stratum]
    for name in record.extra_columns:
        if name not in stored.columns:
            raise SyssampError(f"This {record.kind} sample has lost its column {name}. {RESTORE}")
    names = (WEIGHT, POSITION, ORDER, *record.extra_columns)
    values = {name: checked(stored[name], name) for name in names}
    source, strata, rose = _selection_order(stratum, len(record), values.get(SLOT, values[ORDER]))
    if source is not None:
        values = {name: column[source] for name, column in values.items()}
    sample = Sample(
        record,
        strata,
        source,
        values[WEIGHT],
        values[POSITION],
        values[ORDER],
        values.get(SLOT, values[ORDER]),
        values.get(REPLICATE),
        values.get(RANDOM),
    )
    _check(stored, sample, rose)
    _check_pattern(stored, sample)
    return sample
