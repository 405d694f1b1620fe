"""Time estimates from a million rows with 80 whole replicate weights, as in the ACS.

Run: python -m tests.benchmarks.replicates_speed
"""

import time
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import svy

import pdsyssamp  # noqa: F401

ROWS, REPLICATES, GROUPS = 10**6, 80, 50


def table():
    rng = np.random.default_rng(0)
    weight = np.maximum(rng.lognormal(4.4, 0.6, ROWS).round(), 1)
    factors = 1 + np.array([-1, 0, 0, 1]) / np.sqrt(2)
    columns = {f"w{x + 1}": weight * rng.choice(factors, ROWS) for x in range(REPLICATES)}
    rows = pd.DataFrame({"w": weight, **columns}).round().astype("int64")
    return rows.assign(y=rng.lognormal(10, 1, ROWS), group=rng.integers(GROUPS, size=ROWS))


def race(*works):
    """Each one's least milliseconds on the wall and on the CPUs, of which svy uses several."""
    times = np.empty((7, len(works), 2))
    for run, side in np.ndindex(times.shape[:2]):
        wall, cpu = time.perf_counter(), time.process_time()
        works[side]()
        times[run, side] = time.perf_counter() - wall, time.process_time() - cpu
    return 1000 * times.min(axis=0)


def peak(work):
    tracemalloc.start()
    work()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 1e6


def main():
    rows = table()
    ours = rows.syssamp.as_survey("w", replicates="w", method="sdr").syssamp
    whole, y = rows.filter(regex=r"w\d").to_numpy(), rows["y"].to_numpy()
    floats = whole.astype(float)
    design = svy.Design(wgt="w", rep_wgts=svy.SdrWgts(prefix="w", n_reps=REPLICATES))
    theirs = svy.Sample(pl.from_pandas(rows), design).estimation
    options = {"method": "replication", "variance_center": "estimate"}

    def mean():
        return ours.estimate("y")

    def means():
        return ours.estimate("y", by="group")

    np.testing.assert_allclose(theirs.mean("y", **options).to_polars()["se"], mean()["se"])
    print(f"The weights take {whole.nbytes / 1e6:.0f} MB.\n")
    print("| work | ms | MB | peer | its ms | ratio | of CPU time |\n|---|--:|--:|---|--:|--:|--:|")
    for name, work, peer, other in (
        ("a mean", mean, "a vector times the integer matrix", lambda: y @ whole),
        ("a mean", mean, "the same, once the matrix is floats", lambda: y @ floats),
        ("a mean", mean, "svy `mean`", lambda: theirs.mean("y", **options)),
        ("50 means", means, "svy `mean(by=)`", lambda: theirs.mean("y", by="group", **options)),
    ):
        own, its = race(work, other)
        ratios = " | ".join(f"{each:.2f}" for each in own / its)
        print(f"| {name} | {own[0]:.0f} | {peak(work):.0f} | {peer} | {its[0]:.0f} | {ratios} |")


if __name__ == "__main__":
    main()
