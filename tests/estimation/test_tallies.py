"""Sums by cell. The expected values are those of the general way, in which each row has a score."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.estimation import tallies
from tests.helpers import FIGURES, each_of, said

SHARES = {"sex": {"f": 40, "m": 60}, "age": {0: 30, 1: 30, 2: 40}}
SAMPLES = {
    "plain": lambda f: f.syssamp.as_survey(N=9000),
    "strata": lambda f: f.syssamp.as_survey("w", strata="region", N={1: 2000, 2: 5000, 3: 9000}),
    "zeros": lambda f: f.assign(w=f["w"] * (f.index % 11 > 0)).syssamp.as_survey("w"),
    "totals": lambda f: f.syssamp.as_survey("w", strata="region").syssamp.calibrate(
        totals={"sex": {"f": 15 * len(f), "m": 11 * len(f)}, "w": 740 * len(f)}
    ),
    "free": lambda f: f.syssamp.as_survey("w", strata="region").syssamp.calibrate(
        shares=SHARES, others="free"
    ),
}


def export(rows):
    rng = np.random.RandomState(rows)
    columns = {
        "sex": rng.choice(["f", "m"], rows),
        "age": rng.randint(4, size=rows),
        "region": rng.randint(1, 4, size=rows),
        "answer": rng.choice([*"abcd", None], rows, p=[0.5, 0.3, 0.09, 0.01, 0.1]),
        "w": rng.uniform(10, 40, rows),
    }
    frame = pd.DataFrame(columns)
    frame["answer"] = pd.Categorical(frame["answer"].mask(frame["age"] == 0, "a"), [*"abcde"])
    frame["y"] = frame["w"] + rng.normal(0, 9, rows)
    return frame.assign(area=frame["region"].astype(str))


def answers(sample, variance):
    """The column `area` restates the strata, which leaves the sums no digits."""
    ask, options = sample.syssamp, {"variance": variance}
    shares = [
        ask.estimate(col, stat="proportion", by=by, where=where, **options)[FIGURES]
        for col in ("answer", "area")
        for by, where in ((None, None), ("age", None), ("region", "sex == 'f'"))
    ]
    tests = [
        ask.association(["answer", "area"], by, **options).iloc[:, :4] for by in ("sex", "age")
    ]
    gaps = ask.contrast("answer", "sex", stat="proportion", **options)[FIGURES]
    numbers = [
        ask.estimate(col, stat=stat, by="age", where="region < 3", **options)[FIGURES]
        for col, stat in (("y", "mean"), ("y", "total"), ("y", "median"), ("y > 30", "mean"))
    ]
    means = ask.association("y", "age", **options).iloc[:, :4]
    slopes = ask.regress("y ~ w", where="age == 1", **options)[FIGURES]
    return [*shares, *tests, gaps, *numbers, means, slopes]


@each_of("name", SAMPLES)
@pytest.mark.parametrize("rows", [150, 3000])
@pytest.mark.parametrize("variance", ["auto", "srs"])
def test_they_give_what_the_general_way_gives(monkeypatch, name, rows, variance):
    sample, used = said(lambda: SAMPLES[name](export(rows)))[0], []
    original = tallies._Totals.of

    def counted(*arguments):
        used.append(arguments)
        return original(*arguments)

    monkeypatch.setattr(tallies._Totals, "of", counted)
    found, codes = said(lambda: answers(sample, variance))
    assert len(used) >= 6
    monkeypatch.setattr(tallies, "_MOST_CELLS", 0)
    expected, others = said(lambda: answers(sample, variance))
    assert codes == others
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.to_numpy(float), other.to_numpy(float), 1e-7, 1e-9)
