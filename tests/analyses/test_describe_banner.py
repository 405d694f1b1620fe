"""Banners and counts. The expected cells are those of ``by=``, and sums by hand."""

import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import pytest

import pdsyssamp.dask  # noqa: F401
from tests.helpers import refused, said

QUESTIONS = {"Mood": "mood", "Top two": "score >= 9", "Score": "score", "Uses": "uses"}


@pytest.fixture(scope="module")
def survey():
    rng = np.random.RandomState(0)
    columns = {
        "sex": rng.choice(["f", "m"], 900),
        "age": pd.Categorical(rng.choice(["young", "old"], 900), ["young", "old"]),
        "mood": rng.choice(["good", "fair", "bad", None], 900),
        "score": rng.randint(11, size=900),
        "uses": [[x for x in ("app", "web") if rng.rand() < 0.5] for _ in range(900)],
        "w": rng.uniform(1, 9, 900),
    }
    return pd.DataFrame(columns).syssamp.as_survey("w")


def test_each_banner_is_the_table_of_by(survey):
    banner = ["sex", "age", ["sex", "age"]]
    table = survey.syssamp.describe(QUESTIONS, banner=banner, test=True, digits=3)
    assert list(table)[:5] == [("All", ""), *(("sex", x) for x in "fmp"), ("age", "young")]
    for key, title in zip(banner, ["sex", "age", "sex, age"], strict=True):
        expected = survey.syssamp.describe(QUESTIONS, key, test=True, digits=3)
        assert table[title].to_dict() == expected.drop(columns="All").to_dict()
        assert table["All"].tolist() == expected["All"].tolist()
    assert (table.loc["Uses", ("sex", "p")] != "").all()


def test_titles(survey):
    def titles(banner, frame=survey):
        return list(frame.syssamp.describe("score", banner=banner, test=True).columns.unique(0))

    assert titles("sex") == ["All", "sex"]
    assert titles({"Gender": "sex", "=Age": ["age"]}) == ["All", "Gender", " =Age"]
    assert titles(["sex", "sex", (survey["w"] > 5).to_numpy()]) == [
        "All",
        "sex",
        "sex_",
        "banner 3",
    ]
    clashing = survey.assign(All=survey["sex"].replace("f", "p"))
    assert titles("All", clashing) == ["All_", "All"]
    assert list(clashing.syssamp.describe("score", banner="All", test=True)["All"]) == [
        "m",
        "p",
        "p_",
    ]


def test_an_array_that_begins_with_a_blank_is_a_key(survey):
    high = survey["score"].mask(survey.index < 90).convert_dtypes() > 5
    for key in (high, high.array, high.to_numpy()):
        table = survey.syssamp.describe("score", banner=key)
        assert table.iloc[0].tolist()[2:] == [str(high.sum()), "90"]


def test_by_default_the_keys_are_no_questions(survey):
    table = survey.syssamp.describe(banner=["sex", "age"])
    assert list(table.index.unique(0)) == ["n", "mood", "score", "uses"]


def test_estimates_alone(survey):
    alone, full = (survey.syssamp.describe(QUESTIONS, "sex", interval=x) for x in (None, "limits"))
    assert alone.to_dict() == full.map(lambda cell: cell.partition(" (")[0]).to_dict()


def test_counts(survey):
    counts = ["weighted", "effective", "n"]
    table = survey.syssamp.describe("mood", banner="sex", counts=counts, test=True, where="w > 2")
    assert list(table.index.unique(0)[:3]) == ["weighted n", "effective n", "n"]
    w = survey.query("w > 2 and sex == 'm'")["w"]
    expected = [w.sum(), w.sum() ** 2 / (w**2).sum(), len(w)]
    assert table["sex", "m"].tolist()[:3] == [f"{x:.0f}" for x in expected]
    assert table["sex", "p"].tolist()[:3] == [""] * 3
    tiny = survey.assign(syssamp_weight=survey["w"] / survey["w"].sum())
    women = tiny.query("sex == 'f'")["syssamp_weight"].sum()
    found = tiny.syssamp.describe("score", "sex", counts="weighted").iloc[0]
    assert found.tolist()[:2] == ["1.00", f"{women:.2f}"]


def test_a_level_that_only_other_rows_have_is_no_row(survey):
    table = survey.syssamp.describe("mood", banner="sex", where="mood in ['good', 'fair']")
    assert list(table.loc["mood"].index) == ["fair", "good"]


def test_marks_fall_under_their_own_banner(survey):
    few = survey.assign(town=np.where(survey.index < 3, "tiny", "big"))
    banner = ["town", "sex"]
    table, codes = said(lambda: few.syssamp.describe("score", banner=banner, test=True))
    assert codes == ["starred"]
    row = table.loc["score", "mean"]
    assert [title for title, cell in row.items() if cell.endswith("?")] == [("town", "p")]
    assert row["note", ""] == "thin-table"


@pytest.mark.parametrize("tick", [1, "Yes"])
def test_a_box_that_is_ticked_or_blank_is_marked(survey, tick):
    ticked = survey.assign(box=pd.Series(tick, survey.index).where(survey["w"] > 7))
    table, codes = said(lambda: ticked.syssamp.describe("box", banner="sex", test=True))
    assert (codes, table.loc["box", "note"].iloc[0]) == (["starred"], "no-test")


def test_in_excel(survey, tmp_path):
    table = survey.syssamp.describe(QUESTIONS, banner=["sex", "age"], interval=None, test=True)
    table.to_excel(tmp_path / "deck.xlsx")
    top, groups, _, *rows = openpyxl.load_workbook(tmp_path / "deck.xlsx").active.values
    assert [x for x in top if x] == ["All", "sex", "age"]
    assert [x for x in groups if x] == ["f", "m", "p", "young", "old", "p"]
    assert [[x or "" for x in row[2:]] for row in rows] == table.to_numpy().tolist()


@pytest.mark.usefixtures("in_this_process")
def test_on_dask(survey):
    rows = survey.drop(columns="uses")
    lazy = dd.from_pandas(rows, npartitions=3)
    for banner in (lambda x: ["sex", ["sex", "age"]], lambda x: {"Heavy": x["w"] > 5, "S": "sex"}):
        found, expected = (x.syssamp.describe("score", banner=banner(x)) for x in (lazy, rows))
        assert found.to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"banner": "sex", "by": "age"}, "banner cannot go with by"),
        ({"banner": []}, "banner is empty"),
        ({"banner": ["sex", "aeg"]}, "^banner: there is no column 'aeg'. Did you mean 'age'"),
        ({"banner": {"Sex": None}}, "None is no key"),
        ({"counts": "efective"}, "Did you mean 'effective'"),
        ({"interval": False}, "pass interval=None"),
        ({"banner": "w > 5"}, r"banner=\(sample\['age'\] > 60\).where"),
        ({"counts": []}, "counts is empty"),
    ],
)
def test_refusals(survey, options, message):
    with refused(message):
        survey.syssamp.describe("score", **options)
