"""Following the advice of each warning about a comparison gives the right number.

Expected values are the made-up frame's true ones, unless a test names a formula. Warnings are
errors, so a call outside ``warns`` also shows that the warning has gone.
"""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import covers, warns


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
