"""Expected values: enumeration of all starts, and each wave's variance written out."""

import io
from decimal import Decimal
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.designs import later as later_draws
from tests.derived import DERIVED
from tests.helpers import (
    assert_same,
    copies,
    draw,
    mean_weights,
    outcomes,
    positions,
    ramp,
    real,
    refused,
    warns,
)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("size", "counts", "order_by"), [(7, (2, 3), None), (6, (2, 1, 2), "x")])
def test_every_row_has_a_mean_weight_of_one(monkeypatch, size, counts, order_by):
    frame = ramp(size).assign(x=lambda d: d["y"] * 3 % 5)

    def samples():
        for first, *later in product(*map(range, size - np.cumsum([0, *counts[:-1]]))):
            sample = frame.syssamp.linear(n=counts[0], start=first / counts[0])
            for n, start in zip(counts[1:], later, strict=True):
                monkeypatch.setattr(later_draws, "below", lambda *_, s=start: np.array([s]))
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
    sample = getattr(pd, f"read_{kind}")(file).syssamp.extend(frame, 23, random_state=1)
    expected = first.syssamp.extend(frame, 23, random_state=1)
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
        (first, homes, {"jitter": 1}, "True or False"),
        (first, first, {}, "already a sample"),
        (strata, homes, {}, "3 strata, and by gives 1"),
        (strata, homes.assign(g=homes["id"] % 3), {"by": "g"}, "other rows in"),
        (first[1:], homes, {}, "lacks 1 drawn row"),
        (first.assign(syssamp_weight=first["syssamp_weight"] * 1.2), homes, {}, "has been changed"),
        *((draw(homes, name), homes, {}, name) for name in ("grid", "declared", "eligible")),
        (DERIVED["raked"](homes), homes, {}, "calibrated"),
        (DERIVED["two_stages_k"](homes), homes, {}, "cluster"),
    ):
        with refused(message):
            sample.syssamp.extend(frame, **{"n": 5, **options})
    with warns("other-frame"):
        first.filter(like="syssamp_").syssamp.extend(homes, 5, jitter=True)
    with refused(r"use extend\(\)"):
        pd.concat([first, draw(homes, "linear_n", seed=4)]).syssamp.validate()


def test_added_whole_numbers_keep_their_digits():
    cases = [2**53 + 1, 2**53 + 3, 2**53 + 5]
    sample = ramp(30).syssamp.linear(n=3).assign(case=cases).syssamp.extend(ramp(30), 1)
    assert sample["case"].dropna().tolist() == cases


@pytest.mark.exhaustive
def test_a_wave_at_a_period_warns_and_jitter_mends_it():
    days = real("mosaicData", "Births").head(3640)
    firsts = [days.syssamp.linear(n=100, jitter=True, random_state=seed) for seed in range(60)]
    for seed, first in enumerate(firsts[:10]):
        with warns("period", "jitter=True") as caught:
            first.syssamp.extend(days, 130, random_state=seed)
        assert [each.filename for each in caught] == [__file__]
    samples = [
        s.syssamp.extend(days, 130, jitter=True, random_state=i) for i, s in enumerate(firsts)
    ]
    assert outcomes(samples, days["births"].mean(), col="births")[0] >= 0.88


def test_a_jittered_wave_keeps_every_chance():
    frame = copies(ramp(9), 6000)
    first = frame.syssamp.linear(n=2, by="copy", random_state=0)
    sample = first.syssamp.extend(frame, 3, by="copy", jitter=True, random_state=0)
    assert sample["syssamp_position"].is_unique
    assert (sample.groupby("copy").size() == 5).all()
    # 0.05 is four standard errors.
    np.testing.assert_allclose(sample.groupby("y")["syssamp_weight"].sum() / 6000, 1, atol=0.05)


def three_waves():
    frame = ramp(1000).assign(half=lambda d: d["y"] // 500)
    sample = frame.syssamp.linear(n=4, by="half", random_state=0)
    sample = sample.syssamp.extend(frame, [6, 0], by="half", jitter=True, random_state=1)
    return frame, sample.syssamp.extend(frame, 3, by="half", random_state=2)


@pytest.mark.parametrize("jitters", list(product([False, True], repeat=2)))
def test_only_waves_with_one_start_have_a_trend_term(jitters):
    """The formula of docs/methods.md, written out."""
    frame = ramp(1000)
    sample = frame.syssamp.linear(n=10, random_state=0)
    for jitter in jitters:
        sample = sample.syssamp.extend(frame, 15, jitter=jitter, random_state=1)
    assert sample["syssamp_design"].iloc[0].startswith("v3" if any(jitters) else "v2")
    expected = 0
    for wave, jitter in enumerate([False, *jitters]):
        z = sample["y"][sample["syssamp_wave"] == wave].to_numpy() * 25
        expected += len(z) * np.mean(np.diff(z) ** 2) / 2 + (not jitter) * (z[-1] - z[0]) ** 2 / 12
    found = sample.syssamp.estimate("y", stat="total")["variance"].item()
    assert found == pytest.approx(0.96 * expected)


def test_a_saved_sample_with_a_jittered_wave_opens():
    saved = pd.read_csv(Path(__file__).parents[1] / "fixtures/v3/waves/jittered.csv")
    frame, sample = three_waves()
    assert positions(saved) == positions(sample)
    assert saved["syssamp_design"].tolist() == sample["syssamp_design"].tolist()
    assert_same(saved.syssamp.estimate("y"), sample.syssamp.estimate("y"))
    assert saved.syssamp.extend(frame, 2, by="half", random_state=0).syssamp.design.waves == 4


ROW = np.arange(200)
DAYS = pd.Series(pd.date_range("2020-01-01", periods=200))


def through(kind, sample, **options):
    if kind == "memory":
        return sample.copy()
    file = io.BytesIO()
    getattr(sample, f"to_{kind}")(file, index=False)
    file.seek(0)
    return getattr(pd, f"read_{kind}")(file, **options)


def first_of(values):
    frame = pd.DataFrame({"id": ROW, "x": values})
    return frame, frame.syssamp.linear(n=22, start=0).reset_index(drop=True)


def extended(sample, frame):
    """The column's old rows, its new ones, and what the frame has in those."""
    result = sample.syssamp.extend(frame, 90, jitter=True, random_state=0)
    return result["x"][:22], result["x"][22:], frame["x"][result["id"][22:]]


EDITS = {
    "millions": (ROW * 1e4 + 5e6 + 0.25, lambda x: x - 4.5),
    "whole millions": (ROW * 10**4 + 5 * 10**6, lambda x: x - 4.5),
    "last bit": (ROW / 7 + 1, lambda x: np.nextafter(x, 0)),
    "long numbers": (ROW + 2**60, lambda x: x + 1),
    "nullable": (pd.array(ROW + 2**60, dtype="Int64"), lambda x: x + 1),
    "arrow": (pd.array(ROW + 5e6, dtype="float64[pyarrow]"), lambda x: x + 0.01),
    "narrow": ((ROW + 5e6).astype(np.float32), lambda x: x.astype(float) + 0.01),
    "decimal": ([Decimal(int(i)) for i in ROW], lambda x: x + Decimal("1e-20")),
    "times": (DAYS, lambda x: x + pd.Timedelta(1, "us")),
    "seconds": (DAYS.astype("M8[s]"), lambda x: x + pd.Timedelta(1, "ms")),
    "zoned": (DAYS.dt.tz_localize("Asia/Tokyo"), lambda x: x + pd.Timedelta(1, "ms")),
    "durations": (pd.to_timedelta(ROW, "s"), lambda x: x + pd.Timedelta(1, "ns")),
    "case": ([f"name {i}" for i in ROW], lambda x: x.str.title()),
    "spaces": ([f"name {i} " for i in ROW], lambda x: x.str.strip()),
    "zeros": ([f"0{i}" for i in ROW], lambda x: x.str[1:]),
    "categories": (pd.Categorical([f"a{i}" for i in ROW]), lambda x: x.str.upper()),
    "lists": ([[i] for i in ROW], lambda x: x.map(lambda items: [*items, 0])),
}


@pytest.mark.parametrize("kind", EDITS)
def test_the_smallest_edit_stays(kind):
    values, edit = EDITS[kind]
    frame, first = first_of(values)
    changed = edit(first["x"])
    one = pd.Series([*changed[:2], *first["x"][2:]], dtype=changed.dtype)
    for edited in (one, changed)[: 1 if kind == "lists" else 2]:
        old, new, in_frame = extended(first.assign(x=edited), frame)
        assert old.tolist() == edited.tolist()
        assert new.tolist() == in_frame.tolist()


def test_a_small_edit_stays_through_a_file():
    frame, first = first_of(ROW / 7 * 1e4 + 5e6)
    saved = through("csv", first)
    saved.loc[3, "x"] -= 1e-4
    expected = first["x"].mask(first.index == 3, saved["x"])
    assert extended(saved, frame)[0].tolist() == expected.tolist()


def cycle(*values):
    return pd.Series([values[i % len(values)] for i in ROW])


CODES = {
    "zeros": cycle("01", "02", "10", "11"),
    "zeros and blanks": cycle("01", "02", None, "11"),
    "zeros as categories": cycle("01", "02", "10", "11").astype("category"),
    "zeros as objects": cycle("01", "02", "10", "11").astype(object),
    "decimals": cycle("1.10", "1.20", "2.00", "2.50"),
    "truth": cycle("TRUE", "FALSE"),
    "flags and blanks": cycle(True, False, None, True).astype("boolean"),
    "Namibia": cycle("ZA", "BW", "NA", "ZW"),
    "mixed": cycle(1, 2, "other", 3),
    "narrow": cycle(0.1, 0.2, 0.3, 0.7).astype(np.float32),
    "sevenths": pd.Series(ROW % 20 / 7 * 1e-3),
    "numbered categories": cycle(1, 2, 3, 4).astype("category"),
    "money": cycle(*map(Decimal, ("1.10", "2.20", "3.00", "4.25"))),
    "bins": pd.Series(pd.cut(ROW % 4, 4)),
    "times": DAYS[ROW % 4].reset_index(drop=True),
    "zoned": DAYS[ROW % 4].reset_index(drop=True).dt.tz_localize("Asia/Tokyo"),
    "dates": DAYS[ROW % 4].reset_index(drop=True).dt.date,
    "months": pd.Series(pd.period_range("2020", periods=4, freq="M")[ROW % 4]),
    "durations": pd.Series(pd.to_timedelta(ROW % 4, "D")),
}


@pytest.mark.parametrize("is_corrected", [False, True])
@pytest.mark.parametrize("kind", CODES)
def test_codes_keep_one_spelling_through_csv(kind, is_corrected):
    frame, first = first_of(CODES[kind])
    saved = through("csv", first)
    if is_corrected:
        for sample in (first, saved):
            assert sample.loc[0, "x"] != sample.loc[1, "x"]
            sample.loc[0, "x"] = sample.loc[1, "x"]
    old, new, in_frame = extended(saved, frame)
    pd.testing.assert_series_equal(old, first["x"], check_index=False, check_exact=True)
    pd.testing.assert_series_equal(new, in_frame, check_index=False, check_exact=True)


@pytest.mark.parametrize("kind", ["csv", "excel"])
@pytest.mark.parametrize(("typed", "spelt"), [(3, "03"), (7, "07"), (123, "123"), ("x", "x")])
def test_a_correction_to_a_code_that_the_sample_lacks(kind, typed, spelt):
    frame, first = first_of(cycle("01", "02").mask(ROW == 1, "03"))
    saved = through(kind, first).astype({"x": object})
    saved.loc[0, "x"] = typed
    assert extended(through(kind, saved), frame)[0].tolist() == [spelt, *first["x"][1:]]


def test_answers_in_place_of_text_stay_numbers():
    frame, first = first_of("?")
    assert extended(first.assign(x=first["id"] % 2), frame)[0].tolist() == list(first["id"] % 2)


def test_a_correction_with_two_spellings_warns():
    frame, first = first_of(cycle("01", "02", "1", "2"))
    saved = through("csv", first)
    saved.loc[1, "x"] = 1
    with warns("mixed-labels", "'01', '1'", "dtype=str"):
        extended(saved, frame)
    saved = through("csv", first, dtype={"x": str})
    saved.loc[1, "x"] = "1"
    assert extended(saved, frame)[0].tolist() == saved["x"].tolist()


def test_a_code_that_was_respelt_in_the_sample_alone_warns():
    frame, first = first_of(cycle("north", "south"))
    first["x"] = first["x"].str.title()
    with warns("mixed-labels", "'North', 'South'", "'north', 'south'"):
        assert extended(first, frame)[0].tolist() == first["x"].tolist()
    old, new, _ = extended(first, frame.assign(x=frame["x"].str.title()))
    assert {*old, *new} == {"North", "South"}


@pytest.mark.parametrize("keys", [["x"], ["id", "x"]])
def test_a_correction_in_the_index_stays(keys):
    frame = first_of(cycle("01", "02"))[0].set_index(keys)
    first = frame.syssamp.linear(n=22, start=0).reset_index()
    saved = through("csv", first)
    saved.loc[0, "x"] = 2
    result = saved.syssamp.extend(frame, 9, jitter=True, random_state=0)
    assert result.index.names == keys
    assert result.reset_index()["x"][:22].tolist() == ["02", *first["x"][1:]]


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%Y"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_corrected_date_in_a_spreadsheets_own_format(zone, form):
    frame, first = first_of(DAYS.dt.tz_localize(zone))
    first.loc[1, "x"] = pd.Timestamp("2021-03-04", tz=zone)
    old = extended(first.assign(x=first["x"].dt.strftime(form)), frame)[0]
    assert old.tolist() == first["x"].tolist()


@pytest.mark.parametrize("first", ["2020-01-13", "2020-02-03", "2012-12-12"])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y %H:%M", "%Y%m%d", "%d.%m.%y", "%d %b %Y"])
def test_dates_in_any_form_come_back_without_a_warning_of_pandas(form, first):
    frame = ramp(200).assign(day=pd.date_range(first, periods=200))
    sample = frame.syssamp.linear(n=20, start=0)
    sample["day"] = sample["day"].dt.strftime(form)
    both = sample.syssamp.extend(frame, 20, random_state=0)
    assert both["day"].tolist() == frame["day"].iloc[positions(both)].tolist()


@pytest.mark.parametrize(("dtype", "value"), [("int8", 300), ("category", 300), ("float32", 1e300)])
def test_a_correction_that_the_frames_dtype_cannot_hold(dtype, value):
    frame = ramp(100).assign(code=lambda rows: (rows["y"] // 20).astype(dtype))
    sample = frame.syssamp.linear(n=10, start=0)
    sample["code"] = [float(value), *sample["code"].iloc[1:]]
    assert sample.syssamp.extend(frame, 10, random_state=0)["code"].iloc[0] == value
