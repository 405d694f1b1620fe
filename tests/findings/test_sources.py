"""Folders of table formats, laid out as their libraries write them.

Each table had 1,000 rows of 1, and was overwritten with 1,000 rows of 3.
"""

import re
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from pdsyssamp import sample_chunks
from tests.helpers import refused, said, warns

LOGS = {
    "Delta Lake": "_delta_log/00000000000000000000.json",
    "Hudi": ".hoodie/hoodie.properties",
    "Iceberg": "metadata/00001-1c37d646-c933-4f0a-90d3-37f90107a94e.metadata.json",
}
CALLS = {"Delta Lake": "DeltaTable({!r})", "Hudi": "HudiTable({!r})", "Iceberg": "load_table(name)"}


def table(folder, *logs):
    (folder / "data").mkdir(parents=True)
    for name, value in [("old", 1.0), ("new", 3.0)]:
        pq.write_table(pa.table({"y": [value] * 1000}), folder / "data" / f"{name}.parquet")
    for log in logs:
        (folder / log).parent.mkdir()
        (folder / log).write_text("{}")
    return folder.resolve()


@pytest.mark.parametrize("kind", ["Delta Lake", "Hudi"])
def test_table_folder(tmp_path, kind):
    """The advice runs against stand-ins for the libraries, which give the current file."""
    folder = table(tmp_path / "it's a table", LOGS[kind])
    with warns("table-folder", f"is a table of {kind}") as caught:
        stale = sample_chunks(folder, n=100)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert (stale["syssamp_weight"].sum(), stale["y"].mean()) == (2000, 2)

    def opened(path):
        current = ds.dataset(f"{path}/data/new.parquet")
        return SimpleNamespace(
            to_pyarrow_dataset=lambda: current, read=lambda: list(current.to_batches())
        )

    libraries = {
        "deltalake": SimpleNamespace(DeltaTable=opened),
        "hudi": SimpleNamespace(HudiTable=opened),
    }
    call = re.search(r"Pass (.*)\.$", str(caught[0].message))[1]
    sample = sample_chunks(eval(call, libraries), n=100)
    assert (sample["syssamp_weight"].sum(), sample["y"].mean()) == (1000, 3)


@pytest.mark.parametrize("kind", LOGS)
def test_a_folder_in_a_table(tmp_path, monkeypatch, kind):
    folder = table(tmp_path, LOGS[kind])
    monkeypatch.chdir(folder / "data")
    with warns("table-folder", f"part of a table of {kind}", CALLS[kind].format(str(folder))):
        sample_chunks(".", 10)


def test_a_folder_that_holds_a_table(tmp_path):
    folder = table(tmp_path / "sales" / "2024", LOGS["Delta Lake"])
    with warns("table-folder", "holds a table", f"DeltaTable({str(folder)!r})"):
        sample_chunks(tmp_path, 10)


@pytest.mark.parametrize(
    ("logs", "call"),
    [
        ([LOGS["Iceberg"]], "load_table"),
        (["metadata/v2.gz.metadata.json"], "load_table"),
        ([LOGS["Iceberg"], LOGS["Delta Lake"]], "DeltaTable"),
    ],
)
def test_the_metadata_of_iceberg_is_to_stay(tmp_path, logs, call):
    folder = table(tmp_path / "table", *logs)
    for path in (folder, tmp_path):
        with refused(f"Leave the folder as it is, and pass .*{call}"):
            sample_chunks(path, 10)


def test_what_is_no_table(tmp_path):
    plain = table(tmp_path / "plain", "metadata/report.pdf.metadata.json", "_logs/run.json")
    delta = table(tmp_path / "delta", LOGS["Delta Lake"])
    assert said(lambda: sample_chunks(plain / "data", 10))[1] == []
    assert said(lambda: sample_chunks(delta / "data" / "new.parquet", 10))[1] == []
