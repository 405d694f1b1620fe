"""``order_by`` on awkward values. Expected orders: a stable pandas sort, or Python's ``sorted``."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.core.segments import Segments
from pdsyssamp.frame.sorting import stable_order
from tests.helpers import positions

SIZE = 3000
INT64, UINT64 = np.iinfo(np.int64), np.iinfo(np.uint64)
EDGES = [0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 5e-324, -5e-324, 1.7e308, -1.7e308, 1.0]


def awkward_columns():
    rng = np.random.default_rng(0)

    def pick(values, dtype):
        return pd.Series(values, dtype=dtype).iloc[rng.integers(len(values), size=SIZE)].array

    # These differ only in their last bits, which a first sort by the leading ones does not see.
    close = [*(1 + np.arange(300) * 2.0**-52), *(-1 - np.arange(300) * 2.0**-52), *EDGES * 20]
    signed = [INT64.min, INT64.min + 1, -1, 0, 1, 2**53, 2**53 + 1, INT64.max - 1]
    unsigned = [0, 1, 2**63 - 1, 2**63, UINT64.max - 1, UINT64.max]
    times = [*pd.to_datetime([-(10**18), *range(10**18, 10**18 + 200)]), *[None] * 20]
    days = [*pd.date_range("1969-12-25", periods=20), None]
    columns = {
        "normal": rng.normal(size=SIZE),
        "rounded": rng.normal(size=SIZE).round(1),
        "rising": np.arange(SIZE) // 7,
        "falling": -np.arange(SIZE) // 7,
        "constant": np.zeros(SIZE),
        "all missing": np.full(SIZE, np.nan),
        "top and missing": pick([*signed, INT64.max, None], "Int64"),
        "zoned": pick(times, "datetime64[ns]").tz_localize("UTC").tz_convert("Asia/Tokyo"),
        "periods": pick(days, "period[D]"),
        "classes": pick(["b", "a", "c", None], pd.CategoricalDtype(["c", "a", "b"])),
    }
    for values, dtypes in (
        (close, ["float64", "Float64", "float64[pyarrow]", "object"]),
        ([0.0, -0.0, 0.1, -2.5, np.inf, np.nan], ["float32", "Float32", "Sparse[float]"]),
        ([*signed, INT64.max], ["int64"]),
        ([*signed, None], ["Int64", "int64[pyarrow]"]),
        (unsigned, ["uint64"]),
        ([*unsigned, None], ["UInt64"]),
        ([-128, -1, 0, 127], ["int8"]),
        ([0, 255, None], ["UInt8", "uint8[pyarrow]"]),
        ([True, False], ["bool"]),
        ([True, False, None], ["boolean"]),
        (times, ["datetime64[ns]", "timestamp[ns][pyarrow]"]),
        (days, ["datetime64[s]"]),
        ([*pd.to_timedelta([-5, 0, 1, 10**18]), None], ["timedelta64[ns]"]),
        (["b", "", "a", "B", None], ["string"]),
    ):
        columns |= {dtype: pick(values, dtype) for dtype in dtypes}
    return pd.DataFrame({**columns, "g": np.r_[0:5, rng.integers(5, size=SIZE - 5)]})


FRAME = awkward_columns()
every_column = pytest.mark.parametrize("name", FRAME.columns.drop("g"))


def listed(frame, **options):
    return positions(frame.syssamp.linear(1, **options))


def stably(frame, keys):
    """One stable sort for each key, from the innermost."""
    for key in reversed(keys):
        frame = frame.sort_values(key, kind="stable")
    return frame.index.tolist()


@every_column
def test_the_order_is_that_of_a_stable_sort(name):
    frame = FRAME[[name, "g"]].assign(z=FRAME["rounded"])
    before = frame.copy()
    assert listed(frame, order_by=name) == stably(frame, [name])
    assert listed(frame, order_by=name, by="g") == stably(frame, ["g", name])
    assert listed(frame, order_by=[name, "z"]) == stably(frame, [name, "z"])
    assert listed(frame, order_by=["z", name], by="g") == stably(frame, ["g", "z", name])
    assert listed(frame[:40], order_by=name, by="g") == stably(frame[:40], ["g", name])
    pd.testing.assert_frame_equal(frame, before)


@every_column
def test_serpentine_turns_the_values_and_keeps_ties_and_gaps(name):
    expected = []
    for number, rows in FRAME[[name, "g"]].groupby("g"):
        rank = pd.factorize(rows[name].astype(object), sort=True)[0]
        if name == "classes":
            rank = rows[name].cat.codes.to_numpy()
        sign = -1 if number % 2 else 1
        expected += [row for *_, row in sorted(zip(rank < 0, sign * rank, rows.index, strict=True))]
    assert listed(FRAME[[name, "g"]], order_by=["g", name], serpentine=True) == expected


@pytest.mark.parametrize("groups", [1, 7, 20_000])
def test_keys_that_differ_at_every_scale(groups):
    """Ties in the leading bits hold further ties, so the repair has to repair itself."""
    rng, size = np.random.default_rng(groups), 70_000
    keys = sum(rng.integers(3, size=size, dtype=np.uint64) << np.uint64(s) for s in (0, 9, 30, 62))
    runs = Segments(np.bincount(rng.integers(groups, size=size)))
    assert np.array_equal(stable_order(keys, runs), np.lexsort((keys, runs.ids)))


@pytest.mark.parametrize("decimals", [0, 4, 15])
def test_a_long_column_with_few_or_many_values(decimals):
    rng, size = np.random.default_rng(decimals), 140_000
    frame = pd.DataFrame({"x": rng.normal(size=size).round(decimals), "g": np.arange(size) % 3})
    frame.loc[::13, "x"] = np.nan
    assert listed(frame, order_by="x", by="g") == stably(frame, ["g", "x"])
