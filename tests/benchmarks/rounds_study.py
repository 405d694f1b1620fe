"""``extend`` after ``pps`` and ``guided``: 100 rows and 100 more, beside one draw of 200.

Run: python tests/benchmarks/rounds_study.py
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from follow_up_study import load
from guided_study import RELATED
from tables import markdown

from pdsyssamp import SyssampWarning

HALF = "half of the second wave blank"


def outcomes(sample, truth):
    """For the mean and the total: whether it covers, its width, and if the blanks warn."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = sample.syssamp["y"].agg(["mean", "sum"])
    low, high = table["ci_low"].to_numpy(), table["ci_high"].to_numpy()
    slack = 1e-9 * np.abs(truth)
    warns = any(each.message.code in ("uneven-waves", "blank-run") for each in caught)
    return (low - slack <= truth) & (truth <= high + slack), high - low, [warns] * 2


def cases(entry, draws):
    warnings.simplefilter("ignore", SyssampWarning)
    frame, rng = load(entry)
    using, x = list(frame.columns.drop("y")), frame["x0"]
    frame["size"] = x - x.min() + x.std() / 2
    truth = frame["y"].agg(["mean", "sum"]).to_numpy()
    by_size = frame.sort_values("size", kind="stable")
    designs = {
        "`pps`, as stored": (frame, partial(frame.syssamp.pps, "size"), "size"),
        "`pps`, sorted": (by_size, partial(by_size.syssamp.pps, "size"), "size"),
        "`guided`": (frame, partial(frame.syssamp.guided, using=using), None),
    }
    rows = []
    for name, (listed, draw, size) in designs.items():
        found = []
        for _ in range(draws):
            both = draw(100, random_state=rng).syssamp.extend(
                listed, 100, size=size, random_state=rng
            )
            is_done = (both["syssamp_wave"] == 0) | (rng.random(len(both)) < 0.5)
            samples = draw(200, random_state=rng), both, both.assign(y=both["y"].where(is_done))
            found.append([outcomes(each, truth) for each in samples])
        one, two, half = np.mean(found, axis=0)
        for place, stat in enumerate(("mean", "total")):
            (covers, width, _), relative = two[:, place], one[1, place] / truth[place]
            numbers = one[0, place], covers, width / (one[1, place] or 1), *half[::2, place]
            rows.append((f"{entry[0]} {entry[1]}", f"{name}, {stat}", abs(relative), *numbers))
    columns = ["table", "design", "relative", "one", "covers", "width", "half", "alarms"]
    return pd.DataFrame(rows, columns=columns)


def summary(rows):
    return {
        "one draw covers": 100 * rows["one"].mean(),
        "two waves cover": 100 * rows["covers"].mean(),
        "width": np.exp(np.log(rows["width"]).mean()),
        f"{HALF}: covers": 100 * rows["half"].mean(),
        "warns of the blanks": 100 * rows["alarms"].mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40, help="for each table and design")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cases", help="a CSV file to write each case to")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers) as pool:
        found = pd.concat(pool.map(partial(cases, draws=arguments.draws), RELATED))
    if arguments.cases:
        found.to_csv(arguments.cases, index=False)
    # Where the other columns add up to the study's, the design leaves no width at all.
    found = found[found.groupby("table")["relative"].transform("min") > 1e-6]
    print(f"{found['table'].nunique()} tables")
    table = pd.DataFrame(
        {name: summary(rows) for name, rows in found.groupby("design", sort=False)}
    )
    markdown(table.T, {"width": 3})


if __name__ == "__main__":
    main()
