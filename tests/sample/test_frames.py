"""Ordinary frames just work, and stay as they are."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pyarrow
import pytest

from tests.helpers import DRAWS, JITTERED, assert_same, draw, every_design, positions, ramp, refused

INDEXES = {
    "duplicate": lambda n: pd.Index(np.arange(n) % 3),
    "string": lambda n: pd.Index([f"row {i}" for i in range(n)]),
    "datetime": lambda n: pd.date_range("2020", periods=n, tz="UTC"),
    "multi": lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 2, np.arange(n) % 7]),
}


@every_design
@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.filterwarnings("ignore::pdsyssamp.PeriodWarning")  # these indexes cycle
def test_any_index(homes, design, index):
    frame = homes.set_axis(INDEXES[index](600))
    sample, plain = draw(frame, design), draw(homes, design)
    pd.testing.assert_frame_equal(sample[frame.columns], frame.iloc[plain.index], check_freq=False)
    found = sample.syssamp.estimate("rent", by="owned", where=sample["occupied"])
    assert_same(found, plain.syssamp.estimate("rent", by="owned", where="occupied"))


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(2),
        pd.Index([2.5, None], dtype=object),
        pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")]),
        pd.to_datetime(["2020", "2021"]),
        pd.CategoricalIndex(["a", "b"]),
    ],
)
def test_any_column_labels(labels):
    frame = pd.DataFrame(np.arange(40).reshape(20, 2), columns=labels)
    found = frame.syssamp.linear(np.int8(4), start=np.uint64(1)).syssamp.estimate(labels[0])
    assert found["estimate"].to_dict() == {labels[0]: 18}


def test_a_wide_frame_built_column_by_column():
    frame = pd.concat([pd.Series(range(9), name=i, dtype="Int64") for i in range(150)], axis=1)
    assert frame.syssamp.linear(3).shape == (3, 154)


@pytest.mark.parametrize("k", [1, 2])
def test_a_sample_shares_no_memory_with_its_frame(k):
    frame = pd.DataFrame({"y": np.arange(10.0)})
    for sample in (frame.syssamp.linear(k), frame.syssamp.declare(10 * k, k=k, weight=k)):
        assert not np.shares_memory(sample["y"].to_numpy(), frame["y"].to_numpy())
        sample.iloc[0, 0] = -1
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"y": np.arange(10.0)}))


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_sample_does_not_keep_an_arrow_column_alive(n):
    frame = pd.DataFrame({"y": pd.array(np.arange(30_000), "int64[pyarrow]")})
    sample = frame.syssamp.linear(n=n, start=0)
    assert pyarrow.array(sample["y"]).get_total_buffer_size() < 1000


@pytest.mark.parametrize("design", sorted(set(DRAWS) - {"declared"} - JITTERED))
@pytest.mark.parametrize("seed", range(3))
def test_passing_the_design_back_draws_the_same_rows(homes, design, seed):
    sample, (method, options) = draw(homes, design, seed), DRAWS[design]
    found = sample.syssamp.design
    given = {"starts" if method == "repeated" else "start": found.start}
    given |= {"anchor": found.anchor} if method == "mrss" else {}
    again = getattr(homes.syssamp, method)(**{**options, **given})
    if design in ("drop", "trim", "refill"):  # these also pick rows at random
        assert again.syssamp.design.start == found.start
        return
    assert positions(again) == positions(sample)
    if method != "repeated":
        dropped = ("n", "allocation", "remainder") if method in ("linear", "pps") else ()
        options = {name: value for name, value in options.items() if name not in dropped}
        again = getattr(homes.syssamp, method)(**{**options, **given, "k": found.interval})
        assert positions(again) == positions(sample)


def test_the_design_object(homes):
    design = ramp(77).syssamp.linear(n=10, start=0.3).syssamp.design
    assert (
        repr(design)
        == "Design(kind='linear', frame_size=77, sample_size=10, interval=7.7, start=0.3)"
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.kind = "other"
    sample = homes.syssamp.circular(50, by="owned", allocation="proportional", random_state=0)
    table = sample.syssamp.design.strata
    assert table["frame_size"].tolist() == homes.groupby("owned", sort=False).size().tolist()
    again = homes.syssamp.circular(table["sample_size"], start=table["start"], by="owned")
    pd.testing.assert_frame_equal(again, sample)
    with refused("not a sample"):
        _ = homes.syssamp.design


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("kind", ["csv", "excel"])
def test_nested_headers_survive_a_file(levels, kind):
    labels = pd.MultiIndex.from_tuples([("a", "x", "u")[:levels], ("a", "y", "u")[:levels]])
    sample = pd.DataFrame(np.arange(40).reshape(20, 2), columns=labels).syssamp.linear(4, start=1)
    getattr(sample, f"to_{kind}")(file := io.BytesIO())
    file.seek(0)
    back = getattr(pd, f"read_{kind}")(file, header=list(range(levels)), index_col=0)
    assert back.syssamp.estimate(labels[0])["estimate"].item() == np.mean([2, 10, 18, 26, 34])
    assert_same(back.syssamp.estimate(labels[0]), sample.syssamp.estimate(labels[0]))


class Surveyed(pd.DataFrame):
    _metadata = ["source"]  # noqa: RUF012

    @property
    def _constructor(self):
        return Surveyed


@every_design
@pytest.mark.filterwarnings("ignore:Passing a BlockManager")  # pandas 2.2.0, for any subclass
def test_a_draw_keeps_what_dataframe_sample_keeps(homes, design):
    frame = Surveyed(homes).set_flags(allows_duplicate_labels=False)
    frame.source, frame.attrs = "register", {"year": 2020}
    for rows in (frame.sample(5), draw(frame, design)):
        assert (type(rows), rows.source, rows.attrs) == (Surveyed, "register", {"year": 2020})
        assert not rows.flags.allows_duplicate_labels


@pytest.mark.parametrize("dtype", ["float16", "float32", "Float32", "float32[pyarrow]"])
def test_narrow_floats_in_the_design_columns(dtype):
    sample = ramp(400).syssamp.linear(4, start=0)
    narrow = sample.astype(dict.fromkeys(sample.columns[1:4], dtype))
    assert narrow.syssamp.estimate("y", stat="total")["estimate"].item() == 4 * sum(
        range(0, 400, 4)
    )
    for weight in (0, np.inf):
        with refused("syssamp_weight"):
            narrow.assign(syssamp_weight=pd.array([weight] * 100, dtype)).syssamp.validate()


def test_nested_headers_with_numbered_levels_and_a_flat_column_survive_csv(tmp_path):
    columns = pd.MultiIndex.from_tuples([("y", ""), ("x", "a")], names=[1, 0])
    sample = pd.DataFrame(np.arange(40).reshape(20, 2), columns=columns).syssamp.linear(4, start=0)
    sample.to_csv(tmp_path / "sample.csv")
    for rows in (sample, pd.read_csv(tmp_path / "sample.csv", header=[0, 1], index_col=0)):
        assert rows.syssamp.estimate("y")["estimate"].item() == 16
