"""Expected values: the chapter's examples, and enumeration of all starts."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from tests.helpers import copies, mean_weights, positions, ramp, refused, traced


def test_chapter_example():
    sample = ramp(50).syssamp.linear(10, start=2)
    assert type(sample) is pd.DataFrame
    assert positions(sample) == [2, 12, 22, 32, 42]
    assert sample["syssamp_order"].tolist() == [0, 1, 2, 3, 4]
    assert sample["syssamp_weight"].tolist() == [10] * 5
    assert sample.dtypes.astype(str).tolist()[1:] == ["float64", "int64", "int64", "category"]


@pytest.mark.parametrize(("size", "n"), [(77, 10), (154, 10), (17, 5), (30, 10), (9, 9), (9, 1)])
def test_n_gives_n_rows_at_true_weights(size, n):
    samples = [ramp(size).syssamp.linear(n=n, start=r / n) for r in range(size)]
    for r, sample in enumerate(samples):
        assert positions(sample) == [(r + j * size) // n for j in range(n)]
    np.testing.assert_allclose(mean_weights(samples, size), 1)


@pytest.mark.parametrize("k", [Fraction(1), Fraction(7), Fraction(5, 2), Fraction(10, 3)])
def test_k_and_frac_give_true_weights(k):
    starts = [r / k.denominator for r in range(k.numerator)]
    samples = [ramp(23).syssamp.linear(float(k), start=start) for start in starts]
    np.testing.assert_allclose(mean_weights(samples, 23), 1)
    for start, sample in zip(starts, samples, strict=True):
        pd.testing.assert_frame_equal(
            ramp(23).syssamp.linear(frac=float(1 / k), start=start), sample
        )


def test_irrational_interval():
    sample = ramp(1000).syssamp.linear(np.pi, start=0)
    assert positions(sample) == np.floor(np.pi * np.arange(319)).tolist()


def test_round_has_the_chapters_sizes():
    samples = [ramp(17).syssamp.linear(n=5, remainder="round", start=s) for s in range(3)]
    assert [len(sample) for sample in samples] == [6, 6, 5]
    np.testing.assert_allclose(mean_weights(samples, 17), 1)
    assert (
        ramp(25).syssamp.linear(n=10, remainder="round").syssamp.design.interval == 2
    )  # ties down


class Script(np.random.RandomState):
    """Hands out given uniform numbers, so that a test can enumerate a random choice."""

    def __init__(self, *values):
        super().__init__(0)
        self.values = list(values)

    def random(self, size):
        return np.array([self.values.pop(0) for _ in range(int(np.prod(size)))]).reshape(size)


def test_drop_by_enumeration():
    # k = 3 draws 6 rows from starts 0 and 1, of which any one goes, and 5 from start 2.
    samples = [
        ramp(17).syssamp.linear(n=5, remainder="drop", start=s, random_state=Script((u + 0.5) / 6))
        for s in range(3)
        for u in range(6)
    ]
    assert {len(sample) for sample in samples} == {5}
    assert {w for sample in samples for w in sample["syssamp_weight"]} == {3.6, 3}
    np.testing.assert_allclose(mean_weights(samples, 17), 1)


def test_trim_by_enumeration():
    samples = []
    for a, b, start in np.ndindex(11, 11, 3):
        if a < b:
            script = Script((a + 0.5) / 11, (b + 0.5) / 11)
            samples.append(
                ramp(11).syssamp.linear(n=3, remainder="trim", start=start, random_state=script)
            )
            assert positions(samples[-1]) == [i for i in range(11) if i not in (a, b)][start::3]
    np.testing.assert_allclose(mean_weights(samples, 11), 1)


@pytest.mark.costly
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("linear", {"n": 4}),
        ("linear", {"k": 2.5}),
        ("linear", {"n": 6, "remainder": "drop"}),
        ("linear", {"n": 3, "remainder": "trim"}),
        ("linear", {"n": 6, "remainder": "trim"}),
        ("circular", {"n": 4}),
        ("mrss", {"m": 3}),
        ("repeated", {"n": 6, "replicates": 2}),
        ("repeated", {"n": 6, "replicates": 3}),
    ],
)
def test_random_draws_reach_every_row_equally(method, options):
    sample = getattr(copies(ramp(11), 20_000).syssamp, method)(by="copy", random_state=0, **options)
    assert sample["syssamp_position"].is_unique
    np.testing.assert_allclose(
        np.bincount(sample["y"], sample["syssamp_weight"]), 20_000, rtol=0.04
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("linear", {"n": 100}),
        ("linear", {"n": 99, "remainder": "drop"}),
        ("linear", {"n": 99, "remainder": "trim"}),
        ("circular", {"n": 100}),
        ("mrss", {"m": 100}),
        ("repeated", {"n": 100}),
    ],
)
def test_a_draw_allocates_nothing_of_the_frames_size(method, options):
    frame = pd.DataFrame({"a": np.zeros(2_000_000), "b": np.zeros(2_000_000, dtype=np.int8)})
    _, peak = traced(lambda: getattr(frame.syssamp, method)(**options))
    assert peak < len(frame) / 10


def test_random_state_is_read_as_pandas_reads_it():
    def start(state):
        return ramp(10_000).syssamp.linear(5000, random_state=state).syssamp.design.start

    assert start(7) == start(np.int64(7)) == start(np.random.RandomState(7)) != start(8)
    assert start(np.random.PCG64(1)) == start(np.random.PCG64(1))
    assert start(np.array([1, 2])) == start(np.array([1, 2]))
    generator = np.random.default_rng(0)
    assert start(generator) != start(generator)
    np.random.seed(7)
    assert start(None) == start(7)


@pytest.mark.parametrize("name", ["k", "n", "frac"])
@pytest.mark.parametrize("value", [0, -1, True, np.True_, np.nan, np.inf, 21, 10**400, "3", [2]])
def test_bad_sizes(name, value):
    with refused(name):
        ramp(20).syssamp.linear(**{name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"k": 2, "n": 5}, "k=2 and n=5"),
        ({"n": 2.5}, "whole"),
        ({"k": 0.5}, "frac="),
        ({"frac": 0.01}, "whole frame"),
        ({"k": 5, "start": 5}, "below 5"),
        ({"k": 5, "start": -1}, "out of range"),
        ({"k": 5, "start": 1.5}, "whole"),
        ({"k": 5, "start": True}, "start"),
        ({"k": 5, "start": np.nan}, "start"),
        ({"n": 8, "start": 2.5}, "below 2.5"),
        ({"n": 5, "remainder": "rund"}, "Did you mean 'round'"),
        ({"k": 5, "remainder": "drop"}, "goes with n="),
        ({"k": 5, "random_state": -1}, "random_state"),
        ({"k": 5, "random_state": "seed"}, "random_state"),
        ({"k": 5, "random_state": 1.5}, "random_state"),
    ],
)
def test_bad_arguments(options, message):
    with refused(message):
        ramp(20).syssamp.linear(**options)


def test_empty_frame():
    with refused("empty"):
        ramp(0).syssamp.linear(1)
