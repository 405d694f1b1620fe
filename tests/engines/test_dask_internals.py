"""Without Dask's private names. Expected values: the same draw or estimate in pandas."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import dask
import dask.dataframe as dd
import pandas as pd
import pytest

import pdsyssamp.dask
from pdsyssamp.engines.dask import internals
from pdsyssamp.engines.dask.narrowing import Pieces
from tests.engines.test_narrowing import assert_draws_as_pandas
from tests.helpers import assert_same, refused

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture
def files(homes, tmp_path):
    dd.from_pandas(homes, npartitions=3).to_parquet(tmp_path, row_group_size=70)
    return str(tmp_path)


def hide(monkeypatch, *names, home="dask"):
    """Dask itself needs the names, so we are sent to look where they are not."""
    for name in names:
        monkeypatch.setitem(internals.HOMES, name, home)


@pytest.mark.costly
@pytest.mark.parametrize("name", internals.HOMES)
def test_a_draw_needs_none_of_them(files, monkeypatch, name):
    hide(monkeypatch, name)
    frame = dd.read_parquet(files)
    for by in (None, "district"):
        lazy = frame.syssamp.pps("area", 20, by=by, random_state=0)
        expected = frame.compute().syssamp.pps("area", 20, by=by, random_state=0)
        pd.testing.assert_frame_equal(lazy.compute(), expected, rtol=1e-12)


def test_without_their_modules(files, monkeypatch):
    hide(monkeypatch, *internals.HOMES, home="dask.moved_away")
    assert_draws_as_pandas(dd.read_parquet(files))
    lazy = dd.read_parquet(files).syssamp.linear(5, random_state=0)
    with refused("this version of Dask.*assign.*where="):
        lazy.syssamp.estimate("rent", where=lazy["area"] > 50)
    expected = lazy.compute().syssamp.estimate("rent", where="area > 50")
    assert_same(lazy.syssamp.estimate("rent", where="area > 50"), expected)
    assert_same(lazy.assign(ok=lazy["area"] > 50).syssamp.estimate("rent", where="ok"), expected)


def test_without_reset_index_a_series_must_have_the_same_rows(files, monkeypatch):
    hide(monkeypatch, "ResetIndex")
    lazy = dd.read_parquet(files).syssamp.linear(5, random_state=0)
    expected = lazy.compute().syssamp.estimate("rent", where="owned")
    assert_same(lazy.syssamp.estimate("rent", where=lazy["owned"]), expected)
    with refused("other rows"):
        lazy[lazy["occupied"]].syssamp.estimate("rent", where=lazy["owned"])


def test_no_other_module_uses_private_names():
    package = Path(pdsyssamp.__file__).parent
    private = re.compile(r"dask_expr|(?<!\bast)\.expr\b|[.\"]_meta\b|\._name\b|UNKNOWN_CATEGORIES")
    users = [file.name for file in package.rglob("*.py") if private.search(file.read_text("utf-8"))]
    assert users == ["internals.py"]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"split_row_groups": True},
        {"split_row_groups": 2, "aggregate_files": True},
        {"calculate_divisions": True},
    ],
)
@pytest.mark.filterwarnings("ignore:.*aggregate_files")
def test_lengths_come_from_the_footers(files, options):
    pd.read_parquet(files)[:0].to_parquet(f"{files}/part.10.parquet", index=True)
    frame = dd.read_parquet(files, **options)
    pieces = Pieces(frame.assign(double=frame["rent"] * 2))
    assert pieces.lengths() == list(map(len, dask.compute(*pieces.whole)))
    assert_draws_as_pandas(frame)


def test_lengths_are_counted_where_rows_are_dropped(files):
    frame = dd.read_parquet(files)
    for fewer in (
        frame[frame["owned"]],
        frame.dropna(),
        frame.partitions[1:],
        dd.read_parquet(files, filters=[("row", ">", 4)]),
    ):
        assert Pieces(fewer).lengths() is None


def test_importing_the_package_after_dask_registers_the_accessor():
    code = """
        import sys, pandas as pd, dask.dataframe as dd, pdsyssamp
        assert "pdsyssamp.designs" not in sys.modules
        print(len(dd.from_pandas(pd.DataFrame({"y": range(9)}), 2).syssamp.linear(3)))
    """
    code = inspect.cleandoc(code)
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert found.stdout.strip() == "3"
