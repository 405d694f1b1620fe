"""Expected values: estimate() by sd2, which the replicates equal for a total."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, draw, refused, said, warns


@pytest.fixture
def sample(homes):
    return draw(homes, "linear_strata").sample(frac=1, random_state=0)


def test_a_series_gives_a_row_for_each_value(sample):
    found = sample.syssamp.estimate_with(
        lambda rows, w: rows[["rent", "area"]].mul(w, axis=0).sum()
    )
    expected = sample.syssamp.estimate(["rent", "area"], "sd2", stat="total")
    assert found.index.equals(expected.index)
    assert_same(found, expected)


def test_the_function_cannot_change_the_sample(sample):
    def careless(rows, weights):
        rows["rent"] = rows["rent"] * 2
        weights *= 2
        return rows["rent"] @ weights / 4

    before = sample.copy()
    found = sample.syssamp.estimate_with(careless)
    assert_same(found, sample.syssamp.estimate("rent", "sd2", stat="total"))
    pd.testing.assert_frame_equal(sample, before)


def test_failures_are_reported(sample):
    def fragile(rows, weights, otherwise):
        return (
            weights.iloc[0]
            if weights.iloc[0] < 1.5 * rows["syssamp_weight"].iloc[0]
            else otherwise()
        )

    with refused(r"failed on replicate \d+: ZeroDivisionError"):
        sample.syssamp.estimate_with(lambda rows, w: fragile(rows, w, lambda: 1 / 0))
    with warns("no-interval", "'value'"):
        found = sample.syssamp.estimate_with(lambda rows, w: fragile(rows, w, lambda: np.nan))
    assert np.isnan(ends := found[["se", "ci_low"]].to_numpy()).all(), ends
    with warns("no-width"):
        sample.syssamp.estimate_with(lambda rows, w: rows["rent"].mean())
    for result in (None, "a", sample):
        with refused("must return a number"):
            sample.syssamp.estimate_with(lambda rows, w, result=result: result)


def test_refusals(homes):
    with refused("grid"):
        draw(homes, "grid").syssamp.estimate_with(lambda rows, w: w.sum())
    sample = draw(homes, "linear_n").syssamp.calibrate(totals={"column": 600 * 18}, method="linear")
    with refused("Replicate .* positive weights.*raking"):
        sample.syssamp.estimate_with(lambda rows, w: w.sum())


def test_starts_that_differ_by_a_cycle_warn():
    frame = pd.DataFrame({"id": range(6000), "y": np.sin(np.arange(6000) * np.pi / 15)})
    sample = frame.syssamp.repeated(200, 5, random_state=1)
    with warns("period", "'y'"):
        sample.syssamp.estimate_with(lambda rows, w: rows["y"] @ w)
    assert len(sample.drop(columns="y").syssamp.replicate_weights()) == 200


def weighted_mean(rows, weights):
    return (weights * rows["y"]).sum() / weights.sum()


@pytest.fixture
def gappy():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"y": rng.normal(50, 5, 5000), "part": rng.randint(0, 200, 5000)})
    sample = frame.syssamp.linear(n=400, random_state=0)
    return sample.assign(y=sample["y"].mask(rng.rand(400) < 0.1), notes=None)


def test_blanks_in_a_column_that_the_function_reads(gappy):
    with warns("function-blanks", "'y'", "cols="):
        assert gappy.syssamp.estimate_with(weighted_mean)["estimate"].item() < 46
    found = gappy.syssamp.estimate_with(weighted_mean, cols="y").iloc[0]
    assert found["estimate"] == pytest.approx(gappy["y"].mean())
    assert [found["n"], found["n_missing"]] == gappy["y"].isna().value_counts().tolist()


def test_a_sum_of_rows_with_blanks_warns_as_a_total_does(gappy):
    def total(rows, weights):
        return weights @ rows["y"]

    with warns("rows-left-out"):
        gappy.syssamp.estimate_with(total, cols="y")
    found = gappy.syssamp.estimate_with(total, cols="y", missing="reweight")
    assert found["estimate"].item() == pytest.approx(5000 * gappy["y"].mean())
    with refused("missing='raise'"):
        gappy.syssamp.estimate_with(total, cols="y", missing="raise")
    with refused("missing='raise': the function reads 'y'"):
        gappy.syssamp.estimate_with(weighted_mean, missing="raise")


def test_a_small_domain_has_few_degrees_of_freedom_or_no_interval(gappy):
    rows = gappy.dropna(subset="y").index
    found = gappy.syssamp.estimate_with(weighted_mean, cols="y", where=gappy.index.isin(rows[::90]))
    assert found["dof"].item() < 4
    with warns("no-interval"):
        found = gappy.syssamp.estimate_with(weighted_mean, cols="y", where=gappy.index == rows[0])
    assert np.isnan(found["se"].item())


def test_nonresponse_in_a_census_has_a_variance(gappy):
    """That of a simple random sample of the respondents, from all the domain's rows."""
    census = gappy[["y", "part"]].syssamp.linear(1)
    options = {"cols": "y", "where": "part < 100", "missing": "reweight"}
    asked = census.query("part < 100")["y"]
    expected = asked.sem() * np.sqrt(asked.isna().mean())
    found = census.syssamp.estimate_with(weighted_mean, **options)
    assert found["se"].item() == pytest.approx(expected, rel=0.2)


def test_a_function_that_edits_its_rows_changes_no_other_call(gappy):
    def editing(rows, weights):
        rows["y"] *= 1.01
        return weighted_mean(rows, weights) / 1.01

    before = gappy.copy()
    found = gappy.syssamp.estimate_with(editing, cols="y")
    assert_same(found, gappy.syssamp.estimate_with(weighted_mean, cols="y"))
    pd.testing.assert_frame_equal(gappy, before)


@pytest.mark.parametrize("cols", [None, "y"])
def test_an_order_that_nobody_confirmed_warns(gappy, cols):
    rows = gappy[["y"]].dropna()
    rows.syssamp.declare(5000).syssamp.estimate_with(weighted_mean, cols=cols)
    with warns("unconfirmed-order"):
        rows.sort_values("y").syssamp.declare(5000).syssamp.estimate_with(weighted_mean, cols=cols)
    with warns("unconfirmed-order"):
        rows.sort_values("y").syssamp.declare(5000).syssamp.replicate_weights()
    rows.sort_values("y").syssamp.declare(5000, ordered=True).syssamp.replicate_weights()
    texts = pd.DataFrame({"row": range(300), "kind": list("abc") * 100, "z": 1j})
    texts.syssamp.declare(5000).syssamp.replicate_weights()
    with warns("unconfirmed-order", "'kind'"):
        texts.sort_values("kind").syssamp.declare(5000).syssamp.replicate_weights()


def test_the_least_degrees_of_freedom_are_a_float(homes):
    sample = homes.syssamp.linear(n=50, random_state=1).syssamp
    options = {"where": np.arange(50) < 2, "replicates": 8}
    table, _ = said(lambda: sample.estimate_with(lambda rows, w: w.sum(), **options))
    assert (table["dof"].dtype, table["dof"].item()) == (float, 1)


def test_each_group_is_its_own_where(homes):
    """The groups' labels may differ, and a group without a complete row keeps its place."""

    def by_district(rows, weights):
        return (rows["rent"] * weights).groupby(rows["district"]).sum()

    sample = homes.syssamp.linear(n=200, random_state=1)
    sample["part"] = np.where(sample["owned"], "own", None)
    sample.loc[sample["district"] == "south", "part"] = "blank"
    sample["rent"] = sample["rent"].mask(sample["part"] == "blank")
    options = {"cols": "rent", "missing": "domain"}
    with warns("no-estimate", "in group 'blank'"):
        table = sample.syssamp.estimate_with(by_district, by="part", **options)
    assert table.index.names == ["part", "district"]
    assert table["estimate"].isna().tolist() == [True, True, False, False, False, False]
    for rows, where in ((table.iloc[2:4], "part == 'own'"), (table.iloc[4:], "part.isna()")):
        alone = sample.syssamp.estimate_with(by_district, where=where, **options)
        pd.testing.assert_frame_equal(rows.droplevel("part"), alone)


def test_a_group_is_named_where_the_function_fails_or_gives_no_number(homes):
    sample = homes.syssamp.linear(n=200, random_state=1).syssamp
    with refused("failed on the sample in group True"):
        sample.estimate_with(lambda rows, w: 1 / int((~rows["owned"]).sum()), by="owned")
    with warns("no-interval", "in group 'True'"):
        table = sample.estimate_with(lambda rows, w: w[~rows["owned"]].sum() or np.nan, by="owned")
    assert table["se"].isna().tolist() == [False, True]
