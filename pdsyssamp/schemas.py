"""Pandera schemas for your own pipelines.

``sample_schema`` is the one that ``estimate`` and ``validate`` run. It sets no dtypes, because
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

from contextvars import ContextVar

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pdsyssamp.arguments import LARGEST
from pdsyssamp.errors import SyssampError
from pdsyssamp.sample import record
from pdsyssamp.sample.cells import as_numbers
from pdsyssamp.sample.rows import Sample, to_sample

__all__ = ["result_schema", "sample_schema"]

# Checking a sample as a whole also parses it. A caller that wants the outcome, so as not to
# parse twice, sets a list here.
_outcomes: ContextVar[list[Sample | SyssampError] | None] = ContextVar("outcomes", default=None)


def _between(
    name: str, low: float, high: float, *, whole: bool, required: bool = True
) -> pa.Column:
    def check(series: pd.Series) -> bool | pd.Series:
        values = as_numbers(series)
        if not len(values):
            return True
        fractions = whole and values.dtype.kind == "f"
        inside = values.min() >= low and values.max() <= high
        if inside and not (fractions and (values != np.floor(values)).any()):
            return True
        fine = (values >= low) & (values <= high)
        return pd.Series(fine & (values == np.floor(values)) if fractions else fine, series.index)

    # The check refuses missing values itself, which spares pandera a pass to look for them.
    rule = pa.Check(check, name=name, error=name, ignore_na=False)
    return pa.Column(checks=rule, nullable=True, required=required)


def _is_one_sample(frame: pd.DataFrame) -> bool:
    outcomes = _outcomes.get()
    if outcomes is None:
        to_sample(frame)  # pandera reports the message of what this raises
        return True
    try:
        outcomes.append(to_sample(frame))
    except SyssampError as error:
        outcomes.append(error)
    return isinstance(outcomes[-1], Sample)


_TINY, _HUGE = float(np.finfo(float).tiny), float(np.finfo(float).max)
_COUNTING = "a whole number from 0"

sample_schema = pa.DataFrameSchema(
    {
        record.WEIGHT: _between("a finite number above 0", _TINY, _HUGE, whole=False),
        record.POSITION: _between(_COUNTING, 0, LARGEST, whole=True),
        record.ORDER: _between(_COUNTING, 0, LARGEST, whole=True),
        record.DESIGN: pa.Column(),
        record.REPLICATE: _between(_COUNTING, 0, LARGEST, whole=True, required=False),
        record.RANDOM: _between("True or False", 0, 1, whole=True, required=False),
        record.SLOT: _between("a whole number from -1", -1, LARGEST, whole=True, required=False),
    },
    checks=pa.Check(_is_one_sample, name="distinct rows of one sample"),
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
    checks=pa.Check(lambda t: ~(t["ci_low"] > t["ci_high"]), name="ci_low <= ci_high"),
    name="pdsyssamp result",
)

_size_schema = pa.DataFrameSchema(
    {"size": _between("a finite number from 0", 0, _HUGE, whole=False)}, name="pdsyssamp sizes"
)
