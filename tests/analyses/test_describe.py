"""``describe``. tests/test_laws_of_reports.py holds its numbers to ``estimate`` on every design."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.analyses.describe import describe
from pdsyssamp.analyses.describe.cells import cell_texts, p_text
from pdsyssamp.estimation import analysis
from pdsyssamp.estimation.run import run
from pdsyssamp.findings import Finding
from tests.helpers import heard, real, refused, said, warns


@pytest.fixture(scope="module")
def people():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame(
        {
            "region": np.repeat(["north", "south"], 1000),
            "age": rng.randint(18, 80, 2000),
            "owns": rng.rand(2000) < 0.4,
            "size": pd.Categorical(rng.choice(["S", "M", "L"], 2000), ["S", "M", "L"]),
        }
    )
    return frame.syssamp.linear(10, start=3)


def test_the_table_of_a_real_survey():
    """The expected cells are SciPy's t interval and statsmodels' Wilson interval."""
    from scipy import stats
    from statsmodels.stats.proportion import proportion_confint

    rows = real("carData", "WVS")
    table = rows.syssamp.as_survey().syssamp.describe(by="country")
    assert list(table) == ["All", "Australia", "Norway", "Sweden", "USA"]
    assert table.index.names == ["variable", "category"]
    assert list(table.index.unique("variable")) == [
        "n",
        "poverty",
        "religion",
        "degree",
        "age",
        "gender",
    ]
    assert table.iloc[0].tolist() == ["5381", "1874", "1127", "1003", "1377"]
    usa = rows[rows["country"] == "USA"]
    low, high = stats.t.interval(0.95, len(usa) - 1, usa["age"].mean(), usa["age"].sem())
    assert table.loc[("age", "mean"), "USA"] == f"{usa['age'].mean():.1f} ({low:.1f}, {high:.1f})"
    has = usa["degree"] == "yes"
    low, high = proportion_confint(has.sum(), len(usa), method="wilson")
    assert table.loc[("degree", "yes"), "USA"] == f"{has.mean():.0%} ({low:.0%}, {high:.0%})"


@pytest.mark.parametrize(
    ("figures", "options", "expected"),
    [
        ([[16.52, 15.81, 17.23]], {}, ["16.5 (15.8, 17.2)"]),
        ([[16.52, 15.81, 17.23]], {"digits": 0}, ["17 (16, 17)"]),
        ([[0.46, 0.421, 0.502]], {"is_share": True}, ["46% (42%, 50%)"]),
        ([[0.03, 0.01, 0.09]], {"is_share": True, "interval": "margin"}, ["3% ± 6"]),
        ([[0.97, 0.91, 0.99]], {"is_share": True, "interval": "margin"}, ["97% ± 6"]),
        ([[0.00123, 0.00101, 0.00145]], {}, ["0.0012 (0.0010, 0.0014)"]),
        ([[54321.4, 50123.2, 58519.9]], {}, ["54,321 (50,123, 58,520)"]),
        ([[1987.2, 1984.1, 1990.3]], {}, ["1987 (1984, 1990)"]),
        ([[-0.2, -5.1, 4.7]], {}, ["0 (-5, 5)"]),
        ([[45.0, 44.0, 46.0]], {}, ["45 (44, 46)"]),
        ([[4.01234, 4.01234, 4.01234 + 1e-15]], {}, ["4.01 (4.01, 4.01)"]),
        ([[0.0, 0.0, 0.0]], {}, ["0 (0, 0)"]),
        ([[np.nan] * 3, [5.0, np.nan, np.nan]], {}, ["\N{EN DASH}", "5"]),
        (  # a rare level's limits must not be rounded together
            [[0.5, 0.46, 0.54], [0.498, 0.46, 0.54], [0.002, 0.001, 0.004]],
            {"is_share": True},
            ["50.0% (46.0%, 54.0%)", "49.8% (46.0%, 54.0%)", "0.2% (0.1%, 0.4%)"],
        ),
    ],
)
def test_digits_follow_the_width(figures, options, expected):
    options = {"is_share": False, "interval": "limits", "digits": None} | options
    assert cell_texts(np.array(figures).T[:, :, None], **options).ravel().tolist() == expected


def test_p_values_as_text():
    found = [p_text(p) for p in (0.0004, 0.0496, 0.0587, 0.31, np.nan)]
    assert found == ["<0.001", "0.050", "0.059", "0.31", "\N{EN DASH}"]


def test_each_kind_of_column(people):
    sample = people.assign(
        coded=people["owns"].astype(int),
        gappy=people["owns"].astype("boolean").mask(people["age"] < 25),
        objects=people["owns"].astype(object),
        grade=pd.Categorical(people["age"] // 50),
    )
    before = sample.copy()
    table = sample.syssamp.describe(stat="median")
    pd.testing.assert_frame_equal(sample, before)
    assert {name: list(table.loc[name].index) for name in table.index.unique("variable")} == {
        "n": [""],
        "region": ["north", "south"],
        "age": ["median"],
        "owns": ["share"],
        "size": ["S", "M", "L"],
        "coded": ["share"],
        "gappy": ["share", "n missing"],
        "objects": ["share"],
        "grade": ["0", "1"],
    }
    assert table.loc[["owns", "coded", "objects"], "All"].nunique() == 1
    assert table.loc[("gappy", "n missing"), "All"] == str((people["age"] < 25).sum())
    mixed = people.assign(twin=people["age"]).syssamp.describe(stat={"twin": "median"})
    assert {("age", "mean"), ("twin", "median")} <= set(mixed.index)


def test_the_columns_that_are_left_out(people):
    count = np.arange(len(people))
    sample = people.assign(
        customer_id=count // 2 * 7,
        orderId=count * 3.0,
        line=people["syssamp_position"] + 1,
        number=count[::-1],
        wt=people["syssamp_weight"],
        day=pd.Timestamp("2020-01-01"),
        date=datetime.date(2020, 1, 1),
        month=pd.Period("2020-01"),
        wait=pd.Timedelta("1h"),
        town=(count % 21).astype(str),
        tags=[[1]] * len(people),
        blank=np.nan,
        # These stay: distinct whole amounts, 20 levels, and names that only resemble an id's.
        salary=30_000 + count * 37,
        county=(count % 20).astype(str),
        paid=people["age"] * 2,
        has_id=people["owns"],
    )
    shown = sample.syssamp.describe(by="region").index.unique("variable")
    assert list(shown) == ["n", "age", "owns", "size", "salary", "county", "paid", "has_id"]
    assert len(sample.syssamp.describe(["town", "customer_id"])) == 1 + 21 + 1
    few = pd.DataFrame({"name": list("abcdefgh"), "y": [3, 1, 4, 1, 5, 9, 2, 6]})
    assert list(few.syssamp.as_survey().syssamp.describe().index.unique("variable")) == ["n", "y"]
    with refused("No column is left.*cols="):
        sample.drop(columns=shown[1:]).syssamp.describe(by="region")


def test_groups_of_any_name_and_kind(people):
    named = people.assign(
        g=np.array(["All", "p", "note", "missing", None])[np.arange(len(people)) % 5]
    )
    table = named.syssamp.describe("age", "g", stat="median")
    assert list(table) == ["All_", "All", "missing", "note", "p", "missing_"]
    table = people.syssamp.describe("age", ["region", "owns"])
    assert list(table)[:3] == ["All", "north, False", "north, True"]
    assert table.columns.name == "region, owns"
    table = people.syssamp.describe(by=pd.cut(people["age"], [0, 50, 99]))
    assert list(table) == ["All", "(0, 50]", "(50, 99]"]


def test_where_limits_all_too(people):
    table = people.syssamp.describe(["age", "size"], "owns", where="region == 'south'", digits=5)
    by_region = people.syssamp.describe(["age", "size"], "region", digits=5)
    assert table["All"].tolist() == by_region["south"].tolist()


def test_it_reads_the_sample_once(people, monkeypatch):
    calls = []
    read = analysis.read_sample
    monkeypatch.setattr(analysis, "read_sample", lambda frame: calls.append(1) or read(frame))
    people.syssamp.describe(by="region", test=True)
    assert len(calls) == 1


def test_only_the_cells_in_doubt_are_starred(people):
    sample = people.assign(g=["lone", "blank", "blank", *["rest"] * 197], twin=people["age"])
    sample.loc[sample["g"] == "blank", ["age", "twin"]] = np.nan
    with warns("starred", "4 cells") as caught:
        table = sample.syssamp.describe(["age", "twin"], "g", missing="domain")
    assert [each.message.columns for each in caught] == [("age", "twin")]
    assert {each.filename for each in caught} == {__file__}
    row = table.loc[("age", "mean")]
    assert [name for name, text in row.items() if text.endswith("*")] == ["blank", "lone"]
    assert row["blank"] == "\N{EN DASH}*"
    assert row["note"] == "no-estimate, no-interval"
    # The advice is to merge small groups.
    assert "note" not in sample.assign(g="all").syssamp.describe("age", "g", missing="domain")


def test_any_finding_about_a_column_stars_all_its_cells(people, monkeypatch):
    def doubting(opened, column, **options):
        result = run(opened, column, **options)
        label = result.labels[0]
        added = [Finding.of("coded-column", label)] * (label != "owns")
        return replace(result, findings=[*result.findings, *added])

    monkeypatch.setattr(describe, "run", doubting)
    table, (warning,) = heard(lambda: people.syssamp.describe(by="region"))
    assert (warning.code, warning.columns) == ("starred", ("age", "size"))
    starred = table.drop(columns="note").map(lambda text: text.endswith("*"))
    assert starred.sum(axis=1).tolist() == [0, 3, 0, 3, 3, 3]
    assert table["note"].tolist()[:4] == ["", "coded-column", "", "coded-column"]


def test_a_cell_of_zeros_in_a_guided_sample_is_starred():
    credit = real("modeldata", "credit_data")
    sample = credit.syssamp.guided(200, ["Amount", "Job"], random_state=1)
    table, codes = said(lambda: sample.syssamp.describe("Debt", by="Home"))
    assert credit.loc[credit["Home"] == "other", "Debt"].mean() > 30
    assert table.loc[("Debt", "mean"), "other"] == "0.0 (0.0, 0.2)*"
    assert "only-zeros" in table.loc[("Debt", "mean"), "note"]
    assert codes == ["starred"]


@pytest.mark.parametrize("by", [None, "region"])
def test_a_constant_and_the_column_of_n_have_no_mark(people, by):
    rows = people.syssamp.drop_design()
    rows = rows.assign(N=rows["region"].map({"north": 900, "south": 1300}), year=2013, land="NO")
    sample = rows.syssamp.as_survey(strata="region", N="N")
    table = sample.syssamp.describe(["N", "year", "land"], by, test=bool(by))
    assert "note" not in table
    assert table.loc[("year", "mean"), "All"] == "2013 (2013, 2013)"


def test_values_that_may_agree_by_chance_keep_their_star(people):
    few = people.head(6).syssamp.drop_design().syssamp.as_survey()
    for sample, options in (
        (people.assign(y=0.0), {}),
        (few.assign(y=5.0), {}),
        (people.assign(y=people["age"].clip(lower=30)), {"where": "age < 30"}),
    ):
        with warns("starred"):
            assert sample.syssamp.describe("y", **options).iloc[1, 0].endswith("*")


def test_only_the_rows_of_the_table_decide_a_columns_kind(people):
    inside = people["region"] == "north"
    sample = people.assign(
        zeros=0,
        never=False,
        coded=people["owns"].astype(int).where(inside, 9),
        later=(~inside).astype(int),
        w=inside * 10,
    )
    columns = ["zeros", "never", "coded", "later"]
    weighted = sample.syssamp.drop_design().syssamp.as_survey("w")
    for rows, where in ((sample, inside), (sample[inside], None), (weighted, None)):
        table, _ = said(lambda r=rows, w=where: r.syssamp.describe(columns, where=w))
        assert list(table.index.get_level_values(1)) == ["", "mean", "share", "share", "mean"]


def test_a_doubt_about_the_sample_stars_every_estimate(people):
    frame = pd.DataFrame({"x": np.arange(2000.0) % 7, "y": np.arange(2000.0) % 11})
    sample = frame.syssamp.linear(10, start=3)
    with warns("blank-run"):
        sample = sample.syssamp.calibrate(frame, "x", answered="syssamp_order >= 60")
    table, codes = said(lambda: sample.syssamp.describe("y", sample["x"] > 3))
    assert codes == ["blank-run", "starred"]
    assert [text.endswith("*") for text in table.iloc[1, :3]] == [True] * 3


def test_the_p_values_are_those_of_association(people):
    table = people.syssamp.describe(by="region", test=True)
    tests = people.syssamp.association(["age", "owns", "size"], "region")
    assert list(table) == ["All", "north", "south", "p"]
    assert table["p"].tolist() == ["", *map(p_text, tests["p_value"]), "", ""]


def test_a_p_value_in_doubt_does_not_read_as_significant(people):
    rare = people.assign(rare=np.arange(len(people)) % 70 == 0)
    with warns("starred"):
        row = rare.syssamp.describe("rare", "region", test=True).iloc[1]
    assert [name for name, text in row.items() if text.endswith(("*", "?"))] == ["p"]
    assert (row["p"][-1], row["note"]) == ("?", "thin-table")


def test_a_table_of_medians_says_what_its_test_compares(people):
    table = people.syssamp.describe("age", "region", stat="median", test=True)
    assert table["note"].tolist() == ["", "p compares means"]


def test_it_comes_back_from_excel_as_it_was(people, tmp_path):
    pytest.importorskip("openpyxl")
    table = people.syssamp.describe(by="region", interval="margin")
    table.to_excel(tmp_path / "table.xlsx")
    back = pd.read_excel(tmp_path / "table.xlsx", index_col=[0, 1], dtype=str)
    assert back.to_numpy().tolist() == table.to_numpy().tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cols": "aeg"}, "Did you mean 'age'"),
        ({"cols": []}, "one or more columns"),
        ({"cols": "day"}, "days since 1970"),
        ({"stat": "total"}, "Choose from: mean, median"),
        ({"stat": {"age": "total"}}, "stat for 'age'"),
        ({"stat": {"aeg": "median"}}, "not in the table. Did you mean 'age'"),
        ({"stat": {"size": "median"}}, "Leave it out of stat"),
        ({"interval": "se"}, "limits, margin"),
        ({"digits": -1}, "at least 0"),
        ({"digits": 400}, "at most 15"),
        ({"test": True}, "by is None"),
        ({"test": "yes", "by": "region"}, "True or False"),
        ({"level": 95}, "pass 0.95"),
        ({"variance": "matern"}, "needs a grid sample"),
    ],
)
def test_refusals(people, options, words):
    with refused(words):
        people.assign(day=pd.Timestamp("2020-01-01")).syssamp.describe(**options)


def test_drop_design(people):
    plain = people.syssamp.drop_design()
    pd.testing.assert_frame_equal(plain, people[["region", "age", "owns", "size"]])
    plain.iloc[0, 1] = -1
    assert people.iloc[0, 1] > 0
    assert len(plain.syssamp.linear(n=5)) == 5  # it can be a frame again
    pd.testing.assert_frame_equal(plain.syssamp.drop_design(), plain)
    respelt = people.rename(columns=str.upper).set_index("SYSSAMP_ORDER", append=True)
    found = respelt.syssamp.drop_design()
    assert (list(found), found.index.nlevels) == (["REGION", "AGE", "OWNS", "SIZE"], 1)


def test_blanks_that_shift_an_estimate_star_it():
    """The south is richer and answers less, so leaving out the blanks lowers the mean."""
    rng = np.random.RandomState(1)
    frame = pd.DataFrame({"south": np.arange(4000) >= 2000, "x": rng.rand(4000)})
    frame["y"] = (frame["south"] * 10 + frame["x"]).mask(frame["south"] & (rng.rand(4000) < 0.6))
    sample = frame.syssamp.linear(n=200, by="south", random_state=0).syssamp
    with warns("starred", "biased-blanks"):
        table = sample.describe(["x", "y"])
    assert [text.endswith("*") for text in table["All"]] == [False, False, True, False]
    assert "note" not in sample.describe(["x", "y"], missing="reweight")


@pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
@pytest.mark.parametrize("count", [25, 27, 51, 73, 99])
def test_a_tie_is_rounded_as_the_exact_share_is(count):
    """Expected: Python's rounding of the count over 200, which is exact in percent."""
    sample = pd.DataFrame({"x": range(1461)}).syssamp.linear(n=200, random_state=1)
    sample["flag"] = np.random.default_rng(count).permutation(200) < count
    sample["answer"] = np.where(sample["flag"], "yes", "no")
    cells = sample.syssamp.describe(["answer", "flag"], digits=0).iloc[:, 0]
    shown = [int(cell.split("%")[0]) for cell in cells if "%" in cell]
    assert shown == [round(100 - count / 2), round(count / 2), round(count / 2)]


@pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
@pytest.mark.parametrize(
    ("count", "shown"), [(1, ["100.0%", "0.0%"]), (3, ["99.8%", "0.2%"]), (7, ["99.6%", "0.4%"])]
)
def test_a_tie_that_no_float_holds_goes_to_the_even_digit(count, shown):
    """Expected: the count over 2,000, rounded in decimal arithmetic."""
    rows = pd.DataFrame({"answer": np.where(np.arange(2000) < count, "yes", "no")})
    cells = rows.syssamp.as_survey().syssamp.describe("answer", digits=1).iloc[:, 0]
    assert [cell.split()[0] for cell in cells if "%" in cell] == shown
