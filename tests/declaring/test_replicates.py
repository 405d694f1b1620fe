"""Naming a survey's replicate weights, and keeping them through filters, merges and files.

Expected values are those of the survey as it was declared, which tests/reference checks against R.
"""

import io
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdsyssamp
from pdsyssamp.designs.replicate_weights import ReplicateWeights, write_labels
from tests.helpers import assert_garbled, assert_same, refused, said, traced
from tests.reference.record import SCALE, replicated

SAVED = Path(__file__).parent.parent / "fixtures/v4/replicates"
COLS = [f"rep{number}" for number in range(1, 17)]


def declared(rows, **options):
    return rows.syssamp.as_survey("w", **{"replicates": "rep", "method": "fay", **options})


def means(survey, **options):
    return survey.syssamp.estimate("pay", by="sector", **options)


@pytest.fixture
def rows():
    return replicated("fay").copy()


def test_a_prefix_a_list_and_a_scale_name_the_same_thing(rows):
    before, expected = rows.copy(), means(declared(rows))
    mixed = rows.rename(columns={"w": "Rep0", "rep2": "REP2"}).assign(rep=1, rep1b=2).iloc[:, ::-1]
    for survey in (
        mixed.syssamp.as_survey("Rep0", replicates="rEp", method="fay"),
        declared(rows, replicates=COLS[::-1]),
        declared(rows, replicates=rows.filter(like="rep").columns),
        declared(rows, method=None, scale=0.25),
        declared(rows, method=None, scale=[0.25] * 16),
        declared(
            rows.rename(columns=dict(zip(COLS, range(16), strict=True))), replicates=range(16)
        ),
    ):
        assert_same(means(survey), expected)
    pd.testing.assert_frame_equal(rows, before)


def test_a_scale_follows_the_numbers_or_its_own_labels():
    rows = replicated("scale")
    expected = means(declared(rows, method=None, scale=SCALE))
    labelled = pd.Series(SCALE, rows.filter(like="rep").columns)[::-1]
    for scale in (SCALE, pd.Series(SCALE), labelled, labelled.to_dict()):
        assert_same(means(declared(rows.sort_index(axis=1), method=None, scale=scale)), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": None}, "either method or scale, and got neither"),
        ({"scale": 1}, "got both"),
        ({"method": "JK1"}, "Unknown method"),
        ({"strata": "stratum", "N": 10**6}, "cannot go with strata or N"),
        ({"cluster": "cluster"}, "cannot go with cluster"),
        ({"replicates": None}, "method goes with replicates"),
        ({"replicates": "repp"}, "there are none. Did you mean 'rep'"),
        ({"replicates": "rep1"}, "names one column. Pass the part before its number, 'rep'"),
        ({"replicates": 16}, "takes a list"),
        ({"replicates": ["rep1"]}, "takes 2 to"),
        ({"replicates": ["rep1", "rep1"]}, "each once"),
        ({"replicates": ["rep1", "w"]}, "has the main weight"),
        ({"replicates": ["rep1", "rep99"]}, "no column 'rep99'"),
        ({"replicates": ["rep1", "sector"]}, "'sector'"),
        ({"replicates": ["rep1", "savings"]}, "'savings' is missing or infinite"),
        ({"method": None, "scale": 0}, "greater than 0"),
        ({"method": None, "scale": [1, 1]}, "2 numbers for 16 replicates"),
        ({"method": None, "scale": [-1] + [1] * 15}, "above 0"),
        ({"method": None, "scale": {"rep1": 1}}, "a number for each"),
        ({"method": None, "scale": pd.Series(1.0, range(16, 0, -1))}, "a number for each"),
        ({"method": None, "scale": pd.Series(1.0, [x.upper() for x in COLS])}, "or pass a list"),
        ({"method": None, "scale": pd.Series(1.0, [*COLS, "rep1"])}, "several numbers for 'rep1'"),
        ({"dof": 0}, "dof must be a whole number"),
    ],
)
def test_bad_arguments_are_refused(rows, options, message):
    with refused(message):
        declared(rows, **options)


def test_replicates_need_a_weight_and_distinct_labels(rows):
    with refused("needs weight"):
        rows.syssamp.as_survey(replicates="rep", method="fay")
    with refused("would not tell apart: 'rep1', 'REP1'"):
        declared(rows.assign(REP1=rows["rep1"]))


@pytest.mark.parametrize("method", ["fay", "jackknife", "bootstrap"])
@pytest.mark.parametrize("mean", [1, 100])
def test_multipliers_are_refused_with_the_line_that_mends_them(method, mean):
    df = replicated(method).copy()
    cols = df.filter(like="rep").columns.tolist()
    expected = means(declared(df, method=method))
    df[cols] = df[cols].div(df["w"], axis=0)
    df["w"] *= mean / df["w"].mean()
    with refused("multipliers") as error:
        declared(df, method=method)
    exec(str(error.value).rpartition(": ")[2], {"df": df, "cols": cols})
    assert_same(means(declared(df, method=method)), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.replicate_weights(), r"replicate_weights\(\) cannot"),
        (lambda s: s.calibrate(totals={"hours": 1e6}), r"calibrate\(\) does not take"),
        (lambda s: s.calibrate(shares={"tenure": {"own": 0.5, "rent": 0.5}}), r"calibrate\(\)"),
        (lambda s: s.estimate("pay", missing="reweight"), "missing='reweight' does not go"),
        (lambda s: s.regress("pay ~ hours", missing="reweight"), "missing='reweight' does not go"),
        (lambda s: s.estimate("savings", missing="raise"), "Pass missing='domain' if"),
        (lambda s: s.estimate("pay", "sd2"), "'sd2' does not go with replicate.*fit: auto, srs"),
        (lambda s: s.estimate("pay", estimator="ht"), "'ht' does not go with replicate"),
        (lambda s: s.sample_size("pay", 10), "survey with replicate weights"),
        (lambda s: s.subsample(n=2), r"subsample\(\) does not take"),
    ],
)
def test_what_needs_the_hidden_design_is_refused(rows, call, message):
    with refused(message):
        call(declared(rows).syssamp)


def through(write, read):
    def trip(survey):
        file = io.BytesIO()
        write(survey, file)
        return read(io.BytesIO(file.getvalue()))

    return trip


def narrow(survey):
    return survey.astype(dict.fromkeys(survey.select_dtypes(float), "float32"))


TRIPS = {
    "csv": through(pd.DataFrame.to_csv, pd.read_csv),
    "six digits": through(lambda s, f: s.to_csv(f, float_format="%.6g"), pd.read_csv),
    "arrow": through(
        pd.DataFrame.to_parquet, lambda f: pd.read_parquet(f, dtype_backend="pyarrow")
    ),
    "stata": through(lambda s, f: narrow(s).rename(columns=str.lower).to_stata(f), pd.read_stata),
    "nullable": pd.DataFrame.convert_dtypes,
    "objects": lambda s: s.astype(object).astype({"pay": float}),
    "one decimal": lambda s: s.round(1),
    "whole numbers": lambda s: s.round(),
    "merge": lambda s: pd.DataFrame({"cluster": range(24)[::-1]}).merge(s),
    "blank rows": lambda s: s.reindex(range(-3, len(s) + 3)),
}


@pytest.mark.parametrize("trip", TRIPS)
def test_a_filtered_survey_survives(rows, trip):
    survey = rows.rename(columns=str.upper).rename(columns={"PAY": "pay", "CLUSTER": "cluster"})
    survey = survey.syssamp.as_survey("W", replicates="REP", method="fay")
    expected = survey.syssamp.estimate("pay", where="STRATUM < 5")
    found = TRIPS[trip](survey[survey["STRATUM"] < 5].reset_index(drop=True))
    rtol = {"one decimal": 1e-3, "whole numbers": 1e-2}.get(trip, 1e-5)
    assert_same(found.syssamp.estimate("pay"), expected, rtol=rtol)
    assert expected["dof"].item() == 5


EDITS = {
    "one cell": lambda s: s.assign(rep7=s["rep7"] + (s.index == s.index[5])),
    "one column": lambda s: s.assign(rep7=s["rep7"] + 1),
    "a blank": lambda s: s.assign(rep7=s["rep7"].mask(s.index == s.index[5])),
    "an infinity": lambda s: s.assign(rep7=s["rep7"].mask(s.index == s.index[5], np.inf)),
    "swapped": lambda s: s.rename(columns={"rep1": "rep3", "rep3": "rep1"}),
    "sorted alone": lambda s: s.assign(rep2=np.sort(s["rep2"])),
    "halved": lambda s: s.assign(**s[COLS] / 2),
    "the weight": lambda s: s.assign(syssamp_weight=s["syssamp_weight"] / 2),
    "to tens": lambda s: s.assign(**s[COLS].round(-1)),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("digits", [0, 9])
def test_an_edit_is_an_error_also_after_a_filter(rows, edit, digits):
    survey = declared(rows.round(digits)).query("hours > 20")
    with refused("were edited"):
        EDITS[edit](survey).syssamp.estimate("pay")


def test_rounding_that_would_change_the_variance_is_an_error(rows):
    rows[["w", *COLS]] /= 40
    with refused("coarsely rounded"):
        declared(rows).round().syssamp.estimate("pay")


def test_a_dropped_column_is_an_error(rows):
    with refused("1 of those 16 columns were dropped or renamed: 'rep9'"):
        declared(rows).drop(columns="rep9").syssamp.describe()
    with refused("lost its column syssamp_replicate_check"):
        declared(rows).drop(columns="syssamp_replicate_check").syssamp.estimate("pay")


def test_rows_of_weight_0_are_in_no_estimate(rows):
    expected = means(declared(rows), where="hours > 20")
    rows.loc[rows["hours"] <= 20, ["w", *COLS]] = 0
    assert_same(means(declared(rows)[::-1]), expected)


def test_reports_leave_the_columns_out_and_name_the_method(rows):
    survey = declared(rows[["w", "pay", "hours", *COLS]], dof=9).syssamp
    assert set(survey.describe().index.get_level_values(0)) == {"n", "pay", "hours"}
    assert set(said(survey.groupby("hours").mean)[0].index.levels[1]) == {"w", "pay"}
    for words in ("Fay's factor of 0.5", "16 replicate weights", "by 0.25", "at most 9"):
        assert words in survey.methods_text()
    assert "replicate_weights=16, method='fay'" in repr(survey.design)
    assert survey.variances("pay").index.tolist() == ["auto", "srs"]
    survey.validate()


@pytest.mark.usefixtures("in_this_process")
def test_dask_brings_the_columns_along(rows):
    import pdsyssamp.dask  # noqa: F401

    survey = declared(rows)
    assert_same(means(dd.from_pandas(survey, npartitions=3)), means(survey))


@pytest.mark.parametrize("by", [None, "group"])
def test_no_copy_of_the_weights_is_held(by):
    rng = np.random.RandomState(0)
    rows = pd.DataFrame(rng.randint(50, 150, (100_000, 80))).add_prefix("rep")
    size = rows.memory_usage().sum()
    rows = rows.assign(w=100, y=rng.rand(len(rows)), group=rng.randint(50, size=len(rows)))
    survey = declared(rows).syssamp
    survey.estimate("y", by=by)  # SciPy is loaded
    assert traced(lambda: survey.estimate("y", by=by))[1] < size / 2


@given(st.lists(st.text("w019;[-] =é", max_size=4), min_size=2, max_size=6))
def test_any_labels_are_read_back(labels):
    assert ReplicateWeights(repweights=write_labels(labels)).labels == labels


def test_numbered_labels_are_stored_as_one():
    assert write_labels(f"PWGTP{x}" for x in range(1, 81)) == "of(PWGTP[1-80])"
    assert write_labels([*(f"w{x:03}" for x in range(1, 161)), "z"]) == "of(w[001-160];z)"


def saved_samples():
    few = {x: replicated(x)[:60].drop(columns=["savings", "visits"]) for x in ("fay", "scale")}
    return {
        "method": declared(few["fay"].round()),
        "scale": declared(few["scale"].round(2), method=None, scale=SCALE, dof=21),
    }


@pytest.mark.parametrize("name", ["method", "scale"])
def test_a_saved_sample_opens(name):
    saved, fresh = pd.read_csv(SAVED / f"{name}.csv"), saved_samples()[name]
    assert_same(*(said(lambda x=x: means(x))[0] for x in (saved, fresh)))
    assert saved.syssamp.design == fresh.syssamp.design
    edits = [("v4", "v3"), ("of(rep[1-", "of(rep[99-"), ("survey", "declared")]
    edits.append(("=fay", "=other") if name == "method" else ("repscale=", "repscale=1:"))
    for old, new in edits:
        assert_garbled(saved, old, new)
    assert len(pdsyssamp.concat([saved])) == 60
