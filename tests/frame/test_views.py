"""Arrow's views. Expected values: the same Python values, built by Arrow in a plain layout."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pandas.testing import assert_frame_equal

import pdsyssamp.dask  # noqa: F401
from pdsyssamp import sample_chunks
from pdsyssamp.frame.layouts import plain_array
from pdsyssamp.frame.views import without_views
from tests.helpers import refused

if int(pa.__version__.partition(".")[0]) < 18:
    pytest.skip("an older pyarrow cannot cast a view", allow_module_level=True)

ROWS = 60
PICKS = np.random.RandomState(0).randint(4, size=ROWS).tolist()
WORDS = [["b", "a text too long to lie in its view", None, "a"][pick] for pick in PICKS]
LISTS = [[[str(row), None], [], None, ["x"]][pick] for row, pick in enumerate(PICKS)]
RECORDS = [None if row % 7 == 0 else {"a": each} for row, each in enumerate(LISTS)]
MAPS = [None if each is None else [(str(x), x) for x in each] for each in LISTS]
VIEW, TEXT = pa.string_view(), pa.large_string()
TEXTS = pa.large_list(TEXT)
# The values, a type with views, and the plain type.
CASES = {
    "text": (WORDS, VIEW, TEXT),
    "bytes": (WORDS, pa.binary_view(), pa.large_binary()),
    "list view": (LISTS, pa.list_view(TEXT), TEXTS),
    "large list view": (LISTS, pa.large_list_view(VIEW), TEXTS),
    "list": (LISTS, pa.list_(VIEW), TEXTS),
    "pairs": ([x and [x, "y"] for x in WORDS], pa.list_(VIEW, 2), TEXTS),
    "deep": ([[x, x] for x in LISTS], pa.list_(pa.list_view(VIEW)), pa.large_list(TEXTS)),
    "struct": (RECORDS, pa.struct({"a": pa.list_view(VIEW)}), pa.struct({"a": TEXTS})),
    "map": (MAPS, pa.map_(VIEW, VIEW), pa.map_(TEXT, TEXT)),
}


def both(case):
    """An array with views, and its plain twin."""
    plain = pa.array(WORDS, TEXT)
    if case == "runs":
        return pc.run_end_encode(plain), plain
    if case == "dictionary":
        return pa.array(WORDS, VIEW).dictionary_encode(), plain.dictionary_encode()
    if case == "extension":
        kind = pa.opaque(VIEW, "note", "vendor")
        return pa.ExtensionArray.from_storage(kind, pa.array(WORDS, VIEW)), plain
    values, *kinds = CASES[case]
    return [pa.array(values, kind) for kind in kinds]


def frame_of(array):
    held = pd.arrays.ArrowExtensionArray(pa.chunked_array([array[:25], array[25:]]))
    return pd.DataFrame({"x": held, "y": np.sqrt(np.arange(ROWS))})


KEYS = ["text", "bytes", "runs", "dictionary", "extension"]
ALL = list(dict.fromkeys([*CASES, *KEYS]))


@pytest.mark.parametrize("case", ALL)
def test_a_draw_keeps_the_values_and_leaves_the_frame(case):
    frame, twin = map(frame_of, both(case))
    dtypes = frame.dtypes.tolist()
    expected = twin.syssamp.linear(n=17, random_state=1)
    assert_frame_equal(frame.syssamp.linear(n=17, random_state=1), expected)
    assert_frame_equal(sample_chunks([frame[:31], frame[31:]], n=17, random_state=1), expected)
    assert frame.dtypes.tolist() == dtypes


@pytest.mark.parametrize("case", ALL)
def test_arrow_batches_keep_the_values(case):
    array, twin = both(case)
    found = sample_chunks(pa.table({"x": array}).to_batches(11), 1)
    assert_frame_equal(found[["x"]], pa.table({"x": twin}).to_pandas())


@pytest.mark.parametrize("case", KEYS)
@pytest.mark.parametrize("argument", ["by", "order_by"])
def test_a_key_and_an_estimate_by_it(case, argument):
    found, expected = (
        frame_of(array).syssamp.linear(1.5, **{argument: "x"}, random_state=1)
        for array in both(case)
    )
    assert_frame_equal(found, expected)
    assert_frame_equal(found.syssamp.estimate("y", by="x"), expected.syssamp.estimate("y", by="x"))


def test_lists_that_overlap_and_lie_out_of_order():
    nulls = pa.array([False, False, True, False])
    array = pa.ListViewArray.from_arrays([3, 0, 1, 1], [2, 3, 2, 1], [0, 1, 2, 3, 4], mask=nulls)
    assert plain_array(array).to_pylist() == [[3, 4], [0, 1, 2], None, [1]]
    assert plain_array(array[:0]).to_pylist() == []


def test_an_index_of_views():
    found, expected = (
        frame[["y"]].set_axis(pd.Index(frame["x"])).syssamp.linear(n=17, random_state=1)
        for frame in map(frame_of, both("text"))
    )
    assert_frame_equal(found, expected)


def test_dask_partitions():
    frame, twin = map(frame_of, both("text"))
    with dask.config.set({"dataframe.convert-string": False}):
        lazy = dd.from_pandas(frame, 3).syssamp.linear(n=4, by="x", random_state=1)
        expected = twin.syssamp.linear(n=4, by="x", random_state=1)
        assert_frame_equal(lazy.compute(), expected)
    assert lazy["x"].dtype == expected["x"].dtype


@pytest.mark.parametrize(
    "job",
    [
        lambda rows, _: rows.syssamp.guided(30, ["key", "y"], random_state=0),
        lambda rows, sample: sample.syssamp.extend(rows, 10, random_state=0),
        lambda rows, sample: sample.syssamp.calibrate(rows, "key"),
        lambda rows, sample: sample.assign(new=rows["key"].array[:30]).syssamp.estimate(
            "y", by="new"
        ),
    ],
)
def test_what_follows_a_draw(job):
    def on(dtype):
        keys = pd.arrays.ArrowExtensionArray(pa.array(["a", "b", "b"] * 20, dtype))
        rows = pd.DataFrame({"key": keys, "y": np.sin(np.arange(ROWS))})
        return job(rows, rows.syssamp.linear(n=30, jitter=True, random_state=0))

    assert_frame_equal(on(VIEW), on(TEXT))


def test_a_list_as_a_key_is_refused():
    with refused("'x' cannot be a key"):
        frame_of(both("list view")[0]).syssamp.linear(2, by="x")


def test_a_union_of_views_is_refused():
    union = pa.UnionArray.from_sparse(pa.array([0] * ROWS, pa.int8()), [pa.array(WORDS, VIEW)])
    with refused("'x' has the type sparse_union.*drop the column"):
        frame_of(union).syssamp.linear(2)


def test_a_frame_without_views_is_not_copied():
    frame = frame_of(pa.array([{"page_view": [1]}] * ROWS))
    assert without_views(frame) is frame
