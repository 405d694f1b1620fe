"""Expected values: the same rows, drawn by the design that is declared."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import (
    LINE_FORMULAS,
    assert_same,
    draw,
    heard,
    ramp,
    real,
    refused,
    said,
    unconfirmed,
    warns,
)
from tests.reference.record import city_and_country, households

FIXTURES = Path(__file__).parent.parent / "fixtures/v3/survey"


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
    declared = bare(sample).syssamp.declare(**options, ordered=True)
    assert_same(*(s.syssamp.estimate("rent", variance, stat=stat) for s in (declared, sample)))


def test_strata_start_and_anchor_position(homes):
    sample = draw(homes, "linear_strata")
    declared = bare(sample).syssamp.declare(
        homes["district"].value_counts(), by="district", ordered=True
    )
    assert_same(declared.syssamp.estimate("rent"), sample.syssamp.estimate("rent"))
    sample = homes.syssamp.linear(10, start=4)
    declared = bare(sample).syssamp.declare(600, start=4, ordered=True)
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
    with warns("weight-scale"):
        estimate = relative.syssamp.declare(5000, weight="w").syssamp.estimate
    found = [estimate("y", stat=stat)["estimate"].item() for stat in ("total", "count")]
    assert found == pytest.approx([64_625, 5000])
    with warns("weight-scale"):
        sample = relative.assign(g=relative["w"] < 1).syssamp.declare(
            {True: 100, False: 900}, weight="w", by="g"
        )
    assert sample.groupby("g")["syssamp_weight"].sum().tolist() == pytest.approx([900, 100])
    with warns("weight-scale"):
        assert set(relative.syssamp.declare(600, weight=1)["syssamp_weight"]) == {10}


def test_valid_weights_stay_however_far_from_the_frame_size_they_sum(relative):
    with warns("weight-scale", "120", "5,000"):
        sample = relative.assign(w=relative["w"] * 2).syssamp.declare(5000, weight="w")
    assert sample["syssamp_weight"].tolist() == [1, 2, 2, 3] * 15


def test_a_column_of_ones(relative):
    with warns("whole-population"):
        estimate = relative.assign(w=1).syssamp.declare(weight="w").syssamp.estimate
    assert estimate("y")["se"].item() == 0
    # R's svymean on svydesign(~1, weights = ~w).
    assert estimate("y", "srs", fpc=False)["se"].item() == pytest.approx(0.259, abs=5e-4)


@pytest.mark.parametrize("size", [None, 5000])
def test_a_zero_weight_is_not_told_to_pass_the_size(relative, size):
    with refused("must be above 0") as caught:
        relative.assign(w=relative["y"] - 10).syssamp.declare(size, weight="w")
    assert "pass N" not in str(caught.value)


@unconfirmed
def test_a_confirmed_order_is_stored_and_changes_no_number(homes):
    rows = homes.iloc[4::10].assign(street=homes["id"] // 40)
    for options in ({"k": 10}, {"N": 600, "start": 4}, {"weight": 10, "cluster": "street"}):
        plain, confirmed = (rows.syssamp.declare(**options, ordered=o) for o in (None, True))
        assert not plain["syssamp_design"].iloc[0].startswith("v3")
        assert confirmed["syssamp_design"].iloc[0].startswith("v3 declared ordered ")
        assert "ordered=True" in repr(confirmed.syssamp.design)
        assert_same(*(s.syssamp.estimate("rent", stat="total") for s in (plain, confirmed)))
    saved = pd.read_csv(FIXTURES / "ordered.csv")
    fresh = rows.syssamp.declare(600, start=4, ordered=True)
    assert saved.syssamp.design == fresh.syssamp.design
    assert_same(*(s.syssamp.estimate("rent", estimator="yates") for s in (saved, fresh)))


def share_that_warns(samples, size):
    """Declare samples, a line each, as columns of one frame, and count those whose order warns."""
    declared = pd.DataFrame(samples.T).syssamp.declare(size)
    _, caught = heard(lambda: declared.syssamp.estimate(list(range(len(samples)))))
    counts = [len(each.columns) for each in caught if each.code == "unconfirmed-order"]
    return sum(counts) / len(samples)


@pytest.mark.parametrize("key", ["treadssk", "tmathssk"])
def test_a_file_that_was_sorted_afterwards_warns(key):
    star, rng = real("Ecdat", "Star"), np.random.RandomState(0)
    files = [star.sample(200, random_state=rng).sort_values(key) for _ in range(60)]
    assert share_that_warns(np.array([rows["tmathssk"] for rows in files]), len(star)) >= 0.95


@pytest.mark.exhaustive
@pytest.mark.parametrize("n", [5, 30, 200])
def test_rows_in_random_order_seldom_warn(n):
    scores = real("Ecdat", "Star")["tmathssk"]
    assert share_that_warns(np.random.RandomState(n).choice(scores, (400, n)), len(scores)) < 0.01


def test_both_ways_out_of_the_order_warning():
    rows = real("Ecdat", "Star").sample(200, random_state=1).sort_values("treadssk")
    with warns("unconfirmed-order", "ordered=True", "as_survey()"):
        doubted = rows.syssamp.declare(5748).syssamp.estimate("tmathssk")
    assert_same(rows.syssamp.declare(5748, ordered=True).syssamp.estimate("tmathssk"), doubted)
    found = rows.syssamp.as_survey(N=5748).syssamp.estimate("tmathssk")
    assert found["se"].item() == pytest.approx(rows["tmathssk"].sem() * np.sqrt(1 - 200 / 5748))
    rows.syssamp.declare(5748).syssamp.estimate("tmathssk", "diff")  # a named formula is a choice


@pytest.mark.parametrize(("ordered", "message"), [(False, "as_survey"), ("yes", "True or False")])
def test_any_other_order_is_refused(ordered, message):
    with refused(message):
        ramp(6).syssamp.declare(60, ordered=ordered)


@pytest.mark.parametrize("cluster", [None, "y"])
def test_a_stratum_that_has_no_rows(cluster):
    declare = partial(ramp(6).assign(g=list("ab") * 3).syssamp.declare, by="g", cluster=cluster)
    for sizes in ({"a": 50, "b": 30, "c": 20}, pd.Series({"c": 20, "a": 50, "b": 30})):
        with warns("uncovered-rows", "'c'", "20%"):
            declare(sizes)
    # The advice, with the count of 0 that value_counts gives an unused category.
    assert declare({"a": 50, "b": 30 + 20, "c": 0})["syssamp_weight"].sum() == pytest.approx(100)


def test_weights_that_sum_far_from_the_frame_size():
    rows = pd.DataFrame({"y": 1.0 + np.arange(900) % 2, "adults": np.arange(900) % 3 + 1})
    with warns("weight-scale", "1,800", "1,000,000"):
        rows.syssamp.declare(1_000_000, weight="adults")
    rows["adults"] *= 1_000_000 / rows["adults"].sum()
    found = rows.syssamp.declare(1_000_000, weight="adults").syssamp.estimate("y", stat="total")
    assert found["estimate"].item() == pytest.approx(1_500_000)


@pytest.mark.exhaustive
@pytest.mark.parametrize("n", [10, 50, 200])
def test_true_unequal_weights_are_not_doubted(n):
    frame = pd.DataFrame({"size": np.random.RandomState(0).lognormal(0, 1, 5000)})
    samples = [bare(frame.syssamp.pps("size", n, random_state=seed)) for seed in range(40)]
    said_of = [said(partial(s.syssamp.declare, 5000, weight="weight"))[1] for s in samples]
    assert sum(map(len, said_of)) <= 2


def test_a_frame_size_that_equals_the_rows():
    rows = ramp(6).assign(g=list("ab") * 3)
    for options in ({"N": 6}, {"N": {"a": 3, "b": 3}, "by": "g"}, {"N": 2, "cluster": "g"}):
        with warns("whole-population"):
            rows.syssamp.declare(**options)
        found = rows.syssamp.declare(**options, k=1).syssamp.estimate("y", stat="total")
        assert found[["estimate", "se"]].iloc[0].tolist() == [15, 0]
    rows.syssamp.declare({"a": 3, "b": 30}, by="g")  # one stratum is often taken whole


def test_cluster_columns_that_look_like_stages():
    rows = households().assign(w=40)
    with warns("nested-clusters", "30 clusters", "4 of 'region'", "cluster='region'"):
        slip = rows.syssamp.declare(weight="w", cluster=["region", "village"])
    first = rows.syssamp.declare(weight="w", cluster="region")
    totals = 40 * rows.groupby("region")["income"].sum()
    found = first.syssamp.estimate("income", "srs", stat="total")
    assert found["variance"].item() == pytest.approx(4 * totals.var())
    joined = rows.assign(id=rows.groupby(["region", "village"]).ngroup())
    joined = joined.syssamp.declare(weight="w", cluster="id")
    assert_same(*(s.syssamp.estimate("income", "srs") for s in (joined, slip)))
    rows.syssamp.declare(weight="w", cluster=["region", "village"], by="region")


@pytest.mark.parametrize("variance", ["auto", *LINE_FORMULAS])
@pytest.mark.parametrize(
    "size", [{"N": {"city": 1, "rural": 400}}, {"k": {"city": 1, "rural": 20}}]
)
def test_a_certain_cluster_is_a_stratum_of_its_rows(variance, size):
    rows, options = city_and_country(), {"weight": "w", "ordered": True}
    city, rural = (part for _, part in rows.groupby("area"))
    rural_size = {name: by_area["rural"] for name, by_area in size.items()}

    def spread(sample):
        return sample.syssamp.estimate("income", variance, stat="total")["variance"].item()

    of_rural = spread(rural.syssamp.declare(**rural_size, cluster="place", **options))
    of_city = spread(city.syssamp.declare(2400, **options))
    options |= {**size, "by": "area", "cluster": "place"}
    assert spread(rows.syssamp.declare(**options)) == pytest.approx(of_city + of_rural)
    whole = rows.assign(w=rows["w"].mask(rows["area"] == "city", 1))
    assert spread(whole.syssamp.declare(**options)) == pytest.approx(of_rural)


def test_a_certain_cluster_that_was_saved_without_its_size():
    sizes = {"city": 1, "rural": 400}
    sample = city_and_country().syssamp.declare(sizes, weight="w", by="area", cluster="place")
    saved = sample.assign(syssamp_cluster_size=sample["syssamp_cluster_drawn"])
    city = saved.query("area == 'city'")
    found = saved.syssamp.estimate("income", "srs", stat="total", where="area == 'city'")
    assert found["variance"].item() == pytest.approx(60 * (city["w"] * city["income"]).var())
