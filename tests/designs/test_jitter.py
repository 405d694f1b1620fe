"""Jitter. Expected values: Deville's rule, followed step by step in exact fractions."""

import math
from collections import Counter
from fractions import Fraction
from itertools import accumulate, pairwise, product

import numpy as np
import pandas as pd
import pytest

from pdsyssamp import sample_chunks
from pdsyssamp.designs.linear import LinearDraw
from pdsyssamp.designs.pps import PpsDraw
from pdsyssamp.frame import jitter, source
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import SEEDS, numbered
from tests.helpers import assert_same, copies, positions, ramp, real, refused, short_strata


def masses(chances):
    """For each interval, the mass that each row has in it. Row None lies beyond the frame."""
    edges = [0, *accumulate(chances)]
    spans = [*enumerate(pairwise(edges)), (None, (edges[-1], math.ceil(edges[-1])))]
    return [
        {row: m for row, (low, high) in spans if (m := min(high, j + 1) - max(low, j)) > 0}
        for j in range(math.ceil(edges[-1]))
    ]


def straddling(intervals, j):
    """The row on the opening of interval j, and its masses before and after."""
    row = next(iter(intervals[j]))
    a = intervals[j - 1].get(row, 0) if j else 0
    return (row, a, intervals[j][row]) if a else (-1, Fraction(0), Fraction(0))


def deville(chances):
    """The probability of every sample."""
    intervals, samples = masses(chances), {(): Fraction(1)}
    for j, own in enumerate(intervals):
        straddler, a, b = straddling(intervals, j)
        longer = {}
        for rows, chance in samples.items():
            takes = 0 if straddler in rows else b / (1 - a)
            for row, mass in own.items():
                step = takes if row == straddler else (1 - takes) * mass / (1 - b)
                longer[(*rows, row)] = chance * step
        samples = {rows: chance for rows, chance in longer.items() if chance}
    return {tuple(r for r in rows if r is not None): chance for rows, chance in samples.items()}


def cells(*cuts):
    """The middle and the length of each stretch between some cuts of [0, 1)."""
    return [((low + high) / 2, high - low) for low, high in pairwise(sorted({0, 1, *cuts}))]


def every_number(chances):
    """All pairs of random numbers that can make a difference, for all intervals, and their odds."""
    intervals, each = masses(chances), []
    for j, own in enumerate(intervals):
        _, a, b = straddling(intervals, j)
        edges = list(accumulate(own.values()))
        moved, pulled = [(e - b) / (1 - b) for e in edges], [a * b / (1 - a) / (1 - b)]
        each.append(
            [
                ((float(first), float(second)), length * width)
                for first, length in cells(*edges)
                for second, width in cells(*(moved if first < b else pulled))
            ]
        )
    cases = list(product(*each))
    numbers = np.array([[pair for pair, _ in case] for case in cases])
    return numbers, [math.prod(odds for _, odds in case) for case in cases]


class Counting:
    """Deals the seeds 0, 1, 2, ..."""

    def random(self, size):
        return (np.arange(np.prod(size)) + 0.5) / SEEDS


def enumerated(monkeypatch, frame, draw, chances):
    """The probability of every sample, by one draw that has a stratum for each case."""
    numbers, odds = every_number(chances)
    for module in ("frame.jitter", "designs.pps.jitter"):
        monkeypatch.setattr(f"pdsyssamp.{module}.numbered", lambda *case: numbers[case])
    listing = Ordering("copy").list_frame(copies(frame, len(odds)))
    plan = draw.plan(listing, Counting())
    picks, found = plan.picks(listing), Counter()
    rows = picks["syssamp_position"] % len(frame)
    for own, chance in zip(np.split(rows, np.cumsum(plan.scheme.n)[:-1]), odds, strict=True):
        found[tuple(own.tolist())] += chance
    return found, rows, picks["syssamp_weight"]


def assert_true_to(chances, found, rows, weights):
    assert [sum(p for own, p in found.items() if row in own) for row in range(len(chances))] == [
        *chances
    ]
    assert all(len(set(own)) == len(own) for own in found)
    np.testing.assert_allclose(weights * np.array(chances, dtype=float)[rows], 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("size", "options", "chance"),
    [
        (9, {"k": 3}, Fraction(1, 3)),
        (10, {"k": 4}, Fraction(1, 4)),
        (8, {"k": 2.5}, Fraction(2, 5)),
        (5, {"k": 1.5}, Fraction(2, 3)),
        (2, {"k": 2.25}, Fraction(4, 9)),
        (8, {"frac": 0.3}, Fraction(3, 10)),
        (7, {"n": 3}, Fraction(3, 7)),
        (10, {"n": 4}, Fraction(2, 5)),
        (6, {"n": 5}, Fraction(5, 6)),
        (4, {"n": 4}, Fraction(1)),
    ],
)
def test_linear_probabilities_are_exact(monkeypatch, size, options, chance):
    monkeypatch.setattr(jitter, "_BLOCK", 1001)
    chances = [chance] * size
    found, *drawn = enumerated(monkeypatch, ramp(size), LinearDraw(**options, jitter=True), chances)
    assert found == deville(chances)
    assert_true_to(chances, found, *drawn)


@pytest.mark.filterwarnings("ignore:zero-size")
@pytest.mark.parametrize("piece", [7, source.PIECE])
@pytest.mark.parametrize(
    ("sizes", "options", "interval"),
    [
        ([3, 1, 4, 1, 5, 2, 6], {"n": 3}, Fraction(22, 3)),
        ([5, 6, 6, 6, 5], {"n": 4}, 7),  # straddlers with no row between them
        ([2, 2, 1, 3, 3, 1], {"n": 3}, 4),  # openings right between two rows
        ([3, 0, 50, 2, 0, 4, 2, 0], {"n": 3}, Fraction(11, 2)),
        ([3, 4, 9, 2, 4], {"k": 5}, 5),  # the last row straddles a partial interval
        ([3, 4, 1, 1, 3, 1], {"k": 5}, 5),
        ([1, 2], {"k": 5}, 5),
    ],
)
def test_pps_probabilities_are_exact(monkeypatch, piece, sizes, options, interval):
    monkeypatch.setattr(source, "PIECE", piece)
    chances = [min(Fraction(size) / interval, 1) for size in sizes]
    certain, rest = [r for r, p in enumerate(chances) if p == 1], [p % 1 for p in chances]
    draw = PpsDraw(size="x", **options, jitter=True)
    found, *drawn = enumerated(monkeypatch, pd.DataFrame({"x": sizes}), draw, rest)
    assert found == {tuple(sorted([*own, *certain])): p for own, p in deville(rest).items()}
    assert_true_to(chances, found, *drawn)


def test_the_numbers_are_splitmix64():
    """Expected values: the generator, run step by step in Python's integers."""
    state, expected = 1234567, []
    for _ in range(8):
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        expected.append(((z ^ z >> 31) >> 11) / 2**53)
    for member in (0, 1):
        assert numbered(np.array([1234567]), np.arange(4), member).tolist() == expected[member::2]


def test_real_seeds_draw_each_sample_as_often_as_it_is_due():
    sample = copies(ramp(7), 20_000).syssamp.linear(n=3, by="copy", jitter=True, random_state=0)
    found = Counter(map(tuple, sample["y"].to_numpy().reshape(-1, 3).tolist()))
    expected = deville([Fraction(3, 7)] * 7)
    assert set(found) == set(expected)
    for rows, chance in expected.items():
        assert abs(found[rows] - 20_000 * chance) < 4 * math.sqrt(20_000 * chance)


@pytest.mark.parametrize("size", [1, 0.1, 1 / 3, 1e-200, 7e150])
@pytest.mark.parametrize("n", [100, 70, 450, 599])
def test_equal_sizes_draw_the_rows_of_linear_however_they_are_rounded(monkeypatch, size, n):
    monkeypatch.setattr(source, "PIECE", 37)
    frame, options = ramp(600).assign(x=size), {"n": n, "jitter": True, "random_state": n}
    assert positions(frame.syssamp.pps("x", **options)) == positions(
        frame.syssamp.linear(**options)
    )


@pytest.mark.parametrize("length", [1, 7, 250])
@pytest.mark.parametrize(
    "options",
    [
        {"k": 7},
        {"k": 1.05},
        {"k": 2.6, "by": "district"},
        {"k": {"north": 4, "east": 1.5, "south": 900 / 7}, "by": "district"},
        {"n": 70},
        {"n": 50, "by": "district"},
    ],
)
def test_chunks_draw_the_rows_of_pandas(homes, options, length):
    frame, options = homes.head(100 if length == 1 else 600), {**options, "random_state": 2}
    if "k" in options and length == 1:
        options["k"] = 1.3
    sizes = frame["district"].value_counts().to_dict() if "by" in options else len(frame)
    chunks = (frame[first : first + length] for first in range(0, len(frame), length))
    found = sample_chunks(chunks, **options, N=sizes, jitter=True)
    pd.testing.assert_frame_equal(found, frame.syssamp.linear(**options, jitter=True))


def test_sorting_and_eligible_keep_the_pattern(homes):
    options = {"k": 6.5, "by": "district", "jitter": True, "random_state": 1}
    every = homes.syssamp.linear(**options, order_by="area")
    by_hand = homes.sort_values("area", kind="stable")
    by_hand = pd.concat([by_hand[by_hand["district"] == d] for d in homes["district"].unique()])
    assert every["id"].tolist() == by_hand.syssamp.linear(**options)["id"].tolist()
    kept = homes.syssamp.linear(**options, order_by="area", eligible="occupied")
    assert kept["id"].tolist() == every.query("occupied")["id"].tolist()
    assert_same(kept.syssamp.estimate("rent"), every.syssamp.estimate("rent", where="occupied"))
    refilled = homes.syssamp.linear(**options, order_by="area", eligible="occupied", refill=True)
    assert len(refilled.syssamp.validate()) == len(every)
    assert refilled.query("not syssamp_random")["id"].tolist() == kept["id"].tolist()


@pytest.mark.parametrize("method", ["linear", "pps"])
def test_auto_has_no_trend_term_and_keeps_that_of_the_size(method):
    """Expected values: the formula of docs/methods.md, and the true variance.

    Each of 20 steps adds that of ten values, and half of the samples have one of the last five.
    """
    frame, options = ramp(205).assign(x=1.0), {"size": "x"} if method == "pps" else {}
    sample = getattr(frame.syssamp, method)(**options, k=10, jitter=True, random_state=0)
    z, n = 10.0 * sample["y"].to_numpy(), len(sample)
    f = 0.1 if method == "pps" else n / 205
    expected = (1 - f) * n * np.sum(np.diff(z) ** 2) / (2 * (n - 1)) + 0.25 * z[-1] ** 2
    last = 10.0 * np.append(np.arange(200, 205), np.zeros(5))
    assert expected == pytest.approx(20 * np.var(10.0 * np.arange(10)) + last.var(), rel=0.1)
    assert sample.syssamp.estimate("y", stat="total")["variance"].item() == pytest.approx(expected)


def test_it_covers_at_the_period_of_daily_births():
    births = real("mosaicData", "Births")[["births"]]
    sample = copies(births, 200).syssamp.linear(70, by="copy", jitter=True, random_state=0)
    found, truth = sample.syssamp.estimate("births", by="copy"), births["births"].mean()
    assert 0.91 < ((found["ci_low"] < truth) & (truth < found["ci_high"])).mean() < 0.99


@pytest.mark.parametrize("options", [{"k": 7}, {"n": 70}, {"k": 1.3}])
def test_an_edited_position_is_refused(options):
    sample = ramp(600).syssamp.linear(**options, jitter=True, random_state=0)
    place = sample["syssamp_position"]
    movable = place.index[place.diff(-1) < -1][3]
    with refused("syssamp_position"):
        sample.assign(syssamp_position=place + (place.index == movable)).syssamp.validate()


@pytest.mark.filterwarnings("ignore:uncovered-rows")
@short_strata
def test_intact_rows_are_never_refused():
    rng = np.random.RandomState(0)
    for _ in range(60):
        frame = pd.DataFrame({"g": rng.geometric(0.5, 60), "x": rng.lognormal(size=60)})
        options = {"by": rng.choice([None, "g"]), "jitter": True, "random_state": rng}
        options |= rng.choice([{"k": rng.randint(8, 40) / 8}, {"n": rng.randint(1, 61)}])
        for sample in (
            frame.syssamp.linear(**options, eligible=rng.choice([None, "x > 0.2"])),
            frame.syssamp.pps("x", **options),
        ):
            assert sample.syssamp.validate().index.is_unique
            sample.sample(frac=0.6, random_state=rng).syssamp.validate()


def test_the_design_claims_no_start():
    sample = ramp(77).syssamp.linear(n=10, jitter=True)
    design = sample.syssamp.design
    assert (design.start, design.interval) == (None, 7.7)
    assert repr(design).endswith("interval=7.7, jitter=True)")
    assert ramp(77).assign(x=2).syssamp.pps("x", 10, jitter=True).syssamp.design.start is None
    with refused("yates.*every k-th row"):
        sample.syssamp.estimate("y", estimator="yates")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.syssamp.linear(5, start=0, jitter=True), "start=0 does not go.*random_state"),
        (lambda f: f.syssamp.pps("area", 5, start=1, jitter=True), "start=1 does not go"),
        (lambda f: sample_chunks([f], 5, start=0, jitter=True), "start=0 does not go"),
        (lambda f: f.syssamp.linear(n=5, remainder="round", jitter=True), "remainder='round' does"),
        (lambda f: f.syssamp.linear(n=5, remainder="trim", jitter=True), "remainder='trim' does"),
        (lambda f: f.syssamp.linear(5, jitter=0.5), "jitter must be"),
        (lambda f: f.syssamp.pps("area", 5, jitter="yes"), "jitter must be"),
        (lambda f: sample_chunks([f], 5, jitter="no"), "jitter must be"),
        (lambda f: f.syssamp.linear(601, jitter=True), "steps over the whole frame"),
    ],
)
def test_bad_arguments(homes, call, message):
    with refused(message):
        call(homes)
