import subprocess
import sys

import pandas as pd
import pandera.errors
import pytest

import pdsyssamp
from tests.helpers import draw, every_design


@every_design
def test_samples_and_results_pass_their_schemas(homes, design):
    sample = draw(homes, design)
    assert sample.syssamp.validate() is sample
    pd.testing.assert_frame_equal(pdsyssamp.schemas.sample_schema.validate(sample), sample)
    pdsyssamp.schemas.result_schema.validate(sample.syssamp.estimate("rent", by="owned"))


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.assign(syssamp_weight=-1.0),
        lambda s: s.assign(syssamp_weight=s["syssamp_weight"].where(s["owned"])),
        lambda s: s.assign(syssamp_order=s["syssamp_order"] / 2),
        lambda s: s.assign(syssamp_design="nonsense"),
        lambda s: s.drop(columns="syssamp_order"),
        lambda s: pd.concat([s, s]),
    ],
)
def test_the_exported_schema_refuses_what_estimate_refuses(homes, change):
    with pytest.raises((pandera.errors.SchemaError, pandera.errors.SchemaErrors)):
        pdsyssamp.schemas.sample_schema.validate(change(draw(homes, "linear_n")))


def test_estimate_and_validate_run_the_exported_schema(homes, monkeypatch):
    schema, calls = pdsyssamp.schemas.sample_schema, []
    validate = type(schema).validate
    monkeypatch.setattr(
        type(schema), "validate", lambda s, *a, **k: calls.append(s) or validate(s, *a, **k)
    )
    draw(homes, "linear_n").syssamp.validate().syssamp.estimate("rent")
    assert [call is schema for call in calls] == [True, True]


def test_importing_and_drawing_load_no_heavy_library():
    code = (
        "import sys, pandas, pdsyssamp; pandas.DataFrame({'y': range(9)}).syssamp.linear(3);"
        "print([m for m in ('pandera', 'scipy', 'matplotlib', 'dask', 'tqdm') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
