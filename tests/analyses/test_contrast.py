"""Expected values: the difference's scores written out, and Newcombe's published example."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import draw, ends, every_design, refused, said, warns


@every_design
@pytest.mark.parametrize("stat", ["mean", "total"])
def test_a_difference_is_the_total_of_its_scores(homes, design, stat):
    sample = draw(homes, design)
    groups = sample.syssamp.estimate("rent", stat=stat, by="owned")["estimate"].to_numpy()
    value, sign = sample["rent"], np.where(sample["owned"], 1, -1)
    if stat == "mean":
        size = sample.groupby("owned")["syssamp_weight"].transform("sum")
        value = (value - groups[sample["owned"].astype(int)]) / size
    expected = sample.assign(z=sign * value).syssamp.estimate("z", stat="total")
    found = sample.syssamp.contrast("rent", "owned", stat=stat)
    assert found["estimate"].item() == pytest.approx(groups[1] - groups[0])
    assert found["se"].item() == pytest.approx(expected["se"].item())


@pytest.mark.parametrize("col", ["rent", "occupied"])
def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero(homes, col):
    contrast = draw(homes, "pps").syssamp.contrast
    chance = contrast(col, "owned")["p_value"].item()
    assert np.abs(ends(contrast(col, "owned", level=1 - chance))).min() < 1e-6


def test_shares_get_newcombes_interval():
    """Statistics in Medicine 17 (1998), table II: 56/70 - 48/80 and 5/56 - 0/29, by method 10."""
    for counts, expected in (
        ([56, 14, 48, 32], [0.0524, 0.3339]),
        ([5, 51, 0, 29], [-0.0381, 0.1926]),
    ):
        rows = pd.DataFrame(
            {"g": np.repeat([1, 1, 0, 0], counts), "y": np.repeat([True, False] * 2, counts)}
        )
        found = [
            ends(
                rows.sample(frac=1, random_state=seed)
                .syssamp.declare(10**9)
                .syssamp.contrast("y", "g")
            )
            for seed in range(30)
        ]
        np.testing.assert_allclose(np.mean(found, axis=0), expected, atol=0.006)


def test_the_reference_and_the_table(homes):
    sample = draw(homes, "linear_n")
    table = sample.syssamp.contrast(["rent", "area"], "district", reference="north")
    assert table.index.tolist() == [(d, v) for d in ("east", "south") for v in ("rent", "area")]
    assert list(table) == [*sample.syssamp.estimate("rent"), "p_value"]
    back = sample.syssamp.contrast("rent", "district").loc["north"]
    assert ends(back) == pytest.approx([-end for end in ends(table)[::-1]])
    assert (
        len(sample.syssamp.contrast("rent", ["district", "owned"], reference=("east", True))) == 5
    )
    for options, message in (
        ({"reference": "nort"}, "Did you mean 'north'"),
        ({"where": "district == 'east'"}, "one group only"),
        ({"stat": "median"}, "mean, total"),
    ):
        with refused(message):
            sample.syssamp.contrast("rent", "district", **options)


def test_groups_that_say_too_little(homes):
    sample = draw(homes, "linear_n")
    with warns("no-interval"):
        found = sample.syssamp.contrast("rent", sample["id"] == sample["id"].max())
    assert found[["se", "ci_low", "p_value"]].isna().all().all()
    gappy = sample.assign(rent=sample["rent"].mask(sample["district"] == "north"))
    with warns("no-estimate"):
        found = gappy.syssamp.contrast("rent", "district", missing="domain")
    assert found["p_value"].isna().tolist() == [True, False]
    with refused("no value in the reference"):
        gappy.syssamp.contrast("rent", "district", reference="north")
    found, messages = said(
        lambda: sample.assign(y=sample["owned"] * 5).syssamp.contrast("y", "owned")
    )
    assert messages
    assert np.isnan(found["p_value"].item())


@pytest.mark.exhaustive
@pytest.mark.parametrize("stat", ["mean", "total"])
def test_heavy_rows_that_show_no_case_are_allowed_for(stat):
    rng, flagged = np.random.RandomState(0), np.arange(6000) < 200
    frame = pd.DataFrame({"flagged": flagged, "man": rng.rand(6000) < 0.5})
    frame["bad"] = rng.rand(6000) < np.where(flagged, 0.3, np.where(frame["man"], 0.03, 0.002))
    truth = frame.groupby("man")["bad"].agg({"total": "sum"}.get(stat, stat)).diff().iloc[1]
    samples = (frame.syssamp.linear(n=60, by="flagged", random_state=seed) for seed in range(40))
    found = np.array([ends(sample.syssamp.contrast("bad", "man", stat=stat)) for sample in samples])
    assert ((found[:, 0] <= truth) & (truth <= found[:, 1])).mean() >= 0.9


@pytest.mark.parametrize("variance", ["auto", "srs"])
def test_each_category_is_compared_as_its_flag_is(homes, variance):
    sample = draw(homes, "linear_n")
    sample["district"] = pd.Categorical(sample["district"], ["south", "west", "north", "east"])
    flags = {name: sample["district"] == name for name in sample["district"].cat.categories}
    ask = sample.assign(**flags).syssamp
    by = sample["row"] // 7
    found, _ = said(lambda: ask.contrast("district", by, stat="proportion", variance=variance))
    expected, _ = said(lambda: ask.contrast(list(flags), by, variance=variance))
    assert found.index.droplevel("variable").tolist() == expected.index.tolist()
    numbers = found.columns.drop(["stat", "method"])
    np.testing.assert_allclose(found[numbers], expected[numbers], atol=1e-12)


def test_a_difference_of_ratios_is_the_total_of_its_scores(homes):
    sample = draw(homes, "pps")
    options = {"stat": "ratio", "denominator": "area"}
    ratios = sample.syssamp.estimate("rent", by="owned", **options)["estimate"].to_numpy()
    below = (sample["area"] * sample["syssamp_weight"]).groupby(sample["owned"]).transform("sum")
    residual = sample["rent"] - ratios[sample["owned"].astype(int)] * sample["area"]
    scores = sample.assign(z=np.where(sample["owned"], 1, -1) * residual / below)
    found = sample.syssamp.contrast("rent", "owned", **options).iloc[0]
    assert found["estimate"] == pytest.approx(ratios[1] - ratios[0])
    assert found["se"] == pytest.approx(scores.syssamp.estimate("z", stat="total")["se"].item())
    with refused("needs denominator"):
        sample.syssamp.contrast("rent", "owned", stat="ratio")
    sample["area"] *= sample["district"] != "north"
    with warns("no-estimate", "denominator"):
        found = sample.syssamp.contrast("rent", "district", **options)
    assert found["p_value"].isna().tolist() == [True, False]
