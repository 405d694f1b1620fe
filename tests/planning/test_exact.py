"""Expected values: the tables of Padilla, the lecture and Aoyama, and plain enumeration."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from pdsyssamp import theory
from tests.helpers import MARKS, ramp, real, refused, warns

_BLOCKS = np.arange(1, 101).reshape(10, 10)
PADILLA = {
    "A": _BLOCKS.ravel(),
    "B": np.where(np.arange(10)[:, None] % 2, _BLOCKS[:, ::-1], _BLOCKS).ravel(),
    "C": _BLOCKS.T.ravel(),
}
MARKS_BY_NAME = [51, 68, 77, 70, 70, 60, 83, 69, 81, 65, 38, 72, 60, 66, 74, 80, 54, 52, 79, 42]
MARKS_BY_NAME += [86, 68, 73, 85, 53, 69, 67, 60, 50, 66, 69, 80, 55, 80, 67, 73, 21, 84, 98, 50]
# Aoyama's count of ineligible voters in each of the 60 possible samples.
MOVED = [1, 4, 4, 2, 4, 6, 9, 11, 8, 0, 1, 2, 1, 1, 0, 2, 0, 1, 1, 2, 2, 1, 1, 0, 1, 3, 1, 1, 1, 2]
MOVED += [0, 1, 0, 0, 0, 4, 0, 1, 0, 2, 1, 0, 0, 2, 0, 1, 2, 1, 0, 4, 1, 1, 1, 2, 1, 2, 0, 3, 0, 1]


def plan(values):
    return pd.DataFrame({"y": values}).syssamp


@pytest.mark.parametrize(
    ("order", "means", "spreads", "summary"),
    [
        ("A", np.arange(46, 56), [916.7] * 10, [8.25, -0.1001, 916.67, -0.089]),
        (
            "B",
            [50.5] * 10,
            [989.2, 969.2, 951.4, 935.8, 922.5, 911.4, 902.5, 895.8, 891.4, 889.2],
            [0, -0.1111, 925.83, -0.1],
        ),
        ("C", np.arange(5.5, 100, 10), [9.2] * 10, [825, 0.989, 9.167, 0.989]),
    ],
)
def test_padillas_tables_2_to_4(order, means, spreads, summary):
    table = plan(PADILLA[order]).all_samples("y", 10)
    np.testing.assert_allclose(table["mean"], means)
    np.testing.assert_allclose(table["element_variance"], spreads, atol=0.05)
    np.testing.assert_allclose(table["srs"], 0.09 * np.array(spreads), atol=0.005)
    found = plan(PADILLA[order]).diagnose("y", 10).iloc[0]
    assert found[["variance", "icc", "within_variance", "homogeneity"]].tolist() == pytest.approx(
        summary, rel=1e-5, abs=5e-4
    )
    assert found["variance_srs"] == pytest.approx(75.75)


@pytest.mark.parametrize(
    ("order", "cv", "cv_mean", "cv_spread"),
    [("A", 0.460, 0.057, 0), ("B", 0.463, 0, 0.036), ("C", 0.466, 0.569, 0)],
)
def test_padillas_table_6(order, cv, cv_mean, cv_spread):
    table = plan(PADILLA[order]).compare(
        "y", 10, designs=["linear", "mrss"], variances=["rs", "srs"]
    )
    mixed, linear = table.loc["mrss", "rs"], table.loc["linear", "srs"]
    assert table["exact"].all()
    assert mixed["mean_variance"] == pytest.approx(75.75)
    found = [
        mixed["cv"],
        mixed["true_variance"] ** 0.5 / 50.5,
        linear["true_variance"] ** 0.5 / 50.5,
        linear["cv"],
    ]
    assert found == pytest.approx([cv, 0.077, cv_mean, cv_spread], abs=5e-4)
    assert order != "A" or mixed["true_variance"] == pytest.approx(15.15)


def test_the_lectures_tables():
    table = plan(MARKS).all_samples("y", 8)
    np.testing.assert_allclose(table["mean"], [58.2, 62.4, 64.6, 66.8, 67.2, 68.4, 70.6, 73.2])
    np.testing.assert_allclose(
        table["diff"], [29.51, 11.42, 10.35, 6.32, 6.56, 6.34, 8.01, 13.63], atol=0.005
    )
    np.testing.assert_allclose(
        table["srs"], [90.86, 46.95, 38.38, 27.60, 29.61, 31.64, 32.95, 49.82], atol=0.005
    )
    found = plan(MARKS).diagnose("y", 8).iloc[0]
    assert found[["variance", "icc"]].tolist() == pytest.approx([19.3944, -0.13887], rel=4e-5)
    assert found["variance"] + 0.8 * found["within_variance"] == pytest.approx(218.1444)
    repeated = plan(MARKS).compare("y", 25, designs="repeated", variances="replicate").iloc[0]
    assert repeated["true_variance"] == pytest.approx((8 - 5) / (8 - 1) * 19.394375 / 5)
    frame = pd.DataFrame({"y": MARKS})
    means = [frame.syssamp.repeated(20, 4, starts=s)["y"].mean() for s in combinations(range(8), 4)]
    assert np.var(means) == pytest.approx(2.770625)
    assert plan(MARKS_BY_NAME).all_samples("y", 8)["mean"].mean() == pytest.approx(66.625)
    assert plan(MARKS_BY_NAME).diagnose("y", 8)["variance"].item() == pytest.approx(
        45.484, abs=5e-4
    )
    twelve = plan([2, 5, 0, 6, 6, 0, 1, 2, 9, 8, 7, 3]).diagnose("y", 3)
    assert twelve["variance"].item() == pytest.approx(0.68056, abs=5e-6)


def test_aoyamas_voters():
    frame = ramp(2580).assign(ok=(np.arange(43)[:, None] >= np.array(MOVED)).ravel())
    found = frame.syssamp.diagnose("y", 60, eligible="ok").iloc[0]
    assert found["n"] == pytest.approx(2476 / 60)
    figures = found[["size_variance", "relative_bias_approx", "relative_bias_bound"]]
    assert figures.tolist() == pytest.approx([4.762, 0.00280, 0.0858], rel=2e-3)


def test_us_births():
    deff = real("mosaicData", "Births").syssamp.diagnose("births", [7, 8])["deff"]
    assert (round(deff[7]), round(deff[8], 3)) == (533, 0.031)


@pytest.mark.parametrize("seed", range(10))
def test_the_chapters_identities(seed):
    rng = np.random.RandomState(seed)
    n, k = rng.randint(2, 12, size=2)
    y = rng.lognormal(size=n * k).cumsum() % 7
    found, size = plan(y).diagnose("y", k).iloc[0], n * k
    for variance in (
        found["mse"],
        found["variance_ht"],
        y.var() - (n - 1) / n * found["within_variance"],
        y.var() / n * (1 + (n - 1) * found["icc"]),
        found["variance_stratified"] * (1 + (n - 1) * found["icc_stratified"]),
        plan(y).scan("y", k).loc[k, "variance"],
    ):
        assert variance == pytest.approx(y.reshape(n, k).mean(axis=0).var())
    assert found["within_variance"] == pytest.approx(
        (size - 1) / size * (1 - found["icc"]) * y.var(ddof=1)
    )
    assert found["variance_stratified"] == pytest.approx(
        (1 - 1 / k) / n * y.reshape(n, k).var(axis=1, ddof=1).mean()
    )


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(10))
def test_uneven_frames_against_drawing_every_start(seed):
    rng = np.random.RandomState(seed)
    frame, k = pd.DataFrame({"y": rng.lognormal(size=rng.randint(20, 60))}), rng.randint(2, 8)
    frame["x"], truth = rng.randint(5, size=len(frame)), frame["y"].mean()
    samples = [frame.syssamp.linear(k, start=start, order_by="x").syssamp for start in range(k)]
    means, unbiased = (
        np.array([s.estimate("y", estimator=e)["estimate"].item() for s in samples])
        for e in (None, "ht")
    )
    found = frame.syssamp.diagnose("y", k, order_by="x").iloc[0]
    expected = [means.mean() - truth, means.var(), ((means - truth) ** 2).mean(), unbiased.var()]
    assert found[["bias", "variance", "mse", "variance_ht"]].tolist() == pytest.approx(expected)
    table = frame.syssamp.all_samples("y", k, order_by="x")
    np.testing.assert_allclose(table[["mean", "mean_ht"]].T, [means, unbiased])
    for method in table.columns[4:]:
        np.testing.assert_allclose(
            table[method], [s.estimate("y", method)["variance"].item() for s in samples]
        )


@pytest.mark.parametrize("seed", range(5))
def test_eligible_rows_against_every_refill(seed):
    rng = np.random.RandomState(seed)
    y, ok = rng.lognormal(size=14), np.append([True] * 3, rng.rand(11) < 0.6)
    truth, kept, refilled = y[ok].mean(), [], []
    for start in range(3):
        drawn = np.arange(14) % 3 == start
        kept.append(y[drawn & ok].mean() - truth)
        extras = combinations(y[ok & ~drawn], (drawn & ~ok).sum())
        errors = np.array([np.mean([*y[drawn & ok], *extra]) - truth for extra in extras])
        refilled.append([errors.mean(), (errors**2).mean()])
    found = plan(np.where(ok, y, np.nan)).diagnose("y", 3, eligible=ok).iloc[0]
    expected = [np.mean(kept), np.mean(np.square(kept)), *np.mean(refilled, axis=0)]
    assert found[["bias", "mse", "bias_refill", "mse_refill"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("n", "k", "slope"), [(10, 10, 1), (4, 7, -2.5), (25, 2, 0.1)])
def test_linear_trend(n, k, slope):
    closed = theory.linear_trend(n, k, slope)
    found = plan(1e6 + slope * np.arange(n * k)).diagnose("y", k).iloc[0]
    np.testing.assert_allclose(closed, found[closed.index])
    np.testing.assert_allclose(closed / closed["variance"], [1, 1 / n, (n * k + 1) / (k + 1)])


def test_size_distribution():
    assert theory.size_distribution(17, 3).to_dict() == pytest.approx({5: 1 / 3, 6: 2 / 3})
    assert theory.size_distribution(18, 3).to_dict() == {6: 1}
    sizes = pd.Series([len(ramp(18).syssamp.linear(2.5, start=r / 2)) for r in range(5)])
    assert theory.size_distribution(18, 2.5).to_dict() == pytest.approx(
        sizes.value_counts(normalize=True).to_dict()
    )
    with refused("beyond"):
        theory.size_distribution(3, 4)


def test_extreme_steps():
    assert plan(MARKS).diagnose("y", 1)[["mse", "deff"]].iloc[0].tolist() == pytest.approx([0, 1])
    single = plan(MARKS).diagnose("y", 40)
    assert single["variance"].item() == pytest.approx(np.var(MARKS))
    assert single["icc"].isna().all()
    assert plan(MARKS).all_samples("y", 30)["srs"].isna().sum() == 20
    with warns("uncovered-rows", "1 start"):
        plan(MARKS).diagnose("y", 4, eligible=np.arange(40) % 4 > 0)


@pytest.mark.parametrize("method", ["all_samples", "diagnose", "scan", "compare", "sample_size"])
def test_bad_frames(method):
    for values, message in (
        ([1, 2, np.nan, 4], "missing or infinite"),
        (list("abcd"), "not numeric"),
        ([], "empty"),
    ):
        with refused(message):
            getattr(plan(values), method)("y", 3)
    if method != "all_samples":
        with refused("constant"):
            getattr(plan([0.1] * 9), method)("y", 3)
    if method != "sample_size":
        with refused("beyond the frame"):
            getattr(plan(MARKS), method)("y", 41)
