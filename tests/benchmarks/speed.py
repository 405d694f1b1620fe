"""Time pdsyssamp beside its peers in one run: the figures of docs/performance.md.

Run, with the extra `benchmark`: python tests/benchmarks/speed.py [--skip-dask]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import svy
from beyond_memory import report_beyond_memory
from scipy import fft

import pdsyssamp  # noqa: F401

ROWS = 10_000_000
R_SCRIPT = """
suppressMessages({library(survey); library(sampling)})
best <- function(work) 1000 * min(replicate(2, system.time(work())[["elapsed"]]))
design <- function(n) svydesign(~1, weights = ~w, data = data.frame(
  y = rnorm(n), w = 10, d = sample(50, n, TRUE)))
size <- rlnorm(1e7); large <- design(1e6); small <- design(1e5)
cat(best(function() UPsystematic(inclusionprobabilities(size, 1e5))),
    best(function() svymean(~y, large)), best(function() svyby(~y, ~d, small, svymean)))
"""


def make_frame(rows, strata=1000):
    rng = np.random.default_rng(0)
    columns = {
        "y": rng.normal(size=rows),
        "x": rng.normal(size=rows),
        "size": rng.lognormal(size=rows),
    }
    return pd.DataFrame(
        {**columns, "g": rng.integers(strata, size=rows), "d": rng.integers(50, size=rows)}
    )


def milliseconds(work, fresh=None, runs=9):
    """The median time after a warm-up. `fresh` builds an argument outside the timing."""
    times = []
    for _ in range(runs + 1):
        arguments = () if fresh is None else (fresh(),)
        began = time.perf_counter()
        work(*arguments)
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times[1:])


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(work, ours, peer, theirs, target, unit="ms"):
    verdict = "met" if ours / theirs <= target else "MISSED"
    ours_text, theirs_text = f"{ours:,.1f} {unit}", f"{theirs:,.1f} {unit}"
    cells = [work, ours_text, peer, theirs_text, f"{ours / theirs:.2f}", f"{target:g}, {verdict}"]
    print(f"| {' | '.join(cells)} |")


def in_svy(sample, columns):
    table = pl.from_pandas(sample[[*columns, "syssamp_weight"]])
    return lambda: svy.Sample(table, svy.Design(wgt="syssamp_weight"))


def against_peers(frame):
    ours, theirs = lambda: frame.syssamp.linear(100), lambda: frame.iloc[7::100].copy()
    row(
        "`linear(100)`",
        milliseconds(ours, runs=41),
        "`iloc[s::100].copy()`",
        milliseconds(theirs, runs=41),
        4,
    )
    ours = milliseconds(lambda: frame.syssamp.linear(100, by="g"))
    theirs = milliseconds(lambda: frame[frame.groupby("g").cumcount() % 100 == 7])
    row("`linear(100, by=)`, 1,000 strata", ours, "`groupby().cumcount()`", theirs, 1)
    table = pl.from_pandas(frame)
    theirs = milliseconds(
        lambda s: s.sampling.pps_sys(n=100_000, certainty_threshold=1.0),
        lambda: svy.Sample(table, svy.Design(mos="size")),
        5,
    )
    row(
        "`pps`, n = 100,000",
        milliseconds(lambda: frame.syssamp.pps("size", 100_000)),
        "svy `pps_sys`",
        theirs,
        0.2,
    )
    large, small = frame.syssamp.linear(10), frame.syssamp.linear(100)
    ours = milliseconds(lambda: large.syssamp.estimate("y"), runs=21)
    theirs = milliseconds(lambda s: s.estimation.mean("y"), in_svy(large, ["y"]), 21)
    row("mean, n = 1,000,000", ours, "svy `mean`", theirs, 1.5)
    fifty = milliseconds(lambda: small.syssamp.estimate("y", by="d"), runs=21)
    theirs = milliseconds(lambda s: s.estimation.mean("y", by="d"), in_svy(small, ["y", "d"]))
    row("means of 50 domains, n = 100,000", fifty, "svy `mean(by=)`", theirs, 0.1)
    small["many"] = np.random.default_rng(0).permutation(len(small)) % 10_000
    ours = milliseconds(lambda: small.syssamp.estimate("y", by="many"), runs=21)
    row("means of 10,000 domains", ours, "our 50 domains", fifty, 3)
    series = frame.head(1_000_000)
    theirs = milliseconds(lambda: fft.irfft(fft.rfft(series["y"].to_numpy(), 2_000_000)))
    ours = milliseconds(lambda: series.syssamp.scan("y", 10_000))
    row("`scan`, 1,000,000 rows, 10,000 intervals", ours, "the FFT pair", theirs, 3)
    ours = milliseconds(lambda: frame.syssamp.linear(n=100).syssamp.estimate("y"), runs=201)
    row("draw and estimate, n = 100", ours, "the budget", 5, 1)


def growth(frame):
    tenth, many = make_frame(ROWS // 10), make_frame(ROWS // 10, strata=10_000)
    cases = {
        "`linear(100, by=)`, 10 times the rows": (
            lambda f: f.syssamp.linear(100, by="g"),
            tenth,
            frame,
        ),
        "`pps`, 10 times the rows": (lambda f: f.syssamp.pps("size", len(f) // 100), tenth, frame),
        "mean, 10 times the rows": (
            lambda s: s.syssamp.estimate("y"),
            tenth.syssamp.linear(10),
            frame.syssamp.linear(10),
        ),
        "`linear(10, by=)`, 10 times the strata": (
            lambda f: f.syssamp.linear(10, by="g"),
            tenth,
            many,
        ),
        "mean, 10 times the strata": (
            lambda s: s.syssamp.estimate("y"),
            *(f.syssamp.linear(10, by="g") for f in (tenth, many)),
        ),
    }
    for name, (work, *inputs) in cases.items():
        # Taking turns keeps a slow spell of the machine from falling on one size alone.
        turns = [[milliseconds(work, lambda g=g: g, runs=1) for g in inputs] for _ in range(9)]
        small, large = np.median(turns, axis=0)
        row(name, large, "a tenth", small, 12)
        small, large = (
            peak_bytes(lambda given=given, work=work: work(given)) / 1e6 for given in inputs
        )
        row("the same, peak memory", large, "a tenth", small, 12, "MB")
    peak = peak_bytes(lambda: frame.syssamp.linear(n=100))
    print(f"\n`linear(n=100)` of {ROWS:,} rows allocates {peak / 1e3:.0f} kB.")


def import_time():
    code = "import pandas, time; t = time.time(); import pdsyssamp; print(time.time() - t)"
    times = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    print(f"`import pdsyssamp` adds {1000 * statistics.median(times):.0f} ms (target: 50).")


def r_times():
    if shutil.which("Rscript") is None:
        print("R is not installed, so its times are left out.")
        return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "times.R").write_text(R_SCRIPT)
        done = subprocess.run(
            ["Rscript", f"{folder}/times.R"], capture_output=True, text=True, check=False
        )
    if done.returncode:
        print("R failed, perhaps for want of survey or sampling:", done.stderr.strip())
        return
    print("R, in ms: UPsystematic {}, svymean {}, svyby {}.".format(*done.stdout.split()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip-dask", action="store_true", help="which writes 5 GB of Parquet")
    arguments, frame = parser.parse_args(), make_frame(ROWS)
    print("| work | our time | peer | its time | ratio | target |\n|---|---|---|---|---|---|")
    against_peers(frame)
    growth(frame)
    del frame
    import_time()
    r_times()
    if not arguments.skip_dask:
        report_beyond_memory()


if __name__ == "__main__":
    main()
