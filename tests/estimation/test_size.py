"""Requests that are too large. Expected sizes are the lengths of the tables without a limit."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pdsyssamp.analyses import replicate_weights
from pdsyssamp.core import limits
from pdsyssamp.estimation.statistics import proportion
from tests.helpers import draw, refused

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")


@pytest.fixture(scope="module")
def wide():
    """20,000 categories, and 5,000 groups of 4 rows."""
    rows = np.arange(20_000)
    frame = pd.DataFrame({"kind": rows, "group": rows % 5000, "y": np.sin(rows)})
    return frame.syssamp.declare(k=10, ordered=True)


def test_too_many_shares(wide):
    with refused("100,000,000 rows, for 20,000 categories in 5,000 groups.* is 20,000,000. Merge"):
        wide.syssamp.estimate("kind", stat="proportion", by="group")
    some = wide.syssamp.estimate("kind", stat="proportion", by="group", where="group < 10")
    assert len(some) == 40 * 10
    merged = wide.assign(kind=wide["kind"] // 5000)
    shares = merged.syssamp.estimate("kind", stat="proportion", by="group")["estimate"]
    assert shares.tolist() == [0.25] * 20_000


def test_too_many_quantiles(wide):
    q = np.linspace(0.01, 0.99, 5000)
    with refused("25,000,000 rows, for 5,000 quantiles in 5,000 groups.* fewer values of q"):
        wide.syssamp.estimate("y", stat="quantile", q=q, by="group")


def test_too_many_periods(wide):
    sample = wide.assign(at=pd.Timestamp("2020") + pd.to_timedelta(wide["kind"] % 3 * 1000, "D"))
    with refused(r"172,800,000 periods .*\.dt\.floor\('s'\)"):
        sample.syssamp.estimate("y", by=pd.Grouper(key="at", freq="s"))
    found = sample.syssamp.estimate("y", by=sample["at"].dt.floor("s"))
    assert_frame_equal(found, sample.syssamp.estimate("y", by=pd.Grouper(key="at", freq="h")))


def clustered(homes):
    people = draw(homes, "pps").merge(pd.DataFrame({"person": range(4)}), how="cross")
    return people.syssamp.subsample(n=2, random_state=0)


SAMPLES = {
    "even": lambda homes: draw(homes, "linear_k"),
    "pps": lambda homes: draw(homes, "pps"),
    "clusters": clustered,
    "calibrated": lambda homes: draw(homes, "linear_strata").syssamp.calibrate(homes, ["area"]),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("missing", ["domain", "reweight"])
@pytest.mark.parametrize("name", SAMPLES)
def test_shares_are_the_same_in_batches(homes, monkeypatch, name, missing):
    """Most of the categories are not seen, so that some batches have no case."""
    sample = SAMPLES[name](homes)
    kind = (sample["id"] % 5 * 11).where(sample["id"] % 11 > 0)
    sample["kind"] = pd.Categorical(kind, np.arange(100.0))
    options = {"stat": "proportion", "by": "district", "missing": missing}
    expected = sample.syssamp.estimate("kind", **options)
    monkeypatch.setattr(proportion, "_BATCH", 1)
    assert_frame_equal(sample.syssamp.estimate("kind", **options), expected, rtol=1e-9)


def test_replicate_weights_are_refused_only_beyond_the_free_memory(wide, monkeypatch):
    size = wide.syssamp.replicate_weights(80).to_numpy().nbytes
    monkeypatch.setattr(replicate_weights, "free_memory", lambda: size)
    assert wide.syssamp.replicate_weights(80).shape == (20_000, 80)
    with refused("replicates=1000 takes 0.16 GB for 20,000 rows, and only 0.01 GB is free. Pass"):
        wide.syssamp.replicate_weights(1000)


def test_replicate_weights_that_the_system_does_not_grant(wide, monkeypatch):
    def denied(survey, matrix):
        raise MemoryError

    monkeypatch.setattr(replicate_weights, "free_memory", lambda: None)
    monkeypatch.setattr(replicate_weights, "_weights", denied)
    with refused(r"0.16 GB for 20,000 rows, and that much is not free.* estimate_with\(\)"):
        wide.syssamp.replicate_weights(1000)


@pytest.mark.parametrize(
    ("group", "files", "kilobytes"),
    [
        ("0::/", {"memory.max": "max"}, 9000),
        ("0::/jobs/a", {"jobs/a/memory.max": "max", "jobs/memory.max": "4096000"}, 3900),
        ("4:memory:/docker/a", {"memory/memory.limit_in_bytes": "2048000"}, 1900),
    ],
)
def test_free_memory_allows_for_a_container(tmp_path, monkeypatch, group, files, kilobytes):
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    assert limits.free_memory() is None
    files = files | {
        "meminfo": "MemTotal:  20000 kB\nMemAvailable:   9000 kB\nSwapFree:  7 kB\n",
        "self/status": "Name:\tpython\nRssAnon:\t   100 kB\n",
        "self/cgroup": f"{group}\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert limits.free_memory() == 1024 * (kilobytes + 7)
    (tmp_path / "self/status").write_text("VmSize:\t   300 kB\n")
    (tmp_path / "self/limits").write_text("Max address space   512000   unlimited   bytes\n")
    assert limits.free_memory() == 1024 * 200
