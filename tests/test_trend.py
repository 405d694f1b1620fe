"""``plot.trend`` draws what ``estimate`` gives, in the order of time."""

import matplotlib
import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from matplotlib import dates, pyplot

from pdsyssamp import concat
from tests.drawing.test_concat import plain
from tests.helpers import refused, warns

matplotlib.use("Agg")
DAYS = pd.to_datetime(["2026-01-05", "2026-01-12", "2026-02-02"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def history(keys):
    joined = concat(dict(zip(keys, plain(len(keys)).values(), strict=True)), name="week")
    return joined.sample(frac=1, random_state=0)


def assert_shows(ax, line, x, table):
    ax.figure.canvas.draw()
    np.testing.assert_allclose(ax.lines[line].get_xydata(), np.c_[x, table["estimate"]])
    band = ax.collections[line].get_paths()[0].vertices
    ends = pd.Series(band[:, 1]).groupby(band[:, 0]).agg(["min", "max"])
    np.testing.assert_allclose(ends, table[["ci_low", "ci_high"]])


@pytest.mark.parametrize(
    ("keys", "x"),
    [
        ([1, 2, 9], [1, 2, 9]),
        (DAYS, dates.date2num(DAYS)),
        (DAYS.date, dates.date2num(DAYS)),
        (DAYS.tz_localize("UTC"), dates.date2num(DAYS)),
        (DAYS.to_period("W"), dates.date2num(DAYS)),
        (["W9", "W10", "W11"], None),
        (["Jan", "Feb", "Mar"], None),
        (["Q4 2025", "Q1 2026", "Q2 2026"], None),
    ],
)
def test_time_runs_along_the_x_axis(keys, x):
    sample = history(keys)
    ax = sample.syssamp.plot.trend("is_error", by="week", level=0.8)
    table = sample.syssamp.estimate("is_error", by="syssamp_part", level=0.8)
    assert_shows(ax, 0, range(3) if x is None else x, table)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("week", "share of is_error")
    assert "80%" in ax.get_title()
    if x is None:
        assert [text.get_text() for text in ax.get_xticklabels()] == keys


def test_numbered_text_and_categories_have_their_own_order():
    sample = history(["2026-W02", "2025-W52", "2026-W01"])
    ax = sample.syssamp.plot.trend("y", by="week")
    assert [text.get_text() for text in ax.get_xticklabels()] == [
        "2025-W52",
        "2026-W01",
        "2026-W02",
    ]
    order = ["2026-W01", "2026-W02", "2025-W52"]
    ax = sample.syssamp.plot.trend("y", by=pd.Categorical(sample["week"], order, ordered=True))
    assert [text.get_text() for text in ax.get_xticklabels()] == order


def test_a_second_key_or_column_gives_a_line_each():
    sample = history([1, 2, 3]).syssamp
    ax = sample.plot.trend("y", by=["week", "is_error"], stat="median")
    table = sample.estimate("y", by=["week", "is_error"], stat="median")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["False", "True"]
    assert_shows(ax, 1, [1, 2, 3], table.xs(True, level="is_error"))
    assert_shows(
        sample.plot.trend(["x", "y"], "week"), 1, [1, 2, 3], sample.estimate("y", by="week")
    )
    assert len(sample.plot.trend("source", by="week").lines) == 3


def test_a_week_without_answers_is_a_gap_and_its_neighbour_keeps_its_interval():
    sample = history([1, 2, 3, 4])
    sample["y"] = sample["y"].mask(sample["week"] == 2)
    with warns("no-estimate"):
        ax = sample.syssamp.plot.trend("y", by="week")
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, True, False, False]
    first = sample.syssamp.estimate("y", where="week == 1").iloc[0]
    bar = ax.collections[1].get_segments()
    np.testing.assert_allclose(bar, [[[1, first["ci_low"]], [1, first["ci_high"]]]])


def test_a_table_of_failure_rates():
    schema = pa.DataFrameSchema({"x": pa.Column(float, pa.Check.lt(4), nullable=True)})
    table = history([1, 2, 3]).syssamp.failure_rates(schema, by=["is_error", "week"])
    ax = table.syssamp.plot.trend(by="week")
    assert_shows(ax, 1, [1, 2, 3], table.loc[False].xs("any", level="check"))
    assert ax.get_ylabel() == "share of rows that fail"


@pytest.mark.parametrize("months", [["Jan", "June", "Aug"], ["Nov", "Dec", "Jan"]])
def test_a_table_has_months_in_their_order_and_metrics_by_their_names(months):
    table = history(months).syssamp.metrics("is_error", "x > 3", by="week")
    ax = table.syssamp.plot.trend()
    assert [text.get_text() for text in ax.get_xticklabels()] == months
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == [
        "accuracy",
        "precision of False",
    ]


@pytest.mark.parametrize(
    "keys",
    [
        [7],
        DAYS[:1],
        pd.date_range("2026-01-05", periods=3, tz="Etc/GMT+6"),
        pd.to_timedelta([1, 2, 4], "D"),
    ],
)
def test_few_groups_get_no_ticks_between_them(keys):
    ax = history(keys).syssamp.plot.trend("y", by="week")
    low, high = ax.get_xlim()
    x = ax.lines[0].get_xdata()
    assert [tick for tick in ax.get_xticks() if low <= tick <= high] == list(
        np.arange(x[0], x[-1] + 1)
    )


def test_an_axis_says_so_if_it_has_only_the_alphabet_for_its_order():
    table = history(["Q4 2025", "Q1 2026"]).syssamp.estimate("y", by="week")
    assert table.syssamp.plot.trend().get_xlabel() == "week, in alphabetical order"
    assert table[::-1].syssamp.plot.trend().get_xlabel() == "week"


def test_rows_without_a_week_are_left_out_and_the_axis_says_so():
    sample = history(["Feb", "Jan"])
    sample["week"] = sample["week"].astype("string").mask(sample["x"] > 4)
    ax = sample.syssamp.plot.trend("y", by="week")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["Feb", "Jan"]
    assert ax.get_xlabel() == "week (rows without one are left out)"


def test_refusals():
    sample = history([1, 2, 3]).syssamp
    for call, match in (
        (lambda: sample.plot.trend("y"), "by is None"),
        (lambda: sample.plot.trend(), "Name the column to plot"),
        (lambda: sample.plot.trend("is_error", ["week", np.arange(270) % 11]), "11 lines"),
        (lambda: sample.estimate("y").syssamp.plot.trend(), "no groups"),
        (lambda: sample.estimate("y", by="week").syssamp.plot.trend(by="day"), "index levels"),
    ):
        with refused(match):
            call()


@pytest.mark.parametrize("count", [1, 6])
def test_the_label_of_the_estimates_stays_in_the_figure(count):
    names = [
        f"satisfaction_with_the_service_of_the_branch_office_and_its_staff_{x}"
        for x in range(count)
    ]
    sample = history([1, 2])
    sample = sample.assign(**dict.fromkeys(names, sample["y"])).syssamp
    for label in (
        sample.plot.estimates(names).xaxis.label,
        sample.plot.trend(names, "week").yaxis.label,
    ):
        label.figure.canvas.draw()
        for text in (label, label.figure.axes[0].title):
            assert label.figure.bbox.count_contains(text.get_window_extent().corners()) == 4
