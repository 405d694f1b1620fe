"""Following a message's advice gives the right number. Expected values: worked by hand."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pdsyssamp import SyssampError, explain, sample_chunks
from tests.helpers import positions, ramp, refused, said, warns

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


def test_strata_that_the_step_passes_over():
    frame = pd.DataFrame({"g": ["big"] * 1000 + ["tiny"] * 2, "y": [0.0, 1] * 500 + [500] * 2})
    with warns("uncovered-rows", "1 stratum", "2 rows", "n="):
        short = frame.syssamp.linear(101, by="g", start=50)
    homes = short.merge(pd.DataFrame({"home": [0, 1]}), how="cross").syssamp.subsample()
    with warns("uncovered-rows", "1 stratum", "2 rows", "n="):
        longer = short.syssamp.extend(frame, {"big": 9, "tiny": 0}, by="g", random_state=0)
    for rows in (short, homes, longer, short.syssamp.calibrate(totals={"y": 480})):
        codes = said(lambda rows=rows: rows.syssamp.estimate("y", stat="count"))[1]
        assert "uncovered-rows" in codes
    with warns("uncovered-rows", "1 stratum", "2 rows", "n="):
        sample_chunks([frame[:600], frame[600:]], k=101, by="g", start=50)
    sample = frame.syssamp.linear(n=200, by="g", start=0)
    assert sample.syssamp.estimate("y")["estimate"].item() == pytest.approx(frame["y"].mean())
    assert sample.syssamp.estimate("y", stat="count")["estimate"].item() == pytest.approx(1002)


def test_strata_whose_eligible_rows_the_step_passes_over():
    frame = ramp(200).assign(g=np.arange(200) // 100)
    options = {"n": 10, "by": "g", "start": 0}
    frame.assign(ok=frame["y"] < 100).syssamp.linear(eligible="ok", **options)  # none is missed
    frame["ok"] = (frame["y"] < 100) | (frame["y"] % 10 == 5)
    with warns("uncovered-rows", "1 stratum", "10 rows", "refill=True"):
        frame.syssamp.linear(eligible="ok", **options)
    assert frame.syssamp.linear(eligible="ok", refill=True, **options)["g"].sum() == 10


def test_spellings_of_a_category_beside_truth_values():
    typed = pd.Series([True, False, "True ", " ", "false", "FALSE"] * 5, dtype=object)
    sample = pd.DataFrame({"y": typed}).syssamp.linear(1)
    with warns("mixed-labels"):
        sample.syssamp.estimate("y", stat="proportion")
    mended = eval("typed" + re.search("`column(.*?)`", explain("mixed-labels")).group(1))
    shares = sample.assign(y=mended).syssamp.estimate("y", stat="proportion", missing="domain")
    assert shares["estimate"].droplevel(0).to_dict() == pytest.approx({"false": 0.6, "true": 0.4})


@pytest.mark.parametrize(("given", "meant"), [("y", "by"), ("total", "stat")])
def test_an_argument_in_the_place_of_variance(given, meant):
    with refused(f"so pass {meant}='{given}'"):
        ramp(50).syssamp.linear(5).syssamp.estimate("y", given)


def test_a_pattern_of_parquet_files(tmp_path):
    with refused("pass the folder in place of a pattern"):
        sample_chunks(str(tmp_path / "*.parquet"), k=2)


def test_a_count_from_clusters_that_happen_to_be_of_one_size():
    homes = ramp(803).assign(village=np.arange(803) // 8)
    villages = homes[["village"]].drop_duplicates()
    sample = villages.syssamp.linear(n=20, start=0).merge(homes).syssamp.subsample()
    with warns("no-width", "clusters"):
        assert sample.syssamp.estimate("y", stat="count")["estimate"].item() == pytest.approx(808)
    with warns("no-width", "clusters"):
        sample.assign(one=True).syssamp.estimate("one", stat="total")
    known = sample.assign(one=1, yes=True).syssamp.calibrate(totals={"one": 803})
    assert known.syssamp.estimate("yes", stat="total")["estimate"].item() == pytest.approx(803)
    for mended in (
        sample.assign(one=1).syssamp.calibrate(totals={"one": 803}),
        sample.syssamp.calibrate(homes, "y"),
        villages.syssamp.linear(1).merge(homes).syssamp.subsample(),
    ):
        assert mended.syssamp.estimate("y", stat="count")["estimate"].item() == pytest.approx(803)


def test_a_blank_key_in_a_calibrated_sample():
    frame = ramp(4000).assign(g=np.random.RandomState(0).choice(["a", "b"], 4000))
    sample = frame.syssamp.guided(300, "y", random_state=1)
    sample["g"] = sample["g"].where(np.random.RandomState(1).rand(300) > 0.3)
    options = {"stat": "total", "by": "g", "missing": "reweight"}
    with warns("blank-key", "answered="):
        sample.syssamp.estimate("y", **options)
    found = sample.syssamp.calibrate(answered="g.notna()").syssamp.estimate("y", **options)
    assert found["estimate"].sum() == pytest.approx(frame["y"].sum())
