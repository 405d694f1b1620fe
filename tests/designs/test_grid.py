"""Expected values: enumeration of all starts, and the formulas written out on a dense array."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, mean_weights, real, refused, traced


def field(height, width):
    frame = pd.DataFrame(list(np.ndindex(height, width)), columns=["r", "c"])
    return frame.assign(y=np.random.RandomState(0).normal(frame["r"] * frame["c"] / 9 + 5))


def cells(sample):
    return sorted(zip(sample["r"], sample["c"], strict=True))


def test_aligned_weights_are_true_with_holes_and_uneven_sides():
    frame = field(7, 9).query("c != 4 and r + c > 1").sample(frac=0.9, random_state=0)
    samples = [frame.syssamp.grid("r", "c", (2, 4), start=start) for start in np.ndindex(2, 4)]
    np.testing.assert_allclose(mean_weights(samples, len(frame)), 1)
    assert cells(samples[1]) == cells(frame.query("r % 2 == 0 and c % 4 == 1"))
    assert samples[1]["syssamp_order"].tolist() == list(range(len(samples[1])))


def test_unaligned_weights_are_true():
    frame = field(4, 5).drop(index=7)
    starts = product(product(range(2), repeat=2), product(range(3), repeat=2))
    samples = [frame.syssamp.grid("r", "c", (2, 3), aligned=False, start=s) for s in starts]
    np.testing.assert_allclose(mean_weights(samples, 19), 1)
    sample = field(4, 6).syssamp.grid("r", "c", (2, 3), aligned=False, start=([0, 1], [2, 0]))
    assert cells(sample) == [(0, 2), (1, 5), (2, 0), (3, 3)]
    assert (1, 2) in cells(field(4, 6).syssamp.grid("r", "c", (2, 3), aligned=False, start=(1, 2)))


COORDINATES = {
    "integer": np.arange(-40, 80, 10),
    "float": np.cumsum(np.full(12, 0.1)) + 47,
    "rounded": np.round(np.linspace(1.6, 5.1, 12), 3),
    "float32": np.linspace(170, 171, 12, dtype=np.float32),
    "days": pd.date_range("2024-03-25", periods=12, tz="Europe/Paris"),
    "hours": pd.date_range("2024-03-30 20:00", periods=12, freq="h", tz="Europe/Paris"),
    "months": pd.date_range("2024-01-01", periods=12, freq="MS"),
    "month ends": pd.date_range("2024-01-31", periods=12, freq="ME"),
    "dates": pd.date_range("2024-01-01", periods=12, freq="W").date,
    "periods": pd.period_range("2024-01", periods=12, freq="M"),
    "durations": pd.to_timedelta(np.arange(12), "min"),
}


@pytest.mark.parametrize("kind", COORDINATES)
def test_coordinate_types_and_an_empty_line(kind):
    frame = field(12, 6).query("r != 5").sample(frac=1, random_state=0)
    frame["line"] = COORDINATES[kind][frame["r"].to_numpy()]
    expected = frame.query("r % 3 == 1 and c % 3 == 2")
    assert cells(frame.syssamp.grid("line", "c", 3, start=(1, 2))) == cells(expected)


def test_labels_uneven_lines_and_float_noise():
    frame = field(4, 6)
    expected = cells(frame.syssamp.grid("r", "c", 2, start=(1, 0)))
    noisy = frame["r"] * 0.1 + frame["c"] % 2 * 1e-13
    for line in (
        np.array(list("ABCD"))[frame["r"]],
        np.array([1, 2.3, 5.1, 11])[frame["r"]],
        noisy,
    ):
        assert cells(frame.assign(line=line).syssamp.grid("line", "c", 2, start=(1, 0))) == expected


@pytest.mark.parametrize("aligned", [True, False])
def test_row_order_does_not_matter(aligned):
    frames = field(13, 17), field(13, 17).sample(frac=1, random_state=0)
    left, right = (f.syssamp.grid("r", "c", 3, aligned=aligned, random_state=0) for f in frames)
    assert_same(left.syssamp.estimate("y"), right.syssamp.estimate("y"))


@pytest.mark.parametrize("kind", [float, int])
def test_scattered_points_are_refused_in_little_memory(kind):
    points = pd.DataFrame(np.random.RandomState(0).rand(20_000, 2) * 1e6).astype(kind)

    def refusal():
        with refused("Bin them"):
            points.syssamp.grid(0, 1, 2)

    _, peak = traced(refusal)
    assert peak < 500 * len(points)


@pytest.mark.parametrize("where", ["y < 99", "y > 7", "r > 4"])
@pytest.mark.parametrize("stat", ["mean", "total"])
def test_variance_formulas(where, stat):
    sample = field(12, 15).syssamp.grid("r", "c", 3, start=(1, 2))
    y, inside = (np.asarray(a).reshape(4, 5) for a in (sample["y"], sample.eval(where)))
    z = 9 * y * inside if stat == "total" else (y - y[inside].mean()) * inside / inside.sum()
    centred = z - z.mean()
    steps = np.append(np.diff(z, axis=0), np.diff(z, axis=1))
    opposite = (centred[[0, -1]].sum(axis=1), centred.T[[0, -1]].sum(axis=1))
    edges = sum(max(a**2 + b**2, (a - b) ** 2) for a, b in opposite)
    expected = {
        "auto": 20 * (steps**2).mean() / 2 + edges / 12,
        "matern": (np.diff(np.diff(np.pad(centred, 1), axis=0), axis=1) ** 2).sum() / 4,
        "srs": 20 * z.var(ddof=1),
    }
    for method, value in expected.items():
        found = sample.syssamp.estimate("y", method, stat=stat, where=where)
        assert found["variance"].item() == pytest.approx((1 - 1 / 9) * value)


def surface(name):
    if name == "faithfuld":
        return real("ggplot2", name).rename(
            columns={"waiting": "r", "eruptions": "c", "density": "y"}
        )
    heights = real("datasets", name).drop(columns="rownames").to_numpy()
    return field(*heights.shape).assign(y=heights.ravel())


@pytest.mark.exhaustive
@pytest.mark.parametrize("k", [4, 6, 8])
@pytest.mark.parametrize("name", ["volcano", "faithfuld"])
def test_auto_covers_on_real_surfaces(name, k):
    frame = surface(name)
    samples = [frame.syssamp.grid("r", "c", k, start=start) for start in np.ndindex(k, k)]
    for stat, truth in (("mean", frame["y"].mean()), ("total", frame["y"].sum())):
        found = pd.concat([sample.syssamp.estimate("y", stat=stat) for sample in samples])
        assert ((found["ci_low"] <= truth) & (truth <= found["ci_high"])).mean() >= 0.9


def test_unaligned_beats_aligned_on_stripes():
    frame = field(8, 4).assign(y=lambda d: d["c"] % 2)

    def variance(aligned, starts):
        draws = (frame.syssamp.grid("r", "c", 2, aligned=aligned, start=s) for s in starts)
        return np.var([sample["y"].mean() for sample in draws])

    every = product(product(range(2), repeat=2), product(range(2), repeat=4))
    # Each of the 4 bands of rows tosses its own coin, where the aligned design tosses one.
    assert (variance(True, np.ndindex(2, 2)), variance(False, every)) == (1 / 4, 1 / 16)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: pd.concat([d, d.tail(2)]), {"k": 2}, "duplicate cells in 2 rows, first \\(3, 4"),
        (lambda d: d.assign(r=d["r"].where(d["y"] > 5)), {"k": 2}, "'r' is missing"),
        (lambda d: d, {"k": 5}, "4 rows by 6 columns"),
        (lambda d: d, {"k": (2, 2, 2)}, "pair"),
        (lambda d: d, {"k": 1.5}, "whole"),
        (lambda d: d, {"k": 2, "start": 1}, "pair"),
        (lambda d: d, {"k": 2, "start": (0, 2)}, "from 0 to 1"),
        (lambda d: d, {"k": 2, "aligned": False, "start": ([0], [0])}, "3 row offset"),
        (lambda d: d, {"k": 2, "aligned": "no"}, "True or False"),
    ],
)
def test_bad_input(change, options, message):
    with refused(message):
        change(field(4, 6)).syssamp.grid("r", "c", **options)
