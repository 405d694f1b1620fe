"""Time sample_chunks on a Parquet file beside one pass over its Arrow batches, and watch memory.

Run: python tests/benchmarks/arrow_speed.py [speed] [memory]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict, deque

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import pdsyssamp

GROUP, GROUPS = 1_000_000, 10
PEER = "one pass over its batches, read as we read them"
SOURCES = {
    "path": "source = path",
    "`pyarrow.dataset`": "import pyarrow.dataset as ds; source = ds.dataset(path)",
    "Polars `scan_parquet`": "import polars; source = polars.scan_parquet(path)",
    "DuckDB `read_parquet`": "import duckdb; source = duckdb.read_parquet(path)",
}
# The sample has one size, so that only the length of the file differs.
PEAK = """
import sys, pdsyssamp
path = sys.argv[1]
{}
pdsyssamp.sample_chunks(source, n=10_000, random_state=0)
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def write_data(path, groups):
    """Eight columns: an id, four floats, 50 strata, text and a time."""
    rng = np.random.default_rng(0)
    table = pa.table(
        {
            "id": np.arange(GROUP),
            **{name: rng.normal(size=GROUP) for name in "wxyz"},
            "g": rng.integers(50, size=GROUP),
            "town": pa.array([f"town {i}" for i in range(500)]).take(rng.integers(500, size=GROUP)),
            "at": rng.integers(10**9, size=GROUP).astype("datetime64[s]"),
        }
    )
    with pq.ParquetWriter(path, table.schema) as writer:
        for _ in range(groups):
            writer.write_table(table)


def report_speed(path, runs=5):
    def draw(**options):
        return lambda: pdsyssamp.sample_chunks(path, **options, random_state=0)

    def one_pass(rows, **options):
        deque(pq.ParquetFile(path, **options).iter_batches(rows), maxlen=0)

    works = {
        PEER: lambda: one_pass(2**18, pre_buffer=False, buffer_size=2**20),
        "the same with pyarrow's defaults": lambda: one_pass(2**16),
        "`k=1000`": draw(k=1000),
        "`k=100`": draw(k=100),
        "`n=10_000`": draw(n=10_000),
        "`k=1000, by=`, 50 strata": draw(k=1000, by="g"),
        "`n=200, by=`, which counts first": draw(n=200, by="g"),
    }
    wall = defaultdict(list)
    cpu = defaultdict(list)
    for _ in range(runs):
        for name, work in works.items():
            began = time.perf_counter(), time.process_time()
            work()
            wall[name].append(time.perf_counter() - began[0])
            cpu[name].append(time.process_time() - began[1])
    print(f"{GROUP * GROUPS:,} rows of 8 columns, medians of {runs} runs")
    print("| work | ms | ratio | ratio of CPU time |\n|---|--:|--:|--:|")
    for name in works:
        own = statistics.median(wall[name])
        ratio = own / statistics.median(wall[PEER])
        cpu_ratio = statistics.median(cpu[name]) / statistics.median(cpu[PEER])
        print(f"| {name} | {1000 * own:,.0f} | {ratio:.2f} | {cpu_ratio:.2f} |")


def peak_memory(opening, path):
    command = [sys.executable, "-c", PEAK.format(opening), path]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    return int(printed.split()[-1]) / 1000  # DuckDB prints its progress before it


def report_memory(path):
    write_data(longer := f"{path}.longer", 10 * GROUPS)
    print(f"| source | {GROUP * GROUPS:,} rows | {10 * GROUP * GROUPS:,} rows |\n|---|--:|--:|")
    for name, opening in SOURCES.items():
        peaks = (f"{peak_memory(opening, file):,.0f} MB" for file in (path, longer))
        print(f"| {name} | {' | '.join(peaks)} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_data(file := f"{folder}/rows.parquet", GROUPS)
        for part in sys.argv[1:] or ("speed", "memory"):
            {"speed": report_speed, "memory": report_memory}[part](file)
