"""Waves of format 4, as they were first saved. Never regenerate these files."""

from pathlib import Path

import pandas as pd
import pytest

from pdsyssamp.schemas import sample_schema
from tests.derived import streets
from tests.helpers import assert_garbled, assert_same, each_of, refused, said

SAVED = Path(__file__).parent.parent / "fixtures/v4/waves"


def _by_size(homes):
    first = homes.syssamp.pps("area", 30, random_state=3)
    return first.syssamp.extend(homes, 27, size="area", random_state=3)


def _in_strata(homes):
    options = {"by": "district", "jitter": True, "order_by": "area", "random_state": 3}
    sample = homes.syssamp.pps("area", k=1500, **options)
    for n in (6, {"north": 5, "east": 0, "south": 3}):
        sample = sample.syssamp.extend(homes, n, size="area", **options)
    return sample


def _guided(homes):
    first = homes.syssamp.guided(40, ["area", "district"], random_state=3)
    return first.syssamp.extend(homes, 30, random_state=3)


def _clusters(homes):
    frame, listing = streets(homes)
    first = frame.syssamp.pps("land", 10, random_state=3)
    both = first.syssamp.extend(frame, 12, size="land", random_state=3)
    merged = both.merge(listing[["street", "id", "rent"]].query("street % 4 > 0"), how="left")
    return merged.syssamp.subsample(n=3, random_state=3, unlisted="empty")


def _resized(homes):
    first = homes.syssamp.linear(16, jitter=True, random_state=3)
    return first.syssamp.extend(homes, 20, jitter=True, random_state=3)


WAVES = {
    "pps": _by_size,
    "pps_strata": _in_strata,
    "guided": _guided,
    "answered": lambda homes: _guided(homes).syssamp.calibrate(
        answered="syssamp_wave == 0 or syssamp_order % 2 == 0"
    ),
    "clusters": _clusters,
    "resized": _resized,
}


@each_of("name", WAVES)
def test_a_saved_sample_opens_and_its_seed_draws_the_same_rows(homes, name):
    saved, fresh = pd.read_csv(SAVED / f"{name}.csv"), WAVES[name](homes)
    assert saved["id"].tolist() == fresh["id"].tolist()
    assert saved["syssamp_design"].str.startswith("v4 ").all()
    assert repr(sample_schema.validate(saved).syssamp.design) == repr(fresh.syssamp.design)
    found = [said(lambda s=s: s.syssamp.estimate("rent", stat="total")) for s in (saved, fresh)]
    assert_same(found[0][0], found[1][0], rtol=1e-7)
    assert found[0][1] == found[1][1]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("pps", "v4", "v3"),
        ("pps", " slotted", ""),
        ("pps", " slotted", " slotted guided"),
        ("pps", " steps=", " steps=1:"),
        ("pps", " uncertain=", " uncertain=9"),
        ("pps", " fractions=", " fractions=1"),
        ("pps", " steps=", " resizing=0.25 steps="),
        ("guided", " guided", ""),
        ("answered", " done=", " done=2"),
        ("resized", " resizing=", " resizing=1"),
    ],
)
def test_a_text_that_no_draw_writes_is_refused(name, old, new):
    assert_garbled(pd.read_csv(SAVED / f"{name}.csv"), old, new)


@each_of("name", WAVES)
def test_a_lost_column_is_refused(name):
    saved = pd.read_csv(SAVED / f"{name}.csv")
    for label in saved.filter(like="syssamp_"):
        with refused(label):
            saved.drop(columns=label).syssamp.validate()
