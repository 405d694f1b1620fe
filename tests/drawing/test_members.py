"""All the members of each row of a two-stage sample.

Expected values: the two-stage formula written out (Cochran 1977, 11.24), and the sample of homes
with a column of their members' totals.
"""

import numpy as np
import pandas as pd
import pytest

from tests.drawing.test_unlisted import FIRST, LISTING, VILLAGES, every_first, through_file
from tests.helpers import assert_same, each_of, outcomes, refused, said, warns

TOTAL = {"col": "pay", "stat": "total"}
NUMBERS = ["estimate", "se"]  # degrees of freedom also depend on how evenly the clusters weigh


def everyone():
    rng = np.random.default_rng(1)
    home = np.repeat(LISTING["home"].to_numpy(), rng.integers(1, 6, len(LISTING)))
    people = pd.DataFrame({"home": home, "person": range(len(home))})
    people["age"] = rng.choice(["child", "adult", "old"], len(home))
    return people.assign(pay=LISTING["y"].to_numpy()[home] + rng.normal(0, 30, len(home)))


PEOPLE = everyone()
CHILDREN = PEOPLE[PEOPLE["age"] == "child"]


def homes_of(first, **size):
    merged = FIRST[first](VILLAGES).merge(LISTING)
    return merged.syssamp.subsample(**(size or {"n": 6}), unlisted="empty", random_state=0)


def members(homes, people=PEOPLE, how="left", **options):
    return homes.merge(people, how=how).syssamp.subsample(**options)


def with_totals(homes, people=PEOPLE):
    totals = people.groupby("home")["pay"].agg(pay="sum", count="size")
    return homes.join(totals, on="home").fillna({"pay": 0, "count": 0})


def test_the_variance_is_that_of_two_stages_of_home_totals():
    villages = VILLAGES[~VILLAGES["empty"]]
    homes = villages.syssamp.linear(n=30, random_state=0).merge(LISTING).syssamp.subsample(n=4)
    sample = members(homes)
    totals = sample.groupby(["village", "home"])["pay"].sum().groupby("village")
    size = sample.groupby("village")["size"].first()
    count = len(villages)
    between = count**2 * (1 - 30 / count) * (size * totals.mean()).var() / 30
    within = count / 30 * (size**2 * (1 - 4 / size) * totals.var() / 4).sum()
    found = sample.syssamp.estimate(**TOTAL, variance="srs").iloc[0]
    assert found["estimate"] == pytest.approx(count / 30 * (size * totals.mean()).sum())
    assert found["variance"] == pytest.approx(between + within)
    assert (found["dof"], found["n"]) == (29, len(sample))


@pytest.mark.costly
@every_first
def test_members_give_what_their_homes_totals_give(first):
    homes = homes_of(first, k=3.5) if first == "step" else homes_of(first)
    sample, totals = through_file(members(homes)), with_totals(homes)
    assert sample.syssamp.design.sample_size == len(sample) == totals["count"].sum()
    for options in ({}, {"variance": "srs", "by": "kind"}, {"missing": "reweight"}):
        found, wanted = (s.syssamp.estimate(**TOTAL, **options) for s in (sample, totals))
        assert_same(found, wanted, NUMBERS)
    assert_same(
        sample.syssamp.estimate("pay", "srs"),
        totals.syssamp.estimate("pay", "srs", stat="ratio", denominator="count"),
        NUMBERS,
    )
    # A domain that cuts through homes, and a contrast with another.
    children = with_totals(homes, CHILDREN)
    found = sample.syssamp.estimate(**TOTAL, where="age == 'child'")
    assert_same(found, children.syssamp.estimate(**TOTAL), NUMBERS)
    gap = totals.assign(pay=2 * children["pay"] - totals["pay"])
    sample = sample.assign(child=sample["age"] == "child")
    found = sample.syssamp.contrast(by="child", fpc=True, **TOTAL)
    assert_same(found, gap.syssamp.estimate(**TOTAL), NUMBERS)


@each_of("first", ["linear", "pps", "waves"])
@pytest.mark.parametrize("how", ["left", "inner"])
def test_a_home_without_members_counts_as_zero(first, how):
    homes = homes_of(first)
    people = CHILDREN
    if how == "left":  # a whole village has none
        people = people[
            ~people["home"].isin(homes["home"][homes["village"] == homes["village"].iloc[40]])
        ]
    sample = through_file(members(homes, people, how, unlisted="empty"))
    assert sample["person"].notna().all()
    wanted = with_totals(homes, people).syssamp.estimate(**TOTAL)
    for missing in (None, "raise", "reweight"):
        assert_same(sample.syssamp.estimate(**TOTAL, missing=missing), wanted, NUMBERS)


@each_of("first", ["linear", "pps", "strata"])
def test_homes_that_the_listing_lacks_are_nonresponse(first):
    homes = homes_of(first)
    answered = homes["home"] % 5 > 0
    people = PEOPLE[PEOPLE["home"] % 5 > 0]
    wanted = with_totals(homes)[answered].syssamp.estimate(**TOTAL, missing="reweight")
    with warns("unlisted", f"{(~answered).sum()} drawn rows", "'home'", "unlisted='missing'"):
        default = members(homes, people)
    for sample in (
        default,
        members(homes, people, "inner", unlisted="missing"),
        members(homes[answered], unlisted="missing"),
    ):
        found = through_file(sample).syssamp.estimate(**TOTAL, missing="reweight")
        assert_same(found, wanted, NUMBERS)
        with warns("rows-left-out"):
            sample.syssamp.estimate(**TOTAL)


def test_refusing_homes_and_homes_without_children_are_told_apart():
    homes = homes_of("linear")
    answered = homes["home"] % 5 > 0
    sample = members(homes[answered], CHILDREN, unlisted="empty")
    due = (
        homes.groupby("village").size() - sample.groupby("village")["syssamp_cluster_empty"].first()
    )
    listed = sample.groupby("village")["home"].nunique()
    totals = (sample["pay"] * sample["syssamp_weight"]).groupby(sample["village"]).sum()
    found = sample.syssamp.estimate(**TOTAL, missing="reweight")["estimate"].item()
    assert found == pytest.approx((totals * due / listed).sum())
    assert found > totals.sum() * 1.1


@each_of("first", ["linear", "pps"])
def test_a_villages_answers_stand_in_for_its_other_members(first):
    sample = members(homes_of(first))
    answered = (sample["person"] % 4 > 0) & (sample["home"] % 9 > 0)
    blank = sample.assign(pay=sample["pay"].where(answered))
    found = blank.syssamp.estimate(**TOTAL, missing="reweight")
    assert_same(found, sample[answered].syssamp.estimate(**TOTAL, missing="reweight"))
    villages = blank.groupby("village")
    by_hand = villages["pay"].mean() @ villages["syssamp_weight"].sum()
    assert found["estimate"].item() == pytest.approx(by_hand)
    calibrated = blank.syssamp.calibrate(PEOPLE, "age", answered="pay.notna()")
    assert calibrated["syssamp_base_weight"] @ calibrated["pay"] == pytest.approx(by_hand)
    assert_same(*(s.syssamp.estimate("pay") for s in (calibrated, through_file(calibrated))))


def test_calibrated_members_have_the_variance_of_their_homes_residuals():
    homes = homes_of("pps")
    sample = members(homes).syssamp.calibrate(PEOPLE, "age")
    base = sample["syssamp_base_weight"]
    for where in ("person >= 0", "person % 2 == 0"):
        y = sample["pay"] * sample.eval(where)
        fitted = (y * base).groupby(sample["age"]).sum() / base.groupby(sample["age"]).sum()
        residuals = (y - sample["age"].map(fitted)) * sample["syssamp_weight"] / base
        wanted = with_totals(homes, sample.assign(pay=residuals))
        found = sample.syssamp.estimate(**TOTAL, variance="diff", where=where)
        assert_same(found, wanted.syssamp.estimate(**TOTAL, variance="diff"), ["se"], rtol=1e-6)


def test_a_homes_members_share_their_replicate_weights():
    homes = homes_of("pps")
    found, wanted = (
        s.syssamp.estimate_with(lambda rows, w: (rows["pay"] * w).sum(), replicates=160)
        for s in (members(homes), with_totals(homes))
    )
    assert_same(found, wanted, NUMBERS, rtol=0.05)
    sample = members(homes)
    assert (sample.syssamp.replicate_weights(8).groupby(sample["home"]).nunique() == 1).all().all()


def test_intervals_cover_where_the_second_stage_holds_all_the_variance():
    merged = VILLAGES[~VILLAGES["empty"]].syssamp.linear(1).merge(LISTING)
    rng = np.random.default_rng(0)
    samples = []
    for _ in range(30):
        homes = merged.syssamp.subsample(n=6, jitter=True, random_state=rng)
        sample = members(homes[rng.random(len(homes)) < 0.9], unlisted="missing")
        samples.append(sample.assign(pay=sample["pay"].mask(rng.random(len(sample)) < 0.1)))
    assert outcomes(samples, PEOPLE["pay"].sum(), **TOTAL, missing="reweight")[0] >= 0.85


def test_clusters_that_were_drawn_elsewhere_take_members_too():
    rows = homes_of("strata").rename(columns={"syssamp_weight": "w"})[["region", "w", *LISTING]]
    with_zeros = rows.assign(w=rows["w"] * (rows["home"] % 4 > 0))
    with warns("whole-population"):
        certain = with_zeros.syssamp.as_survey("w", cluster="village", N=rows["village"].nunique())
    for homes in (
        certain,
        rows.syssamp.declare(120, weight="w", cluster="village", ordered=True),
        rows.syssamp.as_survey("w", strata="region", cluster="village"),
    ):
        found, wanted = (s.syssamp.estimate(**TOTAL) for s in (members(homes), with_totals(homes)))
        assert_same(found, wanted, NUMBERS)


def test_a_single_person_with_no_answers_is_still_a_member():
    people = PEOPLE[["home", "person", "pay"]].assign(hours=PEOPLE["pay"] / 20)
    people.loc[people["person"] % 3 == 0, ["pay", "hours"]] = np.nan
    homes = homes_of("linear")
    assert len(members(homes, people)) == len(homes.merge(people))


def test_order_by_sorts_the_members_of_each_home():
    sample = members(homes_of("linear"), order_by="pay").syssamp.validate()
    assert sample.groupby("home")["pay"].is_monotonic_increasing.all()


def test_a_village_that_was_never_listed_stays_missing():
    merged = FIRST["linear"](VILLAGES).merge(LISTING)
    homes = merged.syssamp.subsample(n=8, unlisted="missing", random_state=0)
    for people, unlisted in ((PEOPLE, None), (CHILDREN, "empty")):
        found, wanted = (
            said(lambda s=s: s.syssamp.estimate(**TOTAL, missing="reweight"))[0]
            for s in (
                members(homes, people, "inner", unlisted=unlisted),
                with_totals(homes, people),
            )
        )
        assert_same(found, wanted, NUMBERS)


def test_refusals():
    homes = homes_of("linear")
    sample = members(homes)
    twice = pd.DataFrame({"copy": [0, 1]})
    for work, message in (
        (lambda: homes.merge(PEOPLE).syssamp.estimate("pay"), r"call subsample\(\)"),
        (lambda: members(homes, n=1), "Leave out k and n"),
        (homes.syssamp.subsample, "no members"),
        (sample.merge(twice, how="cross").syssamp.subsample, "members of drawn rows already"),
        (sample.merge(twice, how="cross").syssamp.validate, "duplicate rows"),
        (lambda: members(homes.syssamp.calibrate(LISTING, "kind")), "calibrate the result"),
        (lambda: members(homes[6:], how="inner", unlisted="empty"), "how='left'"),
        (sample.assign(syssamp_cluster_members=2).syssamp.validate, "does not fit"),
        (sample.assign(syssamp_cluster_members=99).syssamp.validate, "does not fit"),
        (sample.assign(syssamp_cluster_empty=1).syssamp.validate, "does not fit"),
        (
            sample.assign(
                syssamp_cluster_order=5 - sample["syssamp_cluster_order"]
            ).syssamp.validate,
            "does not fit",
        ),
        (sample.drop(columns="syssamp_member_order").syssamp.validate, "lost its column"),
    ):
        with refused(message):
            work()


@pytest.mark.parametrize("how", ["left", "inner"])
def test_a_question_that_skips_those_who_live_alone_removes_nobody(how):
    homes = pd.DataFrame({"village": range(20)}).syssamp.linear(4, start=0)
    homes = homes.merge(pd.DataFrame({"village": np.arange(200) // 10, "home": range(200)}))
    people = pd.DataFrame({"home": np.repeat(range(200), np.arange(200) % 3 + 1)})
    people = people.assign(person=people.index, age=people.index * 7 % 60)
    people["relation"] = np.where(people["person"] % 2, "kin", "partner")
    people["relation"] = people["relation"].mask(people["home"] % 3 == 0)
    homes = homes.syssamp.subsample(n=6, random_state=0)
    merged = homes.merge(people, how=how)
    with warns("unclear-merge", "indicator='listing'"):
        assert len(merged.syssamp.subsample(unlisted="empty")) == len(merged)
    for roster in (people, people[["home", "relation"]]):
        marked = homes.merge(roster, how=how, indicator="listing").syssamp.subsample()
        assert len(marked) == len(merged)
        assert "listing" not in marked
