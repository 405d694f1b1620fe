"""Expected values: estimate() by sd2, which the replicates equal for a total."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, draw, refused, warns


@pytest.fixture
def sample(homes):
    return draw(homes, "linear_strata").sample(frac=1, random_state=0)


def test_a_series_gives_a_row_for_each_value(sample):
    found = sample.syssamp.estimate_with(
        lambda rows, w: rows[["rent", "area"]].mul(w, axis=0).sum()
    )
    expected = sample.syssamp.estimate(["rent", "area"], "sd2", stat="total")
    assert found.index.equals(expected.index)
    assert_same(found, expected)


def test_the_function_cannot_change_the_sample(sample):
    def careless(rows, weights):
        rows["rent"] = rows["rent"] * 2
        weights *= 2
        return rows["rent"] @ weights / 4

    before = sample.copy()
    found = sample.syssamp.estimate_with(careless)
    assert_same(found, sample.syssamp.estimate("rent", "sd2", stat="total"))
    pd.testing.assert_frame_equal(sample, before)


def test_failures_are_reported(sample):
    def fragile(rows, weights, otherwise):
        return (
            weights.iloc[0]
            if weights.iloc[0] < 1.5 * rows["syssamp_weight"].iloc[0]
            else otherwise()
        )

    with refused(r"failed on replicate \d+: ZeroDivisionError"):
        sample.syssamp.estimate_with(lambda rows, w: fragile(rows, w, lambda: 1 / 0))
    with warns(r"no finite value for 'value' in \d+ replicates"):
        found = sample.syssamp.estimate_with(lambda rows, w: fragile(rows, w, lambda: np.nan))
    assert np.isnan(ends := found[["se", "ci_low"]].to_numpy()).all(), ends
    with warns("uses its second argument"):
        sample.syssamp.estimate_with(lambda rows, w: rows["rent"].mean())
    for result in (None, "a", sample):
        with refused("must return a number"):
            sample.syssamp.estimate_with(lambda rows, w, result=result: result)


def test_refusals(homes):
    with refused("grid"):
        draw(homes, "grid").syssamp.estimate_with(lambda rows, w: w.sum())
    sample = draw(homes, "linear_n").syssamp.calibrate(totals={"column": 600 * 18}, method="linear")
    with refused("Replicate .* positive weights.*raking"):
        sample.syssamp.estimate_with(lambda rows, w: w.sum())


def test_starts_that_differ_by_a_cycle_warn():
    frame = pd.DataFrame({"id": range(6000), "y": np.sin(np.arange(6000) * np.pi / 15)})
    sample = frame.syssamp.repeated(200, 5, random_state=1)
    with warns("starts differ in 'y'"):
        sample.syssamp.estimate_with(lambda rows, w: rows["y"] @ w)
    assert len(sample.drop(columns="y").syssamp.replicate_weights()) == 200
