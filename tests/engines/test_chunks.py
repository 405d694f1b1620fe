"""Expected values: the same draw from the whole frame."""

import gc
import io
import weakref
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from pdsyssamp import sample_chunks
from tests.helpers import ramp, refused, short_strata, warns

CUTS = [0, 0, 2, 3, 3, 140, 141, 500, 600, 600]


def pieces(frame):
    return (frame.iloc[a:b] for a, b in pairwise(CUTS))


@pytest.mark.parametrize(
    "options",
    [
        {"k": 7},
        {"k": 12.5, "start": 3.5},
        {"n": 77},
        {"k": 9, "by": "late"},
        {"k": 40, "by": ["row", "late"]},
        {"n": 30, "by": "district"},
        {"k": {"north": 5, "east": 2.5, "south": 11}, "by": "district", "start": [0, 1, 2]},
    ],
)
@short_strata
def test_equals_pandas(homes, options):
    homes["late"] = np.select([homes["id"] > 1550, homes["id"] % 5 == 4], [2, np.nan], 1)
    size = homes["district"].value_counts() if "by" in options else 600
    found = sample_chunks(
        pieces(homes), **options, N=size if "n" in options else None, random_state=5
    )
    pd.testing.assert_frame_equal(found, homes.syssamp.linear(**options, random_state=5))


def test_a_designs_table_of_strata_can_be_passed_back(homes):
    expected = homes.syssamp.linear(7, by="row", random_state=0)
    found = sample_chunks(pieces(homes), 7, by="row", start=expected.syssamp.design.strata["start"])
    pd.testing.assert_frame_equal(found, expected)


def test_a_mapping_by_stratum_is_read_once_and_not_for_each_chunk(homes):
    readings = []

    class Sizes(dict):
        def items(self):
            readings.append(1)
            return super().items()

    found = sample_chunks(pieces(homes), n=3, N=Sizes.fromkeys(range(20), 30), by="row", start=0)
    pd.testing.assert_frame_equal(found, homes.syssamp.linear(n=3, by="row", start=0))
    assert len(readings) == 1


def test_drawing_no_rows_warns(homes):
    with warns("uncovered-rows"):
        assert sample_chunks(pieces(homes), 50, by="row", start=45).empty


@short_strata
def test_categories_that_differ_between_chunks(homes):
    text = homes.assign(zone=homes["row"].map("zone {}".format)).to_csv(index=False)
    options = {"dtype": {"zone": "category"}}
    with pd.read_csv(io.StringIO(text), chunksize=25, **options) as chunks:
        found = sample_chunks(chunks, 40, by="zone", random_state=0)
    expected = pd.read_csv(io.StringIO(text), **options).syssamp.linear(
        40, by="zone", random_state=0
    )
    pd.testing.assert_frame_equal(found, expected)


def test_a_column_that_is_categorical_in_some_chunks_only_keeps_its_values():
    chunks = [ramp(4).assign(g="a").astype({"g": "category"}), ramp(4).assign(g="b")]
    assert sample_chunks(chunks, 2)["g"].tolist() == list("aabb")


@pytest.mark.exhaustive
def test_only_one_chunk_is_held_at_a_time():
    earlier = []

    def fresh():
        gc.collect()
        assert not any(reference() is not None for reference in earlier)
        values = np.arange(100.0)
        earlier.append(weakref.ref(values))
        return pd.DataFrame({"y": values}, copy=False)

    assert len(sample_chunks((fresh() for _ in range(5)), 10, by="y", start=0)) == 100
    assert len(earlier) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 5}, "n needs N"),
        ({"n": 5, "N": 599}, "says 599.*600 rows"),
        ({"k": 5, "N": 601}, "N is wrong"),
        ({"n": 5, "N": 600, "by": "owned"}, "mapping"),
        ({"n": 5, "N": {True: 300, False: 300}, "by": "owned"}, "N is wrong for 2 strata"),
        ({"n": 5, "N": {**dict.fromkeys(range(20), 30), 99: 4}, "by": "row"}, "never held"),
        ({"k": 5, "by": "owned", "start": [0, 1, 2]}, "3 values for 2 strata"),
        ({"k": 5, "by": "row", "start": [0, 1, 2]}, "3 values for 5 or more strata"),
        ({"k": 601}, "whole frame"),
        ({}, "exactly one"),
    ],
)
def test_bad_arguments(homes, options, message):
    with refused(message):
        sample_chunks(pieces(homes), **options)


@pytest.mark.parametrize(
    ("chunks", "message"),
    [
        ([], "empty"),
        ([ramp(0)], "empty"),
        (ramp(5), "yield DataFrames"),
        (None, "yield DataFrames"),
        ([ramp(5), ramp(5).assign(z=1)], "differ in their columns: 'z'"),
        ([ramp(5).syssamp.linear(1)], "already a sample"),
    ],
)
def test_bad_chunks(chunks, message):
    with refused(message):
        sample_chunks(chunks, 2)
