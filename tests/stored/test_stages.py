"""Two-stage samples of format 3, as they were first saved. Never regenerate these files."""

import re
from pathlib import Path

import pandas as pd
import pytest

from pdsyssamp.designs.calibration import Calibration
from pdsyssamp.designs.fields import Numbering
from pdsyssamp.designs.growth import Growth
from pdsyssamp.designs.registry import SCHEMES
from pdsyssamp.designs.replicate_weights import ReplicateWeights
from pdsyssamp.designs.stage import Stage
from pdsyssamp.schemas import sample_schema
from pdsyssamp.stored.columns import COLUMNS
from tests.derived import streets
from tests.helpers import assert_garbled, assert_same, each_of, said, warns

SAVED = Path(__file__).parent.parent / "fixtures/v3/stages"


def _drawn(homes, first, listed, **options):
    frame, listing = streets(homes)
    merged = first(frame).merge(listing[["street", "id", "rent"]].query(listed), how="left")
    return merged.syssamp.subsample(n=3, random_state=3, **options)


def _by_size(frame):
    return frame.syssamp.pps("land", 16, random_state=3)


def _in_waves(frame):
    first = frame.syssamp.linear(n=6, by="side", random_state=3)
    return first.syssamp.extend(frame, 4, by="side", random_state=3)


def _members(homes):
    people = pd.DataFrame({"id": homes["id"].repeat(homes["id"] % 4)})
    people["person"] = range(len(people))
    sample = _drawn(homes, _by_size, "street % 3 > 0", unlisted="empty")
    return sample.query("id % 11 > 0").merge(people, how="left").syssamp.subsample(unlisted="empty")


def _padded(homes):
    rows = streets(homes)[1].query("street < 88")[["street", "id", "rent"]]
    rows = rows.assign(w=3 * (rows["id"] % 5 > 0), alone=rows["street"] == 84)
    return rows.syssamp.as_survey("w", strata="alone", cluster="street", N={True: 1, False: 12})


def _answered(homes):
    sample = _drawn(homes, _by_size, "id >= 0")
    with warns("large-blank"):
        return sample.syssamp.calibrate(totals={"length": 7200}, answered="street != 84")


STAGES = {
    "jittered": lambda homes: _drawn(homes, _by_size, "id >= 0", jitter=True),
    "empty": lambda homes: _drawn(
        homes, _by_size, "street % 4 > 0 or street == 84", unlisted="empty"
    ),
    "empty_waves": lambda homes: _drawn(homes, _in_waves, "street % 3 > 0", unlisted="empty"),
    "members": _members,
    "padded": _padded,
    "answered": _answered,
}


@each_of("name", STAGES)
def test_a_saved_sample_opens_and_its_seed_draws_the_same_rows(homes, name):
    saved, fresh = pd.read_csv(SAVED / f"{name}.csv"), STAGES[name](homes)
    assert saved["id"].tolist() == fresh["id"].tolist()
    assert saved["syssamp_design"].str.startswith("v3 ").all()
    assert sample_schema.validate(saved).syssamp.design == fresh.syssamp.design
    options = {"stat": "total", "missing": "reweight"}
    found = [said(lambda s=s: s.syssamp.estimate("rent", **options)) for s in (saved, fresh)]
    assert_same(found[0][0], found[1][0])
    assert found[0][1] == found[1][1]


def test_the_manual_and_the_fixtures_have_every_stored_word():
    manual = (SAVED.parents[3] / "docs/format.md").read_text("utf-8")
    saved = " ".join(path.read_text("utf-8") for path in SAVED.parents[1].rglob("*.csv"))
    parts = [*SCHEMES.values(), Growth, Stage, Calibration, ReplicateWeights, Numbering]
    words = {*SCHEMES, *COLUMNS, *(word for part in parts for word in (*part.FLAGS, *part.FIELDS))}
    assert [word for word in words if f"`{word}`" not in manual] == []
    assert words - set(re.findall(r"\w+", saved)) == set()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("jittered", "v3", "v2"),
        ("jittered", "stage=drawn", "stage=declared whole=1"),
        ("jittered", " stage=drawn rows=48 allrows=48", ""),
        ("empty", " empty=", " empty=1:"),
        ("empty", " empty=", " empty=9"),
        ("empty", " allempty=", " step="),
        ("members", " members", " members stage=drawn"),
    ],
)
def test_a_text_that_no_draw_writes_is_refused(name, old, new):
    assert_garbled(pd.read_csv(SAVED / f"{name}.csv"), old, new)
