"""Made-up samples in which the groups are alike, and on which tests have rejected too often."""

import numpy as np
import pandas as pd

from tests.helpers import said


def unequal_clusters(rng, groups=2):
    """A survey of 30 clusters of very unequal size, each of which lies in one group."""
    cluster = np.repeat(np.arange(30), np.ceil(rng.lognormal(2.7, 0.8, 30)).astype(int))
    y = rng.normal(size=30)[cluster] + rng.normal(size=len(cluster))
    rows = pd.DataFrame({"cluster": cluster, "group": cluster % groups, "y": y, "flag": y > 0.5})
    return rows.syssamp.as_survey(cluster="cluster")


def five_starts(rng):
    """200 of 4,000 rows, from five starts that both groups share."""
    rows = pd.DataFrame({"group": rng.random(4000) < 0.5, "y": rng.normal(size=4000)})
    return said(lambda: rows.syssamp.repeated(200, 5, random_state=rng))[0]


def two_clusters(rng):
    """Both groups lie in both of a survey's two clusters, which differ widely."""
    cluster = np.arange(200) // 100
    flag = rng.random(200) < rng.uniform(0.1, 0.9, 2)[cluster]
    rows = pd.DataFrame({"cluster": cluster, "group": np.arange(200) % 2, "flag": flag})
    return rows.syssamp.as_survey(cluster="cluster")


def three_of_thirty_clusters(rng):
    """Groups 0 and 2 share three of a survey's clusters, and group 1 fills the other 27."""
    cluster, side = np.arange(900) // 30, rng.integers(2, size=900)
    y = rng.normal(0, 0.7, 30)[cluster] + rng.normal(0, 0.5, (30, 2))[cluster, side]
    y += rng.normal(size=900)
    rows = pd.DataFrame({"cluster": cluster, "group": np.where(cluster < 3, 2 * side, 1)})
    return rows.assign(y=y, flag=y > 0).syssamp.as_survey(cluster="cluster")


def small_group(rng):
    """A survey of 300 rows, a tenth of which are in one group."""
    columns = {
        "group": rng.random(300) < 0.1,
        "flag": rng.random(300) < 0.05,
        "revenue": (rng.random(300) < 0.15) * rng.lognormal(3, 1, 300),
        "waiting": rng.exponential(size=300),
        "income": rng.lognormal(size=300),
    }
    return pd.DataFrame(columns).syssamp.as_survey()


def _by_a_coin(rng, large=0):
    """1,470 rows, the first few of which are 30 times as large as the others."""
    size = np.where(np.arange(1470) < large, 30, 1)
    y = rng.normal(size=1470) * size
    return pd.DataFrame({"group": rng.random(1470) < 0.5, "size": size, "y": y}).syssamp


def most_rows(rng):
    return _by_a_coin(rng).linear(n=1000, jitter=True, random_state=rng)


def most_of_a_stratum(rng):
    return _by_a_coin(rng, 100).linear(n={1: 100, 30: 90}, by="size", jitter=True, random_state=rng)


def certain_rows(rng):
    return _by_a_coin(rng, 50).pps("size", 150, jitter=True, random_state=rng)


def _with_a_predictor(rng):
    x = rng.lognormal(0, 0.5, 2000)
    y = 4 * x + rng.normal(size=2000)
    return pd.DataFrame({"group": rng.integers(3, size=2000), "x": x, "y": y, "flag": y > 4.5})


def sorted_in_groups(rng):
    """A fifth of a frame, sorted within each group by a column that predicts y well."""
    draw = _with_a_predictor(rng).syssamp.linear
    return draw(5, by="group", order_by="x", jitter=True, random_state=rng)


TESTS = {
    "association": lambda ask, col, **options: ask.association(col, "group", **options),
    "contrast": lambda ask, col, **options: ask.contrast(col, "group", **options),
    "regress": lambda ask, col, **options: ask.regress(f"{col} ~ C(group)", **options),
}
# How to make a sample, the column, and the options of the tests.
CASES = {
    "unequal clusters, a mean": (unequal_clusters, "y", {}),
    "unequal clusters, a flag": (unequal_clusters, "flag", {}),
    "unequal clusters, a flag in 5 groups": (lambda rng: unequal_clusters(rng, 5), "flag", {}),
    "five starts": (five_starts, "y", {}),
    "a small group, a flag of 5%": (small_group, "flag", {}),
    "a small group, 85% zeros": (small_group, "revenue", {}),
    "a small group, exponential": (small_group, "waiting", {}),
    "a small group, lognormal": (small_group, "income", {}),
    "1,000 of 1,470 rows": (most_rows, "y", {}),
    "1,000 of 1,470 rows, `fpc=False`": (most_rows, "y", {"fpc": False}),
    "most of one stratum, `fpc=False`": (most_of_a_stratum, "y", {"fpc": False}),
    "a fifth, sorted in 3 groups, `fpc=False`": (sorted_in_groups, "y", {"fpc": False}),
    "the same for a flag": (sorted_in_groups, "flag", {"fpc": False}),
    "50 certain rows": (certain_rows, "y", {}),
    "50 certain rows, `fpc=False`": (certain_rows, "y", {"fpc": False}),
}


def rejections(case, draws):
    """For each test: the shares of the draws in which it rejects, and does so without a warning."""
    make, col, options = CASES[case]
    rng = np.random.default_rng(0)
    found = []
    for _ in range(draws):
        ask = make(rng).syssamp
        for name, test in TESTS.items():
            table, codes = said(lambda ask=ask, test=test: test(ask, col, **options))
            rejects = table["p_value"].iloc[-1] < 0.05
            found.append((name, rejects, rejects and not codes))
    return pd.DataFrame(found, columns=["test", "rejects", "silently"]).groupby("test").mean()
