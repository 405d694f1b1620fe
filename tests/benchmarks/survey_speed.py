"""Time as_survey and a mean against svy's design and mean, on a million rows in 200 clusters.

Run: python -m tests.benchmarks.survey_speed
"""

import time
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import svy

import pdsyssamp  # noqa: F401

ROWS = 10**6
CLUSTERS = 200


def table(is_shuffled):
    rng = np.random.default_rng(0)
    cluster = rng.integers(CLUSTERS, size=ROWS)
    if not is_shuffled:
        cluster.sort()
    weight = rng.uniform(50, 150, ROWS)
    y = rng.normal(size=ROWS) + cluster % 7
    return pd.DataFrame({"h": cluster // 10, "c": cluster, "w": weight, "y": y})


def milliseconds(work):
    """On the wall and on the CPUs, of which svy uses several."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return 1e3 * (time.perf_counter() - wall), 1e3 * (time.process_time() - cpu)


def race(frame, strata):
    columns = pl.from_pandas(frame)

    def ours():
        return frame.syssamp.as_survey("w", strata=strata, cluster="c").syssamp.estimate("y")

    def theirs():
        design = svy.Design(stratum=strata, psu="c", wgt="w")
        return svy.Sample(columns, design).estimation.mean("y")

    return np.min([[milliseconds(ours), milliseconds(theirs)] for _ in range(7)], axis=0)


def main():
    print("| rows | strata | wall, ms | svy | CPU, ms | svy |\n|---|---|---|---|---|---|")
    for is_shuffled, strata in product((False, True), (None, "h")):
        times = " | ".join(f"{each:.0f}" for each in race(table(is_shuffled), strata).T.ravel())
        print(
            f"| {'shuffled' if is_shuffled else 'by cluster'} | {20 if strata else 1} | {times} |"
        )


if __name__ == "__main__":
    main()
