import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from tests.helpers import draw, every_design, real, refused

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def points(ax):
    """What the axes show, by legend label, once they have been rendered."""
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    ax.figure.canvas.draw()
    return {dots.get_label(): np.asarray(dots.get_offsets()) for dots in ax.collections}


def test_scan_marks_the_periodic_intervals():
    ax = pyplot.subplots()[1]
    assert real("mosaicData", "Births").syssamp.plot.scan("births", 30, ax=ax) is ax
    assert points(ax)["periodic"][:, 0].tolist() == [7, 14, 21, 28]


def test_samples_shows_each_start(homes):
    shown = points(homes.syssamp.plot.samples("rent", 6))["sample mean"]
    np.testing.assert_allclose(shown[:, 1], homes["rent"].to_numpy().reshape(-1, 6).mean(axis=0))


def test_samples_of_one_row_and_respelt_headers(homes):
    ax = homes.syssamp.plot.samples("rent", 600)
    np.testing.assert_allclose(points(ax)["sample mean"][:, 1], homes["rent"])
    reach = np.ptp(ax.transData.inverted().transform(ax.patches[0].get_verts())[:, 1]) / 2
    assert reach == pytest.approx(1.96 * homes["rent"].std(ddof=0))
    ax = homes.syssamp.linear(100, start=3).rename(columns=str.upper).syssamp.plot.selection()
    assert points(ax)["by the interval"][:, 0].tolist() == list(range(3, 600, 100))


@every_design
def test_selection_shows_each_row(homes, design):
    sample = draw(homes, design)
    shown = np.concatenate(list(points(sample.syssamp.plot.selection()).values()))
    found = shown @ [1, 30] if design.startswith("grid") else shown[:, 0]
    assert sorted(found) == sorted(sample["syssamp_position"])


def test_estimates_shows_each_interval(homes):
    sample = draw(homes, "linear_n")
    ax, table = (
        sample.syssamp.plot.estimates("owned", by="district"),
        sample.syssamp.estimate("owned", by="district"),
    )
    assert points(ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["east", "north", "south"]
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[:, :, 0], table[["ci_low", "ci_high"]]
    )


def test_without_matplotlib(homes, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with refused("pip install matplotlib"):
        homes.syssamp.plot.scan("rent")


def test_estimates_by_keys_of_any_name_and_kind(homes):
    sample = draw(homes, "linear_n").assign(variable=lambda d: d["owned"].where(d["owned"]))
    sample["day"] = pd.to_datetime(np.where(sample["row"] < 10, "2020-05-01", "2021-05-01"))
    for by, title, ticks in (
        ("variable", "variable", ["True", "missing"]),
        (sample["owned"].to_numpy(), "group", ["False", "True"]),
        (pd.Grouper(key="day", freq="YS"), "day", ["2020-01-01", "2021-01-01"]),
    ):
        ax = sample.syssamp.plot.estimates("rent", by=by)
        assert [label.get_text() for label in ax.get_yticklabels()] == ticks
        assert (ax.get_ylabel(), ax.get_xlabel()) == (title, "mean of rent")
