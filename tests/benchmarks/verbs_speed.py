"""Time agg on a weighted survey of a million rows in 50 groups, against pandas' unweighted agg.

Run: python -m tests.benchmarks.verbs_speed
"""

import time

import numpy as np
import pandas as pd

import pdsyssamp  # noqa: F401

ROWS = 10**6
GROUPS = 50
COLUMNS = list("abcde")
VERBS = ["mean", "sum", "std"]


def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.gamma(4, 10, ROWS) for name in COLUMNS})
    cluster = rng.integers(2_000, size=ROWS)
    return frame.assign(
        group=rng.integers(GROUPS, size=ROWS),
        weight=rng.uniform(50, 150, ROWS),
        cluster=cluster,
        stratum=cluster // 100,
    )


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(frame, **design):
    """The best of five turns for pandas, for one agg, and for a call of each verb."""
    selection = frame.syssamp.as_survey("weight", **design).syssamp.groupby("group")[COLUMNS]
    works = (
        lambda: frame.groupby("group")[COLUMNS].agg(VERBS),
        lambda: selection.agg(VERBS),
        lambda: [getattr(selection, verb)() for verb in VERBS],
    )
    return np.min([[*map(seconds, works)] for _ in range(5)], axis=0)


def main():
    frame = table()
    designs = {
        "weights": {},
        "weights, 20 strata": {"strata": "stratum"},
        "weights, 20 strata, 2,000 clusters": {"strata": "stratum", "cluster": "cluster"},
    }
    print("| survey | pandas, ms | agg, ms | agg / pandas | agg / three calls |")
    print("|---|--:|--:|--:|--:|")
    for name, design in designs.items():
        theirs, ours, apart = race(frame, **design)
        times = f"{1e3 * theirs:.0f} | {1e3 * ours:.0f}"
        print(f"| {name} | {times} | {ours / theirs:.1f} | {ours / apart:.2f} |")


if __name__ == "__main__":
    main()
