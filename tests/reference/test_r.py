"""Expected values: R's survey and sampling, as survey.R recorded them in survey.json."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.reference.record import HERE, plain, stratified, weather

R = json.loads((HERE / "survey.json").read_text())
CALLS = {
    "mean": {"col": ["temp_max", "wind"]},
    "total": {"col": "precipitation", "stat": "total"},
    "ratio": {"col": "precipitation", "stat": "ratio", "denominator": "wind"},
    "proportion": {"col": "weather", "stat": "proportion"},
    "domain_mean": {"col": "temp_max", "where": "precipitation > 0"},
    "domain_total": {"col": "wind", "stat": "total", "where": "precipitation > 0"},
    "means_by": {"col": "temp_max", "by": "weather"},
    "totals_by": {"col": "wind", "stat": "total", "by": "weather"},
    "missing_mean": {"col": "gust"},
    "missing_total": {"col": "gust", "stat": "total", "missing": "domain"},
    "missing_ratio": {"col": "precipitation", "stat": "ratio", "denominator": "gust"},
}


@pytest.mark.parametrize("name", CALLS)
def test_srs_equals_survey(name):
    found = stratified().syssamp.estimate(variance="srs", **CALLS[name])
    for column, expected in R[name].items():
        np.testing.assert_allclose(found[column], expected, rtol=1e-8)


def test_quantiles_and_dof_equal_survey():
    found = stratified().syssamp.estimate("temp_max", "srs", stat="quantile", q=[0.1, 0.5, 0.75])
    assert found["estimate"].tolist() == R["quantiles"]
    assert set(found["dof"]) == {R["dof"]}


@pytest.mark.parametrize(("stat", "col"), [("mean", "temp_max"), ("total", "precipitation")])
def test_svrepdesign_gets_the_sd2_standard_error(stat, col):
    found = plain().syssamp.estimate(col, "sd2", stat=stat)["se"].item()
    assert found == pytest.approx(R["replicate_se"][stat], rel=1e-8)


@pytest.mark.parametrize("n", R["pps"])
def test_pps_probabilities_equal_inclusionprobabilities(n):
    frame, expected = weather(), R["pps"][n]
    sample = frame.syssamp.pps("size", int(n))
    assert (sample["syssamp_weight"] == 1).sum() == expected["certain"]
    interval = sample.syssamp.design.interval
    assert interval == pytest.approx(expected["interval"], rel=1e-10)
    # Aim a start at the middle of each row that R reports, and read the weight it gets.
    sizes = frame["size"].where(frame["size"] < interval, 0)
    starts = ((sizes.cumsum() - sizes / 2) % interval).iloc[::25]
    weights = [
        frame.syssamp.pps("size", int(n), start=s).at[i, "syssamp_weight"]
        for i, s in starts.items()
    ]
    np.testing.assert_allclose(1 / pd.Series(weights), expected["every_25th"], rtol=1e-10)
