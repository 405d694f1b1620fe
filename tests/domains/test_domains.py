"""Domains, thin data and nonresponse. Expected values: plain formulas, and equivalent calls."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import assert_same, draw, every_design, ramp, refused, said, short_strata, warns


def test_every_form_of_where(homes):
    sample, limit = draw(homes, "linear_n"), 900
    expected = sample[sample["rent"] > limit].syssamp.estimate("area")
    mask = sample["rent"] > limit
    unknown = mask.astype("boolean").where(mask)
    for where in (
        "rent > @limit",
        mask,
        mask.to_numpy(),
        mask[::-1],
        homes["rent"] > limit,
        unknown,
    ):
        assert_same(sample.syssamp.estimate("area", where=where), expected)
    assert_same(sample.syssamp.estimate("area", where=lambda d: d["rent"] > limit), expected)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_missing_key_is_a_domain(homes, dtype):
    sample = draw(homes, "linear_n")
    sample["key"] = sample["district"].where(sample["district"] != "east").astype(dtype)
    found = sample.syssamp.estimate("rent", by="key")
    assert found.index.get_level_values("key").isna().tolist() == [False, False, True]
    assert_same(found, sample.syssamp.estimate("rent", by="district").iloc[[1, 2, 0]])


def test_a_small_domain_counts_its_own_rows():
    found = (
        ramp(1000).syssamp.linear(5, start=0).syssamp.estimate("y", "srs", where="y < 20").iloc[0]
    )
    assert found[["n", "dof"]].tolist() == [4, 3]
    assert found["ci_high"] == pytest.approx(7.5 + stats.t.ppf(0.975, 3) * found["se"])


def test_a_one_row_stratum_adds_variance_and_warns():
    frame = pd.DataFrame({"y": [1, 2, 3, 10], "g": list("aaab")})
    sample = frame.syssamp.declare({"a": 30, "b": 10}, by="g")
    expected = 0.9 * 3 * 10**2 + 0.9 * (10 * (10 - 4)) ** 2
    for stat, scale in (("mean", 40), ("total", 1)):
        with warns("lone-row"):
            found = sample.syssamp.estimate("y", "srs", stat=stat)
        assert found["variance"].item() == pytest.approx(expected / scale**2)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:lone-row")
@short_strata
def test_strata_shorter_than_k_still_cover():
    frame = ramp(300).assign(g=lambda d: d["y"] // 3, y=np.random.RandomState(0).normal(10, 1, 300))
    samples = (frame.syssamp.linear(5, by="g", random_state=seed) for seed in range(200))
    found = pd.concat([sample.syssamp.estimate("y", stat="total") for sample in samples])
    truth = frame["y"].sum()
    assert found["variance"].mean() == pytest.approx(
        ((found["estimate"] - truth) ** 2).mean(), rel=0.25
    )
    assert ((found["ci_low"] < truth) & (truth < found["ci_high"])).mean() > 0.92


@pytest.mark.parametrize("stat", ["mean", "total", "median", "proportion"])
def test_one_row_gives_nan_and_a_warning_never_zero(stat):
    for sample, where in (
        (ramp(50).syssamp.linear(n=1), None),
        (ramp(50).syssamp.linear(10, start=5), "y == 15"),
    ):
        with warns("no-interval"):
            found = sample.syssamp.estimate("y", stat=stat, where=where).iloc[0]
        assert found["dof"] == 0
        assert found[["ci_low", "ci_high"]].isna().all()
        assert found["se"] > 0 if where and stat == "total" else np.isnan(found["se"])


@pytest.mark.parametrize("stat", ["mean", "total", "median", "proportion", "count"])
def test_a_census_has_no_variance(stat):
    frame = ramp(10).syssamp
    for sample in (
        frame.linear(1),
        frame.linear(n=10),
        frame.circular(10),
        frame.mrss(9),
        frame.repeated(10),
    ):
        found = sample.syssamp.estimate("y", stat=stat)
        assert (found["variance"] == 0).all()
        np.testing.assert_allclose(found[["ci_low", "ci_high"]].T, [found["estimate"]] * 2)


@pytest.mark.parametrize("method", ["replicate", "interpenetrating"])
def test_a_domain_counts_the_replicates_it_has_rows_in(method):
    estimate = ramp(500).syssamp.repeated(50, starts=[0, 10, 20, 30, 40]).syssamp.estimate
    assert estimate("y", method, where="y % 50 < 25")["dof"].item() == 2
    with warns("no-interval"):
        assert np.isnan(estimate("y", method, where="y % 50 == 0")["se"].item())


def test_undefined_estimates_are_explained():
    sample = pd.DataFrame({"y": [1, 2, None, None], "g": list("aabb"), "x": 0}).syssamp.declare(40)
    with warns("no-estimate"):
        found = sample.syssamp.estimate("y", by="g")
    assert found[["n", "n_missing"]].to_numpy().tolist() == [[2, 0], [0, 2]]
    assert found["estimate"].isna().tolist() == [False, True]
    for stat in ("mean", "median", "proportion"):
        with warns("no-estimate"):
            assert (
                sample.syssamp.estimate("y", stat=stat, where="g == 'b'")["estimate"].isna().all()
            )
    with warns("no-estimate", "denominator"):
        assert np.isnan(
            sample.syssamp.estimate("y", stat="ratio", denominator="x")["estimate"].item()
        )


def test_the_default_for_missing_values(homes):
    sample = draw(homes, "linear_n").assign(y=lambda d: d["rent"].where(d["occupied"]))
    assert_same(sample.syssamp.estimate("y"), sample.syssamp.estimate("rent", where="occupied"))
    for stat in ("total", "count"):
        with warns("rows-left-out"):
            found = sample.syssamp.estimate("y", stat=stat)
        assert_same(found, sample.syssamp.estimate("rent", stat=stat, where="occupied"))
    with refused("no value in"):
        sample.syssamp.estimate("y", missing="raise")
    assert_same(
        sample.syssamp.estimate("y", missing="raise", where="occupied"),
        sample.syssamp.estimate("y"),
    )


@pytest.mark.parametrize("method", ["srs", "diff"])
@pytest.mark.parametrize("where", [None, "owned"])
def test_reweighting_treats_respondents_as_the_sample(homes, method, where):
    sample = draw(homes, "linear_strata").assign(y=lambda d: d["rent"].where(d["occupied"]))
    sample["owned"] = sample["owned"].where(sample["occupied"])  # one of the answers
    respondents = sample.dropna()[["y", "district", "owned"]]
    expected = respondents.syssamp.declare(homes["district"].value_counts(), by="district")
    options = {"stat": "total", "where": where}
    found = sample.syssamp.estimate("y", method, missing="reweight", **options)
    assert_same(found, expected.syssamp.estimate("y", method, **options))


@every_design
@pytest.mark.parametrize("lost", ["id % 5 == 0", "id % 5 == 2 or area == 5000"])
def test_reweighting_is_the_same_for_absent_rows_and_missing_values(homes, design, lost):
    sample = draw(homes, design)
    gone, options = (
        sample.eval(lost) | (np.arange(len(sample)) == 3),
        {"stat": "total", "missing": "reweight"},
    )
    found, messages = said(lambda: sample[~gone].syssamp.estimate("rent", **options))
    blanked = sample.assign(rent=sample["rent"].mask(gone))
    expected, same_messages = said(lambda: blanked.syssamp.estimate("rent", **options))
    assert_same(found, expected)
    # One certain row that is still there shows that it is harmless here. All three are not.
    is_harmless = not gone[sample["area"] == 5000].all()
    assert [x for x in messages if not (is_harmless and x == "large-blank")] == same_messages
    messages = [each for each in messages if each != "unconfirmed-order"]
    assert messages == ["large-blank"] * design.startswith("pps")
    full = sample.syssamp.estimate("rent", stat="total")
    assert_same(sample.syssamp.estimate("rent", **options), full)
    assert abs(found["estimate"].item() - full["estimate"].item()) < 3 * found["se"].item()
    assert found["se"].item() < 3 * full["se"].item()


def test_reweighting_needs_an_answer_in_every_stratum(homes):
    with refused("every stratum"):
        draw(homes, "linear_strata").query("district != 'east'").syssamp.estimate(
            "rent", missing="reweight"
        )
    with refused("random row"):
        draw(homes, "mrss").query("not syssamp_random").syssamp.estimate(
            "rent", "rs", missing="reweight"
        )
