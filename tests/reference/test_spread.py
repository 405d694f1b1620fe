"""Expected values: R's svyvar, and svycontrast on five moments, as spread.R recorded them."""

import json

import numpy as np
import pytest

from tests.reference.record import HERE, households, plain, stratified, two_stages

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SmallSampleWarning")
R = json.loads((HERE / "spread.json").read_text())
OF_WEATHER = "temp_max", "temp_min", "gust", "year"
OF_HOMES = "income", "people", "savings", "tenure"


def nested():
    return households().syssamp.as_survey("w", strata="region", cluster="village", N="villages")


def calibrated():
    totals = {"one": 11_000, "people": 39_000}
    return nested().assign(one=1).syssamp.calibrate(totals=totals, method="linear")


SAMPLES = {
    "plain": (plain, OF_WEATHER),
    "stratified": (stratified, OF_WEATHER),
    "two_stages": (two_stages, ("mAch", "ses", "ses", "sx")),
    "weights": (lambda: households().syssamp.as_survey("w"), OF_HOMES),
    "nested": (nested, OF_HOMES),
    "calibrated": (calibrated, OF_HOMES),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_variances_and_correlations_equal_r(name):
    make, (y, x, gappy, group) = SAMPLES[name]
    sample = make().syssamp
    is_survey = y == "income"
    for variance in ("srs", "auto") if is_survey else ("srs",):
        found = {
            "var": sample[y].var(variance=variance),
            "by": sample.groupby(group)[y].var(variance=variance),
            "gappy": sample[gappy].var(variance=variance, missing="domain"),
            "corr": sample[[y, x]].corr(variance=variance),
        }
        for question, table in found.items():
            for figure, expected in R[name][question].items():
                np.testing.assert_allclose(table[figure], expected, rtol=1e-8, err_msg=question)
