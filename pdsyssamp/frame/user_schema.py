"""Reading a pandera schema of the user's."""

from __future__ import annotations

from copy import copy
from typing import Any

from pdsyssamp.core.errors import SyssampError, kind_of


def _changed(part: Any, **changes: object) -> Any:
    """A shallow copy. A deep one would also copy the objects that a check is a method of."""
    own = copy(part)
    own.__dict__ = {**vars(part), **changes}  # pandera's copies share their attributes
    return own


def _named(check: Any) -> Any:
    """Its ``error`` becomes the name that the user gave, or else the one that pandera reports."""
    name, function = check.name or "check", getattr(check._check_fn, "__name__", None)
    title = (
        check.error or name
        if name in ("<lambda>", function) or check.is_builtin_check(name)
        else name
    )
    if type(check._check_fn).__module__.startswith("pandera."):
        name = function  # by which pandera 0.30 finds a built-in check's code for pandas
    return _changed(check, name=name, error=str(title), n_failure_cases=None)


def _reporting_all(part: Any, **changes: object) -> Any:
    return _changed(part, checks=[*map(_named, part.checks)], drop_invalid_rows=False, **changes)


def read_schema(schema: object) -> Any:
    """A ``DataFrameSchema`` that reports every failing row, and drops none.

    Each check's ``error`` is its name.
    """
    import pandera.pandas as pa

    if isinstance(schema, type) and issubclass(schema, pa.DataFrameModel):
        schema = schema.to_schema()
    if not isinstance(schema, pa.DataFrameSchema):
        home = (schema if isinstance(schema, type) else type(schema)).__module__
        kind = "schema for polars" if "polars" in home else kind_of(schema)
        raise SyssampError(
            f"schema takes a DataFrameSchema or a DataFrameModel of pandera.pandas, got a {kind}. "
            "Write one as pa.DataFrameSchema({'amount': pa.Column(float, pa.Check.ge(0))})."
        )
    index: Any = schema.index
    if isinstance(index, pa.MultiIndex):
        index = _reporting_all(index, indexes=[_reporting_all(x) for x in index.indexes])
    elif index is not None:
        index = _reporting_all(index)
    columns = {label: _reporting_all(each) for label, each in schema.columns.items()}
    return _reporting_all(schema, columns=columns, index=index)
