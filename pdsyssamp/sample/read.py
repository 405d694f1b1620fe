"""From a user's frame to a checked sample, with its rows in selection order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.texts import from_texts
from pdsyssamp.sample.checks import check_rows, rises
from pdsyssamp.sample.find import filled_rows, require_columns
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import (
    DESIGN,
    ORDER,
    POSITION,
    RANDOM,
    REPLICATE,
    RESTORE,
    SLOT,
    WEIGHT,
)
from pdsyssamp.stored.rows import Rows
from pdsyssamp.stored.values import as_texts, checked


def _read_scheme(design: pd.Series) -> tuple[Scheme, Array]:
    """The scheme with its strata in their order, and each row's stratum."""
    stratum, texts = as_texts(design)
    scheme = from_texts(texts)
    if len(scheme) == 1:
        return scheme, stratum
    numbered = np.argsort(scheme.stratum_numbers)
    return scheme.take(numbered), np.argsort(numbered)[stratum]


def _read_values(stored: pd.DataFrame, scheme: Scheme) -> dict[str, Array]:
    extra = scheme.extra_columns()
    for name in extra:
        if name not in stored.columns:
            raise SyssampError(f"This {scheme.KIND} sample has lost its column {name}. {RESTORE}")
    return {name: checked(stored[name], name) for name in (WEIGHT, POSITION, ORDER, *extra)}


def _selection_order(stratum: Array, strata: Segments, slots: Array) -> tuple[Array | None, bool]:
    """Sort by stratum and slot, as far as needed, and tell if the slots were seen to rise."""
    source = None
    if len(strata) > 1 and (stratum[1:] < stratum[:-1]).any():
        source = group_order(stratum, len(strata))
    if rises(slots if source is None else slots[source], strata).all():
        return source, True
    source = group_order(slots + 1, int(slots.max()) + 2)
    return source[group_order(stratum[source], len(strata))], False


def _to_sample(stored: pd.DataFrame) -> Sample:
    if not len(stored):
        raise SyssampError("The sample has no rows left. Check the filter or merge before this.")
    scheme, stratum = _read_scheme(stored[DESIGN])
    values = _read_values(stored, scheme)
    strata = Segments([len(stored)] if len(scheme) == 1 else np.bincount(stratum))
    source, is_rising = _selection_order(stratum, strata, values.get(SLOT, values[ORDER]))
    if source is not None:
        values = {name: column[source] for name, column in values.items()}
    rows = Rows(
        strata=strata,
        source=source,
        weight=values[WEIGHT],
        position=values[POSITION],
        order=values[ORDER],
        slot=values.get(SLOT, values[ORDER]),
        replicate=values.get(REPLICATE),
        random=values.get(RANDOM),
    )
    check_rows(stored, scheme, rows, is_rising=is_rising)
    return Sample.of(scheme, rows)


def read_sample(frame: pd.DataFrame) -> Sample:
    """Validate a frame as a sample. Wholly blank rows, as spreadsheets leave, are passed over."""
    found = require_columns(frame)
    arrays = [c.to_numpy() if isinstance(c.dtype, np.dtype) else c.array for c in found.values()]
    stored = frame_of(arrays, headers(tuple(found), object), frame.index)
    filled = filled_rows(frame, found[DESIGN])
    if filled is None:
        return _to_sample(stored)
    sample = _to_sample(stored.take(filled))
    return replace(sample, source=sample.arrange(filled))
