"""Edited numbers are refused where the design shows it, and intact rows never are."""

import numpy as np
import pandas as pd
import pytest

from pdsyssamp import SyssampError, sample_chunks
from tests.helpers import DRAWS, draw, refused, short_strata

UNSEEN = {"linear_sorted", "refill", "pps", "pps_k", "grid", "grid_unaligned"}
UNSEEN |= {"pps_jitter", "pps_k_jitter"}


@pytest.mark.parametrize("design", sorted(set(DRAWS) - UNSEEN))
def test_renumbering_after_a_filter_is_refused(homes, design):
    kept = draw(homes, design).query("owned")
    name = "syssamp_slot" if "syssamp_slot" in kept else "syssamp_order"
    ranks = kept.groupby("syssamp_design", observed=True)[name].rank()
    with refused(f"{name} or .* gaps that a filter leaves"):
        kept.assign(**{name: ranks - 1}).syssamp.estimate("rent")


@pytest.mark.parametrize(
    ("design", "name", "change"),
    [
        ("linear_k", "syssamp_position", lambda cells: cells - (cells == cells.max())),
        ("circular", "syssamp_position", lambda cells: cells - (cells == cells.max())),
        ("mrss", "syssamp_random", lambda cells: np.roll(cells, 1)),
        ("repeated", "syssamp_replicate", lambda cells: 4 - cells),
    ],
)
def test_edits_of_a_whole_sample_are_refused(homes, design, name, change):
    sample = draw(homes, design)
    with refused(name):
        sample.assign(**{name: change(sample[name])}).syssamp.validate()


def random_draw(rng):
    size = rng.randint(4, 60)
    frame = pd.DataFrame({"g": rng.geometric(0.5, size), "x": rng.rand(size)})
    n = rng.randint(1, size + 1)
    shared = {"by": rng.choice([None, "g"]), "order_by": rng.choice([None, None, "x"])}
    eligible = {"eligible": rng.choice([None, "x > 0.3"])}
    method, options = [
        ("linear", {"k": rng.randint(4, 16) / 4, **eligible}),
        ("linear", {"n": n, "remainder": rng.choice(["fractional", "round"]), **eligible}),
        ("linear", {"n": n, "remainder": "drop", **eligible}),
        ("linear", {"n": n, "remainder": "trim", **eligible}),
        ("circular", {"n": n, "k": rng.choice([None, 3, 7])}),
        ("mrss", {"m": max(n - 1, 2)}),
        ("repeated", {"n": 3 * max(n // 3, 1), "replicates": 3}),
        ("declare", {}),
    ][rng.randint(8)]
    if method == "declare":
        return frame.assign(w=rng.choice([1, 3], size)).syssamp.declare(weight="w", by=shared["by"])
    return getattr(frame.syssamp, method)(**options, **shared, random_state=rng)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:uncovered-rows")
@short_strata
def test_intact_rows_are_never_refused():
    rng, checked = np.random.RandomState(0), 0
    for _ in range(500):
        try:
            sample = random_draw(rng)
        except SyssampError:  # an interval that does not fit this frame
            continue
        if len(sample):
            sample.syssamp.validate()
            sample.sample(rng.randint(len(sample)) + 1, random_state=rng).syssamp.validate()
            checked += 1
    assert checked > 400


def test_positions_that_float32_has_rounded_are_not_refused():
    chunks = (pd.DataFrame(index=pd.RangeIndex(10**7)) for _ in range(4))
    sample = sample_chunks(chunks, 1_000_001, start=0)
    rounded = sample.astype({"syssamp_position": "float32"})
    assert (rounded["syssamp_position"].astype(int) != sample["syssamp_position"]).any()
    assert rounded.syssamp.design == sample.syssamp.design
