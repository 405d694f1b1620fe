"""Expected values: pandas' factorize."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.core.columns import key_codes


@pytest.mark.parametrize("sort", [False, True])
@pytest.mark.parametrize("last", [3, 77, -1, 10**12])
def test_long_columns_of_whole_numbers(sort, last):
    key = pd.Series(np.append(np.random.RandomState(0).choice([9, 3, 500, 0], 60_000), last))
    codes, count = key_codes(key, sort=sort)
    expected, values = pd.factorize(key, sort=sort)
    assert count == len(values)
    np.testing.assert_array_equal(codes, expected)
