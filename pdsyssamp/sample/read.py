"""Finding a sample in a user's frame, after whatever the pipeline did to it."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.columns import comma_hint, find, rows_of
from pdsyssamp.errors import SyssampError, first_few
from pdsyssamp.sample.cells import as_texts, is_blank
from pdsyssamp.sample.record import COLUMNS, DESIGN, REQUIRED, WEIGHT
from pdsyssamp.sample.rows import RESTORE, Sample, to_sample
from pdsyssamp.sample.text import from_texts
from pdsyssamp.segments import Array


def refuse_no_sample(frame: pd.DataFrame, lost: list[str]) -> NoReturn:
    """Say why the design columns are not there, as well as can be told."""
    headers = [str(label) for label in frame.columns]
    near = [h for h in headers if any(name in h.lower().replace("\0", "") for name in lost)]
    top = frame.head(20).reset_index(allow_duplicates=True).to_numpy(dtype=object)
    if any(len(re.findall("syssamp_", header)) > 1 for header in near):
        cause = "All headers are in one column: read the file with its separator, such as sep=';'."
    elif any(header.endswith(("_x", "_y")) for header in near):
        cause = (
            f"A merge renamed them to {first_few(near, 2)}, because both sides had them. "
            "Drop the syssamp_ columns from the answers before merging."
        )
    elif near:
        cause = f"Rename {first_few(near, 4)} back, or check the encoding the file was read with."
    elif any(WEIGHT in str(cell) for cell in top.ravel()):
        cause = (
            "The headers are among the rows, as when a title row is read as the header: "
            "read the file with skiprows= or header=."
        )
    elif len(lost) < len(REQUIRED):
        cause = "Keep all syssamp_ columns when selecting columns, or merge them back in."
    else:
        cause = (
            "Draw a sample first, for example with df.syssamp.linear(n=100), or mark rows "
            "collected elsewhere with df.syssamp.declare(N)."
        )
    raise SyssampError(f"This frame is not a sample: it lacks {', '.join(lost)}. {cause}")


def _filled_rows(frame: pd.DataFrame, design: pd.Series) -> Array | None:
    """Locate the rows that are not blank; None if no row is."""
    undrawn = is_blank(design)
    if not undrawn.any():
        return None
    foreign = np.zeros(len(frame), dtype=bool)
    for _, cells in frame[undrawn].items():
        foreign[undrawn] |= ~is_blank(cells)
    if foreign.any():
        raise SyssampError(
            f"{DESIGN} is empty in {rows_of(design, foreign)}: rows that were not drawn, as an "
            "outer or right merge adds, or a note under the table. Merge with how='left' from "
            f"the sample, or remove them with .dropna(subset='{DESIGN}')."
        )
    return np.flatnonzero(~undrawn)


def failed_rows(schema: Any, table: pd.DataFrame) -> tuple[str, str, Array] | None:
    """Run a pandera schema on a table of ours. If it fails, name column, rule and rows."""
    from pandera.errors import SchemaError

    try:
        schema.validate(table, inplace=True)
    except SchemaError as error:
        name = str(error.schema.name)
        if name not in table.columns:
            return "", "", np.zeros(len(table), dtype=bool)
        rule = schema.columns[name].checks[0]
        return name, rule.name, ~rule(table[name]).check_output.to_numpy()
    return None


def _validated(stored: pd.DataFrame) -> Sample:
    from pdsyssamp import schemas

    outcomes: list[Sample | SyssampError] = []
    token = schemas._outcomes.set(outcomes)
    try:
        failure = failed_rows(schemas.sample_schema, stored.set_axis(pd.RangeIndex(len(stored))))
    finally:
        schemas._outcomes.reset(token)
    if failure and failure[0]:
        name, rule, bad = failure
        from_texts(as_texts(stored[DESIGN])[1])  # two designs would be the deeper cause
        advice = " To leave rows out, filter them." if name == WEIGHT else ""
        raise SyssampError(
            f"{name} must be {rule}, but is not in {rows_of(stored[name], bad)}."
            + (comma_hint(stored[name]) or f" {RESTORE}{advice}")
        )
    if outcomes and isinstance(outcomes[0], Sample):
        return outcomes[0]
    # Either this raises again, now naming the user's own index, or pandera is switched off.
    return to_sample(stored)


def read_sample(frame: pd.DataFrame) -> Sample:
    """Validate a frame as a sample, and return its rows in selection order."""
    found = {name: cells for name in COLUMNS if (cells := find(frame, name)) is not None}
    if lost := [name for name in REQUIRED if name not in found]:
        refuse_no_sample(frame, lost)
    stored = pd.DataFrame({name: cells.array for name, cells in found.items()}, copy=False)
    stored.index = frame.index
    filled = _filled_rows(frame, found[DESIGN])
    if filled is not None:
        stored = stored.take(filled)
    if not len(stored):
        raise SyssampError("The sample has no rows left. Check the filter or merge before this.")
    sample = _validated(stored)
    return sample if filled is None else replace(sample, source=sample.arrange(filled))
