"""Planning on a sample. Expected values: the textbook size for a share, and the whole frame's."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import ends, real, refused, said, warns

RNG = np.random.RandomState(0)
FRAME = pd.DataFrame({"ok": RNG.rand(20_000) < 0.75, "y": RNG.normal(50, 10, 20_000)})
PILOT = FRAME.syssamp.linear(n=200, random_state=1)


@pytest.mark.parametrize(("col", "margin"), [("ok", 0.03), ("y", 0.7)])
def test_a_pilot_plans_for_its_frame(col, margin):
    found = PILOT.syssamp.sample_size(col, margin).iloc[0]
    unlimited = (1.959964 / margin) ** 2 * PILOT[col].var()
    assert found["n_srs"] == np.ceil(unlimited / (1 + unlimited / 20_000))
    needed = FRAME.syssamp.sample_size(col, margin)["n_srs"].item()
    assert needed < found["n"] < 1.35 * needed
    assert found["margin"] == pytest.approx(margin, rel=1e-3)


@pytest.mark.parametrize(
    "plan",
    [
        lambda s: s.scan("y"),
        lambda s: s.diagnose("y", 5),
        lambda s: s.all_samples("y", 5),
        lambda s: s.compare("y", 20),
        lambda s: s.plot.scan("y"),
        lambda s: s.plot.samples("y", 5),
        lambda s: s.sample_size("y", 1, order_by="ok"),
        lambda s: s.sample_size("syssamp_weight", 1),
    ],
)
def test_other_plans_refuse_a_sample(plan):
    with refused("This frame is a sample"):
        plan(PILOT.syssamp)


@pytest.mark.parametrize("rows", [FRAME, PILOT])
def test_a_margin_in_points(rows):
    with refused("pass margin=0.03"):
        rows.syssamp.sample_size("ok", 3)


def test_a_survey_needs_a_population():
    rows = FRAME.iloc[PILOT["syssamp_position"]]
    with refused("do not count a population.*Pass N"):
        rows.syssamp.as_survey().syssamp.sample_size("y", 0.7)
    found = rows.syssamp.as_survey(N=20_000).syssamp.sample_size("y", 0.7)
    pd.testing.assert_frame_equal(found, PILOT.syssamp.sample_size("y", 0.7))


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", ["sorted", "guided"])
def test_the_same_design_reaches_the_margin_on_diamonds(design):
    """About 224 rows in order of carat are enough, and 170 guided ones; by repeated draws."""
    frame = real("ggplot2", "diamonds")[["carat", "price"]].sort_values("carat", kind="stable")
    rng = np.random.RandomState(0)

    def draw(n):
        if design == "guided":
            return frame.syssamp.guided(n, "carat", random_state=rng)
        return frame.syssamp.linear(n=n, random_state=rng)

    def trial():
        n = draw(100).syssamp.sample_size("price", 200, same_design=True)["n"].item()
        return n, np.ptp(ends(draw(n).syssamp.estimate("price"))) / 2

    sizes, margins = np.array(said(lambda: [trial() for _ in range(80)])[0]).T
    assert (margins <= 200).mean() >= 0.85
    assert np.median(sizes) <= 2 * {"sorted": 224, "guided": 170}[design]


@pytest.mark.parametrize(("col", "margin"), [("ok", 0.03), ("y", 0.7), ("y", 3)])
@pytest.mark.parametrize("by", [None, "third"])
def test_in_random_order_the_same_design_is_near_the_textbook_size(col, margin, by):
    frame = FRAME.assign(third=np.arange(20_000) % 3)
    pilot = frame.syssamp.linear(n=200 if by else 600, by=by, random_state=1)
    found = pilot.syssamp.sample_size(col, margin, same_design=True).iloc[0]
    needed = 1 / (1 / 20_000 + (margin / 1.959964) ** 2 / FRAME[col].var())
    assert needed < found["n"] < 1.6 * needed
    assert 0.95 * margin < found["margin"] <= margin


def test_the_same_design_allows_for_blanks():
    pilot = FRAME.syssamp.linear(n=2000, random_state=1)
    half = pilot.assign(y=pilot["y"].where(np.random.RandomState(0).rand(2000) < 0.5))
    kept = half.syssamp.calibrate(FRAME, "ok", answered="y.notna()")
    whole, *others = (
        rows.syssamp.sample_size("y", 0.7, same_design=True)["n"].item()
        for rows in (pilot, half, kept)
    )
    assert others == pytest.approx([2 * whole] * 2, rel=0.15)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda: FRAME, "not a sample"),
        (lambda: FRAME.syssamp.pps("y", 50, random_state=0), "kind 'pps'"),
        (lambda: FRAME.syssamp.repeated(n=50, random_state=0), "kind 'repeated'"),
        (lambda: PILOT.syssamp.extend(FRAME, 20, random_state=0), "kind 'extended'"),
        (lambda: PILOT.query("ok"), "whole pilot"),
        (lambda: FRAME.syssamp.linear(n=5, random_state=0), "10 or more rows"),
    ],
)
def test_the_same_design_needs_a_pilot_that_it_can_repeat(rows, message):
    with refused(f"same_design=True needs.*{message}"):
        rows().syssamp.sample_size("y", 1, same_design=True)


def test_a_calibration_column_tells_nothing():
    with refused("leaves 'y' no error"):
        PILOT.syssamp.calibrate(FRAME, "y").syssamp.sample_size("y", 1, same_design=True)


def test_a_pilot_with_blanks_says_how_many_rows_to_draw():
    frame = pd.DataFrame({"y": np.random.RandomState(0).normal(size=100_000)})
    pilot = frame.syssamp.linear(n=200, random_state=0)
    pilot.loc[pilot.index[::2], "y"] = np.nan
    with warns("pilot-blanks", "50%") as caught:
        n = pilot.syssamp.sample_size("y", margin=0.1)["n"].item()
    assert f" {2 * n:,} rows" in str(caught[0].message)
    for same_design in (False, True):  # half of 100,000 rows give ± 0.0062 at best
        with warns("pilot-blanks", "margin"):
            pilot.syssamp.sample_size("y", margin=0.005, same_design=same_design)


@pytest.mark.parametrize("order", [None, "x"])
@pytest.mark.parametrize("lost", ["ineligible", "refilled", "unanswered"])
def test_a_plan_allows_for_the_rows_that_a_draw_loses(order, lost):
    """Half the rows are lost at random, which also takes away most of the gain from order."""
    rng = np.random.RandomState(1)
    frame = pd.DataFrame(rng.normal(size=(40_000, 3)), columns=["x", "z", "e"])
    frame = frame.assign(y=10 * frame["x"] + frame["e"], ok=rng.rand(40_000) < 0.5)

    def draw(n, seed):
        rule = {} if lost == "unanswered" else {"eligible": "ok", "refill": lost == "refilled"}
        sample = frame.syssamp.linear(n=n, order_by=order, random_state=seed, **rule)
        return sample if rule else sample.syssamp.calibrate(frame, "z", answered="ok")

    n = draw(600, 0).syssamp.sample_size("y", 0.4, same_design=True)["n"].item()
    found = draw(n, 1).syssamp.estimate("y")
    assert 0.25 < (found["ci_high"] - found["ci_low"]).item() / 2 <= 0.4
    codes = said(lambda: draw(600, 0).syssamp.sample_size("y", 0.4))[1]
    assert codes == ["pilot-blanks"] * (lost != "refilled")


def test_a_plan_weighs_the_response_rates_of_strata():
    frame = FRAME.assign(g=np.arange(20_000) >= 18_000)
    pilot = frame.syssamp.linear(n=100, by="g", random_state=0)
    pilot["done"] = pilot["g"] | (np.arange(200) % 5 == 0)
    with warns("pilot-blanks", "28%"):  # 0.9 * 0.2 + 0.1
        pilot.syssamp.calibrate(frame, "ok", answered="done").syssamp.sample_size("y", 1)


def test_a_plan_counts_the_nonrespondents_that_a_calibration_dropped():
    half = PILOT.assign(y=PILOT["y"].where(np.arange(200) % 2 == 0))
    with warns("pilot-blanks", "50%"):
        half.syssamp.calibrate(FRAME, "ok", answered="y.notna()").syssamp.sample_size("y", 1)
    with refused("'y' has no value"):
        PILOT.assign(y=np.nan).syssamp.sample_size("y", 1)


def test_a_plan_allows_for_more_refills_than_the_pilot_had():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.uniform(0, 100, 20_000), "ok": rng.rand(20_000) < 0.97})
    frame["y"] = frame["x"] + rng.normal(size=20_000)

    def draw(n, seed):
        return frame.syssamp.linear(
            n=n, order_by="x", eligible="ok", refill=True, random_state=seed
        )

    margins = []
    for seed in range(30):
        n = draw(100, seed).syssamp.sample_size("y", 0.4, same_design=True)["n"].item()
        found = draw(n, seed + 100).syssamp.estimate("y")
        margins.append((found["ci_high"] - found["ci_low"]).item() / 2)
    assert np.mean(np.array(margins) <= 0.4) >= 0.85
    assert np.median(margins) > 0.4 / np.sqrt(2)
