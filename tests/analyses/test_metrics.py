"""``metrics``. Expected values: scikit-learn, slopes by finite differences, and plain formulas."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats
from sklearn import metrics as sk

import pdsyssamp.dask  # noqa: F401
from pdsyssamp.schemas import result_schema
from tests.helpers import FIGURES, assert_same, copies, heard, refused, said, warns

ENDS = ["ci_low", "ci_high"]


@pytest.fixture
def frame():
    rng = np.random.RandomState(0)
    signal = rng.normal(size=4000)
    truth = signal + rng.normal(0, 0.7, 4000) > 1.1
    score, other = (np.round(signal + rng.normal(0, sd, 4000), 1) for sd in (0.3, 0.9))
    kinds = np.array(["ant", "bee", "cat", "dog"])
    kind = rng.choice(4, 4000, p=[0.5, 0.3, 0.15, 0.05])
    return pd.DataFrame(
        {
            "truth": truth,
            "score": score,
            "predicted": score > 1,
            "other": other,
            "kind": kinds[kind],
            "guess": kinds[np.where(rng.rand(4000) < 0.7, kind, rng.choice(4, 4000))],
            "site": rng.choice(["east", "west"], 4000),
        }
    )


@pytest.fixture
def sample(frame):
    return frame.syssamp.linear(n=150, by="predicted", random_state=1)


def by_sklearn(truth, predicted, score, weight):
    pair, options = (truth, predicted), {"sample_weight": weight}
    found = [sk.accuracy_score(*pair, **options)]
    found += np.concatenate(sk.precision_recall_fscore_support(*pair, **options)[:3]).tolist()
    found.append(sk.f1_score(*pair, average="macro", **options))
    return np.array(found + ([] if score is None else [sk.roc_auc_score(truth, score, **options)]))


def test_the_estimates_are_those_of_scikit_learn(frame):
    sample = frame.syssamp.guided(400, "score", random_state=1)
    before = sample.copy()
    flags = sample.syssamp.metrics("truth", "predicted", score="score", by="site")
    kinds = result_schema.validate(sample.syssamp.metrics("kind", "guess"))
    pd.testing.assert_frame_equal(sample, before)
    for site, rows in sample.groupby("site"):
        expected = by_sklearn(*(rows[x] for x in ("truth", "predicted", "score", "syssamp_weight")))
        np.testing.assert_allclose(flags.loc[site, "estimate"], expected)
    weight = sample["syssamp_weight"]
    expected = by_sklearn(sample["kind"], sample["guess"], None, weight)
    np.testing.assert_allclose(kinds["estimate"], expected)
    assert flags.index.names == ["site", "metric", "category"]
    assert kinds.loc["recall"].index.tolist() == ["ant", "bee", "cat", "dog"]
    one_of_four = sample.syssamp.metrics("kind", score="score", positive="bee")
    expected = sk.roc_auc_score(sample["kind"] == "bee", sample["score"], sample_weight=weight)
    assert one_of_four["estimate"].to_dict() == {("auc", "bee"): pytest.approx(expected)}


@pytest.mark.parametrize("has_baseline", [False, True])
def test_a_standard_error_is_that_of_the_total_of_the_slopes(frame, has_baseline):
    sample = frame.syssamp.linear(n=20, by="predicted", random_state=2)
    weight = sample["syssamp_weight"].to_numpy()

    def values(weight):
        own = by_sklearn(sample["truth"], sample["predicted"], sample["score"], weight)
        other = by_sklearn(sample["truth"], sample["other"] > 1, sample["other"], weight)
        return own - other * has_baseline

    slopes = [(values(weight + step) - values(weight)) / 1e-5 for step in np.eye(40) * 1e-5]
    columns = dict(zip("abcdefghi", np.transpose(slopes), strict=True))
    expected = said(
        lambda: sample.assign(**columns).syssamp.estimate([*columns], "srs", stat="total")
    )
    other = {"baseline": "other > 1", "baseline_score": "other"} if has_baseline else {}
    found = said(
        lambda: sample.syssamp.metrics("truth", "predicted", score="score", variance="srs", **other)
    )[0]
    np.testing.assert_allclose(found["estimate"], values(weight), atol=1e-12)
    np.testing.assert_allclose(found["se"], expected[0]["se"], rtol=1e-4, atol=1e-9)
    assert found[ENDS].stack().between(-has_baseline, 1).all()


def test_the_limits_of_f1_and_of_its_mean(sample):
    table = sample.syssamp.metrics("truth", "predicted")
    p, r = (table.loc[(name, True)] for name in ("precision", "recall"))
    apart = np.hypot(1 / p["ci_low"] - 1 / p["estimate"], 1 / r["ci_low"] - 1 / r["estimate"])
    jaccard = sample.syssamp.estimate(
        "truth & predicted", stat="ratio", denominator="truth | predicted"
    )["ci_low"].item()
    through_parts = 2 / (1 / p["estimate"] + 1 / r["estimate"] + apart)
    expected = min(through_parts, 2 * jaccard / (1 + jaccard))
    assert table.loc[("f1", True), "ci_low"] == pytest.approx(expected)
    np.testing.assert_allclose(table.loc["macro_f1", ENDS].iloc[0], table.loc["f1", ENDS].mean())


@pytest.mark.parametrize("score", ["score", "truth + 0"])
def test_the_limits_of_an_auc(frame, score):
    sample = frame.syssamp.linear(n=80, random_state=1)
    row = sample.syssamp.metrics("truth", score=score).iloc[0]
    area, v, m = row["estimate"], row["variance"], sample["truth"].sum()

    def excess(x):
        h = [
            y * (1 - y) * (1 + 39 * ((1 - y) / (2 - y) + y / (1 + y))) / m / (80 - m)
            for y in (x, area)
        ]
        scaled = v * x * (1 - x) / (area * (1 - area)) if area < 1 else 0
        return (x - area) ** 2 - stats.t.ppf(0.975, row["dof"]) ** 2 * max(v + h[0] - h[1], scaled)

    high = optimize.brentq(excess, area, 1 - 1e-9) if area < 1 else 1
    assert row[ENDS].tolist() == pytest.approx([optimize.brentq(excess, 0.1, area - 1e-9), high])


def test_a_census_has_no_error(frame):
    census = frame.syssamp.linear(1).syssamp
    for other in ({}, {"baseline": "other > 1", "baseline_score": "other", "fpc": True}):
        table = census.metrics("truth", "predicted", score="score", **other)
        np.testing.assert_allclose(table[ENDS], table[["estimate"] * 2], atol=1e-12)
    assert (table["p_value"] == 0).all()
    with warns("frame-only"):
        census.metrics("truth", "predicted", baseline="other > 1")


def test_a_class_that_is_never_predicted_or_never_true(frame):
    sample = frame.replace({"guess": {"dog": "elk"}}).syssamp.linear(n=300, random_state=1)
    table, caught = heard(lambda: sample.syssamp.metrics("kind", "guess"))
    assert [each.code for each in caught] == ["mixed-labels", "no-estimate"]
    assert {*caught[-1].columns} == {"precision of dog", "recall of elk"}
    assert table.index[table["estimate"].isna()].tolist() == [
        ("precision", "dog"),
        ("recall", "elk"),
    ]
    assert table.dropna(subset="estimate")[ENDS].notna().all().all()
    expected = sk.f1_score(sample["kind"], sample["guess"], average="macro")
    assert table.loc["macro_f1", "estimate"].item() == pytest.approx(expected)
    with warns("no-estimate", "no AUC"):
        assert (
            sample.syssamp.metrics("truth", score="score", where="truth")["estimate"].isna().all()
        )


def test_flags_are_one_class_in_any_type_and_blanks_are_missing(sample):
    is_blank = sample["syssamp_order"] % 10 == 3
    options = {"score": "score", "missing": "domain"}
    expected = sample.syssamp.metrics("truth", "predicted", where=~is_blank, **options)
    for kind in (float, "boolean", "Int64", object, "category"):
        for name in ("truth", "predicted"):
            typed = sample.assign(**{name: sample[name].astype(kind).mask(is_blank)})
            found = typed.syssamp.metrics("truth", "predicted", **options)
            assert_same(found, expected, [*FIGURES])
            assert found.index.equals(expected.index)
            assert (found["n_missing"] == is_blank.sum()).all()
    unscored = sample.assign(score=sample["score"].mask(is_blank))
    assert_same(unscored.syssamp.metrics("truth", "predicted", **options), expected)


def test_classes_keep_their_type_and_an_unseen_one_is_listed():
    rows = pd.DataFrame({"y": [0, 1, 0, 1] * 9, "guess": [0, 1, 1, 1] * 9}).syssamp.as_survey()
    assert rows.syssamp.metrics("y", "guess").loc["recall"].index.dtype.kind == "i"
    assert rows.syssamp.metrics("y > 0", "guess").loc["recall"].loc[False, "estimate"] == 0.5
    rows["y"] = pd.Categorical(rows["y"], [0, 1, 2])
    with warns("no-estimate", "precision of 2"):
        table = rows.syssamp.metrics("y", "guess")
    assert table.loc["macro_f1", "estimate"].item() == pytest.approx((2 / 3 + 4 / 5) / 2)


def test_labels_that_are_blank_by_the_prediction_warn_and_the_advice_works(frame):
    sample = frame.syssamp.linear(n=800, random_state=1)
    is_lost = sample["predicted"] & (np.random.RandomState(0).rand(800) < 0.6)
    sample["label"] = sample["truth"].astype("boolean").mask(is_lost)
    recall = sk.recall_score(frame["truth"], frame["predicted"])
    with warns("biased-blanks", "'predicted' is True", "answered='label.notna()'"):
        assert sample.syssamp.metrics("label", "predicted")["ci_high"]["recall", True] < recall
    with warns("biased-blanks", "'predicted' is True"):
        sample.syssamp.metrics("label", "site == 'east'", baseline="predicted", fpc=True)
    kept = sample.syssamp.calibrate(frame, "predicted", answered="label.notna()")
    low, high = kept.syssamp.metrics("label", "predicted").loc[("recall", True), ENDS]
    assert low < recall < high


def test_a_class_of_one_row_may_have_any_f1_in_the_mean():
    rows = pd.DataFrame({"y": [0, 1] * 50 + [2], "guess": [0, 1, 1, 1] * 25 + [0]})
    table = said(lambda: rows.syssamp.as_survey().syssamp.metrics("y", "guess"))[0]
    expected = (table.loc["f1", ENDS].sum() + np.array([0, 1])) / 3
    assert table.loc["f1", "ci_low"].isna().tolist() == [False, False, True]
    np.testing.assert_allclose(table.loc["macro_f1", ENDS].iloc[0], expected)


def test_strata_of_another_model_may_hide_what_this_one_flags():
    rng, old = np.random.RandomState(0), np.arange(10_000) < 300
    truth, new = (rng.rand(10_000) < np.where(old, share, 0.01) for share in (0.5, 0.7))
    frame = pd.DataFrame({"truth": truth, "old": old, "new": new})
    sample = frame.syssamp.linear(n=100, by="old", jitter=True, random_state=0)
    sample["new"] &= sample["old"]
    with warns("unseen-rows", "precision of True"):
        sample.syssamp.metrics("truth", "new")
    sample.syssamp.metrics("truth", "old")


def test_two_codings_of_two_classes_warn_however_rare_one_is():
    rows = pd.DataFrame({"y": [1] * 96 + [-1] * 4}).syssamp.as_survey()
    assert "mixed-labels" in said(lambda: rows.syssamp.metrics("y", "y > 0"))[1]


def test_one_stray_prediction_does_not_tell_two_models_apart():
    y = np.tile([0, 1], 150)
    rows = pd.DataFrame({"y": y, "a": np.where(np.arange(300) % 5, y, 1 - y)})
    rows["b"] = rows["a"].mask(rows.index == 1, 2)
    table = said(lambda: rows.syssamp.as_survey().syssamp.metrics("y", "a", baseline="b"))[0]
    found = table.loc["macro_f1"].iloc[0]
    assert found["ci_low"] < 0 < 0.25 < found["estimate"]
    assert found["p_value"] > 0.9


def test_refusals(sample):
    odd = sample.assign(
        shouted=sample["guess"].str.upper(),
        padded=sample["guess"].replace("ant", "ant "),
        words=sample["predicted"].map({True: "yes", False: "no"}),
        text=sample["predicted"].astype(str),
        empty=sample["guess"].replace("ant", ""),
        nothing=np.nan,
    )
    for arguments, options, message in (
        (["truth"], {}, "predicted=, its scores as score=, or both"),
        (["kind", "shouted"], {}, "differ only in case, spaces or type"),
        (["kind", "padded"], {}, "'ant', 'ant '"),
        (["truth", "text"], {}, "differ only in"),
        (["truth", "words"], {}, "share no class"),
        (["kind", "empty"], {}, "empty text"),
        (["truth", "score"], {}, "probabilities as score="),
        (["nothing", "predicted"], {}, "has no value in any row"),
        (["truth", "nothing"], {}, "No row has both"),
        (["kind"], {"score": "score"}, "positive must name the class"),
        (["kind"], {"score": "score", "positive": "bees"}, "no class of 'kind'"),
        (["truth"], {"score": "guess"}, "not numeric"),
        (["truth"], {"score": "score", "baseline": "predicted"}, "compared with predicted="),
    ):
        with refused(message):
            odd.syssamp.metrics(*arguments, **options)


def test_a_p_value_is_the_level_at_which_the_limits_reach_zero(sample):
    options = {"score": "score", "baseline": "other > 1", "baseline_score": "other", "fpc": True}
    table = sample.syssamp.metrics("truth", "predicted", **options)
    for place, p_value in enumerate(table["p_value"]):
        found = sample.syssamp.metrics("truth", "predicted", level=1 - p_value, **options)
        assert found[ENDS].iloc[place].abs().min() == pytest.approx(0, abs=1e-6)


def test_models_that_agree_in_the_sample_may_still_differ(frame):
    sample = frame.syssamp.linear(n=200, random_state=1)
    row = sample.syssamp.metrics("truth", "predicted", baseline="predicted").iloc[0]
    reach = stats.t.ppf(0.975, 2 * 199 / 3) ** 2 / 200
    assert row[["estimate", *ENDS, "p_value"]].tolist() == pytest.approx([0, -reach, reach, 1])


@pytest.mark.exhaustive
def test_equal_models_seldom_differ_although_strata_hide_what_the_baseline_flags():
    rng = np.random.RandomState(0)
    signal = rng.normal(size=2500)
    truth = signal + rng.normal(0, 0.6, 2500) > 2.2
    a, b = (signal + rng.normal(0, 0.5, 2500) for _ in "ab")
    frame = pd.DataFrame({"truth": [*truth, *truth], "a": [*a, *b], "b": [*b, *a]})
    frame = copies(frame.assign(flagged=frame["a"] > 2.1), 300).sample(frac=1, random_state=0)
    sample = frame.syssamp.linear(n=60, by=["copy", "flagged"], random_state=0)
    options = {"score": "a", "baseline": "b > 2.1", "baseline_score": "b", "by": "copy"}
    table = said(lambda: sample.syssamp.metrics("truth", "flagged", **options))[0]
    assert (table["p_value"] < 0.05).to_numpy().reshape(300, -1).mean(axis=0).max() <= 0.07


def test_on_dask_and_in_a_plot(sample, in_this_process):
    arguments, options = ("truth", "score > 1"), {"score": "score", "by": "site"}
    table = sample.syssamp.metrics(*arguments, **options)
    assert_same(dd.from_pandas(sample, npartitions=2).syssamp.metrics(*arguments, **options), table)
    ax = table.syssamp.plot.estimates(ax=Figure().subplots())
    labels = [each.get_text() for each in ax.get_yticklabels()]
    assert labels[:3] == ["accuracy", "precision of False", "precision of True"]
    assert len(labels) == 9
