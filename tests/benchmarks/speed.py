"""Time pdsyssamp beside its peers in one run: the figures of docs/performance.md.

Run, with the extra `benchmark`: python tests/benchmarks/speed.py [PART ...]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pychromy
import svy
from beyond_memory import report_beyond_memory
from dask_speed import dask_rows
from ordering_speed import ordering_speeds
from scipy import fft
from tables import markdown

import pdsyssamp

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


def once(work, fresh=None):
    """The time of one call in milliseconds. `fresh` builds an argument outside the timing."""
    arguments = () if fresh is None else (fresh(),)
    began = time.perf_counter()
    work(*arguments)
    return 1000 * (time.perf_counter() - began)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(work, ours, peer, theirs):
    print(f"| {work} | {ours:,.1f} | {peer} | {theirs:,.1f} | {ours / theirs:.2f} |", flush=True)


def contest(work, ours, peer, theirs, fresh=None, runs=9):
    """Taking turns keeps a slow spell of the machine from falling on one side alone."""
    ours(), theirs(*(() if fresh is None else (fresh(),)))
    turns = [(once(ours), once(theirs, fresh)) for _ in range(runs)]
    our_time, their_time = np.median(turns, axis=0)
    row(work, our_time, peer, their_time)


def in_svy(sample, columns):
    table = pl.from_pandas(sample[[*columns, "syssamp_weight"]])
    return lambda: svy.Sample(table, svy.Design(wgt="syssamp_weight"))


def draws(frame):
    draw, table = frame.syssamp, pl.from_pandas(frame)
    contest(
        "`linear(100)`",
        lambda: draw.linear(100),
        "`iloc[s::100].copy()`",
        lambda: frame.iloc[7::100].copy(),
        runs=41,
    )
    contest(
        "`linear(100, jitter=True)`",
        lambda: draw.linear(100, jitter=True),
        "ours without jitter",
        lambda: draw.linear(100),
        runs=41,
    )
    contest(
        "`linear(100, by=)`, 1,000 strata",
        lambda: draw.linear(100, by="g"),
        "`groupby().cumcount()`",
        lambda: frame[frame.groupby("g").cumcount() % 100 == 7],
        runs=5,
    )
    contest(
        "`pps`, n = 100,000",
        lambda: draw.pps("size", 100_000),
        "svy `pps_sys`",
        lambda s: s.sampling.pps_sys(n=100_000, certainty_threshold=1.0),
        lambda: svy.Sample(table, svy.Design(mos="size")),
        5,
    )
    part = frame.head(1_000_000)
    sizes = part["size"].tolist()
    contest(
        "`pps(jitter=True)`, 10,000 of 1 million rows",
        lambda: part.syssamp.pps("size", 10_000, jitter=True),
        "pychromy `sample`",
        lambda: pychromy.sample(sizes, 10_000, seed=1),
        runs=3,
    )
    for found in (*ordering_speeds(), *dask_rows()):
        row(*found)
    merged, listing = clustered(100_000)
    contest(
        "`subsample(n=7)`, 100,000 clusters of 30",
        lambda: merged.syssamp.subsample(n=7),
        "our `linear(n=7, by=)`",
        lambda: listing.syssamp.linear(n=7, by="cluster"),
        runs=5,
    )


def clustered(count):
    """A sample of clusters merged with their 30 rows each, and the same rows as a plain frame."""
    first = pd.DataFrame({"cluster": range(10 * count)}).syssamp.linear(10, start=0)
    listing = make_frame(30 * count).assign(cluster=np.repeat(first["cluster"].to_numpy(), 30))
    return first.merge(listing), listing


def estimates(frame):
    large, small, middle = (frame.syssamp.linear(k) for k in (10, 100, 50))
    small["many"] = np.random.default_rng(0).permutation(len(small)) % 10_000
    of_small, of_middle = small.syssamp.estimate, middle.syssamp.estimate
    contest(
        "mean, n = 1,000,000",
        lambda: large.syssamp.estimate("y"),
        "svy `mean`",
        lambda s: s.estimation.mean("y"),
        in_svy(large, ["y"]),
        41,
    )
    contest(
        "means of 50 groups, n = 100,000",
        lambda: of_small("y", by="d"),
        "svy `mean(by=)`",
        lambda s: s.estimation.mean("y", by="d"),
        in_svy(small, ["y", "d"]),
    )
    contest(
        "means of 10,000 groups",
        lambda: of_small("y", by="many"),
        "our 50 groups",
        lambda: of_small("y", by="d"),
        runs=21,
    )
    contest(
        "shares of 1,000 categories, n = 200,000",
        lambda: of_middle("g", stat="proportion"),
        "our means by them",
        lambda: of_middle("y", by="g"),
        runs=21,
    )
    contest(
        "medians of 1,000 groups, n = 200,000",
        lambda: of_middle("y", by="g", stat="median"),
        "`groupby().median()`",
        lambda: middle.groupby("g")["y"].median(),
        runs=21,
    )
    small["half"] = small["x"] > 0
    levels, halves = frame["d"].value_counts().to_dict(), (frame["x"] > 0).value_counts().to_dict()
    calibrate, margins = small.syssamp.calibrate, {"d": levels, "half": halves}
    contest(
        "raking on 50 and 2 levels, n = 100,000",
        lambda: calibrate(totals=margins),
        "svy `rake`",
        lambda s: s.weighting.rake(controls=margins),
        in_svy(small, ["d", "half"]),
    )
    total = float(frame["size"].sum())
    contest(
        "linear calibration on 50 levels and a total",
        lambda: calibrate(totals={"d": levels, "size": total}, method="linear"),
        "svy `calibrate`",
        lambda s: s.weighting.calibrate(controls={svy.Cat("d"): levels, "size": total}),
        in_svy(small, ["d", "size"]),
    )
    series = frame.head(1_000_000)
    contest(
        "`scan`, 1 million rows, 10,000 steps",
        lambda: series.syssamp.scan("y", 10_000),
        "the FFT pair",
        lambda: fft.irfft(fft.rfft(series["y"].to_numpy(), 2_000_000)),
    )


def many_groups():
    """The cost of 1,000 groups or categories in 100,000 rows, over plain means of the groups."""
    frame = make_frame(1_000_000).assign(
        row=lambda d: d.index // 1000, place=lambda d: d.index % 1000
    )
    plain = frame.syssamp.linear(10, start=0)
    samples = {
        "calibrated": plain.syssamp.calibrate(frame, "x"),
        "repeated": frame.syssamp.repeated(100_000, random_state=0),
        "grid": frame.syssamp.grid("row", "place", (2, 5), random_state=0),
        "cluster": clustered(10_000)[0].syssamp.subsample(n=10, random_state=0),
    }
    means = partial(plain.syssamp.estimate, "y", by="g")
    wide = plain.syssamp.calibrate(frame.astype({"d": "category"}), ["x", "d"])
    jobs = {
        "contrasts": partial(plain.syssamp.contrast, "y", "g"),
        "means, calibrated on a column": partial(
            samples["calibrated"].syssamp.estimate, "y", by="g"
        ),
        "means, calibrated on that and 50 levels": partial(wide.syssamp.estimate, "y", by="g"),
    }
    for name, work in jobs.items():
        contest(f"1,000 groups: {name}", work, "our plain means", means)
    for name, sample in samples.items():
        shares = partial(sample.syssamp.estimate, "g", stat="proportion")
        contest(f"1,000 categories: {name} sample", shares, "our plain means", means)


def growing_jobs(rows):
    """For each job on a frame of so many rows, a function that does it."""
    frame, strata = make_frame(rows), make_frame(500_000, strata=rows // 500)
    draw, sample, (merged, _) = frame.syssamp, frame.syssamp.linear(10), clustered(rows // 100)
    levels = frame.astype({"d": "category"})
    calibrated, stages = sample.syssamp.calibrate(levels, ["x", "d"]), merged.syssamp.subsample(n=7)
    by_size, small = draw.pps("size", rows // 100).eval("found = size * 0.99"), draw.linear(100)
    stratified = strata.syssamp.linear(10, by="g")
    return {
        "`linear(by=)`": lambda: draw.linear(100, by="g"),
        "`linear(by=)`, more strata only": lambda: strata.syssamp.linear(10, by="g"),
        "`linear(jitter=True)`": lambda: draw.linear(10, jitter=True),
        "`linear(order_by=)`": lambda: draw.linear(100, order_by="x"),
        "`linear(spread=)`": lambda: draw.linear(100, spread=["x", "y"]),
        "`pps`": lambda: draw.pps("size", rows // 100),
        "`pps(jitter=True)`": lambda: draw.pps("size", rows // 100, jitter=True),
        "`extend`": lambda: small.syssamp.extend(frame, rows // 100),
        "`subsample`": lambda: merged.syssamp.subsample(n=7),
        "`calibrate`": lambda: sample.syssamp.calibrate(levels, ["x", "d"]),
        "mean": lambda: sample.syssamp.estimate("y"),
        "mean, more strata only": lambda: stratified.syssamp.estimate("y"),
        "mean, calibrated": lambda: calibrated.syssamp.estimate("y"),
        "mean, two stages": lambda: stages.syssamp.estimate("y"),
        "`contrast`": lambda: sample.syssamp.contrast("y", sample["x"] > 0),
        "`estimate_with`": lambda: small.syssamp.estimate_with(lambda rows, w: rows["y"] @ w),
        "`audit`": lambda: by_size.syssamp.audit("size", "found"),
    }


def growth():
    tenth, whole, rows = growing_jobs(500_000), growing_jobs(5_000_000), {}
    for name in whole:
        pair = tenth[name], whole[name]
        small, large = np.median([[once(work) for work in pair] for _ in range(7)], axis=0)
        less, more = (peak_bytes(work) / 1e6 for work in pair)
        rows[name] = large, large / small, more, more / less
    columns = ["ms", "time over a tenth's", "peak MB", "memory over a tenth's"]
    markdown(pd.DataFrame(rows, index=columns).T.rename_axis("work"), {"ms": 0, "peak MB": 0})


def fixed_costs(frame):
    times = [once(lambda: frame.syssamp.linear(n=100).syssamp.estimate("y")) for _ in range(201)]
    peak = peak_bytes(lambda: frame.syssamp.linear(n=100))
    print(
        f"\nn = 100: draw and estimate {np.median(times):.1f} ms; the draw takes {peak / 1e3:.0f} "
        "kB."
    )


def import_time():
    code = "import pandas, time; t = time.time(); import pdsyssamp; print(time.time() - t)"
    times = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    print(f"`import pdsyssamp` adds {1000 * statistics.median(times):.0f} ms.")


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
    parser.add_argument(
        "parts", nargs="*", help="some of peers, groups, growth, r, beyond (5 GB of files)"
    )
    parts = parser.parse_args().parts or ["peers", "groups", "growth", "r", "beyond"]
    warnings.simplefilter("ignore", pdsyssamp.SyssampWarning)
    if "peers" in parts:
        frame = make_frame(ROWS)
        print("| work | ms | peer | its ms | ratio |\n|---|--:|---|--:|--:|")
        draws(frame)
        estimates(frame)
        fixed_costs(frame)
        del frame
        import_time()
    if "groups" in parts:
        many_groups()
    if "growth" in parts:
        growth()
    if "r" in parts:
        r_times()
    if "beyond" in parts:
        report_beyond_memory()


if __name__ == "__main__":
    main()
