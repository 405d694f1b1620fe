"""Expected values: R's survey, as adjusted.R recorded them in adjusted.json."""

import json

import numpy as np
import pytest

from tests.reference.record import HERE, collected, pupils, stratified, two_stages, weather

R = json.loads((HERE / "adjusted.json").read_text())
OF_DAYS = {
    "mean": {"col": "temp_max"},
    "total": {"col": "precipitation", "stat": "total"},
    "ratio": {"col": "precipitation", "stat": "ratio", "denominator": "wind"},
    "domain_total": {"col": "wind", "stat": "total", "where": "precipitation > 0"},
    "means_by": {"col": "temp_max", "by": "year"},
    "missing_mean": {"col": "gust"},
}
OF_PUPILS = {
    "mean": {"col": "mAch"},
    "total": {"col": "mAch", "stat": "total"},
    "ratio": {"col": "mAch", "stat": "ratio", "denominator": "pupils"},
    "domain_total": {"col": "mAch", "stat": "total", "where": "ses > 0"},
    "means_by": {"col": "mAch", "by": "sx"},
    "proportion": {"col": "sx", "stat": "proportion"},
}


def assert_equals_r(table, expected, rtol=1e-8):
    for column, values in expected.items():
        np.testing.assert_allclose(table[column], values, rtol=rtol)


@pytest.mark.parametrize("name", R["calibrated"])
def test_calibration(name):
    method, _, bounded = name.partition("_")
    frame, sample = (d.assign(sunny=d["weather"] == "sun") for d in (weather(), stratified()))
    options = {"method": method, "bounds": (0.88, 1.12) if bounded else None}
    sample = sample.syssamp.calibrate(frame, ["temp_min", "wind", "sunny"], **options)
    ratios = sample["syssamp_weight"] / sample["syssamp_base_weight"]
    assert np.isclose(abs(ratios - 1), 0.12).any() == bool(bounded)
    expected = R["calibrated"][name]
    for call, options in OF_DAYS.items():
        assert_equals_r(sample.syssamp.estimate(variance="srs", **options), expected[call])
    assert_equals_r(sample.syssamp.contrast("wind", "year", variance="srs"), expected["contrast"])


def test_a_contrast_equals_svyglm():
    found = stratified().syssamp.contrast("temp_max", "weather", variance="srs", fpc=True)
    assert_equals_r(found, R["contrast"])


@pytest.mark.parametrize("name", R["clusters"])
def test_clusters(name):
    sample = two_stages()
    if name.startswith("collected"):
        sample = collected().syssamp.declare(160, weight="w", cluster="school")
    if name.endswith("calibrated"):
        sample = sample.syssamp.calibrate(pupils(), ["ses", "sector"], method="linear")
    expected = R["clusters"][name]
    for call, options in OF_PUPILS.items():
        assert_equals_r(sample.syssamp.estimate(variance="srs", **options), expected[call])
    assert_equals_r(sample.syssamp.contrast("mAch", "sx", variance="srs"), expected["contrast"])
