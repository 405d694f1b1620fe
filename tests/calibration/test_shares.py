"""``calibrate(shares=)``. Expected values are those of ``totals=``, or of plain formulas."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsyssamp
from tests.helpers import assert_garbled, assert_same, covers, each_of, refused, said, warns

SAVED = Path(__file__).parent.parent / "fixtures/v4/shares"
SEX, AGE = {"f": 51, "m": 49}, {"young": 0.3, "middle": 0.35, "old": 0.35}
SHARES = {"sex": SEX, "age": AGE}
FREE = {"said": SEX, "told": AGE}


@pytest.fixture
def people():
    """1,200 volunteers in 40 unequal villages. `said` and `told` are sex and age, with gaps."""
    rng = np.random.RandomState(0)
    sizes = rng.lognormal(0, 0.7, 40)
    frame = pd.DataFrame(
        {
            "sex": rng.choice(list(SEX), 1200, p=[0.62, 0.38]),
            "age": rng.choice(list(AGE), 1200, p=[0.5, 0.3, 0.2]),
            "village": rng.choice(40, 1200, p=sizes / sizes.sum()),
            "kind": rng.choice(list("abcd"), 1200),
            "w": rng.uniform(10, 40, 1200).round(1),
        }
    )
    frame["said"] = frame["sex"].mask(rng.rand(1200) < 0.1, "Prefer not to say")
    frame["said"] = frame["said"].mask(rng.rand(1200) < 0.03)
    frame["told"] = frame["age"].mask(rng.rand(1200) < 0.06)
    y = 20 + 3 * (frame["sex"] == "f") + 4 * (frame["age"] == "old") + rng.normal(0, 3, 1200)
    return frame.assign(y=y.round(2), region=frame["village"] % 2)


DESIGNS = {
    "unweighted": lambda f: f.syssamp.as_survey(),
    "weighted": lambda f: f.syssamp.as_survey("w", strata="region"),
    "clusters": lambda f: f.syssamp.as_survey("w", cluster="village"),
    "linear": lambda f: f.syssamp.linear(n=300, random_state=1),
    "step": lambda f: f.syssamp.linear(7, start=2),
    "pps": lambda f: f.syssamp.pps("w", 300, random_state=1),
}


def weights(sample):
    return sample["syssamp_weight"].to_numpy()


def version(sample):
    return sample["syssamp_design"].iloc[0][:2]


def plain_raking(frame, base, shares):
    weight = np.array(base, dtype=float)
    for _ in range(300):
        for label, own in shares.items():
            joint = weight[frame[label].isin(own)].sum()
            for level, share in own.items():
                rows = (frame[label] == level).to_numpy()
                weight[rows] *= joint * share / sum(own.values()) / weight[rows].sum()
    return weight


def plain_residuals(sample, shares, u):
    base, columns = sample["syssamp_base_weight"].to_numpy(), [np.ones(len(sample))]
    for label, own in shares.items():
        has = sample[label].isin(own)
        columns += [(sample[label] == x) - t / sum(own.values()) * has for x, t in own.items()]
    x, root = np.array(columns, dtype=float).T, np.sqrt(base)
    return weights(sample) * (u - x @ np.linalg.lstsq(x * root[:, None], u * root, rcond=None)[0])


def plain_se(scores, units):
    totals = pd.Series(scores).groupby(np.asarray(units)).sum()
    return np.sqrt(len(totals) * totals.var())


@each_of("design", DESIGNS)
@pytest.mark.parametrize("method", ["raking", "linear"])
def test_all_but_totals_is_as_after_totals(people, design, method):
    sample = DESIGNS[design](people)
    size = weights(sample).sum()
    totals = {x: size * pd.Series(own) / sum(own.values()) for x, own in SHARES.items()}
    found = sample.syssamp.calibrate(shares=SHARES, method=method)
    expected = said(lambda: sample.syssamp.calibrate(totals=totals, method=method))[0]
    np.testing.assert_allclose(weights(found), weights(expected), rtol=1e-9)
    assert weights(found).sum() == pytest.approx(size, rel=1e-10)
    for options in (
        {"col": "y"},
        {"col": "y", "by": "kind", "stat": "median"},
        {"col": "kind", "stat": "proportion", "by": "sex"},
        {"col": "sex", "stat": "proportion"},
    ):
        assert_same(*(x.syssamp.estimate(**options) for x in (found, expected)), rtol=1e-7)
    tests = (x.syssamp.association("kind", "age") for x in (found, expected))
    assert_same(*tests, ["statistic", "p_value"], rtol=1e-7)


def test_fractions_percentages_series_and_crossings(people):
    survey = people.syssamp.as_survey().syssamp
    expected = plain_raking(people, np.ones(1200), {"sex": SEX})
    for given in (SEX, {"f": 0.51, "m": 0.49}, pd.Series(SEX) * 1.02, pd.Series(SEX) * 0.0098):
        np.testing.assert_allclose(weights(survey.calibrate(shares={"sex": given})), expected)
    crossed = {(sex, age): a * b for sex, a in SEX.items() for age, b in AGE.items()}
    found = survey.calibrate(shares={("sex", "age"): crossed}).groupby(["sex", "age"])
    assert (found["syssamp_weight"].sum() / 12).to_dict() == pytest.approx(crossed)


def test_shares_give_no_population(people):
    raked = people.syssamp.as_survey().syssamp.calibrate(shares=SHARES)
    for sample in (raked, raked.syssamp.calibrate(shares={"sex": SEX})):
        with refused("need a population"):
            sample.syssamp.estimate("y", stat="total")
    with refused("size of the frame to plan for is unknown"):
        raked.syssamp.sample_size("y", 0.1)
    relative = people.assign(w=people["w"] / 25).syssamp.as_survey("w")
    with warns("weight-scale", "like relative ones"):
        relative.syssamp.calibrate(shares=SHARES).syssamp.estimate("y", stat="total")


def test_a_sum_that_is_known_stays_known_in_the_oldest_format(people):
    counted = DESIGNS["clusters"](people).syssamp.calibrate(totals={"region": {0: 2e4, 1: 1e4}})
    for sample, size, oldest in ((DESIGNS["linear"](people), 1200, "v2"), (counted, 3e4, "v3")):
        raked = sample.syssamp.calibrate(shares=SHARES)
        counts = raked.syssamp.estimate("y", stat="count", by="sex")
        assert counts["ci_high"].tolist() == pytest.approx([0.51 * size, 0.49 * size])
        assert (version(raked), counts["se"].max()) == (oldest, 0)


@each_of("design", ["weighted", "clusters", "step", "pps"])
def test_any_other_sum_keeps_its_error(people, design):
    sample = DESIGNS[design](people)
    raked = sample.syssamp.calibrate(shares=SHARES)
    before, after = (x.syssamp.estimate("y", stat="count") for x in (sample, raked))
    assert before["se"].item() > 0.1
    assert_same(after, before, ["estimate", "se"], rtol=1e-7)
    women = raked.syssamp.estimate("y", stat="count", by="sex").loc[["f"]]
    assert_same(women[["estimate", "se"]] / 0.51, before, ["estimate", "se"], rtol=1e-7)


def test_a_stratum_with_one_cluster_is_set_against_the_mean_cluster(people):
    sample = people.assign(region=people["village"].clip(upper=3))
    sample = sample.syssamp.as_survey("w", strata="region", cluster="village")
    counts = (
        said(lambda x=x: x.syssamp.estimate("y", stat="count"))[0]
        for x in (sample, sample.syssamp.calibrate(shares=SHARES))
    )
    assert_same(*counts, ["estimate", "se"], rtol=1e-7)


@pytest.mark.parametrize("shares", [SHARES, FREE])
def test_a_totals_score_gains_the_base_weight(people, shares):
    raked = DESIGNS["clusters"](people).syssamp.calibrate(shares=shares, others="free")
    for where, inside in ((None, 1), ("kind == 'a'", people["kind"] == "a")):
        found = raked.syssamp.estimate("y", stat="total", where=where).iloc[0]
        scores = plain_residuals(raked, shares, (people["y"] * inside).to_numpy())
        scores += people["w"] * found["estimate"] / people["w"].sum()
        assert found["se"] == pytest.approx(plain_se(scores, people["village"]), rel=1e-7)
    replicated = raked.syssamp.estimate_with(lambda rows, w: rows["y"] @ w, cols="y")
    expected = raked.syssamp.estimate("y", stat="total")
    assert replicated["se"].item() == pytest.approx(expected["se"].item(), rel=0.2)


def test_totals_from_unequal_clusters_cover(people):
    rng = np.random.RandomState(1)
    villages = np.repeat(np.arange(600), rng.lognormal(2, 0.7, 600).astype(int) + 1)
    frame = people.sample(len(villages), replace=True, random_state=rng).assign(village=villages)
    shares, hits = {"sex": frame["sex"].value_counts(normalize=True)}, []
    for _ in range(100):
        rows = frame[frame["village"].isin(rng.choice(600, 60, replace=False))]
        raked = rows.syssamp.as_survey(cluster="village", N=600).syssamp.calibrate(shares=shares)
        hits.append(covers(raked.syssamp.estimate("y", stat="total"), frame["y"].sum()))
    assert np.mean(hits) >= 0.89


@each_of("design", ["unweighted", "clusters"])
def test_free_levels_by_the_plain_formulas(people, design):
    sample = DESIGNS[design](people)
    raked = sample.syssamp.calibrate(shares=FREE, others="free")
    weight = weights(raked)
    np.testing.assert_allclose(weight, plain_raking(people, weights(sample), FREE), rtol=1e-9)
    units = people["village"] if design == "clusters" else people.index
    raked["declines"] = people["said"] == "Prefer not to say"
    for label in ("y", "declines"):
        u = raked[label].to_numpy(float)
        scores = plain_residuals(raked, FREE, u - np.average(u, weights=weight)) / weight.sum()
        assert raked.syssamp.estimate(label)["se"].item() == pytest.approx(plain_se(scores, units))
    among = raked.syssamp.estimate("told", stat="proportion")
    assert among["ci_low"].tolist() == pytest.approx([0.35, 0.35, 0.3])
    replicated = raked.syssamp.estimate_with(lambda x, w: x["declines"] @ w / w.sum())
    expected = raked.syssamp.estimate("declines")["se"].item()
    assert replicated["se"].item() == pytest.approx(expected, rel=0.25)


def test_one_free_margin_leaves_the_other_rows_alone(people):
    raked = people.syssamp.as_survey().syssamp.calibrate(shares={"said": SEX}, others="free")
    np.testing.assert_allclose(weights(raked)[~people["said"].isin(SEX)], 1)


def test_a_lone_free_row_is_held_at_the_bound(people):
    lone = people.query("age == 'old'").index[0]
    survey = (
        people.assign(said=people["sex"].mask(people.index == lone)).syssamp.as_survey().syssamp
    )
    options = {"shares": {"said": {"f": 62, "m": 38}, "age": AGE}, "others": "free"}
    unbounded = weights(survey.calibrate(**options))
    high = 0.998 * unbounded.max()
    bounded = survey.calibrate(**options, bounds=(0.2, high))
    assert weights(bounded).max() == pytest.approx(high)
    sums = bounded.groupby("age")["syssamp_weight"].sum() / 1200
    assert sums.to_dict() == pytest.approx(AGE)
    np.testing.assert_allclose(weights(survey.calibrate(**options, bounds=(0.1, 9))), unbounded)


def test_answered_keeps_the_sum_of_all_the_rows(people):
    sample = DESIGNS["clusters"](people)
    for rows in (sample, sample[sample["kind"] != "a"]):
        raked = rows.syssamp.calibrate(shares=SHARES, answered="kind != 'a'")
        assert weights(raked).sum() == pytest.approx(people["w"].sum(), rel=0.01)
        assert raked["syssamp_weight"][raked["sex"] == "f"].sum() == pytest.approx(
            0.51 * weights(raked).sum()
        )
        assert covers(raked.syssamp.estimate("y", stat="count"), people["w"].sum())


def test_rows_that_were_dropped_are_missed_by_totals(people):
    with warns("absent-rows", "totals and counts leave those out"):
        raked = (
            DESIGNS["linear"](people)
            .query("syssamp_order % 3 > 0")
            .syssamp.calibrate(shares=SHARES)
        )
    assert weights(raked).sum() == pytest.approx(800)
    assert not said(lambda: raked.syssamp.estimate("y"))[1]
    with warns("absent-rows", "100 drawn rows"):
        raked.syssamp.estimate("y", stat="total")


def test_an_earlier_calibration_gives_the_sum_only_while_it_is_whole(people):
    raked = DESIGNS["linear"](people).syssamp.calibrate(shares=SHARES)
    trimmed = raked.assign(syssamp_weight=raked["syssamp_weight"].clip(upper=4))
    with warns("stale-calibration", "discarded"):
        again = trimmed.syssamp.calibrate(shares=SHARES)
    pd.testing.assert_frame_equal(again, raked)
    fewer = raked.query("syssamp_order % 3 > 0")
    fewer, codes = said(lambda: fewer.syssamp.calibrate(shares=SHARES))
    assert set(codes) == {"absent-rows", "stale-calibration"}
    with warns("absent-rows", "100 drawn rows"):
        assert fewer.syssamp.estimate("y", stat="count")["estimate"].item() == pytest.approx(800)
    counted = people.syssamp.as_survey().syssamp.calibrate(totals={"sex": {"f": 5e6, "m": 5e6}})
    with warns("stale-calibration", "from 10,000,000 to", "1,200"):
        undone = counted.assign(syssamp_weight=1e7 / 1200).syssamp.calibrate(shares=SHARES)
    with refused("need a population"):
        undone.syssamp.estimate("y", stat="total")


@pytest.mark.parametrize("shares", [AGE, {"young": 27, "middle": 32, "old": 32, None: 9}])
def test_the_blanks_of_a_weighting_column_raise_no_doubt_about_it(people, shares):
    survey = people.syssamp.as_survey().syssamp.calibrate(shares={"told": shares}, others="free")
    assert "note" not in survey.syssamp.describe("told")


def test_a_level_with_a_stray_space_is_named(people):
    survey = people.assign(
        said=people["said"].replace("Prefer not to say", "m ")
    ).syssamp.as_survey()
    with refused("as in ('m', 'm '|'m ', 'm')"):
        survey.syssamp.calibrate(shares={"said": SEX}, others="free")
    survey["said"] = survey["said"].map(lambda x: str(x).strip(), na_action="ignore")
    found = weights(survey.syssamp.calibrate(shares={"said": SEX}, others="free"))
    np.testing.assert_allclose(found, plain_raking(survey, np.ones(1200), {"said": SEX}))


def test_parts_that_were_raked_keep_the_error_of_their_sizes(people):
    parts = [people[:600], people[600:].assign(y=people["y"] + 50)]
    parts = [DESIGNS["clusters"](part) for part in parts]
    plain = said(lambda: pdsyssamp.concat(parts))[0]
    raked = said(lambda: pdsyssamp.concat([x.syssamp.calibrate(shares=SHARES) for x in parts]))[0]
    found, expected = (x.syssamp.estimate("y")["se"].item() for x in (raked, plain))
    assert found == pytest.approx(expected, rel=0.1)


def test_free_levels_may_be_renamed_and_not_edited(people):
    raked = people.syssamp.as_survey().syssamp.calibrate(shares=FREE, others="free")
    renamed = raked.assign(said=raked["said"].map({"f": 2, "m": 1, "Prefer not to say": 0}))
    renamed = pd.read_csv(io.StringIO(renamed.sample(frac=1, random_state=0).to_csv()))
    assert_same(renamed.syssamp.estimate("y"), raked.syssamp.estimate("y"))
    with refused("calibrated on 'said'.*edited"):
        raked.assign(said=raked["said"].fillna("f")).syssamp.estimate("y")


def saved_samples(people):
    few = people[:240]
    return {
        "shares": DESIGNS["clusters"](few).syssamp.calibrate(shares=SHARES),
        "free": few.syssamp.as_survey().syssamp.calibrate(shares=FREE, others="free"),
    }


@each_of("name", ["shares", "free"])
def test_a_saved_sample_opens(people, name):
    saved, fresh = pd.read_csv(SAVED / f"{name}.csv"), saved_samples(people)[name]
    assert version(saved) == "v4"
    options = {"stat": "total" if name == "shares" else "mean", "by": "kind"}
    assert_same(*(x.syssamp.estimate("y", **options) for x in (saved, fresh)), rtol=1e-7)
    assert_garbled(saved, "v4", "v3")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shares": {"sex": {"f": 51, "m": 46}}}, r"shares\['sex'\] sums to 97, which is neither"),
        ({"shares": {"sex": {"f": 5100, "m": 4900}}}, "Counts go in totals="),
        ({"shares": {"sex": {"f": 101, "m": -1}}}, "cannot be negative"),
        ({"shares": {"sex": {"f": "51%", "m": "49%"}}}, "must be a finite number"),
        ({"shares": {"sex": {"f": 100, "m": 0}}}, "a share of 0 at the level 'm'"),
        ({"shares": SEX}, "Write the column first"),
        ({"shares": {}}, "shares must map each column"),
        ({"shares": {"sx": SEX}}, "Did you mean 'sex'"),
        ({"shares": {"said": SEX}}, "'Prefer not to say' and blanks.*others='free'"),
        ({"shares": {"told": AGE}}, "has blanks.*others='free'"),
        ({"shares": {"sex": {"F": 51, "M": 49}}, "others": "free"}, "Spell them alike"),
        ({"shares": {"sex": {"woman": 51, "m": 49}}, "others": "free"}, "'woman'.*has 'f'"),
        ({"shares": {"sex": SEX, "copy": {"f": 40, "m": 60}}}, "'sex' and 'copy' conflict"),
        ({"shares": FREE, "others": "free", "method": "linear"}, "raking' only"),
        ({"shares": FREE, "others": "drop"}, "Unknown others"),
        ({"totals": SHARES, "others": "free"}, "others goes with shares"),
        ({"totals": SHARES}, "margins disagree.*shares="),
        ({"shares": SHARES, "totals": {"y": 9}}, "cannot go with totals"),
        ({"shares": SHARES, "frame": pd.DataFrame(), "on": "y"}, "cannot go with frame and on"),
    ],
)
def test_refusals(people, options, message):
    with refused(message):
        people.assign(copy=people["sex"]).syssamp.as_survey().syssamp.calibrate(**options)


def test_a_plain_frame_is_shown_the_call_to_put_first(people):
    with refused(r"df.syssamp.as_survey\(\).syssamp.calibrate\(shares="):
        people.syssamp.calibrate(shares=SHARES)
