"""Expected values: the same question, put to the same sample in pandas."""

import dask.dataframe as dd
import pandas as pd
import pytest

import pdsyssamp.dask  # noqa: F401
from tests.helpers import refused


@pytest.fixture
def samples(homes):
    lazy = dd.from_pandas(homes, npartitions=3).syssamp.linear(n=200, random_state=0)
    return lazy, lazy.compute()


@pytest.mark.parametrize(
    "question",
    [
        lambda s: s.syssamp.association(["rent", "owned"], "district"),
        lambda s: s.syssamp.association("owned", s["row"] > 9, where=s["occupied"]),
        lambda s: s.syssamp.contrast("rent", "owned", stat="ratio", denominator="row"),
        lambda s: s.syssamp.contrast("district", "owned", stat="proportion"),
        lambda s, k=2: s.syssamp.regress(
            "rent ~ I(row / k) + district", where=s["occupied"], fpc=False
        ),
        lambda s: s.syssamp.describe(by="owned", test=True),
        lambda s: s.syssamp.describe(["rent", "district"], s["owned"], where=s["occupied"]),
    ],
)
def test_dask_gives_what_pandas_does(samples, question):
    pd.testing.assert_frame_equal(*map(question, samples))


def test_the_methods_paragraph_and_dropping_the_design(samples):
    lazy, rows = samples
    assert lazy.syssamp.methods_text() == rows.syssamp.methods_text()
    pd.testing.assert_frame_equal(lazy.syssamp.drop_design().compute(), rows.syssamp.drop_design())


def test_a_change_since_a_dask_or_a_pandas_sample(homes, samples):
    lazy, rows = samples
    before = dd.from_pandas(homes[50:], npartitions=2).syssamp.circular(150, random_state=0)
    options = {"by": "owned", "where": "area < 999", "stat": "ratio", "denominator": "area"}
    expected = rows.syssamp.change(before.compute(), "rent", **options)
    for each in (before, before.compute()):
        pd.testing.assert_frame_equal(lazy.syssamp.change(each, "rent", **options), expected)
    with refused("where is read in both samples"):
        lazy.syssamp.change(before, "rent", where=lazy["owned"])
    with refused(r"Convert it with \.compute"):
        rows.syssamp.change(before, "rent")
