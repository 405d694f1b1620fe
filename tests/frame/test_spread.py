"""``spread``. Expected values: the defining properties of a Hilbert curve, and enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.frame.hilbert import hilbert_index
from tests.benchmarks.ordering_speed import voronoi_balance
from tests.helpers import mean_weights, positions, real, refused

AXES = ["x", "y"]


@pytest.fixture
def places():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.integers(200, size=(600, 2)), columns=AXES)
    frame["value"] = frame["x"] - frame["y"] + rng.normal(0, 5, 600)
    return frame.assign(g=rng.choice(list("abc"), 600), size=rng.uniform(1, 3, 600))


def listed(frame, spread=AXES, **options):
    return frame.syssamp.linear(1, spread=spread, **options).index.tolist()


@pytest.mark.parametrize(("axes", "side"), [(1, 8), (2, 32), (3, 8), (4, 8), (5, 4), (8, 4)])
def test_on_a_lattice_each_step_is_to_a_neighbour_and_cubes_are_filled_in_turn(axes, side):
    lattice = pd.DataFrame(itertools.product(range(side), repeat=axes)).sample(
        frac=1, random_state=0
    )
    path = lattice.loc[listed(lattice, list(lattice))].to_numpy()
    assert len(path) == side**axes
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()
    for width in (2, side // 2):
        cubes = (path // width).reshape(-1, width**axes, axes)
        assert (cubes == cubes[:, :1]).all()


def test_an_index_of_several_words_steps_to_neighbours_too():
    corner = np.array(list(itertools.product(range(4), repeat=7))).T
    cells = corner + np.random.default_rng(0).integers(2**17, size=(7, 1)) * 4
    words = hilbert_index(cells, 19)
    assert len(words) == 3
    path = cells[:, np.lexsort(words[::-1])]
    assert (np.abs(np.diff(path)).sum(axis=0) == 1).all()


def test_distinct_points_never_tie_so_the_frames_order_does_not_matter():
    frame = pd.DataFrame(np.arange(3000.0)[:, None] * np.ones(8))
    shuffled = frame.sample(frac=1, random_state=0)
    assert listed(shuffled, list(frame)) == listed(frame, list(frame))


def test_one_column_is_a_stable_sort(places):
    places["x"] = places["x"].mask(places["y"] < 20)
    assert listed(places, "x") == places.sort_values("x", kind="stable").index.tolist()


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: np.exp(x / 3).where(x < x.max(), np.inf),
        lambda x: x.astype("Int64"),
        lambda x: x.astype("float64[pyarrow]"),
        lambda x: x.astype(object),
        lambda x: x.astype(pd.CategoricalDtype(range(199, -1, -1))),
        lambda x: pd.to_timedelta(x, "h"),
        lambda x: pd.to_datetime(x, unit="D", utc=True),
        lambda x: pd.to_datetime(x, unit="D").dt.date,
        lambda x: pd.to_datetime(x, unit="D").dt.date.astype("date32[pyarrow]"),
        lambda x: pd.to_datetime(x, unit="D").dt.to_period("D"),
        lambda x: pd.to_datetime(x, unit="D").astype("category"),
    ],
)
def test_only_the_ranks_count(places, convert):
    other, known = convert(places["x"]), places["y"] % 9 > 0
    assert listed(places.assign(x=other)) == listed(places)
    assert listed(places.assign(x=other[known])) == listed(places.assign(x=places["x"][known]))


def test_index_levels_serve(places):
    assert positions(places.set_index(AXES).syssamp.linear(1, spread=AXES)) == listed(places)


def test_each_stratum_is_ordered_as_it_would_be_alone(places):
    places.loc[:5, "g"], places.loc[6, "g"] = None, "lone"
    places.loc[::7, "x"] = np.nan
    strata = places.groupby(pd.factorize(places["g"].fillna("none"))[0])
    assert listed(places, by="g") == [row for _, rows in strata for row in listed(rows)]


def test_rows_that_lack_values_come_last_and_leave_the_others_alone(places):
    gaps = places.astype({"x": float, "y": float})
    gaps.loc[::7, "x"] = gaps.loc[::11, "y"] = np.nan
    found, complete = listed(gaps), listed(gaps.dropna())
    assert found[: len(complete)] == complete
    assert sorted(found) == list(range(600))
    assert found[-8:] == list(range(0, 600, 77))


def test_a_column_without_values_leaves_the_spread_in_the_other():
    frame = pd.DataFrame({"x": np.random.default_rng(0).permutation(512), "y": np.nan})
    sample = frame.syssamp.linear(16, spread=AXES, random_state=0)
    assert sorted(sample["x"] // 16) == list(range(32))


def test_every_row_keeps_its_probability(places):
    samples = (places.syssamp.linear(6, start=s, by="g", spread=AXES) for s in range(6))
    np.testing.assert_allclose(mean_weights(samples, 600), 1)


@pytest.mark.parametrize(("method", "first"), [("linear", ()), ("pps", ("size",))])
def test_a_draw_is_that_of_the_frame_in_the_curves_order(places, method, first):
    before, ordered = places.copy(), places.loc[listed(places)]
    sample = getattr(places.syssamp, method)(*first, n=40, spread=AXES, random_state=2)
    plain = getattr(ordered.syssamp, method)(*first, n=40, random_state=2)
    assert positions(sample) == sample.index.tolist() == plain.index.tolist()
    pd.testing.assert_frame_equal(sample.syssamp.estimate("value"), plain.syssamp.estimate("value"))
    pd.testing.assert_frame_equal(places, before)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("all_samples", {"k": 12}),
        ("diagnose", {"k": 12}),
        ("scan", {"max_k": 12}),
        ("compare", {"n": 30, "designs": "linear", "variances": "auto", "random_state": 0}),
        ("sample_size", {"margin": 10}),
    ],
)
def test_a_plan_is_that_of_the_frame_in_the_curves_order(places, method, options):
    found = getattr(places.syssamp, method)("value", **options, spread=AXES)
    expected = getattr(places.loc[listed(places)].syssamp, method)("value", **options)
    pd.testing.assert_frame_equal(found, expected)


def test_voronoi_balance_by_hand():
    """Rows 0 and 2 of five on a line share row 1, so they stand for 1.5 and 3.5 rows of 2.5."""
    assert voronoi_balance(np.arange(5.0)[:, None], [0, 2]) == pytest.approx(0.4**2)


def test_a_real_map_is_covered_evenly():
    axes = ["Longitude", "Latitude"]
    homes = real("modeldata", "ames")[axes]
    samples = (homes.syssamp.linear(n=50, spread=axes, random_state=s) for s in range(40))
    assert np.mean([voronoi_balance(homes.to_numpy(), positions(s)) for s in samples]) < 0.18


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": AXES, "order_by": "g"}, "takes the place of order_by='g'"),
        ({"spread": AXES, "serpentine": True}, "Leave serpentine out"),
        ({"spread": ["x", "g"]}, "'g' is not numeric.*spread takes numbers and dates"),
        ({"spread": ["x", "Y"]}, "spread: there is no column 'Y'"),
        ({"spread": ["x", "x"]}, "each once"),
        ({"spread": []}, "one or more columns"),
        ({"spread": list("abcdefghi")}, "lists 9 columns, and takes at most 8"),
    ],
)
def test_refusals(places, options, message):
    with refused(message):
        places.syssamp.linear(5, **options)


def test_a_pilot_cannot_plan_a_spread(places):
    with refused("spread needs the whole frame"):
        places.syssamp.linear(5).syssamp.sample_size("value", 10, spread=AXES)
