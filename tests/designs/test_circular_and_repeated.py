"""Expected values: the chapter, Padilla's Table 1, and enumeration of all starts."""

from itertools import combinations

import numpy as np
import pytest

from pdsyssamp.designs import repeated
from pdsyssamp.designs.circular import Circular, default_step
from tests.helpers import mean_weights, positions, ramp, refused

# Counting from 1: the random row, then the two systematic ones. A line a start.
PADILLA_TABLE_1 = """
125 215 315 415 514 614 714
136 236 326 426 526 625 725
147 247 347 437 537 637 736
152 251 351 451 541 641 741
163 263 362 462 562 652 752
174 274 374 473 573 673 763
"""


def test_chapter_example():
    assert positions(ramp(14).syssamp.circular(5, start=6)) == [1, 4, 6, 9, 12]


@pytest.mark.parametrize(("size", "n"), [(14, 5), (100, 26), (77, 10), (6, 6), (5, 1), (1, 1)])
def test_circular_weights_are_true(size, n):
    samples = [ramp(size).syssamp.circular(n, start=start) for start in range(size)]
    assert {len(sample) for sample in samples} == {n}
    np.testing.assert_allclose(mean_weights(samples, size), 1)


@pytest.mark.exhaustive
def test_the_fraction_is_used_just_where_the_whole_interval_repeats_rows():
    pairs = [(size, n) for size in range(2, 201) for n in range(1, size + 1)]
    nearest = [int(np.ceil(size / n - 0.5)) for size, n in pairs]
    repeats = [
        len({j * k % N for j in range(n)}) < n for (N, n), k in zip(pairs, nearest, strict=True)
    ]
    assert (len(pairs), sum(repeats)) == (20_099, 2310)
    sizes, counts = np.array(pairs).T
    k, per = default_step(sizes, counts)
    assert (per > 1).tolist() == repeats
    assert (k == nearest)[per == 1].all()
    drawn = Circular(N=sizes, n=counts, k=k, per=per, start=sizes // 2 * per).select()
    assert len(np.unique(drawn.segments.ids * 200 + drawn.ranks)) == counts.sum()


def test_padillas_table_1():
    for start, line in enumerate(PADILLA_TABLE_1.strip().splitlines()):
        for anchor, entry in enumerate(line.split()):
            sample = ramp(7).syssamp.mrss(2, anchor=anchor, start=start)
            assert positions(sample) == sorted(int(digit) - 1 for digit in entry)
            assert positions(sample[sample["syssamp_random"]]) == [anchor]


@pytest.mark.parametrize(("size", "m"), [(7, 2), (9, 5), (10, 4), (4, 3)])
def test_mrss_weights_are_true_and_rs_is_unbiased(size, m):
    frame = ramp(size).assign(y=np.random.RandomState(0).lognormal(size=size))
    samples = [frame.syssamp.mrss(m, anchor=a, start=s) for a, s in np.ndindex(size, size - 1)]
    np.testing.assert_allclose(mean_weights(samples, size), 1)
    found = [sample.syssamp.estimate("y", "rs")["variance"].item() for sample in samples]
    assert np.mean(found) == pytest.approx((1 - (m + 1) / size) * frame["y"].var() / (m + 1))


def test_repeated_weights_are_true_and_replicate_is_unbiased():
    frame = ramp(24).assign(y=np.random.RandomState(0).lognormal(size=24))
    samples = [frame.syssamp.repeated(12, 3, starts=starts) for starts in combinations(range(6), 3)]
    np.testing.assert_allclose(mean_weights(samples, 24), 1)
    found = np.array([s.syssamp.estimate("y")[["estimate", "variance"]].iloc[0] for s in samples])
    assert found[:, 1].mean() == pytest.approx(found[:, 0].var())


@pytest.mark.parametrize(("size", "n"), [(17, 10), (11, 10), (23, 6), (14, 9)])
def test_repeated_with_a_fractional_interval_has_distinct_rows_of_equal_probability(size, n):
    family = repeated.family(size, n)
    ranks = family.numbered(np.arange(family.count)).ranks.reshape(-1, n)
    assert (np.diff(ranks) > 0).all()
    np.testing.assert_allclose(np.bincount(ranks.ravel()) / family.count, n / size)


def test_replicates_are_numbered_as_their_starts_are_listed():
    sample = ramp(20).syssamp.repeated(4, 2, starts=[7, 1])
    assert sample["syssamp_replicate"].to_dict() == {1: 1, 7: 0, 11: 1, 17: 0}


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("circular", {"n": 26, "k": 4}, "same rows"),
        ("circular", {"n": 26, "k": 3.5}, "not whole"),
        ("circular", {"n": 5, "k": 101}, "longer"),
        ("circular", {"n": 101}, "n=100 or less"),
        ("circular", {"n": 5, "start": 100}, "below 100"),
        ("mrss", {"m": 1}, "at least 2"),
        ("mrss", {"m": 100}, "m \\+ 1"),
        ("mrss", {"m": 5, "k": 33}, "same rows"),
        ("mrss", {"m": 5, "anchor": 100}, "anchor=100"),
        ("mrss", {"m": 5, "start": 99}, "below 99"),
        ("repeated", {"n": 22}, "n=20 and n=25"),
        ("repeated", {"n": 3}, "n=5 and n=10"),
        ("repeated", {"n": 10, "replicates": 1}, "at least 2"),
        ("repeated", {"n": 10, "replicates": 2, "starts": [3, 3]}, "twice"),
        ("repeated", {"n": 10, "replicates": 2, "starts": [3, 20]}, "below 20"),
        ("repeated", {"n": 10, "starts": [3, 4]}, "5 replicates"),
    ],
)
def test_bad_arguments(method, options, message):
    with refused(message):
        getattr(ramp(100).syssamp, method)(**options)
