"""Expected values: R's calibrate, as shares.R recorded them in shares.json."""

import json

import numpy as np
import pytest

from tests.reference.record import HERE, households
from tests.reference.test_files import assert_equals_r, every_formula

R = json.loads((HERE / "shares.json").read_text())
SHARES = {"tenure": {"free": 20, "own": 45, "rent": 35}, "large": {True: 0.25, False: 0.75}}
DESIGNS = {
    "unweighted": {},
    "strata": {"weight": "w", "strata": "region"},
    "clusters": {"weight": "w", "cluster": "village"},
}
CALLS = {
    "mean": {"col": "income"},
    "ratio": {"col": "income", "stat": "ratio", "denominator": "people"},
    "proportion": {"col": "region", "stat": "proportion"},
    "means_by": {"col": "income", "by": "region"},
}


@every_formula
@pytest.mark.parametrize("name", DESIGNS)
def test_raking_to_shares(name, variance):
    homes = households().assign(large=households()["people"] > 4)
    sample = homes.syssamp.as_survey(**DESIGNS[name]).syssamp.calibrate(shares=SHARES)
    np.testing.assert_allclose(sample["syssamp_weight"][:20], R[name]["weights"], rtol=1e-9)
    assert_equals_r(sample, variance, CALLS, R[name])
