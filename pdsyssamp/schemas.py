"""Pandera schemas for your own pipelines.

``sample_schema`` runs the checks of ``validate`` and ``estimate``, and accepts the same frames. It
also accepts one with no rows, as a partition of a Dask sample may be. It sets no dtypes, because
files give whole numbers back as floats or text, and it ignores your other columns.
``result_schema`` describes what ``estimate`` returns.

Examples
--------
>>> import pandas as pd
>>> from pdsyssamp.schemas import result_schema, sample_schema
>>> sample = pd.DataFrame({"y": range(50)}).syssamp.linear(10, start=2)
>>> result_schema.validate(sample_schema.validate(sample).syssamp.estimate("y")).shape
(1, 11)
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.texts import from_texts
from pdsyssamp.sample.parts import read_whole
from pdsyssamp.stored.columns import DESIGN, PART, REQUIRED, WEIGHT
from pdsyssamp.stored.read import (
    RANGES,
    as_texts,
    checked,
    checked_parts,
    filled_rows,
    find_columns,
    has_no_weight,
    has_parts,
    is_blank,
    require_columns,
)

__all__ = ["result_schema", "sample_schema"]

_Step = Callable[[pd.DataFrame], object]


def _fault(step: _Step, frame: pd.DataFrame) -> str | None:
    """The message with which a step refuses a frame, if it does."""
    try:
        step(frame)
    except SyssampError as error:
        return str(error)
    return None


def _passes(step: _Step, frame: pd.DataFrame) -> bool:
    if message := _fault(step, frame):
        raise SchemaError(None, frame, message, failure_cases=message)  # type: ignore[no-untyped-call]
    return True


def _drawn_cells(frame: pd.DataFrame, name: str) -> pd.Series | None:
    """A syssamp_ column in the rows that have a design; None if there are no such cells."""
    found = find_columns(frame)
    if name not in found:
        return None
    cells = found[name]
    if DESIGN in found and is_blank(cells).any():
        cells = cells[~is_blank(found[DESIGN])]
    return cells if len(cells) else None


def _check_rows_were_drawn(frame: pd.DataFrame) -> None:
    if (design := find_columns(frame).get(DESIGN)) is not None:
        filled_rows(frame, design)


def _read_design(frame: pd.DataFrame) -> Scheme | None:
    """None if there is no row, or if there may be a design for each of several parts."""
    cells = _drawn_cells(frame, DESIGN)
    return None if cells is None or has_parts(frame) else from_texts(as_texts(cells)[1])


def _check_cells(name: str, frame: pd.DataFrame) -> None:
    if _drawn_cells(frame, name) is None:
        return
    try:
        scheme = _read_design(frame)
    except SyssampError:  # the design has a check of its own
        scheme = None
    allows_zeros = has_parts(frame) if scheme is None else scheme.ALLOWS_ZERO_WEIGHTS
    if allows_zeros and WEIGHT in find_columns(frame):
        frame = frame[~has_no_weight(find_columns(frame)[WEIGHT])]
    if (cells := _drawn_cells(frame, name)) is None:
        return
    if name == PART:
        checked_parts(cells)
    elif name in (REQUIRED if scheme is None else scheme.value_columns):
        checked(cells, name)
    elif has_parts(frame) and len(filled := cells[~is_blank(cells)]):  # only some parts have it
        checked(filled, name)


# Each can fail on its own, so that lazy=True reports them all.
_PARTS: dict[str, _Step] = {
    "has the syssamp_ columns": require_columns,
    "every row was drawn": _check_rows_were_drawn,
    f"{DESIGN} is one design": _read_design,
    **{f"{name} is {rule.text}": partial(_check_cells, name) for name, rule in RANGES.items()},
}


def _check_whole(frame: pd.DataFrame) -> None:
    """Read the sample, and refuse it unless it is empty or a part has done so already."""
    try:
        read_whole(frame)
    except SyssampError:
        reported = any(_fault(part, frame) for part in _PARTS.values())
        if not reported and _drawn_cells(frame, DESIGN) is not None:
            raise


def _is_ordered(table: pd.DataFrame) -> pd.Series:
    return ~(table["ci_low"] > table["ci_high"])


class _StoredColumn(pa.Column):
    """Describes a column, and leaves nested headers, on which pandera fails, to the checks."""

    @classmethod
    def get_backend(cls, *arguments: Any, **options: Any) -> Any:
        return pa.Column.get_backend(*arguments, **options)

    def validate(self, check_obj: Any, *arguments: Any, **options: Any) -> Any:
        if not isinstance(check_obj[self.name], pd.Series):
            return check_obj
        return super().validate(check_obj, *arguments, **options)


# No column is required here, because the checks also find it respelt or in the index.
sample_schema = pa.DataFrameSchema(
    {
        name: _StoredColumn(nullable=True, required=False, description=rule)
        for name, rule in {
            DESIGN: "a design text",
            **{n: r.text for n, r in RANGES.items()},
        }.items()
    },
    checks=[
        pa.Check(partial(_passes, step), name=name)
        for name, step in {**_PARTS, "distinct rows that fit the design": _check_whole}.items()
    ],
    name="pdsyssamp sample",
)

result_schema = pa.DataFrameSchema(
    {
        "estimate": pa.Column(float, nullable=True),
        "se": pa.Column(float, pa.Check.ge(0), nullable=True),
        "ci_low": pa.Column(float, nullable=True),
        "ci_high": pa.Column(float, nullable=True),
        "variance": pa.Column(float, pa.Check.ge(0), nullable=True),
        "dof": pa.Column(float, pa.Check.ge(0)),
        "deff": pa.Column(float, pa.Check.ge(0), nullable=True),
        "n": pa.Column("int64", pa.Check.ge(0)),
        "n_missing": pa.Column("int64", pa.Check.ge(0)),
        "stat": pa.Column(str),
        "method": pa.Column(str),
    },
    checks=pa.Check(_is_ordered, name="ci_low <= ci_high"),
    name="pdsyssamp result",
)
