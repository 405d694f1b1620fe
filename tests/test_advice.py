"""Following a message's advice gives the right number. Expected values: worked by hand."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pdsyssamp import SyssampError
from tests.helpers import positions, ramp, refused

DURATIONS = pd.Series(pd.to_timedelta([10, None, 20, 60], "s"))
DATES = pd.Series(pd.to_datetime(["1970-01-11", None, "1970-01-21", "1970-03-02"]))


def mean_of(values):
    sample = pd.DataFrame({"y": values}).syssamp.declare(10 * len(values))
    return sample.syssamp.estimate("y")["estimate"].item()


def message_for(values):
    with pytest.raises(SyssampError) as caught:
        mean_of(values)
    return str(caught.value)


def as_arrow(series):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(series)))


@pytest.mark.parametrize(
    "store", [pd.Series, as_arrow, lambda s: s.astype(object), lambda s: s.astype("category")]
)
@pytest.mark.parametrize(
    "times",
    [
        DURATIONS,
        DATES,
        DATES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        DATES.dt.date,
        (pd.Timestamp(0) + DURATIONS).dt.time,
    ],
)
def test_durations_and_dates(times, store):
    df = pd.DataFrame({"y": store(pd.concat([times] * 30, ignore_index=True))})
    code = re.search(r", use (.*)\.$", message_for(df["y"])).group(1)
    assert mean_of(eval(code, {"pd": pd, "df": df})) == pytest.approx(30)


@pytest.mark.parametrize("dtype", ["period[D]", object, "category"])
def test_periods(dtype):
    df = pd.DataFrame({"y": DATES.dt.to_period("D").astype(dtype)})
    code = re.search(r", use (.*)\.$", message_for(df["y"])).group(1)
    assert mean_of(eval(code, {"pd": pd, "df": df})) == pytest.approx(30)


@pytest.mark.parametrize("dtype", [object, "string", "category", pd.ArrowDtype(pa.string())])
def test_numbers_as_text(dtype):
    text = pd.Series(["10", "refused", "20", "60"], dtype=dtype)
    assert re.search("'refused'.*errors='coerce'", message_for(text))
    assert mean_of(pd.to_numeric(text, errors="coerce")) == pytest.approx(30)


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("1,5\n2469,5", {"decimal": ","}),
        ("1,5\n2.469,5", {"decimal": ",", "thousands": "."}),
        ("1.5\n2,469.5", {"thousands": ","}),
    ],
)
def test_commas(cells, options):
    def read(**given):
        return pd.read_csv(io.StringIO(f"y\n{cells}"), sep=";", **given)["y"]

    message = message_for(read())
    assert "to_numeric" not in message  # which would drop or refuse those cells
    assert all(f"{name}={mark!r}" in message for name, mark in options.items())
    assert mean_of(read(**options)) == pytest.approx(1235.5)


@pytest.mark.parametrize("dtype", [object, float, "Int64", "boolean", "bool[pyarrow]", "category"])
def test_an_undecided_eligible_row(dtype):
    mask = pd.Series([True, None, False, True], dtype="boolean").astype(dtype)
    with refused(re.escape("mask.astype('boolean').fillna(False)")):
        ramp(4).syssamp.linear(1, eligible=mask)
    sample = ramp(4).syssamp.linear(1, eligible=mask.astype("boolean").fillna(False))
    assert positions(sample) == [0, 3]


def test_truth_values_among_numbers():
    assert mean_of(pd.Series([1.0, False, np.True_, None, 0], dtype=object)) == pytest.approx(0.5)


@pytest.mark.parametrize("store", [pd.Series, as_arrow])
def test_lists_as_keys(store):
    frame = pd.DataFrame({"g": store(pd.Series([[1], [2], None, [1], np.nan, [2]]))})
    with refused(re.escape("map(str, na_action='ignore')")):
        frame.syssamp.linear(1, by="g")
    sample = frame.assign(g=frame["g"].map(str, na_action="ignore")).syssamp.linear(1, by="g")
    assert sample.syssamp.design.strata["frame_size"].tolist() == [2, 2, 2]


@pytest.mark.parametrize("level", [95, 1.96, 5])
def test_a_level_in_another_unit(level):
    with refused(r"95%.*pass 0\.95"):
        ramp(40).syssamp.linear(4).syssamp.estimate("y", level=level)


@pytest.mark.parametrize("by", [pd.Grouper(key="y"), lambda label: label % 2, ramp(8)["y"] % 2])
def test_strata_must_be_columns(by):
    with refused(r"assign\(\)"):
        ramp(8).syssamp.linear(2, by=by)
