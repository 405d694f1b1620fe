"""How often the intervals of standard deviations and correlations cover, on real data.

Run: python tests/benchmarks/spread_study.py [--others] [--designs]

A draw misleads if its interval misses the frame's value and no warning names it.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from coverage_frames import LISTED, OTHERS
from coverage_study import SMALL, load
from tables import markdown

from pdsyssamp.analyses.estimate import estimate
from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.verbs.correlations import correlations

SIZES = (100, 300)
DRAWS = 200
SHARES = ["covers", "warns", "misleads"]


def judged(result, truth):
    """The result's groups are the draws."""
    numbers, slack = result.numbers, 1e-9 * abs(truth)
    covers = (numbers.low[0] - slack <= truth) & (truth <= numbers.high[0] + slack)
    warns = np.zeros(len(covers), dtype=bool)
    for finding in result.findings:
        warns |= finding.cells.marked.any(axis=0) if finding.cells else bool(finding.columns)
    return dict(zip(SHARES, (covers.mean(), warns.mean(), (~covers & ~warns).mean()), strict=True))


def copies_of(frame, count):
    """Each copy is a stratum with its own start, which gives many samples in one call."""
    copies = frame.iloc[np.tile(np.arange(len(frame)), count)].reset_index(drop=True)
    return copies.assign(copy=np.repeat(np.arange(count), len(frame)))


def other_designs(copies, size, n):
    options = {"by": "copy", "random_state": n}
    yield "circular", copies.syssamp.circular(n, **options)
    yield "repeated", copies.syssamp.repeated(n, **options)
    sized = copies.assign(size=copies["x"] - copies["x"].min() + copies["x"].std() / 2)
    yield "pps", sized.syssamp.pps("size", n, **options)
    listing = copies.assign(cluster=copies["copy"] * size + copies.index % size // 10)
    clusters = listing[["copy", "cluster"]].drop_duplicates().syssamp.linear(n=n // 5, **options)
    yield "clusters", clusters.merge(listing).syssamp.subsample(n=5, random_state=n)
    rows = copies.sample(frac=1, random_state=n).groupby("copy").head(n).assign(N=size)
    yield "survey", rows.syssamp.as_survey(strata="copy", N=dict.fromkeys(range(DRAWS), size))


def cases(entry, designs):
    warnings.simplefilter("ignore")
    frames = {"as stored": load(*entry, False if entry[3] else None)}
    if entry[3]:
        frames["by a related column"] = frames["as stored"].sort_values("x", kind="stable")
    if not designs:
        frames["by the column itself"] = frames["as stored"].sort_values("y", kind="stable")
    elif not entry[3] or len(frames["as stored"]) > SMALL:
        return pd.DataFrame()
    found = []
    for order, frame in frames.items():
        copies = copies_of(frame, DRAWS if designs else min(DRAWS, 10**7 // len(frame)))
        for n in SIZES:
            samples = [("linear", copies.syssamp.linear(n=n, by="copy", random_state=n))]
            for design, sample in other_designs(copies, len(frame), n) if designs else samples:
                about = {"case": design if designs else order, "n": n}
                std = estimate(sample, "y", by="copy", stat="std")
                found.append({"stat": "std", **about, **judged(std, frame["y"].std())})
                if entry[3]:
                    corr = correlations(
                        open_analysis(sample, read_request(), by="copy"), ["y", "x"]
                    )
                    truth = frame["y"].corr(frame["x"])
                    found.append({"stat": "corr", **about, **judged(corr, truth)})
    return pd.DataFrame(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--others", action="store_true", help="use the second list of tables")
    parser.add_argument("--designs", action="store_true", help="use other designs than linear")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        work = partial(cases, designs=arguments.designs)
        found = pd.concat(pool.map(work, OTHERS if arguments.others else LISTED))
    for stat, own in found.groupby("stat", sort=False):
        table = 100 * own.pivot_table(SHARES, "case", "n", sort=False)
        table.columns = [f"{share}, n = {n}" for share, n in table]
        markdown(table.rename_axis(f"{stat}, {len(own) // len(SIZES)} cases, %"))


if __name__ == "__main__":
    main()
