"""Concatenated samples of format 4, as they were first saved. Never regenerate these files."""

from pathlib import Path

import pandas as pd

from pdsyssamp import concat
from pdsyssamp.schemas import sample_schema
from tests.helpers import assert_same, each_of

SAVED = Path(__file__).parent.parent / "fixtures/v4/parts"


def _like(homes):
    return [homes[first : first + 200].syssamp.linear(10, start=3) for first in (0, 200, 400)]


def _unlike(homes):
    surveyed = homes[500:].assign(w=3.0).syssamp.as_survey("w", cluster="column")
    return [
        homes[:200].syssamp.pps("area", 20, random_state=3),
        homes[260:500].syssamp.guided(30, "area", random_state=3),
        surveyed,
    ]


PARTS = {"like": _like, "unlike": _unlike}


@each_of("name", PARTS)
def test_a_saved_sample_opens_with_the_estimates_of_its_parts(homes, name):
    saved, parts = pd.read_csv(SAVED / f"{name}.csv"), PARTS[name](homes)
    assert saved["id"].tolist() == concat(parts)["id"].tolist()
    found = sample_schema.validate(saved).syssamp.estimate("owned", by="syssamp_part")
    assert_same(found, pd.concat([part.syssamp.estimate("owned") for part in parts]), rtol=1e-7)
