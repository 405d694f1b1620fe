"""Expected values: enumeration of all starts, and each wave's variance written out."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.engines import waves
from tests.derived import DERIVED
from tests.helpers import assert_same, draw, mean_weights, ramp, refused, warns


@pytest.mark.parametrize(("size", "counts", "order_by"), [(7, (2, 3), None), (6, (2, 1, 2), "x")])
def test_every_row_has_a_mean_weight_of_one(monkeypatch, size, counts, order_by):
    frame = ramp(size).assign(x=lambda d: d["y"] * 3 % 5)

    def samples():
        for first, *later in product(*map(range, size - np.cumsum([0, *counts[:-1]]))):
            sample = frame.syssamp.linear(n=counts[0], start=first / counts[0])
            for n, start in zip(counts[1:], later, strict=True):
                monkeypatch.setattr(waves, "random_starts", lambda *_, s=start: np.array([s]))
                sample = sample.syssamp.extend(frame, n, order_by=order_by)
            yield sample

    np.testing.assert_allclose(mean_weights(samples(), size), 1)


def test_the_same_seed_twice_gives_unrelated_starts():
    frame, gaps = ramp(1000), []
    for seed in range(40):
        sample = frame.syssamp.linear(n=10, random_state=seed).syssamp.extend(
            frame, 10, random_state=seed
        )
        gaps.append((sample["y"].iloc[10] - sample["y"].iloc[0]) % 100)
    assert 15 < np.std(gaps) < 40
    assert sum(20 < gap < 80 for gap in gaps) > 15


@pytest.mark.parametrize("design", ["linear_k", "drop", "trim", "circular", "mrss", "repeated"])
def test_old_rows_stay_and_the_waves_add_their_variances(homes, design):
    first = draw(homes, design).assign(label=True)
    sample = first.syssamp.extend(homes, 30, order_by="area", random_state=1)
    assert sample["id"].is_unique
    assert sample["id"].tolist()[: len(first)] == first["id"].tolist()
    assert sample["label"].isna().tolist() == sample["syssamp_wave"].astype(bool).tolist()
    assert (sample["syssamp_weight"] == 600 / len(sample)).all()
    by_wave = (sample["rent"] * 600 / len(sample)).groupby(sample["syssamp_wave"])
    expected = (
        (1 - len(sample) / 600)
        * by_wave.size()
        @ by_wave.apply(lambda z: (z.diff() ** 2).mean() / 2)
    )
    assert sample.syssamp.estimate("rent", "diff", stat="total")[
        "variance"
    ].item() == pytest.approx(expected)


def test_strata_and_a_wave_of_one_row(homes):
    first = homes.syssamp.linear(n=10, by="district", random_state=0)
    sample = first.syssamp.extend(homes, {"north": 1, "east": 0, "south": 999}, by="district")
    sizes = homes["district"].value_counts()
    assert sample["district"].value_counts().to_dict() == {
        "north": 11,
        "east": 10,
        "south": sizes["south"],
    }
    north = sample.query("district == 'north'")["rent"]
    found = sample.syssamp.estimate("rent", "srs", by="district")["variance"]
    assert found.iloc[1] == pytest.approx((1 - 11 / sizes["north"]) * north.var() / 11)
    assert found.iloc[2] == 0


@pytest.mark.parametrize("kind", ["csv", "excel"])
def test_a_sample_from_a_spreadsheet(homes, kind):
    frame = homes.assign(
        day=pd.date_range("2020-01-01", periods=600), label="", note=np.nan, x=homes["area"] / 7
    )
    first, file = draw(frame, "linear_n").assign(label="yes", note=1.0, checked="me"), io.BytesIO()
    saved = first.round({"x": 2, "syssamp_weight": 2}).sort_values("rent")
    getattr(saved.assign(owned=saved["owned"] ^ (saved["id"] % 9 == 0)), f"to_{kind}")(
        file, index=False
    )
    file.seek(0)
    sample = getattr(pd, f"read_{kind}")(file).syssamp.extend(frame, 20, random_state=1)
    expected = first.syssamp.extend(frame, 20, random_state=1)
    assert_same(sample.syssamp.estimate("rent"), expected.syssamp.estimate("rent"))
    assert sample["day"].dtype == frame["day"].dtype
    assert sample["note"].count() == (sample["label"] == "yes").sum() == 70
    assert sample["id"].equals(frame["id"][sample.index])


def test_refusals(homes):
    first, strata = draw(homes, "linear_n"), draw(homes, "linear_strata")
    for sample, frame, options, message in (
        (first, homes[1:], {}, "599 rows"),
        (first, homes[::-1], {}, "other rows.*differs"),
        (first, homes.sort_values("district", kind="stable"), {}, "other rows"),
        (first, homes, {"n": 531}, "530 are left"),
        (first, first, {}, "already a sample"),
        (strata, homes, {}, "3 strata, and by gives 1"),
        (strata, homes.assign(g=homes["id"] % 3), {"by": "g"}, "other rows in"),
        (first[1:], homes, {}, "lacks 1 drawn row"),
        (first.assign(syssamp_weight=first["syssamp_weight"] * 1.2), homes, {}, "has been changed"),
        *((draw(homes, name), homes, {}, name) for name in ("pps", "grid", "declared", "eligible")),
        (DERIVED["raked"](homes), homes, {}, "calibrated"),
        (DERIVED["two_stages_k"](homes), homes, {}, "cluster"),
    ):
        with refused(message):
            sample.syssamp.extend(frame, **{"n": 5, **options})
    with warns("share no column"):
        first.filter(like="syssamp_").syssamp.extend(homes, 5)
    with refused(r"use extend\(\)"):
        pd.concat([first, draw(homes, "linear_n", seed=4)]).syssamp.validate()


def test_added_whole_numbers_keep_their_digits():
    cases = [2**53 + 1, 2**53 + 3, 2**53 + 5]
    sample = ramp(30).syssamp.linear(n=3).assign(case=cases).syssamp.extend(ramp(30), 1)
    assert sample["case"].dropna().tolist() == cases
