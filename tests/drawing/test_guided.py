"""guided. Expected values: the frame's own totals, and the size written out with least squares."""

import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.diagnostics.missing import lacks_a_level
from pdsyssamp.sample.read import read_stored
from tests.helpers import assert_same, ends, heard, outcomes, positions, refused, said, warns

SAVED = Path(__file__).parent.parent / "fixtures" / "v3" / "calibration"
AWKWARD = ["area", "gappy", "day", "district", "owned", "rare", "once", "same", "twice", "none"]


@pytest.fixture
def awkward(homes):
    place = np.arange(600)
    return homes.assign(
        gappy=(-homes["row"]).where(place % 5 > 0),
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta(place * 7 % 365, "D"),
        rare=np.where(place % 50 == 0, place.astype(str), np.where(place % 3, "a b", "c,d")),
        once=homes["column"].where(place != 77),
        same=4,
        twice=2 * homes["area"] + 1,
        none=np.nan,
    )


def through_csv(sample):
    return pd.read_csv(io.StringIO(sample.sample(frac=1, random_state=0).to_csv(index=False)))


def weighted(sample, column):
    return sample.groupby(column, dropna=False)["syssamp_weight"].sum().to_dict()


def test_the_probabilities_follow_the_stated_size(homes):
    first, second = homes["column"].to_numpy(float), homes["rent"].to_numpy()
    a = [
        np.abs(x - np.median(x))
        for x in (first, second - np.polyval(np.polyfit(first, second, 1), first))
    ]
    size = np.sqrt(3 + np.average([(x / x.mean()) ** 2 for x in a], axis=0, weights=[1, 1 / 2]))
    sample = homes.syssamp.guided(50, ["column", "rent"], random_state=0)
    expected = size.sum() / 50 / size[sample["syssamp_position"]]
    np.testing.assert_allclose(sample["syssamp_base_weight"], expected)


def test_it_takes_a_frame_as_it_comes(awkward):
    before = awkward.copy()
    sample = awkward.syssamp.guided(100, AWKWARD, random_state=1)
    pd.testing.assert_frame_equal(awkward, before)
    pd.testing.assert_frame_equal(sample[awkward.columns], awkward.iloc[positions(sample)])
    assert len(set(positions(sample))) == 100
    weight = sample["syssamp_weight"]
    for name in ("area", "gappy", "twice"):
        assert (weight * sample[name]).sum() == pytest.approx(awkward[name].sum())
    assert weight @ sample["gappy"].isna() == pytest.approx(120)
    assert weight @ sample["day"].dt.day_of_year == pytest.approx(
        awkward["day"].dt.day_of_year.sum()
    )
    assert weight @ sample["once"].fillna(awkward["once"].mean()) == pytest.approx(
        600 * awkward["once"].mean()
    )
    for name in ("district", "owned"):
        assert weighted(sample, name) == pytest.approx(awkward[name].value_counts().to_dict())
    assert weighted(sample, "rare")["a b"] == pytest.approx((awkward["rare"] == "a b").sum())
    assert_same(through_csv(sample).syssamp.estimate("rent"), sample.syssamp.estimate("rent"))
    assert ends(sample.syssamp.estimate("area")) == pytest.approx([awkward["area"].mean()] * 2)


@pytest.mark.parametrize("name", ["gappy", "once", "rare"])
def test_the_variance_is_that_of_the_columns_that_were_matched(awkward, name):
    awkward["once"] = awkward["column"].where(awkward.index != 250)  # a row that every sample has
    sample = awkward.syssamp.guided(100, ["area", name], random_state=1)
    if name == "rare":
        x = pd.get_dummies(sample[name].where(sample[name].isin(["a b", "c,d"]), "other"))
        x = x if x["other"].sum() > 1 else sample[[name]] == "a b"
    else:
        x = sample[[name]].fillna(awkward[name].mean())
        x = x.assign(blank=sample[name].isna()) if name == "gappy" else x
    x = np.c_[np.ones(100), sample["area"], x.to_numpy(float)]
    root, y = np.sqrt(sample["syssamp_base_weight"].to_numpy()), sample["rent"].to_numpy()
    z = sample["syssamp_weight"] * (
        y - x @ np.linalg.lstsq(x * root[:, None], y * root, rcond=None)[0]
    )
    z = z[sample["syssamp_slot"] >= 0]
    found = sample.syssamp.estimate("rent", "srs", stat="total", fpc=False)
    assert found["variance"].item() == pytest.approx(len(z) * z.var())


def test_an_inexact_total_is_not_taken_for_certain(awkward):
    sample = awkward.syssamp.guided(18, ["area", "once"], random_state=1)
    assert sample["once"].notna().all()  # the frame's one blank was not drawn
    with warns("no-width"):
        sample.syssamp.estimate("once", stat="total")


CONVERSIONS = {
    "zoned": lambda day: day.dt.tz_localize("Europe/Oslo"),
    "seconds": lambda day: day.astype("datetime64[s]"),
    "date": lambda day: day.dt.date,
    "period": lambda day: day.dt.to_period("D"),
    "duration": lambda day: day - day.min(),
    "time": lambda day: (day.min() + (day - day.min()) / 1440).dt.round("s").dt.time,
    "arrow": lambda day: day.astype("timestamp[us][pyarrow]"),
    "arrow date": lambda day: day.astype("timestamp[us][pyarrow]").astype("date32[pyarrow]"),
    "nullable": lambda day: day.dt.day_of_year.astype("Int64"),
    "decimal": lambda day: day.dt.day_of_year.map(Decimal, na_action="ignore"),
}


@pytest.mark.parametrize("kind", CONVERSIONS)
def test_times_and_numbers_of_any_type_are_amounts(awkward, kind):
    day = awkward["day"].where(awkward["id"] % 6 > 0)
    sample = awkward.assign(x=CONVERSIONS[kind](day)).syssamp.guided(60, "x", random_state=2)
    total = (sample["syssamp_weight"] * day.dt.day_of_year[sample.index]).sum()
    assert total == pytest.approx(day.dt.day_of_year.sum(), rel=1e-4)
    assert_same(
        through_csv(sample).syssamp.estimate("rent"), sample.syssamp.estimate("rent"), rtol=1e-6
    )


def test_units_and_types_do_not_change_the_rows(awkward):
    using = ["area", "district", "owned", "gappy"]
    expected = positions(awkward.syssamp.guided(60, using, random_state=0))
    for frame in (
        awkward.convert_dtypes(),
        awkward.convert_dtypes(dtype_backend="pyarrow"),
        awkward.astype({"district": "category", "owned": object}),
        awkward.assign(area=awkward["area"] * 1e9 - 5e11),
    ):
        assert positions(frame.syssamp.guided(60, using, random_state=0)) == expected


def test_levels_come_first_in_the_order(homes):
    sample = homes.syssamp.guided(60, ["rent", "district"], random_state=0)
    assert (sample["district"] != sample["district"].shift()).sum() == 3
    assert all(rent.is_monotonic_increasing for _, rent in sample.groupby("district")["rent"])


def test_a_dozen_columns():
    frame = pd.DataFrame(np.random.RandomState(0).normal(size=(2000, 12))).add_prefix("x")
    for n, kept in ((120, 12), (24, 8)):
        sample, caught = heard(lambda n=n: frame.syssamp.guided(n, list(frame), random_state=0))
        totals = sample["syssamp_weight"] @ sample[frame.columns]
        assert np.isclose(totals, frame.sum()).tolist() == [True] * kept + [False] * (12 - kept)
        assert [each.code for each in caught] == ["unmatched-columns"] * (kept < 12)
    assert caught[0].columns == ("x8", "x9", "x10", "x11")
    advised = frame.syssamp.guided(24, list(frame)[:4], random_state=0)
    assert advised["syssamp_weight"] @ advised["x3"] == pytest.approx(frame["x3"].sum())


@pytest.mark.parametrize("n", [1, 2, 3, 5, 10, 590, 599, 600])
def test_any_size(awkward, n):
    sample, messages = said(lambda: awkward.syssamp.guided(n, AWKWARD, random_state=n))
    assert len(sample) == n
    assert len(messages) == (n <= 10)
    assert sample["syssamp_weight"].sum() == pytest.approx(600)
    found = said(lambda: through_csv(sample).syssamp.estimate("rent"))[0]
    if n >= 590:
        assert found["estimate"].item() == pytest.approx(awkward["rent"].mean(), rel=1e-3)
        assert (found["se"].item() == 0) == (n == 600)


@pytest.mark.parametrize(
    "options",
    [
        {"n": 20},
        {"n": {"north": 30, "east": 15, "south": 500}},
        {"n": 60, "allocation": "proportional"},
        {"n": 60, "allocation": ("neyman", "rent")},
    ],
)
def test_strata_are_as_in_linear(homes, options):
    options = {"by": "district", "random_state": 0, **options}
    sample, plain = homes.syssamp.guided(using="area", **options), homes.syssamp.linear(**options)
    assert sample["district"].value_counts().to_dict() == plain["district"].value_counts().to_dict()
    assert weighted(sample, "district") == pytest.approx(homes["district"].value_counts().to_dict())
    assert sample["syssamp_weight"] @ sample["area"] == pytest.approx(homes["area"].sum())


def test_many_small_strata(homes):
    sample = homes.syssamp.guided(2, "area", by="column", random_state=0)
    assert sample["syssamp_weight"] @ sample["area"] == pytest.approx(homes["area"].sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"using": "name"}, "'name' has 600 different values.*id or free text"),
        ({"using": ["area", "id"]}, "'id' has 600 different values.*id or free text"),
        ({"using": "endless"}, "using: 'endless' is infinite"),
        ({"using": "aera"}, "using: there is no column 'aera'. Did you mean 'area'"),
        ({"using": []}, "using must list"),
        ({"using": "area", "n": 601}, "n=601 is more than"),
        ({"using": "area", "n": 0}, "n must"),
    ],
)
def test_refusals(homes, options, message):
    frame = homes.assign(
        name=homes["id"].map("home {}".format), endless=homes["area"] / homes["row"]
    )
    with refused(message):
        frame.syssamp.guided(**{"n": 50, **options})


def test_it_comes_back_like_any_other_sample(awkward):
    sample = awkward.syssamp.guided(100, ["area", "day", "rare", "gappy"], random_state=0)
    assert read_stored(through_csv(sample))[0].guided_by[1:3] == [
        ("amount", "day"),
        ("classes", "rare"),
    ]
    assert "guided=True" in repr(sample.syssamp.design)
    for name in ("day", "rare"):
        with refused(f"calibrated on '{name}'.*dropped"):
            sample.drop(columns=name).syssamp.estimate("rent")
    with refused("'gappy'.*edited"):
        sample.fillna({"gappy": 0}).syssamp.estimate("rent")
    with refused("already a sample"):
        sample.syssamp.guided(10, "area")
    assert sample.syssamp.replicate_weights().sum().to_numpy() == pytest.approx(600)


def test_answered_keeps_the_totals(awkward):
    sample = through_csv(awkward.syssamp.guided(150, AWKWARD, random_state=0))
    sample["y"] = sample["rent"].where((sample["id"] % 4 > 0) | (sample["syssamp_slot"] < 0))
    kept = sample.syssamp.calibrate(answered="y.notna()")
    assert len(kept) == sample["y"].count()
    for name in ("area", "gappy"):
        assert (kept["syssamp_weight"] * kept[name]).sum() == pytest.approx(awkward[name].sum())
    assert weighted(kept, "district") == pytest.approx(awkward["district"].value_counts().to_dict())
    with warns("unmatched-columns"):
        named = sample.syssamp.calibrate(awkward, ["area", "district"], answered="y.notna()")
    for rows, missing in ((sample, "reweight"), (through_csv(kept), "raise"), (named, "raise")):
        assert outcomes([rows], awkward["rent"].mean(), col="y", missing=missing) == (1, 0)
    with refused("'gappy' is missing.*pass answered= alone"):
        sample.syssamp.calibrate(awkward, "gappy", answered="y.notna()")
    with refused("lost rows.*how='left'"):
        sample.dropna(subset="y").syssamp.calibrate(answered="y.notna()")


def test_answered_names_what_the_respondents_cannot_support(homes):
    sample = homes.syssamp.guided(60, ["area", "owned"], random_state=0)
    sample["y"] = sample["rent"].mask(sample["owned"])
    kept, caught = heard(lambda: sample.syssamp.calibrate(answered="y.notna()"))
    assert ("unmatched-columns", ("owned",)) in [(each.code, each.columns) for each in caught]
    assert kept["syssamp_weight"] @ kept["area"] == pytest.approx(homes["area"].sum())
    _, caught = heard(lambda: sample.syssamp.calibrate(homes, "area", answered="y.notna()"))
    assert not any("answers" in str(each) for each in caught if each.code == "unmatched-columns")


@pytest.mark.exhaustive
def test_it_covers_a_skewed_column_with_a_narrower_interval():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.lognormal(0, 1.3, 3000)})
    frame["y"] = frame["x"] * rng.lognormal(0, 0.4, 3000)
    guided = [frame.syssamp.guided(60, "x", random_state=rng) for _ in range(100)]
    assert outcomes(guided, frame["y"].mean(), col="y")[0] >= 0.92
    ordered = [frame.syssamp.linear(n=60, order_by="x", random_state=rng) for _ in range(25)]
    ours, theirs = (
        np.mean([np.ptp(ends(said(lambda s=s: s.syssamp.estimate("y"))[0])) for s in samples])
        for samples in (
            guided[:25],
            [said(lambda s=s: s.syssamp.calibrate(frame, "x"))[0] for s in ordered],
        )
    )
    assert ours < 0.8 * theirs


SAVED_DRAWS = {
    "guided": {"n": 80, "using": AWKWARD},
    "guided_strata": {"n": 20, "using": ["area", "row", "column", "owned"], "by": "district"},
}


@pytest.mark.parametrize("name", SAVED_DRAWS)
def test_a_saved_sample_opens_and_its_seed_draws_the_same_rows(awkward, name):
    saved = pd.read_csv(SAVED / f"{name}.csv")
    fresh = awkward.syssamp.guided(**SAVED_DRAWS[name], random_state=3)
    assert saved["id"].tolist() == fresh["id"].tolist()
    assert saved["syssamp_design"].str.match("v3 pps .*guided .*using=amount\\(area\\)").all()
    assert_same(saved.syssamp.estimate("rent"), fresh.syssamp.estimate("rent"), rtol=1e-7)


@pytest.mark.parametrize("name", SAVED_DRAWS)
def test_a_saved_sample_can_be_extended_and_keeps_its_estimate_until_then(awkward, name):
    saved, by = pd.read_csv(SAVED / f"{name}.csv"), SAVED_DRAWS[name].get("by")
    more = saved.syssamp.extend(awkward.drop(columns="rent"), 40, by=by, random_state=3)
    assert more["syssamp_weight"] @ more["area"] == pytest.approx(awkward["area"].sum())
    assert_same(more.syssamp.estimate("rent"), saved.syssamp.estimate("rent"), rtol=1e-6)


# A release promises these rows for ever: never record them again.
PINNED = [
    (0, {"n": 10, "using": "area"}, [582, 98, 460, 284, 8, 525, 218, 487, 250, 251]),
    (1, {"n": 10, "using": "area"}, [477, 113, 426, 291, 572, 299, 403, 17, 250, 251]),
    (2, {"n": 12, "using": "district"}, [28, 171, 384, 22, 67, 181, 259, 379, 500, 26, 132, 590]),
    (
        3,
        {"n": 12, "using": ["gappy", "day", "area"]},
        [486, 514, 501, 308, 371, 193, 251, 47, 17, 109, 270, 250],
    ),
    (
        4,
        {"n": 12, "using": ["rent", "owned", "rare"]},
        [146, 385, 431, 341, 251, 282, 408, 70, 355, 365, 150, 250],
    ),
    (
        5,
        {"n": 12, "using": ["rent", "area", "row", "column", "day", "once", "gappy"]},
        [124, 79, 68, 228, 513, 268, 509, 557, 451, 285, 250, 77],
    ),
    (
        6,
        {"n": 12, "using": ["rent", "column"], "by": "district", "allocation": "proportional"},
        [185, 149, 471, 491, 150, 109, 173, 597, 346, 493, 416, 462],
    ),
]


@pytest.mark.parametrize(("seed", "options", "rows"), PINNED)
def test_a_seed_draws_the_same_rows_for_ever(awkward, seed, options, rows):
    sample, _ = said(lambda: awkward.syssamp.guided(**options, random_state=seed))
    assert sample["syssamp_position"].tolist() == rows


@pytest.mark.exhaustive
@pytest.mark.parametrize("using", ["last", ["filled", "status"], ["filled", "kind"]])
def test_a_rare_group_that_matters_is_in_every_sample(using):
    """One shop in a hundred has closed. The expected value is the frame's mean."""
    rng = np.random.RandomState(0)
    closed = rng.rand(5000) < 0.01
    last = rng.normal(100, 20, 5000)
    shops = pd.DataFrame(
        {
            "last": np.where(closed, np.nan, last),
            "filled": last,
            "status": closed,
            "kind": np.where(closed, "closed", rng.choice(["a", "b"], 5000)),
            "now": np.where(closed, 0, last + rng.normal(0, 2, 5000)),
        }
    )
    samples = [shops.syssamp.guided(100, using, random_state=seed) for seed in range(40)]
    assert min(sample["status"].sum() for sample in samples) >= 3
    assert outcomes(samples, shops["now"].mean(), col="now")[0] >= 0.9


def test_blanks_that_guided_sorted_together_are_no_run_and_new_totals_warn():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.normal(size=4000), "side": rng.rand(4000) < 0.5})
    frame["gappy"] = frame["x"].mask(rng.rand(4000) < 0.1)
    sample = frame.syssamp.guided(300, "gappy", random_state=1)
    assert said(lambda: sample.syssamp.estimate("gappy"))[1] == []
    sample = frame.syssamp.guided(300, "x", random_state=1)
    with warns("unmatched-columns", "'x'"):
        sample.syssamp.calibrate(frame, "side")
    both = sample.syssamp.calibrate(frame, ["x", "side"]).syssamp.estimate(["x", "side"])
    np.testing.assert_allclose(both["estimate"], frame[["x", "side"]].mean())


def test_a_group_is_rare_by_the_rate_of_its_own_stratum():
    """At the overall rate the 50 flagged rows would expect 4.4 draws, and at their own 0.4."""
    place = np.arange(5000)
    frame = pd.DataFrame({"flag": place < 50, "dense": place >= 4500})
    for seed in range(10):
        sample = frame.syssamp.guided({False: 40, True: 400}, "flag", by="dense", random_state=seed)
        assert sample["flag"].sum() >= 3


def with_rare_levels(rows, **sizes):
    rng = np.random.RandomState(0)
    rare = np.repeat(list(sizes), list(sizes.values()))
    levels = np.append(rare, rng.choice(["a", "b"], rows - len(rare)))
    frame = pd.DataFrame({"x": rng.lognormal(3, 0.5, rows), "g": rng.permutation(levels)})
    return frame.assign(y=2 * frame["x"] + rng.normal(0, 5, rows) + 200 * frame["g"].isin(sizes))


@pytest.mark.exhaustive
@pytest.mark.parametrize("stat", ["count", "total"])
def test_a_level_that_stands_for_one_that_the_sample_lacks(stat):
    frame = with_rare_levels(4000, r1=30, r2=30)
    samples = [frame.syssamp.guided(100, ["x", "g"], random_state=seed) for seed in range(30)]
    doubled = 0
    for sample in samples:
        table, messages = said(lambda s=sample: s.syssamp.estimate("y", stat=stat, by="g"))
        is_doubled = len(table) == 3 and sample["g"].isin(["r1", "r2"]).sum() > 1
        assert ("pooled-levels" in messages) == is_doubled
        doubled += is_doubled
        assert not said(lambda s=sample: s.syssamp.estimate("y", stat=stat, where="x > 9"))[1]
        if is_doubled:
            with warns("pooled-levels"):
                sample.syssamp.estimate("y", stat="count", where="g != 'b'")
    assert doubled > 1
    advised = frame.syssamp.guided(25, "x", by="g", random_state=0)
    counts = advised.syssamp.estimate("y", stat="count", by="g")["estimate"].droplevel(1)
    assert counts.to_dict() == pytest.approx(frame["g"].value_counts().to_dict())


def test_a_level_without_any_answer():
    frame = with_rare_levels(8000, rare=80)
    sample = frame.syssamp.guided(250, ["x", "g"], random_state=1)
    with warns("unanswered-part"):
        short = sample.syssamp.calibrate(answered="g != 'rare'")
    with warns("unanswered-part"):
        assert through_csv(short).syssamp.estimate("y")["ci_high"].item() < frame["y"].mean()
    assert "A category of an auxiliary variable had no respondent." in short.syssamp.methods_text()
    found = sample.syssamp.calibrate(answered="y.notna()").syssamp.estimate("y").iloc[0]
    assert found["ci_low"] < frame["y"].mean() < found["ci_high"]


@pytest.mark.parametrize("rate", [0.05, 0.2, 0.5])
def test_random_blanks_seldom_silence_a_level_beyond_chance(rate):
    rng = np.random.RandomState(0)
    codes = np.repeat(np.arange(32), [60, 40, *[2, 3, 4] * 10])
    alarms = [lacks_a_level(codes, rng.rand(len(codes)) > rate) for _ in range(2000)]
    assert np.mean(alarms) < 0.01
