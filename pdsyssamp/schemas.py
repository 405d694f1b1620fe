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

from pdsyssamp.sample.cells import RULES
from pdsyssamp.sample.record import DESIGN, REQUIRED
from pdsyssamp.sample.rows import Sample, to_sample

__all__ = ["result_schema", "sample_schema"]

# Checking a sample also parses it. A caller that wants the outcome, so as not to parse twice,
# sets a list here.
_parsed: ContextVar[list[Sample] | None] = ContextVar("parsed", default=None)


def _is_one_sample(frame: pd.DataFrame) -> bool:
    sample = to_sample(frame)  # pandera reports the message of what this raises
    if (parsed := _parsed.get()) is not None:
        parsed.append(sample)
    return True


def _are_sizes(sizes: pd.Series) -> bool | pd.Series:
    values = sizes.to_numpy()
    if not len(values) or (values.min() >= 0 and values.max() < np.inf):
        return True
    return sizes.between(0, np.inf, inclusive="left")


# Columns are nullable because the checks refuse missing values themselves, in the same pass.
sample_schema = pa.DataFrameSchema(
    {
        name: pa.Column(nullable=True, required=name in REQUIRED, description=rule)
        for name, rule in {DESIGN: "a design text", **{n: r.text for n, r in RULES.items()}}.items()
    },
    checks=pa.Check(_is_one_sample, name="sound cells that form distinct rows of one sample"),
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

_size_schema = pa.SeriesSchema(
    checks=pa.Check(_are_sizes, ignore_na=False), nullable=True, name="size"
)
