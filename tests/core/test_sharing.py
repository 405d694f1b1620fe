"""Before pandas 3 there is no copy-on-write. Expected values: copies taken before the edit."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pdsyssamp.dask
from tests.helpers import DRAWS, assert_same, draw


def scribble(frame):
    """Change every number and flag in place, and the names of both axes."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # such as SettingWithCopyWarning
        for place, dtype in enumerate(frame.dtypes):
            if isinstance(dtype, np.dtype) and dtype.kind in "ifb":
                frame.iloc[:, place] = np.full(len(frame), 7).astype(dtype)
        frame["added"] = 1
    frame.index.names = [f"level {level}" for level in range(frame.index.nlevels)]
    frame.columns.name = "scribbled"


def test_a_function_that_edits_its_rows_and_weights(homes):
    def mean(rows, weights):
        return np.average(rows["rent"] * 1.01, weights=weights)

    def editing(rows, weights):
        rows["rent"] *= 1.01
        weights /= weights.sum()
        return rows["rent"] @ weights

    sample = homes.syssamp.linear(5, start=0)
    found, expected = (sample.syssamp.estimate_with(each) for each in (editing, mean))
    assert found["se"].item() == pytest.approx(expected["se"].item())


def untidy(rows):
    mask = rows["rent"] > 900
    scribble(rows)
    return mask


def tidy(rows):
    return rows["rent"] > 900


def test_a_rule_that_edits_its_frame(homes):
    before = homes.copy()
    found = homes.syssamp.linear(5, eligible=untidy, start=0)
    assert_frame_equal(homes, before)
    assert_frame_equal(found, before.syssamp.linear(5, eligible=tidy, start=0))


def test_a_domain_that_edits_its_frame(homes):
    sample = homes.syssamp.linear(5, start=0)
    before = sample.copy()
    found = sample.syssamp.estimate("rent", where=untidy)
    assert_frame_equal(sample, before)
    assert_same(found, before.syssamp.estimate("rent", where=tidy))


def test_a_rule_that_edits_a_persisted_partition(homes):
    with dask.config.set(scheduler="synchronous"):
        frame = dd.from_pandas(homes, 3).persist()
        before = frame.compute()
        found = frame.syssamp.linear(5, eligible=untidy, start=0).compute()
        assert_frame_equal(frame.compute(), before)
    assert_frame_equal(found, before.syssamp.linear(5, eligible=tidy, start=0))


OF_A_FRAME = {
    **{name: lambda frame, name=name: draw(frame, name) for name in DRAWS},
    "every row": lambda frame: frame.syssamp.linear(1),
    "declared whole": lambda frame: frame.syssamp.declare(k=10),
    "chunks": lambda frame: pdsyssamp.sample_chunks([frame], 1),
    "narrow chunks": lambda frame: pdsyssamp.sample_chunks([frame], 1, columns=["id", "rent"]),
    "dask": lambda frame: dd.from_pandas(frame, 1).syssamp.linear(1).compute(),
    "extend": lambda frame: draw(frame, "linear_k").syssamp.extend(frame, 30, random_state=0),
    "guided": lambda frame: frame.syssamp.guided(60, ["area"], random_state=0),
    "survey": lambda frame: frame.syssamp.as_survey("area"),
    "diagnose": lambda frame: frame.syssamp.diagnose("rent", 5),
    "all_samples": lambda frame: frame.syssamp.all_samples("rent", 5),
    "scan": lambda frame: frame.syssamp.scan("rent", 9),
}
OF_A_SAMPLE = {
    "calibrate": lambda sample: sample.syssamp.calibrate(totals={"row": 5700.0}),
    "subsample": lambda sample: sample.syssamp.subsample(1, random_state=0),
    "estimate": lambda sample: sample.syssamp.estimate("rent"),
    "groups": lambda sample: sample.syssamp.estimate("rent", by="district"),
    "contrast": lambda sample: sample.syssamp.contrast("rent", "district"),
    "variances": lambda sample: sample.syssamp.variances("rent"),
    "answered": lambda sample: sample.syssamp.calibrate(totals={"row": 5700.0}, answered=untidy),
    "drop_design": lambda sample: sample.syssamp.drop_design(),
    "replicate_weights": lambda sample: sample.syssamp.replicate_weights(4),
    "estimate_with": lambda sample: sample.syssamp.estimate_with(
        lambda rows, weights: (untidy(rows) * weights).sum(), replicates=4
    ),
    "shares": lambda sample: sample.syssamp.estimate("district", stat="proportion"),
    "change": lambda sample: sample.syssamp.change(sample, "rent", where=untidy),
    "association": lambda sample: sample.syssamp.association("rent", "district"),
    "regress": lambda sample: sample.syssamp.regress("rent ~ area", where=untidy),
    "describe": lambda sample: sample.syssamp.describe("rent", "district"),
    "audit": lambda sample: sample.syssamp.audit("area", "area"),
    "strata": lambda sample: sample.syssamp.design.strata,
}


@pytest.mark.costly
@pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
@pytest.mark.parametrize("name", OF_A_FRAME | OF_A_SAMPLE)
def test_editing_a_result_changes_neither_its_source_nor_the_next_result(homes, name):
    source = homes if name in OF_A_FRAME else draw(homes, "linear_k")
    if name == "audit":
        source = draw(homes, "pps")
    if name == "subsample":
        source = source.merge(pd.DataFrame({"person": range(3)}), how="cross")
    work = (OF_A_FRAME | OF_A_SAMPLE)[name]
    before = source.copy()
    result = work(source)
    expected = result.copy()
    scribble(result)
    assert_frame_equal(source, before)
    assert_frame_equal(work(source), expected)
