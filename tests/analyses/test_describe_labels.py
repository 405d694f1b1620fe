"""The labels of a summary table stay text in a spreadsheet.

The judge is openpyxl, which gives a cell that it has written as a formula the type "f".
"""

import io

import numpy as np
import pandas as pd
import pytest

FORMULAS = ["=< 5", "=1+1", "=", "+A1", "-x", "@SUM(A1)", "-été"]
TEXTS = ["-5", "+1 to +3", "-", "@", "- none", "a=b", "<= 5", "-_"]


def survey_of(name, labels):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({name: np.tile(labels, 200)})
    frame["y"] = rng.normal(-50, 1, len(frame))
    return frame.syssamp.as_survey(weight=100)


def test_no_cell_of_a_sheet_is_a_formula():
    openpyxl = pytest.importorskip("openpyxl")
    survey = survey_of("=band", ["=< 5", "=1+1"])
    survey["=answer"] = np.repeat(["=yes", "=no"], 200)
    file = io.BytesIO()
    survey.syssamp.describe(["=answer", "y"], by="=band").to_excel(file)
    cells = [cell for row in openpyxl.load_workbook(file).active for cell in row]
    assert [cell.value for cell in cells if cell.data_type == "f"] == []
    assert {" =< 5", " =1+1", " =answer", " =yes", " =no"} < {x.value for x in cells}


@pytest.mark.parametrize("label", FORMULAS + TEXTS)
def test_only_a_label_like_a_formula_gets_a_space(label):
    shown = " " * (label in FORMULAS) + label
    survey = survey_of(label, [label, "other"])
    assert (shown, shown) in survey.syssamp.describe(label).index
    by_group = survey.syssamp.describe("y", by=label)
    assert by_group.columns.name == shown
    assert by_group.loc[("y", "mean"), shown].startswith("-")


def test_groups_that_differ_only_by_that_space_keep_their_own_columns():
    survey = survey_of("band", ["=a", " =a"])
    assert survey.syssamp.describe("y", by="band").columns.tolist() == ["All", " =a", " =a_"]
