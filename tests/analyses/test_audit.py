"""The projection and Stringer's bound, and the samples that they refuse."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsyssamp import theory
from tests.helpers import refused, warns

likelihoods = pytest.mark.parametrize("likelihood", ["poisson", "binomial"])


@pytest.fixture
def ledger():
    """Skewed amounts. Some are overstated and some understated, among the three huge ones too."""
    rng = np.random.default_rng(5)
    book = rng.lognormal(5, 1.2, 2000).round(2)
    taints = rng.choice([0, 1, 0.3, -0.5], 2000, p=[0.88, 0.04, 0.04, 0.04])
    book[[10, 700, 1500]], taints[[10, 700, 1500]] = [9e4, 6e4, 5e4], [0.1, -0.2, 0]
    audited = (book * (1 - taints)).round(2)
    return pd.DataFrame({"book": book, "audited": audited, "branch": rng.integers(3, size=2000)})


@pytest.fixture
def lines(ledger):
    return ledger.syssamp.pps("book", 80, random_state=1)


def audit(sample, **options):
    return sample.syssamp.audit("book", "audited", **options).iloc[0].to_dict()


def even(n, taints=()):
    """A sample from a book that sums to 1."""
    sample = pd.DataFrame({"book": [0.001] * 1000}).syssamp.pps("book", n, random_state=0)
    return sample.assign(audited=0.001 * (1 - np.pad(taints, (0, n - len(taints)))))


def by_hand(sample, level, likelihood):
    """The auditor's worksheet, a line at a time."""
    interval, bound, projected, taints = sample.syssamp.design.interval, 0, 0, []
    for book, audited in zip(sample["book"], sample["audited"], strict=True):
        if book >= interval:
            bound, projected = bound + max(book - audited, 0), projected + book - audited
        else:
            taints.append((book - audited) / book)
    n, before = len(taints), 0
    for i, taint in enumerate([1, *sorted((t for t in taints if t > 0), reverse=True)]):
        factor = stats.gamma.ppf(level, i + 1)
        if likelihood == "binomial":
            factor = n * stats.beta.ppf(level, i + 1, n - i)
        bound, before = bound + (factor - before) * taint * interval, factor
    return {
        "misstatement": projected + interval * sum(taints),
        "upper_bound": bound,
        "errors": (sample["book"] != sample["audited"]).sum(),
        "n": len(sample),
    }


@pytest.mark.parametrize(
    ("n", "taints", "likelihood", "bound"),
    [
        (60, [], "poisson", 0.04992887),
        (60, [], "binomial", 0.04870291),
        (145, [0.03999931, 1, 0.20000072], "binomial", 0.03478656),
    ],
)
def test_the_bound_matches_r_jfa(n, taints, likelihood, bound):
    found = audit(even(n, taints), likelihood=likelihood)
    assert found["upper_bound"] == pytest.approx(bound, abs=5e-9)
    assert (found["errors"], found["n"]) == (len(taints), n)


@likelihoods
@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize(
    "options",
    [{"n": 80}, {"k": 7000}, {"n": 80, "order_by": "branch"}, {"n": 80, "jitter": True}],
    ids=str,
)
def test_it_matches_the_worksheet_in_any_row_order(ledger, options, level, likelihood):
    sample = ledger.syssamp.pps("book", **options, random_state=2).sample(frac=1, random_state=0)
    before, expected = sample.copy(), by_hand(sample, level, likelihood)
    assert expected["errors"] > 4
    assert audit(sample, level=level, likelihood=likelihood) == pytest.approx(expected, rel=1e-10)
    pd.testing.assert_frame_equal(sample, before)


def test_the_table(lines):
    table = lines.syssamp.audit("book", "audited")
    assert table.index.tolist() == ["book"]
    assert [dtype.kind for dtype in table.dtypes] == ["f", "f", "i", "i"]


def test_the_projection_is_unbiased_over_all_starts():
    ledger = pd.DataFrame({"book": [3, 1, 25, 4, 2, 6, 7], "audited": [0, 1, 20, 5, 2, 3, 7]})
    samples = [ledger.syssamp.pps("book", k=10, start=start + 0.5) for start in range(10)]
    assert np.mean([audit(sample)["misstatement"] for sample in samples]) == pytest.approx(10)


@pytest.mark.exhaustive
@pytest.mark.parametrize("rate", [0.001, 0.01, 0.06, 0.1])
def test_the_bound_holds_95_times_in_100(ledger, rate):
    """The hardest case: whole lines wrong, and the tighter likelihood."""
    rng, held = np.random.default_rng(0), []
    book = ledger["book"].to_numpy()
    for _ in range(200):
        audited = book.copy()
        audited[rng.choice(len(book), round(rate * len(book)), replace=False)] = 0
        sample = ledger.assign(audited=audited).syssamp.pps("book", 100, random_state=rng)
        held.append(audit(sample, likelihood="binomial")["upper_bound"] >= (book - audited).sum())
    assert np.mean(held) >= 0.95


@likelihoods
def test_a_clean_sample_of_the_planned_size_passes(ledger, likelihood):
    n = theory.audit_size(0.05, likelihood=likelihood)
    clean = ledger.assign(audited=ledger["book"]).syssamp.pps("book", n, random_state=0)
    assert audit(clean, likelihood=likelihood)["upper_bound"] <= 0.05 * ledger["book"].sum()
    assert audit(even(n), likelihood=likelihood)["upper_bound"] <= 0.05
    assert audit(even(n - 1), likelihood=likelihood)["upper_bound"] > 0.05


@likelihoods
@pytest.mark.parametrize("options", [{"n": 3}, {"k": 5}], ids=str)
def test_a_census_is_bounded_by_its_own_overstatements(options, likelihood):
    ledger = pd.DataFrame({"book": [10, 200, 50], "audited": [4, 202, -1]})
    found = audit(ledger.syssamp.pps("book", **options), likelihood=likelihood)
    assert found == {"misstatement": 55, "upper_bound": 57, "errors": 3, "n": 3}


@likelihoods
def test_small_lines_that_no_point_hit_may_all_be_wrong(likelihood):
    ledger = pd.DataFrame({"book": [500, 30, 40], "audited": [490, 0, 0]})
    found = audit(ledger.syssamp.pps("book", k=100, start=90), likelihood=likelihood)
    assert found == {"misstatement": 10, "upper_bound": 110, "errors": 1, "n": 1}


def test_a_sample_that_is_wholly_wrong_is_bounded_by_the_book():
    assert audit(even(5, [1] * 5), likelihood="binomial")["upper_bound"] == pytest.approx(1)


def test_an_understatement_does_not_lower_the_bound():
    found = audit(even(50, [-2]))
    assert found["misstatement"] == pytest.approx(-2 / 50)
    assert found["upper_bound"] == audit(even(50))["upper_bound"]


def test_a_taint_above_one_is_added_with_a_warning():
    with warns("negative-audit", "'audited'", "1 row"):
        found = audit(even(50, [3]))
    assert found["misstatement"] == pytest.approx(3 / 50)
    assert found["upper_bound"] == pytest.approx((stats.gamma.ppf(0.95, 2) + 2) / 50)


@pytest.mark.parametrize("digits", [None, "%.2f", "%.4f", "%.10g", "%g"])
def test_it_survives_a_file_with_blank_rows(lines, digits):
    text = lines.to_csv(index=False, float_format=digits) + "," * (lines.shape[1] - 1) + "\n"
    assert audit(pd.read_csv(io.StringIO(text))) == pytest.approx(audit(lines), rel=1e-5)


def test_amounts_may_be_rounded_to_cents_after_the_draw(ledger):
    sample = (ledger / 70).syssamp.pps("book", 80, random_state=1)
    assert audit(sample.round(2)) == pytest.approx(audit(sample), rel=0.01)


@pytest.mark.parametrize(
    "convert",
    [
        lambda book: book.astype("float32"),
        lambda book: book.astype("Float64"),
        lambda book: book.map(lambda amount: Decimal(str(amount))),
        lambda book: book * 0.1 * 10,
    ],
)
def test_floating_point_makes_no_errors(lines, convert):
    assert audit(lines.assign(book=convert(lines["book"]))) == pytest.approx(audit(lines), rel=1e-5)


def test_a_cent_in_a_billion_is_an_error():
    ledger = pd.DataFrame({"book": [1e9], "audited": [1e9 - 0.01]})
    assert audit(ledger.syssamp.pps("book", 1))["errors"] == 1


def test_other_designs_are_refused(ledger):
    with refused("not a sample"):
        audit(ledger)
    with refused(r"pps\('book', n\)"):
        audit(ledger.syssamp.linear(n=80, random_state=0))
    stratified = ledger.syssamp.pps("book", 20, by="branch", random_state=0)
    for sample in (stratified, stratified.query("branch == 0")):
        with refused("drawn with by="):
            audit(sample)


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("size", [np.sqrt, lambda book: book * 1.001, lambda book: book[::-1]])
def test_another_size_is_refused(ledger, size, unit):
    scaled = (ledger * unit).assign(size=size(ledger["book"].to_numpy() * unit))
    with refused("book='book' does not fit"):
        audit(scaled.syssamp.pps("size", 80, random_state=0))


@pytest.mark.parametrize(
    ("name", "factor", "row"),
    [
        ("syssamp_weight", 1.001, 5),
        ("syssamp_weight", 1.1, "certain"),
        ("book", 0.9, 5),
        ("book", 0, 5),
        ("book", -1, 5),
        ("book", 0.01, "certain"),
    ],
)
def test_a_changed_row_is_named(lines, name, factor, row):
    label = 700 if row == "certain" else lines.index[row]
    lines.loc[label, name] *= factor
    with refused(rf"does not fit syssamp_weight in 1 row \(.* at index {label}\)"):
        audit(lines[::-1])


def test_lost_rows_and_bad_columns_are_refused(lines):
    for kept in (lines.iloc[:-1], lines.drop(700)):
        with refused("lacks 1 of its 80 rows"):
            audit(kept)
    with refused("'audited' is missing or infinite in 1 row .* at index 700"):
        audit(lines.assign(audited=lines["audited"].drop(700)))
    with refused("holds True and False"):
        audit(lines.assign(audited=True))
    with refused("not numeric"):
        audit(lines.assign(audited="ok"))
    with refused("audited: there is no column"):
        audit(lines.drop(columns="audited"))
    with refused("pass 0.95"):
        audit(lines, level=95)
    with refused("Choose from: poisson, binomial"):
        audit(lines, likelihood="normal")
