"""No interval without width, and none far too short, unless the design or a warning says why.

Expected values: the roots of the score equation, SciPy's binomial interval, all starts, and
simulation.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import FIGURES, assert_same, draw, ends, outcomes, ramp, said, warns


def wilson(hits, rows, dof):
    level = 2 * stats.norm.cdf(stats.t.ppf(0.975, dof)) - 1
    return list(stats.binomtest(hits, rows).proportion_ci(level, "wilson"))


@pytest.fixture
def audit():
    ledger = pd.DataFrame({"book": 100.0 + np.arange(2000) % 50 * 20, "error": 0.0})
    return ledger.syssamp.pps("book", 60, random_state=1)


@pytest.mark.parametrize("dtype", [float, int, "Int64", object])
@pytest.mark.parametrize("variance", ["auto", "srs"])
def test_zeros_that_may_be_amounts_warn(audit, dtype, variance):
    with warns("only-zeros"):
        audit.astype({"error": dtype}).syssamp.estimate("error", variance, stat="total")


def test_a_clean_audit(audit):
    with warns("only-zeros"):
        found = audit.syssamp.estimate("error", stat="ratio", denominator="book")
    assert ends(found) == pytest.approx(wilson(0, 60, 2 * 59 / 3))
    with warns("only-zeros"):
        audit.syssamp.estimate("error")
    flags = audit.astype({"error": "boolean"})  # what the warning advises for a flag
    assert flags.syssamp.estimate("error", stat="total")["ci_high"].item() > 0
    assert audit.syssamp.estimate("book", stat="total")["se"].item() < 1e-6
    audited = audit.assign(audited=audit["book"])
    with warns("no-width"):
        audited.syssamp.estimate("audited", stat="total")
    audited.loc[audited.index[:2], "audited"] -= 50
    for options in ({"stat": "total"}, {"stat": "ratio", "denominator": "book"}):
        with warns("few-events"):
            audited.syssamp.estimate("audited", **options)


@pytest.mark.parametrize("estimator", [None, "hajek"])
def test_the_total_of_a_flag_that_always_holds(estimator):
    sample = ramp(1000).assign(ok=True).syssamp.linear(n=100, random_state=1)
    found = sample.syssamp.estimate("ok", stat="total", estimator=estimator)
    assert ends(found) == pytest.approx(1000 * np.array(wilson(100, 100, 66)))
    assert round(found["ci_low"].item()) == 962
    with warns("no-width"):
        plain = sample.syssamp.estimate("ok", "srs", stat="total", estimator=estimator)
    assert ends(plain) == [1000, 1000]
    with warns("no-width"):
        sample.syssamp.estimate("y", stat="count", where="ok")


def test_the_design_fixes_the_count_of_a_stratum(homes):
    sample, sizes = draw(homes, "linear_strata"), homes["district"].value_counts().sort_index()
    found = sample.syssamp.estimate("rent", stat="count", by="district")
    np.testing.assert_allclose(found[["ci_low", "ci_high"]].T, [sizes, sizes])
    assert_same(
        sample.syssamp.estimate("rent", stat="count", where="district == 'east'"), found[:1]
    )


@pytest.mark.parametrize("variance", ["auto", "srs"])
@pytest.mark.parametrize("stat", ["mean", "total"])
def test_a_group_of_zeros_is_the_same_by_any_route(stat, variance):
    frame = ramp(1000).assign(g=lambda d: d["y"] < 500, y=lambda d: d["y"] * 1.5 * (d["y"] >= 500))
    sample, options = frame.syssamp.linear(10, start=0), {"stat": stat, "missing": "domain"}
    routes = [
        lambda: sample.syssamp.estimate("y", variance, by="g", **options).loc[True],
        lambda: sample.syssamp.estimate("y", variance, where="g", **options),
        lambda: sample[sample["g"]].syssamp.estimate("y", variance, **options),
    ]
    for route in routes:
        with warns("only-zeros"):
            found = route()
        high = wilson(0, 50, found["dof"].item())[1] * (500 if stat == "total" else 1)
        assert ends(found) == pytest.approx([0, high])


@pytest.mark.parametrize(("hits", "rows"), [(0, 2), (2, 2), (1, 3), (9, 10)])
def test_a_ratio_of_flags_is_a_share(hits, rows):
    place = np.arange(50)
    frame = pd.DataFrame({"x": np.isin(place, place[3::4][:rows])})
    sample = frame.assign(y=np.isin(place, place[3::4][:hits])).syssamp.declare(5000)
    found = sample.syssamp.estimate("y", stat="ratio", denominator="x")
    assert_same(found, sample.syssamp.estimate("y", where="x"), FIGURES[:-1])
    assert 0 <= found["ci_low"].item() < found["ci_high"].item() <= 1


@pytest.mark.parametrize("stat", ["mean", "total", "median", "count"])
def test_a_domain_seen_through_certain_rows_alone(stat):
    frame = ramp(2000).assign(size=1.0, g=lambda d: d["y"] < 6)
    frame.loc[0, "size"] = 500
    sample = frame.syssamp.pps("size", 50, start=20)
    with warns("no-interval"):
        found = sample.syssamp.estimate("y", stat=stat, where="g")
    assert np.isnan(ends(found)).all()


@pytest.fixture
def census_stratum():
    frame = ramp(1040).assign(g=lambda d: np.where(d["y"] < 40, "small", "large"))
    return frame.syssamp.linear(n=50, by="g", random_state=0).assign(odd=lambda d: d["y"] % 2)


def test_a_stratum_taken_whole_is_exact_only_if_all_of_it_answered(census_stratum):
    estimate = census_stratum.syssamp.estimate
    assert ends(estimate("y", by="g").loc["small"]) == [19.5, 19.5]
    assert ends(estimate("y", by=["g", "odd"]).loc["small"]) == [19, 19]
    with warns("no-interval"):
        estimate("y", where="y < 10")
    answered = (census_stratum["g"] == "large") | (census_stratum["y"] % 4 == 0)
    blanked = census_stratum.assign(y=census_stratum["y"].where(answered))
    for sample in (blanked, blanked.dropna()):
        with warns("rows-left-out"):
            sample.syssamp.estimate("y", by="g")
        assert sample.syssamp.estimate("y", by="g", missing="domain")["se"].iloc[1] == 0
        found = sample.syssamp.estimate("y", "srs", by="g", missing="reweight").iloc[1]
        assert found["variance"] == pytest.approx(
            (1 - 10 / 40) * np.var(range(0, 40, 4), ddof=1) / 10
        )


@pytest.mark.parametrize(("col", "stat", "truth"), [("y", "count", 151), ("z", "total", 151 * 7)])
def test_replicates_that_agree_on_a_count_keep_a_width(col, stat, truth):
    frame = ramp(1461).assign(z=7, run=lambda d: d["y"].between(400, 550))
    samples = [frame.syssamp.repeated(100, 5, random_state=seed) for seed in range(60)]
    assert outcomes(samples, truth, col=col, stat=stat, where="run")[0] > 0.93
    assert outcomes(samples, truth, col=col, stat=stat, where="run", variance="replicate")[1] < 0.1


def test_a_small_stratum_that_holds_the_variance_sets_the_dof():
    rng = np.random.RandomState(0)
    y = np.append(rng.normal(50, 10, 9900), rng.normal(5000, 2000, 100))
    frame = pd.DataFrame({"y": y, "g": np.arange(10_000) >= 9900})
    options = {"n": 200, "by": "g", "allocation": "proportional"}
    samples = [frame.syssamp.linear(**options, start=[start, start]) for start in range(50)]
    assert outcomes(samples, y.mean(), col="y")[0] >= 0.88
    parts = samples[0].syssamp.estimate("y", stat="total", by="g")
    satterthwaite = parts["variance"].sum() ** 2 / (parts["variance"] ** 2 / parts["dof"]).sum()
    assert samples[0].syssamp.estimate("y")["dof"].item() == pytest.approx(satterthwaite, rel=0.04)
    assert samples[0].syssamp.estimate("y", "srs")["dof"].item() == 198


def test_many_small_strata_keep_their_dof():
    frame = ramp(4000).assign(
        g=lambda d: d["y"] // 20, y=np.random.RandomState(0).normal(size=4000)
    )
    found = frame.syssamp.linear(n=2, by="g", random_state=0).syssamp.estimate("y")
    assert 150 < found["dof"].item() <= 200


@pytest.fixture(scope="module")
def labelled():
    flagged = np.arange(20_000) < 500
    bad = np.random.RandomState(0).rand(20_000) < np.where(flagged, 0.3, 0.01)
    frame = pd.DataFrame({"flagged": flagged, "bad": bad, "caught": flagged & bad})
    frame["loss"] = bad * np.random.RandomState(1).uniform(50, 150, 20_000)
    return frame, [frame.syssamp.linear(n=100, by="flagged", random_state=s) for s in range(80)]


@pytest.mark.exhaustive
def test_rare_cases_among_heavy_rows(labelled):
    frame, samples = labelled
    bad, recall = frame["bad"].sum(), frame["caught"].sum() / frame["bad"].sum()
    assert outcomes(samples, bad / 20_000, col="bad")[0] > 0.93
    assert outcomes(samples, bad, col="bad", stat="total")[0] > 0.93
    assert outcomes(samples, bad, col="bad", stat="count", where="bad")[0] > 0.93
    assert outcomes(samples, recall, col="caught", stat="ratio", denominator="bad")[0] > 0.93
    assert outcomes(samples, recall, col="flagged", where="bad")[1] < 0.05
    assert outcomes(samples, frame["loss"].sum(), col="loss", stat="total")[1] < 0.05
    assert said(lambda: samples[0].syssamp.estimate("bad", where="flagged"))[1] == []


def test_the_upper_limit_solves_the_score_equation(labelled):
    sample = next(s for s in labelled[1] if s["bad"].equals(s["caught"]))
    found, w = sample.syssamp.estimate("bad").iloc[0], sample["syssamp_weight"]
    p, limit, kish = found["estimate"], found["ci_high"], w.sum() ** 2 / (w**2).sum()
    variance = found["variance"] + (limit * (1 - limit) - p * (1 - p)) / kish
    assert (limit - p) ** 2 == pytest.approx(stats.t.ppf(0.975, found["dof"]) ** 2 * variance)


def test_an_aligned_grid_covers_on_a_slope():
    row, column = np.divmod(np.arange(10_000), 100)
    frame = pd.DataFrame(
        {"r": row, "c": column, "y": row + np.random.RandomState(0).normal(0, 2, 10_000)}
    )
    samples = [frame.syssamp.grid("r", "c", 5, start=start) for start in np.ndindex(5, 5)]
    assert outcomes(samples, frame["y"].mean(), col="y")[0] >= 0.92


@pytest.mark.parametrize("base", [0, 40])
@pytest.mark.parametrize("stat", ["mean", "total"])
def test_rare_amounts_warn(base, stat):
    for others in range(1, 8):
        y = np.full(200, float(base))
        y[:others] = np.arange(others) + 500
        sample = pd.DataFrame({"y": y}).syssamp.declare(50_000, ordered=True)
        messages = said(lambda s=sample: s.syssamp.estimate("y", stat=stat))[1]
        assert messages == ["few-events"] * (others < 5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("stat", ["mean", "median", "total", "count"])
def test_very_skewed_sizes_do_not_mislead(stat):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"y": rng.normal(50, 10, 5000), "size": rng.lognormal(0, 2, 5000)})
    samples = [frame.syssamp.pps("size", 100, random_state=seed) for seed in range(60)]
    covers, misleads = outcomes(
        samples, frame["y"].agg(stat.replace("total", "sum")), col="y", stat=stat
    )
    assert misleads < 0.07
    assert covers > 0.9 or stat == "total"
    related = samples[0].assign(y=lambda d: d["y"] * d["size"])
    assert said(lambda: related.syssamp.estimate("y", stat="total"))[1] == []


def test_one_call_gives_one_warning_of_a_kind():
    frame = ramp(200).assign(g=lambda d: d["y"] % 7, a=0.0, b=0.0)
    frame["c"] = frame["d"] = frame["y"].where(frame["y"] % 3 > 0)
    sample = frame.syssamp.linear(2, start=0)
    calls = [
        {"col": ["a", "b"], "by": "g"},
        {"col": ["c", "d"], "stat": "total"},
        {"col": ["c", "y"], "stat": "quantile", "q": [0.001, 0.999]},
    ]
    for call in calls:
        assert len(said(lambda call=call: sample.syssamp.estimate(**call))[1]) == 1


@pytest.mark.exhaustive
@pytest.mark.parametrize("stat", ["mean", "total", "count"])
def test_a_small_domain_of_unequal_rows_seldom_misleads(stat):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"size": rng.lognormal(0, 1, 3000), "y": rng.normal(50, 10, 3000)})
    frame["inside"] = rng.rand(3000) < 0.08
    truth = frame.query("inside")["y"].agg({"total": "sum"}.get(stat, stat))
    samples = (frame.syssamp.pps("size", 100, random_state=seed) for seed in range(150))
    assert outcomes(samples, truth, col="y", stat=stat, where="inside")[1] <= 0.1


def test_zeros_in_a_sample_by_size_point_to_audit():
    ledger = pd.DataFrame({"book": 100.0 + np.arange(2000) % 50 * 20, "error": 0.0})
    with warns("only-zeros", "audit()"):
        ledger.syssamp.pps("book", 60, random_state=1).syssamp.estimate("error", stat="total")


def test_a_domain_shares_the_doubt_about_wild_weights():
    rng = np.random.RandomState(1)
    frame = pd.DataFrame({"x": rng.lognormal(0, 1.5, 10_000), "inside": rng.rand(10_000) < 0.04})
    samples = (frame.syssamp.pps("x", 400, random_state=seed) for seed in range(100))
    truth = frame.query("inside")["x"].quantile(0.5, "lower")
    assert outcomes(samples, truth, col="x", stat="median", where="inside")[1] <= 0.1


def test_a_domain_of_even_weights_has_the_same_doubt_alone_and_beside_others():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"size": rng.lognormal(0, 1.6, 20_000), "y": rng.normal(size=20_000)})
    frame["middle"] = frame["size"].between(3, 7)
    frame["y"] *= np.where(frame["size"].between(3, 3.6), 6, 1)
    sample = frame.syssamp.pps("size", 200, random_state=1).syssamp
    beside = said(lambda: sample.estimate("y", by="middle"))[0]
    assert_same(said(lambda: sample.estimate("y", where="middle"))[0], beside.loc[True])


def test_a_calibrated_count_is_exact_whatever_its_column_is_called():
    frame = pd.DataFrame({"price_index": np.random.default_rng(0).choice(["a", "b"], 5000)})
    sample = frame.syssamp.linear(n=500, random_state=1).syssamp.calibrate(frame, "price_index")
    found = sample.syssamp.estimate("price_index", stat="count", where="price_index == 'a'")
    assert ends(found) == pytest.approx([(frame["price_index"] == "a").sum()] * 2)
