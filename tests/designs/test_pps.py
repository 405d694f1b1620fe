"""Expected values: enumeration of all starts. tests/reference has the comparison with R."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.frame import source
from tests.helpers import mean_weights, positions, refused, short_strata, warns

SIZES = pd.DataFrame({"size": [3, 1000, 1, 4, 60, 1, 5, 9, 2, 6, 5]})


def test_certain_rows_are_found_repeatedly():
    # 1000 is certain at once, and 60 only after it; 3 draws share the other 36 units.
    samples = [SIZES.syssamp.pps("size", 5, start=start) for start in range(12)]
    assert {len(sample) for sample in samples} == {5}
    np.testing.assert_allclose(mean_weights(samples, 11), 1)
    assert samples[0]["syssamp_weight"].to_dict() == {0: 4, 1: 1, 4: 1, 6: 2.4, 8: 6}
    assert samples[0]["syssamp_order"].tolist() == [0, 1, 2, 3, 4]
    assert samples[0].syssamp.design.interval == 12


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("k", [7, 9, 30])
@short_strata
def test_an_interval_in_size_units(k, by):
    frame = SIZES.assign(g=np.arange(11) % 3)
    samples = [frame.syssamp.pps("size", k=k, start=start, by=by) for start in range(k)]
    np.testing.assert_allclose(mean_weights(samples, 11), 1)


@pytest.mark.parametrize("seed", range(20))
def test_exactly_n_rows_at_extreme_starts(seed):
    rng = np.random.RandomState(seed)
    sizes = np.full(70, 0.1) if seed < 5 else rng.lognormal(0, seed / 6, 500)
    frame, n = pd.DataFrame({"size": sizes}), rng.randint(2, 60)
    interval = frame.syssamp.pps("size", n).syssamp.design.interval
    for start in (0, 5e-324, np.nextafter(interval, 0)):
        sample = frame.syssamp.pps("size", n, start=start)
        assert len(sample) == sample["syssamp_position"].nunique() == n


@pytest.mark.parametrize("options", [{"n": 70}, {"k": 550}, {"n": 20, "by": "district"}])
def test_pieces_do_not_change_the_draw(homes, monkeypatch, options):
    expected = homes.syssamp.pps("area", **options, random_state=0)
    monkeypatch.setattr(source, "PIECE", 7)
    pd.testing.assert_frame_equal(homes.syssamp.pps("area", **options, random_state=0), expected)


def test_strata_of_very_different_scales():
    frame = pd.DataFrame({"g": np.repeat([0, 1], 8), "size": np.repeat([1e18, 1e-9], 8)})
    sample = frame.syssamp.pps("size", 2, by="g", start={0: 1.5e18, 1: 2.5e-9})
    assert positions(sample) == [1, 5, 10, 14]


def test_a_total_of_the_size_itself_is_exact(homes):
    found = homes.syssamp.pps("area", 50, random_state=0).syssamp.estimate("area", stat="total")
    assert found["estimate"].item() == pytest.approx(homes["area"].sum())
    assert found["se"].item() < 1e-8


def test_all_rows_certain_is_a_census():
    found = SIZES.syssamp.pps("size", 11).syssamp.estimate("size", stat="total")
    assert found[["estimate", "se", "ci_low"]].iloc[0].tolist() == [1096, 0, 1096]


def test_certain_rows_alone_do_not_pass_for_a_census():
    sample = SIZES.syssamp.pps("size", k=500, start=400)
    with warns("no-interval"):
        assert sample.syssamp.estimate("size", stat="total")["estimate"].item() == 1000


def test_rows_of_size_zero_are_never_drawn():
    frame = pd.DataFrame({"size": [0, 2, 0, 2, 2, 2, 0], "g": [0, 1, 1, 1, 1, 1, 1]})
    for start in (0, 2, np.nextafter(4, 0)):
        for by in (None, "g"):
            with warns("zero-size", "3 rows"):
                sample = frame.syssamp.pps("size", 2, start=start, by=by)
            assert sample["size"].tolist() == [2, 2]
    with refused("4 rows that can be drawn"):
        frame.syssamp.pps("size", 5)


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf])
def test_bad_sizes_are_named(bad):
    frame = pd.DataFrame({"size": [1, bad, 3]}, index=list("abc"))
    with refused(f"1 row \\({bad} at index 'b'\\)"):
        frame.syssamp.pps("size", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"n": 2, "k": 5}, "exactly one"),
        ({"k": 0}, "greater than 0"),
        ({"k": 2000}, "more than all sizes"),
        ({"n": 5, "start": 12}, "below 12"),
        ({"k": 5, "allocation": "proportional"}, "goes with n="),
    ],
)
def test_bad_arguments(options, message):
    with refused(message):
        SIZES.syssamp.pps("size", **options)
