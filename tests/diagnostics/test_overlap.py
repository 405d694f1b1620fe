"""Whether two samples share their rows. Expected values: how each pair of samples was made."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.derived import DERIVED
from tests.helpers import draw, said, warns

STEPS = [{}, {"jitter": True}, {"by": "shift"}]


def are_doubted(now, before, col="y", **options):
    return "same-sample" in said(lambda: now.syssamp.change(before, col, **options))[1]


def log(seed, rows=4000):
    """Row numbers, regular dates, a cycle and a trend are the same in all such tables."""
    rng, place = np.random.RandomState(seed), np.arange(rows)
    return pd.DataFrame(
        {
            "id": place,
            "name": [f"row {each}" for each in place],
            "time": pd.Timestamp("2020") + pd.to_timedelta(place, unit="h"),
            "shift": place % 3,
            "y": place / 500 + rng.randn(rows),
            "flag": rng.rand(rows) < 0.2,
            "tags": [["a"]] * rows,
        }
    )


def every_20th(frame, seed=1, **options):
    return said(lambda: frame.syssamp.linear(20, random_state=seed, **options))[0]


@pytest.fixture
def rounds():
    """Two rounds of ten people in each of 30 villages, which differ far more than people do."""
    rng, village = np.random.RandomState(0), np.repeat(np.arange(30), 20)
    y = rng.normal(0, 15, 30)[village] + rng.randn(600)
    return pd.DataFrame({"village": village, "round": np.arange(600) % 2, "y": y})


def test_one_draw_or_a_panel(homes):
    sample = draw(homes, "linear_n")
    survey = homes.syssamp.as_survey()
    for now, before in (
        (sample.assign(rent=sample["rent"] + 9), sample),
        (sample.assign(rent=sample["rent"].to_numpy()[::-1]), sample),
        (sample[sample["owned"]], sample[~sample["owned"]]),
        (sample[sample["owned"]], sample),
        (DERIVED["raked"](homes), sample),
        (sample.syssamp.extend(homes, 30, random_state=0), sample),
        (pd.read_csv(io.StringIO(sample[::-1].to_csv())), sample),
        (survey, survey),
        (homes.syssamp.as_survey(), survey),
    ):
        assert are_doubted(now, before, "rent")


def test_a_panel_that_has_no_column_but_its_answers():
    before = every_20th(log(0)[["flag"]])
    now = before.assign(flag=before["flag"] ^ (np.arange(200) % 9 == 0))
    assert are_doubted(now, before, "flag")


@pytest.mark.parametrize("options", STEPS, ids=str)
def test_a_table_that_has_grown_until_the_seed_changes(options):
    old = log(0)
    grown = pd.concat([old, log(1, 600)], ignore_index=True)
    before = every_20th(old, **options)
    assert are_doubted(every_20th(grown, **options), before, "flag")
    assert not are_doubted(every_20th(grown, seed=3, **options), before, "flag")


def test_rows_that_have_moved_are_found_by_their_ids():
    whole = log(0, 5000)
    assert are_doubted(every_20th(whole[1000:]), every_20th(whole[:4000]))
    panel = whole[:400]
    stayed = panel[panel["id"] % 19 > 0].assign(y=panel["y"] + log(1, 400)["y"] / 3)
    now, before = (rows[["id", "y"]].syssamp.as_survey() for rows in (stayed, panel))
    assert are_doubted(now, before)
    assert are_doubted(now.set_index("id"), before.set_index("id"))


def test_unrelated_tables_in_the_order_of_their_dates():
    for seed in range(5):
        days = np.sort(np.random.RandomState(seed).randint(90, size=(2, 1200)))
        tables = (log(seed + each, 1200)[["y"]].assign(day=days[each]) for each in (0, 1))
        assert not are_doubted(*map(every_20th, tables))


@pytest.mark.parametrize(
    "odd", ["caf\udce9", Decimal("sNaN"), 1.7e308, 10**400, {"a": 1}], ids=range(5)
)
def test_odd_columns_that_nobody_asked_about(odd):
    now, before = (every_20th(log(seed)) for seed in (0, 1))
    for rows in (now, before):
        rows["odd"] = pd.Series([odd, -1.7e308] * 100, rows.index, dtype=object)
    assert not are_doubted(now, before)
    assert are_doubted(now[:150], now[100:])


@pytest.mark.parametrize(
    "labels", [pd.MultiIndex.from_product([["id", "y"], [""]]), pd.Index([pd.NA, "y"], object)]
)
def test_odd_labels(labels):
    rows = log(0)[["id", "y"]]
    now, before = (every_20th(x.set_axis(labels, axis=1)) for x in (rows * 2, rows))
    assert are_doubted(now, before)


def test_parts_of_one_sample_that_overlap():
    sample = every_20th(log(0))
    for lowest in (1900, 1990):
        assert are_doubted(sample[sample["id"] > lowest], sample.query("id < 2010"))


def test_unrelated_surveys_that_have_one_layout():
    for seed in range(0, 10, 2):
        now, before = (
            log(each, 400).eval("y = y + id % 2").syssamp.as_survey() for each in (seed, seed + 1)
        )
        assert not are_doubted(now, before)


@pytest.mark.parametrize("options", [*STEPS, {"order_by": "y"}], ids=str)
def test_unrelated_tables_that_one_seed_drew(options):
    for seed in range(0, 10, 2):
        now, before = (every_20th(log(each), **options) for each in (seed, seed + 1))
        assert now["syssamp_design"].iloc[0][:30] == before["syssamp_design"].iloc[0][:30]
        assert not are_doubted(now, before, ["y", "flag"])
        assert not are_doubted(now[now["flag"]], before[before["flag"]])


@pytest.mark.parametrize("n", [100, 300, 450])
def test_separate_draws_that_share_rows_by_chance(homes, n):
    now, before = (homes.syssamp.pps("area", n, jitter=True, random_state=x) for x in (1, 2))
    assert now.index.isin(before.index).sum() > n / 6
    assert not are_doubted(now, before, "rent")


def test_a_census_is_independent_unless_it_stands_for_a_process(homes):
    census, sample = homes.syssamp.linear(1), draw(homes, "linear_n")
    assert not are_doubted(sample, census, "rent")
    assert are_doubted(sample, census, "rent", fpc=False)


def test_two_parts_of_a_clustered_survey(rounds):
    """The right standard error is the paired one of the villages' means."""
    survey = rounds.syssamp.as_survey(cluster="village")
    means = rounds.groupby(["village", "round"])["y"].mean().unstack()
    paired = (means[1] - means[0]).sem()
    first, second = (rows for _, rows in survey.groupby("round"))
    with warns("same-sample", "contrast()"):
        assert second.syssamp.change(first, "y")["se"].item() > 20 * paired

    assert survey.syssamp.contrast("y", "round")["se"].item() == pytest.approx(paired)


def test_rounds_in_the_same_clusters_that_were_declared_apart(rounds):
    first, second = (rows.sample(frac=1, random_state=x) for x, rows in rounds.groupby("round"))
    elsewhere = second.assign(y=np.random.RandomState(1).normal(0, 15, 30)[second["village"]])
    first, second, elsewhere = (
        rows.syssamp.as_survey(cluster="village") for rows in (first, second, elsewhere)
    )
    assert are_doubted(second, first)
    assert not are_doubted(elsewhere, first)
