"""Selections and their verbs. Expected values are pandas' own, on a sample of the whole frame."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pdsyssamp.dask  # noqa: F401
from pdsyssamp.estimation import analysis
from tests.helpers import assert_same, draw, refused, said, warns

NUMBERS = ["rent", "area", "gappy"]


@pytest.fixture
def frame(homes):
    grade = pd.Categorical(homes["row"] % 3, [2, 0, 1, 5]).rename_categories(list("zbxq"))
    return homes.assign(gappy=homes["rent"].mask(homes["id"] % 5 == 0), grade=grade)


@pytest.fixture
def whole(frame):
    return frame.syssamp.linear(1).syssamp


@pytest.fixture
def sample(frame):
    return draw(frame, "linear_strata")


def assert_exactly(table, expected):
    """A census has no error."""
    for name in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(table[name], np.ravel(expected), rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("verb", ["mean", "sum", "count", "std", "var"])
def test_a_verb_equals_pandas(frame, whole, verb):
    assert_exactly(getattr(whole[NUMBERS], verb)(missing="domain"), frame[NUMBERS].agg(verb))
    keys = ["district", "owned"]
    table = getattr(whole.groupby(keys)[NUMBERS], verb)(missing="domain")
    expected = frame.groupby(keys)[NUMBERS].agg(verb)
    assert_exactly(table, expected)
    assert table.index.droplevel("variable").unique().equals(expected.index)


def test_quantiles_and_sizes_equal_pandas(frame, whole):
    groups, theirs = whole.groupby("district", observed=True), frame.groupby("district")
    assert_exactly(groups.size(), theirs.size())
    assert_frame_equal(groups.agg("size"), groups.size())
    assert_exactly(groups.rent.median(), theirs["rent"].quantile(0.5, "lower"))
    expected = np.quantile(frame["rent"], [0.1, 0.77], method="inverted_cdf")
    assert_exactly(whole["rent"].quantile([0.1, 0.77]), expected)


def test_correlations_equal_pandas(frame, whole):
    table = whole.groupby("owned")[NUMBERS].corr(missing="domain")
    matrix = frame.groupby("owned")[NUMBERS].corr()
    assert table.index.names == ["owned", "variable", "other"]
    assert len(table) == 6
    assert_exactly(table, [matrix.loc[row[:2], row[2]] for row in table.index])
    assert table["n_missing"].sum() == 2 * frame["gappy"].isna().sum()


def test_each_form_of_agg_equals_pandas(frame, whole):
    ours, theirs = whole.groupby("district"), frame.groupby("district")
    verbs = ["mean", "sum", "std", "size"]
    table = ours[["rent", "area"]].agg(verbs)
    assert_exactly(table, theirs[["rent", "area"]].agg(verbs))
    assert table.index.names == ["district", "variable", "statistic"]
    assert list(table.index.get_level_values("statistic")[:4]) == verbs
    assert list(table["stat"].iloc[:4]) == ["mean", "total", "std", "count"]
    mapping = {"area": "var", "rent": ["sum", "count"]}
    assert_exactly(ours.agg(mapping), theirs.agg(mapping))
    pairs = {"variance": ("rent", "var"), "level": pd.NamedAgg("area", "mean")}
    assert_exactly(ours.agg(**pairs), theirs.agg(**pairs))
    assert list(ours.agg(**pairs).index[:2]) == [("east", "variance"), ("east", "level")]
    assert_exactly(ours["rent"].agg(variance="var"), theirs["rent"].var())
    assert_frame_equal(ours["rent"].agg("sum"), ours["rent"].sum())


def test_without_a_selection_a_verb_takes_every_other_column(frame):
    few = frame[["district", "rent", "area"]]
    table = few.syssamp.linear(1).syssamp.groupby("district").mean()
    assert_exactly(table, few.groupby("district").mean())


@pytest.mark.parametrize("normalize", [False, True])
def test_value_counts_equal_pandas(frame, whole, normalize):
    options = {"normalize": normalize, "sort": False}
    table = whole["grade"].value_counts(normalize)
    assert list(table.index.get_level_values("category")) == list("zbxq")
    assert_exactly(table, frame["grade"].value_counts(**options))
    expected = frame.groupby("owned")["district"].value_counts(**options).sort_index()
    assert_exactly(whole.groupby("owned")["district"].value_counts(normalize), expected)
    for bins in (
        4,
        [600, 800, 1000],
        range(600, 1001, 200),
        pd.interval_range(600, 1000, 2, closed="left"),
    ):
        table = whole["rent"].value_counts(normalize, bins)
        assert_exactly(table, frame["rent"].value_counts(bins=bins, **options))
        assert (table["n_missing"] == 0).all()
    pairs = frame.assign(owned=frame["owned"].where(frame["gappy"].notna()))
    expected = pairs[["owned", "district"]].value_counts(**options).sort_index()
    selection = pairs.syssamp.linear(1).syssamp[["owned", "district"]]
    table = selection.value_counts(normalize, missing="domain")
    assert_exactly(table, expected)
    assert (list(table.index), table.index.names) == (list(expected.index), ["owned", "district"])


def test_the_outer_bins_are_open_ended(sample):
    table = sample.syssamp.groupby("owned")["rent"].value_counts(True, bins=3)
    bins = table.loc[True].index.get_level_values("category")
    assert (bins[0].left, bins[-1].right) == (-np.inf, np.inf)
    np.testing.assert_allclose(table["estimate"].groupby(level="owned").sum(), 1)


def test_an_empty_bin_of_a_calibrated_column_is_not_known_to_be_empty(frame, sample):
    calibrated = sample.syssamp.calibrate(frame, "rent").syssamp
    table = calibrated["rent"].value_counts(True, [0, 5000, 6000])
    assert table["estimate"].iloc[1] == 0 < table["ci_high"].iloc[1]


def test_agg_opens_the_sample_once_and_warns_once(sample, monkeypatch):
    calls, read = [], analysis.read_sample
    monkeypatch.setattr(analysis, "read_sample", lambda rows: calls.append(1) or read(rows))
    selection = sample.syssamp[["gappy", "gappy * 2"]]
    _, codes = said(lambda: selection.agg(["mean", "sum", "count"]))
    assert (calls, codes) == ([1], ["rows-left-out"])


def test_the_options_reach_the_estimate(sample):
    options = {
        "variance": "srs",
        "where": "owned",
        "level": 0.8,
        "missing": "reweight",
        "fpc": False,
    }
    expected = sample.syssamp.estimate("gappy", stat="total", **options)
    assert_frame_equal(sample.syssamp["gappy"].sum(**options), expected)
    assert_frame_equal(sample.syssamp.estimate("gappy", stat="sum", **options), expected)
    assert_same(sample.syssamp["gappy"].agg(revenue="sum", **options), expected)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda s: s["rent"].max(), "most extreme row.*quantile"),
        (lambda s: s.groupby("owned")["rent"].agg(["mean", "min"]), "most extreme row"),
        (lambda s: s["rent"].skew(), "estimate_with"),
        (lambda s: s["rent"].agg(lambda x: x), "estimate_with"),
        (lambda s: s["rent"].agg(np.mean), "Pass its name, 'mean'"),
        (lambda s: s["rent"].cumsum(), "Call it in pandas"),
        (lambda s: s["rent"].maen(), "Did you mean 'mean'"),
        (lambda s: s.groupby("owned").rnet, "Did you mean 'rent'"),
        (lambda s: s["rnet"].mean(), "Did you mean 'rent'"),
        (lambda s: s["rent"].agg(), "got nothing"),
        (lambda s: s["rent"].agg("mean", top="median"), "got both"),
        (lambda s: s["rent"].agg(["corr"]), "Call corr"),
        (lambda s: s["rent"].agg(["sum", "sum"]), "each once"),
        (lambda s: s.groupby("owned").agg(top="mean"), "a column and a verb"),
        (lambda s: s["rent"].mean(by="owned"), "Group first"),
        (lambda s: s["rent"].size(), "groupby"),
        (lambda s: s["rent"]["area"], "already selected"),
        (lambda s: s["rent"].corr(), "two or more"),
        (lambda s: s[NUMBERS].corr("spearman"), "Pearson"),
        (lambda s: s[NUMBERS].value_counts(bins=3), "one column"),
        (lambda s: s["rent"].value_counts(bins=[3, 1]), "rising order"),
        (lambda s: s["district"].value_counts(bins=3), "without bins"),
        (lambda s: s.groupby("owned", as_index=False), "reset_index"),
        (lambda s: s.groupby(level=0), "index level as by"),
        (lambda s: s.groupby("rent > 900").size(), "by takes no expression"),
        (lambda s: s["rent"] == 900, "Write an expression"),
        (lambda s: ~s["owned"], "Write an expression"),
        (lambda s: s["rent"].between(1, 2), "Write an expression"),
        (lambda s: s["rent"].value_counts(bins="auto"), "list of edges"),
        (lambda s: s.mean(), "Select the columns first"),
        (lambda s: s["rent"].agg({"area": "sum"}), "the selection has only 'rent'"),
        (lambda s: s.groupby(None), "by is None"),
        (lambda s: list(s.groupby("owned")), "no rows to loop over"),
        (lambda s: s.estimate("rent", stat="corr"), r"\.corr\(\)"),
    ],
)
def test_refusals(sample, call, reason):
    with refused(reason):
        call(sample.syssamp)


def test_a_selection_says_what_to_call_next(sample):
    groups = sample.syssamp.groupby(["district", sample["owned"]])
    assert repr(groups).startswith("<syssamp.groupby(['district', <Series>]): select columns")
    assert "['rent']: to estimate, call mean(), sum()" in repr(groups["rent"])
    assert not hasattr(groups, "max")
    with pytest.raises(TypeError):
        iter(sample.syssamp)


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.filterwarnings("ignore::pdsyssamp.SmallSampleWarning")
def test_dask_gives_the_same(sample):
    def average(rows, weights):
        return np.average(rows["rent"], weights=weights)

    calls = [
        lambda f: f.syssamp[["rent > 900", "gappy - rent"]].mean(where=f["owned"]),
        lambda f: f.syssamp.groupby(f["area"] > 50)[NUMBERS].agg(["mean", "std"]),
        lambda f: f.syssamp.groupby("district").agg(dear=("rent > 900", "sum")),
        lambda f: f.syssamp.groupby("district").size(),
        lambda f: f.syssamp.groupby("owned").rent.value_counts(bins=3),
        lambda f: f.syssamp[["grade", "owned"]].value_counts(),
        lambda f: f.syssamp[NUMBERS].corr(),
        lambda f: f.syssamp.describe({"Dear": "rent > 900", "Home": "district"}),
        lambda f: f.syssamp.estimate("rent", stat="ratio", denominator="area + 1"),
        lambda f: f.syssamp.estimate_with(average, by=f["area"] > 50, replicates=4),
    ]
    lazy = dd.from_pandas(sample.sort_index(), npartitions=3)
    for call in calls:
        assert_frame_equal(call(lazy), call(lazy.compute()))
    with refused("Select the columns first"):
        lazy.syssamp.mean()
    with refused("Did you mean 'rent'"):
        lazy.syssamp["rnet > 900"].mean()


def test_a_count_of_levels_warns_of_the_rows_that_it_leaves_out(sample):
    with warns("rows-left-out", "'gappy' has no value"):
        sample.syssamp["gappy"].value_counts(bins=3)
    with warns("rows-left-out", "'gappy' has no value"):
        sample.syssamp[["owned", "gappy > 900"]].value_counts()
