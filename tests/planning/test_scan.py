"""Expected values: sums by start, and series whose periods are known."""

import numpy as np
import pandas as pd
import pytest
from vega_datasets import local_data

from tests.helpers import ramp, real


@pytest.mark.exhaustive
@pytest.mark.parametrize("size", [2, 3, 50, 97, 400])
def test_every_interval_equals_its_sums_by_start(size):
    y = np.random.RandomState(size).randint(100, size=size).cumsum() % 41
    table = pd.DataFrame({"y": y + 1e12}).syssamp.scan("y", size)
    assert table.index.tolist() == list(range(2, size + 1))
    for k, row in table.iterrows():
        variance = np.mean([(k * (y - y.mean())[start::k].sum() / size) ** 2 for start in range(k)])
        expected = [size / k, variance, variance / ((1 - 1 / k) * y.var(ddof=1) / (size / k))]
        assert row[["n", "variance", "deff"]].tolist() == pytest.approx(expected, abs=1e-9)


def test_real_periods_are_flagged():
    births = real("mosaicData", "Births").syssamp.scan("births", 30)
    assert births.index[births["periodic"]].tolist() == [7, 14, 21, 28]
    hours = local_data.seattle_temps().syssamp.scan("temp")["periodic"]
    assert hours[[24, 48]].all()
    assert not hours[[23, 25]].any()
    assert not ramp(1000).syssamp.scan("y")["periodic"].any()


@pytest.mark.parametrize("size", [60, 3000])
@pytest.mark.parametrize("noise", ["normal", "lognormal", "standard_cauchy", "rare"])
def test_noise_is_not_flagged(noise, size):
    rng = np.random.RandomState(0)

    def frame():
        y = rng.permutation(size) < 12 if noise == "rare" else getattr(rng, noise)(size=size)
        return pd.DataFrame({"y": y})

    assert sum(frame().syssamp.scan("y")["periodic"].any() for _ in range(100)) <= 5
