"""Following the advice of each MissingDataWarning gives the right number.

Expected values are the made-up frame's true ones, unless a test names a formula. Warnings are
errors, so a call outside ``warns``, ``said`` and ``heard`` also shows that the warning has gone.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import covers, heard, said, warns


def blanked(sample, column, chance):
    """The sample with some values of a column made blank, each with its chance."""
    is_blank = np.random.RandomState(2).rand(len(sample)) < chance
    return sample.assign(**{column: sample[column].mask(is_blank)})


@pytest.fixture
def people():
    """4,000 people, listed by region. Wages are higher in the south, and rise with age."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"id": np.arange(4000), "region": np.repeat(["north", "south"], 2000)})
    frame["age"] = rng.uniform(20, 70, 4000)
    frame["sex"] = rng.choice(["f", "m"], 4000)
    frame["wage"] = 30 * (frame["region"] == "south") + frame["age"] + rng.normal(0, 5, 4000)
    return frame


@pytest.fixture
def sample(people):
    return people.syssamp.linear(n=400, random_state=3)


@pytest.fixture
def stratified(people):
    return people.syssamp.linear(n=200, by="region", random_state=3)


def test_rows_left_out(people, sample):
    """The reweighted total is also the frame's size times the mean of the answers."""
    answers = blanked(sample, "wage", 0.3)
    with warns("rows-left-out", f"{answers['wage'].isna().sum()} rows", "missing='reweight'"):
        short = answers.syssamp.estimate("wage", stat="total")
    assert short["ci_high"].item() < 0.85 * people["wage"].sum()

    total = answers.syssamp.estimate("wage", stat="total", missing="reweight")
    assert total["estimate"].item() == pytest.approx(4000 * answers["wage"].mean())
    assert covers(total, people["wage"].sum())


def test_rows_left_out_of_a_census(people):
    answers = blanked(people.syssamp.linear(k=1), "wage", 0.3)
    with warns("rows-left-out", "missing='reweight'"):
        assert not covers(answers.syssamp.estimate("wage"), people["wage"].mean())

    assert covers(answers.syssamp.estimate("wage", missing="reweight"), people["wage"].mean())


def test_biased_blanks(people):
    """The reweighted mean is also the mean of the two equal regions' means."""
    mixed = people.sample(frac=1, random_state=0)
    sample = mixed.syssamp.linear(n=200, by="region", random_state=3)
    answers = blanked(sample, "wage", np.where(sample["region"] == "south", 0.35, 0.05))
    with warns("biased-blanks", "missing='reweight'"):
        assert not covers(answers.syssamp.estimate("wage"), people["wage"].mean())

    mean = answers.syssamp.estimate("wage", missing="reweight")
    assert mean["estimate"].item() == pytest.approx(answers.groupby("region")["wage"].mean().mean())
    assert covers(mean, people["wage"].mean())


def test_biased_blanks_in_a_guided_sample(people):
    sample = people.syssamp.guided(400, ["age", "region"], random_state=1)
    answers = blanked(sample, "wage", (sample["age"] - 20) / 80)
    biased, (warning,) = heard(lambda: answers.syssamp.estimate("wage"))
    assert warning.code == "biased-blanks"
    assert not covers(biased, people["wage"].mean())

    answered = re.search(r"answered='(.*?)'", str(warning)).group(1)
    respondents = answers.syssamp.calibrate(answered=answered)
    assert covers(respondents.syssamp.estimate("wage"), people["wage"].mean())


def test_blank_run(people, sample):
    """Work stopped three quarters of the way down the list. Most of the rest answer later."""
    is_done = sample["id"] < 3000
    stopped = sample.assign(wage=sample["wage"].where(is_done))
    for missing in (None, "reweight"):
        with warns("blank-run", "100 "):
            mean = stopped.syssamp.estimate("wage", missing=missing)
        assert not covers(mean, people["wage"].mean())

    resumed = blanked(sample, "wage", 0.05 * ~is_done)
    assert covers(resumed.syssamp.estimate("wage"), people["wage"].mean())


def test_blank_run_in_a_closed_survey(people, sample):
    """The advice changes what the number speaks for, and not the number."""
    rows = sample.syssamp.drop_design().assign(wage=sample["wage"].where(sample["id"] < 3000))
    survey = rows.syssamp.declare(N=4000, ordered=True)
    with warns("blank-run", "missing='domain'"):
        assert not covers(survey.syssamp.estimate("wage"), people["wage"].mean())

    assert covers(survey.syssamp.estimate("wage", missing="domain"), people["wage"][:3000].mean())


@pytest.mark.parametrize("missing", [None, "reweight"])
def test_large_blank(missing):
    """The largest firm has a third of all sales, and the size of its staff gives a guess."""
    rng = np.random.RandomState(0)
    firms = pd.DataFrame({"staff": rng.uniform(5, 50, 1000)})
    firms.loc[500, "staff"] = 14_000
    firms["sales"] = firms["staff"] * rng.normal(100, 20, 1000)
    firms.loc[500, "sales"] = 14_000 * 101
    sample = firms.syssamp.pps("staff", 60, random_state=1)
    sample.loc[500, "sales"] = np.nan
    short, codes = said(lambda: sample.syssamp.estimate("sales", stat="total", missing=missing))
    assert "large-blank" in codes
    assert short["ci_high"].item() < 0.8 * firms["sales"].sum()

    guess = sample["staff"] * (sample["sales"] / sample["staff"]).mean()
    filled = sample.assign(sales=sample["sales"].fillna(guess))
    total = filled.syssamp.estimate("sales", stat="total", missing=missing)
    assert covers(total, firms["sales"].sum())


def test_unanswered_part(people, stratified):
    """Men in the south were not asked, as they have no such wage. A tenth of the rest refused."""
    asked = "sex == 'm' and region == 'north'"
    truth = people.query(asked)["wage"].sum()
    is_unasked = stratified.eval("sex == 'm' and region == 'south'")
    answers = blanked(stratified, "wage", np.where(is_unasked, 1, 0.1))
    options = {"stat": "total", "missing": "reweight"}
    with warns("unanswered-part", "where="):
        doubled = answers.syssamp.estimate("wage", where="sex == 'm'", **options)
    assert doubled["ci_low"].item() > 1.5 * truth

    assert covers(answers.syssamp.estimate("wage", where=asked, **options), truth)


def test_unanswered_part_in_a_closed_survey(people, stratified):
    """Nobody answered in the far south, which is like the rest of the south."""
    people["area"] = people["region"].mask(people["id"] >= 3000, "far south")
    rows = stratified.syssamp.drop_design().assign(area=people["area"])
    rows["wage"] = rows["wage"].mask(rows["area"] == "far south")

    def calibrated(strata):
        survey = rows.syssamp.as_survey(strata=strata, N=people[strata].value_counts().to_dict())
        return survey.syssamp.calibrate(people, "age", answered="wage.notna()")

    with warns("unanswered-part"):
        respondents = calibrated("area")
    with warns("unanswered-part"):
        assert not covers(respondents.syssamp.estimate("wage"), people["wage"].mean())

    assert covers(calibrated("region").syssamp.estimate("wage"), people["wage"].mean())


def test_blank_key(people, sample):
    truth = people.groupby("sex")["wage"].sum().to_numpy()
    answers = blanked(sample, "sex", 0.3)
    options = {"stat": "total", "by": "sex", "missing": "reweight"}
    with warns("blank-key", f"{answers['sex'].isna().sum()} rows", "drop"):
        short = answers.syssamp.estimate("wage", **options)
    assert (short["ci_high"].iloc[:2] < truth).all()

    assert covers(answers.dropna().syssamp.estimate("wage", **options), truth)


def test_blank_key_in_a_test(people, sample):
    """The sexes are paid alike, but the best paid left theirs blank.

    The right p-value is that of SciPy's Welch test.
    """
    rows = sample.syssamp.drop_design()
    survey = rows.assign(sex=rows["sex"].mask(rows["wage"] > 90)).syssamp.as_survey()
    with warns("blank-key", "where="):
        assert survey.syssamp.association("wage", "sex")["p_value"].item() < 1e-6

    test = survey.syssamp.association("wage", "sex", where="sex.notna()")
    welch = stats.ttest_ind(*(wages for _, wages in survey.groupby("sex")["wage"]), equal_var=False)
    assert test["p_value"].item() == pytest.approx(welch.pvalue, rel=0.02)
    assert test["p_value"].item() > 0.05


def test_unclear_blanks(people, sample):
    """A flag made from the answers is False where they are blank."""
    truth = people.loc[people["wage"] > 50, "wage"].sum()
    answers = blanked(sample, "wage", 0.3)
    answers["high"] = answers["wage"] > 50
    options = {"stat": "total", "where": "high", "missing": "reweight"}
    with warns("unclear-blanks", "'wage'"):
        assert answers.syssamp.estimate("wage", **options)["ci_high"].item() < 0.9 * truth

    answers["high"] = answers["high"].astype("boolean").mask(answers["wage"].isna())
    assert covers(answers.syssamp.estimate("wage", **options), truth)


def test_unclear_blanks_that_were_not_asked(people):
    people["wage"] = blanked(people, "wage", 0.3)["wage"]  # these people do not work
    sample = people.syssamp.linear(n=400, random_state=3)
    options = {"stat": "total", "where": "wage.notna()"}
    with warns("unclear-blanks", "missing='domain'"):
        high = sample.syssamp.estimate("wage", missing="reweight", **options)
    assert high["ci_low"].item() > 1.2 * people["wage"].sum()

    total = sample.syssamp.estimate("wage", missing="domain", **options)
    assert covers(total, people["wage"].sum())


def test_function_blanks(people, sample):
    """The right estimate is also the plain mean of the answers."""

    def mean(rows, weights):
        return (rows["wage"] * weights).sum() / weights.sum()

    answers = blanked(sample, "wage", 0.3)
    with warns("function-blanks", "'wage'", "cols="):
        low = answers.syssamp.estimate_with(mean, replicates=20)
    assert low["ci_high"].item() < 0.9 * people["wage"].mean()

    right = answers.syssamp.estimate_with(mean, replicates=20, cols=["wage"])
    assert right["estimate"].item() == pytest.approx(answers["wage"].mean())
    assert covers(right, people["wage"].mean())


def test_uneven_waves(people, sample):
    """The second wave is not labelled yet, so the total is also that of the first, by hand."""
    both = sample.syssamp.extend(people, 400, random_state=2)
    both["wage"] = both["wage"].where(both["syssamp_wave"] == 0)
    with warns("uneven-waves", "400 rows", "wave 1", "missing='reweight'"):
        half = both.syssamp.estimate("wage", stat="total")
    assert half["ci_high"].item() < 0.6 * people["wage"].sum()

    total = both.syssamp.estimate("wage", stat="total", missing="reweight")
    assert total["estimate"].item() == pytest.approx(4000 * sample["wage"].mean())
    assert covers(total, people["wage"].sum())


def test_uneven_waves_with_one_half_done(people, sample):
    """The second wave was sorted by age, and labelled from the top."""
    both = sample.syssamp.extend(people, 400, random_state=2)
    is_first = both["syssamp_wave"] == 0
    begun = both.assign(wage=both["wage"].where(is_first | (both["age"] < 45)))
    with warns("uneven-waves"):
        biased = begun.syssamp.estimate("wage", missing="reweight")
    assert not covers(biased, people["wage"].mean())

    assert covers(both.syssamp.estimate("wage"), people["wage"].mean())
    left_blank = begun.assign(wage=begun["wage"].where(is_first))
    assert covers(left_blank.syssamp.estimate("wage", missing="reweight"), people["wage"].mean())


@pytest.fixture
def with_reserves():
    """20 sites and 20 reserves in each of two zones, whose means are 5 and 12."""
    sites = pd.DataFrame({"zone": np.repeat(["dry", "wet"], 500)})
    sites["y"] = np.where(sites["zone"] == "dry", 5, 12) + np.random.RandomState(0).randn(1000)
    first = sites.syssamp.linear(n=20, by="zone", random_state=0)
    return first.syssamp.extend(sites, 20, by="zone", random_state=1), sites["y"].mean()


@pytest.mark.parametrize("wet", [0, 10])
def test_uneven_waves_of_reserves_that_one_zone_did_not_need(with_reserves, wet):
    sample, right = with_reserves
    is_used = sample.eval("zone == 'dry' or syssamp_order < 20 + 2 * @wet and syssamp_order % 2")
    is_used |= sample["syssamp_wave"] == 0
    with warns("uneven-waves", f"{20 + wet} of the 40 rows", "missing='reweight'"):
        assert not covers(sample[is_used].syssamp.estimate("y"), right + 0.1)
    with warns("uneven-waves", "the condition keeps"):
        sample.syssamp.estimate("y", where=is_used)

    assert covers(sample[is_used].syssamp.estimate("y", missing="reweight"), right)


def test_uneven_waves_of_a_small_reserve():
    sites = pd.DataFrame({"zone": np.arange(900) % 3, "y": np.sin(np.arange(900))})
    first = sites.syssamp.linear(n=10, by="zone", jitter=True, random_state=0)
    sample = first.syssamp.extend(sites, 4, by="zone", jitter=True, random_state=1)
    with warns("uneven-waves", "8 of the 12 rows"):
        sample.query("syssamp_wave == 0 or zone < 2").syssamp.estimate("y")


def test_reserves_that_all_zones_needed_alike_are_no_doubt(with_reserves):
    sample, right = with_reserves
    for used in ("syssamp_wave == 0", "syssamp_wave == 0 or syssamp_order % 4 == 0"):
        assert covers(sample.query(used).syssamp.estimate("y"), right)


@pytest.mark.parametrize("where", ["y.notna()", "y > 0", lambda rows: rows["y"].notna()])
def test_blank_run_that_where_leaves_out(where):
    sample = pd.DataFrame({"y": np.arange(1.0, 901)}).syssamp.linear(10, start=4)
    with warns("blank-run", "30 consecutive rows"):
        sample.assign(y=sample["y"][:60]).syssamp.estimate("y", where=where)
    sample.assign(y=sample["y"][::2]).syssamp.estimate("y", where=where)
    sample.assign(y=sample["y"][:60]).syssamp.estimate("y", where=where, missing="domain")


def test_absent_rows(people, stratified):
    """Half of the south did not answer, and their rows were dropped."""
    answers = blanked(stratified, "wage", 0.5 * (stratified["region"] == "south"))
    with warns("absent-rows", f"{answers['wage'].isna().sum()} drawn rows", "answered="):
        dropped = answers.dropna().syssamp.calibrate(people, "age")
    assert not covers(dropped.syssamp.estimate("wage"), people["wage"].mean())

    respondents = answers.syssamp.calibrate(people, "age", answered="wage.notna()")
    assert covers(respondents.syssamp.estimate("wage"), people["wage"].mean())


def test_pilot_blanks(people):
    """The margin of m answers is 1.96 S √(1/m - 1/N), where S is the frame's true deviation."""

    def margin(drawn):
        return 1.96 * people["wage"].std() * np.sqrt(1 / (drawn / 2) - 1 / 4000)

    pilot = people.syssamp.linear(n=800, random_state=1)
    pilot["wage"] = pilot["wage"].where(np.random.RandomState(0).permutation(800) < 400)
    plan, (warning,) = heard(lambda: pilot.syssamp.sample_size("wage", 2))
    assert warning.code == "pilot-blanks"
    assert margin(plan["n"].item()) > 2.5

    wanted = int(re.findall(r"\d[\d,]*", str(warning))[-1].replace(",", ""))
    assert 1.8 < margin(wanted) <= 2
    main = blanked(people.syssamp.linear(n=wanted, random_state=2), "wage", 0.5)
    mean = main.syssamp.estimate("wage", missing="reweight")
    assert covers(mean, people["wage"].mean())
    assert (mean["ci_high"] - mean["ci_low"]).item() / 2 <= 2


@pytest.fixture
def country():
    """The homes of 300 villages, with 10 to 14 in each."""
    rng = np.random.RandomState(0)
    village = np.repeat(np.arange(300), rng.randint(10, 15, 300))
    income = rng.normal(500, 50, len(village))
    return pd.DataFrame({"village": village, "home": np.arange(len(village)), "income": income})


@pytest.fixture
def villages():
    return pd.DataFrame({"village": np.arange(300)}).syssamp.linear(n=100, random_state=1)


def without_some_villages(country):
    return country[(np.random.RandomState(1).rand(300) > 0.3)[country["village"]]]


def test_unlisted(country, villages):
    """Three villages in ten are lived in, but could not be listed."""
    listed = villages.merge(without_some_villages(country), on="village", how="left")
    lacking = listed.loc[listed["home"].isna(), "village"]
    options = {"stat": "total", "missing": "reweight"}
    with warns("unlisted", f"{len(lacking)} drawn clusters", "unlisted='missing'"):
        homes = listed.syssamp.subsample(n=4, random_state=2)
    with warns("rows-left-out"):
        short = homes.syssamp.estimate("income", stat="total")
    assert short["ci_high"].item() < 0.9 * country["income"].sum()

    homes = listed.syssamp.subsample(n=4, unlisted="missing", random_state=2)
    assert covers(homes.syssamp.estimate("income", **options), country["income"].sum())


def test_unlisted_villages_that_are_empty(country, villages):
    lived_in = without_some_villages(country)
    listed = villages.merge(lived_in, on="village", how="left")
    options = {"stat": "total", "missing": "reweight"}
    with warns("unlisted", "unlisted='empty'"):
        homes = listed.syssamp.subsample(n=4, random_state=2)
    assert homes.syssamp.estimate("income", **options)["ci_low"].item() > lived_in["income"].sum()

    homes = listed.syssamp.subsample(n=4, unlisted="empty", random_state=2)
    assert covers(homes.syssamp.estimate("income", **options), lived_in["income"].sum())


def test_unclear_merge(country, villages):
    """The blanks of the deserted villages were filled in, so each seems to have a home."""
    lived_in = without_some_villages(country)
    zeros = {"home": 0, "income": 0}
    filled = villages.merge(lived_in, on="village", how="left").fillna(zeros)
    with warns("unclear-merge", f"{(filled['income'] == 0).sum()} rows", "indicator='listing'"):
        homes = filled.syssamp.subsample(n=4, unlisted="empty", random_state=2)
    assert homes.syssamp.estimate("income")["ci_high"].item() < lived_in["income"].mean()

    marked = villages.merge(lived_in, on="village", how="left", indicator="listing")
    homes = marked.fillna(zeros).syssamp.subsample(n=4, unlisted="empty", random_state=2)
    assert covers(homes.syssamp.estimate("income"), lived_in["income"].mean())
