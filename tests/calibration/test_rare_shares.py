"""Calibration must not lengthen the interval of a rare share.

Expected values: those of the same rows without the calibration, which moves none of their weights.
"""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, ends, outcomes, said

FRAME = pd.DataFrame({"half": np.arange(40_000) // 20_000})


def pair(cases):
    sample = FRAME.syssamp.linear(100, start=3).assign(side=np.arange(400) // 2 % 2)
    sample["case"] = np.isin(np.arange(400), [17, 120, 233, 310, 55][:cases])
    return sample.syssamp.calibrate(FRAME, "half"), sample


@pytest.mark.parametrize("cases", range(6))
@pytest.mark.parametrize(
    "question",
    [
        lambda ask: ask.estimate("case"),
        lambda ask: ask.estimate("case", by="side"),
        lambda ask: ask.estimate("case", stat="proportion"),
        lambda ask: ask.estimate("case", stat="total"),
        lambda ask: ask.contrast("case", "side"),
        lambda ask: ask.change(FRAME.assign(case=False).syssamp.linear(1), "case", fpc=True),
    ],
)
def test_a_calibration_that_changes_nothing(cases, question):
    reach = "below = estimate - ci_low \n above = ci_high - estimate"
    found, expected = (question(each.syssamp).eval(reach) for each in pair(cases))
    assert_same(found, expected, ["estimate", "below", "above"], rtol=0.02)


def test_the_count_of_a_rare_group():
    assert_same(
        *(each.syssamp.estimate("case", stat="count", where="case") for each in pair(3)),
        ["ci_high"],
        rtol=0.01,
    )


def test_many_rare_categories_have_the_limits_of_their_flags():
    sample = pair(0)[0].assign(kind=np.minimum(np.arange(400) * 7 % 400 // 2, 30))
    shares = sample.syssamp.estimate("kind", stat="proportion")
    assert_same(shares[4:5], sample.assign(case=sample["kind"] == 4).syssamp.estimate("case"))


def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero():
    ask = pair(3)[0].syssamp
    chance = ask.contrast("case", "side")["p_value"].item()
    assert np.abs(ends(ask.contrast("case", "side", level=1 - chance))).min() < 1e-6


def test_a_sample_that_is_sorted_by_a_prediction_still_covers():
    """The prediction misses 1 row in 200, so many samples show no error of it at all."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"predicted": rng.rand(20_000) < 0.1})
    frame["case"] = frame["predicted"] | (rng.rand(20_000) < 0.005)

    def drawn(seed):
        sample = frame.syssamp.linear(n=200, order_by="predicted", random_state=seed)
        return said(lambda: sample.syssamp.calibrate(frame, "predicted"))[0]

    assert outcomes(map(drawn, range(100)), frame["case"].mean(), col="case")[0] >= 0.94
