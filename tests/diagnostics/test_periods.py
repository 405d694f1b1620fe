"""Expected values: cycles that the frames are built with, and enumeration for the bound."""

import datetime
import itertools
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pdsyssamp import PeriodWarning, sample_chunks
from pdsyssamp.diagnostics.periods.evidence import surprise
from pdsyssamp.diagnostics.periods.probes import Line
from tests.helpers import real, said

DAYS = pd.Series(pd.date_range("2001-01-01", periods=2800))  # the first is a Monday
NAMES = DAYS.dt.day_name()
DESIGNS = {
    "linear": lambda frame, **more: frame.syssamp.linear(len(frame) // 100, **more),
    "by": lambda frame, **more: frame.syssamp.linear(len(frame) // 100, by="half", **more),
    "trim": lambda frame, **more: frame.syssamp.linear(n=100, remainder="trim", **more),
    "eligible": lambda frame, **more: frame.syssamp.linear(n=100, eligible="open", **more),
    "refill": lambda frame, **more: frame.syssamp.linear(
        n=100, eligible="open", refill=True, **more
    ),
    "circular": lambda frame, **more: frame.syssamp.circular(100, **more),
    "mrss": lambda frame, **more: frame.syssamp.mrss(100, **more),
    "pps": lambda frame, **more: frame.syssamp.pps("size", 100, **more),
}


def period(figures=""):
    return pytest.warns(PeriodWarning, match=f"^period: .*(?:{figures})")


def with_design_columns(frame, size):
    place, rng = np.arange(len(frame)), np.random.default_rng(0)
    return frame.assign(half=place < len(frame) / 2, open=rng.random(len(frame)) < 0.8, size=size)


def in_pieces(values, count):
    return pd.arrays.ArrowExtensionArray(
        pa.chunked_array(np.array_split(np.asarray(values, dtype=object), count))
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_every_single_start_warns_at_the_users_line(design):
    frame = with_design_columns(pd.DataFrame({"day": DAYS}), np.tile([2, 1, 1, 1, 1, 1, 1], 400))
    remedy = r"linear\(n=, jitter=True\)" if design in ("circular", "mrss") else "jitter=True"
    for seed in range(5):
        with period(f"'day'.*{remedy}") as caught:
            DESIGNS[design](frame, random_state=seed)
        assert [each.filename for each in caught] == [__file__]


def test_several_starts_are_not_checked():
    assert len(pd.DataFrame({"day": DAYS}).syssamp.repeated(n=200, random_state=0)) == 200


def test_the_remedy_reaches_every_phase_and_is_quiet():
    frame = pd.DataFrame({"day": DAYS, "size": 1})
    for sample in (
        frame.syssamp.linear(28, jitter=True, random_state=0),
        frame.syssamp.pps("size", 100, jitter=True, random_state=0),
        sample_chunks([frame], 28, jitter=True, random_state=0),
    ):
        assert sample["day"].dt.day_of_week.nunique() == 7


DATES = {
    "plain": DAYS,
    "seconds": DAYS.astype("M8[s]"),
    "zoned": DAYS.dt.tz_localize("Asia/Tokyo"),
    "objects": DAYS.dt.date,
    "periods": DAYS.dt.to_period("D"),
    "text": DAYS.dt.strftime("%Y-%m-%d"),
    "zoned text": DAYS.dt.strftime("%Y-%m-%dT00:30:00+09:00").astype(object),
    "arrow dates": DAYS.astype("date32[pyarrow]"),
    "arrow times": DAYS.dt.tz_localize("Asia/Tokyo").astype(
        pd.ArrowDtype(pa.timestamp("us", "Asia/Tokyo"))
    ),
    "categories": DAYS.astype("category"),
    "gaps": DAYS.where(DAYS.index % 101 > 0),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates_of_any_type_in_a_column_or_the_index(kind):
    frame = pd.DataFrame({"day": DATES[kind], "shop": 1})
    for held, name in [
        (frame, "'day'"),
        (frame.set_index("day").rename_axis(None), "the index"),
        (frame.set_index(["shop", "day"]), "'day'"),
    ]:
        with period(f"{name}.*Wednesday"):
            held.syssamp.linear(28, start=2)
        assert len(held.syssamp.linear(25, start=2)) == 112


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (NAMES, "have the value 'Thursday'"),
        (NAMES.astype(object), "have the value 'Thursday'"),
        (NAMES.astype("category"), "have the value 'Thursday'"),
        (NAMES.astype("string[pyarrow]"), "have the value 'Thursday'"),
        (DAYS.dt.day_of_week, "have the value 3"),  # the mean of the cycle
        (DAYS.dt.day_of_week.astype("Int8"), "have the value 3"),
        (pd.to_timedelta(DAYS.dt.day_of_week, "D"), "have the value"),
        (NAMES == "Thursday", "have the value 1"),
        (DAYS.dt.day.where(NAMES != "Thursday"), "have no value"),
        (NAMES.where(NAMES != "Thursday").astype("string[pyarrow]"), "have no value"),
        (in_pieces(np.tile(NAMES, 20), 3), "have the value 'Thursday'"),
    ],
)
def test_cycling_labels(values, words):
    with period(f"100%.*{words}"):
        pd.DataFrame({"label": values}).syssamp.linear(14, start=3)


def test_hours_months_and_a_phase_that_slips():
    hours = pd.DataFrame(index=pd.date_range("2020", periods=24_000, freq="h"))
    with period("hour from 05:00"):
        hours.syssamp.linear(48, start=5)
    with period("previous.*hour"):
        hours[np.arange(24_000) % 500 > 0].syssamp.linear(24, start=5)
    with period("March"):
        pd.DataFrame(index=pd.period_range("2000", periods=144, freq="M")).syssamp.linear(
            12, start=2
        )
    assert len(hours.syssamp.linear(100, start=5)) == 240  # six phases


def test_a_cycle_in_measurements_alone_even_beneath_a_trend():
    place, rng = np.arange(6000), np.random.default_rng(0)
    values = np.sin(place * np.pi / 15) + place / 500 + rng.normal(0, 0.5, 6000)
    values[rng.integers(6000, size=200)] = np.nan
    for start in (2, 7, 22):
        with period("'y'.*average"):
            pd.DataFrame({"y": values}).syssamp.linear(30, start=start)


def test_strata_at_opposite_phases_do_not_cancel():
    noise = np.random.default_rng(0).normal(0, 0.5, 4000)
    frame = pd.DataFrame({"y": np.tile([1, -1], 2000) + noise, "g": np.arange(4000) // 2000})
    with period("of one stratum"):
        frame.syssamp.linear(20, by="g", start=[0, 1])


def test_the_order_of_the_draw_counts_and_not_that_of_the_frame():
    shuffled = pd.DataFrame({"day": DAYS}).sample(frac=1, random_state=0)
    assert len(shuffled.syssamp.linear(28, start=0)) == 100
    with period("Monday"):
        shuffled.syssamp.linear(28, start=0, order_by="day")


@pytest.mark.parametrize(
    ("package", "table", "k"),
    [("mosaicData", "Births", 70), ("modeldata", "Chicago", 56), ("plm", "Grunfeld", 20)],
)
def test_real_tables_warn_from_every_start(package, table, k):
    for start in range(k):
        with period("'date'|'year'"):
            real(package, table).syssamp.linear(k, start=start)


@pytest.mark.costly
@pytest.mark.parametrize("design", DESIGNS)
def test_frames_without_a_cycle_stay_quiet(design):
    rng, place, count = np.random.default_rng(1), np.arange(3000), 0
    for seed in range(25):
        size = rng.lognormal(0, 1.5, 3000)  # some are certain
        columns = {
            "id": place,
            "batch": place // 30,
            "bowl": (place - 1000.0) ** 2,
            "walk": rng.normal(size=3000).cumsum(),
            "skewed": size * rng.lognormal(size=3000),
            "rare": rng.random(3000) < 0.02,
            "stage": np.sort(rng.choice(list("abc"), 3000)),
        }
        frame = with_design_columns(pd.DataFrame(columns), size)
        for ordered in (frame, frame.sort_values("size"), frame.sample(frac=1, random_state=seed)):
            count += len(said(lambda f=ordered, s=seed: DESIGNS[design](f, random_state=s))[1])
    assert count == 0


def test_a_fixed_start_in_sorted_strata_is_no_cycle():
    frame = pd.DataFrame({"y": np.arange(6000) // 10, "g": np.arange(6000) // 200})
    for start in (0, 9):
        assert len(frame.syssamp.linear(10, by="g", start=start)) == 600


def test_probes_are_drawn_by_chance_and_never_certain():
    chances = np.tile([1.0, 3.0, 0.0, 50.0], 5000)
    places = np.arange(200) * 100 + 48 + (np.arange(200) % 4 > 0)
    line = Line(np.array([20_000]), np.array([200]), None, places, np.arange(3, 20_000, 4), chances)
    probed = chances[line.sets().places[2:]]
    assert set(probed.flat) == {1, 3}
    assert (probed == 3).mean() == pytest.approx(0.75, abs=0.05)


def test_the_bound_holds_by_enumeration():
    rng = np.random.default_rng(0)
    for power in (1, 3, 9):
        scores = -np.sort(-(rng.random((3, 8)) ** power), axis=0)
        scores[:2, 0] = scores[1::-1, 0]
        totals = np.array([sum(choice) for choice in itertools.product(*scores.T)])
        chance = np.mean(totals >= scores[0].sum() - 1e-12)
        assert chance <= np.exp(-surprise(scores)) < 20 * chance


ODD = {
    "missing": np.nan,
    "none": None,
    "no dates": pd.NaT,
    "constant": 0.1,
    "infinite": np.inf,
    "some infinite": np.where(np.random.default_rng(0).random(900) < 0.3, -np.inf, 1.0),
    "huge": np.random.default_rng(0).choice([1e308, -1e308], 900),
    "lists": [[i] for i in range(900)],
    "some lists": [[i] if i < 400 else "a" for i in range(900)],
    "arrays": [np.arange(2)] * 900,
    "dicts": [{}] * 900,
    "some dates": ["never" if i < 400 else "2020-01-01" for i in range(900)],
    "dates and lists": [[1, 2] if i < 400 else datetime.date(1, 1, 1) for i in range(900)],
    "complex": np.arange(900) * 1j,
    "decimal": [Decimal(i) for i in range(900)],
    "bytes": b"a",
    "half": np.arange(900, dtype=np.float16),
    "intervals": pd.interval_range(0, 900),
    "bins": pd.cut(np.arange(900), 4),
    "no categories": pd.Categorical([None] * 900),
    "sparse": pd.arrays.SparseArray(np.zeros(900)),
    "nullable": pd.array([None] * 900, dtype="boolean"),
    "arrow lists": pd.array([[1]] * 900, dtype=pd.ArrowDtype(pa.list_(pa.int8()))),
    "arrow nulls": pd.array([None] * 900, dtype=pd.ArrowDtype(pa.null())),
    "arrow decimal": pd.array([Decimal(1)] * 900, dtype=pd.ArrowDtype(pa.decimal128(5))),
    "arrow durations": pd.array([None, 1, 1] + [2] * 897, dtype=pd.ArrowDtype(pa.duration("s"))),
    "arrow times": pd.array([datetime.time(1)] * 900, dtype=pd.ArrowDtype(pa.time64("us"))),
    "arrow codes": pd.arrays.ArrowExtensionArray(pa.array(["a"] * 900).dictionary_encode()),
}


@pytest.mark.parametrize("kind", ODD)
def test_odd_columns_are_passed_over(kind):
    frame = pd.DataFrame({"odd": ODD[kind]}, index=range(900))
    with np.errstate(all="raise"):
        assert len(frame.syssamp.linear(7, start=0)) == 129
        if kind != "half":  # no index holds those
            assert len(frame.set_index("odd").syssamp.linear(7, start=0)) == 129
    with period("'day'"):
        frame.assign(day=DAYS).syssamp.linear(7, start=0)


def test_a_date_is_found_at_the_end_of_a_wide_frame_with_repeated_labels():
    frame = pd.DataFrame(np.zeros((700, 2000)), columns=["x"] * 2000)
    with period("'day'"):
        pd.concat([frame, DAYS[:700].rename("day")], axis=1).syssamp.linear(7, start=0)


def test_a_year_behind_many_columns_of_a_panel():
    panel = real("AER", "PSID7682")
    for start in range(14):
        with period():
            panel.syssamp.linear(14, start=start)


PLACE = np.arange(1400)
CYCLES = {
    "whole": PLACE % 7,
    "flag": PLACE % 2 == 0,
    "real": PLACE % 7 / 3,
    "blank": np.where(PLACE % 7 == 3, np.nan, 1.0),
    "nullable": pd.array(np.where(PLACE % 7 == 3, None, 1), dtype="Int64"),
    "objects": NAMES[:1400].astype(object),
    "text": NAMES[:1400].astype("string[python]"),
    "long text": NAMES[:1400] * 20,
    "arrow text": NAMES[:1400].astype("string[pyarrow]"),
    "arrow chunks": in_pieces(NAMES[:1400], 5),
    "arrow numbers": pd.array(PLACE % 7, dtype="int8[pyarrow]"),
    "arrow codes": pd.arrays.ArrowExtensionArray(pa.array(list(NAMES[:1400])).dictionary_encode()),
    "categories": NAMES[:1400].astype("category"),
    "the same weekday": pd.Timestamp("2021-03-01") + pd.to_timedelta(PLACE % 2 * 7, "D"),
    "periods": pd.period_range("2000", periods=7, freq="Y")[PLACE % 7],
    "sparse": pd.arrays.SparseArray(PLACE % 7),
}


@pytest.mark.costly
@pytest.mark.parametrize("kind", CYCLES)
def test_a_shared_value_is_found_anywhere_among_200_columns(kind):
    rng = np.random.default_rng(0)
    flags = pd.DataFrame(rng.random((1400, 199)) < np.geomspace(0.002, 0.5, 199))
    types = [bool, float, "Int64", "string[pyarrow]", object, "category"]
    others = (
        flags.astype({label: types[label % 6] for label in flags}).copy().assign(half=PLACE < 700)
    )
    assert len(others.syssamp.linear(14, start=3)) == 100
    for place, by in [(0, None), (60, None), (130, "half"), (199, None)]:
        frame = others.copy()
        frame.insert(place, "cycle", CYCLES[kind])
        with period("'cycle'"):
            frame.syssamp.linear(14, start=3, by=by)


def test_the_check_changes_no_row_and_no_generator():
    frame, mine, plain = pd.DataFrame({"day": DAYS}), *map(np.random.default_rng, (4, 4))
    before = np.random.get_state()[1].copy()
    with period("day"):
        sample = frame.syssamp.linear(28, random_state=mine)
    unchecked = frame[[]].syssamp.linear(28, random_state=plain)
    pd.testing.assert_frame_equal(sample.drop(columns="day"), unchecked)
    assert mine.random() == plain.random()
    np.testing.assert_array_equal(np.random.get_state()[1], before)


def test_chunks_warn_once_from_the_first_that_is_long_enough():
    frame = with_design_columns(pd.DataFrame({"day": DAYS}), 1)
    chunks = [frame[:20], frame[20:1000], frame[1000:2000], frame[2000:]]
    for by in (None, "half"):
        with period("Tuesday.*jitter=True") as caught:
            sample_chunks(chunks, 14, by=by, start=1)
        assert [each.filename for each in caught] == [__file__]
        assert len(sample_chunks(chunks, 10, by=by, start=1)) == 280


def test_it_can_be_silenced_alone():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PeriodWarning)
        assert len(pd.DataFrame({"day": DAYS}).syssamp.linear(7)) == 400


@pytest.mark.parametrize("n", [87, 174, 261, 348])
def test_an_interval_near_a_period_keeps_to_a_few_phases(n):
    days = real("mosaicData", "Births")[["date"]]
    for seed in range(5):
        with period("day"):
            days.syssamp.linear(n=n, random_state=seed)


@pytest.mark.parametrize(
    ("unit", "k", "part"), [("min", 60, "past the hour"), ("h", 6, "hour"), ("h", 40, "hour")]
)
def test_minutes_and_a_few_hours(unit, k, part):
    times = pd.DataFrame({"t": pd.date_range("2024", periods=8400, freq=unit)})
    with period(part):
        times.syssamp.linear(k, start=1)


@pytest.mark.parametrize("refill", [False, True])
def test_a_cycle_in_who_is_eligible(refill):
    people = pd.DataFrame({"head": np.arange(3000) % 3 == 0})
    with period("100%.*33%"):
        people.syssamp.linear(30, eligible="head", refill=refill, start=0)
