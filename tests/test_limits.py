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
