"""Expected values: plain formulas, or the same question asked another way.

tests/reference/test_files.py compares with R.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.schemas import sample_schema
from tests.helpers import assert_same, refused, said, warns
from tests.reference.record import city_and_country, households

FIXTURES = Path(__file__).parent.parent / "fixtures/v3/survey"
NESTED = {"strata": "region", "cluster": "village"}
CITY = {"strata": "area", "cluster": "place", "N": "places"}
TENURES = {"tenure": {"free": 2400, "own": 6100, "rent": 3500}}
SURVEYS = {
    "unweighted": lambda rows: rows.syssamp.as_survey(),
    "weights": lambda rows: rows.syssamp.as_survey("w"),
    "relative": lambda rows: rows.assign(w=rows["w"] / 64).syssamp.as_survey("w", N=12_000),
    "strata": lambda rows: rows.syssamp.as_survey(strata="region", N="homes"),
    "rows_with_zeros": lambda rows: rows.syssamp.as_survey("w00", strata="region", N="homes"),
    "clusters": lambda rows: rows.syssamp.as_survey("w", **NESTED, N="villages"),
    "clusters_with_zeros": lambda rows: rows.syssamp.as_survey("w00", **NESTED),
    "certain": lambda rows: rows.syssamp.as_survey(
        "w0", **NESTED, N={"a": 5, "b": 90, "c": 40, "d": 300}
    ),
    "calibrated": lambda rows: rows.syssamp.as_survey("w0", **NESTED).syssamp.calibrate(
        totals=TENURES
    ),
}
every_survey = pytest.mark.parametrize("name", SURVEYS)


def means(sample, **options):
    return sample.syssamp.estimate("income", **options)


def total(sample, **options):
    return sample.syssamp.estimate("income", stat="total", **options)


@every_survey
def test_the_rows_come_back_as_they_were(name):
    rows = households().set_axis([f"home {number}" for number in range(len(households()))])
    before = rows.copy()
    sample = SURVEYS[name](rows)
    kept = [label for label in rows if label != "w"]
    pd.testing.assert_frame_equal(sample[kept], before[kept])
    sample.loc["home 0", "income"] = -1
    pd.testing.assert_frame_equal(rows, before)
    assert sample.syssamp.design.kind == "survey"


@pytest.mark.costly
@every_survey
def test_the_order_of_the_rows_changes_nothing(name):
    rows, sample = households(), SURVEYS[name](households())
    for other in (
        SURVEYS[name](rows.sort_values("income")),
        SURVEYS[name](rows.sort_values(["region", "village"])),
        sample.sort_values("income", ignore_index=True),
    ):
        for options in ({}, {"by": "people"}, {"stat": "quantile", "q": 0.4}):
            assert_same(means(other, **options), means(sample, **options))


@pytest.mark.costly
@every_survey
def test_files_merges_and_schemas(name):
    sample = SURVEYS[name](households().assign(id=range(len(households()))))
    text = sample.to_csv(index=False) + "," * (sample.shape[1] - 1) + "\n"
    merged = sample[["id"]].iloc[::-1].merge(sample)
    for other in (pd.read_csv(io.StringIO(text)), merged, sample.convert_dtypes()):
        assert_same(means(sample_schema.validate(other), by="people"), means(sample, by="people"))


@every_survey
def test_a_saved_survey_opens(name):
    saved = pd.read_csv(FIXTURES / f"{name}.csv")
    fresh, _ = said(lambda: SURVEYS[name](households().iloc[::3]))  # a third, to keep files small
    assert saved["syssamp_design"].str.startswith("v3 survey ").all()
    assert saved["syssamp_order"].tolist() == fresh["syssamp_order"].tolist()
    assert_same(means(saved, by="tenure"), means(fresh, by="tenure"))


@pytest.mark.parametrize("name", [name for name in SURVEYS if name != "calibrated"])
@pytest.mark.parametrize("query", ["people > 2", "region != 'a' and village > 1"])
def test_a_filtered_survey_is_a_domain(name, query):
    sample = SURVEYS[name](households())
    assert_same(means(sample.query(query)), means(sample, where=query))


@pytest.mark.parametrize("design", [{}, {"strata": "region", "N": "homes"}, NESTED])
def test_a_row_of_weight_zero_is_one_outside_the_domain(design):
    rows = households().assign(income=households()["income"].where(households()["w00"] > 0))
    sample, whole = (rows.syssamp.as_survey(weight, **design) for weight in ("w00", "w"))
    for estimate in (means, total):
        expected = estimate(whole, by="tenure", where="w00 > 0")
        columns = ["estimate", "se", "n", "n_missing"]
        assert_same(estimate(sample, by="tenure"), expected, columns)
        assert_same(estimate(sample, by="tenure", missing="reweight"), expected, columns)
        assert_same(estimate(sample.query("w00 > 0"), by="tenure"), expected, columns)
    assert means(sample, by="region").index.unique("region").tolist() == ["a", "b", "d"]
    with refused("no rows left but those of weight 0"):
        means(sample.query("w00 == 0"))
    with refused("syssamp_position must be"):
        means(sample.assign(syssamp_weight=sample["w"]))


def test_calibrating_keeps_the_rows_of_weight_zero():
    once = SURVEYS["calibrated"](households())
    twice = once.syssamp.calibrate(totals=TENURES)
    answered = once.syssamp.calibrate(totals=TENURES, answered="savings.notna()")
    assert_same(means(twice), means(once))
    assert answered.index.equals(once.query("savings.notna() or w0 == 0").index)
    for sample in (once, twice, answered):
        assert (sample["syssamp_weight"] == 0).equals(sample["w0"] == 0)
        assert sample.groupby("tenure")["syssamp_weight"].sum().tolist() == pytest.approx(
            [2400, 6100, 3500]
        )
        sample.syssamp.validate()


def test_a_lone_cluster_stands_against_the_overall_mean():
    rows = households().query("region != 'a' or village == 0")
    with warns("lone-row"):
        found = means(rows.syssamp.as_survey("w", **NESTED))
    mean = np.average(rows["income"], weights=rows["w"])
    scores = (rows["income"] - mean) * rows["w"] / rows["w"].sum()
    sums = scores.groupby([rows["region"], rows["village"]]).sum()
    others = sums.drop("a").groupby("region").agg(lambda z: len(z) * z.var()).sum()
    assert found["variance"].item() == pytest.approx(others + sums["a"].item() ** 2)


def test_a_certain_cluster_that_was_taken_whole_adds_nothing():
    rows = city_and_country()
    rows = rows.assign(w=rows["w"].mask(rows["area"] == "city", 1))
    rural = rows.query("area == 'rural'").syssamp.as_survey("w", cluster="place", N=400)
    assert total(rows.syssamp.as_survey("w", **CITY))["se"].item() == pytest.approx(
        total(rural)["se"].item()
    )


def test_relative_weights_give_a_certain_cluster_no_correction():
    rows = city_and_country()
    inside = rows["area"] == "city"
    scores = rows["w"] * (rows["income"] - np.average(rows["income"], weights=rows["w"]))
    rural = scores[~inside].groupby(rows["place"]).sum()
    expected = (60 * scores[inside].var() + 0.95 * 20 * rural.var()) / rows["w"].sum() ** 2
    sample = rows.assign(w=rows["w"] / rows["w"].mean()).syssamp.as_survey("w", **CITY)
    assert means(sample)["variance"].item() == pytest.approx(expected)
    endless = expected + 0.05 * 20 * rural.var() / rows["w"].sum() ** 2
    found = means(rows.syssamp.as_survey("w", **CITY), fpc=False)
    assert found["variance"].item() == pytest.approx(endless)
    # Weights of 1 show a whole cluster only where the others count the population.
    ones = rows.syssamp.as_survey(1, **CITY)
    assert means(ones, where="area == 'city'")["se"].item() == pytest.approx(
        rows["income"][inside].sem()
    )


@pytest.mark.parametrize("stat", ["total", "count"])
def test_totals_need_a_population(stat):
    rows = households()
    with refused("neither weight nor N"):
        means(rows.syssamp.as_survey(), stat=stat)
    sizes = rows["tenure"].map(TENURES["tenure"])
    found = means(rows.syssamp.as_survey().syssamp.calibrate(totals=TENURES), stat=stat)
    expected = means(rows.assign(N=sizes).syssamp.as_survey(strata="tenure", N="N"), stat=stat)
    assert found["estimate"].item() == pytest.approx(expected["estimate"].item())


@pytest.mark.parametrize(
    ("scale", "design", "figures"),
    [
        (1 / 285, {}, ["0.00351"]),
        (1, {**NESTED, "N": "villages"}, [" 1,"]),
        (2, {"N": 12_000}, ["570", "12,000"]),
        (400, {"N": 12_000}, ["114,000"]),
    ],
)
def test_totals_from_relative_weights_warn_until_they_are_scaled(scale, design, figures):
    rows = households().assign(w=lambda rows: rows["w"] / rows["w"].mean() * scale)
    sample = rows.syssamp.as_survey("w", **design)
    for part in (sample, sample.query("people > 2")):
        with warns("weight-scale", *figures):
            total(part, missing="domain")
    scaled = rows["w"] * 12_000 / rows["w"].sum()
    advised = rows.assign(w=scaled).syssamp.as_survey("w", **design)
    assert_same(means(advised, by="tenure"), means(sample, by="tenure"))
    expected = 12_000 * np.average(rows["income"], weights=rows["w"])
    for mended in (advised, sample.assign(syssamp_weight=scaled)):
        assert total(mended)["estimate"].item() == pytest.approx(expected)
    calibrated = sample.syssamp.calibrate(totals=TENURES) if scale < 100 else advised
    assert means(calibrated, stat="count")["estimate"].item() == pytest.approx(12_000)


def test_totals_after_calibrating_to_shares_warn():
    shares = {"tenure": {"free": 0.2, "own": 0.5, "rent": 0.3}}
    sample, _ = said(lambda: households().syssamp.as_survey().syssamp.calibrate(totals=shares))
    with warns("weight-scale"):
        total(sample)
    counts = means(sample.syssamp.calibrate(totals=TENURES), stat="count", by="tenure")
    assert counts["estimate"].tolist() == pytest.approx([2400, 6100, 3500])


def test_larger_totals_leave_the_correction_to_n():
    rows = households().assign(w=4)
    sample = rows.syssamp.as_survey("w", N=4 * len(rows))
    counts = rows["tenure"].value_counts()
    small = sample.syssamp.calibrate(totals={"tenure": dict(4 * counts)})
    with warns("totals-mismatch", "as_survey()"):
        large = sample.syssamp.calibrate(totals={"tenure": dict(5 * counts)})
    assert_same(means(large), means(small))


@pytest.mark.parametrize("name", ["weights", "rows_with_zeros", "clusters_with_zeros", "certain"])
def test_replicates_give_the_order_free_variance_of_a_sorted_file(name):
    sample = SURVEYS[name](households().sort_values("income"))
    weights = sample.syssamp.replicate_weights(512)
    expected = total(sample)
    totals = sample["income"] @ weights - expected["estimate"].item()
    assert 4 * (totals**2).mean() == pytest.approx(expected["variance"].item())
    assert (weights[sample["syssamp_weight"] == 0] == 0).all().all()


def test_blanks_that_a_sort_brought_together_give_no_warning():
    rows = households()
    found, expected = (
        each.syssamp.as_survey("w").syssamp.estimate("savings", stat="total", missing="reweight")
        for each in (rows.sort_values("savings"), rows)
    )
    assert_same(found, expected)


def test_a_stratum_that_n_names_and_the_file_lacks():
    rows = households().query("region != 'a'")
    with warns("uncovered-rows", "'a'", "20%"):
        rows.syssamp.as_survey(strata="region", N={"a": 2000, "b": 3000, "c": 1000, "d": 4000})
    sample = rows.syssamp.as_survey(strata="region", N={"b": 5000, "c": 1000, "d": 4000})
    assert sample["syssamp_weight"].sum() == pytest.approx(10_000)


def test_n_that_equals_the_rows():
    rows = households()
    for weight in (None, "w"):
        with warns("whole-population", f"{len(rows)} rows"):
            rows.syssamp.as_survey(weight, N=len(rows))
    found = total(rows.syssamp.as_survey(weight=1, N=len(rows)))
    assert found[["estimate", "se"]].iloc[0].tolist() == pytest.approx([rows["income"].sum(), 0])
    with warns("whole-population", "11 clusters"):
        slip = rows.syssamp.as_survey("w", cluster="village", N=11)
    advised = rows.syssamp.as_survey("w", strata="village")
    assert means(advised)["se"].item() == pytest.approx(means(slip)["se"].item(), rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": ["region", "village"]}, "one column, that of the first stage"),
        ({"cluster": "savings"}, "cluster is missing in"),
        ({"strata": "savings"}, "strata is missing in"),
        ({"strata": "regoin"}, "strata: there is no column 'regoin'. Did you mean 'region'"),
        ({"weight": "savings"}, "missing or infinite"),
        ({"weight": "negative"}, "weight is negative in 1 row"),
        ({"weight": "nothing"}, "0 in every row"),
        ({"weight": "tenure"}, "tenure"),
        ({"N": 100}, "less than the .* rows of the frame"),
        ({"N": 0.05}, "pass n / f"),
        ({"N": 10, "cluster": "village"}, "less than the 11 clusters"),
        ({"N": 1e20}, "too large"),
        ({"N": np.inf}, "finite"),
        ({"N": True}, "finite number, got True"),
        ({"N": 9000, "strata": "region"}, "With strata=, N=9000 could be the total"),
        ({"N": [900] * 4, "strata": "region"}, "got a list of 4 values"),
        ({"N": households()["homes"], "strata": "people"}, "name that column"),
        ({"N": {"a": 900}, "strata": "region"}, "no entry for 3 strata"),
        ({"N": "homes"}, "varies within the frame"),
        ({"N": "savings"}, "missing or infinite"),
    ],
)
def test_bad_arguments(options, message):
    rows = households().assign(negative=np.arange(len(households())) - 1, nothing=0)
    with refused(message):
        rows.syssamp.as_survey(**options)


def test_what_needs_a_frame_or_an_order_is_refused():
    rows = households()
    sample = rows.syssamp.as_survey("w", N=12_000)
    for work, message in (
        (lambda: sample.syssamp.as_survey("w"), "already a sample"),
        (lambda: rows.head(0).syssamp.as_survey("w"), "empty"),
        (lambda: sample.syssamp.extend(rows, 5), "this is a survey sample"),
        (lambda: sample.syssamp.audit("income", "income"), "audit needs"),
        (lambda: means(sample, estimator="yates"), "yates"),
        (lambda: means(sample, variance="sd2"), "needs the order.*These fit: auto, srs"),
        (lambda: sample.syssamp.plot.selection(), "no known place in the frame"),
        (lambda: means(pd.concat([sample, sample])), "duplicate rows"),
        (lambda: means(pd.concat([SURVEYS["clusters"](rows)] * 2)), "duplicate rows"),
    ):
        with refused(message):
            work()


def test_a_frame_that_is_no_sample_is_offered_both_doors():
    with refused(r"as_survey\(.*any order.*declare\(.*order of selection"):
        means(households())


def test_a_survey_of_clusters_can_be_subsampled():
    rows = households().query("region == 'd'")
    villages = rows[["village"]].drop_duplicates().syssamp.as_survey(N=300)
    sample = villages.merge(rows).syssamp.subsample(n=100)
    assert_same(total(sample), total(rows.syssamp.as_survey(cluster="village", N=300)))
    rows = rows.assign(w=30 * (rows["village"] > 1))
    villages = rows[["village", "w"]].drop_duplicates().syssamp.as_survey("w", N=300)
    sample = villages.merge(rows).syssamp.subsample(n=100)
    assert_same(total(sample), total(rows.syssamp.as_survey("w", cluster="village", N=300)))


def test_an_ordinary_survey_gives_no_warning():
    assert said(lambda: total(SURVEYS["clusters"](households()), by="tenure"))[1] == []


@pytest.mark.parametrize("scale", [0.01, 1, 1.15, 300])
def test_the_design_effect_without_a_population_is_against_drawing_with_replacement(scale):
    """Expected value: the variance over s²/n, with s² the weighted variance of the rows."""
    rng = np.random.RandomState(0)
    y, weight = rng.normal(size=200), rng.uniform(0.5, 1.5, 200)
    rows = pd.DataFrame({"y": y, "w": scale * weight / weight.mean()})
    found = rows.syssamp.as_survey("w").syssamp.estimate("y").iloc[0]
    plain = np.cov(y, aweights=weight, ddof=0) / 199
    assert found["deff"] == pytest.approx(found["variance"] / plain)


@pytest.mark.parametrize(("size", "mean"), [(220, 1), (400, 1), (400, 2), (400, 3), (10**5, 1)])
@pytest.mark.parametrize("is_scaled_later", [False, True])
def test_the_design_effect_takes_the_fraction_from_n_if_the_weights_do_not_fit(
    size, mean, is_scaled_later
):
    """Expected value: the variance over (1 - n/N)s²/n."""
    rng = np.random.RandomState(0)
    y, weight = rng.normal(size=200), rng.uniform(0.5, 1.5, 200)
    weight /= weight.mean()
    rows = pd.DataFrame({"y": y, "w": weight * (size / 200 if is_scaled_later else mean)})
    survey = rows.syssamp.as_survey("w", N=size)
    if is_scaled_later:
        survey["syssamp_weight"] /= survey["syssamp_weight"].mean()
    found = survey.syssamp.estimate("y").iloc[0]
    plain = (1 - 200 / size) * np.cov(y, aweights=weight, ddof=0) / 199
    assert found["deff"] == pytest.approx(found["variance"] / plain)


@pytest.mark.parametrize("weight", [1, 1.2, 2])
def test_weights_that_sum_to_fewer_rows_than_there_are_clusters_are_relative(weight):
    rows = pd.DataFrame({"y": np.arange(400.0) % 37, "c": np.arange(400) // 10, "w": weight})
    survey = rows.syssamp.as_survey("w", cluster="c", N=5000)
    found = survey.syssamp.estimate("y").iloc[0]
    assert found["deff"] == pytest.approx(found["variance"] / (rows["y"].var() / 400))
    with warns("weight-scale"):
        survey.syssamp.estimate("y", stat="total")
    found = rows.syssamp.as_survey("w", cluster="c", N=200).syssamp.estimate("y").iloc[0]
    assert found["deff"] == pytest.approx(found["variance"] / (rows["y"].var() / 400))
