"""Where only pandas will do, the refusal names the library, and its advice gives the same frame."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from pdsyssamp import sample_chunks
from tests.helpers import assert_same, refused

OTHERS = {
    "polars DataFrame": lambda frame: pytest.importorskip("polars").from_pandas(frame),
    "polars LazyFrame": lambda frame: pytest.importorskip("polars").from_pandas(frame).lazy(),
    "pyarrow Table": pa.table,
    "pyarrow InMemoryDataset": lambda frame: ds.dataset(pa.table(frame)),
    "duckdb DuckDBPyRelation": lambda frame: pytest.importorskip("duckdb").from_df(frame),
}
PLACES = {
    "extend": lambda sample, frame: sample.syssamp.extend(frame, 30, random_state=0),
    "calibrate": lambda sample, frame: sample.syssamp.calibrate(frame, "district"),
    "chunks": lambda sample, frame: sample_chunks([sample.iloc[:, :-4], frame], 5, start=0),
}


def converted(value, refusal):
    return eval("value" + re.search(r"Convert it with (\S+)\.", str(refusal.value))[1])


@pytest.mark.parametrize("kind", OTHERS)
@pytest.mark.parametrize("place", PLACES)
def test_a_frame(homes, place, kind):
    sample = homes.syssamp.linear(7, start=0)
    other = OTHERS[kind](homes)
    with refused(f"got a {kind}. Convert") as refusal:
        PLACES[place](sample, other)
    found = PLACES[place](sample, converted(other, refusal))
    pd.testing.assert_frame_equal(found, PLACES[place](sample, homes))


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_a_mask(homes, library):
    sample = homes.syssamp.linear(7, start=0).reset_index(drop=True)
    make = pa.array if library == "pyarrow" else pytest.importorskip("polars").Series
    mask = make(sample["owned"].to_numpy())
    with refused(f"eligible takes.*got a {library}"):
        homes.syssamp.linear(7, eligible=mask)
    with refused(rf"where takes.*got a {library} \w+. Convert it with .to_pandas") as refusal:
        sample.syssamp.estimate("rent", where=mask)
    found = sample.syssamp.estimate("rent", where=converted(mask, refusal))
    assert_same(found, sample.syssamp.estimate("rent", where="owned"))


def test_an_expression_is_pointed_to_a_query(homes):
    with refused(r"a query such as.*got a polars Expr\.$"):
        homes.syssamp.linear(7, eligible=pytest.importorskip("polars").col("rent") > 900)
