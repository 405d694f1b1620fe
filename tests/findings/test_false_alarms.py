"""Cases that look like a doubt and are none, each beside the true alarm that it resembles.

Expected values are the tables' true means, and the estimates that the advice would give.
"""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import real, said, warns


def two_waves(size, answered, seed=0):
    """200 rows with an answer, and 200 more of which so many answer, at random."""
    rng = np.random.RandomState(seed)
    frame = pd.DataFrame({"id": range(size), "truth": rng.normal(50, 10, size)})
    first = frame.syssamp.linear(n=200, random_state=seed)
    sample = first.syssamp.extend(frame, 200, random_state=seed)
    blank = rng.choice(sample.index[sample["syssamp_wave"] == 1], 200 - answered, replace=False)
    return sample.assign(y=sample["truth"].mask(sample.index.isin(blank)))


@pytest.mark.parametrize("answered", [180, 120])
def test_a_wave_with_some_blanks_at_random_leaves_a_mean_alone(answered):
    for seed in range(10):
        ask = two_waves(20_000, answered, seed).syssamp.estimate
        found, codes = said(lambda ask=ask: ask("y"))
        assert codes == []
        advised = ask("y", missing="reweight")
        assert found["estimate"].item() == pytest.approx(advised["estimate"].item())


@pytest.mark.parametrize(
    ("size", "answered", "stat"), [(20_000, 180, "total"), (20_000, 20, "mean"), (450, 150, "mean")]
)
def test_a_wave_still_warns_for_a_sum_if_mostly_blank_or_near_a_census(size, answered, stat):
    with warns("uneven-waves", f"{answered} of the 200"):
        two_waves(size, answered).syssamp.estimate("y", stat=stat)


@pytest.fixture(scope="module")
def workers():
    frame = real("AER", "CPS1988")
    using = ["education", "experience"]
    return frame, [frame.syssamp.guided(600, using, random_state=seed) for seed in range(10)]


def test_answers_that_depend_on_the_guides_are_no_run(workers):
    frame, samples = workers
    means = []
    for seed, sample in enumerate(samples):
        chance = 1 / (1 + np.exp(4 - sample["education"] / 3))
        replied = sample.assign(replied=np.random.RandomState(seed).rand(600) < chance)
        blanked = sample.assign(y=sample["wage"].where(replied["replied"]))
        assert "blank-run" not in said(lambda rows=blanked: rows.syssamp.estimate("y"))[1]
        kept = replied.syssamp.calibrate(answered="replied")
        means.append(kept.syssamp.estimate("wage")["estimate"].item())
    assert np.mean(means) == pytest.approx(frame["wage"].mean(), rel=0.03)


@pytest.mark.parametrize("done", ["syssamp_order < 500", "not 250 < syssamp_order < 350"])
def test_a_stretch_of_a_guided_sample_that_nobody_labelled_is_one(workers, done):
    sample = workers[1][0]
    assert "blank-run" in said(lambda: sample.syssamp.calibrate(answered=done))[1]
    blanked = sample.assign(y=sample["wage"].where(sample.eval(done)))
    assert "blank-run" in said(lambda: blanked.syssamp.estimate("y"))[1]


@pytest.mark.parametrize("replied", ["carat > 0.42", "carat < 1.2"])
@pytest.mark.parametrize(
    "design",
    [
        {"n": 200, "using": ["carat", "color"]},
        {"n": 300, "using": ["carat", "clarity", "color"]},
        {"n": 100, "using": "carat", "by": "cut", "allocation": "proportional"},
    ],
)
def test_so_is_an_end_of_a_guides_range_that_levels_or_strata_cut_into_pieces(design, replied):
    sample = real("ggplot2", "diamonds").syssamp.guided(**design, random_state=0)
    assert "blank-run" in said(lambda: sample.syssamp.calibrate(answered=replied))[1]
    blanked = sample.assign(y=sample["price"].where(sample.eval(replied)))
    assert "blank-run" in said(lambda: blanked.syssamp.estimate("y"))[1]


@pytest.mark.parametrize(
    ("design", "replied"),
    [
        ({"n": 200, "using": ["kind", "region", "a"]}, "a < 35"),  # which calibrate then leaves out
        ({"n": 100, "using": ["kind", "a"], "by": "region"}, "region != 'N' or a < 25"),
        ({"n": 60, "using": "a"}, "syssamp_order < 45 and lot > 0.3"),
    ],
)
def test_so_is_a_gap_that_is_out_of_reach_in_one_stratum_or_in_a_small_sample(design, replied):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame(
        {
            "a": rng.lognormal(3, 0.8, 6000),
            "region": rng.choice(list("NESW"), 6000),
            "kind": rng.choice(list("pqrstu"), 6000),
            "lot": rng.rand(6000),
        }
    )
    sample = frame.syssamp.guided(**design, random_state=0)
    kept, _ = said(lambda: sample.syssamp.calibrate(answered=replied))
    assert "blank-run" in said(lambda: kept.syssamp.estimate("lot"))[1]


def test_so_is_a_short_unanswered_end_among_random_blanks():
    stones = real("ggplot2", "diamonds").iloc[::10].eval("size = (carat + 0.5) // 1")
    warned = 0
    for seed in range(10):
        sample = stones.syssamp.guided(100, ["size", "depth"], random_state=seed)
        sample["replied"] = (sample["size"] < 2) & (np.random.RandomState(seed).rand(100) > 0.1)
        warned += "blank-run" in said(lambda s=sample: s.syssamp.calibrate(answered="replied"))[1]
    assert warned >= 9


def test_a_row_that_is_certain_for_its_rare_level_cannot_move_the_estimate():
    credit = real("modeldata", "credit_data")
    for seed in range(5):
        sample = credit.syssamp.guided(500, ["Amount", "Job"], random_state=seed)
        assert sample.loc[sample["syssamp_slot"] < 0, "Income"].isna().any()
        for options in ({}, {"by": "Records"}, {"stat": "total", "missing": "reweight"}):
            codes = said(lambda s=sample, o=options: s.syssamp.estimate("Income", **o))[1]
            assert "large-blank" not in codes
        sample.syssamp.calibrate(answered="Income.notna()").syssamp.estimate("Income")


@pytest.mark.parametrize("design", ["guided", "pps"])
def test_a_row_that_is_certain_for_its_size_can(design):
    rng = np.random.RandomState(0)
    firms = pd.DataFrame({"staff": rng.lognormal(3, 0.5, 2000)})
    firms.loc[7, "staff"] = firms["staff"].sum() / 9
    firms["pay"] = firms["staff"] * rng.normal(30, 2, 2000)
    options = {"n": 100, "using" if design == "guided" else "size": "staff", "random_state": 0}
    sample = getattr(firms.syssamp, design)(**options).eval("y = pay.where(staff < 1000)")
    for rows in (sample, *[sample.drop(columns="staff")] * (design == "pps")):
        found, codes = said(lambda rows=rows: rows.syssamp.estimate("y"))
        assert "large-blank" in codes
        assert found["estimate"].item() < 0.95 * firms["pay"].mean()
    if design == "guided":
        assert "large-blank" in said(lambda: sample.syssamp.calibrate(answered="y.notna()"))[1]
