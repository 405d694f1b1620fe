"""Jitter and eligible on Dask. Expected values: the same draw in pandas."""

from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pdsyssamp.dask  # noqa: F401
from tests.helpers import refused, short_strata

CUTS = [0, 0, 2, 3, 140, 141, 141, 500, 600, 600]
LEAST_RENT = 800


@pytest.fixture(autouse=True)
def in_this_process():
    with dask.config.set({"dataframe.convert-string": False, "scheduler": "synchronous"}):
        yield


@pytest.fixture
def homes(homes):
    late = np.select([homes["id"] > 1550, homes["id"] % 5 == 4], [2, np.nan], 1)
    return homes.assign(late=late, tenth=0.1, sparse=homes["rent"] * (homes["row"] % 4 == 1))


def uneven(frame, cuts=CUTS):
    parts = [dask.delayed(frame.iloc[a:b]) for a, b in pairwise(cuts)]
    return dd.from_delayed(parts, meta=frame.iloc[:0])


def assert_as_pandas(frame, method, options, cuts=CUTS):
    lazy = getattr(uneven(frame, cuts).syssamp, method)(**options, random_state=5)
    expected = getattr(frame.syssamp, method)(**options, random_state=5)
    pd.testing.assert_series_equal(lazy.dtypes, expected.dtypes)
    pd.testing.assert_frame_equal(lazy.compute(), expected, rtol=1e-12)


@pytest.mark.costly
@pytest.mark.filterwarnings("ignore:zero-size")
@pytest.mark.parametrize("by", [None, "district", "late"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("linear", {"k": 7}),
        ("linear", {"n": 45}),
        ("pps", {"size": "area", "n": 3}),
        ("pps", {"size": "area", "n": 90}),
        ("pps", {"size": "area", "k": 550}),
        ("pps", {"size": "area", "k": 6000}),
        ("pps", {"size": "tenth", "n": 40}),
        ("pps", {"size": "sparse", "k": 3000}),
    ],
)
@short_strata
def test_jitter(homes, method, options, by):
    assert_as_pandas(homes, method, {**options, "by": by, "jitter": True})


@pytest.mark.exhaustive
def test_jitter_with_intervals_that_span_many_partitions(homes):
    for n in (2, 11, 37):
        options = {"size": "rent", "n": n, "jitter": True}
        assert_as_pandas(homes.head(40), "pps", options, range(41))


@pytest.mark.costly
@pytest.mark.parametrize("by", [None, "district", "late"])
@pytest.mark.parametrize(
    "options",
    [
        {"k": 7},
        {"n": 25, "remainder": "drop"},
        {"n": 25, "jitter": True},
        {"n": 25, "refill": True},
        {"k": 2.5, "refill": True, "jitter": True},
    ],
)
def test_eligible(homes, options, by):
    assert_as_pandas(homes, "linear", {**options, "by": by, "eligible": "occupied"})


@pytest.mark.costly
@pytest.mark.parametrize(
    "rule",
    [
        "area > 40 and not owned",
        "index % 3 > 0",
        "id > 0",
        "rent > @LEAST_RENT",
        "district != 'a@np.org'",
        lambda rows: rows["area"] > 40,
        lambda rows: rows.apply(lambda row: row["district"] != "east", axis=1).to_numpy(),
    ],
)
def test_queries_and_functions(homes, rule):
    assert_as_pandas(homes, "linear", {"n": 31, "eligible": rule, "refill": True})


@pytest.mark.exhaustive
def test_local_variables_reach_another_process(homes):
    wanted, rule = ["north", "east"], "district in @wanted and rent > @LEAST_RENT"  # noqa: F841
    expected = homes.syssamp.linear(7, eligible=rule, random_state=1)
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster):
        found = uneven(homes).syssamp.linear(7, eligible=rule, random_state=1).compute()
    pd.testing.assert_frame_equal(found, expected)


def test_refusals_and_their_way_out(homes):
    frame, mask = uneven(homes), homes["occupied"]
    typical = frame["rent"].mean()
    for rule, message in [
        (mask, "ready-made mask.*assign"),
        (mask.to_numpy(), "ready-made mask"),
        (tuple(mask), "ready-made mask"),
        (frame["occupied"], "ready-made mask"),
        (lambda rows: mask, "ready-made mask"),
        ("@mask", "ready-made mask"),
        ("rent > @typical", "@typical, which is a lazy.*compute"),
        ("rent > rent.mean()", "by other rows.*assign"),
        (lambda rows: ~rows["id"].duplicated(), "by other rows.*drop_duplicates"),
        ("id.cumsum() > 0", "by other rows"),
        ("rent > @nowhere", "cannot be evaluated"),
        ("rnt > @LEAST_RENT", "cannot be evaluated"),
        ("ocupied", "Did you mean 'occupied'"),
        ("rent < 0", "No row is eligible"),
        ("rent", "True or False"),
        (lambda rows: rows["owned"].where(rows["id"] != 1300), "missing in 1 row"),
    ]:
        with refused(message):
            frame.syssamp.linear(7, eligible=rule)
    found = frame.assign(ok=frame["rent"] > typical).syssamp.linear(7, start=1, eligible="ok")
    expected = homes.syssamp.linear(7, start=1, eligible="rent > rent.mean()")
    pd.testing.assert_frame_equal(found.compute().drop(columns="ok"), expected)
