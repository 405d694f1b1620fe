"""Expected values: the same rows, drawn by the design that is declared."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, draw, ramp, refused, warns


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


@pytest.mark.parametrize("variance", ["auto", "replicate"])
def test_replicates_of_unequal_size_show_in_a_total(variance):
    rows = pd.DataFrame({"y": 100 + np.arange(75) % 3, "v": np.repeat(range(4), [5, 10, 20, 40])})
    sample = rows.syssamp.declare(weight=1000, replicate="v")
    # The second is R's svytotal, with the replicates as clusters.
    for fpc, expected in ((True, 3_126_166), (False, 3_127_730)):
        found = sample.syssamp.estimate("y", variance, stat="total", fpc=fpc)
        assert found["se"].item() == pytest.approx(expected, abs=1)
    # With N alone the total is N times the mean, however long the replicates are.
    scaled = rows.syssamp.declare(75_000, replicate="v").syssamp
    mean, total = (scaled.estimate("y", variance, stat=s)["se"].item() for s in ("mean", "total"))
    assert total == pytest.approx(75_000 * mean)


def test_nonresponse_does_not_pass_for_replicates_of_unequal_size():
    rows = pd.DataFrame({"y": 100.0 + np.arange(80) % 3, "v": np.arange(80) % 4})
    rows.loc[[0, 4, 8, 12, 17, 42], "y"] = np.nan
    found, expected = (
        rows.syssamp.declare(**size, replicate="v").syssamp.estimate(
            "y", stat="total", missing="reweight"
        )
        for size in ({"weight": 1000}, {"N": 80_000})
    )
    assert_same(found, expected)


@pytest.fixture
def relative():
    return pd.DataFrame({"y": np.arange(60) % 7 + 10, "w": [0.5, 1, 1, 1.5] * 15})


def test_relative_weights_are_scaled_to_the_frame(relative):
    with warns("scaled to N"):
        estimate = relative.syssamp.declare(5000, weight="w").syssamp.estimate
    found = [estimate("y", stat=stat)["estimate"].item() for stat in ("total", "count")]
    assert found == pytest.approx([64_625, 5000])
    with warns("scaled to N"):
        sample = relative.assign(g=relative["w"] < 1).syssamp.declare(
            {True: 100, False: 900}, weight="w", by="g"
        )
    assert sample.groupby("g")["syssamp_weight"].sum().tolist() == pytest.approx([900, 100])
    with warns("scaled to N"):
        assert set(relative.syssamp.declare(600, weight=1)["syssamp_weight"]) == {10}


def test_valid_weights_stay_however_far_from_the_frame_size_they_sum(relative):
    sample = relative.assign(w=relative["w"] * 2).syssamp.declare(5000, weight="w")
    assert sample["syssamp_weight"].tolist() == [1, 2, 2, 3] * 15


def test_a_column_of_ones(relative):
    with warns("Every weight is 1"):
        estimate = relative.assign(w=1).syssamp.declare(weight="w").syssamp.estimate
    assert estimate("y")["se"].item() == 0
    # R's svymean on svydesign(~1, weights = ~w).
    assert estimate("y", "srs", fpc=False)["se"].item() == pytest.approx(0.259, abs=5e-4)


@pytest.mark.parametrize("size", [None, 5000])
def test_a_zero_weight_is_not_told_to_pass_the_size(relative, size):
    with refused("must be above 0") as caught:
        relative.assign(w=relative["y"] - 10).syssamp.declare(size, weight="w")
    assert "pass N" not in str(caught.value)
