"""Expected values: what the package gave when the JSON files here were recorded."""

import json

import pytest

from tests.snapshot import follow_up
from tests.snapshot.record import CASES, FILE, name, summary

RECORDED = json.loads(FILE.read_text())


@pytest.mark.parametrize("case", CASES, ids=name)
def test_rows_texts_and_estimates_stay(case):
    found, expected = summary(case), RECORDED[name(case)]
    assert found["rows"] == expected["rows"]
    assert found["estimates"] == pytest.approx(expected["estimates"], rel=1e-7)


@pytest.mark.costly
@pytest.mark.parametrize("sample", follow_up.SAMPLES)
def test_stages_waves_calibrations_and_their_answers_stay(sample):
    found, expected = follow_up.summary(sample), json.loads(follow_up.FILE.read_text())[sample]
    assert found.pop("rows") == expected.pop("rows")
    assert found == {key: sums and pytest.approx(sums, rel=1e-7) for key, sums in expected.items()}
