"""Contrasts and replicates agree with ``estimate`` where the sample makes that hard.

Expected values: the sum of independent strata's variances, and the frames' true values.
"""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import real

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")


def two_strata(rows):
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"y": rng.normal(50, 10, rows), "size": rng.lognormal(0, 2, rows)})
    return frame.assign(side=frame.index >= rows // 2, zone=frame.index // (rows // 20))


def wild_weights(seed):
    return two_strata(4000).syssamp.pps("size", 40, by="side", random_state=seed)


def unequal_clusters(seed):
    schools = two_strata(200)
    pupils = schools.loc[np.repeat(schools.index, 1 + schools["size"].clip(upper=40).astype(int))]
    pupils = pd.DataFrame({"school": pupils.index, "y": np.sin(np.arange(len(pupils))) + 3})
    drawn = (
        schools[["side"]]
        .assign(school=schools.index)
        .syssamp.linear(n=12, by="side", random_state=seed)
    )
    return drawn.merge(pupils).syssamp.subsample(3, random_state=seed)


def one_row_a_stratum(seed):
    return two_strata(4000).syssamp.linear(n=1, by="zone", random_state=seed)


@pytest.mark.parametrize("draw", [wild_weights, unequal_clusters, one_row_a_stratum])
@pytest.mark.parametrize("variance", ["auto", "srs"])
@pytest.mark.parametrize("stat", ["mean", "total"])
def test_the_variances_of_independent_strata_add(draw, variance, stat):
    for seed in range(3):
        sample = draw(seed).syssamp
        expected = sample.estimate("y", variance, by="side", stat=stat)["variance"].sum()
        found = sample.contrast("y", "side", variance=variance, stat=stat)
        assert found["variance"].item() == pytest.approx(expected)


def total(rows, weights):
    return rows["y"].to_numpy() @ weights.to_numpy()


def test_replicates_allow_for_strata_whose_size_varies():
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"y": rng.normal(42, 2, 20_000), "area": rng.randint(0, 60, 20_000)})
    samples = [frame.syssamp.linear(frac=0.02, by="area", random_state=s) for s in range(60)]
    totals = [sample["y"] @ sample["syssamp_weight"] for sample in samples]
    found = [sample.syssamp.estimate_with(total)["se"].item() for sample in samples[:5]]
    assert np.mean(found) == pytest.approx(np.std(totals), rel=0.25)


@pytest.mark.exhaustive
def test_replicates_of_few_calibrated_clusters_typically_match_estimate():
    rng = np.random.RandomState(0)
    village = np.repeat(np.arange(200), 30)
    x = rng.normal(0, 1, (200, 3))[village] + rng.normal(0, 1, (6000, 3))
    homes = pd.DataFrame(x, columns=list("abc")).assign(village=village)
    homes["y"] = 50 + x.sum(axis=1) + rng.normal(0, 2, 200)[village] + rng.normal(0, 2, 6000)
    ratios = []
    for seed in range(9):
        drawn = pd.DataFrame({"village": range(200)}).syssamp.linear(
            n=20, jitter=True, random_state=seed
        )
        sample = drawn.merge(homes).syssamp.subsample(n=8, random_state=seed)
        sample = sample.syssamp.calibrate(homes, list("abc")).syssamp
        ratios.append(
            sample.estimate_with(total)["se"].item()
            / sample.estimate("y", stat="total")["se"].item()
        )
    assert 0.9 < np.median(ratios) < 1.25


@pytest.mark.exhaustive
def test_a_contrast_allows_for_skewness_as_a_mean_does():
    frame = real("Ecdat", "MedExp").assign(ill=lambda d: d["health"].isin(["fair", "poor"]))
    truth = frame.groupby("ill")["med"].mean()
    covers = []
    for seed in range(100):
        sample = frame[["med", "ill"]].syssamp.linear(n=400, jitter=True, random_state=seed).syssamp
        own, gap = (
            sample.estimate("med", where="ill").iloc[0],
            sample.contrast("med", "ill").iloc[0],
        )
        covers.append(
            [
                own["ci_low"] < truth[True] < own["ci_high"],
                gap["ci_low"] < truth.diff()[True] < gap["ci_high"],
            ]
        )
    of_mean, of_contrast = np.mean(covers, axis=0)
    assert of_contrast >= of_mean - 0.04


def test_skewed_means_that_move_together_keep_a_narrow_contrast():
    """Men and women share their clusters' lognormal levels, which cancel in the difference."""
    rng = np.random.RandomState(0)
    people = pd.DataFrame({"place": np.repeat(np.arange(1200), 8), "sex": np.arange(9600) % 2})
    people["y"] = rng.lognormal(3, 1, 1200)[people["place"]] + rng.normal(people["sex"], 3)
    found = []
    for seed in range(40):
        drawn = pd.DataFrame({"place": range(1200)}).syssamp.linear(
            n=60, jitter=True, random_state=seed
        )
        found.append(drawn.merge(people).syssamp.subsample().syssamp.contrast("y", "sex").iloc[0])
    found = pd.DataFrame(found)
    truth = people.groupby("sex")["y"].mean().diff()[1]
    assert ((found["ci_low"] < truth) & (truth < found["ci_high"])).mean() >= 0.85
    assert (found["ci_high"] - found["ci_low"]).mean() < 1.3 * 4 * 3 * np.sqrt(2 / 240)
