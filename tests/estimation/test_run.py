"""A statistic needs only its own class, and its scores must be the slopes of its value."""

import dask.dataframe as dd
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import pdsyssamp.dask  # noqa: F401
from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import read_variable
from pdsyssamp.variance.method import Scored
from tests.helpers import draw, refused, warns


class RootMeanSquare(Statistic):
    NAME = "rms"

    def score(self):
        rows, y = self.variable.rows, self.variable.y.values

        def value(weight):
            return np.sqrt(rows.domains.dot(weight, y, y) / rows.domains.sum(weight))

        estimate = value(rows.weight)
        residual = y**2 - rows.domains.expand(estimate**2)
        return Scored.of(rows, value, residual, scale=2 * estimate * rows.domain_weight)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(STATISTICS, RootMeanSquare.NAME, RootMeanSquare)


@pytest.fixture
def sample(homes):
    return draw(homes, "linear_strata").syssamp.calibrate(homes, "id").eval("square = rent**2")


def test_a_new_statistic_has_groups(sample):
    """The delta method, on the mean of the squares."""
    found = sample.syssamp.estimate("rent", stat="rms", by="owned")
    squares = sample.syssamp.estimate("square", by="owned")
    np.testing.assert_allclose(found["estimate"], np.sqrt(squares["estimate"]))
    np.testing.assert_allclose(found["se"], squares["se"] / 2 / np.sqrt(squares["estimate"]))
    assert found["stat"].tolist() == ["rms", "rms"]


def test_a_new_statistic_has_contrasts(sample):
    """The variance is that of the total of the difference's scores, written out by hand."""
    rms = sample.syssamp.estimate("rent", stat="rms", by="owned")["estimate"].to_numpy()
    own = sample["owned"].to_numpy(int)
    size = np.bincount(own, sample["syssamp_weight"])
    z = (2 * own - 1) * (sample["square"] - rms[own] ** 2) / (2 * rms * size)[own]
    expected = sample.assign(z=z).syssamp.estimate("z", "diff", stat="total")
    found = sample.syssamp.contrast("rent", "owned", stat="rms", variance="diff")
    assert found["estimate"].item() == pytest.approx(rms[1] - rms[0])
    assert found["se"].item() == pytest.approx(expected["se"].item())


def test_a_new_statistic_has_changes(sample, homes):
    before = homes.iloc[:500].syssamp.linear(7, start=2)
    now, then = (each.syssamp.estimate("rent", stat="rms") for each in (sample, before))
    found = sample.syssamp.change(before, "rent", stat="rms")
    assert found["estimate"].item() == pytest.approx((now["estimate"] - then["estimate"]).item())
    assert found["variance"].item() == pytest.approx((now["variance"] + then["variance"]).item())


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize("method", ["estimate", "contrast"])
def test_a_new_statistic_runs_on_dask(sample, method):
    lazy = dd.from_pandas(sample, npartitions=3)
    tables = (getattr(x.syssamp, method)("rent", by="owned", stat="rms") for x in (lazy, sample))
    assert_frame_equal(*tables)


def test_a_new_statistic_has_doubts_and_is_offered(sample, homes):
    flat = draw(homes, "linear_k").assign(flat=2.0)
    with warns("no-width", "'flat'"):
        flat.syssamp.estimate("flat", stat="rms")
    with refused("Choose from: mean, total, proportion, ratio, rms"):
        sample.syssamp.contrast("rent", "owned", stat="median")


@pytest.mark.parametrize("name", [*STATISTICS, "rms"])
def test_scores_are_the_slopes_of_the_value(homes, name):
    """Against central differences, as the weights move in a random direction."""
    kind = STATISTICS[name]
    options = {"denominator": {"denominator": "area"}, "q": {"q": 0.3}}.get(kind.ARGUMENT, {})
    analysis = open_analysis(draw(homes, "pps"), read_request(stat=name, **options), by="owned")
    variable = read_variable(analysis, "district" if kind.READS == "levels" else "rent")
    scored = kind.batches(variable, None)[0].score()
    weight, domains = variable.rows.weight, variable.rows.domains
    step = 1e-5 * np.random.RandomState(0).normal(size=len(weight))
    moved = (scored.value(weight * (1 + step)) - scored.value(weight * (1 - step))) / 2
    each = [scored] if scored.codes is None else [*map(scored.category, range(len(moved)))]
    for part in each:
        np.testing.assert_allclose(part.squares, domains.sum(part.scores.values**2 / weight))
    slopes = [domains.dot(step, part.scores.in_full) / part.scale for part in each]
    np.testing.assert_allclose(scored.value(weight), scored.estimate)
    np.testing.assert_allclose(np.squeeze(slopes), moved, rtol=1e-5)
