"""``validate``: run ``sample_schema`` and the user's schema, and tell all faults in one error."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from pdsyssamp.core.columns import rows_of
from pdsyssamp.core.errors import SyssampError, first_few, plural, show
from pdsyssamp.frame.user_schema import read_schema
from pdsyssamp.sample.parts import read_whole
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.schemas import sample_schema
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.stored.read import find_columns, is_blank

# The checks of the headers, whose failure cases are columns' labels.
_OF_HEADERS = {
    "column_in_dataframe": "The schema needs {}, which the sample lacks.",
    "column_in_schema": "The schema is strict, and does not have {}.",
    "column_ordered": "The schema has {} in another order.",
}


def _errors(schema: Any, frame: pd.DataFrame) -> SchemaErrors | None:
    """Validate, even where pandera has been switched off."""
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            schema.validate(frame, lazy=True)
        except SchemaErrors as errors:
            return errors
    return None


def _of_sample(errors: SchemaErrors) -> list[str]:
    """Our own checks give whole messages as their failure cases."""
    return list(dict.fromkeys(str(each.failure_cases) for each in errors.schema_errors))


def _where(cases: pd.DataFrame, *, of_rows: bool) -> str:
    """Say which rows fail one check, or else what pandera found of the whole column."""
    if cases["index"].isna().all():
        found = cases["failure_case"].iloc[0]
        return f": {found[:200]}" if isinstance(found, str) else " as a whole"
    if of_rows:  # pandera lists such a row once for each of its columns
        labels = cases["index"].drop_duplicates()
        rows = max(len(labels), cases.groupby("column", dropna=False).size().max())
        return f" in {plural(rows, 'row')} (at index {first_few(labels, 4)})"
    values = pd.Series(cases["failure_case"].to_numpy(), pd.Index(cases["index"].to_numpy()))
    return f" in {rows_of(values, np.ones(len(values), dtype=bool))}"


def _of_user(errors: SchemaErrors) -> Iterator[str]:
    """A line for each check that fails, column after column."""
    cases = errors.failure_cases.astype(object)
    # A column that could not be coerced also has the wrong type, and may make its checks raise.
    is_coercion = cases["check"].map(str).str.startswith("coerce_dtype")
    follows = cases["index"].isna() | cases["check"].map(str).str.startswith("dtype")
    is_uncoerced = cases["column"].isin(cases["column"][is_coercion].dropna())
    is_error = (
        cases["failure_case"].map(lambda x: isinstance(x, str) and "Error(" in x).astype(bool)
    )
    is_uncoerced |= is_error & cases["column"].isna() & is_coercion.any()
    cases = cases[is_coercion | ~(follows & is_uncoerced)]
    of_rows = cases["schema_context"] == "DataFrameSchema"
    subject = cases["schema_context"].map({"Column": "Column"}).fillna("Index").astype(object)
    subject += cases["column"].map(lambda x: "" if x is None or x != x else f" {show(x)}")
    keys = [
        subject.mask(of_rows, "The table"),
        cases["check"].map(str),
        cases["check_number"].map(str),
    ]
    for (name, check, _), own in cases.groupby(keys, sort=True):
        if check in _OF_HEADERS and name == "The table":
            yield _OF_HEADERS[check].format(first_few(own["failure_case"], 20))
        else:
            hint = ", which may hide other faults" * check.startswith("coerce_dtype")
            yield f"{name} fails {check}{_where(own, of_rows=name == 'The table')}{hint}."


def validate(frame: pd.DataFrame, schema: object) -> None:
    """Raise one error for all that is wrong with a sample, and with the user's own columns."""
    own = None if schema is None else read_schema(schema)
    design = find_columns(frame).get(DESIGN)
    is_empty = design is not None and is_blank(design).all()
    if is_empty:
        read_whole(frame)  # which refuses it, as sample_schema does not
    cause = _errors(sample_schema, frame)
    lines = [] if cause is None else _of_sample(cause)
    if own is not None and design is not None:
        try:
            found = _errors(own, without_stored(frame))
        except Exception as error:  # the user's parsers can fail in any way
            raise SyssampError(f"pandera could not run the schema: {error!r}") from error
        if found is not None:
            advice = "Mend the sample or the schema. failure_rates() estimates how many rows fail."
            cause, lines = found, [*lines, *_of_user(found), advice]
    if cause is not None:
        raise SyssampError("\n".join(lines)) from cause
