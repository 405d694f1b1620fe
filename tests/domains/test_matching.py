"""A Series in where= or by=. Expected values: pandas' mean over the sample's own columns."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import refused, warns

FRAME = pd.DataFrame({"id": np.arange(1000), "age": np.arange(1000) * 37 % 80})


def merged(sample):
    return sample.merge(pd.DataFrame({"id": np.arange(1000), "answer": 1}), on="id")


def drawn(frame=FRAME, **options):
    return frame.syssamp.linear(n=100, random_state=1, **options)


def assert_old_age(sample, mask):
    found = sample.syssamp.estimate("age", where=mask, missing="domain")["estimate"].item()
    assert found == pytest.approx(sample.query("age >= 60")["age"].mean())


@pytest.mark.parametrize("order_by", [None, "age"])
@pytest.mark.parametrize("frame", [FRAME, FRAME.sample(frac=1, random_state=0)])
def test_the_frames_mask_after_a_merge(frame, order_by):
    sample = merged(drawn(frame, order_by=order_by))
    for rows in (sample, sample.query("id > 300"), sample.sort_values("age")):
        with warns("unaligned-series"):
            assert_old_age(rows, frame["age"] >= 60)


def test_several_series_give_one_warning():
    sample = merged(drawn())
    by = [FRAME["age"] >= 40, FRAME["id"] < 500]
    with warns("unaligned-series", "where=", "by=") as caught:
        found = sample.syssamp.estimate("age", by=by, where=FRAME["age"] > 9)
    assert len(caught) == 1
    expected = sample.query("age > 9").groupby([sample["age"] >= 40, sample["id"] < 500])["age"]
    np.testing.assert_allclose(found["estimate"], expected.mean())


@pytest.mark.parametrize(
    "index",
    [range(1000), np.arange(1000)[::-1], np.arange(1000) % 7, [f"r{i}" for i in range(1000)]],
    ids=["default", "falling", "repeated", "text"],
)
def test_the_frames_mask_before_a_merge(index):
    frame = FRAME.set_axis(index)
    assert_old_age(drawn(frame), frame["age"] >= 60)
    assert_old_age(drawn(frame, order_by="age").query("id < 200"), frame["age"] >= 60)


def test_masks_that_are_plainly_matched_by_label():
    mask, part = FRAME["age"] >= 60, FRAME.query("id % 3 > 0")
    assert_old_age(drawn(), mask.sort_values())
    assert_old_age(drawn(part), mask)
    assert_old_age(drawn(FRAME.head(500)), mask)
    assert_old_age(FRAME.iloc[4::10].syssamp.declare(1000), mask)
    assert_old_age(merged(drawn()).set_index("id"), mask.rename_axis("id")[::-1])


@pytest.mark.parametrize("n", [100, 1000])
def test_the_merged_samples_mask_after_a_filter(n):
    sample = merged(FRAME.syssamp.linear(n=n, random_state=1))
    for rows in (sample, sample.query("id > 300"), sample.head(30), sample[::-1]):
        assert_old_age(rows, sample["age"] >= 60)


def test_readings_that_agree_give_no_warning():
    sample = merged(drawn())
    assert sample.syssamp.estimate("age", where=FRAME["age"] >= 0)["n"].item() == 100


@pytest.mark.parametrize(
    "sample",
    [
        drawn(FRAME.query("id % 3 > 0")),
        FRAME.iloc[4::10].syssamp.declare(1000),
        FRAME.syssamp.linear(1, order_by="age"),
    ],
    ids=["from a part", "declared", "sorted census"],
)
def test_an_origin_that_cannot_be_told(sample):
    sample = merged(sample)
    with warns("unaligned-series"):
        sample.syssamp.estimate("age", where=FRAME["age"] >= 60)
    for own in (sample["age"] >= 60, "age >= 60", lambda rows: rows["age"] >= 60):
        assert_old_age(sample, own)


def test_the_samples_mask_from_before_the_merge():
    sample = drawn()
    for name in ("where", "by"):
        with refused("index does not match"):
            merged(sample).syssamp.estimate("age", **{name: sample["age"] >= 60})


@pytest.mark.parametrize("by", [None, "half"])
def test_a_mask_from_before_rows_were_dropped_and_renumbered(by):
    before = merged(FRAME.assign(half=FRAME["id"] // 500).syssamp.linear(3, by=by, random_state=1))
    after = before.query("id % 2 == 0").reset_index(drop=True)
    with warns("unaligned-series"):
        after.syssamp.estimate("age", where=before["age"] >= 60)


def test_the_same_on_dask():
    import dask.dataframe as dd

    import pdsyssamp.dask  # noqa: F401

    before = dd.from_pandas(drawn(), npartitions=2).reset_index(drop=True)
    kept = before[before["id"] // 10 % 3 > 0]
    assert kept.syssamp.estimate("age", where=before["age"] >= 30)["estimate"].item() >= 30
    with refused("has other rows"):
        kept.reset_index(drop=True).syssamp.estimate("age", where=before["age"] >= 60)


@pytest.mark.parametrize("by", [(FRAME["age"] >= 60).to_dict(), (FRAME["age"] >= 60).get])
def test_a_mapping_of_the_frames_labels_after_a_merge(by):
    assert drawn().syssamp.estimate("age", by=by)["estimate"].iloc[1] >= 60
    with warns("unaligned-series"):
        merged(drawn()).syssamp.estimate("age", by=by)
