"""The closed forms for a sample's size."""

import math
import subprocess
import sys
from fractions import Fraction
from itertools import count

import pytest
from scipy import stats

from pdsyssamp import theory
from tests.helpers import refused


def test_sample_size_gives_the_sizes_that_pollsters_quote():
    assert [theory.sample_size(margin) for margin in (0.03, 0.05, 0.1)] == [1068, 385, 97]
    assert type(theory.sample_size(0.03, N=10.0)) is int


@pytest.mark.parametrize("size", [100, 500, 10**4, 10**6])
@pytest.mark.parametrize(("share", "level"), [(0.5, 0.95), (0.1, 0.99), (0.8, 0.9)])
def test_sample_size_is_the_first_whose_hypergeometric_variance_fits(size, share, level):
    z, found = stats.norm.ppf((1 + level) / 2), {}
    n = theory.sample_size(0.04, share=share, N=size, level=level)
    for rows in (n - 1, n):
        found[rows] = z * stats.hypergeom.std(size, round(share * size), rows) / rows
    assert found[n] <= 0.04 < found[n - 1]


@pytest.mark.parametrize("size", [None, 300])
@pytest.mark.parametrize("deff", [0.4, 1, 2.5])
def test_sample_size_for_a_mean_matches_a_plain_search(size, deff):
    def margin(n):
        return stats.norm.ppf(0.975) * 15 * math.sqrt(deff * (1 / n - 1 / (size or math.inf)))

    assert theory.sample_size(2, sd=15, N=size, deff=deff) == next(
        n for n in count(2) if margin(n) <= 2
    )


def test_sample_size_stays_between_two_rows_and_the_frame():
    assert theory.sample_size(1e300, sd=1e-300) == 2
    assert theory.sample_size(1e-300, N=700) == 700
    assert theory.sample_size(0.03, N=1) == 1


@pytest.mark.parametrize(
    ("margin", "options", "message"),
    [
        (3, {}, "pass margin=0.03"),
        (0, {}, "margin must be greater than 0"),
        (1e-300, {}, "needs more than"),
        (0.03, {"share": 20}, "For 20%, pass 0.2"),
        (0.03, {"share": 0.2, "sd": 1}, "share=0.2 and sd=1"),
        (0.03, {"sd": 0}, "sd must be"),
        (0.03, {"N": 10.5}, "N must be"),
        (0.03, {"deff": -1}, "deff must be"),
        (0.03, {"level": 95}, "pass 0.95"),
    ],
)
def test_sample_size_refuses(margin, options, message):
    with refused(message):
        theory.sample_size(margin, **options)


def test_audit_size_matches_jfa_and_the_aicpa_tables():
    assert [theory.audit_size(0.05, e) for e in (0, 0.005, 0.01, 0.025)] == [60, 74, 93, 231]
    assert theory.audit_size(0.05, likelihood="binomial") == 59


@pytest.mark.parametrize("level", [0.3, 0.8, 0.95, 0.99])
@pytest.mark.parametrize(
    ("materiality", "expected"),
    [(0.02, 0), (0.05, 0.01), (0.05, 0.03), (0.125, 0.07), (0.3, 0.2), (0.99, 0.5)],
)
def test_audit_size_is_the_first_that_a_plain_search_finds(materiality, expected, level):
    """By the chance of so few errors in a book that is materially wrong."""

    def poisson(n):
        return stats.gamma.sf(n * materiality, 1 + n * expected)

    def binomial(n):
        return stats.binom.cdf(math.ceil(n * Fraction(str(expected))), n, materiality)

    for risk in (poisson, binomial):
        size = theory.audit_size(materiality, expected, level=level, likelihood=risk.__name__)
        assert size == next(n for n in count(1) if risk(n) <= 1 - level + 1e-15)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((5,), {}, "For 5%, pass 0.05"),
        ((50_000,), {}, "Divide an amount of money by the book total"),
        ((0.05, 0.05), {}, "below materiality=0.05"),
        ((0.05, 2), {}, "not a count"),
        ((0.05, -0.01), {}, "at least 0"),
        ((0.05, 0.0499999), {"likelihood": "binomial"}, "needs more than"),
        ((1e-12,), {}, "needs more than"),
        ((0.05,), {"likelihood": "Poison"}, "Did you mean 'poisson'"),
        ((0.05,), {"level": 1}, "level must"),
    ],
)
def test_audit_size_refuses(arguments, options, message):
    with refused(message):
        theory.audit_size(*arguments, **options)


def test_importing_loads_no_scipy():
    code = "import sys, pdsyssamp.theory; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
