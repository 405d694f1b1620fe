"""Columns of lists. Expected values are those of a flag that was made by hand for each answer."""

import io

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import pdsyssamp.dask  # noqa: F401
from tests.helpers import assert_same, draw, refused, warns

ANSWERS = ["chat", "mail", "phone"]
KINDS = {
    "lists": lambda x: x,
    "sets": lambda x: x.map(set, na_action="ignore"),
    "arrays": lambda x: x.map(np.array, na_action="ignore"),
    "arrow": lambda x: x.astype(pd.ArrowDtype(pa.list_(pa.string()))),
}


def with_answers(sample, choices=ANSWERS):
    """Some rows are blank, the first among them, some are empty and some repeat an answer."""
    rng = np.random.RandomState(0)
    uses = [
        rng.choice(choices, rng.randint(4)).tolist() if x % 9 else None for x in range(len(sample))
    ]
    flags = {x: [None if own is None else x in own for own in uses] for x in ANSWERS}
    return sample.assign(uses=uses, **flags).astype(dict.fromkeys(flags, "boolean"))


@pytest.fixture
def sample(homes):
    return with_answers(draw(homes, "linear_strata"))


@pytest.mark.parametrize("kind", KINDS)
def test_each_answer_is_a_flag(sample, kind):
    rows = sample.assign(uses=KINDS[kind](sample["uses"])).syssamp
    shares = rows.estimate("uses", stat="proportion", by="owned")
    assert list(shares.index.get_level_values("category")[:3]) == ANSWERS
    assert_same(shares, rows.estimate(ANSWERS, by="owned"))
    assert_same(
        rows["uses"].value_counts(missing="reweight"), rows[ANSWERS].sum(missing="reweight")
    )
    assert_same(rows["uses"].count(missing="domain"), rows["mail"].count(missing="domain"))
    assert_same(rows.contrast("uses", "owned", stat="proportion"), rows.contrast(ANSWERS, "owned"))


def test_describe_tests_each_answer_alone(sample):
    table = sample.syssamp.describe(["uses"], by="owned", test=True, digits=1)
    flags = sample.syssamp.describe(ANSWERS, by="owned", test=True, digits=1)
    assert table.loc["uses"].iloc[:3].to_numpy().tolist() == flags.iloc[1::2].to_numpy().tolist()
    assert "uses" in sample.syssamp.describe().index


def test_a_change_has_the_answers_of_both_samples(homes, sample):
    before = with_answers(homes.iloc[:500].syssamp.linear(7, start=2), ANSWERS[:2])
    found = sample.syssamp.change(before, "uses", stat="proportion")
    assert_same(found, sample.syssamp.change(before, ANSWERS))


@pytest.mark.usefixtures("in_this_process")
def test_parquet_and_dask_keep_the_answers(sample):
    expected = sample.syssamp["uses"].value_counts(True)
    again = pd.read_parquet(io.BytesIO(sample.to_parquet()))
    assert_frame_equal(again.syssamp["uses"].value_counts(True), expected)
    with dask.config.set({"dataframe.convert-string": False}):  # which would make text of them
        assert_same(dd.from_pandas(sample, 2).syssamp["uses"].value_counts(True), expected)


def test_tuples_stay_levels(sample):
    rows = sample.assign(uses=sample["uses"].map(lambda x: tuple(set(x)), na_action="ignore"))
    assert rows.syssamp["uses"].value_counts(True)["estimate"].sum() == pytest.approx(1)


def test_refusals_and_doubts(sample):
    with refused("describe\\(test=True\\)"):
        sample.syssamp.association("uses", "owned")
    with refused("holds lists. Use value_counts"):
        sample.syssamp["uses"].mean()
    for where in (
        "'mail' not in uses",
        "~uses.isin(['mail'])",
        "district == 'b' and 'mail' in uses",
        "'b' in district and `uses` == 'mail'",
    ):
        with refused("a query cannot look into.*lambda x: 'mail' in x.*'not flag'"):
            sample.syssamp["rent"].mean(where=where)
    answered = sample.syssamp["rent"].mean(where="uses.notna() and district != 'uses'")
    assert answered["n"].item() == sample["uses"].count()
    with refused("Select it alone"):
        sample.syssamp[["uses", "owned"]].value_counts()
    with refused("single values in 1 row"):
        sample.assign(uses=[*sample["uses"].iloc[:-1], "mail"]).syssamp["uses"].value_counts(True)
    with warns("mixed-labels", "' mail'"):
        with_answers(sample, ["mail", " mail"]).syssamp["uses"].value_counts(True)
