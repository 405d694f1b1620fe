"""Each correction of ``auto`` gives the plain formula of docs/methods.md, and only when it is on.

A case returns what the package gives and what the formula does. Samples with jitter have no term
for trend, which leaves one correction to see.
"""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsyssamp.variance.corrections import AUTO, Corrections
from pdsyssamp.variance.formulas import FORMULAS
from tests.helpers import plain_element_variance, ramp

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
TOTAL = {"stat": "total"}


def first(sample, col="y", *arguments, **options):
    return sample.syssamp.estimate(col, *arguments, **options).iloc[0]


def local(z, fraction):
    return (1 - fraction) * len(z) * plain_element_variance("diff", z)


def noise(rows=2000):
    rng = np.random.RandomState(0)
    x = rng.lognormal(0, 1, rows)
    return pd.DataFrame(
        {"x": x, "y": x + rng.normal(0, 1, rows), "size": rng.lognormal(0, 2, rows)}
    )


def jittered(frame, n):
    return frame.syssamp.linear(n=n, jitter=True, random_state=1)


def trend():
    z = np.arange(0, 1000, 10) * 10
    found = first(ramp(1000).syssamp.linear(10, start=0), **TOTAL)
    return found["variance"], local(z, 0.1) + 0.9 * z[-1] ** 2 / 12


def scatter():
    sample = ramp(1040).syssamp.circular(100, start=0)  # a step of 10 skips 40 rows
    z = sample["y"].to_numpy() * 10.4
    distant = z.var(ddof=1) - plain_element_variance("diff", z)
    even = local(z, 1 / 10.4) + (1 - 1 / 10.4) * z[-1] ** 2 / 12
    return first(sample, **TOTAL)["variance"], even + (40 / 10.4) ** 2 * distant


def resizing():
    frame = pd.DataFrame({"y": np.full(100, 3)})
    totals = [first(frame.syssamp.linear(7, start=start), **TOTAL) for start in range(7)]
    return totals[0]["variance"], np.var([total["estimate"] for total in totals])


def rounding():
    sample = ramp(1000).assign(two=2).syssamp.repeated(50, 5, random_state=0)
    return first(sample, "two", where="y < 500", **TOTAL)["variance"], 0.95 * 5 * 40**2 / 6


def unseen_stage():
    rows = noise(60).assign(school=np.arange(60) // 3)
    sample = rows.syssamp.declare(40, weight=10, cluster="school", ordered=True)
    return first(sample)["variance"], first(sample, fpc=False)["variance"]


def wild():
    sample = noise().syssamp.pps("size", 40, jitter=True, random_state=4)
    return sample, sample["syssamp_weight"]


def row_leverage():
    sample, w = wild()
    z = (w * (sample["y"] - np.average(sample["y"], weights=w)))[w > 1]
    restored = z / (1 - w / w.sum())
    plain = first(sample, "y", "diff")["variance"]
    return first(sample)["variance"], plain * (restored**2).sum() / (z**2).sum()


def weight_dof():
    sample, w = wild()
    return first(sample)["dof"], w.sum() ** 2 / (w**2).sum()


def cluster_leverage():
    listing = noise().assign(school=(np.linspace(0, 0.999, 2000) ** 3 * 100).astype(int))
    schools = jittered(listing[["school"]].drop_duplicates(), 20)
    sample = schools.merge(listing).syssamp.subsample()
    by_school = (sample["y"] - sample["y"].mean()).groupby(sample["school"], sort=False)
    z = by_school.sum() / len(sample) / (1 - by_school.size() / len(sample))
    return first(sample)["variance"], local(z, 0.2)


def calibrated():
    return jittered(noise(), 40).syssamp.calibrate(noise(), "x", method="linear")


def calibration_leverage():
    sample = calibrated()
    columns = np.column_stack([np.ones(40), sample["x"]])
    hat = columns @ np.linalg.pinv(columns)
    z = sample["syssamp_weight"] * (sample["y"] - hat @ sample["y"]) / (1 - np.diag(hat))
    return first(sample, **TOTAL)["variance"], local(z, 0.02)


def calibration_dof():
    return first(calibrated())["dof"], 2 * (40 - 2) / 3


def strata_dof():
    frame = noise().assign(is_small=np.arange(2000) < 200)
    frame["y"] *= frame["is_small"]
    sample = frame.syssamp.linear(
        n={True: 4, False: 100}, by="is_small", jitter=True, random_state=1
    )
    return first(sample)["dof"], 2 * (4 - 1) / 3


def ratio_dof():
    sample = jittered(noise(), 100)
    sample[["x", "y"]] = sample[["x", "y"]].mul(np.arange(100) % 10 == 0, axis=0)
    return first(sample, stat="ratio", denominator="x")["dof"], 2 * (10 - 1) / 3


def contrast_dof():
    sample = jittered(noise(), 100).assign(group=np.arange(100) % 5 == 0)
    groups = sample.syssamp.estimate("y", by="group")
    welch = groups["variance"].sum() ** 2 / (groups["variance"] ** 2 / groups["dof"]).sum()
    return sample.syssamp.contrast("y", "group")["dof"].item(), welch


def skewness():
    """A tail this long reaches the cap, which is half as far again."""
    found = first(jittered(noise(), 100), "size")
    reach = 1.5 * stats.t.ppf(0.975, found["dof"]) * found["se"]
    return found["ci_high"], found["estimate"] + reach


def share_limits():
    sample = jittered(noise(), 100).assign(y=np.arange(100) % 30 == 7)
    return first(sample, **TOTAL)["ci_high"], 2000 * first(sample)["ci_high"]


def pair_leverage():
    sample = jittered(noise(), 100)
    a, b = stats.zscore(sample[["x", "y"]].to_numpy()).T
    columns = np.column_stack([np.ones(100), a, b])
    leverage = np.diag(columns @ np.linalg.pinv(columns))
    z = (a * b - np.mean(a * b) * (a * a + b * b) / 2) / 100 / (1 - leverage)
    return sample.syssamp[["x", "y"]].corr()["variance"].item(), local(z, 0.05)


def tail_dof():
    sample = jittered(noise(), 100)
    z = stats.zscore(sample["y"].to_numpy()) ** 2 - 1
    return first(sample, stat="var")["dof"], 2 * (z @ z) ** 2 / ((z**4).sum() - (z @ z) ** 2 / 100)


def spread_limits():
    sample = jittered(ramp(2000), 20)
    found, u = first(sample, stat="var"), first(sample)["variance"]
    reach = stats.t.ppf(0.975, found["dof"]) * np.sqrt(found["variance"] + 2 * u**2)
    centre = (sample["y"].var(ddof=0) + u) * 2000 / 1999
    return found["ci_low"], centre * np.exp(-reach / found["estimate"])


def certain_limits():
    sample = wild()[0]
    return np.isnan(first(sample, where="syssamp_weight == 1")["ci_high"]), True


NAMES = [field.name for field in fields(Corrections)]


@pytest.mark.parametrize("name", NAMES)
def test_a_correction_gives_its_formula(name):
    found, expected = globals()[name]()
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_that_fails_when_it_is_switched_off(name, monkeypatch):
    without = replace(FORMULAS["auto"], corrections=replace(AUTO, **{name: False}))
    monkeypatch.setitem(FORMULAS, "auto", without)
    found, expected = globals()[name]()
    assert found != pytest.approx(expected, rel=1e-3)
