"""Time draws on Dask beside one read of the same Parquet files that slices each partition.

The times are those that a user waits: wall time, with Dask's default scheduler.

Run: python tests/benchmarks/dask_speed.py
"""

import statistics
import tempfile
import time
from collections import defaultdict

import dask.dataframe as dd
import numpy as np
import pandas as pd

import pdsyssamp.dask

FILES, ROWS, COLUMNS = 12, 200_000, 20
PEER = "one read that slices each partition"


def write_data(folder):
    rng = np.random.default_rng(0)
    for number in range(FILES):
        columns = {f"x{place}": rng.normal(size=ROWS) for place in range(COLUMNS - 2)}
        columns |= {"size": rng.lognormal(size=ROWS), "g": rng.integers(50, size=ROWS)}
        pd.DataFrame(columns).to_parquet(f"{folder}/{number}.parquet")


def time_draws(folder, runs):
    def read():
        return dd.read_parquet(folder)

    n = 20_000
    works = {
        PEER: lambda: read().map_partitions(lambda part: part.iloc[::100].copy()),
        "Dask `linear(100)`": lambda: read().syssamp.linear(100),
        "Dask `linear(100, by=)`, 50 strata": lambda: read().syssamp.linear(100, by="g"),
        f"Dask `pps`, n = {n:,}": lambda: read().syssamp.pps("size", n),
        f"Dask `pps`, n = {3 * n:,}, some rows certain": lambda: read().syssamp.pps("size", 3 * n),
    }
    times = defaultdict(list)
    for _ in range(runs):
        for name, work in works.items():
            began = time.perf_counter()
            work().compute()
            times[name].append(1000 * (time.perf_counter() - began))
    peer = statistics.median(times.pop(PEER))
    return [(name, statistics.median(own), PEER, peer) for name, own in times.items()]


def dask_rows(runs=9):
    """Rows of (work, our ms, peer, its ms): the median wall time of interleaved runs."""
    with tempfile.TemporaryDirectory() as folder:
        write_data(folder)
        return time_draws(folder, runs)


if __name__ == "__main__":
    print(f"pdsyssamp {pdsyssamp.__version__}: {FILES * ROWS:,} rows of {COLUMNS} columns")
    print("| work | our time | peer | its time | ratio |\n|---|---|---|---|---|")
    for work, ours, peer, theirs in dask_rows():
        print(f"| {work} | {ours:,.0f} ms | {peer} | {theirs:,.0f} ms | {ours / theirs:.2f} |")
