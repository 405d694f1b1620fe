"""The variance from a survey's replicate weights, against a plain loop over the replicates."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pdsyssamp
from pdsyssamp.estimation import replication
from pdsyssamp.sample import replicate_columns
from pdsyssamp.variance import rank
from tests.helpers import assert_same, refused, said, warns
from tests.reference.record import replicated

SCALES = {"brr": 1 / 16, "fay": 4 / 16, "jackknife": 23 / 24, "negative": 0.14, "sdr": 4 / 32}


def declared(method, rows=None, **options):
    rows = replicated(method) if rows is None else rows
    return rows.syssamp.as_survey("w", replicates="rep", scale=SCALES[method], **options)


def plain_error(rows, method, statistic):
    """The root of Σc(θᵣ - θ)², over the replicates that give a θᵣ."""
    with np.errstate(all="ignore"):
        each = np.array([statistic(rows, w) for _, w in rows.filter(regex=r"^rep\d").items()])
    return np.sqrt(SCALES[method] * np.nansum((each - statistic(rows, rows["w"])) ** 2, axis=0))


def average(rows, weights):
    return np.float64(weights @ rows["pay"]) / weights.sum()


def quietly(work):
    return said(work)[0]


@pytest.mark.parametrize("design", ["linear", "pps", "calibrated", "clusters"])
def test_our_own_replicates_give_the_error_of_estimate_with(homes, design):
    homes = homes.rename(columns={"rent": "pay"})
    sample = homes.syssamp.linear(n=120, random_state=0)
    if design == "pps":
        sample = homes.syssamp.pps("area", 120, random_state=0)
    elif design == "calibrated":
        sample = sample.syssamp.calibrate(homes, "district")
    elif design == "clusters":
        sample = homes.syssamp.as_survey(cluster="column", N=90)
    rows = sample.join(sample.syssamp.replicate_weights()).assign(w=sample["syssamp_weight"])
    survey = rows.syssamp.drop_design().syssamp.as_survey(
        "w", replicates="repweight_", method="sdr"
    )
    expected = sample.syssamp.estimate_with(average, by="owned")
    for found in (
        survey.syssamp.estimate("pay", by="owned"),
        survey.syssamp.estimate_with(average, by="owned"),
    ):
        assert_same(found, expected, ["estimate", "se", "n"])


@pytest.mark.parametrize("method", ["brr", "jackknife", "fay", "sdr"])
@pytest.mark.parametrize("digits", [0, 1, 9])
def test_degrees_of_freedom_are_the_rank_before_rounding(method, digits):
    """The rank is NumPy's. The domains have from 1 to 300 rows."""
    rows = replicated(method).assign(part=lambda x: np.log2(x["cluster"] + 1).astype(int))
    rows.loc[:6, "part"] = [7, 8, 8, 9, 9, 9, 9]
    ranks = [np.linalg.matrix_rank(x.filter(like="rep")) for _, x in rows.groupby("part")]
    for most in (None, 3):
        survey = declared(method, rows.round(digits), dof=most).syssamp
        found = quietly(lambda s=survey: s.estimate("pay", "srs", by="part"))
        assert found["dof"].tolist() == np.minimum(np.subtract(ranks, 1), most or 99).tolist()


def test_whole_counts_are_not_taken_for_rounded():
    """An unweighted jackknife of 30 pairs has weights of 0, 1 and 2, and 29 degrees of freedom."""
    rng = np.random.RandomState(0)
    rows = pd.DataFrame(1 + np.kron(np.eye(30), np.repeat([[1], [-1]], 3, axis=0))).add_prefix("r")
    survey = rows.assign(w=1, y=rng.rand(180)).syssamp.as_survey("w", replicates="r", scale=1)
    assert survey.syssamp.estimate("y")["dof"].item() == 29


def test_one_cluster_gives_no_interval():
    survey = declared("fay").syssamp
    with warns("no-interval", "as in one cluster"):
        found = survey.estimate("pay", where="cluster == 3")
    assert found[["se", "ci_low"]].isna().all().all()
    with warns("no-interval"):
        total = survey.estimate("pay", stat="total", where="cluster == 3")
    assert total["se"].item() == pytest.approx(total["estimate"].item())  # as it is halved or not


def post_stratified(rows, by="sector"):
    cols = rows.filter(like="rep").columns
    sums = rows.groupby(by)[["w", *cols]].transform("sum")
    return rows.assign(**rows[cols] * sums[["w"]].to_numpy() / sums[cols])


@pytest.mark.parametrize("method", ["fay", "brr", "jackknife"])
def test_calibrated_replicates_give_one_cluster_no_interval(method):
    """The degrees of freedom are those before the calibration. The standard error stays R's."""
    rows = post_stratified(replicated(method))
    before, after = declared(method).syssamp, declared(method, rows).syssamp
    for by in ("cluster", "stratum", "tenure"):
        expected, found = (
            quietly(lambda x=x, by=by: x.estimate("pay", by=by)) for x in (before, after)
        )
        assert by == "tenure" or found["dof"].equals(expected["dof"])
        assert (found["dof"] >= expected["dof"]).all()
    found, codes = said(lambda: after.estimate("pay", where="cluster == 3"))
    assert "no-interval" in codes
    assert found["se"].item() == pytest.approx(
        plain_error(rows.query("cluster == 3"), method, average)
    )
    for survey in (before, after):
        found, codes = said(lambda s=survey: s.regress("pay ~ hours + I(cluster == 3)"))
        assert "no-interval" in codes
        assert found["p_value"].isna().tolist() == ["cluster" in term for term in found.index]
        assert (
            "thin-table"
            in said(lambda s=survey: s.association("tenure", s._frame["cluster"] == 3))[1]
        )
        found = quietly(lambda s=survey: s.estimate_with(average, where="cluster == 3"))
        assert np.isnan(found["ci_low"].item())


@pytest.mark.parametrize("divisor", [2, 3, 171.3])
def test_rounded_weights_keep_their_rank_in_other_units(divisor):
    rows = replicated("fay").round()
    rows = rows.assign(**rows.filter(regex="^(w|rep)") / divisor)
    found = declared("fay", rows).syssamp.estimate("pay", "srs", by="stratum")
    assert (found["dof"] == 1).all()


def test_a_cycle_in_the_replicates_lowers_no_degrees_of_freedom():
    factors = 1 + np.tile(np.random.RandomState(0).normal(0, 0.5, (32, 32)), (256, 1))
    rows = pd.DataFrame(50 * factors).add_prefix("rep").assign(w=50, pay=np.sin(np.arange(8192)))
    assert declared("sdr", rows).syssamp.estimate("pay")["dof"].item() == 31


def test_a_flag_that_agrees_in_a_controlled_group_is_not_fixed():
    rows = post_stratified(replicated("fay")).assign(flag=lambda x: x["sector"] != "shop")
    survey = declared("fay", rows).syssamp
    found = survey.estimate("flag", stat="total", where="sector == 'farm'").iloc[0]
    assert found["ci_low"] < 0.98 * found["estimate"]
    counts = survey["flag"].value_counts(where="sector == 'farm'")
    filtered = survey._frame.query("sector == 'farm'").syssamp["flag"].sum(missing="domain")
    for other in (counts.iloc[1], filtered.iloc[0]):
        assert other["ci_low"] == pytest.approx(found["ci_low"])
    gap = survey.contrast("flag", "sector", stat="total", where="sector != 'shop'").iloc[0]
    assert gap["ci_low"] > 0
    assert gap["p_value"] < 0.01


@pytest.mark.parametrize("zero", [0, 16.0**-65])
def test_a_replicate_is_left_out_only_where_it_is_undefined(zero):
    rows = replicated("brr").assign(part=lambda x: np.where(x["cluster"].isin([0, 2, 6]), 0, 1))
    survey = declared("brr", rows.replace({x: {0: zero} for x in rows.filter(like="rep")})).syssamp
    expected = [plain_error(x, "brr", average) for _, x in rows.groupby("part")]
    for ask in (
        lambda: survey.estimate("pay", by="part"),
        lambda: survey.estimate_with(average, cols="pay", by="part"),
        lambda: survey.estimate_with(lambda x, w: np.average(x["pay"], weights=w), by="part"),
    ):
        with warns("dropped-replicates", "in group '0',"):
            np.testing.assert_allclose(ask()["se"], expected)
    totals = [plain_error(x, "brr", lambda x, w: w @ x["pay"]) for _, x in rows.groupby("part")]
    np.testing.assert_allclose(survey.estimate("pay", stat="total", by="part")["se"], totals)

    def gap(x, w):
        return average(x, w * x["part"]) - average(x, w * (1 - x["part"]))

    for ask in (lambda: survey.contrast("pay", "part"), lambda: survey.regress("pay ~ part")):
        with warns("dropped-replicates"):
            assert ask()["se"].iloc[-1] == pytest.approx(plain_error(rows, "brr", gap))
    with warns("dropped-replicates"):  # the intercept is then the other group's mean
        assert survey.regress("pay ~ I(1 - part)")["se"].iloc[0] == pytest.approx(expected[1])


def test_separation_in_a_replicate_spares_the_other_coefficients():
    """With one flag, the coefficients are a log odds and the difference of two."""
    rows = replicated("jackknife").assign(flag=lambda x: 1 * (x["sector"] == "farm"))
    rows["y"] = np.where(rows["flag"], rows["cluster"] == 3, rows["tenure"] == "own")

    def coefficients(x, w):
        one, other = (special.logit(w @ (x["y"] * k) / (w @ k)) for k in (1 - x["flag"], x["flag"]))
        return one, other - one if np.isfinite(other) else np.nan

    survey = declared("jackknife", rows).syssamp
    found, codes = said(lambda: survey.regress("y ~ flag", family="binomial"))
    assert "dropped-replicates" in codes
    np.testing.assert_allclose(found["se"], plain_error(rows, "jackknife", coefficients), rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_model_uses_negative_weights_as_they_are(family):
    rows = replicated("negative")
    terms, mean = np.array([rows["hours"] * 0 + 1, rows["hours"] / 10]), {"poisson": np.exp}

    def solved(x, w):
        def score(b):
            return terms @ (w * (x["visits"] - mean.get(family, np.array)(b @ terms)))

        return optimize.root(score, [0, 0], tol=1e-12).x

    found = declared("negative").syssamp.regress("visits ~ I(hours / 10)", family=family)
    np.testing.assert_allclose(found["se"], plain_error(rows, "negative", solved), rtol=1e-6)


def test_a_model_needs_degrees_of_freedom():
    survey = declared("fay", dof=2).syssamp
    with refused("2 degrees of freedom on these rows"):
        survey.regress("pay ~ hours + sector", variance="srs")
    assert (survey.regress("pay ~ hours + sector")["dof"] == 1).all()


def test_groups_share_their_degrees_of_freedom():
    survey = declared("fay").syssamp
    assert survey.contrast("pay", "tenure")["dof"].item() == 12
    assert survey.contrast("pay", "tenure", where="stratum < 3")["dof"].item() == 3
    assert survey.contrast("pay", "tenure", variance="srs")["dof"].item() == 11


def test_a_quantile_has_woodruffs_limits():
    rows, found = replicated("fay"), declared("fay").syssamp["pay"].quantile(0.3).iloc[0]
    error = plain_error(rows, "fay", lambda x, w: w @ (x["pay"] <= found["estimate"]) / w.sum())
    ordered = rows.sort_values("pay")
    shares = 0.3 + np.array([-1, 0, 1]) * error * special.stdtrit(12, 0.975)
    expected = ordered["pay"].iloc[np.searchsorted(ordered["w"].cumsum() / rows["w"].sum(), shares)]
    assert found[["ci_low", "estimate", "ci_high"]].tolist() == expected.tolist()


def test_metrics_are_worked_out_afresh():
    rows = replicated("jackknife").assign(y=lambda x: x["tenure"] == "own")

    def of_model(x, w, cut, score):
        y, guess, w = x["y"].to_numpy(), (x["pay"] > cut).to_numpy(), w.to_numpy()
        f1 = [2 * w @ (a & b) / (w @ a + w @ b) for a, b in ((y, guess), (~y, ~guess))]
        above = (np.sign(np.subtract.outer(*(x[score].to_numpy()[k] for k in (y, ~y)))) + 1) / 2
        return np.array([f1[0], np.mean(f1), w[y] @ above @ w[~y] / w[y].sum() / w[~y].sum()])

    def gain(x, w):
        return of_model(x, w, 600, "pay") - of_model(x, w, 500, "hours")

    survey = declared("jackknife", rows).syssamp
    for options, statistic in (
        ({}, lambda x, w: of_model(x, w, 600, "pay")),
        ({"baseline": "pay > 500", "baseline_score": "hours"}, gain),
    ):
        found = survey.metrics("y", "pay > 600", score="pay", **options)["se"][-3:]
        np.testing.assert_allclose(found, plain_error(rows, "jackknife", statistic))


@pytest.mark.parametrize("digits", [0, 15])
def test_a_controlled_total_is_no_cause_for_doubt(digits):
    rows = post_stratified(replicated("fay"))
    survey = declared("fay", rows.round(digits)).syssamp
    for found in (
        survey["sector"].value_counts(),
        survey["sector"].value_counts(normalize=True),
        survey.groupby("sector").size(),
        survey.estimate("pay", stat="count"),
        survey.estimate("sector == 'farm'"),
        survey.estimate_with(lambda x, w: w[x["sector"] == "farm"].sum(), cols="sector"),
    ):
        width = (found["ci_high"] - found["ci_low"]) / found["estimate"]
        assert (found["se"] / found["estimate"] < (1e-12 if digits else 2e-3)).all()
        np.testing.assert_allclose(
            width,
            2 * special.stdtrit(found["dof"], 0.975) * found["se"] / found["estimate"],
            atol=1e-12,
        )
    with warns("no-width"):
        survey.estimate_with(lambda x, w: x["pay"].max(), cols="pay")


@pytest.mark.parametrize("digits", [0, 2, 4, 15])
@pytest.mark.parametrize("method", ["fay", "jackknife"])
def test_groups_of_one_controlled_size_do_not_differ(method, digits):
    cells = ["sector", "tenure"]
    rows = post_stratified(replicated(method), cells)
    weights = rows.filter(regex="^(w|rep)").div(rows.groupby(cells)["w"].transform("sum"), axis=0)
    survey = declared(method, rows.assign(**(weights * 50_000).round(digits))).syssamp
    gaps = survey.contrast("tenure == 'own'", "sector", stat="total")
    assert (gaps["p_value"] > 0.01).all()
    assert (gaps["ci_high"] - gaps["ci_low"] < 7 * gaps["se"] + 1e-6).all()
    shares = survey.contrast("tenure", "sector", stat="proportion")
    assert (shares["ci_high"] - shares["ci_low"] < 7 * shares["se"] + 1e-10).all()
    assert (survey.groupby("sector")["1 * (pay > 0)"].sum()["ci_low"] < 99_000).all()


def test_clusters_that_agree_by_chance_fix_nothing():
    rows = pd.DataFrame(
        {"y": [0, 1] * 4, "w": 5, "r1": [0] * 4 + [10] * 4, "r2": [10] * 4 + [0] * 4}
    )
    found = rows.syssamp.as_survey("w", replicates="r", method="brr").syssamp.estimate("y")
    assert found["ci_high"].item() - found["ci_low"].item() > 0.5


def test_parts_vary_one_at_a_time(homes):
    one, other = replicated("fay"), replicated("jackknife")[::2].reset_index(drop=True)
    other = other.assign(pay=other["pay"] * 2, hours=other["hours"] + 0.5)
    parts = {"a": declared("fay", one), "b": declared("jackknife", other)}
    both = quietly(lambda: pdsyssamp.concat(parts, name="year")).syssamp

    def beside(fixed):
        return lambda x, w: (
            (w @ x["pay"] + fixed["w"] @ fixed["pay"]) / (w.sum() + fixed["w"].sum())
        )

    expected = np.hypot(
        plain_error(one, "fay", beside(other)), plain_error(other, "jackknife", beside(one))
    )
    for ask in (
        lambda: both.estimate("pay"),
        lambda: both.estimate_with(average, cols="pay"),
        lambda: both.regress("pay ~ 1"),
    ):
        found = quietly(ask)
        assert found["se"].item() == pytest.approx(expected)
        assert 12 <= found["dof"].item() <= 12 + 23
    drawn = homes.rename(columns={"rent": "pay"}).syssamp.linear(n=60, random_state=0)
    mixed = pdsyssamp.concat([parts["a"], drawn]).syssamp
    alone = [
        x.syssamp.estimate_with(lambda x, w: w @ x["pay"], cols="pay") for x in (parts["a"], drawn)
    ]
    found = mixed.estimate_with(lambda x, w: w @ x["pay"], cols="pay")
    assert found["variance"].item() == pytest.approx(pd.concat(alone)["variance"].sum())
    assert found["dof"].item() == pytest.approx(12, abs=0.01)  # the drawn part adds next to nothing


def two_years(method, is_calibrated):
    rows = post_stratified(replicated(method)) if is_calibrated else replicated(method)
    later = rows.assign(pay=rows["pay"].to_numpy()[::-1], hours=rows["hours"] + 0.5)
    parts = {1: declared(method, rows), 2: declared(method, later)}
    return quietly(lambda: pdsyssamp.concat(parts, name="year"))


@pytest.mark.parametrize("is_calibrated", [False, True])
@pytest.mark.parametrize("method", ["fay", "brr", "jackknife"])
@pytest.mark.parametrize(
    ("model", "level", "where"),
    [
        ("pay ~ hours + level", "cluster == 3 and year == 1", None),
        ("pay ~ hours * level", "cluster == 3 and year == 1", None),
        ("pay ~ hours + level", "cluster == 3 and year == 1 and hours > 42", None),
        ("pay ~ hours + level", "cluster == 3 and year == 1 and hours > 45", None),
        ("pay ~ C(year) * level", "cluster == 3", None),
        ("pay ~ level", "year == 2", "cluster == 3"),
        ("pay ~ level", "year == 2", "cluster == 3 or year == 2"),
        ("pay ~ hours + level", "cluster == 3", None),
        ("pay ~ hours + level", "cluster == 3 or (year == 2 and stratum < 4)", None),
    ],
)
def test_other_parts_lend_a_lone_cluster_no_interval(method, is_calibrated, model, level, where):
    """A term has an interval where it would have one if the clusters were named."""
    both = two_years(method, is_calibrated).assign(level=lambda x: x.eval(level))
    named = both.syssamp.drop_design().syssamp.as_survey("w", strata="year", cluster="cluster")
    expected = quietly(lambda: named.syssamp.regress(model, where=where))["ci_low"].isna()
    found, codes = said(lambda: both.syssamp.regress(model, where=where))
    assert found["ci_low"].isna().equals(expected)
    assert found["p_value"].isna().equals(expected)
    assert ("no-interval" in codes) == expected.any()


@pytest.mark.parametrize("years", [[1], [1, 2]])
@pytest.mark.parametrize("count", [2, 3, 4, 13])
def test_a_level_of_few_rows_has_the_degrees_of_freedom_of_its_clusters(years, count):
    both = two_years("fay", is_calibrated=False).query("year in @years")
    first = both[both["year"] == 1]
    together = both.assign(level=both.index.isin(first.query("cluster == 3").index[:count]))
    for model in ["pay ~ level"] + ["pay ~ hours * level"] * (count > 4):
        found, codes = said(lambda model=model: together.syssamp.regress(model))
        assert "no-interval" in codes
        assert found["p_value"].isna().tolist() == ["level" in term for term in found.index]
    apart = both.assign(level=both.index.isin(first.drop_duplicates("stratum").index[:count]))
    found = quietly(lambda: apart.syssamp.regress("pay ~ level"))["dof"].iloc[1]
    # A second year adds its own to those of the reference level.
    assert 1 <= found <= (count - 1 if years == [1] else count)


@pytest.mark.parametrize("where", ["cluster == 3", "stratum == 1", "year == 2", "hours > 0"])
def test_a_function_of_parts_has_the_degrees_of_freedom_of_their_mean(where):
    both = two_years("fay", is_calibrated=False).syssamp
    expected = quietly(lambda: both.estimate("pay", where=where))[["se", "dof"]]
    found = quietly(lambda: both.estimate_with(average, where=where))[["se", "dof"]]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("by", [None, "stratum", "tenure"])
@pytest.mark.parametrize("method", ["fay", "jackknife"])
def test_replicates_of_scale_0_count_as_dropped(method, by):
    rows = replicated(method)
    cols = rows.filter(like="rep").columns
    scale = [0] * 7 + [0.5] * (len(cols) - 7)
    found, expected = (
        said(lambda x=x: rows.syssamp.as_survey("w", **x).syssamp.estimate("pay", by=by))[0]
        for x in ({"replicates": cols, "scale": scale}, {"replicates": cols[7:], "scale": 0.5})
    )
    numbers = ["se", "ci_low", "dof"]
    np.testing.assert_allclose(found[numbers], expected[numbers])


@pytest.mark.parametrize("years", [[1], [1, 2]])
@pytest.mark.parametrize("others", [[3], [-2] * 5, [2] * 7, [1] * 12])
def test_a_slope_in_one_cluster_has_no_interval_though_one_row_stands_out(years, others):
    both = two_years("fay", is_calibrated=False).query("year in @years")
    both = both.assign(x=np.sin(np.arange(len(both))) / 1000)
    both.loc[both.query("cluster == 3").index[: len(others) + 1], "x"] = [10.0, *others]
    found, codes = said(lambda: both.syssamp.regress("pay ~ x"))
    assert found["p_value"].isna().tolist() == [False, True]
    assert "no-interval" in codes


@pytest.mark.parametrize("counts", [(2, 2), (4, 4), (3, 1), (12, 4)])
def test_one_cluster_in_each_of_two_parts_gives_one_degree_of_freedom(counts):
    both = two_years("fay", is_calibrated=False)
    rank = both.groupby(["year", "cluster"]).cumcount()
    both["level"] = (both["cluster"] == 3) & (rank < np.take(counts, both["year"] - 1))
    assert quietly(lambda: both.syssamp.regress("pay ~ level"))["dof"].iloc[1] == 1


def test_a_slope_between_parts_has_about_the_degrees_of_freedom_of_their_contrast():
    frame = pd.DataFrame({"pay": np.random.RandomState(0).normal(600, 100, 5000)})
    parts = {"a": declared("fay"), "b": frame.syssamp.linear(n=1000, random_state=0)}
    both = pdsyssamp.concat(parts).syssamp
    expected = both.contrast("pay", "part", fpc=True)["dof"].item()
    assert both.regress("pay ~ part", fpc=True)["dof"].iloc[1] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("count", [4, 32, 80])
def test_our_own_replicates_of_a_few_clusters_raise_no_doubt(count):
    rows = replicated("fay").query("stratum < 3")[["stratum", "cluster", "w", "pay"]]
    sample = rows.syssamp.as_survey("w", strata="stratum", cluster="cluster")
    rows = rows.join(sample.syssamp.replicate_weights(count))
    assert said(lambda: rows.syssamp.as_survey("w", replicates="repweight_", method="sdr"))[1] == []


def test_blocks_and_batches_change_nothing(monkeypatch):
    survey = declared("sdr").sample(frac=1, random_state=0).syssamp
    questions = (
        lambda: survey.estimate("savings"),
        lambda: survey.estimate("sector", stat="proportion", by="tenure"),
        lambda: survey.contrast("pay", "sector"),
        lambda: survey.regress("pay ~ hours"),
        lambda: survey.association("tenure", "sector"),
    )
    expected = [ask() for ask in questions]
    monkeypatch.setattr(replication, "_MOST_SHIFTS", 10)
    monkeypatch.setattr(replicate_columns, "_BLOCK", 500)
    monkeypatch.setattr(rank, "_MOST_NUMBERS", 200)
    for ask, table in zip(questions, expected, strict=True):
        pd.testing.assert_frame_equal(ask(), table, rtol=1e-9)


@pytest.mark.parametrize("stat", ["mean", "total", "count", "proportion", "median", "std"])
def test_a_column_without_values_gives_no_estimate(stat):
    survey = declared("fay", replicated("fay").assign(y=np.nan)).syssamp
    with warns("no-estimate"):
        assert survey.estimate("y", stat=stat, missing="domain")["n"].item() == 0
