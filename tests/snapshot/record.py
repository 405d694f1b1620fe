"""Record what many draws and estimates give, so that a change of structure can change nothing.

Run only when a result is meant to change: python -m tests.snapshot.record
The rows and texts of a case may never change, since a seed draws the same rows in every release.
"""

import json
import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from pdsyssamp import SyssampError

FILE = Path(__file__).with_name("snapshot.json")
DRAWS = [
    ("linear", {"k": 7}),
    ("linear", {"k": 7.3}),
    ("linear", {"frac": 0.15}),
    ("linear", {"k": 120}),
    *[("linear", {"n": 23, "remainder": r}) for r in ("fractional", "round", "drop", "trim")],
    ("linear", {"n": 40, "allocation": ("neyman", "x")}),
    ("linear", {"k": 6, "eligible": "ok"}),
    ("linear", {"n": 23, "remainder": "drop", "eligible": "ok"}),
    ("linear", {"n": 23, "eligible": "ok", "refill": True}),
    ("circular", {"n": 23}),
    ("circular", {"n": 104}),
    ("mrss", {"m": 22}),
    ("repeated", {"n": 24, "replicates": 4}),
    ("pps", {"size": "x", "n": 23}),
    ("pps", {"size": "x", "k": 40}),
]
ORDERS = [{}, {"by": "g"}, {"by": "g", "order_by": ["ok", "x"], "serpentine": True}]
UNORDERED = [
    *[("grid", {"row": "r", "column": "c", "k": (3, 4), "aligned": a}) for a in (True, False)],
    ("declare", {"N": 4000}),
    ("declare", {"k": 9.5, "by": "g"}),
    ("declare", {"N": 4000, "start": 3}),
    ("declare", {"weight": "w"}),
    ("declare", {"k": 40, "replicate": "g"}),
    ("declare", {"N": 4000, "k": 10, "anchor": 5}),
]
CASES = [(method, {**own, **order}) for (method, own), order in product(DRAWS, ORDERS)] + UNORDERED
ESTIMATES = [
    {"col": "y"},
    {"col": "y", "stat": "total", "where": "x > 1", "variance": "srs"},
    {"col": "gappy", "stat": "total", "missing": "reweight", "by": "ok"},
    {"col": "g", "stat": "proportion"},
    {"col": "y", "stat": "ratio", "denominator": "x", "fpc": False},
    {"col": "y", "stat": "median", "by": "g"},
    {"col": "y", "stat": "count", "where": "r < 9"},
    {"col": "y", "estimator": "yates", "variance": "diff"},
]


def frame():
    rng, place = np.random.RandomState(5), np.arange(400)
    x = np.round(rng.lognormal(0, 1.1, 400), 3) + 0.05
    y = np.round(place / 10 + 4 * x + rng.normal(0, 3, 400), 2)
    columns = {"y": y, "x": x, "gappy": np.where(rng.rand(400) < 0.2, np.nan, y)}
    columns["g"] = rng.choice(["a", "b", "c", "d"], 400, p=[0.5, 0.3, 0.17, 0.03])
    columns |= {"ok": rng.rand(400) < 0.8, "r": place // 20, "c": place % 20}
    return pd.DataFrame(columns).assign(w=np.maximum(np.round(5 / x), 1))


def name(case):
    return f"{case[0]}({', '.join(f'{key}={value!r}' for key, value in case[1].items())})"


def attempt(work):
    """A call's result, or None if it is refused, and what it said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return work(), [str(each.message) for each in caught]
        except SyssampError as error:
            return None, [str(error)]


def draw(rows, case, seed):
    method, options = case
    seeded = {} if method == "declare" else {"random_state": seed}
    return attempt(lambda: getattr(rows.syssamp, method)(**options, **seeded))[0]


def summary(case, seeds=4):
    """A checksum of the rows and texts over some seeds, and a weighted sum for each estimate."""
    rows = frame()
    samples = [draw(rows, case, seed) for seed in range(seeds)]
    if samples[0] is None:
        return {"rows": None, "estimates": []}
    stored = "".join(
        sample.filter(like="syssamp_").to_csv(float_format="%.9g", lineterminator="\n")
        for sample in samples
    )
    sums = []
    for options in ESTIMATES:
        table = attempt(lambda options=options: samples[0].syssamp.estimate(**options))[0]
        numbers = [] if table is None else table[["estimate", "se", "ci_low", "ci_high", "dof"]]
        numbers = np.nan_to_num(np.ravel(numbers), nan=-1)
        sums.append(float(f"{numbers @ np.sqrt(1 + np.arange(len(numbers))):.10g}"))
    return {"rows": zlib.crc32(stored.encode()), "estimates": sums}


if __name__ == "__main__":
    lines = (f"{json.dumps(name(case))}: {json.dumps(summary(case))}" for case in CASES)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
