"""A survey's own replicate weights, against R's ``svrepdesign(mse=TRUE)`` in replicates.json."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.reference.record import METHODS, SCALE, replicated

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
R = json.loads(Path(__file__).with_name("replicates.json").read_text())
QUESTIONS = {
    "mean": lambda s, **o: s.syssamp.estimate("pay", **o),
    "total": lambda s, **o: s.syssamp.estimate("pay", stat="total", **o),
    "share": lambda s, **o: s.syssamp.estimate("owns", **o),
    "proportion": lambda s, **o: s.syssamp.estimate("sector", stat="proportion", **o),
    "ratio": lambda s, **o: s.syssamp.estimate("pay", stat="ratio", denominator="hours", **o),
    "variance": lambda s, **o: s.syssamp["pay"].var(**o),
    "means_by": lambda s, **o: s.syssamp.estimate("pay", by="sector", **o),
    "totals_by": lambda s, **o: s.syssamp.groupby("sector")["savings"].sum(**o),
    "counts_by": lambda s, **o: s.syssamp["sector"].value_counts(**o),
    "ratios_by": lambda s, **o: QUESTIONS["ratio"](s, by="sector", **o),
    "variances_by": lambda s, **o: s.syssamp.groupby("sector")["savings"].var(**o),
    "shares_by": lambda s, **o: s.syssamp.groupby("sector")["tenure"].value_counts(True, **o)[::2],
    "blank_mean": lambda s, **o: s.syssamp.estimate("savings", **o),
    "filtered_total": lambda s, **o: s[s["hours"] > 30].syssamp["pay"].sum(**o),
    "two_strata": lambda s, **o: s.syssamp.estimate("pay", where="stratum < 2", **o),
    "two_clusters": lambda s, **o: s.syssamp.estimate("pay", where="cluster in [0, 2]", **o),
    "contrast": lambda s, **o: s.syssamp.contrast("pay", "sector", **o)[:1],
    "contrast_of_totals": lambda s, **o: s.syssamp.contrast("pay", "sector", stat="total", **o)[:1],
    "std": lambda s, **o: s.syssamp["pay"].std(**o),
    "corr": lambda s, **o: s.syssamp[["pay", "hours"]].corr(**o),
    "f1": lambda s, **o: s.syssamp.metrics("owns", "pay > 600", **o).loc[[("f1", True)]],
}
MODELS = {
    "gaussian": "savings ~ hours + sector",
    "binomial": "owns ~ pay + sector",
    "poisson": "visits ~ hours",
}


@cache
def survey(method):
    how = {"scale": {"scale": SCALE}, "negative": {"scale": 0.14}}.get(method, {"method": method})
    rows = replicated(method).assign(owns=lambda x: 1 * (x["tenure"] == "own"))
    return rows.syssamp.as_survey("w", replicates="rep", **how)


def assert_as_in_r(found, expected, rtol):
    for name in ("estimate", "se"):
        np.testing.assert_allclose(found[name], expected[name], rtol=rtol)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_estimates_and_standard_errors(method, question):
    for variance in ("auto", "srs"):
        found = QUESTIONS[question](survey(method), variance=variance)
        assert_as_in_r(found, R[method][question], 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_degrees_of_freedom_are_those_of_degf(method):
    for variance in ("auto", "srs"):
        found = (QUESTIONS[x](survey(method), variance=variance) for x in ("mean", "two_strata"))
        assert [each["dof"].item() for each in found] == R[method]["dof"]


@pytest.mark.parametrize("method", METHODS)
def test_a_crosstab_has_the_test_of_svychisq(method):
    found = survey(method).syssamp.association("tenure", "sector", variance="srs")
    np.testing.assert_allclose(found.iloc[0, :4].astype(float), R[method]["association"], rtol=1e-8)


@pytest.mark.parametrize("method", METHODS[:-1])
@pytest.mark.parametrize("family", MODELS)
def test_models_are_those_of_svyglm(method, family):
    expected = {name: np.array(x) for name, x in R[method][family].items()}
    for variance in ("auto", "srs"):
        found = survey(method).syssamp.regress(MODELS[family], family=family, variance=variance)
        order = sorted(found.index, key=lambda name: name.startswith("sector"))  # as in R
        assert_as_in_r(found.loc[order], expected, 1e-6)
        assert (found["dof"] == expected["dof"]).all()
