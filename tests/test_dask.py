"""Expected values: the same draw in pandas. Runs on two worker processes on loopback."""

import pickle
from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pdsyssamp.dask  # noqa: F401
from tests.helpers import DRAWS, assert_same, refused

CUTS = [0, 0, 2, 140, 141, 141, 500, 600, 600]
CASES = {
    name: DRAWS[name]
    for name in (
        "linear_k",
        "linear_strata",
        "drop",
        "trim",
        "circular",
        "mrss",
        "repeated",
        "pps",
        "pps_k",
    )
}
CASES |= {
    "neyman": ("circular", {"n": 90, "by": "district", "allocation": ("neyman", "rent")}),
    "late_keys": ("linear", {"k": 40, "by": ["row", "late"]}),
    "mrss_by": ("mrss", {"m": 9, "by": "late"}),
    "repeated_by": ("repeated", {"n": 15, "by": "district"}),
    "pps_by": ("pps", {"size": "area", "n": 20, "by": "late"}),
}


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        dask.config.set({"dataframe.convert-string": False}),
        LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        yield client


def uneven(frame):
    parts = [frame.iloc[a:b] for a, b in pairwise(CUTS)]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=frame.iloc[:0])


@pytest.mark.parametrize("case", CASES)
def test_equals_pandas(homes, case):
    homes["late"] = np.select([homes["id"] > 1550, homes["id"] % 5 == 4], [2, np.nan], 1)
    method, options = CASES[case]
    lazy = getattr(uneven(homes).syssamp, method)(**options, random_state=5)
    expected = getattr(homes.syssamp, method)(**options, random_state=5)
    assert isinstance(lazy, dd.DataFrame)
    pd.testing.assert_series_equal(lazy.dtypes, expected.dtypes)
    pd.testing.assert_frame_equal(lazy.compute(), expected, rtol=1e-12)


def test_after_read_parquet_with_a_filter(homes, tmp_path):
    dd.from_pandas(homes, npartitions=12).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path, filters=[("id", ">", 1080)])
    frame = frame[frame["occupied"]][["id", "rent", "district", "owned"]]
    lazy = frame.syssamp.linear(6, by="district", random_state=0)
    expected = homes.query("id > 1080 and occupied").syssamp.linear(
        6, by="district", random_state=0
    )
    assert lazy["id"].compute().tolist() == expected["id"].tolist()
    assert lazy.syssamp.design == expected.syssamp.design
    assert_same(
        lazy.syssamp.estimate("rent", by="owned"), expected.syssamp.estimate("rent", by="owned")
    )
    owners = expected.syssamp.estimate("rent", where="owned")
    assert_same(lazy[lazy["owned"]].syssamp.estimate("rent"), owners)
    assert_same(lazy.syssamp.estimate("rent", where=lazy["owned"]), owners)
    assert_same(lazy.syssamp.estimate("rent", where="owned"), owners)


def test_only_counts_and_totals_come_to_the_client(client, monkeypatch):
    frame = dd.from_pandas(pd.DataFrame({"x": np.arange(1, 40_001), "g": np.arange(40_000) % 3}), 4)
    received, gather = [], client.gather
    monkeypatch.setattr(
        client, "gather", lambda *a, **k: received.append(gather(*a, **k)) or received[-1]
    )
    frame.syssamp.linear(10, by="g")
    frame.syssamp.pps("x", 100, by="g")
    assert 0 < len(pickle.dumps(received)) < 10_000


@pytest.mark.filterwarnings("ignore:.*size 0")
def test_pps_at_extreme_starts_with_sizeless_partitions(homes):
    frame = homes.assign(size=np.where(homes.index.isin(range(2, 500)), 0.1, 0))
    interval = frame.syssamp.pps("size", 7).syssamp.design.interval
    for start in (0, np.nextafter(interval, 0)):
        sample = uneven(frame).syssamp.pps("size", 7, start=start).compute().syssamp.validate()
        assert sample["size"].tolist() == [0.1] * 7


def test_refusals(homes):
    frame = uneven(homes)
    for call, message in [
        (lambda: frame.syssamp.linear(5, order_by="area"), "global sort.*sort_values"),
        (lambda: frame.syssamp.linear(5, eligible="occupied"), "Filter"),
        (lambda: frame.syssamp.linear(5, by="distrct"), "Did you mean"),
        (lambda: frame[frame["id"] < 0].syssamp.linear(5), "empty"),
        (lambda: frame.assign(area=-frame["area"]).syssamp.pps("area", 5), "negative"),
        (lambda: frame.syssamp.estimate("rent"), "not a sample"),
        (lambda: frame.syssamp.linear(5).syssamp.linear(5), "already a sample"),
    ]:
        with refused(message):
            call()


def test_a_frame_that_changes_between_passes_is_refused(homes, tmp_path):
    homes.to_pickle(path := tmp_path / "homes.pkl")
    lazy = dd.from_delayed(
        [dask.delayed(pd.read_pickle)(path)], meta=homes.iloc[:0]
    ).syssamp.linear(5)
    homes.head(300).to_pickle(path)
    with refused("changed between"):
        lazy.compute()
