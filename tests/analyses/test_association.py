"""Expected values: SciPy's tests for random rows, and other ways of asking."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsyssamp.estimation import linearisation
from tests.derived import DERIVED, every_derived
from tests.helpers import draw, every_design, refused, said, traced, warns
from tests.test_laws import sample_of, some_cells

FIGURES = ["statistic", "dof_num", "dof", "p_value"]


def test_random_rows_get_about_pearsons_test_and_welchs(homes):
    survey = homes.syssamp.as_survey().syssamp
    found = survey.association("owned", "district").iloc[0]
    pearson = stats.chi2_contingency(pd.crosstab(homes["owned"], homes["district"]))
    assert found["statistic"] * 2 == pytest.approx(pearson.statistic, rel=0.01)
    assert found["p_value"] == pytest.approx(pearson.pvalue, rel=0.01)
    found = survey.association("rent", "occupied").iloc[0]
    welch = stats.ttest_ind(*(y for _, y in homes.groupby("occupied")["rent"]), equal_var=False)
    assert found["statistic"] == pytest.approx(welch.statistic**2, rel=0.01)
    assert found["dof"] == pytest.approx(welch.df, rel=0.01)


def assert_tells_related_from_unrelated(sample):
    sample = sample.assign(
        lifted=sample["rent"] + 2000 * sample["owned"], same=sample["owned"].map(str)
    )
    table, _ = said(lambda: sample.syssamp.association(["lifted", "same", "rent"], "owned"))
    assert (table["p_value"] < 0.005).tolist() == [True, True, False]


@every_design
def test_every_design(homes, design):
    assert_tells_related_from_unrelated(draw(homes, design))


@every_derived
def test_every_derived_sample(homes, name):
    assert_tells_related_from_unrelated(DERIVED[name](homes))


def test_the_type_of_a_column_chooses_the_test(homes):
    sample = homes.syssamp.linear(n=200, random_state=0)
    owned = sample["owned"]
    alike = {
        "text": owned.map({True: "yes", False: "no"}),
        "whole": owned.astype("Int64"),
        "real": owned * 1.0,
        "unused": pd.Categorical(owned * 5, [0, 3, 5]),
    }
    table = sample.assign(**alike).syssamp.association(["owned", *alike, "rent"], "district")
    assert table.index.name == "variable"
    assert table["method"].tolist() == ["Rao-Scott chi-square"] * 5 + ["Rao-Scott means"]
    np.testing.assert_allclose(table[FIGURES][1:5], table[FIGURES].iloc[[0] * 4])
    assert sample.syssamp.association("rent", "owned", variance="diff")["method"].item() == (
        "Wald means"
    )


def test_a_row_of_no_weight_does_not_choose_the_test(homes):
    homes["weight"] = homes["occupied"] * 1.0
    homes["code"] = (homes["owned"] * 1).where(homes["occupied"], -9)
    found = homes.syssamp.as_survey("weight").syssamp.association(["code", "owned"], "district")
    assert found.loc["code"].tolist() == found.loc["owned"].tolist()


def test_a_crosstab_is_the_same_either_way_round(homes):
    ask = homes.syssamp.pps("area", 300, random_state=0).syssamp
    ways = ("owned", "district"), ("district", "owned")
    np.testing.assert_allclose(*(ask.association(*way, fpc=True)[FIGURES] for way in ways))


def test_blocks_of_empty_cells_and_strata_that_fix_the_table(homes):
    homes["ward"] = homes["district"] + homes["owned"].map(str)
    homes["code"] = homes["district"].str[0]
    sample = homes.syssamp.linear(n=60, by="district", random_state=0)
    found = sample.syssamp.association(["ward", "code"], "district", fpc=True)
    assert (found["p_value"] < 1e-10).all()


def test_a_thin_table_warns_until_its_levels_are_merged(homes):
    sample = draw(homes, "linear_n")
    with warns("thin-table", "40 of its 40"):
        assert sample.syssamp.association("owned", "row")["p_value"].notna().all()
    with warns("thin-table", "3 rows"):
        sample.syssamp.association("rent", "row")
    assert said(lambda: sample.syssamp.association(["owned", "rent"], sample["row"] // 10))[1] == []


def test_rows_without_a_group_are_one_with_a_warning(homes):
    sample = homes.syssamp.linear(n=300, random_state=0)
    sample["district"] = sample["district"].mask(sample["id"] % 7 == 0)
    with warns("blank-key", "43 rows"):
        kept = sample.syssamp.association("owned", "district")
    filled = sample.fillna({"district": "unknown"}).syssamp.association("owned", "district")
    np.testing.assert_allclose(kept[FIGURES], filled[FIGURES])
    left_out = sample.syssamp.association("owned", "district", where="district.notna()")
    dropped = sample.dropna().syssamp.association("owned", "district")
    np.testing.assert_allclose(left_out[FIGURES], dropped[FIGURES])


def test_nothing_to_test_is_nan_with_a_warning(homes):
    sample = draw(homes, "linear_n").assign(one="a", five=5.0, none=np.nan)
    sample["own"] = sample["rent"].where(sample["owned"])
    sample["step"] = sample["owned"] * 5
    calibrated = sample.syssamp.calibrate(homes, [["district", "owned"]])
    villages = homes.syssamp.as_survey(cluster="row")
    for rows, col, by in (
        (sample, ["one", "five"], "owned"),
        (sample, ["own", "none"], "owned"),
        (sample, "step", "owned"),
        (homes.syssamp.linear(1), ["rent", "district"], "owned"),
        (calibrated, "district", "owned"),
        (villages, ["rent", "owned"], "row"),
    ):
        table, codes = said(lambda r=rows, c=col, b=by: r.syssamp.association(c, b))
        assert table[FIGURES].isna().all().all()
        assert codes.count("no-test") == 1


def test_refusals(homes):
    sample = homes.syssamp.linear(2, start=0).assign(day=pd.Timestamp(0), name=lambda d: d["id"])
    sample["name"] = sample["name"].map(str)
    few = homes.assign(half=homes["row"] // 10).syssamp.as_survey(cluster="half")
    for rows, col, by, options, message in (
        (sample, "rent", None, {}, "by is None"),
        (sample, "rent", "owned", {"where": "owned"}, "one group only"),
        (sample, "rant", "owned", {}, "Did you mean 'rent'"),
        (sample, "day", "owned", {}, "holds datetimes"),
        (sample, "name", "row", {}, "300 levels.*at most 2,500"),
        (sample, "rent", "owned", {"variance": "cochran"}, "gives no covariances"),
        (few, "rent", "district", {"variance": "srs"}, "too few for 3 groups"),
    ):
        with refused(message):
            rows.syssamp.association(col, by, **options)
    assert said(lambda: few.syssamp.association("rent", "district"))[0]["p_value"].notna().all()


def test_small_skewed_groups_keep_the_level_where_walds_test_does_not():
    rng = np.random.RandomState(0)
    rows = pd.DataFrame(rng.lognormal(size=(96, 150))).assign(group=np.arange(96) % 12)
    ask = rows.syssamp.as_survey().syssamp
    rates = [
        (ask.association(list(range(150)), "group", variance=name)["p_value"] < 0.05).mean()
        for name in ("auto", "srs")
    ]
    assert 0.01 < rates[0] < 0.08 < rates[1]


@pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
@pytest.mark.parametrize("cell", some_cells(23, 4), ids=str)
@pytest.mark.costly
def test_sparse_scores_give_the_test_of_a_score_in_every_row(cell, monkeypatch):
    """The second call also takes the levels two at a time, as a very long sample would."""
    sample = sample_of(cell)
    sample = sample.assign(kind=sample["kind"].mask(sample["group"] == "a", "p"))  # empty cells
    found = sample.syssamp.association("kind", "group", missing=cell.missing)
    monkeypatch.setattr(linearisation, "stays_sparse", lambda weights, formula: False)
    monkeypatch.setattr(linearisation, "_MOST_SCORES", 1)
    expected = sample.syssamp.association("kind", "group", missing=cell.missing)
    assert np.isfinite(found[FIGURES]).all(axis=None)
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-8)


@pytest.mark.parametrize("missing", ["domain", "reweight"])
def test_memory_does_not_grow_with_the_levels(missing, monkeypatch):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"y": rng.integers(120, size=20_000), "g": rng.integers(2, size=20_000)})
    monkeypatch.setattr(linearisation, "_MOST_SCORES", 40_000)

    def peak(levels):
        kind = (rows["y"] % levels).astype("category").where(rng.random(20_000) < 0.9)
        sample = rows.assign(y=kind).syssamp.as_survey()
        return traced(lambda: sample.syssamp.association("y", "g", missing=missing))[1]

    peak(4)  # for the imports
    assert peak(20) < 1.3 * peak(4)


def test_periods_are_levels(homes):
    homes["quarter"] = pd.PeriodIndex.from_ordinals(homes["id"] % 4, freq="Q")
    survey = homes.assign(text=homes["quarter"].astype(str)).syssamp.as_survey()
    table = survey.syssamp.association(["quarter", "text"], "owned")
    assert table.loc["quarter"].tolist() == table.loc["text"].tolist()
