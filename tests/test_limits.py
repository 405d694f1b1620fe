"""The limit on a result's length, at every door. Expected: the lengths without a limit."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.analyses.estimate import estimate
from pdsyssamp.core import limits
from pdsyssamp.estimation.statistics import proportion
from tests.helpers import draw, refused, traced

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")


def estimating(col, **options):
    return lambda homes: draw(homes, "linear_k").syssamp.estimate(col, by="district", **options)


TABLES = {
    "groups": estimating("rent"),
    "columns": estimating(["rent", "area"]),
    "quantiles": estimating(["rent", "area"], stat="quantile", q=[0.3, 0.6]),
    "shares": estimating(["row", "id", "occupied"], stat="proportion", where="row < 9"),
    "contrast": lambda homes: draw(homes, "pps").syssamp.contrast(["rent", "area"], "district"),
    "change": lambda homes: draw(homes, "pps").syssamp.change(draw(homes, "mrss"), ["rent", "id"]),
    "function": lambda homes: draw(homes, "pps").syssamp.estimate_with(
        lambda rows, weights: weights.groupby(rows["district"]).sum(), replicates=4
    ),
    "all_samples": lambda homes: homes.syssamp.all_samples("rent", 7),
    "diagnose": lambda homes: homes.syssamp.diagnose("rent", range(2, 9)),
    "scan": lambda homes: homes.syssamp.scan("rent"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_may_reach_the_limit_and_not_pass_it(homes, monkeypatch, name):
    rows = len(TABLES[name](homes))
    monkeypatch.setattr(limits, "MOST_ROWS", rows)
    assert len(TABLES[name](homes)) == rows
    monkeypatch.setattr(limits, "MOST_ROWS", rows - 1)
    with refused(f"The result would have {rows} rows"):
        TABLES[name](homes)


@pytest.mark.parametrize("stat", ["quantile", "proportion"])
def test_no_result_row_keeps_a_score_for_each_sampled_row(stat):
    frame = pd.DataFrame({"y": np.random.default_rng(0).integers(10**6, size=40_000)})

    def peak(count):
        sample = (frame % count).syssamp.repeated(20_000, 4, random_state=0)
        q = np.linspace(0.1, 0.9, count) if stat == "quantile" else None
        return traced(lambda: sample.syssamp.estimate("y", stat=stat, q=q))[1]

    peak(12)  # for the imports
    assert peak(60) < 1.2 * peak(12)


def test_joining_columns_holds_only_their_numbers_twice(monkeypatch):
    """A result has six arrays of numbers. What its table then takes depends on pandas."""
    monkeypatch.setattr(proportion, "_BATCH", 5000)
    rows = np.arange(2000)
    sample = pd.DataFrame({"a": rows % 401, "b": rows % 409, "g": rows // 4}).syssamp.as_survey()
    sample.syssamp.estimate("a", stat="proportion")  # for the imports
    result, peak = traced(lambda: estimate(sample, ["a", "b"], stat="proportion", by="g"))
    assert peak < 13 * 8 * result.numbers.estimate.size


GROUP_1 = {"limit_in_bytes": 4000, "usage_in_bytes": 3000}
GROUP_2 = {"max": 4000, "current": 3000}


@pytest.mark.parametrize(
    ("version", "figures", "free"),
    [
        (2, GROUP_2 | {"swap.max": 0, "swap.current": 0}, 1300),
        (2, GROUP_2 | {"swap.max": 500, "swap.current": 100}, 1700),
        (2, GROUP_2 | {"swap.max": "max"}, 1300 + 8192),
        (2, {"max": 2000, "current": 3000, "swap.max": 0}, 0),
        (2, {"max": "max", "swap.max": 0}, 9216),
        (1, GROUP_1 | {"memsw.limit_in_bytes": 4000, "memsw.usage_in_bytes": 3100}, 1200),
        (1, GROUP_1 | {"memsw.limit_in_bytes": 2**62, "memsw.usage_in_bytes": 3100}, 1300 + 8192),
    ],
)
def test_a_container_has_its_own_swap_and_other_processes(
    tmp_path, monkeypatch, version, figures, free
):
    """Expected: each limit less its use, by hand, where 300 bytes of cached files are free."""
    folder, prefix = ("memory/job", "total_") if version == 1 else ("job", "")
    files = {f"{folder}/memory.{name}": f"{value}\n" for name, value in figures.items()} | {
        f"{folder}/memory.stat": f"file 900\n{prefix}inactive_file 200\n{prefix}active_file 100\n",
        "meminfo": "MemAvailable:   9 kB\nSwapFree:  8 kB\n",
        "self/status": "RssAnon:\t   1 kB\n",
        "self/cgroup": "4:memory:/job/task\n" if version == 1 else "0::/job/task\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    assert limits.free_memory() == free
