"""Waves, clusters and calibration in a pipeline. Expected values: those before the step."""

import io
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pdsyssamp.dask  # noqa: F401
from pdsyssamp.schemas import result_schema, sample_schema
from tests.derived import DERIVED, every_derived
from tests.helpers import assert_same, refused, said

SAVED = Path(__file__).parent.parent / "fixtures/v2/derived"
TOTAL = {"col": "rent", "stat": "total", "by": "owned"}


def through(sample, write, read):
    file = io.BytesIO()
    getattr(sample, write)(
        file, **({"orient": "records"} if write == "to_json" else {"index": False})
    )
    file.seek(0)
    return read(file)


@every_derived
def test_a_saved_sample_opens_and_its_seed_draws_the_same_rows(homes, name):
    saved, fresh = pd.read_csv(SAVED / f"{name}.csv"), DERIVED[name](homes)
    assert saved["id"].tolist() == fresh["id"].tolist()
    assert saved["syssamp_design"].str.startswith("v2 ").all()
    assert repr(saved.syssamp.design) == repr(fresh.syssamp.design)
    assert_same(saved.syssamp.estimate(**TOTAL), fresh.syssamp.estimate(**TOTAL), rtol=1e-7)


@pytest.mark.costly
@every_derived
def test_files_sorting_and_merges_change_nothing(homes, name):
    before = homes.copy()
    sample = DERIVED[name](homes)
    pd.testing.assert_frame_equal(homes, before)
    expected = result_schema.validate(sample_schema.validate(sample).syssamp.estimate(**TOTAL))
    moved = sample.drop(columns="rent").sample(frac=1, random_state=0).merge(homes[["id", "rent"]])
    for each in (
        moved,
        moved.set_index(["id", "syssamp_order"]),
        through(moved, "to_csv", pd.read_csv),
        through(moved, "to_excel", pd.read_excel),
        through(moved, "to_json", pd.read_json),
        through(moved, "to_parquet", lambda file: pd.read_parquet(file, dtype_backend="pyarrow")),
        dd.from_pandas(moved, npartitions=3),
    ):
        assert_same(each.syssamp.estimate(**TOTAL), expected, rtol=1e-6)


@every_derived
@pytest.mark.parametrize("stat", ["mean", "total", "ratio", "median", "count", "proportion"])
@pytest.mark.parametrize("missing", ["domain", "reweight"])
def test_by_equals_where(homes, name, stat, missing):
    sample = DERIVED[name](homes).assign(y=lambda d: (d["rent"] // 200).mask(d["id"] % 7 == 1))
    options = {"stat": stat, "missing": missing, "denominator": "area" if stat == "ratio" else None}
    sample["y"] = sample["y"].astype("category") if stat == "proportion" else sample["y"]
    by = said(lambda: sample.syssamp.estimate("y", by="owned", **options))[0].loc[True]
    assert_same(said(lambda: sample.syssamp.estimate("y", where="owned", **options))[0], by)
    is_known = (name, stat, missing) == ("raked", "count", "reweight")  # it was raked on `owned`
    assert (by["ci_low"] == by["ci_high"]).tolist() == [is_known] * len(by)


@every_derived
def test_lost_columns_and_duplicate_rows_are_refused(homes, name):
    sample = DERIVED[name](homes)
    for label in sample.filter(like="syssamp_"):
        with refused(label):
            sample.drop(columns=label).syssamp.validate()
    with refused("duplicate rows"):
        pd.concat([sample, sample.head(1)]).syssamp.validate()


def varying_size(sample, step):
    """What it adds to the variance of the total rent that a cluster's number of rows can vary."""
    streets = sample.assign(z=sample["rent"] * sample["syssamp_weight"]).groupby("street")
    part = streets["syssamp_cluster_size"].first() / step % 1
    first_fraction = step / streets["syssamp_weight"].first()
    return (first_fraction * part * (1 - part) * streets["z"].mean() ** 2).sum()


@pytest.mark.costly
@every_derived
def test_many_replicates_give_successive_differences(homes, name):
    sample = DERIVED[name](homes)
    found = sample.syssamp.estimate_with(lambda rows, w: rows["rent"] @ w, replicates=128)
    weights = sample.syssamp.replicate_weights(128)
    totals = sample["rent"] @ weights - found["estimate"].item()
    assert found["variance"].item() == pytest.approx(4 * (totals**2).mean())
    assert (weights > 0).all().all()
    if sample.syssamp.design.calibration is not None:
        # They allow for leverage, as auto does and sd2 does not. The many totals of one give much.
        expected = sample.syssamp.estimate(
            "rent", "auto" if name == "raked" else "sd2", stat="total"
        )
        assert found["se"].item() == pytest.approx(expected["se"].item(), rel=0.1)
        return
    expected = sample.syssamp.estimate("rent", "sd2", stat="total", fpc=name != "declared_clusters")
    resizing = varying_size(sample, 2.5) if name == "two_stages_k" else 0
    assert found["variance"].item() == pytest.approx(expected["variance"].item() + resizing, 1e-8)


@every_derived
def test_plots_and_variances(homes, name):
    import matplotlib.figure

    sample = DERIVED[name](homes)
    ax = sample.syssamp.plot.selection(ax=matplotlib.figure.Figure().subplots())
    assert sum(len(dots.get_offsets()) for dots in ax.collections) == len(sample)
    assert (
        sample.syssamp.variances("rent")["se"]["auto"]
        == sample.syssamp.estimate("rent")["se"].item()
    )


def test_the_newer_methods_on_a_dask_sample(homes):
    frame = dd.from_pandas(homes, npartitions=3)
    lazy, sample = (f.syssamp.pps("area", 60, random_state=1) for f in (frame, homes))
    for call in (
        lambda s: s.syssamp.contrast("rent", s["id"] > 1300, where="occupied"),
        lambda s: s.syssamp.estimate_with(lambda rows, w: np.average(rows["rent"], weights=w)),
        lambda s: s.syssamp.calibrate(frame, ["column", "district"]).syssamp.estimate("rent"),
        lambda s: s.assign(found=s["area"] * 0.99).syssamp.audit("area", "found"),
    ):
        pd.testing.assert_frame_equal(call(lazy), call(sample))
    with refused("subsample is not offered on Dask. Call compute"):
        lazy.syssamp.subsample(n=3)
    assert not hasattr(lazy.syssamp, "grid")
