"""What a formula makes of blanks, integers and odd values.

Expected values: statsmodels on rows and columns that pandas has prepared, and ``regress`` on the
same values as a column.
"""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import pdsyssamp.dask  # noqa: F401
from tests.helpers import assert_same, refused, said, warns

COMPARED = ["estimate", "se", "dof", "n", "n_missing"]
DTYPES = {
    "numpy": lambda rows: rows,
    "nullable": lambda rows: rows.convert_dtypes(),
    "arrow": lambda rows: rows.convert_dtypes(dtype_backend="pyarrow"),
    "category": lambda rows: rows.astype({"a": "category"}),
}


@pytest.fixture
def rows():
    i = np.arange(60)
    columns = {
        "y": 7 * i % 11 + np.array([0, 3, 8])[i % 3],
        "a": np.array(["no", "yes", "refused"])[i % 3],
        "k": i % 4,
        "x": np.sin(i + 1),
        "flag": i % 7 < 3,
        "cigs": np.where(i % 5 < 2, np.nan, i % 23),
        "income": 100_000 * i + 5,
    }
    return pd.DataFrame(columns, index=i[::-1] // 2)


def fitted(rows, formula, **options):
    return said(lambda: rows.syssamp.as_survey().syssamp.regress(formula, **options))[0]


def assert_fits(table, rows, formula):
    """The table has the coefficients of statsmodels on these rows, and counts the others."""
    expected = smf.ols(formula, rows.reset_index(drop=True)).fit().params
    np.testing.assert_allclose(table["estimate"], expected, rtol=1e-8)
    assert table[["n", "n_missing"]].iloc[0].tolist() == [len(rows), 60 - len(rows)]


def test_a_blank_that_a_term_makes_is_no_reference_level(rows):
    table = fitted(rows, "y ~ a.replace('refused', np.nan)")
    means = rows.groupby("a")["y"].mean()
    assert table["estimate"].tolist() == pytest.approx([means["no"], means["yes"] - means["no"]])
    assert table["n"].tolist() == [40, 40]


@pytest.mark.parametrize("dtypes", DTYPES)
@pytest.mark.parametrize(
    ("formula", "kept", "plain"),
    [
        ("y ~ a.where(a != 'no')", "a != 'no'", "y ~ a"),
        ("y ~ C(k.where(k < 3))", "k < 3", "y ~ C(k)"),
        ("y ~ C(a.mask(a == 'no'), Sum)", "a != 'no'", "y ~ C(a, Sum)"),
        ("y ~ a.map({'no': 'n', 'yes': 'y'})", "a != 'refused'", "y ~ a"),
        ("y ~ pd.cut(k, [-9, -5, 0, 2])", "k < 3", "y ~ I(k > 0)"),
        ("y ~ np.where(k == 0, np.nan, x)", "k > 0", "y ~ x"),
        ("y ~ np.where(k == 0, None, x)", "k > 0", "y ~ x"),
        ("y ~ np.where(k == 0, 'nan', np.where(flag, 'u', 'v'))", "k > 0", "y ~ I(~flag)"),
        ("y ~ flag.where(k > 0)", "k > 0", "y ~ flag"),
        ("y ~ x * a.where(a != 'no')", "a != 'no'", "y ~ x * a"),
        ("y.where(k > 0) ~ x", "k > 0", "y ~ x"),
        ("flag.where(k > 0) ~ x", "k > 0", "I(1 * flag) ~ x"),
        ("y ~ a + x.where(a != 'no')", "a != 'no'", "y ~ a + x"),
        ("y.where(k > 0) ~ center(x)", "k > 0", "y ~ center(x)"),
        ("y.where(k > 0) ~ I(x - x.mean())", "k > 0", "y ~ center(x)"),
        ("y.where(flag) ~ scale(x.where(k > 0))", "flag and k > 0", "y ~ scale(x)"),
        ("y ~ bs(x.where(k > 0), df=4)", "k > 0", "y ~ bs(x, df=4)"),
        ("y ~ center(x.where(x < x.median()))", "x < x.median()", "y ~ center(x)"),
        ("y ~ np.sqrt(x)", "x > 0", "y ~ np.sqrt(x)"),
    ],
)
def test_the_rows_that_a_formula_makes_blank_take_no_part(rows, dtypes, formula, kept, plain):
    typed = DTYPES[dtypes](rows)
    before = typed.copy()
    assert_fits(fitted(typed, formula), rows.query(kept, engine="python"), plain)
    pd.testing.assert_frame_equal(typed, before)


@pytest.mark.parametrize("where", [None, "district != 'east'", "row % 3 > 0"])
@pytest.mark.parametrize("missing", [None, "domain", "reweight"])
@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_made_blank_is_a_missing_answer(homes, where, missing, is_calibrated):
    sample = homes.syssamp.linear(n=200, random_state=0)
    if is_calibrated:
        sample = sample.syssamp.calibrate(homes, "rent")
    ask = sample.assign(z=sample["area"].where(sample["row"] > 5)).syssamp
    options = {"where": where, "missing": missing}
    found, codes = said(lambda: ask.regress("rent ~ area.where(row > 5)", **options))
    expected, expected_codes = said(lambda: ask.regress("rent ~ z", **options))
    assert_same(found, expected, COMPARED)
    assert codes == expected_codes


def test_messages_name_the_term_that_made_the_blanks(homes):
    ask = homes.syssamp.linear(n=200, random_state=0).syssamp
    with refused(r"'area.where\(row > 5\)' has no value in \d+ rows"):
        ask.regress("rent ~ area.where(row > 5)", missing="raise")
    with warns("blank-run", "area.where(row > 5)"):
        ask.regress("rent ~ area.where(row > 5)")
    with refused(r"No row has a value in all of .*'area.where\(row < 0\)'"):
        ask.regress("rent ~ area.where(row < 0)")


@pytest.mark.parametrize("dtypes", DTYPES)
@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("y ~ cigs.fillna(0)", "y ~ zero"),
        ("y ~ Q('a day').fillna(0)", "y ~ zero"),
        ("y ~ np.log1p(cigs).fillna(0)", "y ~ np.log1p(zero)"),
        ("y ~ cigs.fillna(cigs.mean())", "y ~ I(zero + gap * cigs_mean)"),
        ("y ~ center(cigs).fillna(0)", "y ~ I(zero - ~gap * cigs_mean)"),
        ("y ~ np.where(pd.isna(cigs), 0, cigs)", "y ~ zero"),
        ("y ~ np.where(cigs.isna(), 2, cigs > 10)", "y ~ I(2 * gap + (zero > 10))"),
        ("y ~ cigs.fillna(0) + cigs.isna()", "y ~ zero + gap"),
        ("y ~ cigs.notna()", "y ~ I(~gap)"),
        ("y ~ k.fillna(cigs)", "y ~ k"),
        ("y ~ I(~asked.fillna(False))", "y ~ I(gap | ~flag)"),
        ("cigs.fillna(0) ~ x", "zero ~ x"),
    ],
)
def test_a_blank_that_a_term_fills_stays(rows, dtypes, formula, plain):
    gap = rows["cigs"].isna()
    rows["a day"] = rows["cigs"]
    rows["asked"] = np.where(gap, None, rows["flag"])
    table = fitted(DTYPES[dtypes](rows), formula, missing="raise")
    rows = rows.assign(zero=rows["cigs"].fillna(0), gap=gap, cigs_mean=rows["cigs"].mean())
    assert_fits(table, rows, plain)


@pytest.mark.parametrize("terms", ["I(cigs > 10)", "cigs.fillna(0) + I(cigs > 10)"])
def test_a_term_that_hides_a_blank_still_drops_it(rows, terms):
    assert_fits(fitted(rows, f"y ~ {terms}"), rows.dropna(), f"y ~ {terms}")


def test_a_category_that_only_the_blanks_get(rows):
    levels = pd.Categorical(rows["a"].where(rows["a"] != "refused"), ["yes", "other", "no", "none"])
    table = fitted(rows.assign(b=levels), "y ~ b.fillna('none')")
    assert_fits(table, rows, "y ~ C(a, levels=['yes', 'no', 'refused'])")


def cubed(values):
    return values**3 / 1e18


@pytest.mark.parametrize("dtypes", ["numpy", "nullable", "arrow"])
@pytest.mark.parametrize(
    "term",
    [
        "I(income ** 3 / 1e18)",
        "I(income * income * income / 1e18)",
        "I(np.power(income, 3) / 1e18)",
        "I(income.pow(3) / 1e18)",
        "I(np.where(flag, income, income) ** 3 / 1e18)",
        "I(income.astype('int32') ** 3 / 1e18)",
        "I((income * 10 ** 30) ** 3 / 1e108)",
        "I((income ** -3) ** -1 / 1e18)",
        "cubed(income)",
    ],
)
def test_integers_do_not_wrap_around(rows, dtypes, term):
    expected = rows.assign(cube=[int(each) ** 3 / 10**18 for each in rows["income"]])
    assert_fits(fitted(DTYPES[dtypes](rows), f"y ~ {term}"), expected, "y ~ cube")


def test_integers_stay_integers_where_they_can(rows):
    assert fitted(rows, "y ~ C(k * 2)").index[1:].tolist() == [f"C(k * 2)[T.{x}]" for x in "246"]
    long = rows.assign(id=rows["k"] + 2**60)
    assert_fits(fitted(long, "y ~ I(id % 4)"), rows, "y ~ k")
    assert_fits(fitted(long, "y ~ I(id - 2 ** 60)"), rows, "y ~ k")
    assert_fits(fitted(rows, "y ~ I(k & 1)"), rows, "y ~ I(k % 2)")


@pytest.mark.parametrize(("unit", "dtype"), [(10**30, object), (2**62, "uint64")])
def test_integers_beyond_int64(rows, unit, dtype):
    rows["big"] = np.array([int(each) * unit for each in rows["k"]], dtype)
    assert_fits(fitted(rows, f"y ~ I(big / {float(unit)})"), rows, "y ~ k")


@pytest.mark.parametrize("term", ["I(k^2)", "k^2", "I(x^2)", "I(flag^2)", "(k + x)^2", "I(2^k)"])
def test_a_caret_between_numbers_is_pointed_to_the_power(rows, term):
    with refused(r"For a power write \*\*"):
        fitted(rows, f"y ~ {term}")


def test_a_caret_between_booleans(rows):
    assert_fits(fitted(rows, "y ~ I(flag ^ (k > 1))"), rows, "y ~ I(flag != (k > 1))")


@pytest.mark.parametrize("dtype", [object, pd.ArrowDtype(pa.list_(pa.int64()))])
def test_lists_are_refused_until_they_are_counted(rows, dtype):
    ragged = [[1] * each for each in rows["k"]]
    rows["tags"] = pd.Series(ragged, rows.index, dtype)
    ask = rows.syssamp.as_survey().syssamp
    for formula in ("y ~ tags", "y ~ C(tags)", "tags ~ x", "y ~ ragged"):
        with refused(r"holds lists.*\.map\(len\)"):
            ask.regress(formula)
    assert_fits(fitted(rows, "y ~ tags.map(len)"), rows, "y ~ k")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(10**30)", "does not give one value for each of 60 rows"),
        ("I(x * 1e200)", "too large in 60 rows"),
        ("I(2 ** income)", "infinite or undefined in 59 rows"),
        ("I(x * 1j)", "complex numbers"),
        ("x.sort_values()", "another index"),
        ("Q([1])", "cannot be evaluated"),
    ],
)
def test_refusals(rows, term, message):
    with refused(message):
        fitted(rows, f"y ~ {term}")


@pytest.mark.parametrize("term", ['C(Q("my id"))', "C(id, Sum)", "id.astype(str)", "C(id + 1):y"])
def test_the_limit_on_levels_holds_however_they_are_made(term):
    rows = pd.DataFrame(dict.fromkeys(["y", "id", "my id"], np.arange(1500)))
    with refused("has 1,500 levels"):
        fitted(rows, f"y ~ {term}")


def test_a_dask_sample(rows):
    lazy = dd.from_pandas(rows.reset_index(drop=True), 3).syssamp.linear(k=1, random_state=0)
    formula = "y ~ a.replace('refused', np.nan) + cigs.fillna(0) + cubed(income)"
    table = said(lambda: lazy.syssamp.regress(formula))[0]
    kept = rows[rows["a"] != "refused"].fillna(0)
    assert_fits(table, kept, "y ~ a + cigs + I((income / 1e6) ** 3)")


@pytest.mark.parametrize("dtypes", DTYPES)
@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("cigs > cigs[cigs.notna()].median()", lambda r: (r.cigs > r.cigs.median())[r.cigs >= 0]),
        ("cigs > 5 + cigs.fillna(0).min()", lambda r: (r.cigs > 5)[r.cigs >= 0]),
        ("cigs.fillna(pipes) > 5", lambda r: r.cigs.fillna(r.pipes).dropna() > 5),
        ("cigs.fillna(pipes).gt(5)", lambda r: r.cigs.fillna(r.pipes).dropna() > 5),
        ("np.less(5, cigs.fillna(pipes))", lambda r: r.cigs.fillna(r.pipes).dropna() > 5),
        ("(k * 0 + 5).lt(other=cigs.fillna(pipes))", lambda r: r.cigs.fillna(r.pipes).dropna() > 5),
        ("k.notna() & (cigs.fillna(pipes) > 5)", lambda r: r.cigs.fillna(r.pipes).dropna() > 5),
        ("cigs.fillna(pipes).isin([6, 9])", lambda r: r.cigs.fillna(r.pipes).dropna().isin([6, 9])),
        ("cigs.fillna(0) > cigs.mean()", lambda r: r.cigs > r.cigs.mean()),
        ("cigs.notna() & (cigs > 5)", lambda r: r.cigs > 5),
        ("(cigs > 5).fillna(False)", lambda r: r.cigs > 5),
        (
            "flag.astype('boolean').where(k > 1).fillna((cigs > 5).where(cigs.notna()))",
            lambda r: r.flag.where(r.k > 1, r.cigs > 5)[(r.k > 1) | (r.cigs >= 0)],
        ),
    ],
)
def test_a_comparison_hides_no_blank_that_the_term_has_not_dealt_with(rows, dtypes, term, by_hand):
    rows = rows.reset_index(drop=True)
    rows["pipes"] = rows["k"].mul(3).where(rows["flag"])
    expected = rows.assign(term=by_hand(rows)).dropna(subset="term").astype({"term": bool})
    assert_fits(fitted(DTYPES[dtypes](rows), f"y ~ I({term})"), expected, "y ~ term")


def test_integers_beyond_64_bits_neither_merge_nor_become_levels(rows):
    rows["key"] = [10**20 + int(each) for each in rows["k"]]
    with refused(r"'key' has integers.*astype\(str\)"):
        fitted(rows, "y ~ C(key)")
    assert_fits(fitted(rows.astype({"key": str}), "y ~ C(key)"), rows, "y ~ C(k)")
    found = fitted(rows, "y ~ k.map(lambda k: int(k) * 10**20)")
    assert found["estimate"].iloc[1] * 1e20 == pytest.approx(np.polyfit(rows["k"], rows["y"], 1)[0])


def test_terms_in_dtypes_of_pandas_own(rows):
    rows["day"] = pd.to_datetime({"year": 2020 + rows["k"].array, "month": 1, "day": 1}).array
    assert_fits(fitted(DTYPES["arrow"](rows), "y ~ C(day.dt.year)"), rows, "y ~ C(k)")
    assert_fits(fitted(rows, "y ~ I(flag ^ 1)"), rows, "y ~ I(1 - flag)")
    rows["a"] = rows["a"].where(rows["a"] != "refused").astype("category")
    with refused(r"astype\(object\)"):
        fitted(rows, "y ~ a.fillna('none')")
    assert fitted(rows, "y ~ a.astype(object).fillna('none')")["n"].iloc[0] == 60
