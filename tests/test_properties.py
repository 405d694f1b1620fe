"""Seeded property tests over designs, sizes, dtypes and pipelines."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdsyssamp import sample_chunks
from tests.helpers import FIGURES, mean_weights, ramp

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
STATS = st.sampled_from(["mean", "total", "median", "count", "proportion"])


@st.composite
def draws(draw):
    """A frame, and a sample of it."""
    size, rng = draw(st.integers(4, 80)), np.random.RandomState(draw(st.integers(0, 999)))
    frame = pd.DataFrame(
        {
            "y": pd.Series(rng.randint(2, 60, size)).astype(
                draw(st.sampled_from([int, float, "Int64", "int32[pyarrow]", object]))
            ),
            "size": rng.lognormal(0, 1.5, size),
            "g": pd.Series(rng.choice(["a", "b", "c", None], size, p=[0.6, 0.2, 0.1, 0.1])),
            "flag": np.arange(size) % 3 != 1,
        }
    ).set_axis(rng.randint(size, size=size))
    n = draw(st.integers(1, size))
    method, options = draw(
        st.sampled_from(
            [
                ("linear", {"k": size / n}),
                *[
                    ("linear", {"n": n, "remainder": r})
                    for r in ("fractional", "round", "drop", "trim")
                ],
                ("circular", {"n": n}),
                ("mrss", {"m": max(n - 1, 2)}),
                ("repeated", {"n": max(n - n % 2, 2), "replicates": 2}),
                ("pps", {"size": "size", "n": n}),
                ("pps", {"size": "size", "k": frame["size"].sum() / (n + 0.5)}),
            ]
        )
    )
    options |= {
        "by": draw(st.sampled_from([None, "g"])),
        "order_by": draw(st.sampled_from([None, "y"])),
    }
    before = frame.copy()
    sample = getattr(frame.syssamp, method)(**options, random_state=rng)
    pd.testing.assert_frame_equal(frame, before)
    return frame, sample


def assert_close(left, right, columns=FIGURES):
    np.testing.assert_allclose(
        left[columns].astype(float), right[columns].astype(float), rtol=1e-7, atol=1e-6
    )


@given(draws())
def test_a_sample_is_distinct_rows_of_its_frame(drawn):
    frame, sample = drawn
    assert sample["syssamp_position"].is_unique
    assert (sample["syssamp_weight"] >= 1).all()
    pd.testing.assert_frame_equal(sample[frame.columns], frame.iloc[sample["syssamp_position"]])


@pytest.mark.exhaustive
@given(draws().filter(lambda drawn: len(drawn[1])), STATS)
def test_results_ignore_row_order_and_files(drawn, stat):
    sample = drawn[1]
    before = sample.copy()
    expected = sample.syssamp.estimate("y", stat=stat, by="flag")
    pd.testing.assert_frame_equal(sample, before)
    reloaded = pd.read_csv(io.StringIO(sample.sample(frac=1, random_state=0).to_csv()))
    assert_close(reloaded.syssamp.estimate("y", stat=stat, by="flag"), expected)


@pytest.mark.exhaustive
@given(draws().filter(lambda drawn: drawn[1]["flag"].any()), STATS)
def test_a_filter_equals_where(drawn, stat):
    sample = drawn[1]
    found = sample[sample["flag"]].syssamp.estimate("y", stat=stat)
    assert_close(found, sample.syssamp.estimate("y", stat=stat, where="flag"))


@pytest.mark.exhaustive
@given(
    draws().filter(lambda drawn: len(drawn[1])),
    st.integers(200, 10**6),
    st.sampled_from([-3, 0.25, 8]),
)
def test_shift_and_scale(drawn, shift, scale):
    sample = drawn[1].astype({"y": float})
    found = sample.assign(y=shift + scale * sample["y"]).syssamp.estimate("y")
    expected = sample.syssamp.estimate("y")
    ends = ["ci_low", "ci_high"]
    expected[ends] = np.sort(shift + scale * expected[ends])
    assert_close(
        found,
        expected.assign(
            estimate=shift + scale * expected["estimate"], se=abs(scale) * expected["se"]
        ),
    )


@pytest.mark.exhaustive
@given(st.integers(1, 24).flatmap(lambda size: st.tuples(st.just(size), st.integers(1, size))))
def test_weights_match_enumeration(sizes):
    size, n = sizes
    for method, scale in (("linear", n), ("circular", 1)):
        samples = (getattr(ramp(size).syssamp, method)(n=n, start=r / scale) for r in range(size))
        np.testing.assert_allclose(mean_weights(samples, size), 1)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=8), st.data())
def test_allocation_meets_its_total_within_bounds(sizes, data):
    least = np.minimum(sizes, 2)
    n = data.draw(st.integers(int(least.sum()), sum(sizes)))
    frame = pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes)}).assign(
        x=lambda d: d.index % 5 * d["g"]
    )
    rule = data.draw(st.sampled_from(["proportional", ("neyman", "x")]))
    counts = frame.syssamp.linear(n=n, by="g", allocation=rule, random_state=0).groupby("g").size()
    assert counts.sum() == n
    assert ((least <= counts) & (counts <= sizes)).all()


@given(st.lists(st.integers(0, 60), max_size=6), st.integers(2, 40), st.integers(0, 99))
def test_chunks_equal_pandas_however_the_frame_is_split(cuts, halves, seed):
    frame = ramp(60).assign(g=lambda d: d["y"] ** 2 % 7 * (d["y"] // 25))
    chunks = (frame.iloc[rows] for rows in np.split(np.arange(60), sorted(cuts)))
    options = {"k": halves / 2, "by": "g", "random_state": seed}
    pd.testing.assert_frame_equal(sample_chunks(chunks, **options), frame.syssamp.linear(**options))
