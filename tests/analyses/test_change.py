"""Expected values: each sample's own estimates, SciPy's Welch test, and Newcombe's example."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import draw, ends, heard, refused, warns

# These samples hold a fifth of their frames. tests/findings has the tests of that warning.
pytestmark = pytest.mark.filterwarnings("ignore:frame-only")


@pytest.fixture
def pair(homes):
    later = homes[20:].assign(rent=homes["rent"] * 1.05)
    return later.syssamp.pps("rent", 150, random_state=1), homes.syssamp.mrss(120, random_state=2)


@pytest.mark.parametrize(
    "options",
    [
        {"col": ["rent", "owned"], "by": "district"},
        {"col": "rent", "stat": "total", "by": ["district", "owned"]},
        {"col": "rent", "stat": "total", "estimator": "hajek", "fpc": False},
        {"col": "district", "stat": "proportion", "by": "owned"},
        {"col": "rent", "stat": "ratio", "denominator": "area", "where": "area < 999"},
        {"col": "rent", "stat": "quantile", "q": [0.7, 0.3]},
        {"col": "rent", "stat": "count", "by": "owned"},
        {"col": "rent", "variance": "interpenetrating", "groups": 10, "level": 0.8},
    ],
    ids=str,
)
def test_the_estimates_are_subtracted_and_the_variances_added(pair, options):
    found = pair[0].syssamp.change(pair[1], **options)
    now, before = (sample.syssamp.estimate(**options) for sample in pair)
    assert found.index.equals(now.index)
    assert list(found) == [*now, "p_value"]
    np.testing.assert_allclose(found["estimate"], now["estimate"] - before["estimate"])
    for name in ("variance", "n"):
        np.testing.assert_allclose(found[name], now[name] + before[name])
    assert found["deff"].between(0.01, 50).all() or options.get("stat") == "count"
    excludes = (found["ci_low"] > 0) | (found["ci_high"] < 0)
    assert excludes.equals(found["p_value"] < 1 - options.get("level", 0.95))
    back = pair[1].syssamp.change(pair[0], **options)
    np.testing.assert_allclose(back[["ci_low", "ci_high"]], -found[["ci_high", "ci_low"]])


def test_random_rows_get_welchs_t_test(homes):
    now, before = homes[:40], homes[40:65]
    found = now.syssamp.as_survey().syssamp.change(before.syssamp.as_survey(), "rent", "srs")
    welch = stats.ttest_ind(now["rent"], before["rent"], equal_var=False)
    assert found[["dof", "p_value"]].iloc[0].tolist() == pytest.approx([welch.df, welch.pvalue])
    assert ends(found) == pytest.approx(list(welch.confidence_interval()))


def test_shares_get_newcombes_interval():
    """Statistics in Medicine 17 (1998), table II: 56/70 - 48/80, by method 10."""
    now, before = (
        pd.DataFrame({"y": np.arange(n) < cases}).syssamp.as_survey()
        for cases, n in ((56, 70), (48, 80))
    )
    assert ends(now.syssamp.change(before, "y")) == pytest.approx([0.0524, 0.3339], abs=0.003)


@pytest.mark.parametrize("col", ["area", "occupied"])
def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero(pair, col):
    chance = pair[0].syssamp.change(pair[1], col)["p_value"].item()
    assert np.abs(ends(pair[0].syssamp.change(pair[1], col, level=1 - chance))).min() < 1e-6


def test_a_census_leaves_the_other_samples_interval(homes):
    census, sample = homes.syssamp.linear(1), draw(homes, "linear_n")
    for col in ("area", "rent"):
        expected = np.subtract(ends(sample.syssamp.estimate(col)), homes[col].mean())
        assert ends(sample.syssamp.change(census, col)) == pytest.approx(expected)
    assert census.syssamp.change(census[::-1], "rent")["p_value"].item() == 1


@pytest.mark.parametrize("stat", ["mean", "count"])
def test_a_group_that_one_sample_lacks_is_nan(pair, stat):
    now, before = pair
    before = before.assign(district=before["district"].replace("east", "west").astype("category"))
    with warns("no-estimate", "2 groups", "'east', 'west'"):
        found = now.syssamp.change(before, "rent", by="district", stat=stat).droplevel("variable")
    assert found.index.tolist() == ["east", "north", "south", "west"]
    assert found[["estimate", "se", "p_value"]].isna().sum(axis=1).tolist() == [3, 0, 0, 3]
    alone = now.syssamp.change(before, "rent", where="district == 'south'", stat=stat)
    assert ends(found.loc[["south"]]) == pytest.approx(ends(alone))


def test_a_column_without_values_in_one_sample(pair):
    now, before = pair
    for col, stat in (("rent", "mean"), ("district", "proportion")):
        with warns("no-estimate"):
            found = now.syssamp.change(before.assign(**{col: np.nan}), col, stat=stat)
        assert found["estimate"].isna().all()


def test_a_category_that_one_sample_lacks_is_a_share_of_zero(pair):
    now, before = pair
    now = now.assign(district=now["district"].replace("east", "north"))
    found = now.syssamp.change(before, "district", stat="proportion").droplevel("variable")
    assert found.index.tolist() == ["east", "north", "south"]
    now, before = (each.assign(east=each["district"] == "east") for each in (now, before))
    assert ends(found) == pytest.approx(ends(now.syssamp.change(before, "east")))


def test_categories_that_were_relabelled_warn(pair):
    now, before = pair
    for labels in (before["district"].replace("east", "East "), before["district"].str[0]):
        with warns("mixed-labels"):
            now.syssamp.change(before.assign(district=labels), "district", stat="proportion")


def test_a_warning_says_which_sample_it_is_about(pair):
    gappy = [each.assign(rent=each["rent"].mask(each["id"] % 11 == 0)) for each in pair]
    counts = [f"in {each['rent'].isna().sum()} rows" for each in gappy]
    for now, before in ((gappy[0], pair[1]), (pair[0], gappy[1]), gappy):
        (warning,) = heard(
            lambda a=now, b=before: a.syssamp.change(b, "rent", stat="total", fpc=True)
        )[1]
        assert warning.code == "rows-left-out"
        own, _, earlier = str(warning).partition("earlier sample")
        assert (counts[0] in own) == (now is gappy[0])
        assert (counts[1] in earlier) == (before is gappy[1])


def test_refusals(homes, pair):
    now, before = pair
    for other, options, message in (
        (homes, {}, "passed as before: This frame is not a sample"),
        (before.drop(columns="rent"), {}, "passed as before: col: there is no column 'rent'"),
        (before["rent"], {}, "before takes the earlier sample's DataFrame"),
        (before, {"where": now["owned"]}, "where is read in both samples"),
        (before, {"by": ["district", now["owned"]]}, "by is read in both samples"),
        (before, {"variance": "rs"}, "needs an mrss sample"),
    ):
        with refused(message):
            now.syssamp.change(other, "rent", **options)


def test_a_misspelt_option_is_named(homes):
    with pytest.raises(TypeError, match="Unexpected keyword 'wher'"):
        draw(homes, "pps").syssamp.change(draw(homes, "mrss"), "rent", wher="owned")
