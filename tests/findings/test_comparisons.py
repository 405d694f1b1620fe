"""Following the advice of each warning about a comparison gives the right number.

Expected values are the made-up frame's true ones, unless a test names a formula. Warnings are
errors, so a call outside ``warns`` also shows that the warning has gone.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsyssamp import concat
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


def test_same_sample_among_parts(people):
    weeks = [people[x : x + 500].syssamp.linear(5, start=1) for x in range(0, 4000, 500)]
    history = concat(weeks)
    grown = people[1000:1530].syssamp.linear(5, start=1)
    with warns("same-sample", "syssamp_part 2 and 8"):
        history = concat([history, grown])
    for call in (
        history.syssamp.estimate,
        lambda y: history.syssamp.contrast(y, "syssamp_part", fpc=True),
    ):
        with warns("same-sample", "syssamp_part 2 and 8"):
            call("wage")
    assert len(history.syssamp.estimate("wage", by="syssamp_part")) == 9
    assert covers(history.syssamp.estimate("wage", where="syssamp_part < 8"), people["wage"].mean())


def test_same_sample_among_parts_that_return_to_their_clusters(people):
    rng = np.random.RandomState(1)
    towns = people.assign(
        town=people["id"] % 80, wage=people["wage"] + rng.normal(0, 30, 80)[people["id"] % 80]
    )
    rounds = [
        x.assign(w=9).syssamp.as_survey("w", cluster="town") for x in (towns[:800], towns[800:1600])
    ]
    history = said(lambda: concat(rounds))[0]
    with warns("same-sample", "syssamp_part 0 and 1"):
        history.syssamp.contrast("wage", "syssamp_part")


def test_part_weights(people):
    rounds = people[:300], people[300:400]
    history = concat([each.syssamp.as_survey() for each in rounds])
    with warns("part-weights", "75% and 25%"):
        history.syssamp.estimate("wage")
    history.syssamp.contrast("wage", "syssamp_part")
    alike = concat([each.syssamp.as_survey(N=10**6) for each in rounds]).syssamp.estimate("wage")
    assert alike["estimate"].item() == pytest.approx(np.mean([x["wage"].mean() for x in rounds]))


@pytest.mark.parametrize("missing", [None, "reweight"])
def test_unanswered_part_of_a_history(people, missing):
    first, second = (
        people[:2000].syssamp.linear(9, start=1),
        people[2000:].syssamp.pps("age", 200, start=1),
    )
    lost = second["region"] == "south" if missing else second["id"] > 0
    history = concat([first, second.assign(wage=second["wage"].mask(lost))])
    with warns("unanswered-part", "leaves those rows out"):
        history.syssamp.estimate("wage", by="region", missing=missing)
    found = history.syssamp.estimate("wage", where="syssamp_part == 0", missing=missing)
    assert covers(found, people["wage"][:2000].mean())


def test_unjudged_checks(people):
    import pandera.pandas as pa

    twice = pd.concat([people, people[:1000]], ignore_index=True)
    schema = pa.DataFrameSchema({"id": pa.Column(int, unique=True)})
    with warns("unjudged-checks", "id: field_uniqueness"):
        twice.syssamp.linear(7).syssamp.failure_rates(schema)
    marked = twice.assign(repeats=twice["id"].duplicated()).syssamp.linear(7, start=2)
    assert covers(marked.syssamp.estimate("repeats"), 0.2)
