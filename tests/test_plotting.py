import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from tests.helpers import draw, every_design, real, refused

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def points(ax):
    """What the axes show, by legend label, once they have been rendered."""
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    ax.figure.canvas.draw()
    return {dots.get_label(): np.asarray(dots.get_offsets()) for dots in ax.collections}


def test_scan_marks_the_periodic_steps():
    ax = pyplot.subplots()[1]
    assert real("mosaicData", "Births").syssamp.plot.scan("births", 30, ax=ax) is ax
    assert points(ax)["periodic"][:, 0].tolist() == [7, 14, 21, 28]


def test_samples_shows_each_start(homes):
    shown = points(homes.syssamp.plot.samples("rent", 6))["sample mean"]
    np.testing.assert_allclose(shown[:, 1], homes["rent"].to_numpy().reshape(-1, 6).mean(axis=0))


def test_samples_of_one_row_and_respelt_headers(homes):
    ax = homes.syssamp.plot.samples("rent", 600)
    np.testing.assert_allclose(points(ax)["sample mean"][:, 1], homes["rent"])
    reach = np.ptp(ax.transData.inverted().transform(ax.patches[0].get_verts())[:, 1]) / 2
    assert reach == pytest.approx(1.96 * homes["rent"].std(ddof=0))
    ax = homes.syssamp.linear(100, start=3).rename(columns=str.upper).syssamp.plot.selection()
    assert points(ax)["by the step"][:, 0].tolist() == list(range(3, 600, 100))


@pytest.mark.costly
@every_design
def test_selection_shows_each_row(homes, design):
    sample = draw(homes, design)
    shown = np.concatenate(list(points(sample.syssamp.plot.selection()).values()))
    found = shown @ [1, 30] if design.startswith("grid") else shown[:, 0]
    assert sorted(found) == sorted(sample["syssamp_position"])


def test_estimates_shows_each_interval(homes):
    sample = draw(homes, "linear_n")
    ax, table = (
        sample.syssamp.plot.estimates("owned", by="district"),
        sample.syssamp.estimate("owned", by="district"),
    )
    assert points(ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["east", "north", "south"]
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[:, :, 0], table[["ci_low", "ci_high"]]
    )


def test_without_matplotlib(homes, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with refused("pip install matplotlib"):
        homes.syssamp.plot.scan("rent")


def test_estimates_by_keys_of_any_name_and_kind(homes):
    sample = draw(homes, "linear_n").assign(variable=lambda d: d["owned"].where(d["owned"]))
    sample["day"] = pd.to_datetime(np.where(sample["row"] < 10, "2020-05-01", "2021-05-01"))
    for by, title, ticks in (
        ("variable", "variable", ["True", "missing"]),
        (sample["owned"].to_numpy(), "group", ["False", "True"]),
        (pd.Grouper(key="day", freq="YS"), "day", ["2020-01-01", "2021-01-01"]),
    ):
        ax = sample.syssamp.plot.estimates("rent", by=by)
        assert [label.get_text() for label in ax.get_yticklabels()] == ticks
        assert (ax.get_ylabel(), ax.get_xlabel()) == (title, "mean of rent")


def test_plans_follow_the_curve(homes):
    axes = ["row", "area"]
    listed = homes.loc[homes.syssamp.linear(1, spread=axes).index]
    shown = points(homes.syssamp.plot.samples("rent", 6, spread=axes))["sample mean"]
    np.testing.assert_allclose(shown[:, 1], listed["rent"].to_numpy().reshape(-1, 6).mean(axis=0))
    found = points(homes.syssamp.plot.scan("rent", 20, spread=axes))["step"]
    np.testing.assert_allclose(found, points(listed.syssamp.plot.scan("rent", 20))["step"])


def test_selection_gives_each_stratum_a_lane(homes):
    sample = homes.syssamp.linear(n=[4, 5, 6], by="district", random_state=1)
    ax = sample.syssamp.plot.selection()
    number = pd.factorize(homes["district"])[0]
    expected = [(place, number[place]) for place in sample["syssamp_position"]]
    assert sorted(map(tuple, points(ax)["by the step"])) == expected
    ticks = [label.get_text() for label in ax.get_yticklabels()]
    assert ticks == ["0 (n = 4)", "1 (n = 5)", "2 (n = 6)"]
    part = sample[number[sample["syssamp_position"]] == 2].syssamp.plot.selection()
    assert set(points(part)["by the step"][:, 1]) == {2}


def test_selection_gives_each_replicate_a_track_in_the_lane(homes):
    shown = points(homes.syssamp.repeated(40, 4, random_state=1).syssamp.plot.selection())
    heights = [set(dots[:, 1]) for dots in shown.values()]
    assert list(map(len, heights)) == [1] * 4
    assert len(set.union(*heights)) == 4
    assert max(map(abs, set.union(*heights))) < 0.5


@pytest.mark.costly
@every_design
def test_selection_on_two_columns(homes, design):
    sample = draw(homes, design).sample(frac=1, random_state=0)
    ax = sample.syssamp.plot.selection("rent", "area")
    shown = points(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("rent", "area")
    assert sorted(np.concatenate(list(shown.values())).tolist()) == sorted(
        sample[["rent", "area"]].to_numpy().tolist()
    )
    if design == "pps":
        assert shown["for certain"][:, 1].tolist() == [5000] * 3


@pytest.mark.parametrize("dtype", ["datetime64[s]", "timestamp[us][pyarrow]", "object"])
def test_selection_on_dates_and_classes_with_gaps(dtype):
    days = pd.Series(pd.to_datetime(["1970-01-03", None, "1970-01-11", "1970-01-02"]))
    frame = pd.DataFrame({"day": days.astype(dtype), "kind": ["b", "a", "a", None]})
    ax = frame.syssamp.linear(1).syssamp.plot.selection("day", "kind")
    assert points(ax)["by the step"][[0, 2]].tolist() == [[2, 1], [10, 0]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert "2 missing" in ax.get_title()


def test_selection_needs_two_columns_that_exist(homes):
    plot = draw(homes, "linear_n").syssamp.plot
    with refused("two columns or none, got x='rent' and y=None"):
        plot.selection("rent")
    with refused("y: there is no column 'aera'. Did you mean 'area'"):
        plot.selection("rent", "aera")
    assert not pyplot.get_fignums()


def test_dollar_signs_are_not_formulas(homes):
    """Between its dollar signs, each of these names holds what mathtext cannot parse."""
    name, key = "US$_per_$", "$^^$"
    frame = homes.assign(**{name: homes["rent"], key: "$_" + homes["district"] + "_$"})
    sample = draw(frame, "linear_n")
    for ax in (
        frame.syssamp.plot.scan(name, 10),
        frame.syssamp.plot.samples(name, 6),
        sample.syssamp.plot.selection(name, key),
        sample.syssamp.plot.selection(key, name),
        sample.syssamp.plot.estimates(name, by=key),
    ):
        assert points(ax)
        assert name in ax.get_title() + ax.get_xlabel() + ax.get_ylabel()
    assert ax.get_yticklabels()[0].get_text() == "$_east_$"


@pytest.fixture(scope="module")
def opinions():
    rows = real("carData", "WVS")
    return rows.assign(religious=rows["religion"] == "yes").syssamp.as_survey()


def texts(labels):
    return [label.get_text() for label in labels]


def test_shares_by_group_have_a_colour_for_each_group(opinions):
    ax = opinions.syssamp.plot.estimates("poverty", by="country")
    table = opinions.syssamp.estimate("poverty", stat="proportion", by="country")
    shown = points(ax)
    countries = texts(ax.get_legend().get_texts())
    assert countries == ["Australia", "Norway", "Sweden", "USA"]
    assert texts(ax.get_yticklabels()) == ["About Right", "Too Little", "Too Much"]
    assert all(text.endswith("%") for text in texts(ax.get_xticklabels()))
    for country, lines, handle in zip(
        countries, ax.collections[::2], ax.get_legend().legend_handles, strict=True
    ):
        own = table.loc[country]
        np.testing.assert_allclose(shown[country][:, 0], own["estimate"])
        np.testing.assert_allclose(shown[country][:, 1], [0, 1, 2], atol=0.4)
        ends = np.array(lines.get_segments())[:, :, 0]
        np.testing.assert_allclose(ends, own[["ci_low", "ci_high"]])
        np.testing.assert_allclose(handle.get_facecolor(), lines.get_color())


def test_many_groups_take_the_rows(opinions):
    ax = opinions.syssamp.plot.estimates("gender", by=opinions["age"] // 10 * 10)
    assert texts(ax.get_legend().get_texts()) == ["female", "male"]
    assert texts(ax.get_yticklabels())[:2] == ["10", "20"]


def test_a_table_is_drawn_as_its_sample_is(opinions):
    direct = opinions.syssamp.plot.estimates("age", by="country", level=0.9)
    table = opinions.syssamp.estimate("age", by="country", level=0.9)
    ax = table.syssamp.plot.estimates()
    np.testing.assert_array_equal(
        ax.collections[1].get_offsets(), direct.collections[1].get_offsets()
    )
    assert direct.get_title() == "Estimates with 90% confidence intervals"
    assert ax.get_title() == "Estimates with confidence intervals"  # a table has no level
    assert not ax.lines
    ax = table.sort_values("estimate").droplevel("variable").syssamp.plot.estimates()
    assert texts(ax.get_yticklabels()) == ["Norway", "Sweden", "Australia", "USA"]


def test_differences_are_drawn_against_zero(opinions):
    gaps = opinions.syssamp.contrast("degree", "country", stat="proportion")
    men, women = (
        rows.syssamp.drop_design().syssamp.as_survey() for _, rows in opinions.groupby("gender")
    )
    change = women.syssamp.change(men, "age", by="country")
    for table, label in (
        (gaps, "difference in share of degree, in percentage points"),
        (change, "difference in mean of age"),
    ):
        ax = table.syssamp.plot.estimates()
        assert ax.get_xlabel() == label
        assert ax.lines[0].get_xdata() == [0, 0]
        dots = np.concatenate([each.get_offsets()[:, 0] for each in ax.collections[1::2]])
        np.testing.assert_allclose(dots, table["estimate"])


@pytest.mark.parametrize("exponentiate", [False, True])
def test_a_model_is_drawn_without_its_intercept(opinions, exponentiate):
    table = opinions.rename(columns={"age": "age now"}).syssamp.regress(
        "religious ~ C(degree, Treatment('yes')) + gender + Q('age now')",
        family="binomial",
        exponentiate=exponentiate,
    )
    ax = table.syssamp.plot.estimates()
    assert texts(ax.get_yticklabels()) == ["degree = no", "gender = male", "age now"]
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], table["estimate"].iloc[1:])
    assert ax.get_xscale() == ("log" if exponentiate else "linear")
    assert ax.lines[0].get_xdata() == [exponentiate] * 2


def test_two_models_side_by_side(opinions):
    timed = opinions.assign(at=np.where(opinions["age"] % 2, "9:30", "8:00"))
    formula = "religious ~ at + gender:I(age / 10)"
    models = {
        name: timed.syssamp.regress(formula, family="binomial", exponentiate=True, where=where)
        for name, where in (("all", None), ("USA", "country == 'USA'"))
    }
    ax = pd.concat(models, names=["model"]).drop(columns="p_value").syssamp.plot.estimates()
    assert texts(ax.get_legend().get_texts()) == ["all", "USA"]
    names = ["at = 9:30", "gender = female \N{MULTIPLICATION SIGN} age / 10"]
    assert texts(ax.get_yticklabels())[:2] == names
    assert ax.lines[0].get_xdata() == [1, 1]


def test_legends_show_names_as_written(opinions):
    named = opinions.assign(band=np.where(opinions["age"] < 40, "$0 to $\\x", "_rest"))
    ax = named.syssamp.plot.estimates("gender", by="band")
    assert points(ax)
    assert texts(ax.get_legend().get_texts()) == ["$0 to $\\x", "_rest"]


def test_what_is_no_table_of_estimates(opinions):
    table = opinions.syssamp.estimate("age")
    with refused("Name the column to plot"):
        opinions.syssamp.plot.estimates()
    with refused("table.syssamp.plot.estimates"):
        opinions.syssamp.plot.estimates(table)
    with refused("'level' cannot change it"):
        table.syssamp.plot.estimates(level=0.9)
    with refused("has no rows"):
        table[:0].syssamp.plot.estimates()
    with refused("mixes 'mean', 'median'"):
        pd.concat([table, opinions.syssamp.estimate("age", stat="median")]).syssamp.plot.estimates()


def test_a_histogram_shows_the_counts_of_its_bins(homes):
    sample = draw(homes, "pps")
    ax = sample.syssamp.plot.hist("rent", 5)
    counts, edges = np.histogram(sample["rent"], 5, weights=sample["syssamp_weight"])
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], counts)
    np.testing.assert_allclose([bar.get_x() for bar in ax.patches], edges[:-1])
    table = sample.syssamp["rent"].value_counts(bins=5)
    limits = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(limits, table[["ci_low", "ci_high"]])
    assert ax.get_xlabel() == "rent (the outer bins are open-ended)"


@pytest.mark.usefixtures("in_this_process")
def test_a_histogram_of_groups(homes):
    import dask.dataframe as dd

    import pdsyssamp.dask  # noqa: F401

    sample = draw(homes, "linear_n")
    edges = [0, 8, 10, np.inf]
    table = sample.syssamp.groupby("owned")["rent / 100"].value_counts(True, edges)
    for rows in (sample, dd.from_pandas(sample, 2)):
        ax = rows.syssamp.plot.hist("rent / 100", edges, "owned", normalize=True, level=0.9)
        np.testing.assert_allclose([bar.get_height() for bar in ax.patches], table["estimate"])
        assert [text.get_text() for text in ax.get_legend().get_texts()] == ["False", "True"]
        assert np.isfinite(ax.get_xlim()).all()
        assert "90%" in ax.get_title()
    with refused("at most 10"):
        sample.syssamp.plot.hist("rent", by="row")


def test_tables_from_the_verbs_can_be_plotted(homes):
    sample = draw(homes, "linear_n").syssamp
    for table, ticks, label in (
        (sample["district"].value_counts(), ["east", "north", "south"], "count of district"),
        (sample[["rent", "id"]].corr(), ["id"], "correlation with rent"),
    ):
        ax = table.syssamp.plot.estimates()
        assert ([each.get_text() for each in ax.get_yticklabels()], ax.get_xlabel()) == (
            ticks,
            label,
        )
