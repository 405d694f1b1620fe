"""``failure_rates``. On a census, each rate is a plain count that the test makes by hand."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.config import ValidationDepth, config_context

from pdsyssamp import concat
from pdsyssamp.schemas import result_schema
from tests.helpers import assert_same, refused, said, warns

ANY = ("(any)", "any")
INDEXES = {
    "numbered": lambda n: pd.RangeIndex(n),
    "repeats": lambda n: pd.Index(np.arange(n) % 7),
    "named repeats": lambda n: pd.Index(np.arange(n) % 7, name="shop").astype(str),
    "nested": lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 3, np.arange(n) % 5]),
}


@pytest.fixture
def orders():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"id": np.arange(400), "amount": rng.normal(50, 30, 400).round(2)})
    frame["paid"] = frame["amount"] * rng.choice([1, 0.5, 1.2], 400, p=[0.8, 0.1, 0.1])
    frame["amount"] = frame["amount"].mask(rng.rand(400) < 0.1)
    frame["code"] = rng.choice(["A1", "A2", "b7", None], 400, p=[0.5, 0.3, 0.1, 0.1])
    frame["q1"], frame["q2"] = rng.randint(0, 7, (2, 400))
    frame["count"] = rng.choice(["3", "12", "-1", "many", None], 400, p=[0.5, 0.3, 0.1, 0.05, 0.05])
    return frame.assign(source=rng.choice(["app", "web"], 400))


def rates(frame, schema):
    table = result_schema.validate(frame.syssamp.linear(1).syssamp.failure_rates(schema))
    assert table.index.names == ["column", "check"]
    assert table.index[-1] == ANY
    return table["estimate"].to_dict()


def assert_counts(frame, schema, failing):
    failing = {name: np.asarray(rows, dtype=bool) for name, rows in failing.items()}
    failing[ANY] = np.any(list(failing.values()), axis=0)
    found = rates(frame, schema)
    assert list(found) == list(failing)
    assert found == pytest.approx({name: rows.mean() for name, rows in failing.items()})


@pytest.mark.parametrize("index", INDEXES)
def test_each_rate_of_a_census_is_a_count(orders, index):
    orders = orders.set_axis(INDEXES[index](400))
    before = orders.copy()
    amount = [
        pa.Check.gt(0, n_failure_cases=1),
        pa.Check(lambda s: s < 100),
        pa.Check(lambda x: x < 80, element_wise=True, raise_warning=True),
        pa.Check(lambda s: s > 10, ignore_na=False, name="large"),
        pa.Check.lt(999, name="sane"),
    ]
    schema = pa.DataFrameSchema(
        {
            "amount": pa.Column(float, amount),
            "code": pa.Column(str, pa.Check.str_startswith("A"), nullable=True),
            r"q\d": pa.Column(int, pa.Check.isin([1, 2, 3, 4, 5]), regex=True, nullable=True),
            "count": pa.Column(int, pa.Check.ge(0), coerce=True),
            "absent": pa.Column(int, required=False),
        },
        checks=[
            pa.Check(lambda t: ~(t["paid"] > t["amount"]), name="overpaid"),
            pa.Check(lambda row: row["count"] != 12, element_wise=True, error="a dozen"),
        ],
        drop_invalid_rows=True,
    )
    is_read = orders["count"] != "many"
    failing = {
        ("amount", "not_nullable"): orders["amount"].isna(),
        ("amount", "greater_than(0)"): orders["amount"] <= 0,
        ("amount", "<lambda>"): orders["amount"] >= 100,
        ("amount", "<lambda> #2"): orders["amount"] >= 80,
        ("amount", "large"): ~(orders["amount"] > 10),
        ("amount", "sane"): np.zeros(400),
        ("code", "str_startswith('A')"): orders["code"] == "b7",
        ("q1", "isin([1, 2, 3, 4, 5])"): orders["q1"] % 6 == 0,
        ("q2", "isin([1, 2, 3, 4, 5])"): orders["q2"] % 6 == 0,
        ("count", "coerce_dtype('int64')"): ~is_read,
        ("count", "not_nullable"): orders["count"].isna(),
        ("count", "greater_than_or_equal_to(0)"): orders["count"] == "-1",
        ("(row)", "overpaid"): (orders["paid"] > orders["amount"]).to_numpy() & is_read.to_numpy(),
        ("(row)", "a dozen"): orders["count"] == "12",
    }
    with config_context(validation_enabled=False, validation_depth=ValidationDepth.SCHEMA_ONLY):
        assert_counts(orders, schema, failing)
    pd.testing.assert_frame_equal(orders, before)
    assert schema.drop_invalid_rows
    assert schema.columns["amount"].checks[0].n_failure_cases == 1


def test_a_model_that_is_strict(orders):
    class Orders(pa.DataFrameModel):
        amount: float = pa.Field(ge=0, nullable=True)
        q1: int = pa.Field(le=5)

        class Config:
            strict = True

        @pa.check("amount")
        def modest(cls, amount):
            return amount < 100

        @pa.dataframe_check
        def together(cls, table):
            return table["q1"] + table["amount"].fillna(0) < 90

    failing = {
        ("amount", "greater_than_or_equal_to(0)"): orders["amount"] < 0,
        ("amount", "modest"): orders["amount"] >= 100,
        ("q1", "not_nullable"): np.zeros(400),
        ("q1", "less_than_or_equal_to(5)"): orders["q1"] > 5,
        ("(row)", "together"): orders["q1"] + orders["amount"].fillna(0) >= 90,
    }
    assert_counts(orders[["amount", "q1"]], Orders, failing)
    with warns("unjudged-checks", "id: column_in_schema"):
        assert np.isnan(rates(orders[["id", "amount", "q1"]], Orders)["id", "column_in_schema"])


@pytest.mark.filterwarnings("ignore:Could not infer format")
@pytest.mark.parametrize(
    ("dtype", "values", "bad", "low"),
    [
        (float, ["1.5", "x", None, "-2", "x"], 2, 0),
        ("Int64", ["1", "x", None, "-2", "1.5"], 2, 0),
        (int, [1.0, np.inf, None, -2.0, 3.0], 2, 0),  # pandera fails the blank too
        (
            "datetime64[ns]",
            ["2020-01-05 10:00", "2020-01-05", None, "1999-01-05", "2020-01-06"],
            1,
            "2000",
        ),
        ("datetime64[ns]", ["soon", "2020-01-05", None, "1999-01-05", "01/02/2020"], 2, "2000"),
    ],
)
def test_one_value_that_cannot_be_coerced_hides_no_other(dtype, values, bad, low):
    low = pd.Timestamp(low) if low else low
    column = pa.Column(dtype, pa.Check.gt(low), nullable=True)
    found = rates(pd.DataFrame({"v": values}), pa.DataFrameSchema({"v": column}, coerce=True))
    assert list(found.values()) == pytest.approx([bad / 5, 1 / 5, (bad + 1) / 5])


def test_defaults_parsers_and_the_index(orders):
    schema = pa.DataFrameSchema(
        {
            "amount": pa.Column(float, pa.Check.ne(-1), default=-1.0),
            "code": pa.Column(
                str, pa.Check.ne("B7"), pa.Parser(lambda s: s.str.upper()), nullable=True
            ),
        },
        index=pa.Index(int, pa.Check.lt(300), name="id", nullable=True),
    )
    failing = {
        ("amount", "not_nullable"): np.zeros(400),
        ("amount", "not_equal_to(-1)"): orders["amount"].isna(),
        ("code", "not_equal_to(B7)"): orders["code"] == "b7",
        ("id", "less_than(300)"): orders["id"] >= 300,
    }
    assert_counts(orders.set_index("id"), schema, failing)
    with refused("drops, moves or relabels rows"):
        rates(orders, pa.DataFrameSchema(parsers=pa.Parser(lambda t: t.dropna())))
    with refused("drops, moves or relabels rows"):
        rates(
            orders,
            pa.DataFrameSchema({"q1": pa.Column(parsers=pa.Parser(lambda s: s.sort_values()))}),
        )


def test_a_check_sees_the_index_and_must_keep_it(orders):
    schema = pa.DataFrameSchema(checks=pa.Check(lambda t: t["q1"] >= t.index, name="late"))
    assert_counts(
        orders.set_axis(orders["q2"].to_numpy()),
        schema,
        {("(row)", "late"): orders["q1"] < orders["q2"]},
    )
    limits = pd.DataFrame({"source": ["app", "web"], "least": [1, 2]})
    merged = pa.Check(lambda t: t.merge(limits, how="left").eval("q1 > least"))
    with warns("unjudged-checks", "number the rows anew"):
        assert np.isnan(rates(orders.sort_values("q1"), pa.DataFrameSchema(checks=merged))[ANY])


def test_a_sort_within_repeated_labels_is_not_missed(orders):
    panel = orders.sort_values("q2").set_index("q2")

    def sort(rows):
        return rows.sort_values(["q2", "q1"])

    plain = {"amount": pa.Column(float, pa.Check.gt(0), nullable=True)}
    schema = pa.DataFrameSchema(plain, pa.Check(lambda t: t["q1"] < t["id"], name="row"))
    failing = {
        ("amount", "greater_than(0)"): panel["amount"] <= 0,
        ("(row)", "row"): panel["q1"] >= panel["id"],
    }
    assert_counts(panel, schema, failing)
    with warns("unjudged-checks", "labels repeat"):
        rates(panel, pa.DataFrameSchema(checks=pa.Check(lambda t: sort(t)["q1"] < 5)))
    with refused("moves or relabels"):
        rates(panel, pa.DataFrameSchema(parsers=pa.Parser(sort)))


@pytest.mark.filterwarnings("ignore:Could not infer format")
def test_a_date_of_no_known_form_hides_no_other():
    frame = pd.DataFrame({"t": ["2020-01-10"] * 20 + ["03/04/2020", "Jan 5, 2021", "1/2/20"]})
    schema = pa.DataFrameSchema({"t": pa.Column("datetime64[ns]", coerce=True)})
    assert rates(frame, schema)[ANY] == pytest.approx(3 / 23)


@pytest.mark.filterwarnings("ignore:Parsing dates in")
def test_dates_with_the_day_first_are_one_form():
    days = pd.date_range("2024-01-01", periods=30, freq="5D")
    frame = pd.DataFrame({"t": [*days.strftime("%d/%m/%Y"), *days[:6].strftime("%Y-%m-%d")]})
    schema = pa.DataFrameSchema({"t": pa.Column("datetime64[ns]", coerce=True)})
    assert [rates(x, schema)[ANY] for x in (frame, frame[::-1])] == pytest.approx([6 / 36] * 2)


def test_built_in_checks_run_in_a_fresh_process():
    code = """
import pandas as pd, pandera.pandas as pa, pdsyssamp
schema = pa.DataFrameSchema({"y": pa.Column(int, [pa.Check.lt(9), pa.Check.gt(0, name="above")])})
print(pd.DataFrame({"y": range(10)}).syssamp.linear(1).syssamp.failure_rates(schema).iloc[-1, 0])
"""
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(0.2)


def test_every_row_has_a_label_of_its_own(orders):
    checks = [pa.Check.ge(0, name=name) for name in ("a", "a #2", "a")]
    found = rates(orders, pa.DataFrameSchema({"q1": pa.Column(checks=checks, nullable=True)}))
    assert [check for _, check in found] == ["a", "a #2", "a #3", "any"]


def test_a_check_of_some_rows_or_of_all_cells(orders):
    checks = [
        pa.Check(lambda t: t.loc[t["source"] == "app", "q1"].sort_values() < 6, name="some"),
        pa.Check(lambda t: t.astype(str) != "0", name="cells"),
    ]
    failing = {
        ("(row)", "some"): (orders["source"] == "app") & (orders["q1"] == 6),
        ("(row)", "cells"): orders["q1"] * orders["q2"] == 0,
    }
    assert_counts(orders[["source", "q1", "q2"]], pa.DataFrameSchema(checks=checks), failing)


def test_unjudged_checks_are_blank_and_any_leaves_them_out(orders):
    schema = pa.DataFrameSchema(
        {
            "id": pa.Column(int, pa.Check.lt(360), unique=True, nullable=True),
            "amount": pa.Column(int, pa.Check(lambda s: s.mean() > 0, name="mean"), nullable=True),
            "code": pa.Column(checks=pa.Check(lambda s: s / 2 > 0, name="raises"), nullable=True),
            "gone": pa.Column(float, pa.Check.gt(0)),
        },
        checks=pa.Check(lambda t: t.groupby("q1")["paid"].mean() > 50, name="groups"),
        unique=["q1", "q2"],
    )
    with warns("unjudged-checks", "id: field_uniqueness", "'any' leaves them out"):
        found = pd.Series(rates(orders, schema))
    assert found.dropna().to_dict() == {("id", "less_than(360)"): 0.1, ANY: 0.1}
    assert len(found) == 10
    with warns("unjudged-checks", "raised TypeError"):
        assert np.isnan(rates(orders, pa.DataFrameSchema({"code": schema.columns["code"]}))[ANY])


def test_each_check_runs_once(orders):
    calls = []

    def check(values):
        calls.append(len(values))
        return values.notna() if values.ndim == 1 else values["id"] >= 0

    schema = pa.DataFrameSchema({"q1": pa.Column(checks=pa.Check(check))}, pa.Check(check))
    orders.syssamp.linear(4).syssamp.failure_rates(schema, by="source")
    assert calls == [100, 100]


def test_a_rate_is_the_estimate_of_its_flag(orders):
    """Law 10, with strata, a calibration and parts."""
    later = orders[200:].syssamp.linear(n=30, by="source", random_state=0)
    history = concat([orders[:200].syssamp.guided(60, "paid", random_state=0), later])
    schema = pa.DataFrameSchema({"amount": pa.Column(float, [pa.Check.gt(30), pa.Check.lt(999)])})
    options = {"by": "syssamp_part", "where": "q1 > 0", "level": 0.9}
    table = history.syssamp.failure_rates(schema, **options)
    flags = history.assign(low=history["amount"] <= 30, any=~(history["amount"] > 30), none=False)
    for check, flag in (("greater_than(30)", "low"), ("any", "any"), ("less_than(999)", "none")):
        assert_same(table.xs(check, level="check"), flags.syssamp.estimate(flag, **options))
    assert (table["ci_high"] > 0).all()


def test_a_key_may_be_called_column_and_dask_works(orders, in_this_process):
    import dask.dataframe as dd

    import pdsyssamp.dask  # noqa: F401

    sample = orders.rename(columns={"source": "column"}).syssamp.linear(3, start=1)
    schema = pa.DataFrameSchema({"amount": pa.Column(float)})
    table, codes = said(lambda: sample.syssamp.failure_rates(schema, by="column"))
    assert (table.index.names, codes) == (["column", "column_", "check"], [])
    assert_same(dd.from_pandas(sample, 3).syssamp.failure_rates(schema, by="column"), table)


@pytest.mark.parametrize("schema", [None, {"amount": float}, pa.SeriesSchema(float)])
def test_anything_else_than_a_schema_is_refused(orders, schema):
    with refused("DataFrameSchema or a DataFrameModel"):
        orders.syssamp.linear(3).syssamp.failure_rates(schema)
