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
from pdsyssamp.schemas import sample_schema
from tests.helpers import DRAWS, assert_same, refused, short_strata, warns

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


@pytest.mark.costly
@pytest.mark.parametrize("case", CASES)
@short_strata
def test_equals_pandas(homes, case):
    homes["late"] = np.select([homes["id"] > 1550, homes["id"] % 5 == 4], [2, np.nan], 1)
    method, options = CASES[case]
    lazy = getattr(uneven(homes).syssamp, method)(**options, random_state=5)
    expected = getattr(homes.syssamp, method)(**options, random_state=5)
    assert isinstance(lazy, dd.DataFrame)
    pd.testing.assert_series_equal(lazy.dtypes, expected.dtypes)
    pd.testing.assert_frame_equal(lazy.compute(), expected, rtol=1e-12)


@pytest.mark.exhaustive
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


@pytest.mark.filterwarnings("ignore:zero-size")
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
        (lambda: frame.syssamp.linear(5, eligible=frame["occupied"]), "ready-made mask"),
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


@pytest.fixture
def merged(tmp_path):
    """A saved sample of 0, 4, ..., 396 with a = i merged in, which numbers each partition anew."""
    frame = pd.DataFrame({"i": range(400)})
    dd.from_pandas(frame, npartitions=2).syssamp.linear(4, start=0).to_parquet(tmp_path)
    return lambda answers=lambda a: a, **options: dd.read_parquet(tmp_path).merge(
        answers(frame.assign(a=frame["i"], b=frame["i"] % 3)), on="i", **options
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_lazy_mask_is_computed_with_the_rows(merged, shuffled):
    sample = merged(lambda a: dd.from_pandas(a, 3), broadcast=False) if shuffled else merged()
    young = np.arange(0, 60, 4)
    for rows, expected in [
        (sample, young),
        (sample[sample["b"] > 0], young[young % 3 > 0]),
        (sample[sample["i"] < 30], young[young < 30]),
        (sample.assign(c=1), young),
    ]:
        for mask in (sample["a"] < 60, rows["a"] < 60):
            found = rows.syssamp.estimate("a", where=mask)
            assert found["estimate"].item() == pytest.approx(expected.mean())


def test_lazy_keys_are_computed_with_the_rows(merged):
    sample, drawn = merged(), pd.Series(range(0, 400, 4))
    found = sample.syssamp.estimate("a", by=[sample["a"] // 100, "b"], where=sample["a"] > 50)
    expected = drawn[drawn > 50].groupby([drawn // 100, drawn % 3]).mean()
    assert found.index.names[:2] == ["a", "b"]
    assert found["estimate"].droplevel("variable").to_dict() == pytest.approx(expected.to_dict())


def test_calibrate_takes_a_lazy_mask_of_those_who_answered(merged):
    sample = merged()
    options = {"totals": {"a": 80_000}}
    found = sample.syssamp.calibrate(answered=sample["b"] > 0, **options)
    expected = sample.compute().syssamp.calibrate(answered="b > 0", **options)
    pd.testing.assert_frame_equal(found, expected)


def test_estimate_with_takes_a_lazy_mask(merged):
    def mean(rows, weights):
        return np.average(rows["a"], weights=weights)

    sample = merged()
    found = sample.syssamp.estimate_with(mean, cols="a", where=sample["a"] < 200)
    assert found["estimate"].item() == pytest.approx(np.arange(0, 200, 4).mean())
    assert_same(found, sample.compute().syssamp.estimate_with(mean, cols="a", where="a < 200"))
    with refused("cols takes column labels, got a dask Series"):
        sample.syssamp.estimate_with(mean, cols=sample["a"])


def test_by_takes_what_groupby_takes(homes):
    frame = homes.set_axis(pd.date_range("2020", periods=600)).assign(day=lambda d: d.index)
    lazy, rows = dd.from_pandas(frame, 4).syssamp.linear(5, start=0), frame[::5]
    for by, plain in [
        (lazy.index.month, rows.index.month),
        (lazy["day"].dt.year, rows.index.year),
        (rows["owned"], "owned"),
        (rows["owned"].to_numpy(), "owned"),
        (lambda day: day.year, rows.index.year),
        (pd.Grouper(key="day", freq="YS"), rows.index.year),
    ]:
        found = lazy.syssamp.estimate("rent", by=by)["estimate"]
        np.testing.assert_allclose(found, rows.groupby(plain)["rent"].mean())


def test_a_mask_that_was_computed_apart(merged):
    sample = merged()
    with refused("not computed with.*where='age"):
        sample.syssamp.estimate(
            "a", where=pd.Series(np.arange(100) < 15)[::-1].rename(lambda i: i + 1)
        )
    with warns("unaligned-series"):
        found = sample.syssamp.estimate("a", where=sample.compute()["a"] < 60)
    assert found["estimate"].item() == 28
    with refused("Dask Array"):
        sample.syssamp.estimate("a", where=(sample["a"] < 60).values)


def test_a_mask_from_the_frame_that_was_sampled(homes):
    frame = uneven(homes)
    found = frame.syssamp.linear(5, start=1).syssamp.estimate("rent", where=frame["owned"])
    assert found["estimate"].item() == pytest.approx(homes[1::5].query("owned")["rent"].mean())


@pytest.mark.parametrize("convert", [True, False])
def test_objects_stay_what_dask_gives(convert):
    with dask.config.set({"dataframe.convert-string": convert}):
        frame = dd.from_pandas(pd.DataFrame({"i": range(40), "text": "a"}), 3)
        frame["flag"] = frame["i"].map(lambda i: [True, False, None][i % 3], meta=("flag", object))
        frame["list"] = frame["i"].map(lambda i: [i], meta=("list", object))
        lazy = frame.syssamp.linear(4, start=0)
        pd.testing.assert_series_equal(lazy.dtypes[frame.columns], frame.dtypes)
        pd.testing.assert_frame_equal(lazy.compute()[frame.columns], frame.compute()[::4])


@pytest.mark.exhaustive
def test_the_schema_takes_empty_partitions(homes):
    lazy = uneven(homes).syssamp.linear(5, by="district", random_state=0)
    pd.testing.assert_frame_equal(sample_schema.validate(lazy).compute(), lazy.compute())


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["linear", "pps"])
@short_strata
def test_with_many_strata_a_partition_keeps_only_its_own_texts(method, tmp_path):
    frame = pd.DataFrame({"y": np.arange(6000.0) % 7 + 1})
    frame["g"] = frame.index // 10 + np.random.RandomState(0).randint(0, 9, 6000)
    options = {"k": 8} if method == "linear" else {"size": "y", "n": 2}
    options |= {"by": "g", "random_state": 0}
    cuts = pairwise([0, 0, 3, 3000, 3000, 4000, 5000, 6000])
    parts = dd.from_delayed([dask.delayed(frame[a:b]) for a, b in cuts], meta=frame[:0])
    lazy = getattr(parts.syssamp, method)(**options)
    expected = getattr(frame.syssamp, method)(**options)
    pd.testing.assert_frame_equal(lazy.compute(), expected)
    assert not lazy["syssamp_design"].cat.known
    held = lazy.map_partitions(lambda p: len(p["syssamp_design"].cat.categories)).compute()
    assert held.sum() < 1.1 * expected["syssamp_design"].nunique()
    lazy.merge(pd.DataFrame({"g": range(700), "more": 1}), on="g").to_parquet(tmp_path)
    for back in (pd.read_parquet(tmp_path), dd.read_parquet(tmp_path)):
        assert back.syssamp.design == expected.syssamp.design
