"""Expected values: the same rows, drawn by the design that is declared."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, draw, ramp, refused


def bare(sample):
    return sample.rename(columns=lambda name: name.removeprefix("syssamp_"))


@pytest.mark.parametrize("stat", ["mean", "total"])
@pytest.mark.parametrize(
    ("design", "options", "variance"),
    [
        ("linear_n", {"N": 600}, "auto"),
        ("linear_k", {"N": 600, "k": 7}, "auto"),
        ("repeated", {"N": 600, "replicate": "replicate"}, "auto"),
        ("mrss", {"N": 600, "anchor": "random"}, "rs"),
        ("mrss", {"N": 600, "k": 9, "anchor": "random"}, "auto"),
    ],
)
def test_declaring_drawn_rows_gives_the_same_estimate(homes, design, options, variance, stat):
    sample = draw(homes, design)
    declared = bare(sample).syssamp.declare(**options)
    assert_same(*(s.syssamp.estimate("rent", variance, stat=stat) for s in (declared, sample)))


def test_strata_start_and_anchor_position(homes):
    sample = draw(homes, "linear_strata")
    declared = bare(sample).syssamp.declare(homes["district"].value_counts(), by="district")
    assert_same(declared.syssamp.estimate("rent"), sample.syssamp.estimate("rent"))
    sample = homes.syssamp.linear(10, start=4)
    declared = bare(sample).syssamp.declare(600, start=4)
    assert_same(*(s.syssamp.estimate("rent", estimator="yates") for s in (declared, sample)))
    assert ramp(3).syssamp.declare(7, anchor=1)["syssamp_random"].tolist() == [False, True, False]


def test_an_interval_alone():
    sample = ramp(6).syssamp.declare(k=10)
    assert sample.syssamp.design.frame_size is None
    assert sample.syssamp.estimate("y", "srs")["variance"].item() == pytest.approx(0.9 * 3.5 / 6)
    # The list may have ended anywhere within an interval, so its size is not known exactly.
    count = sample.syssamp.estimate("y", stat="count")
    assert count[["estimate", "variance"]].iloc[0].tolist() == pytest.approx([60, 100 / 6])
    with refused("needs the frame's size"):
        sample.syssamp.estimate("y", estimator="ht")


def test_weights_alone_treat_weight_one_as_certain():
    frame = pd.DataFrame({"y": [3, 1000, 5, 4], "w": [2, 1, 4, 5]})
    found = frame.syssamp.declare(weight="w").syssamp.estimate("y", "srs", stat="total")
    expected = (1 - np.mean([1 / 2, 1 / 4, 1 / 5])) * 3 * np.var([6, 20, 20], ddof=1)
    assert found[["estimate", "variance"]].iloc[0].tolist() == pytest.approx([1046, expected])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Pass N"),
        ({"N": 5}, "less than the 6 rows"),
        ({"N": 100, "k": 10}, "about 10 rows"),
        ({"N": 55, "k": 10, "start": 7}, "gives 5 rows"),
        ({"k": 10, "start": 10}, "below 10"),
        ({"N": 60, "by": "g"}, "mapping"),
        ({"weight": "y"}, "too small"),
        ({"N": 60, "replicate": "one"}, "one value only"),
        ({"N": 60, "anchor": 6}, "below 6"),
        ({"N": 60, "anchor": "g"}, "exactly one row"),
        ({"N": 60, "anchor": 0, "replicate": "g"}, "not both"),
    ],
)
def test_bad_arguments(options, message):
    with refused(message):
        ramp(6).assign(g=[0, 1] * 3, one=1).syssamp.declare(**options)
