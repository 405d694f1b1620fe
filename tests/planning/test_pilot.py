"""Planning on a sample. Expected values: the textbook size for a share, and the whole frame's."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import refused, warns

RNG = np.random.RandomState(0)
FRAME = pd.DataFrame({"ok": RNG.rand(20_000) < 0.75, "y": RNG.normal(50, 10, 20_000)})
PILOT = FRAME.syssamp.linear(n=200, random_state=1)


@pytest.mark.parametrize(("col", "margin"), [("ok", 0.03), ("y", 0.7)])
def test_a_pilot_plans_for_its_frame(col, margin):
    with warns("serves as a pilot.*20,000 rows"):
        found = PILOT.syssamp.sample_size(col, margin).iloc[0]
    unlimited = (1.959964 / margin) ** 2 * PILOT[col].var()
    assert found["n_srs"] == np.ceil(unlimited / (1 + unlimited / 20_000))
    needed = FRAME.syssamp.sample_size(col, margin)["n_srs"].item()
    assert needed < found["n"] < 1.35 * needed
    assert found["margin"] == pytest.approx(margin, rel=1e-3)


@pytest.mark.parametrize(
    "plan",
    [
        lambda s: s.scan("y"),
        lambda s: s.diagnose("y", 5),
        lambda s: s.all_samples("y", 5),
        lambda s: s.compare("y", 20),
        lambda s: s.plot.scan("y"),
        lambda s: s.plot.samples("y", 5),
        lambda s: s.sample_size("y", 1, order_by="ok"),
        lambda s: s.sample_size("syssamp_weight", 1),
    ],
)
def test_other_plans_refuse_a_sample(plan):
    with refused("This frame is a sample"):
        plan(PILOT.syssamp)


@pytest.mark.parametrize("rows", [FRAME, PILOT])
def test_a_margin_in_points(rows):
    with refused("pass margin=0.03"):
        rows.syssamp.sample_size("ok", 3)
