"""Bounds that cannot be met. Those that an error gives are tried, and set beside sums by hand."""

import re

import numpy as np
import pandas as pd
import pytest

from pdsyssamp import SyssampError
from pdsyssamp.calibration import refusals
from tests.helpers import said, warns

SURVEY = pd.DataFrame({"sex": ["f"] * 550 + ["m"] * 450}).syssamp.as_survey()
MILLIONS = {"sex": {"f": 5e6, "m": 5e6}}


def advised(sample, **options):
    """The error, and the bounds that it gives, which must work."""
    with pytest.raises(SyssampError) as caught:
        said(lambda: sample.syssamp.calibrate(**options))
    pair = re.findall(r"bounds=\((.*?), (.*?)\)", str(caught.value))[-1]
    low, high = bounds = [None if x == "None" else float(x) for x in pair]
    found = said(lambda: sample.syssamp.calibrate(**options | {"bounds": bounds}))[0]
    ratios = found["syssamp_weight"] / found["syssamp_base_weight"]
    assert ratios.between(low * (1 - 1e-9), (high or np.inf) * (1 + 1e-9)).all()
    return str(caught.value), bounds


def test_only_the_scale_fails():
    message, bounds = advised(SURVEY, totals=MILLIONS, bounds=(0.2, 5))
    assert re.search("only because of the scale.* 1,000,.* 10,000,000.*shares=", message)
    assert "level" not in message
    assert bounds == [2000, 50000]
    raked = SURVEY.syssamp.calibrate(shares={"sex": {"f": 50, "m": 50}}, bounds=(0.2, 5))
    assert sorted(raked["syssamp_weight"].unique()) == pytest.approx([500 / 550, 500 / 450])


def test_the_scale_and_a_level_fail():
    message, (low, high) = advised(SURVEY, totals=MILLIONS, bounds=(0.99, 1.01))
    assert re.search("at the level 'f'.* 9,091 .*10,000,000", message)
    assert 8000 < low < 5e6 / 550 < 5e6 / 450 < high < 12_500


@pytest.mark.parametrize(
    ("bounds", "fault"), [((0.5, 1.05), "'m'.* 1.11 "), ((0.95, None), "'f'.* 0.909 ")]
)
def test_the_level_at_fault(bounds, fault):
    message, wider = advised(SURVEY, shares={"sex": {"f": 50, "m": 50}}, bounds=bounds)
    assert re.search(f"the share of 'sex' at the level {fault}", message)
    assert sum(a == b for a, b in zip(wider, bounds, strict=True)) == 1


def skewed(seed, rows=600):
    rng = np.random.RandomState(seed)
    common = rng.normal(size=rows)
    columns = {x: np.digitize(common + rng.normal(size=rows), [-1, 0.5]) for x in "abc"}
    shares = {x: dict(enumerate(rng.dirichlet([6, 6, 6]))) for x in columns}
    return pd.DataFrame(columns).assign(x=common).syssamp.as_survey(), shares


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("how", [{}, {"method": "linear"}, {"others": "free"}])
def test_the_bounds_that_are_given_can_be_met(seed, how):
    sample, shares = skewed(seed)
    if "others" in how:
        sample = sample.assign(a=sample["a"].mask(sample.index % 9 == 0))
    _, (low, high) = advised(sample, shares=shares, bounds=(0.8, 1.25), **how)
    ratios = said(lambda: sample.syssamp.calibrate(shares=shares, others="free"))[0]
    assert high / low < 1.3 * ratios["syssamp_weight"].max() / ratios["syssamp_weight"].min()


def test_margins_that_fail_only_together():
    """Each level needs 0.8 or 1.2, but the 50 rows of ('a', 'y') must come to weigh over 200."""
    cells = {("a", "x"): 450, ("a", "y"): 50, ("b", "x"): 50, ("b", "y"): 450}
    rows = pd.DataFrame([x for x, count in cells.items() for _ in range(count)], columns=["p", "q"])
    shares = {"p": {"a": 60, "b": 40}, "q": {"x": 40, "y": 60}}
    message, (low, high) = advised(rows.syssamp.as_survey(), shares=shares, bounds=(0.5, 2))
    assert "together with the other shares" in message
    assert (low, high) == (0.5, pytest.approx(4.5, rel=0.08))  # 200 + the 25 left in ('b', 'x')


@pytest.mark.parametrize("most", [0, 20_000])
def test_a_numeric_total_with_and_without_the_linear_programme(monkeypatch, most):
    monkeypatch.setattr(refusals, "_MOST_CELLS", most)
    sample, _ = skewed(0)
    totals = {"x": 300, "a": sample["a"].value_counts()}
    assert "the total of 'x'" in advised(sample, totals=totals, bounds=(0.8, 1.25))[0]


@pytest.mark.parametrize("options", [{"shares": 100}, {"totals": 5e6}])
def test_extreme_weights_are_given_about_their_mean(options):
    """20 rows get half the weight: 25 times the mean, and n is 1000² / (20·25² + 980·(25/49)²)."""
    survey = pd.DataFrame({"age": ["old"] * 20 + ["young"] * 980}).syssamp.as_survey()
    targets = {x: {"age": {"old": size / 2, "young": size / 2}} for x, size in options.items()}
    with warns("extreme-weights", "0.51 to 25.0 times their mean", "1,000 rows", "n of 78."):
        survey.syssamp.calibrate(**targets)
