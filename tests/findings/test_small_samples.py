"""Following the advice of each SmallSampleWarning gives the right number.

Expected values are the made-up frame's true ones, unless a test names a formula. Warnings are
errors, so a call outside ``warns`` and ``said`` also shows that the warning has gone.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdsyssamp
from tests.helpers import covers, heard, said, warns
from tests.reference.record import replicated


def width(table):
    return (table["ci_high"] - table["ci_low"]).item()


def outcomes_of(samples, column, truth):
    """The share of the samples whose interval covers, and the codes that each one raised."""
    found = [said(lambda s=s: s.syssamp.estimate(column)) for s in samples]
    return np.mean([covers(table, truth) for table, _ in found]), [codes for _, codes in found]


def wilson(share, n):
    """Wilson's 95% limits, with Student's quantile."""
    pull = stats.t.ppf(0.975, n - 1) ** 2 / n
    margin = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return [(share + pull / 2 + side * margin) / (1 + pull) for side in (-1, 1)]


@pytest.fixture
def orders():
    """10,000 orders, of which one in fifty had a refund of a very skewed amount."""
    rng = np.random.RandomState(0)
    return pd.DataFrame({"refund": (rng.rand(10_000) < 0.02) * rng.exponential(100, 10_000)})


@pytest.fixture
def staff():
    """3,000 staff in two large teams and a small one, which is paid like the second."""
    rng = np.random.RandomState(1)
    team = rng.choice(["sales", "support", "legal"], 3000, p=[0.5, 0.49, 0.01])
    return pd.DataFrame({"team": team, "pay": 50 + 6 * (team == "sales") + rng.normal(0, 8, 3000)})


def with_one_lawyer(staff):
    """The first systematic sample of 100 that has just one row of the small team."""
    samples = (staff.syssamp.linear(k=30, start=start) for start in range(30))
    return next(each for each in samples if (each["team"] == "legal").sum() == 1)


def merged(frame):
    return frame.assign(team=frame["team"].replace("legal", "support"))


def test_few_events(orders):
    truth = orders["refund"].mean()
    seen = (orders["refund"] > 0).groupby(orders.index % 100).sum()
    few = [orders.syssamp.linear(k=100, start=start) for start in seen.index[seen == 1]]
    covered, codes = outcomes_of(few, "refund", truth)
    assert codes == [["few-events"]] * len(few)
    assert covered < 0.8

    more = [orders.syssamp.linear(n=2500, jitter=True, random_state=seed) for seed in range(20)]
    covered, codes = outcomes_of(more, "refund", truth)
    assert not any(codes)
    assert covered >= 0.9


def test_few_events_in_a_closed_survey(orders):
    """The limits of the share are also Wilson's, by hand."""
    rows = pd.concat([orders[orders["refund"] == 0][:98], orders[orders["refund"] > 0][:2]])
    rows["refund"] = rows["refund"].clip(upper=20)  # the two that were seen happen to be small
    survey = rows.syssamp.as_survey()
    with warns("few-events", "'refund'", "2 rows"):
        assert not covers(survey.syssamp.estimate("refund"), orders["refund"].mean())

    share = survey.assign(differs=survey["refund"] != 0).syssamp.estimate("differs")
    assert covers(share, (orders["refund"] != 0).mean())
    assert share[["ci_low", "ci_high"]].iloc[0].tolist() == pytest.approx(wilson(0.02, 100), 0.02)


def test_few_events_beyond_a_quantile():
    frame = pd.DataFrame({"wait": np.random.RandomState(0).exponential(10, 20_000)})
    truth = frame["wait"].quantile(0.995)
    few = frame.syssamp.linear(n=50, random_state=1)
    with warns("few-events"):
        cut = few.syssamp.estimate("wait", stat="quantile", q=0.995)
    assert cut["ci_high"].item() == few["wait"].max() < truth

    more = frame.syssamp.linear(n=4000, random_state=1)
    assert covers(more.syssamp.estimate("wait", stat="quantile", q=0.995), truth)


def without_refunds(orders):
    samples = (orders.syssamp.linear(k=100, start=start) for start in range(100))
    return next(each for each in samples if not each["refund"].any())


def test_few_events_behind_one_term():
    """None of a small group's 30 rows is a case, which Fisher's exact test finds unremarkable."""
    rows = pd.DataFrame({"small": np.arange(300) % 10 == 0, "case": np.arange(300) % 20 == 7})
    survey = rows.syssamp.as_survey().syssamp
    exact = stats.fisher_exact([[0, 30], [15, 255]]).pvalue
    with warns("few-events", "'case'", "'small[T.True]'", "contrast()") as caught:
        assert survey.regress("case ~ small")["p_value"].iloc[1] < 0.001 < 0.3 < exact
    assert "Intercept" not in str(caught[0].message)

    assert survey.contrast("case", "small")["p_value"].item() > 0.05


def test_only_zeros(orders):
    truth = orders["refund"].mean()
    with warns("only-zeros", "'refund'"):
        zeros = without_refunds(orders).syssamp.estimate("refund")
    assert zeros["ci_high"].item() < truth / 10

    more = orders.syssamp.linear(n=2500, random_state=1).syssamp.estimate("refund")
    assert covers(more, truth)
    assert more["ci_low"].item() > zeros["ci_high"].item()


def test_only_zeros_in_a_closed_survey(orders):
    """The limit of the share is also Wilson's, by hand."""
    survey = without_refunds(orders).syssamp.drop_design().syssamp.as_survey()
    with warns("only-zeros"):
        assert not covers(survey.syssamp.estimate("refund"), orders["refund"].mean())

    share = survey.astype({"refund": "boolean"}).syssamp.estimate("refund")
    assert covers(share, (orders["refund"] > 0).mean())
    assert share["ci_high"].item() == pytest.approx(wilson(0, 100)[1], rel=0.01)


def test_only_zeros_in_a_ledger():
    """With no errors in n lines, the Poisson bound is -log(0.05) / n of the book."""
    ledger = pd.DataFrame({"book": np.random.RandomState(0).uniform(500, 1500, 2000)})
    ledger["audited"] = ledger["book"].mask(ledger.index % 200 == 7, 0)
    ledger["error"] = ledger["book"] - ledger["audited"]
    sample = ledger.syssamp.pps("book", 60, jitter=True, random_state=1)
    with warns("only-zeros", "audit()"):
        assert not covers(sample.syssamp.estimate("error", stat="total"), ledger["error"].sum())

    bound = sample.syssamp.audit("book", "audited")["upper_bound"].item()
    assert bound == pytest.approx(-np.log(0.05) / 60 * ledger["book"].sum())
    assert bound > ledger["error"].sum()


def test_no_width():
    """Nearly all boxes hold 12, and the first sample has none of the smaller ones."""
    boxes = pd.DataFrame({"eggs": np.where(np.random.RandomState(0).rand(5000) < 0.03, 6, 12)})
    truth = boxes["eggs"].sum()
    with warns("no-width", "'eggs'"):
        flat = boxes.syssamp.linear(n=20, random_state=1).syssamp.estimate("eggs", stat="total")
    assert flat["ci_low"].item() == flat["ci_high"].item() > truth

    more = boxes.syssamp.linear(n=1000, random_state=1)
    assert covers(more.syssamp.estimate("eggs", stat="total"), truth)


def test_no_width_of_a_count(staff):
    sample = staff.syssamp.linear(n=30, random_state=1)
    truth = (staff["team"] != "legal").sum()
    with warns("no-width"):
        flat = sample.syssamp.estimate("pay", stat="count", where="team != 'legal'")
    assert flat["ci_low"].item() == flat["ci_high"].item() > truth

    flagged = sample.assign(holds=sample["team"] != "legal")
    assert covers(flagged.syssamp.estimate("holds", stat="total"), truth)


def test_no_width_of_a_function_that_ignores_its_weights(staff):
    sample = staff.syssamp.linear(n=100, random_state=1)
    with warns("no-width"):
        flat = sample.syssamp.estimate_with(lambda rows, weights: rows["pay"].mean())
    assert not covers(flat, staff["pay"].mean())

    mean = sample.syssamp.estimate_with(lambda rows, w: np.average(rows["pay"], weights=w))
    assert covers(mean, staff["pay"].mean())


def test_no_interval(staff):
    truth = staff.groupby("team")["pay"].mean().to_numpy()
    with warns("no-interval", "'legal'"):
        lone = with_one_lawyer(staff).syssamp.estimate("pay", by="team")
    assert lone.loc["legal", ["ci_low", "ci_high"]].isna().all(axis=None)

    more = staff.syssamp.linear(n=2000, random_state=1)
    assert covers(more.syssamp.estimate("pay", by="team"), truth)


@pytest.mark.parametrize("stat", ["total", "count"])
def test_no_interval_of_a_sum(staff, stat):
    with warns("no-interval", "'legal'"):
        lone = with_one_lawyer(staff).syssamp.estimate("pay", stat=stat, by="team")
    assert lone.loc["legal", ["ci_low", "ci_high"]].isna().all(axis=None)

    truth = staff.groupby("team")["pay"].agg("sum" if stat == "total" else "size").to_numpy()
    more = staff.syssamp.linear(n=2000, random_state=1)
    assert covers(more.syssamp.estimate("pay", stat=stat, by="team"), truth)


def test_no_interval_in_a_closed_survey(staff):
    survey = with_one_lawyer(staff).syssamp.drop_design().syssamp.as_survey(N=3000)
    with warns("no-interval", "'legal'"):
        assert survey.syssamp.estimate("pay", by="team")["ci_low"].isna().sum() == 1

    truth = merged(staff).groupby("team")["pay"].mean().to_numpy()
    assert covers(merged(survey).syssamp.estimate("pay", by="team"), truth)


def test_no_estimate(staff):
    """The only sampled lawyer gave no pay."""
    sample = with_one_lawyer(staff)
    sample["pay"] = sample["pay"].mask(sample["team"] == "legal")
    with warns("no-estimate", "'legal'", "'pay'"):
        split = sample.syssamp.estimate("pay", by="team")
    assert split["estimate"].isna().tolist() == [True, False, False]

    truth = merged(staff).groupby("team")["pay"].mean().to_numpy()
    assert covers(merged(sample).syssamp.estimate("pay", by="team"), truth)


def test_no_estimate_of_a_change(staff):
    staff = merged(staff)
    before = staff.syssamp.linear(n=200, random_state=1)
    later = staff.assign(team=staff["team"].str.title(), pay=staff["pay"] + 5)
    now = later.syssamp.linear(n=210, random_state=2)
    with warns("no-estimate", "4 groups"):
        assert now.syssamp.change(before, "pay", by="team")["estimate"].isna().all()

    change = now.assign(team=now["team"].str.lower()).syssamp.change(before, "pay", by="team")
    assert len(change) == 2
    assert covers(change, 5)
    assert not covers(change, 0)


def test_uneven_weights():
    """Small firms have the highest margins, and a draw by a very skewed size seldom meets them."""
    rng = np.random.RandomState(0)
    firms = pd.DataFrame({"sales": rng.lognormal(0, 2, 5000)})
    firms["margin"] = 20 - 3 * np.log(firms["sales"]) + rng.normal(0, 3, 5000)
    firms["root"] = np.sqrt(firms["sales"])
    truth = firms["margin"].mean()

    def draws(size):
        return [firms.syssamp.pps(size, 100, random_state=seed) for seed in range(30)]

    covered, codes = outcomes_of(draws("sales"), "margin", truth)
    assert codes.count(["uneven-weights"]) >= 25
    assert covered < 0.8

    covered, codes = outcomes_of(draws("root"), "margin", truth)
    assert codes.count([]) >= 25
    assert covered >= 0.9


def test_unseen_rows():
    """The sample has no true case among the unflagged rows, which hold half of all cases."""
    frame = pd.DataFrame({"flagged": np.arange(10_000) < 200})
    chance = np.where(frame["flagged"], 0.6, 0.01)
    frame["case"] = np.random.RandomState(0).rand(10_000) < chance
    recall = frame.loc[frame["case"], "flagged"].mean()
    samples = (frame.syssamp.linear(n=60, by="flagged", random_state=seed) for seed in range(20))
    sample = next(each for each in samples if each.loc[each["case"], "flagged"].all())
    with warns("unseen-rows", "ratio"):
        assert sample.syssamp.estimate("flagged", where="case")["ci_low"].item() > recall + 0.2

    sample["found"] = sample["flagged"] & sample["case"]
    assert covers(sample.syssamp.estimate("found", stat="ratio", denominator="case"), recall)


def test_lone_row():
    """The true standard error is that of a stratified random sample, by the textbook formula."""
    frame = pd.DataFrame({"shop": np.repeat(np.arange(20), 100)})
    frame["sales"] = 10 * frame["shop"] + np.random.RandomState(0).normal(0, 5, 2000)
    within = frame.groupby("shop")["sales"].var().mean()

    def true_error(n):
        return np.sqrt(within * (1 - n / 100) / (20 * n))

    with warns("lone-row"):
        one = frame.syssamp.linear(n=1, by="shop", random_state=1).syssamp.estimate("sales")
    assert one["se"].item() > 5 * true_error(1)

    two = frame.syssamp.linear(n=2, by="shop", random_state=1).syssamp.estimate("sales")
    assert two["se"].item() == pytest.approx(true_error(2), rel=0.3)
    assert covers(two, frame["sales"].mean())


def test_lone_row_of_a_calibration_level(staff):
    """A level is common in the frame, and its only sampled row is an odd one."""
    sample = staff.syssamp.linear(n=100, random_state=1)
    others = staff.index.difference(sample.index)[:180]
    staff.loc[staff["team"] == "legal", "team"] = "support"
    staff.loc[[*others, sample.index[0]], "team"] = "legal"
    staff.loc[sample.index[0], "pay"] = 130
    sample = sample.assign(team=staff["team"], pay=staff["pay"])
    with warns("lone-row", "'team'", "'legal'"):
        lone = sample.syssamp.calibrate(staff, "team")
    assert not covers(lone.syssamp.estimate("pay"), staff["pay"].mean())

    calibrated = merged(sample).syssamp.calibrate(merged(staff), "team")
    assert covers(calibrated.syssamp.estimate("pay"), staff["pay"].mean())


def test_pooled_levels():
    """The sample has one of the two rare kinds, whose rows stand for both."""
    rng = np.random.RandomState(0)
    kinds = np.repeat(["flat", "house", "boat", "van"], [2500, 2400, 60, 40])
    homes = pd.DataFrame({"kind": rng.permutation(kinds), "rent": rng.normal(500, 30, 5000)})
    truth = homes.loc[homes["kind"] == "boat", "rent"].sum()
    boats = {"stat": "total", "where": "kind == 'boat'"}
    samples = (homes.syssamp.guided(60, "kind", random_state=seed) for seed in range(100))
    sample = next(each for each in samples if "van" not in set(each["kind"]))
    with warns("pooled-levels", "by="):
        assert sample.syssamp.estimate("rent", **boats)["estimate"].item() > 1.5 * truth

    stratified = homes.syssamp.guided(15, "kind", by="kind", random_state=1)
    total = stratified.syssamp.estimate("rent", **boats)
    assert covers(total, truth)
    assert width(total) < truth / 10


def test_thin_table():
    """One injury among the two rows of the smallest site makes the sites seem to differ.

    The exact p-value is the hypergeometric chance of all tables with as large a chi-square. After
    merging, the right one is that of SciPy's chi-square test.
    """
    sizes, injuries = np.array([120, 118, 2]), np.array([8, 5, 1])
    rows = pd.DataFrame({"site": np.repeat(["north", "south", "annex"], sizes)})
    rows["injured"] = rows.groupby("site").cumcount() < np.repeat(injuries, sizes)
    survey = rows.syssamp.as_survey()

    def distance(counts):
        return ((counts - 14 * sizes / 240) ** 2 / sizes).sum(axis=-1)

    tables = np.array([(14 - b - c, b, c) for c in range(3) for b in range(15 - c)])
    chances = stats.multivariate_hypergeom.pmf(tables, sizes, 14)
    exact = chances[distance(tables) >= distance(injuries) - 1e-12].sum()
    with warns("thin-table", "'injured'", "6 cells"):
        thin = survey.syssamp.association("injured", "site")
    assert thin["p_value"].item() < 0.05 < exact

    survey["site"] = survey["site"].replace("annex", "south")
    pearson = stats.chi2_contingency([[8, 112], [6, 114]], correction=False).pvalue
    test = survey.syssamp.association("injured", "site")
    assert test["p_value"].item() == pytest.approx(pearson, rel=0.01)


def test_thin_table_of_a_group_in_few_clusters():
    """Once the groups are merged, the right p-value is Welch's on the clusters' shares."""
    rng = np.random.RandomState(0)
    cluster = np.arange(1200) // 40
    shares = np.where(np.arange(30) < 3, 0.7, rng.uniform(0.1, 0.9, 30))
    rows = pd.DataFrame({"cluster": cluster, "yes": rng.rand(1200) < shares[cluster]})
    survey = rows.syssamp.as_survey(cluster="cluster").syssamp
    with warns("thin-table", "'yes'", "3 clusters"):
        survey.association("yes", cluster < 3)
    with warns("thin-table", "'yes'", "2 clusters"):
        survey.association("yes", cluster < 2, where="cluster < 4")
    transposed = rows.assign(early=cluster < 3).syssamp.as_survey(cluster="cluster")
    with warns("thin-table", "'early'", "3 clusters"):
        transposed.syssamp.association("early", "yes")

    means = rows.groupby("cluster")["yes"].mean()
    welch = stats.ttest_ind(means[:15], means[15:], equal_var=False).pvalue
    assert survey.association("yes", cluster < 15)["p_value"].item() == pytest.approx(
        welch, abs=0.05
    )


@pytest.mark.parametrize("pair", [("rare", "coin"), ("coin", "rare")])
def test_thin_table_counts_the_units_that_were_drawn_by_chance(pair):
    frame = pd.DataFrame({"town": np.arange(9000) // 30})
    frame["coin"] = np.random.RandomState(0).rand(9000) < 0.5
    starts = frame.syssamp.repeated(600, 10, random_state=0)
    start = starts["syssamp_replicate"].rank(method="dense")
    with warns("thin-table", "2 starts"):
        starts.assign(rare=start <= 2).syssamp.association(*pair)
    assert said(lambda: starts.assign(rare=start <= 5).syssamp.association(*pair))[1] == []

    towns = pd.DataFrame({"town": range(300), "size": [500] * 8 + [2] * 292})
    homes = towns.syssamp.pps("size", 38, jitter=True, random_state=0).merge(frame)
    homes = homes.syssamp.subsample(n=20, random_state=0)
    homes["rare"] = homes["town"].rank(method="dense") <= 9
    assert "thin-table" in said(lambda: homes.syssamp.association(*pair))[1]


def test_no_test(staff):
    """A census has no p-value, although its teams plainly differ."""
    census = staff.syssamp.linear(k=1)
    with warns("no-test", "'pay'", "fpc=False"):
        assert np.isnan(census.syssamp.association("pay", "team")["p_value"].item())

    anova = stats.f_oneway(*(pay for _, pay in staff.groupby("team")["pay"]))
    found = census.syssamp.association("pay", "team", fpc=False)
    assert found["statistic"].item() == pytest.approx(anova.statistic, rel=0.2)

    means = census.syssamp.estimate("pay", by="team")
    for figure in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(means[figure], staff.groupby("team")["pay"].mean())


def test_starred(orders):
    """The starred interval misses, and the code in its note leads to the remedy."""

    def limits(table):
        cell = table.loc["refund"].iloc[0, 0]
        return [float(number) for number in re.findall(r"-?[\d.]+", cell)[1:]]

    truth = orders["refund"].mean()
    table, (warning,) = heard(lambda: without_refunds(orders).syssamp.describe("refund"))
    assert (warning.code, warning.columns) == ("starred", ("refund",))
    assert limits(table)[1] < truth

    call = re.search(r"pdsyssamp\.explain\(.*?\)", str(warning)).group()
    assert table.loc["refund", "note"].item() == "only-zeros"
    assert eval(call, {"pdsyssamp": pdsyssamp}).startswith("only-zeros")

    low, high = limits(orders.syssamp.linear(n=2500, random_state=1).syssamp.describe("refund"))
    assert 0 < low < truth < high


def test_dropped_replicates():
    """A mean of two clusters varies by half their gap, where no replicate is without both."""
    rows = replicated("brr").assign(w=1.0, pay=lambda x: x["cluster"] * 1.0 + x["hours"])
    rows = rows.assign(**np.sign(rows.filter(like="rep")) * 2)
    survey = rows.syssamp.as_survey("w", replicates="rep", method="brr").syssamp
    with warns("dropped-replicates", "'pay'", "larger part"):
        short = survey.estimate("pay", where="cluster in [0, 22]")
    gap = np.ptp(rows.groupby("cluster")["pay"].mean()[[0, 22]])
    assert short["se"].item() < 0.8 * gap / 2
    assert covers(survey.estimate("pay", where="stratum in [0, 11]"), rows["pay"].mean())
