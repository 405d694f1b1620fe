"""Sample a Parquet data set that is several times the workers' memory. Part of speed.py."""

import logging
import os
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

import pdsyssamp.dask

FILES, ROWS, WORKERS, LIMIT = 250, 500_000, 2, 600_000_000


def write_data(folder):
    rng = np.random.default_rng(0)
    for number in range(FILES):
        columns = {name: rng.lognormal(size=ROWS) for name in ("y", "x", "z", "size")}
        frame = pd.DataFrame({**columns, "g": rng.integers(1000, size=ROWS)})
        frame.to_parquet(f"{folder}/{number:03}.parquet", compression=None, use_dictionary=False)


def measure(name, work, pids):
    """Time the work, and watch the largest resident size of any of the processes."""
    processes, peak, done = [psutil.Process(pid) for pid in pids], [0], threading.Event()

    def watch():
        while not done.wait(0.02):
            peak[0] = max(peak[0], *(process.memory_info().rss for process in processes))

    watcher, began = threading.Thread(target=watch, daemon=True), time.perf_counter()
    watcher.start()
    rows = work().syssamp.estimate("y")["n"].item()
    done.set()
    print(f"| {name} | {rows:,} | {time.perf_counter() - began:.0f} s | {peak[0] / 1e6:.0f} MB |")


def report_beyond_memory():
    with tempfile.TemporaryDirectory() as folder:
        write_data(folder)
        paths = sorted(Path(folder).iterdir())
        size = sum(path.stat().st_size for path in paths)
        print(
            f"\n{FILES * ROWS:,} rows, {size / 1e9:.1f} GB; "
            f"{WORKERS} workers of {LIMIT / 1e6:.0f} MB"
        )
        print("| draw and estimate | n | time | peak memory of a process |\n|---|---|---|---|")
        options = {
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "silence_logs": logging.ERROR,
        }
        with (
            LocalCluster(
                n_workers=WORKERS, threads_per_worker=1, memory_limit=LIMIT, **options
            ) as cluster,
            Client(cluster) as client,
        ):
            frame, pids = dd.read_parquet(folder).syssamp, list(client.run(os.getpid).values())
            measure("Dask `linear(1000)`", lambda: frame.linear(1000), pids)
            measure("Dask `linear(1000, by=)`", lambda: frame.linear(1000, by="g"), pids)
            measure("Dask `pps`", lambda: frame.pps("size", 100_000), pids)
            # A worker has a small heap of its own, so its memory shows what one pass needs.
            chunks = map(pd.read_parquet, paths)
            one_pass = partial(client.submit, pdsyssamp.sample_chunks, chunks, 1000, by="g")
            measure("`sample_chunks(k=1000, by=)`", lambda: one_pass().result(), pids)


if __name__ == "__main__":
    report_beyond_memory()
