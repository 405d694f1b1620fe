"""From a user's frame to a checked sample, with its rows in selection order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import frame_of, headers
from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array, Segments, group_order, pick
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.texts import from_texts
from pdsyssamp.sample.checks import check_clusters, check_rows, rises
from pdsyssamp.sample.clusters import first_stage, in_clusters
from pdsyssamp.sample.find import filled_rows, require_columns
from pdsyssamp.sample.respondents import as_calibrated
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import (
    CLUSTER_ORDER,
    DESIGN,
    ORDER,
    RESTORE,
    SLOT,
)
from pdsyssamp.stored.rows import Rows
from pdsyssamp.stored.values import as_texts, checked


def read_scheme(design: pd.Series) -> tuple[Scheme, Array]:
    """The scheme with its strata in their order, and each row's stratum."""
    stratum, texts = as_texts(design)
    scheme = from_texts(texts)
    if len(scheme) == 1:
        return scheme, stratum
    numbered = np.argsort(scheme.stratum_numbers)
    return scheme.take(numbered), np.argsort(numbered)[stratum]


def _read_values(stored: pd.DataFrame, scheme: Scheme) -> dict[str, Array]:
    for name in scheme.value_columns:
        if name not in stored.columns:
            raise SyssampError(f"This {scheme.KIND} sample has lost its column {name}. {RESTORE}")
    return {name: checked(stored[name], name) for name in scheme.value_columns}


def _selection_order(stratum: Array, strata: Segments, slots: Array) -> tuple[Array | None, bool]:
    """Sort by stratum and slot, as far as needed, and tell if the slots were seen to rise."""
    source = None
    if len(strata) > 1 and (stratum[1:] < stratum[:-1]).any():
        source = group_order(stratum, len(strata))
    if rises(slots if source is None else slots[source], strata).all():
        return source, True
    source = group_order(slots + 1, int(slots.max()) + 2)
    return source[group_order(stratum[source], len(strata))], False


def _checked_rows(stored: pd.DataFrame) -> tuple[Scheme, Rows]:
    if not len(stored):
        raise SyssampError("The sample has no rows left. Check the filter or merge before this.")
    scheme, stratum = read_scheme(stored[DESIGN])
    values = _read_values(stored, scheme)
    strata = Segments([len(stored)] if len(scheme) == 1 else np.bincount(stratum))
    slots = values.get(SLOT, values[ORDER])
    source: Array | None
    if scheme.stage is None:
        source, is_rising = _selection_order(stratum, strata, slots)
    else:
        source = np.lexsort((values[CLUSTER_ORDER], values[ORDER], slots, stratum))
        is_rising = False
    if source is not None:
        values = {name: pick(column, source) for name, column in values.items()}
    rows = units = Rows.from_columns(strata, source, values)
    if scheme.stage is not None:
        clusters = _clusters(rows)
        check_clusters(stored, rows, clusters, scheme.stage.rows)
        units = first_stage(rows, clusters)
    check_rows(stored, scheme, units, is_rising=is_rising)
    return scheme, rows


def _clusters(rows: Rows) -> Segments:
    return Segments.of_runs(rows.strata.ids, rows.order)


def stored_frame(frame: pd.DataFrame) -> tuple[pd.DataFrame, Array | None]:
    """A frame's syssamp_ columns without its wholly blank rows, and the ilocs of the others."""
    found = require_columns(frame)
    arrays = [c.to_numpy() if isinstance(c.dtype, np.dtype) else c.array for c in found.values()]
    stored = frame_of(arrays, headers(tuple(found), object), frame.index)
    filled = filled_rows(frame, found[DESIGN])
    return stored if filled is None else stored.take(filled), filled


def read_stored(frame: pd.DataFrame) -> tuple[Scheme, Rows]:
    """Validate a frame as a sample, and give what it stores."""
    stored, filled = stored_frame(frame)
    scheme, rows = _checked_rows(stored)
    return scheme, rows if filled is None else replace(rows, source=rows.arrange(filled))


def as_sample(scheme: Scheme, rows: Rows) -> Sample:
    """Work out how the rows lie in the pattern."""
    if scheme.stage is None:
        sample = Sample.of(scheme, rows)
    else:
        sample = in_clusters(scheme, scheme.stage, rows, _clusters(rows))
    if sample.absent < 0:
        raise SyssampError(
            f"The sample has {plural(-sample.absent, 'row')} more than its design, {DESIGN}, "
            "counts. If rows were added after calibrate(), start again from the sample before it."
        )
    return as_calibrated(sample)


def read_sample(frame: pd.DataFrame) -> Sample:
    return as_sample(*read_stored(frame))
