"""Expected values: the sd2 formula, and the definition of a Hadamard matrix."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.variance.hadamard import hadamard
from tests.helpers import draw, plain_element_variance, ramp, refused, warns


def replicate_variance(sample, col, replicates=80):
    weights = sample.syssamp.replicate_weights(replicates)
    assert weights.index.equals(sample.index)
    assert (weights > 0).all().all()
    return 4 * ((sample[col] @ weights - sample[col] @ sample["syssamp_weight"]) ** 2).mean()


@pytest.mark.parametrize("order", [*range(4, 92, 4), 100, 128, 160, 200])
def test_hadamard(order):
    matrix = hadamard(order)
    assert set(matrix.ravel()) == {-1, 1}
    np.testing.assert_array_equal(matrix @ matrix.T, order * np.eye(order))


@pytest.mark.parametrize("design", ["linear_n", "linear_sorted", "linear_strata", "pps"])
@pytest.mark.parametrize("query", ["rent > 0", "owned"])
def test_equals_sd2_while_the_rows_suffice(homes, design, query):
    sample = draw(homes, design).query(query).sample(frac=1, random_state=0)
    expected = sample.syssamp.estimate("rent", "sd2", stat="total", missing="domain")[
        "variance"
    ].item()
    assert replicate_variance(sample, "rent", 100) == pytest.approx(expected)


@pytest.mark.parametrize("shape", ["noise", "wave"])
def test_stays_near_sd2_on_a_long_sample(shape):
    y = (
        np.random.RandomState(0).normal(size=4000)
        if shape == "noise"
        else np.sin(np.arange(4000) * np.pi / 2000)
    )
    sample = ramp(4000).assign(y=y).syssamp.declare(10**6, ordered=True)
    expected = sample.syssamp.estimate("y", "sd2", stat="total")["variance"].item()
    assert replicate_variance(sample, "y") == pytest.approx(expected, rel=0.35)


@pytest.mark.parametrize("design", ["mrss", "circular", "linear_k"])
def test_the_scatter_and_the_varying_size_of_auto_are_added(homes, design):
    sample = draw(homes, design)
    z = (sample["rent"] * sample["syssamp_weight"]).to_numpy()
    n = len(z)
    scatter = {"mrss": 1 + (22 * 70 / 600) ** 2, "circular": (30 * 70 / 600) ** 2}.get(design, 0)
    part = 600 / 7 % 1 if design == "linear_k" else 0
    around = plain_element_variance("sd2", z)
    expected = (1 - n / 600) * n * around + scatter * (z.var(ddof=1) - around)
    expected += part * (1 - part) * z.mean() ** 2
    assert replicate_variance(sample, "rent", 100) == pytest.approx(expected)


def test_a_one_row_stratum_is_varied_too():
    sample = ramp(4).assign(g=list("aaab"), y=[1, 1, 1, 2]).syssamp.declare(k=10, by="g")
    with warns("lone-row"):
        variance = replicate_variance(sample, "y")
    # Without N, each stratum's size varies by 1/6 of a row squared, times its mean score squared.
    assert variance == pytest.approx(0.9 * 20**2 + (10**2 + 20**2) / 6)


def test_refusals(homes):
    for replicates, message in (
        (50, "48 and 52"),
        (92, "88 and 96"),
        (2, "at least 4"),
        (10**6, "limit"),
    ):
        with refused(message):
            draw(homes, "linear_n").syssamp.replicate_weights(replicates)
    with refused("grid"):
        draw(homes, "grid").syssamp.replicate_weights()


def test_the_weights_can_be_set_beside_a_sample_whose_index_repeats(homes):
    sample = draw(homes, "linear_sorted")
    expected = sample.join(sample.syssamp.replicate_weights(80))
    sample = sample.set_axis(sample.index % 3)
    exported = pd.concat([sample, sample.syssamp.replicate_weights(80)], axis=1)
    pd.testing.assert_frame_equal(exported, expected.set_axis(sample.index))
