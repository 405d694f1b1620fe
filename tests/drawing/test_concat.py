"""``concat``. Law 11 is in test_laws.py; here the expected values are named in each test."""

import io
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pdsyssamp
from pdsyssamp import concat
from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.run import run
from pdsyssamp.schemas import sample_schema
from tests.helpers import FIGURES, assert_same, draw, each_of, refused, said, warns


def table(week, rows=None):
    rng, rows = np.random.RandomState(week), rows or 900 + 130 * week
    x = rng.gamma(3, 1, rows)
    frame = pd.DataFrame({"id": rng.randint(0, 10**9, rows), "x": x})
    frame["source"] = rng.choice(["app", "web", "post"], rows, p=[0.5, 0.4, 0.1])
    frame["y"] = 10 + week + 2 * x + rng.normal(0, 3, rows)
    return frame.assign(is_error=rng.rand(rows) < 0.2 + 0.02 * week)


def plain(count, rows=None, **options):
    options = options or {"n": 90}
    return {w: table(w, rows).syssamp.linear(**options, random_state=1) for w in range(count)}


@pytest.fixture(scope="module")
def mixed():
    surveyed = table(4)[:200].assign(w=lambda t: 4 + t["x"], town=np.arange(200) // 5)
    first = table(5).syssamp.linear(n=50, random_state=5)
    return {
        "linear": table(0).syssamp.linear(n=40, by="source", order_by="x", random_state=0),
        "circular": table(1).syssamp.circular(99, random_state=1),
        "pps": table(2).syssamp.pps("x", 100, random_state=2),
        "guided": table(3).syssamp.guided(120, ["x", "source"], random_state=3),
        "survey": surveyed.syssamp.as_survey("w", cluster="town"),
        "waves": first.syssamp.extend(table(5), 60, random_state=5),
        "chunks": pdsyssamp.sample_chunks([table(6)[:700], table(6)[700:]], 13, random_state=6),
    }


def test_over_all_starts_a_total_is_unbiased_and_its_variance_is_the_sum_of_the_parts():
    frames = table(0, 40), table(1, 45)
    totals = []
    for starts in product(range(4), range(5)):
        parts = [
            f.syssamp.linear(k, start=s) for f, k, s in zip(frames, (4, 5), starts, strict=True)
        ]
        found = concat(parts).syssamp.estimate("y", stat="total").iloc[0]
        alone = sum(part.syssamp.estimate("y", stat="total")["variance"].item() for part in parts)
        assert found["variance"] == pytest.approx(alone)
        totals.append(found["estimate"])
    assert np.mean(totals) == pytest.approx(sum(frame["y"].sum() for frame in frames))


@pytest.mark.parametrize("variance", ["auto", "srs"])
def test_a_mean_across_parts_has_the_variance_of_the_totals_of_its_residuals(mixed, variance):
    """The plain formula: each part estimates the total of (y - mean) / size on its own."""
    history = concat(mixed)
    found = history.syssamp.estimate("y", variance, by="source").loc[("app", "y")]
    app = history.query("source == 'app'")
    mean = np.average(app["y"], weights=app["syssamp_weight"])
    added = sum(
        part.assign(e=(part["y"] - mean) * (part["source"] == "app"))
        .syssamp.estimate("e", variance, stat="total")["variance"]
        .item()
        for part in mixed.values()
    )
    assert found["estimate"] == pytest.approx(mean)
    assert found["variance"] == pytest.approx(added / app["syssamp_weight"].sum() ** 2)


def test_surveys_pool_as_the_strata_of_one_survey_do():
    rounds = {
        w: table(w)[:60].assign(w=lambda t: 3 + t["x"], town=np.arange(60) // 4) for w in range(3)
    }
    history = concat({w: x.syssamp.as_survey("w", cluster="town") for w, x in rounds.items()})
    whole = pd.concat(rounds, names=["part"]).reset_index(level="part")
    whole = whole.syssamp.as_survey("w", strata="part", cluster="town")
    for ask in (
        lambda s: s.estimate("y", by="source"),
        lambda s: s.estimate("source", stat="proportion"),
        lambda s: s.contrast("y", "source"),
        lambda s: s.regress("y ~ x + part"),
    ):
        found, expected = (ask(x.syssamp) for x in (history, whole))
        assert_same(found, expected, ["estimate", "se", "deff", "n"])
        np.testing.assert_allclose(found["dof"], expected["dof"], rtol=0.15)
    tests = (x.syssamp.association("is_error", "part") for x in (history, whole))
    assert_same(*tests, ["statistic", "dof", "p_value"])


@pytest.mark.parametrize(
    "options", [{"n": 90}, {"k": 7.5}, {"n": 30, "by": "source", "order_by": "x"}]
)
def test_like_parts_that_are_read_at_once_give_what_they_give_apart(options):
    history = concat(plain(5, **options), name="week").sample(frac=0.8, random_state=0)
    for stat, by in product(("mean", "total"), (None, "week", "is_error")):
        request = read_request(stat=stat, missing="domain")
        together, apart = (open_analysis(history, request, by=by, apart=x) for x in (False, True))
        assert len(together.parts.blocks) < len(apart.parts.blocks) == 5
        tables = (said(run(each, "y").table)[0] for each in (together, apart))
        assert_same(*tables, FIGURES if by == "week" else ["estimate", "se", "n"])


@pytest.mark.parametrize(
    "options", [{"weight": "w"}, {"N": 5000}, {"weight": "w", "strata": "source"}]
)
def test_like_surveys_that_are_read_at_once_keep_their_estimates(options):
    rounds = [
        table(w)[: 80 + w].assign(w=lambda t: 4 + t["x"]).syssamp.as_survey(**options)
        for w in range(3)
    ]
    history = concat(rounds)
    assert len(open_analysis(history, read_request()).parts.blocks) == 1
    for stat in ("mean", "total", "std"):
        alone = pd.concat([said(partial(x.syssamp.estimate, "y", stat=stat))[0] for x in rounds])
        found = said(partial(history.syssamp.estimate, "y", stat=stat, by="syssamp_part"))[0]
        assert_same(found, alone, [*FIGURES, "deff"])


def test_a_part_with_a_lone_row_in_a_stratum_keeps_its_standard_error():
    parts = plain(3, n={"app": 20, "web": 20, "post": 1}, by="source")
    found = said(lambda: concat(parts).syssamp.estimate("y", stat="total", by="part"))[0]
    assert_same(found.loc[[1]], said(lambda: parts[1].syssamp.estimate("y", stat="total"))[0])


def test_a_group_with_one_row_in_each_part_has_an_interval(mixed):
    history = concat(mixed)
    history["rare"] = history.groupby("part").cumcount() == 3
    found = said(lambda: history.syssamp.estimate("y", where="rare"))[0].iloc[0]
    assert found["n"] == len(mixed)
    assert found["se"] == pytest.approx(history.query("rare")["y"].sem(), rel=0.5)
    assert 1 <= found["dof"] < len(mixed)


def test_a_category_that_a_part_lacks_is_the_mean_of_its_flag(mixed):
    history = concat(mixed)
    history["kind"] = history["source"].mask(
        (history["part"] == "circular") & history["is_error"], "z"
    )
    shares = history.syssamp.estimate("kind", stat="proportion").xs("z", level="category")
    assert_same(shares, history.syssamp.estimate("kind == 'z'"))


def test_a_total_that_every_part_was_calibrated_to_has_no_error():
    parts = {w: x.syssamp.calibrate(table(w), "x") for w, x in plain(3).items()}
    for by in (None, "part"):
        found = concat(parts).syssamp.estimate("x", stat="total", by=by)
        assert found["estimate"].sum() == pytest.approx(sum(table(w)["x"].sum() for w in parts))
        assert (found["se"] == 0).all()


def test_replicates_of_sorted_parts_agree_with_estimate():
    """Every part has the same jump from its last row to its first, which must not add up."""
    history = concat(plain(12, n=60, order_by="x"))
    found = history.syssamp.estimate_with(lambda rows, w: rows["y"] @ w)["se"].item()
    weights = history.syssamp.replicate_weights().to_numpy()
    total = history["y"] @ history["syssamp_weight"]
    assert found == pytest.approx(
        np.sqrt(4 * np.mean((history["y"].to_numpy() @ weights - total) ** 2))
    )
    assert found == pytest.approx(
        history.syssamp.estimate("y", "sd2", stat="total")["se"].item(), rel=0.2
    )


def test_adding_a_part_leaves_the_others_as_they_were(mixed):
    before = {name: part.copy() for name, part in mixed.items()}
    *first, last = mixed
    history = concat({name: mixed[name] for name in first}, name="week")
    saved = pd.read_csv(io.StringIO(history.to_csv(index=False)))
    longer = concat([saved, mixed[last].assign(week=last)])
    assert longer.index.equals(pd.RangeIndex(len(longer)))
    assert longer.groupby("week", sort=False)["syssamp_part"].max().tolist() == list(range(7))
    texts = [text for part in mixed.values() for text in part["syssamp_design"]]
    assert longer["syssamp_design"].tolist() == texts
    assert_same(longer.syssamp.estimate("y"), concat(mixed).syssamp.estimate("y"))
    for name, part in mixed.items():
        pd.testing.assert_frame_equal(part, before[name])


@pytest.mark.parametrize("kind", ["csv", "parquet", "excel", "json"])
def test_it_survives_files(mixed, kind):
    history, file = concat(mixed), io.BytesIO()
    options = {"orient": "records"} if kind == "json" else {"index": False}
    getattr(history, f"to_{kind}")(file, **options)
    file.seek(0)
    read = getattr(pd, f"read_{kind}")(file).rename(columns={"syssamp_part": "SYSSAMP_PART"})
    found = sample_schema.validate(read.syssamp.validate()).syssamp.estimate("y", by="source")
    assert_same(found, history.syssamp.estimate("y", by="source"), rtol=1e-7)
    assert_same(concat([read]).syssamp.estimate("y", by="source"), found)


def test_a_part_that_was_filtered_out_is_not_spoken_for(mixed):
    history = concat(mixed)
    left = history[history["part"].isin(["pps", "guided"])].syssamp.estimate("y", stat="total")
    assert_same(left, concat([mixed["pps"], mixed["guided"]]).syssamp.estimate("y", stat="total"))
    one = history[history["part"] == "waves"]
    assert_same(one.syssamp.estimate("y"), mixed["waves"].syssamp.estimate("y"))
    assert len(one.drop(columns="syssamp_part").syssamp.extend(table(5), 10)) == 120
    with warns("rows-left-out"):
        history.query("x > 2").syssamp.estimate("y", stat="total", where="part == 'pps'")


def test_rows_of_weight_0_and_blank_rows_stay_out():
    rounds = [
        table(w)[:50].assign(w=np.arange(50) % 5 * 10.0).syssamp.as_survey("w") for w in (0, 1)
    ]
    history = concat([rounds[0].reindex(range(53)), rounds[1]])
    assert len(history) == 100
    found = history.reindex(range(102)).syssamp.validate().syssamp.estimate("y", by="syssamp_part")
    assert_same(found, pd.concat([each.syssamp.estimate("y") for each in rounds]))


def test_change_between_histories():
    parts = plain(6)
    later, earlier = (concat([parts[w] for w in weeks]) for weeks in ((3, 4, 5), (0, 1, 2)))
    history = concat(parts)
    expected = history.syssamp.contrast("y", history["part"] > 2)
    assert_same(later.syssamp.change(earlier, "y"), expected, ["estimate", "se"])
    with warns("same-sample"):
        later.syssamp.change(history, "y")


def test_methods_text_tells_like_parts_together(mixed):
    text = concat(plain(9)).syssamp.methods_text()
    assert "9 independent samples" in text
    assert text.count("A systematic sample of 90 units was drawn from a frame of") <= 2
    assert " to 1,940" in text
    text = concat(mixed).syssamp.methods_text()
    for part in mixed.values():
        assert part.syssamp.methods_text().partition(" Confidence intervals")[0] in text


def test_the_same_design_on_other_rows_is_another_part():
    parts = plain(7, rows=900)
    history = concat(parts)
    assert history["syssamp_design"].nunique() == 1
    assert history.syssamp.estimate("y", stat="count")["estimate"].item() == pytest.approx(6300)
    with refused(r"duplicate rows.*pdsyssamp\.concat\(\).*extend\(\)"):
        history.drop(columns="syssamp_part").syssamp.estimate("y")


def test_pd_concat_points_here():
    parts = plain(3)
    with refused(r"pdsyssamp\.concat\(\).*more rows from one frame, use extend\(\)"):
        pd.concat(parts).syssamp.estimate("y")
    with refused(r"syssamp_part is empty.*pdsyssamp\.concat\(\)"):
        pd.concat([concat([parts[0], parts[1]]), parts[2]]).syssamp.estimate("y")
    with refused("syssamp_part is 0: syssamp_design shows rows of different samples"):
        pd.concat([concat([parts[0], parts[1]]), concat([parts[2]])]).syssamp.estimate("y")


@pytest.mark.parametrize(
    ("column", "edit", "match"),
    [
        ("syssamp_order", lambda x: x // 2, "duplicate rows"),
        ("syssamp_position", lambda x: x + 1, "does not fit the design"),
        ("syssamp_weight", lambda x: -x, "above 0"),
    ],
)
def test_an_edit_to_one_of_many_like_parts_is_refused(column, edit, match):
    history = concat(plain(4, rows=900))
    history[column] = history[column].mask(history["part"] == 2, edit)
    with refused(f"syssamp_part is 2: .*{match}"):
        history.syssamp.estimate("y")


def test_the_same_rows_twice_are_refused():
    parts = plain(6, rows=900)
    again = parts[2].sample(frac=1, random_state=0)
    for samples in (
        [parts[0], parts[0]],
        {"a": parts[2], "b": again},
        [concat(parts, name="week"), again.assign(week=9)],
    ):
        with refused("the same rows and the same design"):
            concat(samples)


@each_of("design", ["grid", "repeated", "mrss"])
def test_other_designs_are_refused_by_name(homes, design):
    with refused(rf"samples\['b'\]: concat\(\) takes no {design} sample"):
        concat({"a": draw(homes, "linear_n"), "b": draw(homes, design)})


def test_bad_input_is_refused():
    one, other = plain(2).values()
    indexed = one.set_index("source").syssamp.calibrate(table(0).set_index("source"), "source")
    for arguments, match in (
        ((one,), "a list or a dict"),
        (([],), "empty"),
        (([one, other], "week"), "assign"),
        (({1: one, 2: other}, "y"), "column 'y' already"),
        (({1: one}, "syssamp_wave"), "label of your own"),
        (([one, table(1)],), r"samples\[1\]: This frame is not a sample"),
        (([one, other["y"]],), "got a Series"),
        (([one, other[:0]],), "no rows"),
        (([one, other.assign(syssamp_order=0)],), r"samples\[1\]: .*duplicate rows"),
        (
            ([one, table(1).syssamp.as_survey()],),
            r"samples\[0\] count a population.*samples\[1\] do not",
        ),
        (([indexed, other],), "reset_index"),
    ):
        with refused(match):
            concat(*arguments)


def test_drawing_further_and_methods_of_one_design_are_refused():
    history = concat(plain(2)).syssamp
    for call in (
        lambda: history.extend(table(0), 5),
        lambda: history.subsample(),
        lambda: history.calibrate(table(0), "x"),
        lambda: history.audit("x", "y"),
        lambda: history.sample_size("y", 0.1),
        lambda: history.design,
    ):
        with refused(r"concat\(\)"):
            call()
    with refused("already a sample"):
        history.linear(2)


def test_on_dask(mixed, in_this_process):
    import dask.dataframe as dd

    import pdsyssamp.dask  # noqa: F401

    for history in (concat(mixed), concat(plain(3))):
        found = dd.from_pandas(history, npartitions=3).syssamp.estimate("y", by="part")
        assert_same(found, history.syssamp.estimate("y", by="part"))


def test_a_doubt_about_clusters_is_not_lent_to_a_part_without_any():
    towns = table(1)[:60].assign(w=5.0, town=np.arange(60) // 4)
    parts = [plain(1)[0], towns.syssamp.as_survey("w", cluster="town")]
    with warns("no-width", "in group '1', "):
        concat(parts).syssamp.groupby("syssamp_part").size()
    rare = concat(parts).assign(rare=lambda rows: rows.index < 3)
    with warns("thin-table", "cells"):
        rare.syssamp.association("source", "rare", where="syssamp_part == 0")


def test_a_part_that_has_only_rows_of_weight_0_left_is_not_spoken_for():
    rounds = [
        table(w)[:50].assign(w=np.arange(50) % 5 * 9.0).syssamp.as_survey("w") for w in (0, 1)
    ]
    left = concat(rounds).query("syssamp_part == 0 or w == 0")
    assert_same(left.syssamp.estimate("y"), rounds[0].syssamp.estimate("y"))


def test_nested_headers():
    frames = [pd.concat({"own": table(w)}, axis=1) for w in range(3)]
    *first, last = parts = [frame.syssamp.linear(9, start=2) for frame in frames]
    history = concat(dict(enumerate(first)), name="week")
    assert history["week"].nunique() == 2
    found = concat([history, last]).syssamp.estimate(("own", "y"), by="syssamp_part")
    assert_same(found, pd.concat([part.syssamp.estimate(("own", "y")) for part in parts]))
