"""Expected values: drawing and estimating each sample through the public methods."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.core.progress import progress_bar
from pdsyssamp.planning import compare
from pdsyssamp.planning.sample_size import exact_variance
from tests.helpers import ramp, real, refused

FRAME = pd.DataFrame({"y": np.random.RandomState(0).lognormal(size=22).cumsum() % 9})


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", ["linear", "circular"])
@pytest.mark.parametrize("frame", [FRAME, FRAME > 4])
def test_compare_equals_estimating_every_sample(monkeypatch, frame, design):
    monkeypatch.setattr(compare, "BATCH_ROWS", 20)
    scale, truth = 6 if design == "linear" else 1, frame["y"].mean()
    samples = [getattr(frame.syssamp, design)(n=6, start=r / scale) for r in range(22)]
    for method, row in (
        frame.syssamp.compare("y", 6, designs=design, level=0.8).loc[design].iterrows()
    ):
        found = pd.concat([sample.syssamp.estimate("y", method, level=0.8) for sample in samples])
        true, mean = ((found["estimate"] - truth) ** 2).mean(), found["variance"].mean()
        covers = (found["ci_low"] <= truth) & (truth <= found["ci_high"])
        cv, width = (
            found["variance"].std(ddof=0) / mean,
            (found["ci_high"] - found["ci_low"]).mean(),
        )
        assert row.tolist() == pytest.approx(
            [true, mean, mean / true - 1, cv, covers.mean(), width, True]
        )


@pytest.mark.parametrize("design", ["srs", "stratified"])
def test_baselines_match_their_enumeration(design):
    y, family = FRAME["y"].to_numpy()[:13], compare.DESIGNS[design](13, 4)
    batch = family.numbered(np.arange(family.count))
    assert (
        len(np.unique(batch.ranks.reshape(-1, 4), axis=0))
        == {"srs": 715, "stratified": 108}[design]
    )
    means = (y[batch.ranks] * batch.weights).reshape(-1, 4).sum(axis=1) / 13
    table = FRAME.head(13).syssamp.compare("y", 4, designs=design)
    np.testing.assert_allclose(table["true_variance"], means.var())


def test_jitter_with_a_whole_interval_is_enumerated():
    """Expected value: the variance of one random row from each block of four."""
    frame = FRAME.head(20)
    row = frame.syssamp.compare("y", 5, designs="jitter", variances="auto").iloc[0]
    assert row["exact"]
    assert row["true_variance"] == pytest.approx(
        frame["y"].to_numpy().reshape(5, 4).var(1).sum() / 25
    )


def test_jitter_equals_estimating_the_same_samples(monkeypatch):
    monkeypatch.setattr(compare, "SIMULATED", 50)
    row = FRAME.syssamp.compare("y", 6, designs="jitter", variances="auto", random_state=4).iloc[0]
    rng = np.random.RandomState(4)
    samples = [FRAME.syssamp.linear(n=6, jitter=True, random_state=rng) for _ in range(50)]
    found = pd.concat([sample.syssamp.estimate("y") for sample in samples])
    errors = found["estimate"] - FRAME["y"].mean()
    assert not row["exact"]
    assert row["true_variance"] == pytest.approx((errors**2).mean())
    assert row["width"] == pytest.approx((found["ci_high"] - found["ci_low"]).mean())


def test_jitter_leaves_the_figures_of_the_other_designs_as_they_are(homes):
    others = [design for design in compare.DESIGNS if design != "jitter"]
    options = {"variances": "auto", "random_state": 0}
    pd.testing.assert_frame_equal(
        homes.syssamp.compare("rent", 30, **options).drop(index="jitter"),
        homes.syssamp.compare("rent", 30, designs=others, **options),
    )


def test_large_designs_are_simulated_from_the_seed(homes):
    table = homes.syssamp.compare("rent", 30, random_state=0)
    exact = table["exact"].groupby("design", sort=False).all().to_dict()
    assert exact == {
        "linear": True,
        "jitter": False,
        "circular": True,
        "mrss": False,
        "repeated": False,
        "srs": False,
        "stratified": False,
    }
    assert table.notna().all().all()
    for unbiased in (("repeated", "replicate"), ("srs", "srs")):
        assert table.loc[unbiased, "relative_bias"] == pytest.approx(0, abs=0.08)
    pd.testing.assert_frame_equal(table, homes.syssamp.compare("rent", 30, random_state=0))
    assert (homes.syssamp.compare("rent", 600)["true_variance"] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"designs": ["circlar"]}, "Did you mean 'circular'"),
        ({"designs": []}, "empty"),
        ({"designs": "linear", "variances": "rs"}, "fits none"),
        ({"designs": ["linear", "srs"], "variances": "rs"}, "fits none"),
        ({"variances": ["auto", "matern"]}, "matern fits none"),
    ],
)
def test_bad_arguments(options, message):
    with refused(message):
        FRAME.syssamp.compare("y", 6, **options)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar("Working", "steps", 3) as bar:
        assert not stream.getvalue()  # a short run stays silent
        bar.refresh()
    assert ("Working" in stream.getvalue()) == terminal


@pytest.mark.parametrize("n", [1, 4, 7, 11, 21, 22])
def test_exact_variance(n):
    y = FRAME["y"].to_numpy()
    means = [y[(r + np.arange(n) * 22) // n].mean() for r in range(22)]
    assert exact_variance(y - y.mean(), n) == pytest.approx(np.var(means), rel=1e-12, abs=1e-20)


@pytest.mark.parametrize(
    ("table", "col", "margin"), [("Births", "births", 150), ("Weather", "avg_temp", 1)]
)
def test_sample_size_meets_the_margin_there_and_nearby(table, col, margin):
    frame = real("mosaicData", table)
    found = frame.syssamp.sample_size(col, margin).iloc[0]
    n, unlimited = int(found["n"]), (1.959964 / margin) ** 2 * frame[col].var()
    assert found["n_srs"] == np.ceil(unlimited / (1 + unlimited / len(frame)))
    assert found["margin"] <= margin

    def reached(n):
        row = frame.syssamp.compare(col, n, designs="linear", variances="auto").iloc[0]
        return max(1.96 * row["true_variance"] ** 0.5, row["width"] / 2)

    assert reached(n) < 1.03 * margin  # compare gives the mean width, not the median
    assert np.median([reached(n + step) for step in range(1, 12, 2)]) < margin
    assert reached(n // 3) > margin


def test_sample_size_gains_from_sorting_and_ends_at_a_census():
    frame = pd.DataFrame({"y": np.random.RandomState(0).normal(size=50_000)})
    shuffled, ordered = (
        frame.syssamp.sample_size("y", 0.1, order_by=key).iloc[0] for key in (None, "y")
    )
    assert 0.9 < shuffled["n"] / shuffled["n_srs"] < 1.4
    assert ordered["n"] < shuffled["n"] / 5
    assert ramp(30).syssamp.sample_size("y", 1e-9).iloc[0].tolist() == [30, 30, 0]
