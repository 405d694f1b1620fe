"""What an expression may hold, what is refused, and the methods that take one.

Expected values are written out by hand, or are those of a column that pandas made.
"""

import datetime

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pdsyssamp.expressions import read_column
from tests.helpers import assert_same, draw, refused, said, warns

T, F = True, False


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "a": [1, 5, None, 3],
            "b": [2, 2, 2, 0],
            "a - b": [9, 9, 9, 9],
            "unit price": [1.0, 2.0, 3.0, 4.0],
            "class": [0, 1, 0, 1],
            2020: [1, 2, 3, 4],
            "µg": [1, 2, 3, 4],
            "single": np.float32([0.1, 0.2, 0.1, 0.3]),
            "word": ["Yes", "No", None, "a # b"],
            "grade": pd.Categorical(["lo", "hi", None, "lo"], ["lo", "hi"], ordered=True),
            "back": pd.Categorical(["lo", "hi", None, "lo"], ["hi", "lo"], ordered=True),
            "band": pd.cut([1, 5, np.nan, 3], [0, 2, 9]),
            "nothing": np.nan,
            "mixed": [1, "1", "n/a", None],
            "day": pd.to_datetime(["2025-01-01", "2025-03-01", None, "2025-02-01"]),
            "due": [datetime.date(2025, 2, 1)] * 3 + [None],
            "wait": pd.to_timedelta(["1h", "10min", None, "2h"]),
            "uses": [["mail"], [], None, ["chat", "mail"]],
            "codes": [{1, 2}, {2}, None, set()],
        },
        index=pd.Index([10, 20, 30, 40], name="id"),
    )


def values(frame, text):
    found = read_column(frame, "col", text).values
    assert found.index.equals(frame.index)
    return [None if pd.isna(x) else x for x in found.tolist()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b", [9, 9, 9, 9]),  # a label comes first
        ("a-b", [-1, 3, None, 3]),
        ("a > 2 & b > 1", [F, T, None, F]),
        ("a > 4 | b < 1 & a < 2", [F, T, None, F]),
        ("1 < a <= 3", [F, F, None, T]),
        ("-a ** 2", [-1, -25, None, -9]),
        ("`unit price` * `class` + `2020` + µg", [2, 6, 6, 12]),
        ("not `class`", [T, F, T, F]),
        (" id > 20\n and b > 0", [F, F, T, F]),
        ("single == 0.1", [T, F, T, F]),
        ("word == 'a # b'", [F, F, None, T]),
        ("word.fillna('none')", ["Yes", "No", "none", "a # b"]),
        ("grade.fillna('lo') < 'hi'", [T, F, T, T]),
        ("grade == back", [T, T, None, T]),
        ("nothing == 'Yes'", [None] * 4),
        ("nothing.fillna('x') == 'x'", [T] * 4),
        ("mixed == 'n/a'", [F, F, T, None]),
        ("day >= '2025-02-01'", [F, T, None, T]),
        ("day < due", [T, F, None, None]),
        ("wait > '30min'", [T, F, None, T]),
        ("'mail' in uses", [T, F, None, T]),
        ("1 not in codes", [F, T, None, T]),
        ("band == '(0, 2]'", [T, F, None, F]),
        ("`a - b` > 0", [T] * 4),
        ("b in [a, -1]", [F, F, None, F]),
        ("(a - 3) ** 0.5", [None, 2**0.5, None, 0]),
        ("b ** -1", [0.5, 0.5, 0.5, None]),
    ],
)
def test_values(frame, text, expected):
    assert values(frame, text) == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("wrod == 'Yes'", "no column 'wrod'.*Did you mean 'word'"),
        ("unit prise", "no column 'unit prise'. Did you mean 'unit price'"),
        ("2020", "no column '2020'. Did you mean 2020"),
        ("1 + 1", "must name a column"),
        ("a = 1", "Compare with =="),
        ("class == 1", "write `class`"),
        ("a #2", "cannot be read"),
        ("a == None", "isna"),
        ("word == ['Yes']", "goes after in"),
        ("word in 'Yes'", "needs a list"),
        ("word == 1", "compares text.*with numbers"),
        ("word != True", "compares text.*with True or False"),
        ("b in ['2']", "compares numbers with text"),
        ("mixed == word", "numbers.*among its text"),
        ("word > 'No'", "ordered=True"),
        ("grade > 'mid'", "no place in the order"),
        ("grade > back", "two different orders"),
        ("word == 'yes '", "Did you mean 'Yes'"),
        ("word in ['No', 'YES']", "Did you mean 'Yes'"),
        ("'Mail' in uses", "Did you mean 'mail'"),
        ("uses == 'mail'", "Ask for one answer"),
        ("1 + (word * 2)", "'word \\* 2' needs numbers"),
        ("day - due", "total_seconds"),
        ("day == '2025-13-45'", "cannot be compared"),
        ("day > ''", "Quote a date"),
        ("day > 2025-01-01", "date without quotes"),
        ("band in ['(0,2]']", "is no bin"),
        ("a > @limit", "f-string"),
        ("a.between(1, 2)", "1 <= x <= 5"),
        ("a - b > 0", "write `a - b`"),
        ("'Yes' in word", "made text of lists"),
        ("day > 2025", "Quote a date"),
        ("a and b", "needs True or False"),
        ("a.fillna('none')", "fills numbers with text"),
    ],
)
def test_refusals(frame, text, reason):
    with refused(reason):
        read_column(frame, "col", text)


@pytest.mark.parametrize(
    "text",
    [
        *("a.mean()", "a.values", "a[0]", "len(a)", "a ^ b", "a << 2", "a @ b", "a is b", "a + 1j"),
        *("a if b else 1", "[x for x in a]", "(x := a)", "f'{a}'", "a + b'x'", "abs(a, b)"),
        *("a.fillna(value=0)", "a.isna().__class__", "abs(*a)", "a; b", "(lambda: a)()", "a\0"),
    ],
)
def test_nothing_else_is_allowed(frame, text):
    with refused("As an expression, "):
        read_column(frame, "col", text)


def test_no_code_is_run(frame, tmp_path):
    target = tmp_path / "made"
    with refused("may not hold"):
        read_column(frame, "col", f"a + open({str(target)!r}, 'w').write('x')")
    assert not target.exists()


def test_length_and_depth(frame):
    assert values(frame, " + ".join(["b"] * 190)) == [380, 380, 380, 0]
    assert values(frame, "b" + " " * 9_997 + "+1") == [3, 3, 3, 1]
    with refused("10,001 characters"):
        read_column(frame, "col", "b" + " " * 9_998 + "+1")
    for text in ("-" * 9_000 + "b", "(" * 4_000 + "b" + ")" * 4_000, "b+" * 4_000 + "b"):
        with refused("nested too deeply"):
            read_column(frame, "col", text)


@pytest.fixture
def sample(homes):
    drawn = draw(homes, "pps")
    return drawn.assign(rent=drawn["rent"].mask(drawn["id"] % 7 == 0))


def test_each_method_takes_an_expression(homes, sample):
    def with_column(rows):
        return rows.assign(**{"rent / area": rows["rent"] / rows["area"]})

    before = draw(homes, "linear_n")
    text = "rent / area"
    calls = [
        lambda s, _: s.estimate([text, "rent"], by="owned"),
        lambda s, _: s.estimate("area", stat="ratio", denominator=text),
        lambda s, _: s.contrast(text, "owned"),
        lambda s, then: s.change(then, text),
        lambda s, _: s.association(text, "district"),
        lambda s, _: s.describe(text, by="owned", test=True),
        lambda s, _: s.variances(text),
        lambda s, _: s.estimate_with(lambda rows, w: rows[text] @ w / w.sum(), cols=text),
        lambda s, _: s.sample_size(text, 0.5),
        lambda _, then: then.syssamp.sample_size(text, 0.5, same_design=True),
    ]
    untouched = sample.copy()
    for call in calls:
        found, codes = said(lambda: call(sample.syssamp, before))  # noqa: B023
        expected = said(lambda: call(with_column(sample).syssamp, with_column(before)))  # noqa: B023
        assert_frame_equal(found, expected[0])
        assert codes == expected[1]
    assert_frame_equal(sample, untouched)
    for plan in (lambda f: f.scan(text, 20), lambda f: f.diagnose(text, 10)):
        assert_frame_equal(plan(homes.syssamp), plan(with_column(homes).syssamp))


def test_an_audit_takes_an_expression(sample):
    checked = sample.assign(found=(sample["area"] / 2).where(sample["id"] % 9 == 0))
    expected = checked.fillna({"found": checked["area"]}).syssamp.audit("area", "found")
    assert expected["errors"].item() > 0
    assert_frame_equal(checked.syssamp.audit("area", "found.fillna(area)"), expected)


def test_describe_takes_names(sample):
    named = {"Dear": "rent > 900", "Again": "rent > 900", "Rent": "rent"}
    table = sample.syssamp.describe(named, stat={"Rent": "median"})
    plain = sample.syssamp.describe(["rent > 900", "rent"], stat="median")
    assert list(table.index.unique("variable")) == ["n", *named]
    assert_frame_equal(table.loc["Again"], plain.loc["rent > 900"])
    assert_frame_equal(table.loc["Rent"], plain.loc["rent"])


def test_a_warning_about_blanks_names_the_columns_that_have_them(sample):
    with warns("rows-left-out", "'rent' has no value"):
        sample.syssamp.estimate("rent - area", stat="sum")
    other = sample.assign(other=sample["area"].mask(sample["id"] % 2 == 0))
    with warns("rows-left-out", "'rent' has no value"):
        other.syssamp.estimate("rent - other.fillna(0)", stat="sum")
    with warns("rows-left-out", "'rent.fillna(other)' has no value"):
        other.syssamp.estimate("rent.fillna(other)", stat="sum")


def test_labels_that_are_spelt_in_several_ways():
    rows = pd.DataFrame({"label": ["cat", "Cat ", "dog"] * 30, "guess": ["cat", "cat", "cat"] * 30})
    survey = rows.syssamp.as_survey().syssamp
    for text in ("label == guess", "guess != label", "label == 'cat'"):
        with warns("mixed-labels", "'Cat '"):
            survey.estimate(text)
    both = survey.estimate("label in ['cat', 'Cat ']")
    assert_same(both, survey.estimate("label != 'dog'"))
    unlabelled = rows.replace("Cat ", "").syssamp.as_survey().syssamp
    with warns("mixed-labels", "'label' has an empty label"):
        unlabelled.estimate("label == guess")
    assert unlabelled.estimate("label == ''")["estimate"].item() == pytest.approx(1 / 3)
