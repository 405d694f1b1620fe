"""calibrate(answered=). Expected values: the frame's means, and response rates by groupby."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.sample.read import read_stored
from tests.derived import DERIVED
from tests.helpers import DRAWS, assert_same, draw, every_design, outcomes, refused, said, warns

SAVED = Path(__file__).parent.parent / "fixtures" / "v3" / "calibration" / "answered.csv"
REPLIED = "id % 7 % 4 > 0"


def doubts(sample):
    return read_stored(sample)[0].calibration.doubts


def through_csv(sample):
    return pd.read_csv(io.StringIO(sample.to_csv(index=False)))


@pytest.mark.exhaustive
def test_the_old_answer_more_often():
    rng, is_old = np.random.RandomState(0), np.arange(20_000) % 2 == 0
    people = pd.DataFrame({"old": rng.permutation(is_old)})
    people["y"] = np.where(people["old"], 70, 30) + rng.normal(0, 10, 20_000)

    def samples():
        for _ in range(100):
            sample = people.syssamp.linear(n=1000, jitter=True, random_state=rng)
            y = sample["y"].where(rng.rand(1000) < np.where(sample["old"], 0.8, 0.4))
            yield sample.assign(y=y).syssamp.calibrate(people, "old", answered="y.notna()")

    assert outcomes(samples(), people["y"].mean(), col="y")[0] >= 0.9


def check_against_reweighting(drawn, frame):
    drawn = drawn.assign(rent=drawn["rent"].where(drawn.eval(REPLIED)))
    before = drawn.copy()
    sample = said(lambda: drawn.syssamp.calibrate(frame, "owned", answered="rent.notna()"))[0]
    pd.testing.assert_frame_equal(drawn, before)
    assert sample["id"].tolist() == drawn.query(REPLIED)["id"].tolist()
    total = said(lambda: drawn.syssamp.estimate("rent", stat="total", missing="reweight"))[0]
    assert sample["syssamp_base_weight"] @ sample["rent"] == pytest.approx(total["estimate"].item())
    assert sample["syssamp_weight"] @ sample["owned"] == pytest.approx(frame["owned"].sum())
    found, messages = said(lambda: sample.syssamp.estimate("rent", stat="total", missing="raise"))
    messages = [each for each in messages if each != "unconfirmed-order"]  # of declare
    assert bool(messages) <= bool(doubts(sample))
    saved = through_csv(sample.sample(frac=1, random_state=0))
    assert_same(said(lambda: saved.syssamp.estimate("rent", stat="total"))[0], found)
    again, messages = said(lambda: saved.syssamp.calibrate(frame, "owned").sort_values("id"))
    np.testing.assert_allclose(again["syssamp_weight"], sample.sort_values("id")["syssamp_weight"])
    assert doubts(again) == doubts(sample)
    assert len(messages) == len(doubts(sample))


@pytest.mark.costly
@every_design
def test_every_design_is_reweighted_and_then_calibrated(homes, design):
    frame = homes[homes["occupied"]] if "eligible" in DRAWS[design][1] else homes
    check_against_reweighting(draw(homes, design), frame)


@pytest.mark.parametrize("name", ["extended", "two_stages", "two_stages_k", "declared_clusters"])
def test_waves_and_clusters(homes, name):
    check_against_reweighting(DERIVED[name](homes), homes)


@pytest.mark.parametrize(
    "design", [{}, {"strata": "district"}, {"cluster": "row"}, {"cluster": "row", "N": 90}]
)
def test_surveys(homes, design):
    rows = homes[::4].assign(w=lambda d: 3 + d["column"] / 15)
    check_against_reweighting(rows.syssamp.as_survey("w", **design), homes)


@pytest.mark.parametrize(("name", "by"), [("linear_strata", "district"), ("two_stages", "street")])
def test_base_weights_by_any_road(homes, name, by):
    drawn = DERIVED[name](homes) if name in DERIVED else draw(homes, name)
    replied = drawn.eval(REPLIED)
    expected = (drawn["syssamp_weight"] / replied.groupby(drawn[by]).transform("mean"))[replied]
    part = drawn.query("id % 7 > 0")
    for start in (
        drawn,
        part,
        drawn.syssamp.calibrate(homes, "column"),
        said(lambda: part.syssamp.calibrate(homes, "column"))[0],
        drawn.syssamp.calibrate(homes, "column", answered="id % 7 > 0"),
    ):
        found = start.syssamp.calibrate(homes, "owned", answered=REPLIED)
        np.testing.assert_allclose(found["syssamp_base_weight"], expected)


def test_the_variance_is_that_of_a_stratified_sample_of_the_respondents(homes):
    sample = draw(homes, "linear_strata").syssamp.calibrate(homes, "district", answered=REPLIED)
    rent, size = sample.groupby("district")["rent"], homes["district"].value_counts()
    expected = (size * (size - rent.size()) * rent.var() / rent.size()).sum()
    found = sample.syssamp.estimate("rent", "srs", stat="total")
    assert found["variance"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("design", "answered", "doubt", "code"),
    [
        ("pps", "id != 1017", "certain", "large-blank"),
        ("linear_n", "id < 1400", "run", "blank-run"),
        ("linear_strata", "district != 'south'", "strata", "unanswered-part"),
    ],
)
def test_doubts_are_raised_and_kept(homes, design, answered, doubt, code):
    drawn = draw(homes, design)
    with warns(code):
        sample = drawn.syssamp.calibrate(homes, "owned", answered=answered)
    assert doubts(through_csv(sample)) == (doubt,)
    assert sample["syssamp_weight"].sum() == pytest.approx(600)
    with warns(code):
        assert doubts(sample.syssamp.calibrate(homes, "column", answered="id % 9 > 0")) == (doubt,)
    with warns(code), warns("absent-rows"):
        drawn.query(answered).syssamp.calibrate(homes, "owned")
    # The advice: get the answers, and calibrate the whole sample again.
    whole = drawn.syssamp.calibrate(homes, "owned", answered="id > 0")
    assert doubts(whole) == ()
    assert outcomes([whole], homes["rent"].mean(), col="rent") == (1, 0)


def test_refusals_and_their_advice(homes):
    drawn = draw(homes, "linear_n")
    replied = drawn.eval(REPLIED)
    expected = drawn.syssamp.calibrate(homes, "owned", answered=replied)["syssamp_weight"]
    drawn["net pay"] = drawn["rent"].where(replied)
    drawn["done"] = replied.astype("boolean").mask(drawn["id"] % 7 == 0)
    drawn["coded"] = drawn["done"].astype(float).astype("category")
    drawn["ticked"] = drawn["done"].astype("category")
    for answered, advice in (
        ("net pay", "`net pay`.notna()"),
        ("done", "done.notna() & (done == 1)"),
        ("coded", "coded.notna() & (coded == 1)"),
        ("ticked", "ticked.notna() & (ticked == True)"),
    ):
        with refused("is missing in") as caught:
            drawn.syssamp.calibrate(homes, "owned", answered=answered)
        assert f"'{advice}'" in str(caught.value)
        found = drawn.syssamp.calibrate(homes, "owned", answered=advice)
        assert found["syssamp_weight"].equals(expected)
    with refused("is missing in.*notna"):
        drawn.syssamp.calibrate(homes, "owned", answered=drawn["done"])
    with refused("False in every row"):
        drawn.syssamp.calibrate(homes, "owned", answered="id < 0")


def test_a_saved_sample_opens(homes):
    saved = pd.read_csv(SAVED)
    fresh = draw(homes, "linear_strata").syssamp.calibrate(homes, "owned", answered=REPLIED)
    assert saved["syssamp_design"].str.match("v3 .* answered=ok ").all()
    assert saved["id"].tolist() == fresh["id"].tolist()
    assert_same(saved.syssamp.estimate("rent"), fresh.syssamp.estimate("rent"))
