"""Every form of by=. Expected values: pandas' groupby, as the weights are equal."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import refused

DAYS = pd.date_range("2019-03-05", periods=1400, name="day") + pd.Timedelta(days=30)
FRAME = pd.DataFrame(
    {"y": np.random.RandomState(0).rand(1400), "g": list("abc" * 467)[:1400], "due": DAYS[::-1]},
    index=DAYS,
)
SAMPLE = FRAME.syssamp.linear(2, start=0).sample(frac=1, random_state=0)
MONTH = SAMPLE.index.month


def assert_as_groupby(sample, by):
    found = sample.syssamp.estimate("y", by=by)["estimate"].droplevel("variable")
    expected = sample.groupby(by, observed=True)["y"].mean().dropna().sort_index()
    assert found.index.tolist() == expected.index.tolist()
    assert found.index.names == expected.index.names
    np.testing.assert_allclose(found, expected)


FORMS = {
    "index": MONTH,
    "array": MONTH.to_numpy(),
    "list": MONTH.tolist(),
    "categorical": pd.cut(MONTH, [0, 6, 12]),
    "series": SAMPLE["y"] > 0.5,
    "the frame's series": FRAME["due"].dt.year,
    "function": lambda day: day.year,
    "mapping": dict(zip(DAYS, DAYS.quarter, strict=True)),
    "mixed": ["g", MONTH, pd.Grouper(freq="100YS")],
    "two unnamed": [MONTH.to_numpy(), SAMPLE["g"].to_numpy()],
    "array in a list": [MONTH.tolist()],
    "years": pd.Grouper(freq="YS"),
    "year ends": pd.Grouper(key="due", freq="YE"),
    "weeks": pd.Grouper(key="due", freq="3W"),
    "days": pd.Grouper(level="day", freq="100D", origin="2019-01-01", label="right"),
    "key": pd.Grouper(key="g"),
}


@pytest.mark.parametrize("form", FORMS)
def test_as_groupby(form):
    assert_as_groupby(SAMPLE, FORMS[form])


def test_groupers_on_other_indexes():
    assert_as_groupby(SAMPLE.tz_localize("Europe/Oslo"), pd.Grouper(freq="QS"))
    assert_as_groupby(SAMPLE.set_index("g", append=True), pd.Grouper(level=1))
    assert_as_groupby(SAMPLE.set_index("g", append=True), pd.Grouper(level=0, freq="YS"))
    assert_as_groupby(SAMPLE.set_axis(SAMPLE.index - DAYS[0]), pd.Grouper(freq="200D"))


def test_an_array_of_labels_still_names_columns():
    expected = SAMPLE.syssamp.estimate("y", by="g")
    for by in (["g"], np.array(["g"]), SAMPLE.columns[1:2]):
        pd.testing.assert_frame_equal(SAMPLE.syssamp.estimate("y", by=by), expected)


@pytest.mark.parametrize("store", [lambda due: due, lambda due: due.dt.date])
def test_empty_periods_are_left_out_and_missing_dates_form_a_group(store):
    sample = SAMPLE.assign(due=store(SAMPLE["due"].mask(SAMPLE["due"].dt.year == 2020)))
    found = sample.syssamp.estimate("y", by=pd.Grouper(key="due", freq="YE"))["estimate"]
    expected = SAMPLE.groupby(SAMPLE["due"].dt.year)["y"].mean()
    np.testing.assert_allclose(found, expected[[2019, 2021, 2022, 2023, 2020]])
    assert found.index.get_level_values("due").isna().tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (MONTH[1:], "699 values for 700 rows"),
        (["g", MONTH[1:]], "699 values for 700 rows"),
        (["g", "gg"], "no column 'gg'"),
        ([], "one or more"),
        (SAMPLE[["g", "y"]], "one dimension"),
        (pd.Grouper(key="g", freq="YS"), "needs dates"),
        (pd.Grouper(key="do", freq="YS"), "no column 'do'"),
        (pd.Grouper(level="month"), "none of the index levels"),
        (lambda rows: rows["g"], "each index label"),
    ],
)
def test_bad_keys(by, message):
    with refused(message):
        SAMPLE.syssamp.estimate("y", by=by)
