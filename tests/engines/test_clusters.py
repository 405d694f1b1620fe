"""Expected values: inclusion probabilities, and the two-stage formula written out."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.designs import stage
from tests.derived import DERIVED, streets
from tests.helpers import assert_same, draw, ends, refused, warns


@pytest.fixture
def merged(homes):
    frame, listing = streets(homes)
    return frame.syssamp.pps("land", 16, random_state=3).merge(listing)


@pytest.mark.parametrize(
    ("size", "k", "per"), [(7, 7, 3), (9, 4, 1), (9, 5, 2), (3, 5, 1), (4, 4, 4)]
)
def test_every_row_of_a_cluster_has_a_mean_weight_of_one(monkeypatch, size, k, per):
    starts = 420  # a multiple of every number of starts
    monkeypatch.setattr(stage, "below", lambda limits, rng: np.arange(len(limits)) % limits)
    drawn, ranks, interval = stage.select(*(np.full(starts, x) for x in (size, k, per)), None)
    assert drawn.counts.min() >= 1
    np.testing.assert_allclose(np.bincount(ranks, np.repeat(interval, drawn.counts)) / starts, 1)


def test_weights_multiply_and_small_clusters_are_whole(merged):
    listed = merged.query("street % 2 == 0 or id % 4 == 0")
    sizes = listed.groupby("street").size()
    sample = listed.syssamp.subsample(n=5, order_by="area", random_state=0)
    assert sample.groupby("street").size().equals(sizes.clip(upper=5))
    pd.testing.assert_series_equal(
        *(s.groupby("street")["syssamp_weight"].sum() for s in (sample, listed))
    )
    assert sample.groupby("street")["area"].is_monotonic_increasing.all()
    again = listed.sample(frac=1, random_state=0).syssamp.subsample(
        n=5, order_by="area", random_state=0
    )
    assert sorted(again["area"]) == sorted(sample["area"])
    assert sorted(listed.syssamp.subsample()["id"]) == sorted(listed["id"])


def test_certain_clusters_are_strata(merged):
    sample = merged.syssamp.subsample(n=5, random_state=0).assign(
        z=lambda d: d["rent"] * d["syssamp_weight"]
    )
    clusters = sample.groupby("syssamp_order").agg(
        total=("z", "sum"),
        within=("z", "var"),
        size=("length", "first"),
        slot=("syssamp_slot", "first"),
    )
    drawn = clusters["slot"] >= 0
    assert not drawn.all()
    f = float(sample["syssamp_design"].iloc[0].split(" f=")[1].split()[0])
    inner = (1 - 5 / clusters["size"]) * 5 * clusters["within"]
    expected = (1 - f) * drawn.sum() * clusters["total"][drawn].var() + np.where(
        drawn, f, 1
    ) @ inner
    found = sample.syssamp.estimate("rent", "srs", stat="total")
    assert found["variance"].item() == pytest.approx(expected)
    assert found["dof"].item() == drawn.sum() - 1 + 4 * (~drawn).sum()


def test_whole_clusters_equal_a_sample_of_their_totals(homes):
    frame, listing = streets(homes)
    first = frame.syssamp.circular(12, random_state=1)
    found = first.merge(listing).syssamp.subsample().syssamp.estimate("area", stat="total")
    assert_same(
        found, first.syssamp.estimate("land", stat="total"), ["estimate", "se", "ci_high", "dof"]
    )


def test_a_filter_is_a_domain_and_answers_stand_in_for_their_cluster(homes):
    sample = DERIVED["two_stages_k"](homes)
    options = {"col": "rent", "stat": "total"}
    filtered = sample.query("owned").syssamp.estimate(**options, missing="domain")
    assert_same(filtered, sample.syssamp.estimate(**options, where="owned"))
    blanked = sample.assign(rent=sample["rent"].mask(sample["id"] % 4 == 0))
    found = blanked.syssamp.estimate(**options, missing="reweight")
    assert_same(blanked.dropna().syssamp.estimate(**options, missing="reweight"), found)
    by_street = blanked.groupby("street")
    assert found["estimate"].item() == pytest.approx(
        by_street["rent"].mean() @ by_street["syssamp_weight"].sum()
    )


@pytest.mark.parametrize(("how", "named"), [("left", "street {}"), ("inner", "syssamp_order 2")])
def test_a_cluster_that_the_listing_lacks_is_named(homes, how, named):
    frame, listing = streets(homes)
    first = frame.syssamp.linear(n=10, random_state=0)
    lost = first["street"].iloc[2]
    with warns(f"lacks 1 drawn cluster: {named.format(lost)}"):
        sample = first.merge(listing[listing["street"] != lost], how=how).syssamp.subsample(n=4)
    assert len(sample) == 36
    with warns("leaves rows out"):
        short = sample.syssamp.estimate("rent", stat="total")["estimate"].item()
    found = sample.syssamp.estimate("rent", stat="total", missing="reweight")
    assert found["estimate"].item() == pytest.approx(short * 10 / 9)


def test_no_case_in_few_clusters_keeps_their_width(homes):
    sample = DERIVED["declared_clusters"](homes).assign(case=False)
    assert ends(sample.syssamp.estimate("case"))[1] > 3 / sample["street"].nunique()


def test_auto_drops_the_correction_unless_clusters_were_taken_whole(homes):
    rows = streets(homes)[1].query("street % 4 > 0")
    whole = rows.syssamp.declare(51, cluster="street")
    part = rows.syssamp.declare(51, weight=5, cluster="street")
    fraction = rows["street"].nunique() / 51
    for variance, factor in (("auto", 1 - fraction), ("srs", 1)):
        found, expected = (
            s.syssamp.estimate("rent", variance)["variance"].item() for s in (whole, part)
        )
        assert found == pytest.approx(expected * factor)


def test_declared_weights_are_never_scaled(homes):
    with warns("totals and counts are not"):
        sample = streets(homes)[1].syssamp.declare(900, weight=0.5, cluster="street")
    assert (sample["syssamp_weight"] == 0.5).all()


def test_refusals(homes, merged):
    twice = pd.DataFrame({"copy": [0, 1]})
    sample = merged.syssamp.subsample(n=5)
    for work, message in (
        (lambda: merged.syssamp.estimate("rent"), r"call subsample\(\)"),
        (lambda: sample.merge(twice, how="cross").syssamp.subsample(n=1), "third stage"),
        (lambda: draw(homes, "grid").merge(twice, how="cross").syssamp.subsample(), "grid"),
        (lambda: draw(homes, "pps").syssamp.subsample(n=2), "no clusters"),
        (lambda: merged.syssamp.subsample(2, n=2), "not both"),
        (lambda: sample.syssamp.estimate("rent", estimator="ht"), "cluster sample"),
        (lambda: sample.syssamp.audit("land", "land"), "one stage"),
        (lambda: sample.assign(syssamp_cluster_drawn=6).syssamp.validate(), "does not fit"),
        (lambda: homes.syssamp.declare(10, cluster="row"), "count clusters"),
        (lambda: homes.syssamp.declare(99, cluster="row", replicate="owned"), "replicate"),
    ):
        with refused(message):
            work()


def test_columns_added_after_a_left_merge_hide_no_lacking_cluster(homes):
    frame, listing = streets(homes)
    first = frame.syssamp.linear(n=10, random_state=0)
    merged = first.merge(
        listing[listing["street"] != first["street"].iloc[2]], how="left", indicator=True
    )
    with warns("lacks 1 drawn cluster"):
        assert len(merged.assign(year=2020, dear=merged["rent"] > 900).syssamp.subsample(n=4)) == 36


def test_a_certain_cluster_without_answers_warns(merged):
    sample = merged.syssamp.subsample(n=5)
    for lost in (
        sample.query("land < 9000"),
        sample.assign(rent=sample["rent"].mask(sample["land"] > 9000)),
    ):
        with warns("drawn for certain"):
            lost.syssamp.estimate("rent", stat="total", missing="reweight")


def test_waves_of_clusters_make_up_for_a_lost_one(homes):
    frame, listing = streets(homes)
    first = frame.syssamp.linear(n=10, random_state=1).syssamp.extend(frame, 10, random_state=2)
    sample = first.merge(listing).syssamp.subsample(n=4, random_state=1)
    lost, options = (
        sample["street"] == first["street"].iloc[5],
        {"stat": "total", "missing": "reweight"},
    )
    expected = sample.assign(rent=sample["rent"].mask(lost)).syssamp.estimate("rent", **options)
    assert_same(sample[~lost].syssamp.estimate("rent", **options), expected)


def test_a_group_of_two_clusters_limits_a_contrast(homes):
    sample = DERIVED["declared_clusters"](homes)
    found = sample.syssamp.contrast(["rent", "owned"], sample["street"].isin([90, 93]))
    assert found["dof"].tolist() == [1, 1]
