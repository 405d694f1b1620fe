"""Expected values: the same draw in pandas, on the frame that Dask computes."""

import dask
import dask.dataframe as dd
import pandas as pd
import pytest

import pdsyssamp.dask  # noqa: F401
from pdsyssamp.engines.dask.narrowing import Pieces

FRAMES = {
    "plain": dd.read_parquet,
    "arrow": lambda path: dd.read_parquet(path, filesystem="arrow"),
    "few columns": lambda path: dd.read_parquet(path)[["area", "district", "rent"]],
    "filtered": lambda path: (frame := dd.read_parquet(path))[frame["rent"] > 900],
    "filtered on reading": lambda path: dd.read_parquet(path, filters=[("row", ">", 4)]),
    "derived": lambda path: (f := dd.read_parquet(path)).assign(area=f["area"] + f["row"]),
    "indexed": lambda path: dd.read_parquet(path, index="district"),
    "mapped": lambda path: dd.read_parquet(path).map_partitions(lambda part: part[::-1]),
}
DRAWS = [
    ("linear", {"k": 7}),
    ("linear", {"n": 40, "by": "district", "allocation": ("neyman", "rent")}),
    ("linear", {"n": 41, "eligible": "rent > 800", "refill": True}),
    ("pps", {"size": "area", "n": 20, "by": "district"}),
]

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture
def files(homes, tmp_path):
    dd.from_pandas(homes, npartitions=9).to_parquet(tmp_path)
    return str(tmp_path)


def assert_draws_as_pandas(frame):
    for method, options in DRAWS:
        lazy = getattr(frame.syssamp, method)(**options, random_state=5)
        expected = getattr(frame.compute().syssamp, method)(**options, random_state=5)
        pd.testing.assert_frame_equal(lazy.compute(), expected, rtol=1e-12)


@pytest.mark.costly
@pytest.mark.parametrize("kind", FRAMES)
def test_equals_pandas(files, kind):
    assert_draws_as_pandas(FRAMES[kind](files))


def test_keys_in_folder_names_and_files_without_an_index(homes, tmp_path):
    dd.from_pandas(homes, 3).to_parquet(tmp_path, partition_on="district", write_index=False)
    assert_draws_as_pandas(dd.read_parquet(tmp_path))


def test_an_eligible_column(files):
    frame, options = dd.read_parquet(files), {"eligible": "occupied", "random_state": 0}
    expected = frame.compute().syssamp.linear(7, **options)
    pd.testing.assert_frame_equal(frame.syssamp.linear(7, **options).compute(), expected)


def test_a_pass_reads_only_its_columns_from_the_same_partitions(files):
    pieces = Pieces(dd.read_parquet(files))
    whole = dask.compute(*pieces.whole)
    for needed in ([], ["area"], ["district", "area"]):
        for narrow, full in zip(dask.compute(*pieces.holding(needed)), whole, strict=True):
            assert list(narrow.columns) == needed
            assert narrow.index.equals(full.index)
    for unknown in ("area > 3", lambda part: part["owned"], whole[0]["owned"]):
        assert pieces.holding(["district", unknown]) is pieces.whole
