import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandera.errors import SchemaError, SchemaErrors

import pdsyssamp
from pdsyssamp import SyssampError
from pdsyssamp.schemas import result_schema, sample_schema
from tests.helpers import draw, every_design
from tests.sample.test_pipeline import FILES, HARMLESS


def two_header_rows(sample):
    nested = sample.set_axis(pd.MultiIndex.from_product([sample.columns, [""]]), axis=1)
    return pd.read_csv(io.StringIO(nested.to_csv()), header=[0, 1], index_col=0)


SOUND = {
    **HARMLESS,
    **FILES,
    "filter": lambda s: s[s["owned"]],
    "blank_rows": lambda s: s.reindex([*s.index, -1]),
    "stray_column": lambda s: s if "syssamp_slot" in s else s.assign(syssamp_slot="x"),
    "two_header_rows": two_header_rows,
}
BROKEN = {
    "negative_weight": lambda s: s.assign(syssamp_weight=-1.0),
    "missing_weight": lambda s: s.assign(syssamp_weight=s["syssamp_weight"].where(s["owned"])),
    "split_order": lambda s: s.assign(syssamp_order=s["syssamp_order"] / 2),
    "garbled": lambda s: s.assign(syssamp_design="nonsense"),
    "lost_column": lambda s: s.drop(columns="syssamp_order"),
    "lost_last_column": lambda s: s.iloc[:, :-1],
    "garbled_last_column": lambda s: s.assign(**{s.columns[-1]: -5}),
    "column_twice": lambda s: pd.concat([s, s["syssamp_weight"]], axis=1),
    "duplicates": lambda s: pd.concat([s, s]),
    "foreign_row": lambda s: s.reindex([*s.index, -1]).assign(id=1),
    "no_sample": lambda s: s[["id"]],
}


@every_design
def test_samples_and_results_pass_their_schemas(homes, design):
    sample = draw(homes, design)
    assert sample.syssamp.validate() is sample
    pd.testing.assert_frame_equal(pdsyssamp.schemas.sample_schema.validate(sample), sample)
    pdsyssamp.schemas.result_schema.validate(sample.syssamp.estimate("rent", by="owned"))


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", ["linear_strata", "mrss", "repeated", "pps"])
def test_the_schema_and_validate_accept_and_refuse_the_same_frames(homes, design):
    sample = draw(homes, design)
    for change in SOUND.values():
        frame = change(sample).syssamp.validate()
        pd.testing.assert_frame_equal(sample_schema.validate(frame), frame)
    for name, change in BROKEN.items():
        with pytest.raises(SyssampError) as ours:
            change(sample).syssamp.validate()
        with pytest.raises(SchemaError) as theirs:
            sample_schema.validate(change(sample))
        assert str(ours.value) in str(theirs.value), name


def test_the_schema_accepts_a_sample_without_rows(homes):
    assert sample_schema.validate(draw(homes, "pps").iloc[:0]).empty


def test_lazy_validation_reports_each_fault_once(homes):
    sample = draw(homes, "pps").assign(syssamp_weight=-1, syssamp_slot=0.5)
    with pytest.raises(SchemaErrors) as caught:
        sample_schema.validate(sample.drop(columns="syssamp_order"), lazy=True)
    faults = caught.value.failure_cases["failure_case"].tolist()
    assert len(faults) == 3
    for part in ("lacks syssamp_order", "syssamp_weight must", "syssamp_slot must"):
        assert sum(part in fault for fault in faults) == 1


def test_the_schemas_can_be_pickled(homes):
    sample = draw(homes, "linear_n")
    result = sample.syssamp.estimate("rent")
    for schema, sound, broken in [
        (sample_schema, sample, sample.assign(syssamp_weight=np.nan)),
        (result_schema, result, result.assign(ci_low=1e9)),
    ]:
        copy = pickle.loads(pickle.dumps(schema))
        copy.validate(sound)
        with pytest.raises(SchemaError):
            copy.validate(broken)


def test_estimates_do_not_load_pandera_and_no_check_depends_on_its_switches():
    code = """
import sys, pandas, pdsyssamp
frame = pandas.DataFrame({"x": [5, -1, 3, 4, 6, 2]})
sample = frame.abs().syssamp.pps("x", 3)
sample.syssamp.estimate("x")
print("pandera" in sys.modules)
for call in (lambda: frame.syssamp.pps("x", 2), sample.assign(syssamp_weight=0).syssamp.validate):
    try:
        call()
    except pdsyssamp.SyssampError:
        print("refused")
"""
    off = {"PANDERA_VALIDATION_ENABLED": "False", "PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY"}
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ | off)
    assert printed.split() == ["False", "refused", "refused"]


def test_importing_and_drawing_load_no_heavy_library():
    code = (
        "import sys, pandas, pdsyssamp; pandas.DataFrame({'y': range(9)}).syssamp.linear(3);"
        "print([m for m in ('pandera', 'scipy', 'matplotlib', 'dask', 'tqdm') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
