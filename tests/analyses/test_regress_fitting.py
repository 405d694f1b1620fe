"""Newton's steps. Expected values: statsmodels' GLM."""

import numpy as np
import pytest
import statsmodels.api as sm

from pdsyssamp.analyses.regress.fitting import fit
from pdsyssamp.analyses.regress.terms import Terms

OUTCOMES = {
    "flags": ("binomial", lambda rng, x: rng.random(len(x)) < 1 / (1 + np.exp(-x))),
    "rare flags": ("binomial", lambda rng, x: rng.random(len(x)) < 1 / (1 + np.exp(6 - x))),
    "shares": ("binomial", lambda rng, x: rng.beta(np.exp(x / 9), 2)),
    "counts": ("poisson", lambda rng, x: rng.poisson(np.exp(x / 4))),
    "amounts": ("poisson", lambda rng, x: rng.lognormal(9 + x / 4, 2) * (rng.random(len(x)) < 0.2)),
}


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_coefficients_are_those_of_statsmodels(name):
    family, outcome = OUTCOMES[name]
    rng = np.random.default_rng(0)
    columns = np.array([np.ones(500), rng.lognormal(size=500), rng.random(500) < 0.3])
    y, weight = 1.0 * outcome(rng, columns[1]), rng.lognormal(size=500)
    model = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
    expected = sm.GLM(y, columns.T, model, var_weights=weight).fit(
        tol=1e-12, tol_criterion="params"
    )
    found = fit(Terms("y", y, ["1", "x", "z"], columns), weight, family)
    np.testing.assert_allclose(found.coefficients, expected.params, rtol=1e-8)


def test_a_step_that_overshoots_is_shortened():
    """With a term for each group, the fit has the groups' means."""
    group = np.arange(5000) < 500
    y = np.where(np.arange(5000) == 0, 1e9, 1.0) * np.where(group, np.arange(5000) == 0, 1)
    weight = np.where(np.arange(5000) == 0, 1e4, 1.0) * np.where(group, 1e-6, 1)
    found = fit(Terms("y", y, ["a", "b"], 1.0 * np.array([group, ~group])), weight, "poisson")
    means = [np.average(y[group], weights=weight[group]), 1]
    np.testing.assert_allclose(np.exp(found.coefficients), means, rtol=1e-6)
