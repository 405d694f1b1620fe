"""``validate`` with a schema of the user's. The faults are planted, and so are known."""

import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from tests.helpers import refused


class Answers(pa.DataFrameModel):
    age: int = pa.Field(ge=0, n_failure_cases=1, coerce=True)
    city: str = pa.Field(isin=["Oslo", "Bergen"])

    class Config:
        strict = True
        drop_invalid_rows = True

    @pa.dataframe_check
    def adults_in_bergen(cls, table):
        return (table["city"] != "Bergen") | (table["age"] >= 18)


@pytest.fixture
def sample():
    frame = pd.DataFrame({"age": [30.0, 45.0] * 50, "city": ["Oslo"] * 50 + ["Bergen"] * 50})
    return frame.syssamp.linear(5, start=0)


@pytest.mark.parametrize("schema", [Answers, Answers.to_schema()], ids=["model", "schema"])
def test_a_sound_sample_comes_back_unchanged(sample, schema):
    before = sample.copy()
    assert sample.syssamp.validate(schema) is sample
    pd.testing.assert_frame_equal(sample, before)


def test_one_error_lists_every_fault_whatever_pandera_is_told(sample):
    sample.loc[[5, 10], "age"] = -1
    sample.loc[60, "age"] = 9
    sample.loc[15, "city"] = "Olso"
    sample.loc[20, "syssamp_weight"] = 0
    sample.loc[25, "syssamp_position"] = -3
    off = config_context(validation_enabled=False, validation_depth=ValidationDepth.SCHEMA_ONLY)
    with off, refused(None) as caught:
        sample.assign(extra=1).syssamp.validate(Answers)
    for words in (
        "syssamp_weight must be",
        "-3 at index 25",
        "'age' fails greater_than_or_equal_to(0) in 2 rows (-1 at index 5, -1 at index 10)",
        "'Olso' at index 15",
        "adults_in_bergen in 1 row (at index 60)",
        "strict, and does not have 'extra'",
    ):
        assert words in str(caught.value)
    assert isinstance(caught.value.__cause__, SchemaErrors)


def test_a_fault_of_the_design_has_a_cause_too(sample):
    with refused("duplicate rows") as caught:
        pd.concat([sample, sample]).syssamp.validate()
    assert isinstance(caught.value.__cause__, SchemaErrors)


def test_faults_of_whole_columns_and_of_the_index(sample):
    schema = pa.DataFrameSchema(
        {"age": pa.Column(int, pa.Check(lambda s: s.mean() > 99, name="old")), "zip": pa.Column()},
        index=pa.Index(int, pa.Check.lt(95)),
    )
    with refused(None) as caught:
        sample.syssamp.validate(schema)
    for words in (
        "dtype('int64')",
        "old as a whole",
        "needs 'zip'",
        "Index fails less_than(95) in 1",
    ):
        assert words in str(caught.value)


def test_an_empty_sample_and_another_kind_of_schema_are_refused(sample):
    with refused("no rows left"):
        sample[:0].syssamp.validate(Answers)
    with refused("not a sample"):
        sample.syssamp.drop_design().syssamp.validate(Answers)
    with refused("got a dict"):
        sample.syssamp.validate({"age": int})


def test_a_cell_that_cannot_be_coerced_is_told_once_and_a_check_by_its_name(sample):
    columns = {
        "age": pa.Column(int, pa.Check.gt(0), coerce=True),
        "city": pa.Column(str, pa.Check.ne("Oslo", name="elsewhere")),
    }
    sample["age"] = sample["age"].astype(object).mask(sample.index == 5, "old")
    with refused(None) as caught:
        sample.syssamp.validate(pa.DataFrameSchema(columns, pa.Check(lambda t: t["age"] > 0)))
    of_age, of_city, _ = str(caught.value).splitlines()
    assert "coerce_dtype('int64') in 1 row ('old' at index 5)" in of_age
    assert "elsewhere in 10 rows" in of_city
