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


def _name_of(check: Any) -> str:
    """The name that the user gave, or else the one that pandera reports."""
    name = check.name or "check"
    is_default = name in ("<lambda>", getattr(check._check_fn, "__name__", None))
    return str(check.error or name if is_default or check.is_builtin_check(name) else name)


def _reporting_all(part: Any, **changes: object) -> Any:
    checks = [_changed(check, n_failure_cases=None, error=_name_of(check)) for check in part.checks]
    return _changed(part, checks=checks, drop_invalid_rows=False, **changes)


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
