"""Expected values: what the package gave when snapshot.json was recorded."""

import json

import pytest

from tests.snapshot.record import CASES, FILE, name, summary

RECORDED = json.loads(FILE.read_text())


@pytest.mark.parametrize("case", CASES, ids=name)
def test_rows_texts_and_estimates_stay(case):
    found, expected = summary(case), RECORDED[name(case)]
    assert found["rows"] == expected["rows"]
    assert found["estimates"] == pytest.approx(expected["estimates"], rel=1e-7)
