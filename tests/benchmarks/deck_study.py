"""Weighting to shares: how its intervals cover, and how long a deck's tables take.

Run: OMP_NUM_THREADS=1 python tests/benchmarks/deck_study.py [coverage | speed]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd
from ordering_speed import fastest
from tables import markdown

from pdsyssamp import SyssampWarning

SIZE = 400_000
# For each level: its share of the people, and how keen they are to take part. Those who do not say
# are as keen as the others on average, which is what others="free" assumes.
MARGINS = {
    "sex": {"f": (0.46, 1.4), "m": (0.44, 0.256 / 0.44), "Prefer not to say": (0.1, 1)},
    "age": {"young": (0.3, 1.8), "middle": (0.35, 0.9), "old": (0.3, 0.095 / 0.3), None: (0.05, 1)},
}
BANNER = {"sex": 2, "age": 6, "region": 9, "education": 4, "party": 3}
SCALE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


@cache
def population():
    """People in 2,000 villages of very unequal size."""
    rng = np.random.default_rng(0)
    people, keen = pd.DataFrame(index=range(SIZE)), np.ones(SIZE)
    for label, levels in MARGINS.items():
        share, keenness = np.array([*levels.values()]).T
        codes = rng.choice(len(levels), SIZE, p=share)
        people[label], keen = np.array([*levels], dtype=object)[codes], keen * keenness[codes]
    sizes = rng.lognormal(0, 0.8, 2000)
    people["village"] = rng.choice(2000, SIZE, p=sizes / sizes.sum())
    people["declines"] = people["sex"] == "Prefer not to say"
    people["woman"] = people["sex"] == "f"
    people["y"] = 20 + 3 * people["woman"] + 4 * people["declines"] + 5 * (people["age"] == "old")
    people["y"] += rng.normal(0, 3, SIZE) + rng.normal(0, 1, 2000)[people["village"]]
    people["agrees"] = people["y"] > 24
    return people, keen / keen.sum()


def weighted(design, rng):
    people, keen = population()
    if design.endswith("clusters"):
        rows = people[people["village"].isin(rng.choice(2000, 60, replace=False))]
        sample = rows.syssamp.as_survey(cluster="village", N=2000)
    else:
        sample = people.iloc[rng.choice(SIZE, int(design.split()[0]), p=keen)].syssamp.as_survey()
    shares = {
        "sex": people["sex"][~people["declines"]].value_counts(normalize=True),
        "age": people["age"].value_counts(normalize=True),
    }
    return sample.syssamp.calibrate(shares=shares, others="free").syssamp


def cases(design, draws):
    warnings.simplefilter("ignore", SyssampWarning)
    people, rng, rows = population()[0], np.random.default_rng(1), []
    questions = {
        "mean": (people["y"].mean(), {"col": "y"}),
        "share": (people["agrees"].mean(), {"col": "agrees"}),
        "group's mean": (people["y"][people["woman"]].mean(), {"col": "y", "where": "woman"}),
        "prefer not to say": (people["declines"].mean(), {"col": "declines"}),
    }
    if design.endswith("clusters"):
        questions["total"] = people["y"].sum(), {"col": "y", "stat": "total"}
        questions["count"] = people["woman"].sum(), {"col": "y", "stat": "count", "where": "woman"}
    for _ in range(draws):
        sample = weighted(design, rng)
        for name, (truth, options) in questions.items():
            low, high = sample.estimate(**options)[["ci_low", "ci_high"]].iloc[0]
            rows.append((design, name, low <= truth <= high))
    return rows


def coverage(draws):
    designs = ["300 volunteers", "2000 volunteers", "60 clusters"]
    with ProcessPoolExecutor(2) as pool:
        rows = [row for each in pool.map(partial(cases, draws=draws), designs) for row in each]
    found = pd.DataFrame(rows, columns=["sample", "question", "covers"])
    markdown(100 * found.pivot_table("covers", "sample", "question", sort=False))


def export(rows, questions, blank):
    rng = np.random.default_rng(0)
    columns = {
        label: np.array([f"{label} {i}" for i in range(count)])[rng.integers(count, size=rows)]
        for label, count in BANNER.items()
    }
    answers = np.array([*SCALE, None], dtype=object)
    odds = [*[(1 - blank) / len(SCALE)] * len(SCALE), blank]
    columns |= {label: rng.choice(answers, rows, p=odds) for label in questions}
    return pd.DataFrame(columns).assign(w=rng.lognormal(0, 0.5, rows))


def crosstabs(frame, questions):
    return [
        pd.crosstab(frame[each], frame[key], frame["w"], aggfunc="sum", normalize="columns")
        for each in questions
        for key in BANNER
    ]


def speed(rows=100_000, count=100):
    questions, table = [f"q{i}" for i in range(count)], {}
    shares = {
        label: {f"{label} {i}": 2 * (i + levels) / (3 * levels - 1) / levels for i in range(levels)}
        for label, levels in list(BANNER.items())[:4]
    }
    frames = {"text": export(rows, questions, 0), "text, 5% blank": export(rows, questions, 0.05)}
    frames["categories"] = frames["text"].astype(dict.fromkeys([*BANNER, *questions], "category"))
    codes = frames["categories"][questions].apply(lambda answers: answers.cat.codes)
    frames["numbers, as means"] = frames["text"].assign(**codes)
    frames["yes or no"] = frames["text"].assign(**(codes > 2))
    for name, frame in frames.items():
        survey = frame.syssamp.as_survey("w")
        table[name] = {}
        for kind, sample in (
            ("weighted", survey),
            ("raked", survey.syssamp.calibrate(shares=shares)),
        ):
            deck = partial(sample.syssamp.describe, questions, banner=list(BANNER), test=True)
            ours, plain = fastest(deck, partial(crosstabs, frame, questions), runs=3) / 1000
            table[name] |= {"`crosstab`, seconds": plain, kind: ours / plain}
    markdown(pd.DataFrame(table).T.rename_axis("answers"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("part", nargs="?", choices=["coverage", "speed"], default="coverage")
    parser.add_argument("--draws", type=int, default=2000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SyssampWarning)
    coverage(arguments.draws) if arguments.part == "coverage" else speed()
