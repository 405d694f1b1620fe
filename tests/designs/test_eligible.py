"""Aoyama's procedures. Expected values: enumeration, and the same draw without them."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, copies, mean_weights, ramp, refused, warns

LIST = ramp(20).assign(ok=[c == "1" for c in "11011110011101111011"])


@pytest.mark.parametrize(
    "rule", ["ok", "ok == True", LIST["ok"], LIST["ok"].tolist(), lambda d: d["ok"]]
)
def test_weights_are_true_for_the_eligible_rows(rule):
    samples = [LIST.syssamp.linear(4, start=start, eligible=rule) for start in range(4)]
    np.testing.assert_allclose(mean_weights(samples, 20), LIST["ok"])
    assert all(s["syssamp_order"].tolist() == list(range(len(s))) for s in samples)


@pytest.mark.parametrize("stat", ["mean", "total", "count", "median"])
@pytest.mark.parametrize("options", [{"k": 7}, {"n": 30, "by": "district", "order_by": "area"}])
def test_estimates_are_those_of_the_eligible_domain(homes, options, stat):
    kept = homes.syssamp.linear(**options, eligible="occupied", random_state=1)
    every = homes.syssamp.linear(**options, random_state=1)
    expected = every.syssamp.estimate("rent", stat=stat, where="occupied")
    assert_same(kept.syssamp.estimate("rent", stat=stat), expected)


def test_refill_takes_the_other_eligible_rows_equally():
    # Start 3 draws 3, 7, 11, 15, 19, of which 7 is ineligible; 11 eligible rows are left.
    options = {"start": 3, "eligible": "ok", "refill": True, "by": "copy", "random_state": 0}
    sample = copies(LIST, 11_000).syssamp.linear(n=5, **options)
    assert set(sample["syssamp_weight"]) == {15 / 5}
    assert set(sample.loc[~sample["syssamp_random"], "y"]) == {3, 11, 15, 19}
    added = sample.loc[sample["syssamp_random"], "y"].value_counts()
    assert set(added.index) == set(LIST.index[LIST["ok"]]) - {3, 11, 15, 19}
    assert added.sum() == 11_000
    np.testing.assert_allclose(added, 1000, rtol=0.1)


def test_refill_by_stratum(homes):
    sample = homes.syssamp.linear(n=40, by="district", eligible="occupied", refill=True)
    assert sample["occupied"].all()
    assert sample.index.is_unique
    assert sample.groupby("district").size().tolist() == [40] * 3
    found = sample.groupby("district")["syssamp_weight"].sum()
    np.testing.assert_allclose(found, homes.groupby("district")["occupied"].sum())


def test_a_refilled_sample_covers_on_a_trend():
    frame = ramp(2000).assign(ok=np.random.RandomState(0).rand(2000) < 0.8)
    options = {"eligible": "ok", "refill": True, "by": "copy", "random_state": 0}
    found = copies(frame, 400).syssamp.linear(n=40, **options).syssamp.estimate("y", by="copy")
    truth = frame.query("ok")["y"].mean()
    assert ((found["ci_low"] < truth) & (truth < found["ci_high"])).mean() > 0.92


def test_a_start_that_hits_no_eligible_row():
    with warns("uncovered-rows"):
        sample = LIST.syssamp.linear(10, start=2, eligible="ok")
    with refused("no rows"):
        sample.syssamp.estimate("y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 16, "eligible": "ok", "refill": True}, "16 are wanted and 15 are eligible"),
        ({"n": 5, "refill": True}, "pass eligible="),
        ({"n": 5, "eligible": pd.array([True] * 19 + [None], "boolean")}, "missing in 1 row"),
        ({"n": 5, "eligible": "y"}, "True or False"),
        ({"n": 5, "eligible": "y < 0"}, "No row is eligible"),
        ({"n": 5, "eligible": "okk"}, "Did you mean 'ok'"),
        ({"n": 5, "eligible": [True]}, "each of the 20 rows"),
    ],
)
def test_bad_arguments(options, message):
    with refused(message):
        LIST.syssamp.linear(**options)


@pytest.mark.parametrize("refill", [False, True])
def test_a_frame_of_many_pieces_draws_the_same_rows(monkeypatch, homes, refill):
    options = {"eligible": "occupied", "refill": refill, "by": "district", "random_state": 0}
    expected = homes.syssamp.linear(n=40, **options)
    monkeypatch.setattr("pdsyssamp.frame.source.PIECE", 23)
    pd.testing.assert_frame_equal(homes.syssamp.linear(n=40, **options), expected)
