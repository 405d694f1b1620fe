"""Missing answers together with calibration, waves, clusters and certain rows.

Expected values are the made-up frames' true values, and weighted means by hand. Each test of a
warning follows its advice.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, heard, said, warns

REWEIGHT = {"missing": "reweight"}


def value(sample, col="y", **options):
    return sample.syssamp.estimate(col, **options)["estimate"].to_numpy()


@cache
def people():
    """The old have y near 70 and the young near 30. Of the old 80% answer, of the young 40%."""
    rng = np.random.RandomState(0)
    is_old = rng.permutation(20_000) < 10_000
    y = np.where(is_old, 70, 30) + rng.normal(0, 5, 20_000)
    return pd.DataFrame(
        {
            "id": range(20_000),
            "age": np.where(is_old, "old", "young"),
            "town": rng.choice(list("ab"), 20_000),
            "truth": y,
            "y": np.where(rng.rand(20_000) < np.where(is_old, 0.8, 0.4), y, np.nan),
        }
    )


@pytest.fixture
def calibrated():
    return people().syssamp.linear(n=1000, random_state=1).syssamp.calibrate(people(), "age")


@pytest.mark.parametrize("missing", [None, "reweight"])
@pytest.mark.parametrize("options", [{}, {"by": "town"}, {"stat": "median"}, {"stat": "total"}])
def test_blanks_that_undo_a_calibration_warn(calibrated, missing, options):
    _, caught = heard(lambda: calibrated.syssamp.estimate("y", missing=missing, **options))
    (warning,) = [each for each in caught if each.code == "biased-blanks"]
    assert "answered='y.notna()'" in str(warning)


def test_calibrating_the_respondents_mends_that(calibrated):
    again = calibrated.syssamp.calibrate(people(), "age", answered="y.notna()")
    assert value(again) == pytest.approx(50, abs=0.5)
    assert value(calibrated, missing="domain") == pytest.approx(56.7, abs=1.5)
    assert value(calibrated, by="age") == pytest.approx([70, 30], abs=1)


def test_the_shares_of_categories_and_of_unknown_domains_warn_too(calibrated):
    sample = calibrated.assign(
        kind=pd.cut(calibrated["y"], [0, 35, 65, 100]).astype(object),
        town=calibrated["town"].where(calibrated["y"].notna()),
    )
    with warns("biased-blanks", "answered='kind.notna()'"):
        sample.syssamp.estimate("kind", stat="proportion")
    with warns("biased-blanks", "answered='y.notna()'"):
        sample.syssamp.estimate("y", where="town == 'a'", **REWEIGHT)


def test_blanks_that_differ_by_stratum_warn_under_the_default():
    sample = people().syssamp.linear(n=500, by="age", random_state=1)
    with warns("biased-blanks", "missing='reweight'"):
        assert value(sample) > 55
    assert value(sample, **REWEIGHT) == pytest.approx(50, abs=0.5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", ["strata", "calibrated", "clusters"])
def test_blanks_at_random_seldom_warn(design):
    frame, rng = people(), np.random.RandomState(3)
    sample = {
        "strata": lambda: frame.syssamp.linear(n=100, by="age", random_state=1),
        "calibrated": lambda: (
            frame[::100].syssamp.linear(2, start=0).syssamp.calibrate(frame[::100], "age")
        ),
        "clusters": lambda: two_stages(1).rename(columns={"rent": "truth"}),
    }[design]()
    blanked = [
        sample.assign(y=sample["truth"].where(rng.rand(len(sample)) < 0.7)) for _ in range(100)
    ]
    assert sum(bool(said(lambda s=s: value(s))[1]) for s in blanked) <= 3


@pytest.fixture
def waves():
    """100 labelled people of each age, and then 200 young ones without a label."""
    frame = people().drop(columns="y")
    first = frame.syssamp.linear(n=100, by="age", random_state=1)
    first = first.assign(y=first["truth"])
    return first, first.syssamp.extend(frame, {"old": 0, "young": 200}, by="age", random_state=2)


@pytest.mark.parametrize("options", [{}, {"stat": "total"}, {"by": "town"}, {"stat": "median"}])
def test_a_wave_without_answers_leaves_the_estimate_as_it_was(waves, options):
    first, more = waves
    expected = first.syssamp.estimate("y", **options)
    assert_same(more.syssamp.estimate("y", **options, **REWEIGHT), expected)
    assert_same(more.dropna().syssamp.estimate("y", **options, **REWEIGHT), expected)


def test_so_does_calibrating_the_respondents_of_a_sample_that_grew_large():
    frame = people().drop(columns="y").head(500)
    first = frame.syssamp.linear(n=100, random_state=1).assign(y=lambda rows: rows["truth"])
    more = first.syssamp.extend(frame, 300, random_state=2)
    found = more.syssamp.calibrate(frame, "age", answered="y.notna()").syssamp.estimate("y")
    assert_same(found, first.syssamp.calibrate(frame, "age").syssamp.estimate("y"))


@pytest.mark.parametrize("missing", [None, "domain"])
def test_the_other_ways_to_leave_a_wave_out_warn(waves, missing):
    more = waves[1]
    for sample, options in [
        (more, {}),
        (more.dropna(), {}),
        (more, {"where": "syssamp_wave == 0"}),
        (more.assign(y=more["truth"]), {"where": more["syssamp_wave"] == 0}),
    ]:
        with warns("uneven-waves", " 0 of the 200", "wave 1", "missing='reweight'"):
            value(sample, missing=missing, **options)


def test_selecting_a_finished_wave_warns_under_reweight_too(waves):
    done = waves[1].assign(y=waves[1]["truth"])
    with warns("uneven-waves"):
        value(done, where="syssamp_wave == 0", **REWEIGHT)
    with warns("uneven-waves"):
        value(done, by="syssamp_wave")


def test_a_mean_of_one_wave_is_sound_without_strata():
    frame = people().drop(columns="y")
    first = frame.syssamp.linear(n=100, random_state=1)
    more = first.syssamp.extend(frame, 100, random_state=2)
    assert value(more, "truth", where="syssamp_wave == 0") == pytest.approx(first["truth"].mean())
    with warns("uneven-waves", "0 of the 100"):
        value(more, "truth", where="syssamp_wave == 0", stat="total")


def test_the_labels_of_a_wave_that_is_partly_done_count(waves):
    more = waves[1]
    done = more.query("syssamp_wave == 1").sample(60, random_state=0).index
    more.loc[done, "y"] = more.loc[done, "truth"]
    found = more.syssamp.estimate("y", **REWEIGHT).iloc[0]
    by_age = more.groupby("age")["y"]
    assert found["estimate"] == pytest.approx(by_age.mean().mean())
    assert found["se"] == pytest.approx(np.sqrt((by_age.sem() ** 2).sum()) / 2, rel=0.15)
    calibrated = more.syssamp.calibrate(people(), "age")
    assert value(calibrated, **REWEIGHT) == pytest.approx(found["estimate"])


def test_a_sorted_sheet_that_was_labelled_from_the_top_warns(waves):
    first, more = waves
    top = more.query("syssamp_wave == 1").nlargest(60, "truth").index
    more.loc[top, "y"] = more.loc[top, "truth"]
    with warns("uneven-waves", "wave 1"):
        value(more, **REWEIGHT)
    with warns("uneven-waves", "wave 1"):
        value(more.syssamp.calibrate(people(), "age", answered="y.notna()"))
    blank = more.assign(y=more["y"].where(more["syssamp_wave"] == 0))
    assert value(blank, **REWEIGHT) == pytest.approx(value(first))


@cache
def villages():
    """Half the homes of rich villages answer, and 95% of the others. The rich rent less."""
    rng = np.random.RandomState(4)
    village = np.repeat(np.arange(600), 24)
    is_rich = (rng.rand(600) < 0.4)[village]
    rent = np.where(is_rich, 700, 500) + rng.normal(0, 50, len(village))
    homes = pd.DataFrame({"village": village, "rent": rent, "x": rng.rand(len(village))})
    return homes.assign(
        group=rng.randint(0, 12, len(village)),
        rents=rng.rand(len(village)) < np.where(is_rich, 0.2, 0.55),
        replies=rng.rand(len(village)) < np.where(is_rich, 0.5, 0.95),
    )


def two_stages(seed):
    first = pd.DataFrame({"village": range(600)}).syssamp.linear(n=60, random_state=seed)
    sample = first.merge(villages()).syssamp.subsample(n=12, random_state=seed)
    return sample.assign(y=sample["rent"].where(sample["replies"]))


@pytest.mark.exhaustive
@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_clusters_respondents_stand_for_it_in_every_domain(is_calibrated):
    """The estimate from full answers is the yardstick. Stratum-wide rates fall 18 short of it."""
    errors = []
    for seed in range(10):
        sample = two_stages(seed)
        sample = sample.syssamp.calibrate(villages(), "x") if is_calibrated else sample
        sample = sample.assign(
            asked=sample["y"].where(sample["rents"]), told=sample["group"].where(sample["replies"])
        )
        calls = [
            ("y", {}, {}),
            ("y", {"by": "group"}, {"by": "group"}),
            ("asked", {"where": "rents"}, {"where": "rents"}),
            ("y", {"where": "told < 6"}, {"where": "group < 6"}),
        ]
        errors.append(
            [
                (value(sample, col, **own, **REWEIGHT) - value(sample, "rent", **full)).mean()
                for col, own, full in calls
            ]
        )
    assert np.abs(np.mean(errors, axis=0)).max() < 3.5


def test_blanks_that_differ_by_cluster_warn_under_the_default():
    with warns("biased-blanks", "missing='reweight'"):
        value(two_stages(0))


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
@pytest.mark.parametrize("n", [60, 600])
def test_the_standard_error_of_a_reweighted_domain_in_clusters(n):
    """Against the spread over new draws and new responses. With all villages, only those vary."""
    rng, homes = np.random.RandomState(0), villages()
    frame = pd.DataFrame({"village": range(600)}).syssamp
    found = []
    for _ in range(60):
        first = frame.linear(n=n, jitter=True, random_state=rng)
        sample = first.merge(homes).syssamp.subsample(n=12, jitter=True, random_state=rng)
        replies = (rng.rand(len(sample)) < 0.7) & (rng.rand(600) < 0.8)[sample["village"]]
        sample["y"] = sample["rent"].where(replies)
        found.append(sample.syssamp.estimate("y", where="group < 4", **REWEIGHT).iloc[0])
    found = pd.DataFrame(found)
    assert found["se"].mean() == pytest.approx(found["estimate"].std(), rel=0.25)


@pytest.mark.parametrize("is_calibrated", [False, True])
@pytest.mark.parametrize("stat", ["mean", "total"])
@pytest.mark.parametrize("missing", [None, "reweight"])
def test_a_certain_row_without_an_answer_warns(is_calibrated, stat, missing):
    rng = np.random.RandomState(0)
    firms = pd.DataFrame({"staff": rng.lognormal(3, 0.5, 2000), "age": rng.rand(2000)})
    firms.loc[7, "staff"] = firms["staff"].sum() / 9
    firms["pay"] = firms["staff"] * rng.normal(30, 2, 2000)
    sample = firms.syssamp.pps("staff", 100, random_state=0)
    sample = sample.syssamp.calibrate(firms, "age") if is_calibrated else sample
    sample["y"] = sample["pay"].mask(sample.index == 7)
    _, messages = said(lambda: value(sample, stat=stat, missing=missing))
    assert "large-blank" in messages
    guessed = sample.assign(y=sample["y"].fillna(30 * sample["staff"]))
    found = guessed.syssamp.estimate("y", stat=stat, missing=missing).iloc[0]
    assert found["ci_low"] < firms["pay"].agg(stat.replace("total", "sum")) < found["ci_high"]
    sample.syssamp.estimate("y", stat=stat, where="staff < 100", missing="reweight")
