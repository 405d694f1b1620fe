"""Variances, standard deviations and correlations. R's figures are in tests/reference.

Expected values are the formulas of docs/methods.md, or the frame's own over all starts.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.statistics.correlation import Correlation
from pdsyssamp.estimation.variable import read_variable
from tests.helpers import assert_same, copies, covers, draw, ends, every_design, said, warns

quietly = pytest.mark.filterwarnings("ignore::pdsyssamp.SmallSampleWarning")


@every_design
@quietly
def test_every_design_gives_the_weighted_formulas(homes, design):
    sample = draw(homes, design)
    n = len(sample)
    matrix = np.cov(sample[["rent", "id"]].T, aweights=sample["syssamp_weight"], ddof=0)
    var, std = sample.syssamp["rent"].var(), sample.syssamp["rent"].std()
    corr = sample.syssamp[["rent", "id"]].corr()
    assert var["estimate"].item() == pytest.approx(matrix[0, 0] * n / (n - 1))
    assert corr["estimate"].item() == pytest.approx(matrix[0, 1] / np.sqrt(np.diag(matrix).prod()))
    figures = ["estimate", "ci_low", "ci_high"]
    np.testing.assert_allclose(std[figures] ** 2, var[figures])
    assert std["se"].item() == pytest.approx((var["se"] / std["estimate"] / 2).item())
    assert 0 < ends(var)[0] < var["estimate"].item() < ends(var)[1]
    assert -1 < ends(corr)[0] < corr["estimate"].item() < ends(corr)[1] < 1


def test_a_named_formula_gives_plain_limits_on_each_scale(homes):
    selection = draw(homes, "linear_n").syssamp[["rent", "id"]]
    t = stats.t.ppf([0.025, 0.975], 69)
    var, corr = selection.var(variance="srs").iloc[0], selection.corr(variance="srs").iloc[0]
    expected = var["estimate"] * np.exp(t * var["se"] / var["estimate"])
    assert [var["ci_low"], var["ci_high"]] == pytest.approx(expected)
    r = corr["estimate"]
    expected = np.tanh(np.arctanh(r) + t * corr["se"] / (1 - r * r))
    assert [corr["ci_low"], corr["ci_high"]] == pytest.approx(expected)


def test_a_correlations_scores_are_the_slopes_of_its_value(homes):
    analysis = open_analysis(draw(homes, "pps"), read_request(), by="owned").asking(Correlation)
    variable = read_variable(analysis, ("rent", "id"))
    scored, weight = Correlation(variable).score(), variable.rows.weight
    step = 1e-5 * np.random.RandomState(0).normal(size=len(weight))
    moved = (scored.value(weight * (1 + step)) - scored.value(weight * (1 - step))) / 2
    slopes = variable.rows.domains.dot(step, scored.scores.values) / scored.scale
    np.testing.assert_allclose(slopes, moved, rtol=1e-5)


@pytest.mark.parametrize("kind", ["uniform", "normal", "flag"])
def test_a_column_that_the_sample_is_sorted_by_is_covered(kind):
    rng = np.random.RandomState(0)
    y = {"uniform": rng.rand(3001), "normal": rng.randn(3001), "flag": rng.rand(3001) < 0.5}[kind]
    many = copies(pd.DataFrame({"y": np.sort(y)}), 200)
    table = many.syssamp.linear(n=100, by="copy", random_state=0).syssamp.groupby("copy").y.std()
    truth = np.std(y, ddof=1)
    assert ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).mean() >= 0.93


def test_a_flags_spread_stays_within_its_range_and_is_not_taken_as_fixed():
    even = pd.DataFrame({"flag": np.random.RandomState(1).rand(600) < 0.42})
    sample = even.syssamp.linear(n=40, random_state=2)
    most = max(0.25 * 600 / 599, sample["flag"].var())
    assert ends(sample.syssamp["flag"].var())[1] == pytest.approx(most)
    calibrated = sample.syssamp.calibrate(even, "flag").syssamp["flag"].var()
    assert calibrated["estimate"].item() > even["flag"].var()  # by n/(n - 1)
    assert ends(calibrated)[0] == pytest.approx(even["flag"].var())


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_units_change_nothing(homes, unit):
    sample = draw(homes, "linear_n")
    moved = sample.assign(rent=(sample["rent"] + 1e6) * unit).syssamp
    found = moved["rent"].std()
    found[["estimate", "se", "ci_low", "ci_high"]] /= unit
    assert_same(found, sample.syssamp["rent"].std(), rtol=1e-7)
    assert_same(moved[["rent", "id"]].corr(), sample.syssamp[["rent", "id"]].corr(), rtol=1e-7)


def test_what_has_no_spread(homes):
    sample = draw(homes, "linear_n").assign(flat=0.1, lone=np.arange(70) == 3).syssamp
    with warns("few-events", "every sampled value of 'flat' is 0.1"):
        assert ends(sample["flat"].std()) == [0, 0]
    with warns("no-estimate", "'rent' or 'flat' has only one value"):
        assert sample[["rent", "flat"]].corr()[["estimate", "se", "ci_low"]].isna().all(axis=None)
    with warns("no-estimate", "in group 'True'"):
        table = sample.groupby("lone")["rent"].var()
    assert table[["estimate", "se", "ci_high"]].isna().sum(axis=1).tolist() == [0, 3]
    with warns("no-width"):
        assert ends(sample[["rent", "3 - rent / 7"]].corr()) == [-1, -1]


def test_a_few_extreme_rows_are_a_doubt_unless_they_are_certain(homes):
    frame = homes.assign(tail=homes["rent"].mask(homes["area"] == 5000, 20_000))
    even = frame.syssamp.linear(5, start=0).syssamp
    for call in (even["tail"].std, even[["id", "tail"]].corr):
        with warns("few-events", "decide the spread"):
            call()
    table, codes = said(draw(frame, "pps").syssamp["tail"].std)
    assert "few-events" not in codes
    assert covers(table, frame["tail"].std())


def test_blanks_that_differ_only_in_spread_are_a_doubt():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"wide": np.arange(8000) < 4000, "y": rng.randn(8000)})
    frame["y"] *= np.where(frame["wide"], 4, 1)
    sample = frame.syssamp.linear(n=400, by="wide", random_state=1)
    sample["y"] = sample["y"].mask(sample["wide"] & (rng.rand(800) < 0.6))
    with warns("biased-blanks"):
        assert not covers(sample.syssamp["y"].std(), frame["y"].std())
    assert covers(sample.syssamp["y"].std(missing="reweight"), frame["y"].std())


def test_blanks_in_both_tails_of_a_calibration_column_are_a_doubt():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.normal(50, 10, 12_000)})
    frame["y"] = frame["x"] + rng.normal(0, 5, 12_000)
    sample = frame.syssamp.linear(n=900, random_state=1)
    sample["y"] = sample["y"].mask(rng.rand(900) < np.where(abs(sample["x"] - 50) > 10, 0.6, 0.05))
    calibrated = sample.syssamp.calibrate(frame, "x").syssamp
    assert covers(calibrated["y"].mean(), frame["y"].mean())
    for call in (calibrated["y"].std, calibrated[["x", "y"]].corr):
        with warns("biased-blanks", "answered='y.notna()'", "cut on the frame"):
            call()
    frame["band"] = pd.cut(frame["x"].rank(), 10)
    sample = sample.join(frame["band"])
    mended = sample.syssamp.calibrate(frame, ["x", "band"], answered="y.notna()")
    assert covers(mended.syssamp["y"].std(), frame["y"].std())


@pytest.mark.parametrize("verbs", [["mean", "std"], ["std", "mean"]])
def test_the_advice_for_a_spread_leads_and_serves_a_column_of_many_zeros(verbs):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.normal(20, 5, 12_000) * (rng.rand(12_000) < 0.6)})
    frame["y"] = frame["x"].clip(upper=15) + rng.normal(0, 2, 12_000) + 15 * (frame["x"] > 0)
    sample = frame.syssamp.linear(n=900, random_state=1)
    sample["y"] = sample["y"].mask(rng.rand(900) < np.where(sample["x"] == 0, 0.7, 0.05))
    calibrated = sample.syssamp.calibrate(frame, "x").syssamp
    with warns("biased-blanks", "Add answered="):
        calibrated["y"].mean()
    with warns("biased-blanks", "cut on the frame"):
        calibrated["y"].agg(verbs)
    frame["band"] = pd.cut(frame["x"].rank(), 10)
    sample = sample.join(frame["band"])
    mended = sample.syssamp.calibrate(frame, ["x", "band"], answered="y.notna()")
    assert covers(mended.syssamp["y"].std(), frame["y"].std())


def test_a_value_too_rare_to_fill_a_band_needs_one_of_its_own():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.gamma(4, 10, 12_000) * (rng.rand(12_000) < 0.9)})
    frame["y"] = 2 * frame["x"] + rng.normal(0, 8, 12_000) - 40 * (frame["x"] == 0)
    sample = frame.syssamp.guided(900, "x", random_state=1)
    sample["y"] = sample["y"].mask(rng.rand(900) < np.where(sample["x"] == 0, 0.7, 0.05))

    def spread(band):
        rows, whole = sample.assign(band=band), frame.assign(band=band)
        return rows.syssamp.calibrate(whole, ["x", "band"], answered="y.notna()").syssamp["y"].std()

    band = pd.cut(frame["x"].rank(), 10)
    assert not covers(spread(band), frame["y"].std())
    assert covers(spread(band.astype(str).mask(frame["x"] == 0, "zero")), frame["y"].std())


def test_a_step_that_does_not_divide_a_sorted_frame():
    """Over all starts. Some have a row more, which lies at an end."""
    frame = pd.DataFrame({"y": np.arange(6000.0)})
    table = pd.concat(frame.syssamp.linear(61, start=x).syssamp["y"].std() for x in range(61))
    assert covers(table, frame["y"].std())
    assert table["se"].mean() == pytest.approx(table["estimate"].std(), rel=0.25)


def test_starts_that_agree_by_chance_are_a_doubt():
    frame = pd.DataFrame({"y": np.random.default_rng(0).integers(1, 6, 6000)})
    sample = frame.syssamp.repeated(100, 5, order_by="y", random_state=0)
    with warns("no-width", "spread of 'y'"):
        assert not covers(sample.syssamp["y"].std(), frame["y"].std())


def test_two_uncommon_flags_are_a_doubt():
    place = np.arange(400)
    flags = pd.DataFrame({"a": place % 20 == 0, "b": place % 20 == 7, "c": place % 3 == 0})
    survey = flags.syssamp.as_survey().syssamp
    with warns("few-events", "'a' or 'b'", "their correlation"):
        survey[["a", "b"]].corr()
    assert covers(survey[["a", "c"]].corr(), 0)
