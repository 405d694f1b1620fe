"""Expected values: R's svychisq, regTermTest and svyglm, as inference.R recorded them."""

import json

import numpy as np
import pytest

from tests.reference.record import HERE, city_and_country, households, stratified, voters
from tests.reference.test_files import HOUSEHOLDS, VOTERS
from tests.reference.test_files import R as FILES

R = json.loads((HERE / "inference.json").read_text())
OF_HOMES = {
    "gaussian": {"formula": "income ~ tenure + people"},
    "binomial": {"formula": "large ~ tenure + income", "family": "binomial"},
    "poisson": {"formula": "people ~ tenure + np.log(income)", "family": "poisson"},
    "blanks": {"formula": "income ~ savings"},
    "domain": {"formula": "income ~ people", "where": "tenure == 'free'"},
}


def assert_equals_r(sample, by, models, expected):
    found = sample.syssamp.association(list(expected["tests"]), by, variance="srs", fpc=True)
    np.testing.assert_allclose(found.iloc[:, :4], list(expected["tests"].values()), rtol=1e-7)
    for name, options in models.items():
        table = sample.syssamp.regress(**options, variance="srs", fpc=True)
        for column in ("estimate", "se", "dof", "p_value"):
            wanted = expected["models"][name][column]
            np.testing.assert_allclose(table[column], wanted, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize("name", R["voters"])
def test_an_election_study(name):
    sample = voters().sort_values("ban").syssamp.as_survey(**VOTERS[name])
    if name == "raked":
        totals = {"gender": {"Female": 8.2e6, "Male": 7.8e6}, "urban": 12.5e6}
        sample = sample.syssamp.calibrate(totals=totals)
    model = {"formula": "ban ~ importance + gender + urban", "family": "binomial"}
    assert_equals_r(sample, "education", {"binomial": model}, R["voters"][name])


@pytest.mark.parametrize("name", R["households"])
def test_homes_in_villages(name):
    homes = households().assign(large=lambda h: h["people"] > 3)
    is_rich = (homes["income"] > 520) & (homes["tenure"] != "free")
    homes["class"] = np.select([is_rich, homes["income"] > 450], ["rich", "mid"], "low")
    sample = homes.syssamp.as_survey(**HOUSEHOLDS[name])
    if name == "nested_raking":
        totals = {"tenure": {"free": 2400, "own": 6100, "rent": 3500}, "people": 41_000}
        sample = sample.syssamp.calibrate(totals=totals)
    assert_equals_r(sample, "tenure", OF_HOMES, R["households"][name])


def test_a_systematic_sample_whose_groups_are_its_strata():
    sample = stratified().assign(wet=lambda days: days["precipitation"] > 0)
    model = {"formula": "temp_max ~ temp_min * wind"}
    assert_equals_r(sample, "year", {"gaussian": model}, R["weather"])


def test_the_rows_of_a_certain_cluster_count_as_its_units():
    sample = city_and_country().syssamp.as_survey("w", strata="area", cluster="place", N="places")
    found = sample.syssamp.regress("income ~ 1", variance="srs").iloc[0]
    assert found["dof"] == FILES["city"]["w"]["dof"]
    assert found["se"] == pytest.approx(FILES["city"]["w"]["mean"]["se"][0])
