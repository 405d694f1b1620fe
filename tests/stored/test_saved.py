"""Samples that were saved by a released version. Never regenerate these files: add new ones.

Each holds one design of tests/helpers.py, drawn from the `homes` fixture.
"""

from pathlib import Path

import pandas as pd
import pytest

from pdsyssamp.stored.text import VERSION
from tests.helpers import DRAWS, assert_same, draw, version_of

FIXTURES = Path(__file__).parent.parent / "fixtures"


def test_every_design_is_saved_in_the_version_that_it_is_written_in():
    for version in range(1, VERSION + 1):
        saved = {path.stem for path in (FIXTURES / f"v{version}").glob("*.csv")}
        assert saved == {design for design in DRAWS if version_of(design) == version}


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("v*/*.csv")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_saved_sample_opens_and_its_seed_draws_the_same_rows(homes, path):
    saved, fresh = pd.read_csv(path), draw(homes, path.stem)
    assert saved["id"].tolist() == fresh["id"].tolist()
    assert saved["syssamp_design"].str.startswith(f"{path.parent.name} ").all()
    assert saved.syssamp.design == fresh.syssamp.design
    assert_same(*(s.syssamp.estimate("rent", stat="total", by="owned") for s in (saved, fresh)))
