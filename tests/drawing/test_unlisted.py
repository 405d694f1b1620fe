"""``subsample(unlisted=)``.

Expected values: the same draw with a stand-in row in each empty cluster, which ``where`` leaves
out, and weights worked out by hand.
"""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, each_of, refused, said, warns

TOTAL = {"col": "y", "stat": "total"}
FIRST = {
    "linear": lambda f: f.syssamp.linear(n=40, random_state=1),
    "step": lambda f: f.syssamp.linear(3.5, order_by="size", random_state=1),
    "strata": lambda f: f.syssamp.linear(n=12, by="region", random_state=1),
    "eligible": lambda f: f.syssamp.linear(3, eligible="size > 13", random_state=1),
    "pps": lambda f: f.syssamp.pps("guess", 40, random_state=1),
    "repeated": lambda f: f.syssamp.repeated(12, replicates=4, random_state=1),
    "mrss": lambda f: f.syssamp.mrss(40, random_state=1),
    "waves": lambda f: (
        f.syssamp.linear(n=8, by="region", random_state=1)
        .syssamp.extend(f, 1, by="region", random_state=1)
        .syssamp.extend(f, 6, by="region", random_state=1)
    ),
    "survey": lambda f: f.iloc[::3].syssamp.as_survey(
        strata="region", N=dict.fromkeys(range(3), 40)
    ),
}
every_first = each_of("first", FIRST)


def country(count=120, seed=0):
    """Villages, of which 30% are empty, and the homes of the others."""
    rng = np.random.default_rng(seed)
    villages = pd.DataFrame({"village": range(count), "size": rng.integers(12, 30, count)})
    villages["region"] = villages["village"] * 3 // count
    villages["guess"] = np.where(villages["village"] % 25 == 3, 500, villages["size"])
    villages["empty"] = rng.random(count) < 0.3
    villages.loc[[3, 28, 53], "empty"] = [True, False, False]
    lived_in = villages[~villages["empty"]]
    listing = pd.DataFrame({"village": np.repeat(lived_in["village"].to_numpy(), lived_in["size"])})
    listing["home"] = range(len(listing))
    listing["kind"] = rng.choice(list("abcde"), len(listing))
    listing["y"] = rng.normal(500, 60, count)[listing["village"]] + rng.normal(0, 99, len(listing))
    return villages, listing


VILLAGES, LISTING = country()


def with_empty(first, how="left", **size):
    return (
        FIRST[first](VILLAGES)
        .merge(LISTING, how=how)
        .syssamp.subsample(**(size or {"n": 5}), unlisted="empty", random_state=0)
    )


def with_stand_ins(first, sample):
    """The same rows as a sample of format 2, with one more row for each empty village."""
    stand_ins = VILLAGES.loc[VILLAGES["empty"], ["village"]].assign(home=-1, kind="a", y=0.0)
    listing = pd.concat([sample[LISTING.columns], stand_ins])
    whole = FIRST[first](VILLAGES).merge(listing).syssamp.subsample()
    sizes = whole["size"].where(~whole["empty"], 1)
    weight = whole["syssamp_weight"] * sizes / whole["syssamp_cluster_drawn"]
    return whole.assign(syssamp_cluster_size=sizes, syssamp_weight=weight)


def through_file(sample):
    return pd.read_csv(StringIO(sample.sample(frac=1, random_state=0).to_csv()))


def test_empty_villages_and_refusals_together_give_the_total():
    villages, listing = country(1850)
    listing["y"] *= 13e6 / listing["y"].sum()
    rng = np.random.default_rng(0)
    first = villages.syssamp.linear(n=925, random_state=rng)
    merged = first.merge(listing.assign(y=listing["y"].mask(rng.random(len(listing)) < 1 / 7)))
    empty, missing = (
        merged.syssamp.subsample(n=7, unlisted=unlisted, random_state=0)
        for unlisted in ("empty", "missing")
    )
    found = empty.syssamp.estimate(**TOTAL, missing="reweight").iloc[0]
    assert 12.2e6 < found["ci_low"] < 13e6 < found["ci_high"] < 13.8e6
    # Without the choice, the empty villages are made up for too, or the refusals are not.
    assert missing.syssamp.estimate(**TOTAL, missing="reweight")["ci_low"].item() > 17.5e6
    assert missing.syssamp.estimate(**TOTAL, missing="domain")["ci_high"].item() < 12e6


@pytest.mark.costly
@every_first
@pytest.mark.parametrize("how", ["left", "inner"])
def test_an_empty_cluster_counts_as_zero(first, how):
    sample = through_file(with_empty(first, how))
    expected = with_stand_ins(first, with_empty(first))
    assert sample.syssamp.design.sample_size == len(sample)
    for options in (
        TOTAL,
        {"col": "y", "by": "kind", "variance": "srs"},
        {"col": "kind", "stat": "proportion"},
    ):
        wanted = said(lambda o=options: expected.syssamp.estimate(**o, where="home >= 0"))[0]
        for missing in (None, "raise", "reweight"):
            assert_same(sample.syssamp.estimate(**options, missing=missing), wanted)
    assert_same(
        sample.syssamp.contrast("y", "kind"),
        expected.syssamp.contrast("y", "kind", where="home >= 0"),
    )


@each_of("first", ["linear", "pps", "waves"])
def test_calibration_and_replicates_see_the_zeros(first):
    sample = with_empty(first)
    expected = with_stand_ins(first, sample).assign(x=lambda d: (d["home"] >= 0) * d["size"])
    totals = {"x": float((sample["size"] * sample["syssamp_weight"]).sum() * 1.05)}
    found, wanted = (
        s.syssamp.calibrate(totals=totals).syssamp.estimate(**TOTAL, variance="diff")
        for s in (sample.assign(x=sample["size"]), expected)
    )
    assert_same(found, wanted, ["estimate", "se"], rtol=1e-6)
    replicated = sample.syssamp.estimate_with(lambda rows, w: (rows["y"] * w).sum(), replicates=80)
    wanted = expected.syssamp.estimate(**TOTAL, variance="sd2")
    assert_same(replicated, wanted, ["estimate", "se"], rtol=0.02)


@pytest.mark.costly
@every_first
def test_only_listed_clusters_stand_in_for_one_that_refused(first):
    sample = with_empty(first)
    refusing = sample.loc[sample["guess"] < 500, "village"].unique()[7]
    answered = (sample["village"] != refusing) & (sample["home"] % 7 > 0)
    blank = sample.assign(y=sample["y"].where(answered))
    found = blank.syssamp.estimate(**TOTAL, missing="reweight")
    assert_same(found, through_file(sample[answered]).syssamp.estimate(**TOTAL, missing="reweight"))
    villages = blank.groupby("village").agg(
        y=("y", "mean"), w=("syssamp_weight", "sum"), stratum=("syssamp_design", "first")
    )
    is_certain = (VILLAGES["guess"][villages.index] == 500) & (first == "pps")
    classes = villages["y"].notna().groupby([villages["stratum"].astype(str), is_certain])
    by_hand = (villages["y"] * villages["w"] / classes.transform("mean")).sum()
    assert found["estimate"].item() == pytest.approx(by_hand)
    rows = blank.syssamp.estimate("home", stat="count", missing="reweight")["estimate"].item()
    calibrated = blank.assign(one=1).syssamp.calibrate(totals={"one": rows}, answered="y.notna()")
    base = calibrated["syssamp_base_weight"] @ calibrated["y"]
    assert base == pytest.approx(by_hand)
    assert through_file(calibrated).syssamp.estimate(**TOTAL)["se"].item() > 0


def test_the_zeros_keep_their_places_when_another_cluster_refuses():
    first = pd.DataFrame({"village": range(80)}).syssamp.linear(10, start=0)
    listing = pd.DataFrame({"village": [0, 10, 40, 50, 70] * 2, "y": [1, np.nan, 2, 5, 3] * 2})
    sample = first.merge(listing).syssamp.subsample(unlisted="empty")
    z = np.array([1, 0, 0, 2, 5, 0, 3]) * 2 * 10 * 5 / 4
    expected = (1 - 0.1 * 4 / 5) * 7 * (np.diff(z) ** 2).sum() / 12
    found = said(lambda: sample.syssamp.estimate("y", "diff", stat="total", missing="reweight"))[0]
    assert found[["estimate", "variance"]].iloc[0].tolist() == pytest.approx([z.sum(), expected])


def test_a_desert_is_no_run_of_refusals_and_may_fill_a_stratum():
    listing = LISTING.query("village >= 40 and not 55 < village < 95")
    for first in ("linear", "strata", "waves"):
        merged = FIRST[first](VILLAGES).merge(listing, how="left")
        sample = through_file(merged.syssamp.subsample(n=5, unlisted="empty", random_state=0))
        found = sample.syssamp.estimate(**TOTAL, missing="reweight")
        assert found["estimate"].item() == pytest.approx(sample["y"] @ sample["syssamp_weight"])


def test_a_certain_cluster_that_refuses_warns_and_an_empty_one_does_not():
    sample = with_empty("pps")
    assert "emptycertain" in sample["syssamp_design"].iloc[0]
    sample.syssamp.estimate(**TOTAL, missing="reweight")
    with warns("large-blank"):
        sample.query("village != 28").syssamp.estimate(**TOTAL, missing="reweight")


def test_the_warning_advises_both_choices():
    merged = FIRST["linear"](VILLAGES).merge(LISTING, how="left")
    with warns("unlisted", "unlisted='empty'", "unlisted='missing'"):
        default = merged.syssamp.subsample(n=5, random_state=0)
    lacking = merged.syssamp.subsample(n=5, unlisted="missing", random_state=0)
    pd.testing.assert_frame_equal(lacking, default)
    with warns("rows-left-out"):
        plain = lacking.syssamp.estimate(**TOTAL)["estimate"].item()
    raised = lacking.syssamp.estimate(**TOTAL, missing="reweight")["estimate"].item()
    assert raised == pytest.approx(plain * 40 / lacking["village"].nunique())
    assert with_empty("linear").syssamp.estimate(**TOTAL)["estimate"].item() == pytest.approx(plain)


def test_after_a_left_merge_a_dropped_cluster_is_not_empty():
    first = FIRST["linear"](VILLAGES)
    dropped = first.drop(first.index[~first["empty"]][4])
    sample = dropped.merge(LISTING, how="left").syssamp.subsample(n=5, unlisted="empty")
    listed = sample["village"].nunique()
    found = sample.syssamp.estimate(**TOTAL, missing="reweight")["estimate"].item()
    assert found == pytest.approx(sample["y"] @ sample["syssamp_weight"] * (listed + 1) / listed)


def test_a_whole_listing_is_stored_as_before():
    merged = VILLAGES[~VILLAGES["empty"]].syssamp.linear(n=9, random_state=0).merge(LISTING)
    pd.testing.assert_frame_equal(
        *(merged.syssamp.subsample(n=3, unlisted=u, random_state=0) for u in (None, "empty"))
    )


def test_refusals():
    sample = with_empty("waves")
    for work, message in (
        (
            lambda: FIRST["pps"](VILLAGES).merge(LISTING).syssamp.subsample(unlisted="zero"),
            "empty, missing",
        ),
        (sample.drop(columns="syssamp_empty_before").syssamp.validate, "lost its column"),
        (sample.assign(syssamp_empty_before=0).syssamp.validate, "empty_before does not fit"),
        (sample.assign(syssamp_empty_before=99).syssamp.validate, "empty_before does not fit"),
    ):
        with refused(message):
            work()


def test_a_listing_with_blanks_and_no_id_warns_and_an_id_settles_it():
    listing = pd.DataFrame({"village": np.repeat(range(0, 40, 2), 3), "y": np.arange(60.0)})
    listing.loc[4, "y"] = np.nan
    drawn = pd.DataFrame({"village": range(40)}).syssamp.linear(1)
    merged = drawn.merge(listing, how="left")
    with warns("unclear-merge", "20 rows", "unlisted,", "indicator='listing'"):
        assert len(merged.syssamp.subsample(unlisted="empty")) == 60
    with warns("unclear-merge", "20 rows", "real,"):
        assert len(merged.syssamp.subsample()) == 80
    merged = drawn.merge(listing.assign(home=range(60)), how="left")
    assert len(merged.syssamp.subsample(unlisted="empty")) == 60
    with warns("unclear-merge", "20 rows", "real,"):
        merged.assign(number=range(80)).syssamp.subsample(unlisted="empty")
    marked = drawn.merge(listing, how="left", indicator="listing").assign(number=range(80))
    assert len(marked.syssamp.subsample(unlisted="empty")) == 60


def test_the_indicator_tells_lost_from_empty_although_none_is_empty():
    """Every village has 3 homes of 2 people, so the totals are 60 homes and 120 people."""
    villages = pd.DataFrame({"village": range(20)}).syssamp.linear(1)
    listing = pd.DataFrame({"village": np.repeat(range(20), 3), "home": range(60), "one": 1.0})
    people = pd.DataFrame({"home": np.repeat(range(60), 2)})
    marked = {"how": "left", "indicator": "listing"}
    reached = villages[villages["village"] % 4 > 0].merge(listing, **marked)
    homes = villages.merge(listing).syssamp.subsample()
    visited = homes[homes["home"] % 3 > 0].merge(people, **marked)
    for merged, truth in ((reached, 60), (visited, 120)):
        with warns("unlisted", "how='left'"):
            doubted = merged.syssamp.subsample(unlisted="empty")
        for sample in (doubted, merged.syssamp.subsample(unlisted="missing")):
            total = sample.syssamp.estimate("one", stat="count", missing="reweight")
            assert total["estimate"].item() == pytest.approx(truth)


def test_the_indicator_keeps_listed_rows_that_are_blank_without_unlisted():
    listing = pd.DataFrame({"village": [0, 1, *np.repeat(range(2, 20), 3)], "y": np.arange(56.0)})
    listing.loc[:1, "y"] = np.nan
    drawn = pd.DataFrame({"village": range(20)}).syssamp.linear(1)
    merged = drawn.merge(listing, how="left", indicator="listing")
    with warns("unclear-merge", "unlisted="):
        assert len(merged.syssamp.subsample()) == 56
    assert "listing" not in merged.syssamp.subsample(unlisted="missing")


def _ten_villages():
    drawn = pd.DataFrame({"village": range(100)}).syssamp.linear(10, start=0)
    return drawn, pd.DataFrame({"village": np.repeat(range(100), 4), "home": range(400)})


def _count(sample):
    sample = sample.assign(one=1)
    return said(lambda: sample.syssamp.estimate("one", stat="total", missing="reweight"))[0].iat[
        0, 0
    ]


def test_an_inner_merge_hides_empty_clusters_from_the_indicator():
    drawn, listing = _ten_villages()
    listing = listing[~listing["village"].isin([20, 50])]
    with warns("unlisted", "how='left'"):
        drawn.merge(listing, indicator="listing").syssamp.subsample(n=2, unlisted="empty")
    merged = drawn.merge(listing, how="left", indicator="listing")
    assert _count(merged.syssamp.subsample(n=2, unlisted="empty")) == pytest.approx(8 * 4 * 10)


def test_an_indicator_that_is_left_from_the_first_merge():
    drawn, listing = _ten_villages()
    with warns("unclear-merge"):
        homes = drawn.merge(listing, how="left", indicator="listing").syssamp.subsample(n=4)
    people = pd.DataFrame({"home": np.repeat(range(0, 400, 2), 3), "person": range(600)})
    with warns("unclear-merge", "20 rows"):
        homes.merge(people, how="left").syssamp.subsample(unlisted="empty")
    merged = homes.drop(columns="listing").merge(people, how="left", indicator="listing")
    assert _count(merged.syssamp.subsample(unlisted="empty")) == pytest.approx(600)


def test_the_indicator_of_a_right_merge():
    drawn, listing = _ten_villages()
    listing = listing[~listing["village"].isin([20, 50])]
    merged = listing.merge(drawn, how="right", indicator="listing")
    sample = merged.syssamp.subsample(n=2, unlisted="empty")
    assert "listing" not in sample
    assert _count(sample) == pytest.approx(8 * 4 * 10)


def test_villages_that_were_not_listed_raise_no_doubt_about_members():
    drawn, listing = _ten_villages()
    marked = {"how": "left", "indicator": "listing"}
    homes = drawn.merge(listing[listing["village"] != 20], **marked)
    homes = homes.syssamp.subsample(n=2, unlisted="missing", random_state=0)
    merged = homes.merge(pd.DataFrame({"home": np.repeat(range(400), 2)}), **marked)
    assert said(lambda: merged.syssamp.subsample(unlisted="empty"))[1] == []


def test_made_up_rows_whose_blanks_were_filled():
    villages, listing = country()
    first = FIRST["linear"](villages)
    listing = listing.drop(columns="kind")

    def homes(**merging):
        merged = first.merge(listing, how="left", **merging).fillna({"home": 0, "y": 0})
        return merged.syssamp.subsample(n=4, unlisted="empty")["syssamp_weight"].sum()

    listed = 3 * len(first.merge(listing))
    with warns("unclear-merge", "indicator='listing'"):
        assert homes() == pytest.approx(listed + 3 * first["empty"].sum())
    assert homes(indicator="listing") == pytest.approx(listed)


def test_a_listing_with_at_most_one_row_for_each_cluster():
    villages, listing = country()
    first = FIRST["linear"](villages)
    listing = listing.drop_duplicates("village")
    merged = first.merge(listing, how="left", indicator="listing")
    found = merged.syssamp.subsample(n=4, unlisted="empty").syssamp.estimate(**TOTAL)
    expected = merged.fillna({"y": 0}).syssamp.estimate(**TOTAL)
    assert found["estimate"].item() == pytest.approx(expected["estimate"].item())
    assert found["se"].item() == pytest.approx(expected["se"].item())


def test_made_up_members_whose_blanks_were_filled():
    villages, listing = country()
    merged = FIRST["linear"](villages).merge(listing)
    homes = merged.syssamp.subsample(n=4, unlisted="empty", random_state=0)
    children = pd.DataFrame({"home": np.repeat(listing["home"].to_numpy()[::2], 2)})
    children["child"] = range(len(children))
    with warns("unclear-merge", "indicator='listing'"):
        homes.merge(children, how="left").fillna({"child": 0}).syssamp.subsample(unlisted="empty")
    one_dropped = homes[1:].merge(children, how="left").fillna({"child": 0})
    with warns("unclear-merge", "indicator='listing'"):
        one_dropped.syssamp.subsample(unlisted="empty")
    people = pd.DataFrame({"home": np.repeat(listing["home"].to_numpy(), 1 + listing.index % 3)})
    people["line"] = people.groupby("home").cumcount()
    people["age"] = np.random.RandomState(0).randint(18, 90, len(people))
    assert not said(lambda: homes.merge(people, how="left").syssamp.subsample(unlisted="empty"))[1]
    marked = homes.merge(children, how="left", indicator="listing").fillna({"child": 0})
    assert len(marked.syssamp.subsample(unlisted="empty")) == len(homes.merge(children))


@each_of("unlisted", ["empty", "missing"])
def test_a_listing_that_matches_no_cluster(unlisted):
    villages, listing = country()
    listing["village"] += 1000
    merged = FIRST["linear"](villages).merge(listing, how="left", indicator="listing")
    with refused("no row of the listing for any drawn row.*keys"):
        merged.syssamp.subsample(n=2, unlisted=unlisted)
