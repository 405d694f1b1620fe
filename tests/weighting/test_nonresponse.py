"""Expected values: weighted sums by hand, the two-phase variance formula, and simulation."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, draw, every_design, outcomes, ramp, said, warns

TOTAL = {"stat": "total", "missing": "reweight"}


@pytest.fixture
def workers():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"employed": rng.rand(10_000) < 0.6, "age": rng.randint(20, 70, 10_000)})
    return frame.assign(
        wage=np.where(frame["employed"], rng.normal(100, 20, 10_000), np.nan),
        replies=rng.rand(10_000) < 0.7,
    )


@pytest.mark.parametrize("variance", ["auto", "srs"])
@pytest.mark.parametrize(
    "where",
    ["employed", "employed == True", "employed and wage > 0", lambda d: d["employed"], "mask"],
)
def test_a_question_that_was_not_asked_is_no_nonresponse(workers, where, variance):
    workers["wage"] = np.where(workers["employed"], 100, np.nan)
    sample = workers.syssamp.linear(n=500, random_state=1)
    where = sample["employed"].to_numpy() if where == "mask" else where
    found = sample.syssamp.estimate("wage", variance, where=where, **TOTAL)
    assert found["estimate"].item() == pytest.approx(20 * 100 * sample["employed"].sum())
    plain = sample.syssamp.estimate("wage", variance, stat="total", where="employed")
    assert_same(found, plain)


@every_design
@pytest.mark.parametrize("stat", ["mean", "total", "median", "count"])
def test_blanks_outside_the_domain_change_nothing(homes, design, stat):
    sample = draw(homes, design).assign(y=lambda d: d["rent"].where(d["owned"]))
    expected = sample.syssamp.estimate("rent", stat=stat, where="owned")
    options = {"stat": stat, "missing": "reweight"}
    assert_same(sample.syssamp.estimate("y", where="owned", **options), expected)
    with warns("no-estimate"):
        found = sample.syssamp.estimate("y", by="owned", **options)
    assert_same(found.loc[True], expected)


def merged(workers):
    """Nonrespondents lack `employed` too, as after a left merge of the answers."""
    sample = workers.syssamp.linear(n=500, random_state=1)
    answers = sample.loc[sample["replies"], ["employed", "wage"]]
    return sample.drop(columns=["employed", "wage"]).join(answers)


@pytest.mark.parametrize(
    "where",
    [
        "employed",
        "employed == True",
        "employed != False",
        "employed == True and wage > 0",
        lambda d: d["employed"].eq(True),
        "mask",
    ],
)
def test_nonrespondents_of_unknown_domain_count_against_the_stratum(workers, where):
    sample = merged(workers)
    where = sample["employed"].eq(True) if where == "mask" else where
    found = sample.syssamp.estimate("wage", where=where, **TOTAL)
    expected = 20 * sample["wage"].sum() / sample["replies"].mean()
    assert found["estimate"].item() == pytest.approx(expected)


def test_a_missing_key_counts_against_the_stratum(workers):
    sample = merged(workers)
    with warns("no-estimate"):
        found = sample.syssamp.estimate("wage", by="employed", **TOTAL)
    assert_same(found.iloc[[1]], sample.syssamp.estimate("wage", where="employed", **TOTAL))


def test_a_sum_of_a_known_column_warns_of_a_missing_key(workers):
    sample = merged(workers)
    with warns("blank-key", "'age'", "drop"):
        sample.syssamp.estimate("age", by="employed", **TOTAL)
    found = sample.dropna(subset="employed").syssamp.estimate("age", by="employed", **TOTAL)
    expected = 20 * sample.groupby("employed")["age"].sum() / sample["replies"].mean()
    np.testing.assert_allclose(found["estimate"], expected)


def test_a_condition_on_an_answer_and_a_known_column(workers):
    sample = merged(workers)
    found = sample.syssamp.estimate("wage", where="employed == True and age > 60", **TOTAL)
    expected = 20 * sample.query("age > 60")["wage"].sum() / sample["replies"].mean()
    assert found["estimate"].item() == pytest.approx(expected)


def test_a_condition_on_the_answer_itself_uses_the_rate_of_those_asked(workers):
    sample = workers.syssamp.linear(n=500, random_state=1)
    sample["wage"] = sample["wage"].where(sample["replies"])
    found = sample.syssamp.estimate("wage", where="employed and wage > 90", **TOTAL)
    rate = sample.query("employed")["replies"].mean()
    assert found["estimate"].item() == pytest.approx(
        20 * sample.query("wage > 90")["wage"].sum() / rate
    )


def test_a_mask_that_may_hide_nonrespondents_warns(workers):
    sample = merged(workers)
    for mask in (sample["employed"].eq(True).to_numpy(), (sample["wage"] > 90).to_numpy()):
        with warns("unclear-blanks"):
            sample.syssamp.estimate("wage", where=mask, **TOTAL)


def test_a_named_mask_is_reweighted_in_silence(workers):
    sample = merged(workers)
    found = sample.syssamp.estimate("wage", where=sample["wage"] > 90, **TOTAL)
    expected = 20 * sample.query("wage > 90")["wage"].sum() / sample["wage"].notna().mean()
    assert found["estimate"].item() == pytest.approx(expected)


def test_a_flag_that_was_made_from_the_answers_warns(workers):
    sample = merged(workers).assign(works=lambda d: d["employed"].eq(True))
    with warns("unclear-blanks"):
        sample.syssamp.estimate("wage", where="works", **TOTAL)
    with warns("unclear-blanks"):
        sample.syssamp.estimate("wage", by=sample["wage"] > 90, **TOTAL)


@pytest.mark.parametrize("where", ["wage.notna()", "wage > 0"])
def test_reweighting_what_the_condition_only_excludes_warns(workers, where):
    sample = workers.syssamp.linear(n=500, random_state=1)
    with warns("unclear-blanks", "missing='domain'"):
        sample.syssamp.estimate("wage", where=where, **TOTAL)
    found = sample.syssamp.estimate("wage", stat="total", where="wage.notna()")
    assert found["estimate"].item() == pytest.approx(20 * sample["wage"].sum())


@pytest.mark.parametrize("where", ["employed", "employed == True", lambda d: d["employed"].eq(1)])
def test_a_sum_warns_of_rows_whose_domain_is_unknown(workers, where):
    sample = merged(workers)
    unknown = f"{(~sample['replies']).sum()} rows"
    for options in ({"col": "wage", "stat": "total"}, {"col": "age", "stat": "count"}):
        with warns("rows-left-out", unknown):
            sample.syssamp.estimate(where=where, **options)
    with warns("rows-left-out", unknown):
        sample.syssamp.estimate("age", where=where, stat="total", missing="raise")
    with warns("blank-key", unknown, "drop"):
        sample.syssamp.estimate("age", where=where, **TOTAL)
    found = sample.dropna(subset="employed").syssamp.estimate("age", where=where, **TOTAL)
    expected = 20 * sample.query("employed == True")["age"].sum() / sample["replies"].mean()
    assert found["estimate"].item() == pytest.approx(expected)


@pytest.mark.parametrize("k", [1, 20])
def test_the_rate_within_a_domain_and_its_two_phase_variance(workers, k):
    sample = workers.head(4000).syssamp.linear(k, start=0)
    sample["wage"] = sample["wage"].where(sample["replies"])
    found = sample.syssamp.estimate("wage", "srs", where="employed", **TOTAL).iloc[0]
    asked, wages, n = sample["employed"].sum(), sample["wage"].dropna(), len(sample)
    assert found["estimate"] == pytest.approx(k * asked * wages.mean())
    of_size = (1 - 1 / k) * n * (k * wages.mean() * sample["employed"]).var()
    of_mean = (k * asked) ** 2 * (1 - len(wages) / (k * asked)) * wages.var() / len(wages)
    assert found["variance"] == pytest.approx(of_size + of_mean, rel=1e-3)
    assert found["dof"] == len(wages) - 1


@pytest.mark.exhaustive
def test_domains_that_respond_differently_cover(workers):
    rng, truth = np.random.RandomState(1), workers["wage"].sum()
    frame = workers.assign(y=workers["wage"].fillna(5))

    def samples():
        for _ in range(150):
            sample = frame.syssamp.pps("age", 200, random_state=rng)
            yield sample.assign(y=sample["y"].mask(rng.rand(200) < 0.5 * sample["employed"]))

    assert outcomes(samples(), truth, col="y", where="employed", **TOTAL)[0] > 0.9


def test_a_part_of_a_domain_without_answers(homes):
    sample = draw(homes, "linear_strata")
    sample["y"] = sample["rent"].mask(sample["owned"] & (sample["district"] == "east"))
    with warns("unanswered-part", "1 group"):
        found = sample.syssamp.estimate("y", where="owned", **TOTAL)
    size = sample.query("owned")["syssamp_weight"].sum()
    mean = sample.syssamp.estimate("y", where="owned", missing="domain")["estimate"].item()
    assert found["estimate"].item() == pytest.approx(size * mean)


def test_a_stratum_without_answers_does_not_stop_the_others(homes):
    sample = draw(homes, "linear_strata")
    sample["y"] = sample["rent"].mask(sample["district"] == "east")
    with warns("no-estimate"):
        found = sample.syssamp.estimate("y", by="district", **TOTAL)
    assert np.isnan(found["estimate"].iloc[0])
    assert_same(found[1:], sample.syssamp.estimate("rent", by="district", **TOTAL)[1:])


@pytest.mark.parametrize("where", [None, "y % 3 == 0"])
def test_answers_that_stop_halfway_warn(where):
    sample = ramp(1000).syssamp.linear(n=100, order_by="y", random_state=0)
    half = sample.assign(z=sample["y"].where(sample["y"] < 500))
    for missing in ("reweight", None):
        with warns("blank-run"):
            half.syssamp.estimate("z", where=where, missing=missing)
    with warns("blank-run", "50"):
        half.dropna().syssamp.estimate("z", where=where, missing="reweight")
    assert half.syssamp.estimate("z", missing="domain")["n"].item() == 50


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9])
def test_answers_missing_at_random_do_not_warn(rate):
    sample, rng = ramp(1000).syssamp.linear(5, start=0), np.random.RandomState(0)
    for _ in range(40):
        blanked = sample.assign(y=sample["y"].where(rng.rand(200) < rate))
        assert said(lambda s=blanked: s.syssamp.estimate("y", missing="reweight"))[1] == []
