"""``concat``: how estimates across six parts cover, and how long 104 parts take.

Run: python tests/benchmarks/history_study.py [coverage | speed]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from follow_up_study import RELATED, load
from ordering_speed import fastest
from tables import markdown

from pdsyssamp import SyssampWarning, concat

PARTS, ROWS = 6, 50
DRAWS = {
    "linear": lambda f, n, rng: f.syssamp.linear(n=n, random_state=rng),
    "pps": lambda f, n, rng: f.syssamp.pps("size", n, random_state=rng),
    "guided": lambda f, n, rng: f.syssamp.guided(n, "x0", random_state=rng),
    "as_survey": lambda f, n, rng: f.sample(n, random_state=rng).syssamp.as_survey(N=len(f)),
}
HISTORIES = {"all `linear`": ["linear"], "all `guided`": ["guided"], "all four": list(DRAWS)}


def cases(entry, draws):
    warnings.simplefilter("ignore", SyssampWarning)
    frame, rng = load(entry)
    if len(frame) < 4 * PARTS * ROWS:
        return []
    frame["size"] = frame["x0"] - frame["x0"].min() + frame["x0"].std()
    frame["week"] = np.arange(len(frame)) * PARTS // len(frame)
    frame["high"] = frame["y"] > frame["y"].quantile(0.8)
    frame["few"] = rng.random(len(frame)) < 0.1
    weeks, y = [part for _, part in frame.groupby("week")], frame["y"]
    questions = {
        "mean": (y.mean(), lambda s: s.estimate("y")),
        "total": (y.sum(), lambda s: s.estimate("y", stat="total")),
        "share": (frame["high"].mean(), lambda s: s.estimate("high")),
        "small group": (y[frame["few"]].mean(), lambda s: s.estimate("y", where="few")),
        "last less first": (
            weeks[-1]["y"].mean() - weeks[0]["y"].mean(),
            lambda s: s.contrast("y", "week"),
        ),
        "slope": (np.polyfit(frame["week"], y, 1)[0], lambda s: s.regress("y ~ week")),
    }
    rows = []
    for name, designs in HISTORIES.items():
        for _ in range(draws):
            parts = [DRAWS[designs[i % len(designs)]](x, ROWS, rng) for i, x in enumerate(weeks)]
            history = concat(parts).syssamp
            for question, (truth, ask) in questions.items():
                low, high = ask(history)[["ci_low", "ci_high"]].iloc[-1]
                slack = 1e-9 * abs(truth)
                rows.append((entry[:2], name, question, low - slack <= truth <= high + slack))
    return rows


def coverage(draws, workers):
    with ProcessPoolExecutor(workers) as pool:
        rows = [row for each in pool.map(partial(cases, draws=draws), RELATED) for row in each]
    found = pd.DataFrame(rows, columns=["table", "parts", "question", "covers"])
    print(f"{found['table'].nunique()} tables")
    markdown(100 * found.pivot_table("covers", "parts", "question", sort=False))


def speed(parts=104, rows=1000):
    rng, table = np.random.default_rng(0), {}
    frames = [
        pd.DataFrame({"x0": rng.random(size), "is_error": rng.random(size) < 0.05}).assign(
            id=rng.integers(10**12, size=size).astype(str), size=lambda f: f["x0"] + 1
        )
        for size in rng.integers(9000, 11000, parts)
    ]
    for name, draw in DRAWS.items():
        samples = dict(enumerate(draw(frame, rows, rng) for frame in frames))
        joined, alone = fastest(
            lambda x=samples: concat(x, name="week").syssamp.estimate("is_error", by="week"),
            lambda x=samples: [each.syssamp.estimate("is_error") for each in x.values()],
            runs=5,
        )
        table[f"`{name}`"] = {"joined": joined, "each alone": alone, "ratio": joined / alone}
    markdown(pd.DataFrame(table).T, {"joined": 0, "each alone": 0, "ratio": 2})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["coverage", "speed"], default="coverage")
    parser.add_argument("--draws", type=int, default=40, help="for each table and history")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if arguments.part == "speed":
        speed()
    else:
        coverage(arguments.draws, arguments.workers)


if __name__ == "__main__":
    main()
