"""Strata, allocation and sorting. Expected values: enumeration, and pandas' own stable sort."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.core.segments import group_order
from tests.helpers import mean_weights, positions, ramp, refused, short_strata


def stratified(**sizes):
    keys = np.repeat(list(sizes), list(sizes.values()))
    return ramp(len(keys)).assign(g=keys)


def counts(sample):
    return sample["g"].value_counts().to_dict()


def test_rows_stay_in_frame_order_and_rank_within_strata(homes):
    sample = homes.syssamp.linear(10, start=3, by="district")
    assert sample.index.equals(homes.index[homes.groupby("district").cumcount() % 10 == 3])
    assert sample["syssamp_order"].tolist() == sample.groupby("district").cumcount().tolist()
    assert (sample.groupby("district")["syssamp_design"].nunique() == 1).all()
    assert sample["syssamp_design"].nunique() == 3


@short_strata
def test_strata_shorter_than_k_keep_totals_unbiased():
    frame = stratified(a=23, b=2, c=1, d=7)
    samples = [frame.syssamp.linear(5, start=start, by="g") for start in range(5)]
    np.testing.assert_allclose(mean_weights(samples, 33), 1)
    assert samples[4].syssamp.design.frame_size == 33
    assert samples[4].syssamp.design.start == (4, None, None, 4)


@pytest.mark.parametrize(
    ("method", "size"), [("linear", "n"), ("circular", "n"), ("mrss", "m"), ("repeated", "n")]
)
def test_a_small_stratum_is_taken_whole(method, size):
    frame = stratified(a=40, b=3, c=1, d=2)
    sample = getattr(frame.syssamp, method)(**{size: 10 - (size == "m")}, by="g", random_state=0)
    assert counts(sample) == {"a": 10, "b": 3, "c": 1, "d": 2}
    assert sample["syssamp_weight"].tolist() == [4] * 10 + [1] * 6
    found = sample.syssamp.estimate("y", by="g")
    assert found["variance"].tolist()[1:] == [0, 0, 0]


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_missing_and_several_keys(dtype):
    keys = pd.Series([None, "b", "a", np.nan] * 10, dtype=object).astype(dtype)
    frame = ramp(40).assign(g=keys, h=np.arange(40) // 20)
    sample = frame.syssamp.linear(n={np.nan: 4, "a": 2, "b": 5}, by="g", random_state=0)
    assert sample.syssamp.design.strata["sample_size"].tolist() == [4, 5, 2]
    wanted = {(g, h): 2 + h for g in (None, "a", "b") for h in (0, 1)}
    sample = frame.syssamp.linear(n=wanted, by=["g", "h"], random_state=0)
    assert sample.syssamp.design.strata["sample_size"].tolist() == [2, 2, 2, 3, 3, 3]


@pytest.mark.parametrize(
    ("sizes", "n", "expected"),
    [
        ({"a": 500, "b": 300, "c": 200}, 50, [25, 15, 10]),
        ({"a": 10, "b": 10, "c": 10}, 10, [4, 3, 3]),
        ({"a": 990, "b": 9, "c": 1}, 20, [17, 2, 1]),
        ({"a": 5, "b": 3, "c": 1}, 9, [5, 3, 1]),
        ({"a": 50, "b": 30, "c": 10}, 6, [2, 2, 2]),
    ],
)
def test_proportional_allocation(sizes, n, expected):
    sample = stratified(**sizes).syssamp.linear(n=n, by="g", allocation="proportional")
    assert counts(sample) == dict(zip(sizes, expected, strict=True))


@pytest.mark.parametrize(
    ("n", "expected"), [(42, [10, 30, 2]), (182, [80, 100, 2]), (250, [100, 100, 50])]
)
def test_neyman_allocation(n, expected):
    frame = stratified(a=100, b=100, c=100)
    frame["x"] = np.tile([0, 1], 150) * np.repeat([1, 3, 0], 100)
    sample = frame.syssamp.circular(n, by="g", allocation=("neyman", "x"))
    assert counts(sample) == dict(zip("abc", expected, strict=True))


def test_order_by_is_a_stable_sort_with_missing_values_last(homes):
    homes.loc[::9, "row"] = np.nan
    homes["district"] = pd.Categorical(homes["district"], ["south", "north", "east"])
    keys = ["district", "row"]
    expected = homes.sort_values(keys, kind="stable").index[2::5]
    assert positions(homes.syssamp.linear(5, start=2, order_by=keys)) == expected.tolist()
    sample = homes.syssamp.linear(1, by="owned", order_by="row")
    groups = homes.groupby("owned", sort=False)
    assert positions(sample) == [
        i for _, g in groups for i in g.sort_values("row", kind="stable").index
    ]


def test_serpentine_alternates_each_inner_key():
    frame = pd.DataFrame(list(np.ndindex(2, 3, 2)), columns=list("abc")).sample(
        frac=1, random_state=0
    )
    path = frame.syssamp.linear(1, order_by=list("abc"), serpentine=True)[list("abc")]
    assert path.iloc[0].tolist() == [0, 0, 0]
    assert (path.diff().abs().sum(axis=1).iloc[1:] == 1).all()  # each step moves one key by one
    frame = pd.DataFrame({"a": [0, 0, 0, 1, 1, 1], "b": [np.nan, 1, 2] * 2})
    assert positions(frame.syssamp.linear(1, order_by=["a", "b"], serpentine=True)) == [
        1,
        2,
        0,
        5,
        4,
        3,
    ]


@pytest.mark.exhaustive
@pytest.mark.parametrize("groups", [3, 257, 70_000, 2**40])
@pytest.mark.parametrize("size", [5000, 2_200_000])
def test_group_order_is_a_stable_sort(groups, size):
    codes = np.random.default_rng(0).integers(groups, size=size)
    np.testing.assert_array_equal(group_order(codes, groups), np.argsort(codes, kind="stable"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 5, "by": "distrct"}, "Did you mean 'district'"),
        ({"n": 5, "by": []}, "one or more"),
        ({"n": 5, "by": pd.Series([1])}, "assign"),
        ({"n": {"north": 5, "east": 5, "soth": 5}, "by": "district"}, "'south'.*'soth'"),
        ({"n": [5, 5], "by": "district"}, "2 values for 3 strata"),
        ({"n": 5, "by": "district", "allocation": "proportional"}, "n=6 or more"),
        ({"n": 601, "by": "district", "allocation": "proportional"}, "n=600 or less"),
        ({"n": 50, "allocation": "proportional"}, "pass by="),
        ({"k": 5, "by": "district", "allocation": "proportional"}, "goes with n="),
        ({"n": 50, "by": "district", "allocation": "neyman"}, "column"),
        ({"n": 50, "by": "district", "allocation": "proportionl"}, "Did you mean"),
        ({"n": 50, "by": "district", "allocation": ("neyman", "district")}, "not numeric"),
        ({"n": 5, "serpentine": True}, "needs order_by"),
        ({"k": 5, "by": "district", "start": [1, None, 1]}, "None"),
    ],
)
def test_bad_arguments(homes, options, message):
    with refused(message):
        homes.syssamp.linear(**options)
