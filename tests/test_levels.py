"""Tests keep their level: true nulls are rejected in at most 8% of draws, or with a warning.

Other expected values are SciPy's, and the formulas of docs/methods.md.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import assert_same, refused, said
from tests.levels import (
    CASES,
    certain_rows,
    five_starts,
    rejections,
    small_group,
    three_of_thirty_clusters,
    two_clusters,
)


@pytest.mark.exhaustive
@pytest.mark.parametrize("case", CASES)
def test_a_true_null_is_seldom_rejected_in_silence(case):
    assert rejections(case, 500)["silently"].max() <= 0.08


def test_two_skewed_groups_get_the_test_of_their_contrast():
    survey = small_group(np.random.default_rng(52))
    gap, test = (
        survey.syssamp.contrast("income", "group"),
        survey.syssamp.association("income", "group"),
    )
    assert_same(test, gap, ["dof", "p_value"])
    assert stats.f.sf(*test.iloc[0, :3].astype(float)) == pytest.approx(gap["p_value"].item())
    welch = stats.ttest_ind(*(x for _, x in survey.groupby("group")["income"]), equal_var=False)
    assert welch.pvalue < 0.05 < gap["p_value"].item()


def test_groups_that_share_five_starts_have_four_degrees_of_freedom():
    sample = five_starts(np.random.default_rng(0))
    found = sample.assign(flag=sample["y"] > 0).syssamp.contrast(["y", "flag"], "group")
    assert found["dof"].tolist() == [4, 4]


def test_shares_in_two_shared_clusters():
    rng = np.random.default_rng(0)
    tests = (said(lambda: two_clusters(rng).syssamp.contrast("flag", "group")) for _ in range(100))
    assert np.mean([table["p_value"].item() < 0.05 for table, _ in tests]) <= 0.08


@pytest.mark.parametrize("col", ["y", "flag", "band"])
@pytest.mark.parametrize("units", ["clusters", "starts"])
def test_a_third_group_lends_a_contrast_no_degrees_of_freedom(col, units):
    sample = three_of_thirty_clusters(np.random.default_rng(4))
    if units == "starts":
        frame = sample.syssamp.drop_design().assign(zone=sample["cluster"] // 3)
        sample = said(lambda: frame.syssamp.repeated(30, 3, by="zone", random_state=0))[0]
    ask = sample.assign(band=pd.cut(sample["y"], [-9, -0.5, 0.5, 9])).syssamp
    stat = "proportion" if col == "band" else "mean"
    among_all = said(lambda: ask.contrast(col, "group", stat=stat))[0].loc[[2]]
    alone = said(lambda: ask.contrast(col, "group", stat=stat, where="group != 1"))[0]
    assert among_all["dof"].max() == 2
    assert_same(among_all, alone, ["ci_low", "ci_high", "dof", "p_value"])


def test_shares_in_three_shared_clusters_beside_a_third_group():
    rng = np.random.default_rng(0)
    surveys = (three_of_thirty_clusters(rng).syssamp for _ in range(100))
    gaps = pd.concat(said(lambda x=x: x.contrast("flag", "group"))[0].loc[[2]] for x in surveys)
    rejects = gaps["p_value"] < 0.05
    assert rejects.mean() <= 0.08
    assert rejects.equals((gaps["ci_low"] > 0) | (gaps["ci_high"] < 0))


@pytest.mark.parametrize("col", ["y", "flag"])
def test_without_fpc_the_totals_of_groups_vary_with_their_sizes(col):
    """The frame's totals differ by a sum of N independent terms, whose variance the frame shows."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"heads": rng.rand(1000) < 0.5, "y": rng.normal(10, 0.2, 1000)})
    frame["flag"] = rng.rand(1000) < 0.97
    sample = frame.syssamp.linear(2, by="heads", jitter=True, random_state=0)
    found = sample.syssamp.contrast(col, "heads", stat="total", fpc=False).iloc[0]
    error = 1000 * (frame[col] * np.where(frame["heads"], 1, -1)).sem()
    assert (found["ci_high"] - found["ci_low"]) / 2 == pytest.approx(1.96 * error, rel=0.1)


def test_without_fpc_certain_rows_count_as_sampled():
    """That is the textbook variance of rows that were drawn with replacement."""
    sample = certain_rows(np.random.default_rng(0))
    rows = sample.assign(w=sample["syssamp_weight"]).syssamp.drop_design()
    assert (rows["w"] == 1).sum() == 50
    found = sample.syssamp.regress("y ~ 1", variance="srs", fpc=False)
    z = rows["w"] * (rows["y"] - np.average(rows["y"], weights=rows["w"])) / rows["w"].sum()
    assert found[["variance", "dof"]].iloc[0].tolist() == pytest.approx([150 * z.var(), 149])
    assert sample.syssamp.estimate("y", "srs", fpc=False)["variance"].item() < 75 * z.var()


def test_without_fpc_certain_clusters_count_as_sampled():
    rng = np.random.RandomState(0)
    towns = pd.DataFrame({"town": range(200), "size": np.where(np.arange(200) % 40, 1, 99)})
    homes = pd.DataFrame({"town": np.arange(2000) // 10, "y": rng.randn(2000)})
    sample = towns.syssamp.pps("size", 25, jitter=True, random_state=0).merge(homes)
    sample = sample.syssamp.subsample(n=4, random_state=0)
    rows = sample.assign(w=sample["syssamp_weight"]).syssamp.drop_design()
    expected = rows.syssamp.as_survey("w", cluster="town").syssamp.regress("y ~ 1", variance="srs")
    assert_same(sample.syssamp.regress("y ~ 1", variance="srs", fpc=False), expected)


@pytest.mark.parametrize("design", ["sorted", "calibrated", "pps"])
def test_without_fpc_the_limits_allow_for_the_frames_own_variance(design):
    """A sample that knows its frame's total knows as much as the frame: s²/N for its mean."""
    frame = pd.DataFrame({"x": np.random.RandomState(0).uniform(1, 9, 4000)})
    order = "x" if design == "sorted" else None
    sample = frame.syssamp.linear(n=400, order_by=order, jitter=True, random_state=0)
    if design == "calibrated":
        sample = sample.syssamp.calibrate(frame, "x")
    if design == "pps":
        sample = frame.syssamp.pps("x", 400, jitter=True, random_state=0)
    nothing = pd.DataFrame({"x": [5.0] * 4000}).syssamp.linear(1)
    found = said(lambda: sample.syssamp.change(nothing, "x", stat="total", fpc=False))[0].iloc[0]
    error = 4000 * frame["x"].sem()
    assert found["se"] < error / 10
    assert (found["ci_high"] - found["ci_low"]) / 2 == pytest.approx(1.96 * error, rel=0.1)


def test_fpc_must_be_a_flag():
    with refused("fpc must be True or False"):
        small_group(np.random.default_rng(0)).syssamp.contrast("income", "group", fpc="no")
