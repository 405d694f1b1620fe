"""``extend`` after ``pps`` and ``guided``.

Expected values: enumeration of the starts, the weights of one draw of all the rows, the sample
before the wave, and the formula p + r(P - p) worked by hand.
"""

import io
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.designs.pps import draw as pps_draw
from tests.helpers import DRAWS, assert_same, copies, each_of, refused, said, warns

FIXTURES = Path(__file__).parent.parent / "fixtures"
SMALL = pd.DataFrame({"x": [3, 1, 40, 2, 9, 0, 1.5, 14, 4, 2.5, 6]})
MISSING = (None, "domain", "reweight")


def chances(sizes, n):
    """Those of one draw, by taking out the certain rows until none is left."""
    certain = np.zeros(len(sizes), dtype=bool)
    while True:
        found = np.where(certain, 1, sizes * (n - certain.sum()) / sizes[~certain].sum())
        if not (found[~certain] >= 1).any():
            return found
        certain |= found >= 1


def stretches(sizes):
    """The middle and the length of each stretch of starts in 0..1 that draws one set of rows."""
    cuts = np.unique(np.append(np.cumsum(sizes[sizes < 1]) % 1, [0, 1]).round(11))
    return [((low + high) / 2, high - low) for low, high in pairwise(cuts)]


@pytest.mark.parametrize(
    ("first", "further"), [({"n": 3}, [2]), ({"n": 4}, [3]), ({"k": 25}, [2]), ({"n": 2}, [1, 2])]
)
def test_every_row_has_the_chance_that_its_weight_says(monkeypatch, first, further):
    x = SMALL["x"].to_numpy()
    before = chances(x, first["n"]) if "n" in first else np.minimum(x / first["k"], 1)
    step = x[1] / before[1]
    samples = [
        (said(lambda u=u: SMALL.syssamp.pps("x", **first, start=u * step))[0], length)
        for u, length in stretches(before)
    ]
    for n in further:
        after, found = chances(x, before.sum() + n), []
        for sample, chance in samples:
            sizes = np.divide(after - before, 1 - before, out=np.zeros(len(x)), where=before < 1)
            sizes[sample.index] = 0
            for u, length in stretches(sizes):
                start = SimpleNamespace(random=lambda count, u=u: np.full(count, u))
                monkeypatch.setattr(pps_draw, "unrelated", lambda *_, start=start: start)
                found.append((sample.syssamp.extend(SMALL, n, size="x"), chance * length))
        samples, before = found, after
    drawn = np.zeros(len(x))
    for sample, chance in samples:
        assert sample.index.is_unique
        np.testing.assert_allclose(1 / sample["syssamp_weight"], after[sample.index], rtol=1e-6)
        drawn[sample.index] += chance
    assert 1 <= np.count_nonzero(after == 1) < 6
    np.testing.assert_allclose(drawn, after, atol=1e-6)


def test_jitter_keeps_those_chances():
    frame = copies(SMALL, 6000).reset_index(names="row").reset_index(names="id")
    options = {"by": "copy", "jitter": True, "random_state": 0}
    sample = said(lambda: frame.syssamp.pps("x", 3, **options))[0]
    both = sample.syssamp.extend(frame, 3, size="x", **options)
    expected = chances(SMALL["x"].to_numpy(), 6)
    np.testing.assert_allclose(np.bincount(both["row"]) / 6000, expected, atol=0.02)
    np.testing.assert_allclose(1 / both["syssamp_weight"], expected[both["row"]])


@pytest.fixture
def shops():
    rng = np.random.RandomState(0)
    x = rng.lognormal(0, 1.2, 900)
    return pd.DataFrame(
        {
            "id": range(900),
            "x": x,
            "y": x * rng.lognormal(0, 0.2, 900),
            "town": rng.choice(list("abc"), 900),
            "opened": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.randint(0, 999, 900), "D"),
        }
    )


FIRSTS = {
    "pps": ("pps", {"size": "x", "n": 90}, {"size": "x"}),
    "step": ("pps", {"size": "x", "k": 21, "jitter": True}, {"size": "x", "order_by": "x"}),
    "strata": ("pps", {"size": "x", "n": 30, "by": "town"}, {"size": "x", "by": "town"}),
    "guided": ("guided", {"n": 90, "using": ["x", "town", "opened"]}, {}),
    "guided_strata": ("guided", {"n": 30, "using": "x", "by": "town"}, {"by": "town"}),
}


def first_of(shops, name, seed=1):
    method, options, _ = FIRSTS[name]
    return getattr(shops.syssamp, method)(**options, random_state=seed)


def extended(sample, shops, name, seed=1):
    options = FIRSTS[name][2]
    return sample.syssamp.extend(shops, 30 if "by" in options else 90, **options, random_state=seed)


def test_a_guided_wave_has_the_weights_and_the_totals_of_one_draw(shops):
    both = shops.syssamp.guided(60, "x", random_state=1).syssamp.extend(shops, 140, random_state=1)
    one = shops.syssamp.guided(200, "x", random_state=2)
    shared = both.index.intersection(one.index)
    assert len(shared) > 30
    assert abs(len(both) - 200) <= 4
    np.testing.assert_allclose(*(s.loc[shared, "syssamp_base_weight"] for s in (both, one)))
    assert both["syssamp_weight"] @ both["x"] == pytest.approx(shops["x"].sum())
    assert both.syssamp.design.calibration == "raking"


@each_of("name", FIRSTS)
@pytest.mark.parametrize("missing", MISSING)
def test_a_wave_without_labels_leaves_estimate_and_interval_as_they_were(shops, name, missing):
    frame = shops.drop(columns="y")
    first = first_of(frame, name).assign(y=shops["y"])
    both = extended(first, frame, name)
    labelled = both.assign(y=shops["y"])
    for before, after in ((first, both), (labelled, extended(labelled, frame, name, 2))):
        for options in ({"stat": "total"}, {"stat": "median", "by": "town"}):
            found, expected = (
                said(lambda s=s, o=options: s.syssamp.estimate("y", **o, missing=missing))
                for s in (after, before)
            )
            assert_same(found[0], expected[0], ["estimate", "se", "ci_low", "ci_high", "n"], 1e-5)
            assert found[1] == expected[1]
            assert found[0]["n_missing"].sum() == len(after) - len(before)
    with refused("missing='raise'"):
        both.syssamp.estimate("y", missing="raise")


@pytest.mark.parametrize("missing", MISSING)
def test_a_partly_labelled_wave_gives_each_row_its_share_of_the_further_chance(shops, missing):
    both = extended(first_of(shops, "pps"), shops, "pps")
    is_done = (both["syssamp_wave"] == 0) | (both["syssamp_order"] % 3 == 0)
    share = is_done[both["syssamp_wave"] == 1].mean()
    before, after = (chances(shops["x"].to_numpy(), n) for n in (90, 180))
    done = both[is_done]
    weight = 1 / (before + share * (after - before))[done.index]
    partly = both.assign(y=both["y"].where(is_done))
    found = partly.syssamp.estimate("y", stat="total", missing=missing)
    assert found["estimate"].item() == pytest.approx(weight @ done["y"])
    kept = partly.syssamp.calibrate(shops, "x", answered="y.notna()")
    np.testing.assert_allclose(kept["syssamp_base_weight"], weight)
    assert (kept["syssamp_slot"] < 0).tolist() == (before[done.index] == 1).tolist()
    calibrated = partly.syssamp.calibrate(shops, "x").syssamp.estimate("y", missing=missing)
    assert_same(calibrated, kept.syssamp.estimate("y"), ["estimate", "se", "ci_low"], 1e-6)


def test_blanks_at_one_rate_in_all_waves_leave_the_weights_alone(shops):
    both = extended(first_of(shops, "pps"), shops, "pps")
    both["y"] = both["y"].where(both["town"] != "a")
    found = both.syssamp.estimate("y", stat="total", missing="domain")
    assert_same(found, both.syssamp.estimate("y", stat="total", where="town != 'a'"), ["estimate"])


@pytest.mark.parametrize("further", [300, 810])
@pytest.mark.parametrize("missing", [None, "domain"])
def test_a_question_for_large_rows_only_is_no_unfinished_wave(shops, further, missing):
    both = first_of(shops, "pps").syssamp.extend(shops, further, size="x", random_state=1)
    large = both.assign(y=both["y"].where(both["x"] > 3))
    found = said(lambda: large.syssamp.estimate("y", stat="total", missing=missing))[0]
    assert found["estimate"].item() == pytest.approx(large.eval("y * syssamp_weight").sum())


def test_a_blank_wave_is_noticed_among_blanks_that_do_not_apply(shops):
    frame = shops.drop(columns="y")
    first = frame.syssamp.pps("x", 300, random_state=1).assign(y=shops["y"][::6])
    both = first.syssamp.extend(frame, 30, size="x", random_state=1)
    totals = (s.syssamp.estimate("y", stat="total", missing="domain") for s in (first, both))
    assert_same(*totals, rtol=1e-6)


def test_a_few_blanks_after_a_whole_first_wave_are_read_as_the_user_says(shops):
    both = shops.syssamp.pps("x", 20, random_state=1).syssamp.extend(
        shops, 200, size="x", random_state=1
    )
    both["y"] = both["y"].mask((both["syssamp_wave"] == 1) & (both["syssamp_order"] % 25 == 0))
    total = partial(both.syssamp.estimate, "y", stat="total")
    expected = both.eval("y * syssamp_weight").sum()
    assert total(missing="domain")["estimate"].item() == pytest.approx(expected)
    with warns("uneven-waves", "missing='domain'"):
        assert_same(total(), total(missing="reweight"))
    found = said(lambda: both.syssamp.estimate("id", stat="count", where="y.isna()"))[0]
    assert found["estimate"].item() == pytest.approx(both["syssamp_weight"] @ both["y"].isna())


@each_of("name", ["pps", "guided"])
def test_a_label_in_by_or_where_also_shows_how_far_a_wave_is(shops, name):
    first = first_of(shops, name).assign(label=lambda rows: rows["town"])
    both = extended(first, shops, name)
    for options in (
        {"where": "label != 'a'"},
        {"where": "label.notna()"},
        {"by": "label"},
        {"by": "label", "where": "id < 450"},
    ):
        found, expected = (s.syssamp.estimate("y", stat="total", **options) for s in (both, first))
        assert_same(found.dropna(subset="estimate"), expected, rtol=1e-5)


def test_a_wave_without_labels_does_not_change_a_plan(shops):
    first = first_of(shops, "pps").assign(z=lambda rows: rows["y"])
    plans = (s.syssamp.sample_size("z", 0.5) for s in (first, extended(first, shops, "pps")))
    pd.testing.assert_frame_equal(*plans)


@pytest.mark.exhaustive
@pytest.mark.parametrize("rates", [(1, 0.4), (0.8, 0.3), (0.4, 1)])
def test_totals_are_unbiased_and_cover_whatever_share_of_each_wave_is_done(shops, rates):
    rng, frame = np.random.RandomState(0), copies(shops, 300).reset_index(drop=True)
    options = {"by": "copy", "jitter": True, "random_state": rng}
    both = frame.syssamp.pps("x", 90, **options).syssamp.extend(frame, 90, size="x", **options)
    is_done = rng.rand(len(both)) < np.take(rates, both["syssamp_wave"])
    both["y"] = both["y"].where(is_done | (both["syssamp_first_weight"] == 1))
    found = said(lambda: both.syssamp.estimate("y", stat="total", by="copy", missing="reweight"))[0]
    error = found["estimate"] - shops["y"].sum()
    assert abs(error.mean()) < 3 * error.sem()
    assert (found["ci_low"] <= shops["y"].sum()).mean() > 0.95
    assert (shops["y"].sum() <= found["ci_high"]).mean() > 0.95


def test_what_is_done_must_be_a_random_part_of_its_wave(shops):
    both = extended(first_of(shops, "guided"), shops, "guided")
    is_first = both["syssamp_wave"] == 0
    from_the_top = both.assign(y=both["y"].where(is_first | (both["syssamp_order"] < 130)))
    assert "blank-run" in said(lambda: from_the_top.syssamp.estimate("y"))[1]
    both = extended(first_of(shops, "pps"), shops, "pps")
    is_first = both["syssamp_wave"] == 0
    one_town = both.assign(y=both["y"].where(is_first | (both["town"] == "a")))
    with warns("uneven-waves", "wave 1", "some part"):
        one_town.syssamp.estimate("y", stat="total", by="town")
    with warns("uneven-waves", "missing='reweight'"):
        both[is_first].syssamp.estimate("y / x")
    with warns("uneven-waves", "the condition keeps 0"):
        both.syssamp.estimate("y / x", where="syssamp_wave == 0")
    both.syssamp.estimate("y", where="x > 8")  # large rows lie in the first wave by design


@each_of("name", FIRSTS)
def test_a_trip_through_excel_changes_nothing(shops, name):
    sample = direct = first_of(shops, name)
    for seed in (1, 2):
        file = io.BytesIO()
        sample.sample(frac=1, random_state=0).to_excel(file, index=False)
        sample = extended(pd.read_excel(file), shops, name, seed)
        direct = extended(direct, shops, name, seed)
    assert sorted(sample["id"]) == sorted(direct["id"])
    assert_same(*(s.syssamp.estimate("y", stat="total") for s in (sample, direct)), rtol=1e-6)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v[12]/pps*.csv")), ids=lambda x: x.stem)
def test_a_sample_of_an_earlier_format_can_be_extended(homes, path):
    saved, options = pd.read_csv(path), DRAWS[path.stem][1]
    more = saved.syssamp.extend(
        homes, 9, size=options["size"], by=options.get("by"), random_state=0
    )
    assert more["id"].is_unique
    assert more["id"][: len(saved)].tolist() == saved["id"].tolist()
    np.testing.assert_allclose(more["syssamp_first_weight"][: len(saved)], saved["syssamp_weight"])


@each_of("name", FIRSTS)
@pytest.mark.parametrize("waves", [1, 2])
def test_a_frame_whose_sizes_have_changed_is_refused(shops, name, waves):
    sample = first_of(shops, name)
    sample = sample if waves == 1 else extended(sample, shops, name)
    undrawn = shops.drop(sample.index).query("town == 'a'")["x"]
    changes = [{undrawn.index[5]: undrawn.iloc[5] * 1.02}, undrawn * 2]
    if waves == 2 or name == "pps":  # two rows that change places
        low, high = undrawn.iloc[:20].idxmin(), undrawn.iloc[-60:].idxmax()
        changes.append({low: undrawn[high], high: undrawn[low]})
    for change in changes:
        edited = shops.assign(x=pd.Series(change).combine_first(shops["x"]))
        with refused("values of 'x'.* are not those that the sample was drawn by"):
            extended(sample, edited, name)


def test_refusals(shops):
    by_size, guided = (first_of(shops, name) for name in ("pps", "guided"))
    answered = guided.syssamp.calibrate(answered="id % 9 > 0")
    tiny = shops.assign(town=shops["town"].mask(shops.index == shops["x"].idxmin(), "d"))
    passing = said(lambda: tiny.syssamp.pps("x", k=20, by="town", random_state=0))[0]
    for sample, frame, options, message in (
        (by_size, shops, {}, "Pass that column as size="),
        (by_size, shops, {"size": "y"}, "values of 'y' are not those"),
        (by_size, shops, {"size": "x", "n": 811}, "810 are left"),
        (by_size.assign(syssamp_weight=2.0), shops, {"size": "x"}, "has been changed"),
        (by_size.syssamp.calibrate(shops, "town"), shops, {"size": "x"}, "is calibrated"),
        (shops.syssamp.linear(n=50), shops, {"size": "x"}, "Leave size out"),
        (guided, shops, {"order_by": "x"}, "keeps the sizes and the order"),
        (guided, shops.drop(columns="x"), {}, "guided by 'x', and the frame has no such"),
        (guided, shops.assign(town=shops["town"].map(ord)), {}, "'town' as a column of levels"),
        (guided.assign(syssamp_weight=10.0), shops, {}, "has been changed"),
        (answered, shops, {}, r"lost rows to calibrate\(answered=\)"),
        (passing, tiny, {"size": "x", "by": "town"}, "passed over 1 stratum"),
    ):
        with refused(message):
            said(lambda s=sample, f=frame, o=options: s.syssamp.extend(f, **{"n": 20} | o))
    with refused(r"audit has no bound for a sample that extend\(\)"):
        extended(by_size, shops, "pps").syssamp.audit("x", "y")


def test_a_calibration_of_the_users_own_is_replaced_with_a_warning(shops):
    own = said(lambda: first_of(shops, "guided").syssamp.calibrate(shops, "y"))[0]
    with warns("stale-calibration", "calibrate() again"):
        both = extended(own, shops, "guided")
    assert both.equals(extended(first_of(shops, "guided"), shops, "guided"))


@pytest.mark.parametrize(("name", "size"), [("pps", "x"), ("guided", None)])
def test_all_the_rows_that_are_left_make_a_census(shops, name, size):
    both = first_of(shops, name).syssamp.extend(shops, 810, size=size)
    found = both.syssamp.estimate("y", stat="total").iloc[0]
    assert (found["estimate"], found["se"]) == (pytest.approx(shops["y"].sum()), 0)


def test_a_jittered_first_wave_keeps_the_error_of_its_last_row():
    """With 5,025 rows and a step of 50, half the draws have a 101st row, at the trend's top."""
    frame = copies(pd.DataFrame({"y": np.arange(5025.0)}), 200)
    options = {"by": "copy", "jitter": True, "random_state": 0}
    both = frame.syssamp.linear(50, **options).syssamp.extend(frame, 200, **options)
    for stat, truth in (("mean", 2512), ("total", 2512 * 5025)):
        found = both.syssamp.estimate("y", stat=stat, by="copy")
        error = np.sqrt(np.mean((found["estimate"] - truth) ** 2))
        assert found["se"].mean() == pytest.approx(error, rel=0.15)
