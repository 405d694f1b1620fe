"""Expected values: the same draw in pandas, from the whole table as pandas or Arrow converts it."""

import datetime
import gc
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from pdsyssamp import sample_chunks
from pdsyssamp.engines.arrow import parquet, sources
from tests.helpers import refused, short_strata, warns


class Exported:
    """A table of some other library, which offers only Arrow's stream."""

    def __init__(self, source):
        self.source = source

    def __arrow_c_stream__(self, requested_schema=None):
        return self.source.__arrow_c_stream__(requested_schema)


def polars():
    return pytest.importorskip("polars")


def duckdb():
    return pytest.importorskip("duckdb")


def batches(path):
    return pq.read_table(path).to_batches(70)


REPEATABLE = {
    "path": lambda path: path,
    "text": str,
    "folder": lambda path: path.parent,
    "dataset": ds.dataset,
    "scanner": lambda path: ds.dataset(path).scanner(),
    "table": pq.read_table,
    "one batch": lambda path: pq.read_table(path).combine_chunks().to_batches()[0],
    "list": batches,
    "exported": lambda path: Exported(pq.read_table(path)),
    "polars": lambda path: polars().read_parquet(path),
    "lazy": lambda path: polars().scan_parquet(path),
    "duckdb": lambda path: duckdb().read_parquet(str(path)),
}
ONCE = {
    "reader": lambda path: pq.read_table(path).to_reader(),
    "generator": lambda path: pq.ParquetFile(path).iter_batches(70),
    "tables": lambda path: (pa.Table.from_batches([batch]) for batch in batches(path)),
    "polars batches": lambda path: polars().scan_parquet(path).collect_batches(chunk_size=99),
    "pandas": lambda path: iter([pd.read_parquet(path)]),
}
SOURCES = REPEATABLE | ONCE


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    monkeypatch.setattr(sources, "BATCH_ROWS", 64)


@pytest.fixture
def path(homes, tmp_path):
    homes.to_parquet(file := tmp_path / "homes.data", row_group_size=150)
    return file


def assert_draws_as(frame, source, **options):
    expected = frame.syssamp.linear(**options, random_state=5)
    assert_frame_equal(sample_chunks(source, **options, random_state=5), expected, check_exact=True)


@pytest.mark.costly
@pytest.mark.parametrize("kind", SOURCES)
def test_equals_pandas(homes, path, kind):
    for options in [
        {"k": 7},
        {"frac": 0.15, "jitter": True},
        {"k": 6.5, "by": ["district", "owned"]},
        {"frac": {"north": 0.1, "east": 0.5, "south": 1}, "by": "district"},
    ]:
        assert_draws_as(homes, SOURCES[kind](path), **options)


@pytest.mark.parametrize("kind", REPEATABLE)
def test_n_needs_no_size(homes, path, kind):
    source = SOURCES[kind](path)
    assert_draws_as(homes, source, n=77)
    assert_draws_as(homes, source, n=9, by=["owned", "district"])


def test_a_list_of_pandas_chunks_is_counted(homes):
    assert_draws_as(homes, [homes[:0], homes[:250], homes[250:]], n=9, by="row")


@pytest.mark.parametrize("kind", ONCE)
def test_a_source_that_can_be_read_once(homes, path, kind):
    source = ONCE[kind](path)
    with refused("n needs N"):
        sample_chunks(source, n=77)
    found = sample_chunks(source, n=77, N=600, random_state=5)
    assert_frame_equal(found, homes.syssamp.linear(n=77, random_state=5))
    with refused("used up"):
        sample_chunks(source, 7)


def test_a_csv_reader_that_is_used_up(homes, tmp_path):
    homes.to_csv(tmp_path / "homes.csv")
    with pd.read_csv(tmp_path / "homes.csv", chunksize=100) as chunks:
        sample_chunks(chunks, 7)
        with refused("used up"):
            sample_chunks(chunks, 7)


@pytest.mark.parametrize("by", [None, "district"])
@pytest.mark.parametrize("wrap", [Exported, ds.Scanner.from_batches])
def test_a_stream_that_turns_out_to_be_readable_once(path, by, wrap):
    source = wrap(pq.read_table(path).to_reader())
    with refused("only once"):
        sample_chunks(source, n=9, by=by)
    with refused("used up"):
        sample_chunks(source, 7)


@pytest.mark.parametrize("later", [["a"] * 5 + ["b"] * 3, ["a"] * 4 + ["c"] * 4])
def test_a_source_that_changes_after_counting(later):
    tables = [pa.table({"g": later}), pa.table({"g": ["a"] * 4 + ["b"] * 4})]

    class Changing:
        def __arrow_c_stream__(self, requested_schema=None):
            return tables.pop().__arrow_c_stream__()

    with refused("than when it was counted"):
        sample_chunks(Changing(), n=2, by="g")


@pytest.mark.parametrize("kind", SOURCES)
def test_columns(homes, path, kind):
    found = sample_chunks(SOURCES[kind](path), 7, by="district", columns=["rent", "id"], start=0)
    narrow = homes[["rent", "id", "district"]]
    assert_frame_equal(found, narrow.syssamp.linear(7, by="district", start=0))
    for name in ("columns", "by"):
        with refused(f"{name}: there is no column 'rnt'. Did you mean 'rent'"):
            sample_chunks(SOURCES[kind](path), 7, **{name: "rnt"})


def test_a_filtered_dataset_and_queries(homes, path):
    owned = homes[homes["owned"]].reset_index(drop=True)
    assert_draws_as(owned, ds.dataset(path).filter(ds.field("owned")), n=20)
    assert_draws_as(owned, polars().scan_parquet(path).filter("owned"), n=20)
    assert_draws_as(
        owned, duckdb().sql(f"from read_parquet('{path}') where owned order by id"), n=20
    )


def test_files_come_in_the_order_of_their_paths_as_text(tmp_path):
    (tmp_path / "a").mkdir()
    names = ["a-1", "a.1", "a/1", "part.10", "part.2"]
    for name in [*names[::-1], "_hidden", ".hidden"]:
        pd.DataFrame({"name": [name]}).to_parquet(tmp_path / name)
    assert sample_chunks(tmp_path, 1)["name"].tolist() == names
    assert pd.read_parquet(tmp_path)["name"].tolist() == names


def test_partition_columns_are_strata(homes, tmp_path):
    homes["district"] = homes["district"].replace("north", "far north/x")
    homes.assign(half=homes["row"] // 10 * 8 + 2).to_parquet(
        tmp_path, partition_cols=["half", "district"]
    )
    whole = pd.read_parquet(tmp_path)
    assert_draws_as(whole, tmp_path, n=5, by=["district", "half"])
    assert_draws_as(whole, tmp_path, n=5, by="half")
    found = sample_chunks(tmp_path, 7, columns="half", start=0)
    assert_frame_equal(found, whole[["half"]].syssamp.linear(7, start=0))


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        (["007", "07", "7"], ["007", "07", "7"]),
        (["-0", "0", "1"], ["-0", "0", "1"]),
        (["01", "02", "10"], [1, 2, 10]),
    ],
)
def test_each_partition_is_a_stratum(tmp_path, names, keys):
    """Expected: the folders as they are written here, with 10, 20 and 30 rows."""
    for name, rows in zip(names, (10, 20, 30), strict=True):
        (tmp_path / f"shop={name}").mkdir()
        pq.write_table(pa.table({"y": range(rows)}), tmp_path / f"shop={name}" / "part")
    found = sample_chunks(tmp_path, n=1, by="shop", start=0)
    assert found["shop"].tolist() == keys
    assert found["syssamp_weight"].tolist() == [10, 20, 30]


def test_partitions_that_the_files_hold_too_or_that_are_missing(tmp_path):
    frame = polars().DataFrame({"g": ["a"] * 4 + [None] * 6, "y": range(10)})
    frame.write_parquet(tmp_path / "polars", partition_by="g")
    pq.write_to_dataset(frame.to_arrow(), tmp_path / "arrow", partition_cols=["g"])
    for folder in tmp_path.iterdir():
        found = sample_chunks(folder, n=2, by="g", start=0)
        assert found["y"].tolist() == [4, 7, 0, 2]
        assert found["g"].isna().tolist() == [True, True, False, False]


def test_a_stored_index_becomes_a_column_if_it_has_a_name(homes, tmp_path):
    for index in (pd.RangeIndex(50, 1250, 2, name="key"), pd.Index(homes["rent"], name="key")):
        homes.set_axis(index).to_parquet(tmp_path / "named")
        assert_draws_as(homes.assign(key=index), tmp_path / "named", k=7)
    shuffled = homes.sample(frac=1, random_state=0)
    shuffled.to_parquet(tmp_path / "unnamed")
    assert_draws_as(shuffled.reset_index(drop=True), tmp_path / "unnamed", k=7)
    dd.from_pandas(homes, 3).to_parquet(tmp_path / "dask")
    assert sample_chunks(tmp_path / "dask", 7).columns[:-4].tolist() == homes.columns.tolist()


def late(values, kind=None):
    """200 values, of which only the last is null."""
    return pa.array([values[i % len(values)] for i in range(199)] + [None], kind)


AWKWARD = {
    "whole": late([1, -2, 3]),
    "small": late([1, 2, 3], pa.uint8()),
    "flag": late([True, False, True]),
    "text": late(["b", "a", "c"]),
    "early": pa.array([None] * 199 + ["x"]),
    "decimal": late([Decimal("1.10"), Decimal("2.25"), Decimal("3")], pa.decimal128(9, 2)),
    "zoned": late([0, 10**15, 2 * 10**15], pa.timestamp("us", "Europe/Paris")),
    "day": late([datetime.date(2020, 1, day) for day in (1, 2, 3)]),
    "span": late([1, 2, 3], pa.duration("s")),
    "bytes": late([b"a", b"b", b"c"]),
    "coded": late(["b", "a", "c"]).dictionary_encode(),
    "nothing": pa.nulls(200),
    "list": late([[1, 2], [], [3]]),
    "struct": late([{"a": 1.5, "b": "x"}, {"a": 2.5, "b": None}]),
}


@pytest.mark.parametrize("rows", [3, 64, 200])
@pytest.mark.parametrize("start", [0, 9])
def test_dtypes_are_those_of_the_whole_table(rows, start):
    table = pa.table(AWKWARD)
    assert_draws_as(table.to_pandas(), table.to_batches(rows), k=10, start=start)


@pytest.mark.parametrize("key", [name for name in AWKWARD if name not in ("list", "struct")])
def test_any_plain_type_is_a_key(key):
    table = pa.table(AWKWARD)
    whole = table.to_pandas()
    assert_draws_as(whole, table.to_batches(64), n=1, by=key)
    steps = {None if pd.isna(value) else value: 1 for value in whole[key]}
    assert len(sample_chunks(table.to_batches(64), steps, by=key)) == 200


def test_a_nested_key_is_refused():
    with refused("'list' cannot be a key"):
        sample_chunks(pa.table(AWKWARD), 5, by="list")


def test_a_sample_without_rows_has_the_dtypes_too():
    table = pa.table({**AWKWARD, "g": np.arange(200) // 20})
    with warns("uncovered-rows"):
        found = sample_chunks(table.to_batches(64), 50, by="g", start=45)
    assert_frame_equal(found[table.column_names], table.to_pandas().iloc[:0])


def test_dtypes_that_pandas_stored_come_back(tmp_path):
    frame = pd.DataFrame(
        {
            "count": pd.array([*range(199), None], "Int16"),
            "flag": pd.array([True] * 199 + [None], "boolean"),
            "month": pd.period_range("2000-01", periods=200, freq="M"),
            "grade": pd.Categorical(["low", "high"] * 100, ["low", "mid", "high"], ordered=True),
            "band": pd.interval_range(0, 200),
        }
    )
    frame.to_parquet(tmp_path / "file", row_group_size=50)
    assert_draws_as(pd.read_parquet(tmp_path / "file"), tmp_path / "file", k=7)
    assert_draws_as(pd.read_parquet(tmp_path / "file"), tmp_path / "file", k=1, by="month")


@pytest.mark.parametrize("sign", [1, -1])
def test_long_integers_beside_a_null_are_not_rounded(sign):
    ids = [0, 1, sign * (2**60 + 1), sign * (2**60 + 2), 4, None]
    table = pa.table({"id": ids, "in": [{"id": value} for value in ids]})
    for rows in (1, 4, 6):
        for start, drawn in [(0, [0, 4]), (2, ids[2:3])]:
            found = sample_chunks(table.to_batches(rows), 4, start=start)
            assert found["id"].dtype == "Int64"
            assert found["id"].tolist() == [cell["id"] for cell in found["in"]] == drawn
        found = sample_chunks(table.to_batches(rows), n=1, by="id")
        assert [cell["id"] for cell in found["in"]] == ids


def test_dictionaries_that_differ_by_batch():
    words = [f"word {7 * i % 300}" for i in range(600)]
    expected = pd.DataFrame({"w": pd.Categorical(words, list(dict.fromkeys(words)))})
    for rows in (4, 100):
        kind = pa.dictionary(pa.int8(), pa.string())
        parts = [pa.array(words[i : i + rows]).dictionary_encode() for i in range(0, 600, rows)]
        source = [pa.RecordBatch.from_pydict({"w": part.cast(kind)}) for part in parts]
        assert_draws_as(expected, source, k=50)
        assert_draws_as(expected, source, n=1, by="w")


def test_files_whose_types_differ(tmp_path):
    first = {"a": [None, None], "b": pd.array([1, 2], "Int64"), "c": pd.Categorical(["x", "x"])}
    pd.DataFrame(first).to_parquet(tmp_path / "1")
    pd.DataFrame({"c": ["y"], "b": [2.5], "a": [7]}).to_parquet(tmp_path / "2")
    whole = pd.DataFrame({"a": [None, None, 7], "b": [1, 2, 2.5], "c": ["x", "x", "y"]})
    for start in range(3):
        assert_draws_as(whole, tmp_path, k=3, start=start)
    pd.DataFrame({"a": ["text"], "b": [1.0], "c": ["z"]}).to_parquet(tmp_path / "3")
    with refused("differ in a column's type.*Field a.*columns="):
        sample_chunks(tmp_path, 4, start=0)
    pd.DataFrame({"b": [9.0], "d": [1]}).to_parquet(tmp_path / "4")
    for options in ({"k": 2}, {"n": 1, "by": "c"}):
        with refused("differ in their columns"):
            sample_chunks(tmp_path, **options)
    assert sample_chunks(tmp_path, 1, columns="b")["b"].tolist() == [1, 2, 2.5, 1, 9]


@short_strata
def test_the_types_of_polars():
    pl = polars()
    frame = pl.from_arrow(pa.table(AWKWARD)).with_columns(
        grade=pl.col("text").cast(pl.Enum(["c", "z", "a", "b"])),
        words=pl.concat_list("text", "early"),
    )
    whole = frame.to_pandas().assign(day=AWKWARD["day"].to_pandas())
    for source in (frame, frame.lazy()):
        assert_draws_as(whole, source, k=7, by="grade")
    if int(pa.__version__.partition(".")[0]) >= 18:  # the first that can cast a view
        assert_draws_as(whole, Exported(frame), k=7, by="grade")
    else:
        with refused("'text' has the type string_view.*Upgrade pyarrow"):
            sample_chunks(Exported(frame), 7)


def test_types_that_arrow_or_pandas_cannot_hold():
    pl = polars()
    frame = pl.DataFrame({"y": range(4), "x": pl.Series([object()] * 4, dtype=pl.Object)})
    for source in [
        frame,
        frame.with_columns(x=pl.col("y").cast(pl.Int128)).lazy(),
        duckdb().sql("select range as y, union_value(n := 2) as x from range(4)"),
    ]:
        with refused("another.*leave it out"):
            sample_chunks(source, 2)
        assert sample_chunks(source, 2, columns="y", start=1)["y"].tolist() == [1, 3]


def test_run_end_encoding():
    plain = pa.array(np.arange(200) // 30)
    table = pa.table({"g": pa.compute.run_end_encode(plain)})
    assert_draws_as(pd.DataFrame({"g": plain}), table.to_batches(64), k=4, by="g")


@pytest.mark.parametrize("name", ["*", "^a$", "^z$", "A"])
@pytest.mark.parametrize("kind", ["polars", "lazy", "duckdb"])
def test_a_label_is_no_pattern(kind, name):
    frame = pd.DataFrame({"a": range(12), name: [5, 6, 7] * 4})
    source = {
        "polars": lambda: polars().DataFrame(frame.to_dict("list")),
        "lazy": lambda: polars().LazyFrame(frame.to_dict("list")),
        "duckdb": lambda: duckdb().sql(f'select range a, 5 + range % 3 "{name}" from range(12)'),
    }[kind]()
    assert_draws_as(frame, source, n=2, by=name)
    assert sample_chunks(source, 5, columns=name, start=0)[name].tolist() == [5, 7, 6]


def test_a_relation_from_which_rows_were_fetched():
    relation = duckdb().sql("select range as y from range(5000) order by y desc")
    if not hasattr(type(relation), "fetchone"):
        pytest.skip("only a relation of DuckDB 1.x keeps a result")
    whole = pd.DataFrame({"y": range(4999, -1, -1)})
    for source, options in [(relation, {"k": 50}), (relation, {"n": 9}), ([relation], {"k": 50})]:
        relation.execute().fetchone()
        assert_draws_as(whole, source, **options)
        assert relation.fetchone() == (4998,)


@pytest.mark.parametrize(("version", "kind"), [("13.0.0", "path"), ("14.0.2", "table")])
def test_too_old_a_pyarrow(path, monkeypatch, version, kind):
    source = SOURCES[kind](path)
    monkeypatch.setattr(pa, "__version__", version)
    with pytest.raises(ImportError, match=f"{version} is too old.*pyarrow>=15"):
        sample_chunks(source, 7)


def test_odd_and_repeated_names_in_duckdb():
    relation = duckdb().sql('select range as "a ""b"".c", 1 as x, 2 as y from range(9)')
    assert sample_chunks(relation, 4, columns='a "b".c', start=0).iloc[:, 0].tolist() == [0, 4, 8]
    twice = pa.table([[1, 2], [3, 4], [5, 6]], names=["a", "a", "b"])
    with refused("more than one column named 'a'.*columns="):
        sample_chunks(twice, 1)
    assert sample_chunks(twice, 1, columns="b")["b"].tolist() == [5, 6]


@pytest.mark.parametrize("kind", ["number", "text", "coded", "date"])
def test_a_period_warns_and_jitter_mends_it(kind):
    day = np.arange(7000)
    names = pa.array(list("mtwhfsu")).take(day % 7)
    column = {
        "number": pa.array(100.0 * (day % 7 == 0) + np.random.RandomState(0).rand(7000)),
        "text": names,
        "coded": names.dictionary_encode(),
        "date": pa.array(day.astype("datetime64[D]")),
    }[kind]
    table = pa.table({"x": column, "list": [[1]] * 7000})
    with warns("period", "'x'", "jitter=True"):
        sample_chunks(table, 7, start=0)
    drawn = sample_chunks(table, 7, jitter=True, random_state=0).index
    assert np.mean(drawn % 7 == 0) == pytest.approx(1 / 7, abs=0.035)


@pytest.mark.exhaustive
def test_no_batch_stays_in_memory():
    held = []

    def fresh():
        for _ in range(8):
            gc.collect()
            held.append(pa.total_allocated_bytes())
            values = pa.array(range(50_000))
            yield pa.RecordBatch.from_pydict({"y": values, "text": values.cast(pa.string())})

    assert len(sample_chunks(fresh(), 10_000)) == 40
    assert held[-1] - held[2] < 50_000


def test_wide_rows_come_in_shorter_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_BYTES", 50_000)
    pq.write_table(pa.table({"x": [f"{i:5000}" for i in range(100)]}), tmp_path / "wide")
    sizes = [batch.nbytes for batch in parquet.ParquetFiles(tmp_path, 1000).read(None)]
    assert 40_000 < max(sizes) <= 50_100


def test_paths_that_are_not_parquet(homes, tmp_path, path):
    homes.to_csv(csv := tmp_path / "homes.csv")
    (tmp_path / "empty").mkdir()
    (cut := tmp_path / "empty" / "_cut").write_bytes(path.read_bytes()[:500])
    for source, message in [
        (csv, r"not a Parquet file.*pd.read_csv\('.*homes.csv', chunksize="),
        (tmp_path, "homes.csv' cannot be read as Parquet"),
        (cut, "cannot be read as Parquet"),
        (tmp_path / "lost.parquet", "no local file"),
        ("", "no local file"),
        (tmp_path / "empty", "no Parquet files"),
        ([path], r"pyarrow.dataset.dataset\(paths\)"),
    ]:
        with refused(message):
            sample_chunks(source, 7)


def test_other_refusals(homes):
    table = pa.table(homes)
    for source, message in [
        (table[:0], "empty"),
        (pa.table(homes.syssamp.linear(7)), "already a sample"),
        ([table, homes], "all in pandas or all in Arrow"),
        ([homes, table], r"pyarrow Table. Convert it with .to_pandas\(\)"),
        (dd.from_pandas(homes, 2), "ddf.syssamp.linear"),
        (polars().Series([1, 2]), "polars Series"),
        (duckdb().connect().execute("select 1"), r"connection.sql\(query\)"),
    ]:
        for options in ({"k": 1}, {"n": 1}):
            with refused("n needs N|" * ("n" in options) + message):
                sample_chunks(source, **options)
