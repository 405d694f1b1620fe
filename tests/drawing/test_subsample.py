"""Expected values: inclusion probabilities, and the two-stage formula written out."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.designs import later
from tests.derived import DERIVED, streets
from tests.helpers import assert_same, draw, ends, outcomes, real, refused, warns


def every_cluster(count, size):
    clusters = pd.DataFrame({"cluster": range(count)}).syssamp.linear(1)
    return clusters.merge(pd.DataFrame({"row": range(size)}), how="cross")


@pytest.fixture
def merged(homes):
    frame, listing = streets(homes)
    return frame.syssamp.pps("land", 16, random_state=3).merge(listing)


@pytest.mark.parametrize(
    ("size", "k", "per"), [(7, 7, 3), (9, 4, 1), (9, 5, 2), (3, 5, 1), (4, 4, 4)]
)
def test_every_row_of_a_cluster_has_a_mean_weight_of_one(monkeypatch, size, k, per):
    starts = 420  # a multiple of every number of starts
    monkeypatch.setattr(later, "below", lambda limits, rng: np.arange(len(limits)) % limits)
    sample = every_cluster(starts, size).syssamp.subsample(k / per)
    assert sample["cluster"].nunique() == starts
    np.testing.assert_allclose(sample.groupby("row")["syssamp_weight"].sum() / starts, 1)


@pytest.mark.parametrize("options", [{"n": 3}, {"k": 2.5}, {"k": 3}, {"k": 9}])
def test_jitter_keeps_every_chance(options):
    sample = every_cluster(8000, 7).syssamp.subsample(**options, jitter=True, random_state=0)
    assert sample["cluster"].nunique() == 8000
    assert not sample.duplicated(["cluster", "row"]).any()
    # 0.11 is four standard errors at the lowest chance, 1 in 7.
    np.testing.assert_allclose(sample.groupby("row")["syssamp_weight"].sum() / 8000, 1, atol=0.11)
    sample.syssamp.validate()


def test_a_period_within_clusters_warns_and_jitter_mends_it():
    days = real("mosaicData", "Births").head(3640).assign(cluster=np.arange(3640) // 364)
    merged = pd.DataFrame({"cluster": range(10)}).syssamp.linear(1).merge(days)
    for options in ({"k": 28}, {"n": 13}):
        with warns("period", "jitter=True") as caught:
            merged.syssamp.subsample(**options, random_state=0)
        assert [each.filename for each in caught] == [__file__]
    samples = [merged.syssamp.subsample(28, jitter=True, random_state=s) for s in range(60)]
    assert outcomes(samples, days["births"].mean(), col="births")[0] >= 0.88


def test_a_jittered_stage_is_stored_and_has_no_trend_term():
    """Successive differences, plus (last - first)² / 12 only where one start moves all rows."""
    merged = every_cluster(3, 60).assign(y=lambda d: d["row"] ** 2.0)
    for jitter in (False, True):
        sample = merged.syssamp.subsample(n=6, jitter=jitter, random_state=0)
        saved = pd.read_csv(StringIO(sample.to_csv()))
        assert saved["syssamp_design"][0].startswith("v3" if jitter else "v2")
        assert ("stagejitter=True" in repr(saved.syssamp.design)) == jitter
        z = 10 * sample["y"].to_numpy().reshape(3, 6)
        trend = 0 if jitter else ((z[:, -1] - z[:, 0]) ** 2).sum() / 12
        expected = 0.9 * (6 * (np.diff(z) ** 2).sum() / 10 + trend)
        found = saved.syssamp.estimate("y", stat="total")["variance"].item()
        assert found == pytest.approx(expected)


def test_jitter_that_has_no_rows_to_choose_from_is_not_stored():
    merged = every_cluster(3, 6)
    assert merged.syssamp.subsample(jitter=True).equals(merged.syssamp.subsample())


def test_a_period_shows_in_two_rows_of_many_clusters():
    merged = every_cluster(65, 56).assign(weekday=lambda d: d["row"] % 7)
    for seed in range(10):
        with warns("period", "'weekday'"):
            merged.syssamp.subsample(n=2, random_state=seed)


def test_each_cluster_takes_its_own_n(merged):
    listed = merged.assign(take=merged["street"] % 5 * 3 + 2.0).sample(frac=1, random_state=0)
    sample = listed.syssamp.subsample(n="take", order_by="area", random_state=0)
    clusters = listed.groupby("street")
    expected = np.minimum(clusters["take"].first(), clusters.size())
    assert sample.groupby("street").size().tolist() == expected.tolist()
    pd.testing.assert_series_equal(
        *(s.groupby("street")["syssamp_weight"].sum() for s in (sample, listed))
    )
    sample.syssamp.validate()
    pd.testing.assert_frame_equal(
        *(listed.assign(take=5).syssamp.subsample(n=n, random_state=0) for n in ("take", 5))
    )


def test_own_numbers_give_the_stratified_variance_when_all_clusters_are_drawn():
    """Cochran (1977), 5.13."""
    merged = every_cluster(4, 30).assign(
        take=lambda d: d["cluster"] * 3 + 2, y=np.random.default_rng(0).normal(size=120)
    )
    sample = merged.syssamp.subsample(n="take", random_state=0)
    y = sample.groupby("cluster")["y"]
    found = sample.syssamp.estimate("y", "srs", stat="total").iloc[0]
    assert found["estimate"] == pytest.approx(30 * y.mean().sum())
    assert found["variance"] == pytest.approx((30 * (30 - y.size()) * y.var() / y.size()).sum())


def test_a_cluster_that_the_listing_lacks_needs_no_n(homes):
    frame, listing = streets(homes)
    first = frame.query("length > 3").syssamp.linear(5, start=0)
    merged = first.merge(
        listing[listing["street"] != first["street"].iloc[2]].assign(take=3), how="left"
    )
    with warns("unlisted", "1 drawn cluster"):
        assert len(merged.syssamp.subsample(n="take", random_state=0)) == 3 * (len(first) - 1)


def test_bad_numbers_and_jitter_are_refused(merged):
    for take, options, message in (
        (0, {}, "at least 1"),
        (2.5, {}, "whole numbers.*2.5"),
        (np.nan, {}, "fill in the blanks"),
        (np.inf, {}, "whole numbers"),
        ("some", {}, "not numeric"),
        (merged["id"] % 2 + 1, {}, "differs between the rows of one cluster"),
        (2, {"n": "tak"}, "Did you mean 'take'"),
        (2, {"n": merged["id"]}, "one column label"),
        (2, {"n": True}, "finite number"),
        (2, {"k": 2}, "not both"),
        (2, {"jitter": "yes"}, "True or False"),
    ):
        with refused(message):
            merged.assign(take=take).syssamp.subsample(**{"n": "take", **options})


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


@pytest.mark.parametrize(("how", "named"), [("left", "'street' {}"), ("inner", "")])
def test_a_cluster_that_the_listing_lacks_is_named_after_a_left_merge(homes, how, named):
    frame, listing = streets(homes)
    first = frame.syssamp.linear(n=10, random_state=0)
    lost = first["street"].iloc[2]
    with warns("unlisted", "1 drawn cluster", named.format(lost)):
        sample = first.merge(listing[listing["street"] != lost], how=how).syssamp.subsample(n=4)
    assert len(sample) == 36
    with warns("rows-left-out"):
        short = sample.syssamp.estimate("rent", stat="total")["estimate"].item()
    found = sample.syssamp.estimate("rent", stat="total", missing="reweight")
    assert found["estimate"].item() == pytest.approx(short * 10 / 9)


def test_no_case_in_few_clusters_keeps_their_width(homes):
    sample = DERIVED["declared_clusters"](homes).assign(case=False)
    assert ends(sample.syssamp.estimate("case"))[1] > 3 / sample["street"].nunique()


def test_auto_drops_the_correction_unless_clusters_were_taken_whole(homes):
    rows = streets(homes)[1].query("street % 4 > 0")
    whole = rows.syssamp.declare(51, cluster="street", ordered=True)
    part = rows.syssamp.declare(51, weight=5, cluster="street", ordered=True)
    fraction = rows["street"].nunique() / 51
    for variance, factor in (("auto", 1 - fraction), ("srs", 1)):
        found, expected = (
            s.syssamp.estimate("rent", variance)["variance"].item() for s in (whole, part)
        )
        assert found == pytest.approx(expected * factor)


def test_declared_weights_are_never_scaled(homes):
    with warns("weight-scale"):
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
    with warns("unlisted", "1 drawn cluster"):
        assert len(merged.assign(year=2020, dear=merged["rent"] > 900).syssamp.subsample(n=4)) == 36


def test_a_certain_cluster_without_answers_warns(merged):
    sample = merged.syssamp.subsample(n=5)
    for lost in (
        sample.query("land < 9000"),
        sample.assign(rent=sample["rent"].mask(sample["land"] > 9000)),
    ):
        with warns("large-blank"):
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
