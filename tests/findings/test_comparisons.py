"""Following the advice of each warning about a comparison gives the right number.

Expected values are the made-up frame's true ones, unless a test names a formula. Warnings are
errors, so a call outside ``warns`` also shows that the warning has gone.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import covers, said, warns


def random_error(values, size):
    """The textbook standard error of the mean of a simple random sample from so many."""
    return np.sqrt(values.var() * (1 / len(values) - 1 / size))


@pytest.fixture
def people():
    """4,000 people in random order. Wages are higher in the south, and rise with age."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"id": np.arange(4000), "region": rng.choice(["north", "south"], 4000)})
    frame["age"] = rng.uniform(20, 70, 4000)
    frame["wage"] = 30 * (frame["region"] == "south") + frame["age"] + rng.normal(0, 5, 4000)
    return frame


@pytest.fixture
def by_a_coin(people):
    """Three quarters of the people, in two groups whose ages happen to differ in the frame."""
    people["heads"] = np.random.RandomState(1).rand(4000) < 0.5
    return people.syssamp.linear(n=3000, jitter=True, random_state=0)


@pytest.mark.parametrize(
    "test",
    [
        lambda rows, **o: rows.syssamp.contrast("age", "heads", **o),
        lambda rows, **o: rows.syssamp.association("age", "heads", **o),
        lambda rows, **o: rows.syssamp.regress("age ~ heads", **o)[1:],
    ],
)
def test_frame_only(by_a_coin, test):
    """The right p-value for the process is that of Welch's test, by SciPy."""
    with warns("frame-only", "'age'", "fpc=False"):
        found = test(by_a_coin)
    assert found["p_value"].item() < 0.05
    pd.testing.assert_frame_equal(found, test(by_a_coin, fpc=True))

    ages = [age for _, age in by_a_coin.groupby("heads")["age"]]
    welch = stats.ttest_ind(*ages, equal_var=False).pvalue
    assert test(by_a_coin, fpc=False)["p_value"].item() == pytest.approx(welch, abs=0.02)
    assert welch > 0.1


def test_frame_only_in_a_change_and_a_summary_table(people, by_a_coin):
    heads, tails = (rows.syssamp.linear(1) for _, rows in people.groupby("heads"))
    with warns("frame-only"):
        assert heads.syssamp.change(tails, "age")["p_value"].item() == 0
    welch = stats.ttest_ind(heads["age"], tails["age"], equal_var=False).pvalue
    found = heads.syssamp.change(tails, "age", "srs", fpc=False)
    assert found["p_value"].item() == pytest.approx(welch)

    with warns("starred"):
        table = by_a_coin.syssamp.describe("age", "heads", test=True)
    assert table["note"].tolist() == ["", "frame-only"]
    table = by_a_coin.syssamp.describe("age", "heads", test=True, fpc=False, digits=3)
    test = by_a_coin.syssamp.association("age", "heads", fpc=False)
    assert float(table["p"].iloc[1]) == pytest.approx(test["p_value"].item(), abs=0.005)
    high = by_a_coin.syssamp.estimate("age", fpc=False)["ci_high"].item()
    assert table["All"].iloc[1].endswith(f"{high:.3f})")


def test_frame_only_needs_a_significant_result_and_a_large_part(people, by_a_coin):
    by_a_coin["other"] = np.random.RandomState(6).rand(3000) < 0.5
    assert by_a_coin.syssamp.contrast("age", "other")["p_value"].item() > 0.05
    assert by_a_coin.syssamp.regress("age ~ other")["p_value"]["Intercept"] < 0.05
    for n, codes in ((560, []), (640, ["frame-only"])):  # 1 - f is 0.86 and 0.84
        sample = people.syssamp.linear(n=n, jitter=True, random_state=0)
        assert said(lambda s=sample: s.syssamp.contrast("wage", "region"))[1] == codes


def test_same_sample(people):
    """The right standard error is that of a paired test, by the textbook formula."""
    people["rise"] = np.random.RandomState(1).normal(1, 1, 4000)
    before = people.syssamp.linear(n=200, random_state=3)
    now = before.assign(wage=before["wage"] + before["rise"])
    paired = random_error(before["rise"], 4000)
    with warns("same-sample"):
        hidden = now.syssamp.change(before, "wage")
    assert hidden["se"].item() > 10 * paired
    assert covers(hidden, 0)

    change = now.assign(gain=now["wage"] - before["wage"]).syssamp.estimate("gain")
    assert change["se"].item() == pytest.approx(paired, rel=0.1)
    assert covers(change, people["rise"].mean())
