"""Expected values: statsmodels' robust errors, and other ways of asking. R's are in reference/."""

import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.derived import DERIVED, every_derived, streets
from tests.helpers import assert_same, draw, ends, every_design, refused, said, warns


@pytest.fixture
def sample(homes):
    return homes.syssamp.linear(n=200, random_state=0)


def assert_fits_as_statsmodels(sample):
    formula = "rent ~ np.log(area) + owned"
    table = said(lambda: sample.syssamp.regress(formula))[0]
    expected = smf.wls(formula, sample, weights=sample["syssamp_weight"]).fit().params
    pd.testing.assert_series_equal(table["estimate"], expected, check_names=False)
    assert table["p_value"].between(0, 1).all()


@every_design
def test_every_design(homes, design):
    assert_fits_as_statsmodels(draw(homes, design))


@every_derived
def test_every_derived_sample(homes, name):
    assert_fits_as_statsmodels(DERIVED[name](homes))


def test_auto_restores_residuals_as_hc3_does_and_counts_the_rows_that_decide(homes):
    rows = homes[homes["area"] < 999].sample(60, random_state=0)
    sample = rows.syssamp.declare(10**9, ordered=True)
    fit = smf.ols("rent ~ area", rows).fit()
    centred = rows["area"] - rows["area"].mean()
    scores = fit.resid * centred / (centred**2).sum() / (1 - fit.get_influence().hat_matrix_diag)
    expected = sample.assign(z=60 * scores).syssamp.estimate("z")
    found = sample.syssamp.regress("rent ~ area").loc["area"]
    assert found["se"] == pytest.approx(expected["se"].item())
    assert found["dof"] == pytest.approx((centred**2).sum() ** 2 / (centred**4).sum())
    survey = rows.syssamp.as_survey().syssamp.regress("rent ~ area")
    np.testing.assert_allclose(survey["se"], fit.HC0_se * np.sqrt(60 / 59))


@pytest.mark.parametrize(
    ("model", "rows"), [("y ~ x + level", 1), ("y ~ x + level", 3), ("y ~ x * level", 10)]
)
def test_a_term_within_one_cluster_has_no_interval(model, rows):
    """The fit leaves that cluster no residual for the term. A second cluster gives it some."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"x": rng.normal(size=200), "y": rng.normal(size=200)})
    frame = frame.assign(psu=frame.index // 10, w=rng.uniform(1, 3, 200))
    survey = frame.syssamp.as_survey("w", cluster="psu")
    for clusters in (1, 2):
        level = (frame["psu"] < clusters) & (frame.index % 10 < rows)
        found, codes = said(lambda x=level: survey.assign(level=x).syssamp.regress(model))
        expected = [clusters == 1 and "level" in term for term in found.index]
        assert found["p_value"].isna().tolist() == expected
        assert ("no-interval" in codes) == any(expected)


@pytest.mark.parametrize(("cluster", "rows"), [("psu", 10), ("psu", 1), (None, 1)])
@pytest.mark.parametrize("elsewhere", [1e-3, 2e-3, 4e-3, 0.1])
def test_a_slope_that_one_unit_all_but_decides_has_no_interval(cluster, rows, elsewhere):
    rng = np.random.RandomState(0)
    x = np.resize([1.0, -1.0], 200) * np.where(np.arange(200) < rows, 1, elsewhere)
    frame = pd.DataFrame({"x": x, "y": rng.normal(size=200), "psu": np.arange(200) // 10})
    survey = frame.syssamp.as_survey(cluster=cluster)
    found, codes = said(lambda: survey.syssamp.regress("y ~ x"))
    is_decided = rows / (x @ x) > 0.998
    assert found["p_value"].isna().tolist() == [False, is_decided]
    assert ("no-interval" in codes) == is_decided


def test_a_slope_within_clusters_does_not_pay_for_the_clusters_own_terms(homes):
    frame, listing = streets(homes)
    first = frame.syssamp.linear(n=16, random_state=0)
    sample = first.merge(listing).syssamp.subsample(n=5, random_state=0)
    with warns("no-interval"):
        table = sample.syssamp.regress("rent ~ C(street) + column")
    assert table["se"].notna().tolist() == [False] * 16 + [True]
    for name in ("rent", "column"):
        sample[name] -= sample.groupby("street")[name].transform("mean")
    alone = sample.syssamp.regress("rent ~ column")
    assert table["se"]["column"] == pytest.approx(alone["se"]["column"], rel=0.05)


def test_a_level_with_one_row_has_no_interval_until_it_is_merged(sample):
    sample["kind"] = sample["district"].mask(sample["id"] == sample["id"].max(), "west")
    with warns("no-interval", "'kind[T.west]'"):
        table = sample.syssamp.regress("rent ~ kind")
    assert table["p_value"].isna().tolist() == [False, False, False, True]
    with warns("no-interval"):
        sample.syssamp.regress("rent ~ kind", variance="srs", fpc=True)
    assert sample.syssamp.regress("rent ~ district")["p_value"].notna().all()


def test_the_table_and_odds_ratios(sample):
    table = sample.syssamp.regress("owned ~ occupied", family="binomial", level=0.9)
    assert list(table) == [*sample.syssamp.estimate("rent"), "p_value"]
    assert table.index.name == "term"
    ratios = sample.syssamp.regress(
        "owned ~ occupied", family="binomial", level=0.9, exponentiate=True
    )
    (a, b), (c, d) = pd.crosstab(sample["occupied"], sample["owned"]).to_numpy()
    assert ratios["estimate"]["occupied[T.True]"] == pytest.approx(a * d / (b * c))
    assert ends(ratios) == pytest.approx(np.exp(ends(table)))
    assert_same(ratios, table, ["se", "p_value"])
    assert [each["stat"].iloc[0] for each in (table, ratios)] == ["coefficient", "odds ratio"]


def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero(sample):
    chance = sample.syssamp.regress("area ~ owned")["p_value"].iloc[1]
    assert np.abs(ends(sample.syssamp.regress("area ~ owned", level=1 - chance)[1:])).min() < 1e-6


def test_a_formula_sees_the_callers_names_and_odd_labels(sample):
    def halved(x):
        return x / 2

    sample["area"] = sample["area"].mask(sample["id"] % 7 == 0)
    options = {"where": "district != 'east'"}
    expected = sample.assign(x=sample["area"] / 2).syssamp.regress("rent ~ x", **options)
    odd = sample.assign(**{"floor area": sample["area"], "I": 1}).syssamp
    two, label = 2, "floor area"  # noqa: F841
    shuffled = (sample["area"] / 2).sample(frac=1, random_state=0)  # noqa: F841
    plain = sample["area"].to_numpy() / 2  # noqa: F841
    for term in (
        "halved(Q('floor area'))",
        "I(Q(label) / two)",
        "shuffled",
        "plain",
    ):
        found = odd.regress(f"rent ~ {term}", **options)
        assert_same(found, expected, ["estimate", "se", "n", "n_missing"])


def test_blanks_and_other_rows_have_no_part_in_the_terms(sample):
    sample["area"] = sample["area"].mask(sample["id"] % 7 == 0)
    sample["district"] = sample["district"].astype("category")
    before = sample.copy()
    formula = "rent ~ center(area) + district"
    found = sample.syssamp.regress(formula, where="district != 'east'")
    kept = sample[sample["district"] != "east"]
    assert found.index.tolist() == ["Intercept", "district[T.south]", "center(area)"]
    assert_same(found, kept.dropna().syssamp.regress(formula))
    assert found["n_missing"].iloc[0] == kept["area"].isna().sum()
    pd.testing.assert_frame_equal(sample, before)
    with refused("'area' has no value in 29 rows"):
        sample.syssamp.regress("rent ~ area", missing="raise")


def test_dtypes_change_nothing(sample):
    formula = "owned ~ district + rent + occupied + I(column ** 2)"
    sample["rent"] = sample["rent"].mask(sample["id"] % 7 == 0)
    expected = sample.syssamp.regress(formula, family="binomial")
    read = ["owned", "district", "rent", "occupied", "column"]
    for columns in (
        sample[read].convert_dtypes(),
        sample[read].convert_dtypes(dtype_backend="pyarrow"),
        sample[read].astype(object),
        sample[read].astype({"column": "int8", "owned": "category", "district": "category"}),
    ):
        found = sample.assign(**columns).syssamp.regress(formula, family="binomial")
        assert found.index.equals(expected.index)
        assert_same(found, expected)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_units_of_a_term_and_of_a_count_change_nothing(sample, family):
    expected = sample.syssamp.regress("owned ~ rent", family=family)[1:]
    scale = 1 if family == "binomial" else 1e-9
    moved = sample.assign(rent=sample["rent"] * 1e9 + 1e16, owned=sample["owned"] * scale)
    assert_same(
        moved.syssamp.regress("owned ~ rent", family=family)[1:], expected, ["p_value"], 1e-6
    )


def test_separation_names_its_cause_and_ends_without_those_rows(sample):
    sample["case"] = sample["owned"] & (sample["district"] != "south")
    for family in ("binomial", "poisson"):
        with refused(r"separation: 'district\[T.south\]' can predict 'case' without error in 37"):
            sample.syssamp.regress("case ~ district + rent", family=family)
        table = sample.syssamp.regress("case ~ district", family=family, where="district < 's'")
        assert table["se"].lt(1).all()
    with refused("separation: 'rent' can predict"):
        sample.syssamp.regress("I(rent > 900) ~ rent", family="binomial")


def test_a_fit_that_does_not_converge(sample, monkeypatch):
    monkeypatch.setattr("pdsyssamp.analyses.regress.fitting.MOST_STEPS", 1)
    with refused("does not converge"):
        sample.syssamp.regress("area ~ rent", family="poisson")


def test_a_perfect_fit_has_no_p_value(sample):
    with warns("no-width"):
        assert sample.syssamp.regress("I(2 * rent) ~ rent")["p_value"].isna().all()
    far = sample.syssamp.regress("I(rent + 1e13) ~ row", fpc=True)[1:]
    assert_same(far, sample.syssamp.regress("rent ~ row", fpc=True)[1:], ["se"], rtol=1e-3)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("rent", {}, "must name an outcome"),
        ("~ rent", {}, "must name an outcome"),
        ("rent ~ 0", {}, "has no term"),
        ("rent ~ aera", {}, "Did you mean 'area'"),
        ("rent ~ Q('aera')", {}, "Did you mean 'area'"),
        ("rent ~ area +", {}, "cannot be evaluated"),
        ("rent ~ sample.area", {}, "reads the DataFrame sample"),
        ("rent ~ np.log(row)", {}, r"np.log\(row\) is infinite or undefined in \d+ rows"),
        ("district ~ rent", {}, r"I\(district == 'south'\)"),
        ("rent + area ~ row", {}, "Fit a model for each"),
        ("rent ~ id + row + column", {}, "'column' follows from 'Intercept', 'id', 'row'"),
        ("rent ~ owned", {"where": "~owned"}, r"'owned\[T.True\]' is 0 in every row"),
        ("rent ~ area + row", {"where": "id < 1006"}, "3 terms, and only 2 rows"),
        ("rent ~ area", {"where": "id < 1006", "variance": "srs"}, "too few for 2 terms"),
        ("row ~ area", {"family": "binomial"}, r"between 0 and 1.*I\(row == 19\)"),
        ("I(-row) ~ area", {"family": "poisson"}, "of 0 or more"),
        ("owned ~ area", {"family": "binomial", "where": "owned"}, "is 1 in every row"),
        ("rent ~ area", {"family": "logit"}, "gaussian, binomial, poisson"),
    ],
)
def test_refusals(sample, formula, options, message):
    with refused(message):
        sample.syssamp.regress(formula, **options)


@pytest.mark.parametrize("label", ["floor area", "floor.area", "class"])
def test_an_odd_label_is_pointed_to_q(sample, label):
    ask = sample.rename(columns={"area": label}).syssamp
    with refused(rf"Write that label as Q\('{label}'\)"):
        ask.regress(f"rent ~ {label}")
    assert_same(ask.regress(f"rent ~ Q('{label}')"), sample.syssamp.regress("rent ~ area"))


def test_a_date_is_no_set_of_levels_unless_that_is_asked(sample):
    sample["day"] = pd.to_datetime(sample["column"] // 10, unit="D")
    with refused("For days since 1970"):
        sample.syssamp.regress("rent ~ day")
    assert len(sample.syssamp.regress("rent ~ C(day)")) == 3


def test_a_mean_that_was_calibrated_on_is_exact(homes, sample):
    found = sample.syssamp.calibrate(homes, "rent").syssamp.regress("rent ~ 1", fpc=True)
    assert ends(found) == pytest.approx([homes["rent"].mean()] * 2, rel=1e-9)


def test_numbers_that_were_read_as_text_and_columns_that_are_all_blank():
    rows = pd.DataFrame({"y": np.arange(1500), "x": np.arange(1500).astype(str), "none": np.nan})
    with refused("'x' has 1,500 levels"):
        rows.syssamp.as_survey().syssamp.regress("y ~ x")
    with refused("No row has a value in all of 'y', 'none'"):
        rows.syssamp.as_survey().syssamp.regress("y ~ none")


def test_the_extra_is_named(sample, monkeypatch):
    monkeypatch.setitem(sys.modules, "patsy", None)
    with pytest.raises(ImportError, match=r"pdsyssamp\[models\]"):
        sample.syssamp.regress("rent ~ area")


def test_terms_that_memory_cannot_hold(homes, monkeypatch):
    monkeypatch.setattr("pdsyssamp.analyses.regress.terms.free_memory", lambda: 2**27 + 20e6)
    sample = pd.concat([homes] * 200, ignore_index=True).syssamp.linear(
        n=60_000, jitter=True, random_state=0
    )
    with refused("do not fit in memory for 60,000 rows.*Merge levels"):
        sample.syssamp.regress("rent ~ C(row)")
    assert (
        len(sample.syssamp.regress("rent ~ C(row // 4)", fpc=True)) == homes["row"].max() // 4 + 1
    )
