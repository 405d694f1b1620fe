"""``methods_text`` on the samples that the cells of tests/test_laws_of_reports.py lack."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import DRAWS, refused, said

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
ROW = np.arange(1000)
FRAME = pd.DataFrame(
    {
        "x": 1.0 + ROW * 7 % 13,
        "g": np.where(ROW < 400, "a", "b"),
        "town": ROW // 10,
        "ok": ROW % 4 > 0,
    }
)
TOWNS = FRAME[["town"]].drop_duplicates()


def strata():
    return FRAME.syssamp.linear(n=40, by="g", random_state=0)


def towns():
    return TOWNS.syssamp.linear(5, start=0).merge(FRAME).syssamp


def unlisted(choice):
    """Two of the 20 towns are not in the listing."""
    listed = TOWNS.syssamp.linear(5, start=0).merge(FRAME[100:], how="left")
    return listed.syssamp.subsample(n=4, unlisted=choice, jitter=True, random_state=0)


def members(lacking=0):
    """80 homes of three people each."""
    homes = FRAME.assign(home=ROW)
    sample = TOWNS.syssamp.linear(5, start=0).merge(homes).syssamp.subsample(n=4, random_state=0)
    people = pd.DataFrame({"home": sample["home"][lacking:].repeat(3)})
    people["age"] = np.arange(len(people)) / 3
    return sample.merge(people, how="left").syssamp.subsample(unlisted="missing")


def waves():
    first = FRAME.syssamp.linear(n=50, random_state=0)
    second = first.syssamp.extend(FRAME, 30, jitter=True, random_state=0)
    return second.syssamp.extend(FRAME, 20, random_state=0)


CASES = {
    "start": (
        lambda: FRAME.syssamp.linear(8, start=2),
        ["125 units was drawn from a frame of 1,000, with a step of 8, starting at unit 3."],
        ["random", "sorted", "variable sample size"],
    ),
    "steps": (strata, ["in 2 strata, with steps of 10 to 15.", "ranged from 10 to 15."], []),
    "filtered": (
        lambda: strata().query("g == 'a'"),
        ["of 80 units", "2 strata.", "used 40 of the 80 units"],
        ["step of"],
    ),
    "whole stratum": (
        lambda: FRAME.syssamp.linear(n={"a": 400, "b": 60}, by="g", random_state=0),
        ["with a step of 10.", "1 was taken whole"],
        ["no sampling error"],
    ),
    "census": (lambda: FRAME.syssamp.linear(1), ["no sampling error"], ["Standard errors"]),
    "part of a census": (lambda: FRAME.syssamp.linear(1)[:500], ["500 of"], ["no sampling error"]),
    "drop": (lambda: FRAME.syssamp.linear(n=70, remainder="drop"), ["dropped at random"], []),
    "trim": (lambda: FRAME.syssamp.linear(n=70, remainder="trim"), ["first removed"], []),
    "refill": (
        lambda: FRAME.syssamp.linear(7, eligible="ok", refill=True),
        ["750 eligible units", "replaced"],
        ["left out"],
    ),
    "certain": (
        lambda: FRAME.assign(x=np.where(ROW < 3, 1e4, 1)).syssamp.pps("x", 20),
        ["3 units were taken with certainty", "probabilities of selection"],
        [],
    ),
    "guided": (
        lambda: FRAME.syssamp.guided(100, ["x", "g"], random_state=0),
        ["alike in x and g", "centre of the frame in x.", "the total of x and the counts by g"],
        ["proportional to size", "trend"],
    ),
    "waves": (waves, ["3 waves, of 50, 30 and 20 units", "In wave 2, one unit"], []),
    "step in clusters": (
        lambda: towns().subsample(5),
        ["20 clusters", "40 units were drawn", "clusters, with a step of 5", "sampling within"],
        [],
    ),
    "whole clusters": (lambda: towns().subsample(), ["All 200 units"], ["sampling within"]),
    "empty clusters": (
        lambda: unlisted("empty"),
        ["20 clusters", "72 units were drawn", "There, one unit", "2 proved empty"],
        ["subpopulation"],
    ),
    "missing clusters": (
        lambda: unlisted("missing"),
        ["stage, units were drawn", "72 units in 18 clusters"],
        ["74", "empty"],  # the stored count has one row for each
    ),
    "missing clusters, calibrated": (
        lambda: unlisted("missing").syssamp.calibrate(FRAME, "x", answered="x > 0"),
        ["In all, 72 units responded"],
        ["74", "%"],
    ),
    "members": (members, ["80 units were drawn", "these 240 members"], ["subpopulation"]),
    "unlisted members": (lambda: members(1), ["80 units", "237 units in 20 clusters"], ["240"]),
    "answered": (
        lambda: strata().syssamp.calibrate(
            FRAME, "x", answered="syssamp_order % 4 > 0", method="linear", bounds=(0.5, 2)
        ),
        ["60 (75.0%) responded", "within strata", "(regression)", "at least 0.5 and at most 2"],
        ["subpopulation", "raking"],
    ),
    "unanswered stratum": (
        lambda: strata().syssamp.calibrate(FRAME, "x", answered="g == 'a'"),
        ["Some strata had no respondent"],
        [],
    ),
    "calibrated with gaps": (
        lambda: strata()[::2].syssamp.calibrate(FRAME, "x"),
        ["40 (50.0%) were kept"],
        ["responded"],
    ),
    "bare survey": (
        FRAME.syssamp.as_survey,
        ["the same weight", "between units, without a finite"],
        ["systematic", "order of selection", "design weights"],
    ),
    "survey": (
        lambda: FRAME.assign(w=FRAME["x"] * (ROW >= 20)).syssamp.as_survey(
            "w", strata="g", cluster="town", N={"a": 400, "b": 600}
        ),
        ["98 clusters in 2 strata", "2 further clusters", "980 units", "with a finite"],
        ["second stage"],
    ),
    "calibrated survey": (
        lambda: FRAME[::5].syssamp.as_survey(N=1000).syssamp.calibrate(FRAME, "x"),
        ["regression residuals."],
        ["leverage"],
    ),
    "lone cluster": (
        lambda: FRAME.syssamp.as_survey(strata="town", cluster="g"),
        ["only one cluster"],
        [],
    ),
    "unanswered end of a guide": (
        lambda: FRAME.syssamp.guided(200, "x", random_state=0).syssamp.calibrate(answered="x < 10"),
        ["auxiliary variable's range"],
        [],
    ),
    "population of clusters": (
        lambda: FRAME.syssamp.as_survey(cluster="town", N=757),
        ["of 100 clusters, from a population of 757 clusters,"],
        [],
    ),
    "declared clusters": (
        lambda: FRAME.syssamp.declare(757, cluster="town"),
        ["from a population of 757 clusters"],
        [],
    ),
    "frame of clusters": (lambda: towns().subsample(), ["from a frame of 100 clusters,"], []),
    "confirmed order": (
        lambda: FRAME.syssamp.declare(k=5, ordered=True),
        ["step of 5"],
        ["assumed"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_says_what_the_design_shows(case):
    make, present, absent = CASES[case]
    text = make().syssamp.methods_text()
    assert [words for words in present if words not in text] == [], text
    assert [words for words in [*absent, "edited"] if words in text] == [], text


def weighing(sample, change):
    return sample.assign(syssamp_weight=change(sample["syssamp_weight"]))


def trimmed(sample):
    return weighing(sample, lambda weight: weight.clip(upper=weight.quantile(0.8)))


@pytest.mark.parametrize(
    ("change", "is_stale", "is_edited"),
    [
        (lambda sample: sample, False, False),
        (lambda sample: weighing(sample, lambda weight: weight.round(4)), False, False),
        (lambda sample: sample.drop(columns="x"), False, False),
        (lambda sample: sample.query("g == 'a'"), True, False),
        (trimmed, True, True),
        (lambda sample: trimmed(sample).query("g == 'b'"), True, True),
        (lambda sample: weighing(sample, lambda _: sample["syssamp_base_weight"]), True, True),
    ],
)
def test_it_allows_for_a_calibration_where_estimate_does(change, is_stale, is_edited):
    sample = change(strata().syssamp.calibrate(totals={"x": 7500}))
    text = sample.syssamp.methods_text()
    assert ("calibration was not allowed for" in text) == is_stale
    assert ("calibration was allowed for" in text) != is_stale
    assert ("weights were edited" in text) == is_edited
    if "x" in sample:
        assert ("stale-calibration" in said(lambda: sample.syssamp.estimate("x"))[1]) == is_stale


@pytest.mark.parametrize(
    "make",
    [
        lambda: weighing(strata(), lambda weight: weight.clip(upper=12)),
        lambda: weighing(strata(), lambda weight: weight * (1 + ROW[:80] % 2)),
        lambda: weighing(waves(), lambda weight: weight * 1.2),
        lambda: weighing(FRAME.syssamp.pps("x", 50), lambda weight: weight / weight.mean()),
        lambda: weighing(towns().subsample(), lambda weight: weight + ROW[:200] % 2),
    ],
)
def test_it_says_that_design_weights_were_edited(make):
    assert "weights were edited" in make().syssamp.methods_text()


@pytest.mark.parametrize("design", DRAWS)
def test_rounding_and_filtering_are_no_edit(design):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"area": rng.lognormal(4, 1.5, 703), "occupied": rng.rand(703) < 0.8})
    frame = frame.assign(district=ROW[:703] // 250, row=ROW[:703] // 19, column=ROW[:703] % 19)
    method, options = DRAWS[design]
    for seed in range(5):
        seeded = {} if method == "declare" else {"random_state": seed}
        sample = getattr(frame.syssamp, method)(**options, **seeded)
        for each in (sample, weighing(sample, lambda weight: weight.round(2))[::3]):
            assert "edited" not in each.syssamp.methods_text()


def test_a_frame_that_is_no_sample_is_refused():
    with refused("syssamp_"):
        FRAME.syssamp.methods_text()


@pytest.mark.parametrize(
    ("options", "has_weights"), [({}, False), ({"N": 9000}, False), ({"weight": "x"}, True)]
)
@pytest.mark.parametrize("is_raked", [False, True])
def test_it_says_what_was_assumed_of_a_survey(options, has_weights, is_raked):
    survey = FRAME.syssamp.as_survey(**options)
    if is_raked:
        survey = survey.syssamp.calibrate(shares={"g": {"a": 50, "b": 50}})
    text = survey.syssamp.methods_text()
    assert "probability sample" not in text
    assert "on the assumption that it was drawn at random" in text
    assert ("leave out any bias from who took part" in text) != has_weights
    assert ("weight was assumed to make up" in text) == has_weights
    assert ("the shares by g" in text) == (is_raked and "N" not in options)
