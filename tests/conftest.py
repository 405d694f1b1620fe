import gc
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import pdsyssamp  # noqa: F401
from tests.covering import left_over

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m selects by the mark
def pytest_collection_modifyitems(items):
    by_function = defaultdict(list)
    for item in items:
        if hasattr(item, "callspec") and not item.get_closest_marker("exhaustive"):
            by_function[item.function].append(item)
    for cases in by_function.values():
        most = 3 if cases[0].get_closest_marker("costly") else None
        for place in left_over([each.callspec.params for each in cases], most):
            cases[place].add_marker("exhaustive")


def pytest_collection_finish():
    gc.freeze()  # or else each full collection walks over all the tests and libraries again


@pytest.fixture
def in_this_process():
    import dask

    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def homes():
    """600 made-up homes on a 20 by 30 lattice, with a trend, strata and a few very large ones."""
    rng, place = np.random.RandomState(1), np.arange(600)
    area = np.round(rng.lognormal(4, 0.5, 600), 1)
    area[[17, 250, 251]] = 5000
    return pd.DataFrame(
        {
            "id": place + 1000,
            "row": place // 30,
            "column": place % 30,
            "district": rng.choice(["north", "east", "south"], 600, p=[0.5, 0.3, 0.2]),
            "area": area,
            "rent": np.round(500 + place + np.minimum(area, 300) * 3 + rng.normal(0, 60, 600), 2),
            "owned": rng.rand(600) < 0.4,
            "occupied": rng.rand(600) < 0.85,
        }
    )
