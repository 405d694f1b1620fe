"""Expected values: plain NumPy, SciPy's Wilson interval, and enumeration of all starts."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsyssamp import explain
from tests.helpers import assert_same, draw, every_design, ramp, refused, said, warns


def declared(values, size=1000):
    return pd.DataFrame({"y": values}).syssamp.declare(size)


def test_the_shape_of_the_result(homes):
    sample = draw(homes, "linear_n")
    found = sample.syssamp.estimate(
        ["rent", "area"], by=["owned", "district"], stat="quantile", q=[0.5], level=0.5
    )
    assert found.index.names == ["owned", "district", "variable", "q"]
    assert found.index[:3].tolist() == [
        (False, "east", "rent", 0.5),
        (False, "east", "area", 0.5),
        (False, "north", "rent", 0.5),
    ]
    assert (
        " ".join(found.columns)
        == "estimate se ci_low ci_high variance dof deff n n_missing stat method"
    )
    assert sample.syssamp.estimate("rent").index.names == ["variable"]
    assert sample.syssamp.estimate("owned", stat="proportion").index.tolist() == [
        ("owned", False),
        ("owned", True),
    ]


def test_editing_a_result_does_not_touch_the_next(homes):
    sample = draw(homes, "linear_n")
    first = sample.syssamp.estimate("rent")
    expected = first.copy()
    first.loc["rent", ["stat", "estimate"]] = ["edited", 0.0]
    first.columns.name = first.index.name = "edited"
    found = sample.syssamp.estimate("rent")
    pd.testing.assert_frame_equal(found, expected)
    assert (found.columns.name, found.index.name) == (None, "variable")


@pytest.mark.costly
@every_design
def test_every_statistic_on_every_design(homes, design):
    sample = draw(homes, design)
    w, y = sample["syssamp_weight"], sample["rent"]
    shares = (w.groupby(sample["district"]).sum() / w.sum()).tolist()
    median = y.sort_values()[w[y.sort_values().index].cumsum() >= w.sum() / 2 - 1e-9].iloc[0]
    cases = [
        ("rent", {"stat": "mean"}, [np.average(y, weights=w)]),
        ("rent", {"stat": "total"}, [w @ y]),
        ("rent", {"stat": "count"}, [w.sum()]),
        ("rent", {"stat": "median"}, [median]),
        ("rent", {"stat": "ratio", "denominator": "area"}, [w @ y / (w @ sample["area"])]),
        ("district", {"stat": "proportion"}, shares),
    ]
    for col, options, expected in cases:
        found = sample.syssamp.estimate(col, **options)
        assert found["estimate"].tolist() == pytest.approx(expected)
        assert (
            (found["ci_low"] <= found["estimate"]) & (found["estimate"] <= found["ci_high"])
        ).all()
        options["missing"] = "domain"
        filtered = sample.query("occupied").syssamp.estimate(col, **options)
        assert_same(filtered, sample.syssamp.estimate(col, where="occupied", **options))


@pytest.mark.parametrize(
    "dtype",
    [
        "Int64",
        "Float64",
        "int64[pyarrow]",
        "double[pyarrow]",
        object,
        "float32",
        "category",
        Decimal,
    ],
)
def test_number_types_with_a_missing_value(dtype):
    values = pd.Series([3, None, 8, 4, 9], dtype=object)
    typed = values.map(Decimal, na_action="ignore") if dtype is Decimal else values.astype(dtype)
    found = declared(typed).syssamp.estimate("y")
    assert found[["estimate", "n", "n_missing"]].iloc[0].tolist() == [6, 4, 1]
    assert_same(found, declared([3, np.nan, 8, 4, 9]).syssamp.estimate("y"))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object, int])
@pytest.mark.parametrize("hits", [0, 3, 40])
def test_a_share_gets_wilsons_interval(hits, dtype):
    found = (
        declared(pd.Series(np.arange(40) < hits).astype(dtype))
        .syssamp.estimate("y", "srs", fpc=False)
        .iloc[0]
    )
    # The effective size is n - 1 where there is a variance, and t stands in for z.
    size, level = (39 if 0 < hits < 40 else 40), 2 * stats.norm.cdf(stats.t.ppf(0.975, 39)) - 1
    z = stats.norm.ppf((1 + level) / 2)
    roots = np.roots([1 + z**2 / size, -2 * hits / 40 - z**2 / size, (hits / 40) ** 2])
    assert found["estimate"] == pytest.approx(hits / 40)
    assert found[["ci_low", "ci_high"]].tolist() == pytest.approx(sorted(roots))
    if size == 40:
        assert sorted(roots) == pytest.approx(
            list(stats.binomtest(hits, 40).proportion_ci(level, "wilson"))
        )


def test_a_total_of_nothing_seen_keeps_a_width():
    sample = declared([False] * 40)
    share, total = (
        sample.syssamp.estimate("y", stat=stat)["ci_high"].item() for stat in ("mean", "total")
    )
    assert total == pytest.approx(1000 * share)
    assert share > 0.05


def test_missing_answers_are_no_category_and_unobserved_categories_are():
    answers = pd.Categorical(["yes", None, "no", "yes", "yes"], ["yes", "no", "unsure"])
    found = declared(answers).syssamp.estimate("y", stat="proportion").loc["y"]
    assert found["estimate"].to_dict() == {"yes": 0.75, "no": 0.25, "unsure": 0}
    assert found.loc["unsure", "ci_high"] > 0
    assert set(found["n_missing"]) == {1}
    found = declared(pd.Series(answers, dtype=object)).syssamp.estimate("y", stat="proportion")
    assert found.loc["y", "estimate"].to_dict() == {"no": 0.25, "yes": 0.75}
    found = declared([True, None, True]).syssamp.estimate("y", stat="proportion")
    assert found.loc["y", "estimate"].to_dict() == {False: 0, True: 1}


@pytest.mark.parametrize("n", [99, 100])
def test_quantiles_invert_the_distribution_function_and_get_woodruff_intervals(n):
    y, q = np.random.RandomState(0).normal(size=n), np.array([0.25, 0.5, 0.7])
    found = declared(y).syssamp.estimate("y", "srs", stat="quantile", q=q)
    np.testing.assert_array_equal(found["estimate"], np.quantile(y, q, method="inverted_cdf"))
    se = np.sqrt([(1 - n / 1000) * (y <= value).var(ddof=1) / n for value in found["estimate"]])
    t = stats.t.ppf(0.975, n - 1)
    low, high = (np.quantile(y, q + sign * t * se, method="inverted_cdf") for sign in (-1, 1))
    np.testing.assert_allclose(
        found[["ci_low", "ci_high", "se"]].T, [low, high, (high - low) / 2 / t]
    )


def test_a_median_keeps_a_width_when_the_replicates_agree():
    found = (
        ramp(1000)
        .syssamp.repeated(50, starts=[0, 20, 40, 60, 80])
        .syssamp.estimate("y", stat="median")
    )
    # Each replicate has 5 rows at or below 480, so the floor applies: t(4) * sqrt(0.95 * 5/6) rows.
    assert found[["ci_low", "estimate", "ci_high"]].iloc[0].tolist() == [440, 480, 540]


def test_an_extreme_quantile_warns_and_keeps_a_width():
    with warns("few-events"):
        found = ramp(200).syssamp.linear(10, start=0).syssamp.estimate("y", stat="quantile", q=0.99)
    assert found["ci_low"].item() < found["estimate"].item() == 190


def test_ht_is_unbiased_and_hajek_uses_the_frame_size():
    frame = ramp(17).assign(y=lambda d: d["y"] ** 2)
    samples = [frame.syssamp.linear(3, start=start) for start in range(3)]
    means = [sample.syssamp.estimate("y", estimator="ht")["estimate"].item() for sample in samples]
    assert np.mean(means) == pytest.approx(frame["y"].mean())
    columns, estimate = ["estimate", "se", "ci_low"], samples[0].syssamp.estimate
    assert_same(
        estimate("y", stat="total", estimator="hajek")[columns] / 17, estimate("y"), columns
    )
    assert_same(estimate("y", stat="total")[columns] / 17, estimate("y", estimator="ht"), columns)


@pytest.mark.parametrize("start", range(10))
@pytest.mark.filterwarnings("ignore::pdsyssamp.PeriodWarning")  # 10 divides the lattice's width
def test_yates(homes, start):
    y = homes["rent"].to_numpy()[start::10]
    expected = y.mean() + (2 * (start + 1) - 10 - 1) * (y[0] - y[-1]) / (2 * 59 * 10)
    found = homes.syssamp.linear(10, start=start).syssamp.estimate("rent", estimator="yates")
    assert found["estimate"].item() == pytest.approx(expected)
    for options in ({"k": 10}, {"k": 13}, {"n": 47}):
        line = homes.syssamp.linear(**options, start=start).syssamp.estimate(
            "id", estimator="yates"
        )
        assert line[["estimate", "se"]].iloc[0].tolist() == pytest.approx([1299.5, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"col": "rnt"}, "Did you mean 'rent'"),
        ({"col": []}, "one or more"),
        ({"col": "district"}, "pd.to_numeric.*stat='proportion'"),
        ({"col": "day"}, "not numeric"),
        ({"col": "comma"}, "decimal=','"),
        ({"col": "endless"}, "infinite"),
        ({"col": "twice"}, "2 columns"),
        ({"stat": "avg"}, "Unknown stat"),
        ({"stat": "ratio"}, "needs denominator"),
        ({"denominator": "area"}, "goes with stat='ratio'"),
        ({"stat": "quantile"}, "needs q"),
        ({"stat": "quantile", "q": 50}, "pass 0.5"),
        ({"stat": "quantile", "q": []}, "empty"),
        ({"stat": "median", "q": 0.2}, "goes with"),
        ({"level": 95}, "pass 0.95"),
        ({"fpc": "no"}, "True or False"),
        ({"missing": "drop"}, "Unknown missing"),
        ({"estimator": "ht", "by": "owned"}, "whole frame"),
        ({"estimator": "hajek", "stat": "total", "where": "owned"}, "whole frame"),
        ({"estimator": "yates", "stat": "median"}, "goes with"),
        ({"estimator": "yates"}, "linear sample"),
        ({"where": "rent < 0"}, "no row"),
        ({"where": "rent = 5"}, "=="),
        ({"where": "rnt > 0"}, "Did you mean 'rent'"),
        ({"where": "rent >"}, "cannot be evaluated"),
        ({"where": "rent"}, "True or False"),
        ({"where": pd.Series([True])}, "index does not match"),
        ({"where": lambda d: True}, "one boolean for each"),
    ],
)
def test_bad_arguments(homes, options, message):
    sample = draw(homes, "circular").assign(day=pd.Timestamp("2020"), comma="1,5", endless=np.inf)
    sample = pd.concat([sample, *[sample["id"].rename("twice")] * 2], axis=1)
    with refused(message):
        sample.syssamp.estimate(**{"col": "rent", **options})


@pytest.mark.parametrize("dtype", [object, "string", "category", "string[pyarrow]"])
def test_categories_that_differ_by_case_or_spaces_are_kept_with_a_warning(dtype):
    sample = declared(pd.Series(["Yes", "yes ", " ", "no", "Yes"], dtype=dtype))
    with warns("mixed-labels", "('Yes', 'yes ')"):
        found = sample.syssamp.estimate("y", stat="proportion").loc["y", "estimate"]
    assert found.to_dict() == pytest.approx({" ": 0.2, "Yes": 0.4, "no": 0.2, "yes ": 0.2})
    advice = re.search("`column(.*?)`", explain("mixed-labels")).group(1)
    united = sample.assign(y=eval(f"sample['y']{advice}")).syssamp.estimate("y", stat="proportion")
    assert united.loc["y", "estimate"].to_dict() == pytest.approx({"no": 0.25, "yes": 0.75})


@pytest.mark.parametrize(
    ("key", "options", "names"),
    [
        ("category", {"stat": "proportion"}, ["category", "variable", "category_"]),
        ("variable", {}, ["variable", "variable_"]),
        ("q", {"stat": "quantile", "q": 0.5}, ["q", "variable", "q_"]),
    ],
)
def test_our_own_level_gives_way_to_a_key_of_its_name(homes, key, options, names):
    sample = draw(homes, "linear_n").rename(columns={"district": key})
    found = sample.syssamp.estimate("rent" if "q" in options else "owned", by=key, **options)
    assert found.reset_index().columns[: len(names)].tolist() == names


@pytest.mark.costly
@every_design
@pytest.mark.parametrize("variance", ["auto", "srs"])
@pytest.mark.parametrize("options", [{}, {"by": "owned"}, {"where": "id > 1100", "fpc": False}])
def test_many_categories_equal_the_means_of_their_flags(homes, design, variance, options):
    """Expected values: each category's flag, estimated on its own."""
    sample = draw(homes, design).assign(band=lambda d: pd.Categorical(d["rent"] // 200, range(12)))
    flags = pd.get_dummies(sample["band"], prefix="is")
    estimate = pd.concat([sample, flags], axis=1).syssamp.estimate
    found = said(lambda: estimate("band", variance, stat="proportion", **options))[0]
    expected = said(lambda: estimate(list(flags), variance, **options))[0]
    columns = ["estimate", "se", "ci_low", "ci_high", "dof", "deff"]
    np.testing.assert_allclose(found[columns], expected[columns], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_count_allows_for_blanks_that_a_group_does_not_show(homes, is_calibrated):
    """Expected value: the frame's count. The group's size is known, and its blanks are not."""
    sample = homes.syssamp.linear(n=60, by=None if is_calibrated else "owned", random_state=1)
    sample = sample.syssamp.calibrate(homes, "owned") if is_calibrated else sample
    blank = (homes["id"] % 25 == 0) & ~(homes["owned"] & homes["id"].isin(sample["id"]))
    blank[sample.index[~sample["owned"]][0]] = True
    sample["rent"] = sample["rent"].mask(blank)
    owned = sample.syssamp.estimate("rent", stat="count", by="owned", missing="domain").iloc[1]
    assert owned["ci_low"] < (homes["owned"] & ~blank).sum() < owned["estimate"]
    assert [owned["estimate"], owned["ci_high"]] == pytest.approx([homes["owned"].sum()] * 2)


def test_an_empty_line_in_a_file_is_no_blank_of_a_count(homes):
    """Expected value: the strata's known sizes, which a column without blanks has exactly."""
    sample = homes.syssamp.linear(n=30, by="district", random_state=1).reset_index(drop=True)
    table = sample.reindex(range(len(sample) + 1)).syssamp.groupby("district")["rent"].count()
    for limit in ("ci_low", "ci_high"):
        np.testing.assert_allclose(table[limit], homes.groupby("district").size())
