"""Tests and changes with many cells, beside the estimates that they rest on.

The samples are from as_survey, with unequal weights. The address space is capped at 4 GB.

Run: OMP_NUM_THREADS=1 python -m tests.benchmarks.association_speed
"""

import resource
import time
import warnings

import numpy as np
import pandas as pd

import pdsyssamp
from tests.helpers import traced

CAP = 4 * 10**9


def survey(rows, levels, groups, seed=0):
    rng = np.random.default_rng(seed)
    columns = {
        "kind": pd.Categorical(rng.integers(levels, size=rows)),
        "group": rng.integers(groups, size=rows),
        "y": rng.normal(size=rows),
        "w": rng.uniform(1, 3, rows),
    }
    return pd.DataFrame(columns).syssamp.as_survey("w")


def shares(sample):
    return sample.syssamp.estimate("kind", stat="proportion", by="group")


def crosstab(sample):
    return sample.syssamp.association("kind", "group")


BEFORE = survey(100_000, 3000, 1, seed=1)
# For each job: the rows, levels and groups of its sample, the work, and the estimates beneath it.
JOBS = {
    "`association`, 50 by 2": ((500_000, 50, 2), crosstab, shares),
    "`describe(test=True)`, 20 by 2": (
        (10**6, 20, 2),
        lambda sample: sample.syssamp.describe("kind", "group", test=True),
        shares,
    ),
    "`association`, 50 by 50": ((20_000, 50, 50), crosstab, shares),
    "`association`, 1,250 by 2": ((20_000, 1250, 2), crosstab, shares),
    "`association`, means of 2,500 groups": (
        (20_000, 2, 2500),
        lambda sample: sample.syssamp.association("y", "group"),
        lambda sample: sample.syssamp.estimate("y", by="group"),
    ),
    "`change`, 3,000 categories": (
        (100_000, 3000, 1),
        lambda sample: sample.syssamp.change(BEFORE, "kind", stat="proportion"),
        lambda sample: [x.syssamp.estimate("kind", stat="proportion") for x in (sample, BEFORE)],
    ),
}


def cost(work, sample):
    """The least CPU time of three runs in seconds, and the peak of new memory in MB."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work(sample)
        times.append(time.process_time() - began)
    _, peak = traced(lambda: work(sample))
    return min(times), peak / 1e6


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore", pdsyssamp.SyssampWarning)
    print("| work | rows | seconds | its estimates' | peak MB | its estimates' |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (shape, *both) in JOBS.items():
        (time_, peak), (least, lowest) = (cost(work, survey(*shape)) for work in both)
        print(f"| {name} | {shape[0]:,} | {time_:.2f} | {least:.2f} | {peak:.0f} | {lowest:.0f} |")
