"""Large requests on a million-row sample, each in a process whose address space is capped at 4 GB.

Run: python tests/benchmarks/large_results.py [words of the requests to run]
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import pdsyssamp

ROWS, GROUPS, CAP = 10**6, 5000, 4 * 10**9


def shares(categories):
    def work(sample):
        sample["kind"] %= categories
        return sample.syssamp.estimate("kind", stat="proportion", by="group")

    return work


def quantiles(count):
    q = np.linspace(0, 1, count + 2)[1:-1]
    return lambda sample: sample.syssamp.estimate("y", stat="quantile", q=q, by="group")


def mean(rows, weights):
    return np.average(rows["y"], weights=weights)


REQUESTS = {
    **{f"shares of {n:,} categories": shares(n) for n in (400, 4000, 20_000)},
    **{f"{n:,} quantiles": quantiles(n) for n in (400, 4000, 5000)},
    "`replicate_weights(200)`": lambda sample: sample.syssamp.replicate_weights(200),
    "`replicate_weights(1000)`": lambda sample: sample.syssamp.replicate_weights(1000),
    "`estimate_with(replicates=1000)`": lambda s: s.syssamp.estimate_with(
        mean, cols="y", replicates=1000
    ),
}


def run(name):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore", pdsyssamp.SyssampWarning)
    rng = np.random.default_rng(0)
    columns = {"group": rng.integers(GROUPS, size=ROWS), "kind": rng.integers(20_000, size=ROWS)}
    frame = pd.DataFrame({**columns, "y": rng.normal(size=ROWS)})
    sample = frame.syssamp.declare(k=10, ordered=True)
    sample.syssamp.estimate("y")  # loads SciPy
    began = time.process_time()
    try:
        result = f"{len(REQUESTS[name](sample)):,}"
    except pdsyssamp.SyssampError:
        result = "refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"| {name} | {result} | {time.process_time() - began:.1f} | {peak:.1f} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        run(sys.argv[2])
    else:
        print("| request | result rows | CPU seconds | peak GB |\n|---|--:|--:|--:|", flush=True)
        for name in REQUESTS:
            if any(word in name for word in sys.argv[1:] or [""]):
                subprocess.run([sys.executable, __file__, "--one", name], check=False)
