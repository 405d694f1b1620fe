"""Expected values: R's svydesign on survey files, as files.R recorded them in files.json."""

import json
from contextlib import nullcontext

import numpy as np
import pytest

from tests.helpers import warns
from tests.reference.record import HERE, city_and_country, households, voters

R = json.loads((HERE / "files.json").read_text())
OF_VOTERS = {
    "mean": {"col": "ban"},
    "total": {"col": "ban", "stat": "total"},
    "proportion": {"col": "importance", "stat": "proportion"},
    "means_by": {"col": "ban", "by": "education"},
    "domain_total": {"col": "ban", "stat": "total", "where": "urban == 1"},
}
OF_HOMES = {
    "mean": {"col": "income"},
    "total": {"col": "income", "stat": "total"},
    "ratio": {"col": "income", "stat": "ratio", "denominator": "people"},
    "proportion": {"col": "tenure", "stat": "proportion"},
    "means_by": {"col": "income", "by": "tenure"},
    "counts_by": {"col": "income", "stat": "count", "by": "tenure"},
    "domain_total": {"col": "income", "stat": "total", "where": "people > 4"},
    "missing_mean": {"col": "savings"},
}
BY_PROVINCE = {"strata": "province", "N": "population"}
VOTERS = {
    "weights": {"weight": "weight"},
    "strata": {"weight": "weight", "strata": "province"},
    "sizes": {"weight": "weight", **BY_PROVINCE},
    "sizes_alone": BY_PROVINCE,
    "raked": {"weight": "weight", **BY_PROVINCE},
}
NESTED = {"strata": "region", "cluster": "village"}
HOUSEHOLDS = {
    "rows": {"weight": "w", "N": 12_000},
    "rows_in_strata": {"strata": "region", "N": "homes"},
    "rows_with_zeros": {"weight": "w0", "strata": "region", "N": "homes"},
    "clusters": {"weight": "w", "cluster": "village"},
    "clusters_of_number": {"weight": "w", "cluster": "village", "N": 442},
    "nested": {"weight": "w", **NESTED},
    "nested_sizes": {"weight": "w", "N": {"a": 12, "b": 90, "c": 40, "d": 300}, **NESTED},
    "nested_sizes_alone": {"N": "villages", **NESTED},
    "nested_zeros": {"weight": "w0", "N": "villages", **NESTED},
    "nested_zero_region": {"weight": "w00", **NESTED},
    "nested_raking": {"weight": "w", "N": "villages", **NESTED},
    "nested_linear": {"weight": "w", **NESTED},
    "nested_zeros_raking": {"weight": "w0", "N": "villages", **NESTED},
}
every_formula = pytest.mark.parametrize("variance", ["auto", "srs"])


def assert_equals_r(sample, variance, calls, expected):
    for call, options in calls.items():
        table = sample.syssamp.estimate(variance=variance, **options)
        for column, values in expected[call].items():
            np.testing.assert_allclose(table[column], values, rtol=1e-8, atol=1e-11, err_msg=call)


@every_formula
@pytest.mark.parametrize("name", R["voters"])
def test_an_election_study(name, variance):
    sample = voters().sort_values("ban").syssamp.as_survey(**VOTERS[name])
    if name == "raked":
        totals = {"gender": {"Female": 8.2e6, "Male": 7.8e6}, "urban": 12.5e6}
        sample = sample.syssamp.calibrate(totals=totals)
    # The weights sum to 16.0 million, and the provinces' populations to 24.6 million.
    with warns("weight-scale", "24,649,530") if name == "sizes" else nullcontext():
        assert_equals_r(sample, variance, OF_VOTERS, R["voters"][name])


@every_formula
@pytest.mark.parametrize("name", R["households"])
def test_homes_in_villages(name, variance):
    sample = households().sort_values("income").syssamp.as_survey(**HOUSEHOLDS[name])
    if (method := name.rpartition("_")[2]) in ("raking", "linear"):
        totals = {"tenure": {"free": 2400, "own": 6100, "rent": 3500}, "people": 41_000}
        sample = sample.syssamp.calibrate(totals=totals, method=method)
    assert_equals_r(sample, variance, OF_HOMES, R["households"][name])


@every_formula
@pytest.mark.parametrize("weight", R["city"])
def test_the_rows_of_a_certain_cluster_are_its_units(weight, variance):
    rows = city_and_country().sort_values("income")
    sample = rows.syssamp.as_survey(weight, strata="area", cluster="place", N="places")
    calls = {call: OF_HOMES[call] for call in ("mean", "total")}
    assert_equals_r(sample, variance, calls, R["city"][weight])


def test_declare_takes_a_certain_cluster_so_too():
    sizes, expected = {"city": 1, "rural": 400}, R["city"]["w"]
    sample = city_and_country().syssamp.declare(sizes, weight="w", by="area", cluster="place")
    assert_equals_r(sample, "srs", {call: OF_HOMES[call] for call in ("mean", "total")}, expected)
    assert sample.syssamp.estimate("income", "srs")["dof"].item() == expected["dof"]
