"""Expected values: the lecture's worked examples, and each formula written out plainly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import (
    LINE_FORMULAS,
    MARKS,
    SHELVES,
    assert_same,
    copies,
    draw,
    every_design,
    plain_element_variance,
    ramp,
    refused,
)


def variance(sample, method="auto", col="y", **options):
    return sample.syssamp.estimate(col, method, **options)["variance"].item()


def test_library_shelves():
    sample = pd.DataFrame({"y": SHELVES}).syssamp.declare(161)
    found = sample.syssamp.estimate("y", "srs", level=0.9).iloc[0]
    assert found[["estimate", "variance", "dof", "deff"]].tolist() == pytest.approx(
        [21.85, 2.3382, 19, 1], abs=5e-5
    )
    assert found["ci_high"] == pytest.approx(21.85 + 1.729133 * found["se"])  # t table, 19 dof
    assert sample.syssamp.estimate("y", stat="total")["estimate"].item() == pytest.approx(3517.85)
    assert sample.syssamp.variances("y").loc["srs", "element_variance"] == pytest.approx(
        53.397, abs=5e-4
    )


def test_marks():
    frame = pd.DataFrame({"y": MARKS})
    sample = frame.syssamp.linear(8, start=0)
    expected = {"srs": 90.86, "diff": 29.5094, "balanced": 5.25972, "balanced5": 2.8125}
    assert {name: variance(sample, name) for name in expected} == pytest.approx(expected, abs=5e-5)
    table = sample.syssamp.variances("y")
    assert table.loc["diff", "element_variance"] == pytest.approx(168.625)
    assert table.loc["diff", "icc"] == pytest.approx((5 * 29.509375 / (519.2 * 39 / 40) - 1) / 4)
    assert "balanced9" not in table.index
    found = frame.syssamp.repeated(20, 4, starts=[0, 2, 5, 6]).syssamp.estimate("y").iloc[0]
    assert found[["estimate", "variance", "dof"]].tolist() == pytest.approx(
        [65.45, 3.68792, 3], abs=5e-6
    )
    assert found["method"] == "replicate"


@pytest.mark.parametrize("stat", ["mean", "total"])
@pytest.mark.parametrize("where", ["rent > 0", "owned", "id % 50 < 9", "id > 1400"])
@pytest.mark.parametrize("method", [*LINE_FORMULAS, "rs", "interpenetrating"])
def test_formulas_on_domains_within_strata(homes, method, where, stat):
    sample = homes.syssamp.mrss(20, by="district", random_state=0)
    w, y, inside = sample["syssamp_weight"], sample["rent"], sample.eval(where)
    z = w * y * inside
    if stat == "mean":
        z = (z - w * inside * z.sum() / w[inside].sum()) / w[inside].sum()
    expected = 0
    for _, rows in sample.groupby("district"):
        scores, left = z[rows.index].to_numpy(), 1 - 1 / rows["syssamp_weight"].iloc[0]
        if method == "interpenetrating":
            expected += left * 3 * np.var([scores[g::3].sum() for g in range(3)], ddof=1)
        else:
            expected += (
                left * 21 * plain_element_variance(method, scores, rows["syssamp_random"].argmax())
            )
    options = {"groups": 3} if method == "interpenetrating" else {}
    assert variance(sample, method, "rent", stat=stat, where=where, **options) == pytest.approx(
        expected
    )


def test_the_chapters_interpenetrating_formula_is_fpc_false():
    sample = pd.DataFrame({"y": SHELVES}).syssamp.declare(161)
    means = np.reshape(SHELVES, (5, 4)).mean(axis=0)
    assert variance(sample, "interpenetrating", groups=4, fpc=False) == pytest.approx(
        means.var(ddof=1) / 4
    )


def test_groups_of_unequal_size_do_not_inflate_a_total():
    sample = pd.DataFrame({"y": SHELVES}).syssamp.declare(161)
    mean, total = (
        variance(sample, "interpenetrating", groups=3, stat=s) for s in ("mean", "total")
    )
    assert total == pytest.approx(161**2 * mean)


@pytest.mark.parametrize(
    ("design", "scatter", "part"),
    [
        ("linear_n", 0, 0),
        ("linear_k", 0, 5 / 7),
        ("circular", (30 * 70 / 600) ** 2, 0),
        ("mrss", (22 * 70 / 600) ** 2 + 1, 0),
        ("drop", 70 * (1 - 70 / 75), 0),
        ("trim", 70**2 * (1 / 560 - 1 / 600), 0),
    ],
)
def test_auto(homes, design, scatter, part):
    sample = draw(homes, design)
    z, n = (sample["rent"] * sample["syssamp_weight"]).to_numpy(), len(sample)
    local, overall = (plain_element_variance(name, z) for name in ("diff", "srs"))
    expected = (1 - n / 600) * (n * local + (z[-1] - z[0]) ** 2 / 12)
    expected += scatter * (overall - local) + part * (1 - part) * z.mean() ** 2
    found = sample.syssamp.estimate("rent", stat="total").iloc[0]
    assert found[["variance", "dof"]].tolist() == pytest.approx([expected, 2 * (n - 1) / 3])


def test_auto_for_pps_leaves_certain_rows_out(homes):
    sample = draw(homes, "pps")
    rest = sample[sample["syssamp_weight"] > 1]
    z, sizes = (
        (rest["rent"] * rest["syssamp_weight"]).to_numpy(),
        homes.query("area < 5000")["area"],
    )
    fraction = ((67 * sizes / sizes.sum()) ** 2).sum() / 67
    expected = (1 - fraction) * (67 * plain_element_variance("diff", z) + (z[-1] - z[0]) ** 2 / 12)
    assert variance(sample, col="rent", stat="total") == pytest.approx(expected)


@pytest.mark.parametrize(
    "method", ["srs", "diff", "balanced", "balanced5", "balanced9", "pairs", "sd2", "rs"]
)
@pytest.mark.parametrize("n", [9, 14])
def test_dof_is_satterthwaites_and_noise_is_measured_without_bias(method, n):
    def form(z):
        return plain_element_variance(method, z, anchor=0)

    unit = np.eye(n)
    matrix = np.array([[(form(a + b) - form(a - b)) / 4 for a in unit] for b in unit])
    assert np.trace(matrix) == pytest.approx(1)
    found = ramp(n).syssamp.declare(100, anchor=0).syssamp.estimate("y", method)
    assert found["dof"].item() == pytest.approx(1 / np.trace(matrix @ matrix))


@pytest.mark.parametrize("sign", [1, -1])
def test_auto_stretches_the_interval_toward_a_long_tail(sign):
    y = sign * np.random.RandomState(2).lognormal(size=100)
    sample = pd.DataFrame({"y": y}).syssamp.declare(10_000)
    found, t = sample.syssamp.estimate("y").iloc[0], stats.t.ppf(0.975, 66)
    skewness = abs(stats.skew(y)) / 10 * 0.98 / 0.99**0.5 - 2 * 6**0.5 / 100
    stretch = 2.5 * skewness * (2 * t**2 + 1) / 6
    assert 0.1 < stretch < t / 2
    reach = np.array([found["estimate"] - found["ci_low"], found["ci_high"] - found["estimate"]])
    np.testing.assert_allclose(reach[::sign] / found["se"], [t, t + stretch])
    plain = sample.syssamp.estimate("y", "diff").iloc[0]
    assert plain["ci_low"] + plain["ci_high"] == pytest.approx(2 * plain["estimate"])


def test_auto_covers_a_skewed_column_better_than_srs():
    frame = pd.DataFrame({"y": np.random.RandomState(0).lognormal(0, 1.2, 2000)})
    sample, truth = (
        copies(frame, 500).syssamp.mrss(29, by="copy", random_state=0),
        frame["y"].mean(),
    )
    found = {name: sample.syssamp.estimate("y", name, by="copy") for name in ("auto", "srs")}
    covers = {
        name: ((t["ci_low"] < truth) & (truth < t["ci_high"])).mean() for name, t in found.items()
    }
    assert covers["srs"] < 0.9 < covers["auto"]


@pytest.mark.costly
@every_design
def test_variances_agree_with_estimate_and_keep_a_small_spread(homes, design):
    sample = draw(homes.assign(y=homes["rent"].round()), design)
    table = sample.syssamp.variances("y")
    assert list(table.columns) == ["variance", "se", "dof", "element_variance", "icc"]
    far = sample.assign(y=sample["y"] + 1e12)
    for method in table.index:
        assert_same(far.syssamp.estimate("y", method), table.loc[[method]], ["variance", "dof"])


@pytest.mark.parametrize("design", ["linear_n", "linear_strata", "mrss", "repeated", "trim"])
def test_a_total_keeps_a_small_spread(homes, design):
    sample = draw(homes.assign(y=homes["rent"].round()), design)
    for method in sample.syssamp.variances("y").index:
        far = variance(sample.assign(y=sample["y"] + 1e12), method, stat="total")
        assert far == pytest.approx(variance(sample, method, stat="total"), rel=1e-9)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("linear_n", {"variance": "rs"}, "needs an mrss sample.*These fit: auto, srs, diff"),
        ("mrss", {"variance": "replicate"}, "repeated sample"),
        ("circular", {"variance": "matern"}, "grid sample"),
        ("grid", {"variance": "diff"}, "These fit: auto, srs, matern"),
        ("linear_n", {"variance": "interpenetrating", "groups": 71}, "needs 71 rows"),
        ("linear_n", {"variance": "interpenetrating", "groups": 1}, "at least 2"),
        ("linear_n", {"groups": 4}, "interpenetrating"),
        ("linear_n", {"variance": "dif"}, "Did you mean 'diff'"),
        ("linear_n", {"variance": None}, "Unknown variance"),
    ],
)
def test_a_formula_that_does_not_fit(homes, design, options, message):
    with refused(message):
        draw(homes, design).syssamp.estimate("rent", **options)


def test_too_few_rows():
    with refused("needs 3 rows, and this sample has 1"):
        ramp(80).syssamp.linear(n=1).syssamp.estimate("y", "balanced")
    with refused("needs 9 rows, and this sample has 8.*balanced5"):
        ramp(80).syssamp.linear(10).syssamp.estimate("y", "balanced9")
