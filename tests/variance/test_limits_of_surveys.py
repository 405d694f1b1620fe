"""A survey keeps R's standard errors, and its limits and tests allow for leverage.

Expected values: the formulas of docs/methods.md, written out, and statsmodels' sandwiches.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from tests.helpers import assert_same, ends, warns

TOTAL = {"col": "y", "stat": "total"}


@pytest.fixture
def schools():
    """30 schools of very unequal size, whose pupils' marks are symmetric about the schools' own."""
    rng = np.random.RandomState(0)
    school = np.repeat(np.arange(30), rng.lognormal(2.7, 0.8, 30).astype(int) + 1)
    y = rng.uniform(-2, 2, 30)[school] + rng.randn(len(school))
    return pd.DataFrame({"school": school, "arm": school % 2, "y": y, "high": y > 0})


def cluster_scores(rows, col, *, restored):
    scores = (rows[col] - rows[col].mean()).groupby(rows["school"]).sum() / len(rows)
    return scores / (1 - restored * rows.groupby("school").size() / len(rows))


def of_scores(scores):
    return np.sqrt(len(scores) * scores.var())


def shorter_side(table):
    """The standard error behind the side of the interval that skewness has not stretched."""
    (low, high), row = ends(table), table.iloc[0]
    return min(row["estimate"] - low, high - row["estimate"]) / stats.t.ppf(0.975, row["dof"])


def test_a_mean(schools):
    found = schools.syssamp.as_survey(cluster="school").syssamp.estimate("y")
    plain, restored = (of_scores(cluster_scores(schools, "y", restored=x)) for x in (0, 1))
    assert [found["se"].item(), shorter_side(found)] == pytest.approx([plain, restored])
    assert restored > 1.05 * plain


def test_a_contrast_and_a_change(schools):
    def scores(restored):
        return [cluster_scores(x, "y", restored=restored) for _, x in schools.groupby("arm")]

    found = schools.syssamp.as_survey(cluster="school").syssamp.contrast("y", "arm")
    expected = [of_scores(pd.concat([-a, b])) for a, b in map(scores, (0, 1))]
    assert [found["se"].item(), shorter_side(found)] == pytest.approx(expected)

    before, now = (x.syssamp.as_survey(cluster="school") for _, x in schools.groupby("arm"))
    found = now.syssamp.change(before, "y")
    expected = [np.hypot(*map(of_scores, each)) for each in map(scores, (0, 1))]
    assert [found["se"].item(), shorter_side(found)] == pytest.approx(expected)


def test_a_share_and_a_median(schools):
    survey = schools.syssamp.as_survey(cluster="school").syssamp
    found = survey.estimate("high").iloc[0]
    share, t = schools["high"].mean(), stats.t.ppf(0.975, found["dof"])
    size = share * (1 - share) / of_scores(cluster_scores(schools, "high", restored=1)) ** 2
    for limit in found[["ci_low", "ci_high"]]:  # Wilson's equation
        assert (limit - share) ** 2 == pytest.approx(t**2 * limit * (1 - limit) / size)
    assert_same(survey.estimate("high", stat="proportion")[1:], survey.estimate("high"))

    median = survey.estimate("y", stat="median").iloc[0]
    assert median["ci_high"] - median["ci_low"] > 2.02 * t * median["se"]


def test_a_slope_has_the_standard_error_of_hc0_and_the_limits_of_hc3():
    rng = np.random.RandomState(0)
    rows = pd.DataFrame({"x": rng.lognormal(0, 0.7, 60), "y": rng.uniform(size=60)})
    found = rows.syssamp.as_survey().syssamp.regress("y ~ x")[1:]
    fit = smf.ols("y ~ x", rows).fit()
    assert found["se"].item() == pytest.approx(fit.HC0_se["x"] * np.sqrt(60 / 59))
    assert shorter_side(found) == pytest.approx(fit.HC3_se["x"] * np.sqrt(60 / 59), rel=1e-3)


def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero(schools):
    survey = schools.syssamp.as_survey(cluster="school").syssamp
    for test in (
        lambda **o: survey.contrast("y", "arm", **o),
        lambda **o: survey.contrast("high", "arm", **o),
        lambda **o: survey.regress("y ~ arm", **o)[1:],
    ):
        assert np.abs(ends(test(level=1 - test()["p_value"].item()))).min() < 1e-6


@pytest.mark.parametrize("cluster", [None, "id"])
def test_a_stratum_with_one_unit_in_a_total(cluster):
    """svy gives 282.8 with ``singleton="center"``: the last unit is just the mean of all five."""
    rows = pd.DataFrame({"id": range(5), "h": list("aabbc"), "y": [9, 11, 9, 11, 10], "w": 100})
    survey = rows.syssamp.as_survey("w", strata="h", cluster=cluster)

    def se(sample, **options):
        with warns("lone-row"):
            return sample.syssamp.estimate(**TOTAL, **options)["se"].tolist()

    assert se(survey) == pytest.approx([282.8], abs=0.05)
    survey["y"] = [9, 11, 9, 11, 20]
    assert se(survey) == pytest.approx([np.sqrt(2 * 200**2 + (2000 - 1200) ** 2)])
    with warns("lone-row"):
        replicated = survey.syssamp.estimate_with(lambda rows, w: w @ rows["y"])
    assert replicated["se"].tolist() == pytest.approx(se(survey))

    # The first group has strata a and b, and the second has three units in a and c.
    expected = np.sqrt([900**2 + 200**2, 1100**2 + (2000 - 3100 / 3) ** 2])
    assert se(survey, by=[np.array([0, 1, 0, 0, 1])]) == pytest.approx(expected)
    assert se(survey, where="id in (1, 4)") == pytest.approx(expected[1:])
