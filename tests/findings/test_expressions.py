"""Following the advice of each warning about an expression gives the made-up frame's true value."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.helpers import covers, heard, warns


@pytest.fixture
def people():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"employed": rng.rand(4000) < 0.6, "wage": rng.normal(50, 9, 4000)})
    return frame.assign(visits=rng.poisson(1.5, 4000), replies=rng.rand(4000) < 0.6)


def test_skipped_or_missing(people):
    text = "employed and wage > 50"
    truth = people.eval(text).mean()
    sample = people.syssamp.linear(n=800, random_state=1)
    skipped = sample.assign(wage=sample["wage"].where(sample["employed"])).syssamp
    wrong, (warning,) = heard(lambda: skipped.estimate(text))
    assert (warning.code, warning.columns) == ("skipped-or-missing", (text,))
    assert f"{(~sample['employed']).sum()} rows" in str(warning)
    assert not covers(wrong, truth)
    part = re.search(r"write (.*?);", str(warning))[1]
    assert covers(skipped.estimate(f"employed and {part}"), truth)
    assert covers(skipped.estimate(f"({text}).fillna(False)"), truth)
    assert skipped.estimate(text, where="employed")["n_missing"].item() == 0

    unanswered = sample.assign(wage=sample["wage"].where(sample["replies"])).syssamp
    with warns("skipped-or-missing"):
        unanswered.estimate("employed or wage > 50")
    assert covers(unanswered.estimate(text, missing="reweight"), truth)


def test_undefined_values(people):
    sample = people.syssamp.linear(n=800, random_state=1)
    each = (people["wage"] / people["visits"]).where(people["visits"] > 0)
    with warns("undefined-values", f"{(sample['visits'] == 0).sum()} rows"):
        sample.syssamp.estimate("wage / visits", missing="domain")
    assert covers(sample.syssamp.estimate("wage / visits", where="visits > 0"), each.mean())
    assert covers(sample.syssamp.estimate("(wage / visits).fillna(0)"), each.fillna(0).mean())
