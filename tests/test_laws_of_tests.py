"""The laws of test_laws.py, for association, change, regress and contrasts of shares and ratios.

Each expected value is the other way of asking. To keep the run short, each law takes every 11th
cell, in such a way that it meets every design and every pair of adjustments.
"""

import io
from functools import cache, partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from tests.helpers import said
from tests.test_laws import CELLS, NUMBERS, assert_agree, frames, named, sample_of, some_cells

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
TEST = ["statistic", "dof_num", "dof", "p_value"]


@cache
def census():
    """The frame as an earlier sample that has no error."""
    return frames()[1].syssamp.linear(1)


def a_group_equals_its_rows_through_where(cell, ask, options):
    by = ask.change(census(), "y", by="group", **options).loc[["b"]]
    assert_agree(by, ask.change(census(), "y", where="group == 'b'", **options))
    options |= {"variance": named(cell)}
    alone = ask.regress("y ~ 1", where="group == 'b'", **options)
    expected = ask.estimate("y", by="group", **options).loc[["b"]]
    assert_agree(alone, expected, ["estimate", "se", "n", "n_missing"])


def a_mean_is_an_intercept_and_a_ratio(cell, ask, options):
    ratio = ask.contrast("y", "group", stat="ratio", denominator="one", **options)
    assert_agree(ratio, ask.contrast("y", "group", **options), [*NUMBERS, "p_value"])
    options |= {"variance": named(cell)}
    columns = ["estimate", "se", "deff", "n", "n_missing"]
    assert_agree(ask.regress("y ~ 1", **options), ask.estimate("y", **options), columns)


def a_share_is_the_mean_of_its_flag(cell, ask, options):
    kind = ask._frame["kind"]
    flagged = ask._frame.assign(flag=(kind == "r").astype(float).where(kind.notna())).syssamp
    shares = ask.contrast("kind", "group", stat="proportion", **options).xs("r", level="category")
    assert_agree(shares, flagged.contrast("flag", "group", **options), [*NUMBERS, "p_value"])


def a_test_of_two_means_has_the_variance_of_their_contrast(cell, ask, options):
    options |= {"variance": named(cell), "where": "group != 'c'"}
    gap = ask.contrast("y", "group", **options).iloc[0]
    found = ask.association("y", "group", **options)["statistic"].item()
    assert found == pytest.approx(gap["estimate"] ** 2 / gap["variance"])


def three_tests_of_two_groups_agree(cell, ask, options):
    """A slope has corrections of its own, so its interval is only about as long."""
    options |= {"where": "group != 'c'"}
    (gap, of_gap), (test, of_test), (slopes, of_slopes) = (
        said(lambda: ask.contrast("y", "group", **options)),
        said(lambda: ask.association("y", "group", **options)),
        said(lambda: ask.regress("y ~ group", **options)),
    )
    assert_agree(test, gap, ["dof", "p_value"])
    # Answers stand in for the blanks of their own group in a contrast, and of both in a model.
    slack = gap["se"].item() / 2 if cell.missing == "reweight" else 1e-9
    assert slopes["estimate"].iloc[1] == pytest.approx(gap["estimate"].item(), abs=slack)
    lengths = [(each["ci_high"] - each["ci_low"]).iloc[-1] for each in (slopes, gap)]
    assert lengths[0] == pytest.approx(lengths[1], rel=0.15)
    assert set(of_gap) == set(of_test) == set(of_slopes)


def fpc_moves_no_estimate_and_raises_the_variance(cell, ask, options):
    for question in (
        partial(ask.contrast, "y", "group", stat="total"),
        partial(ask.regress, "y ~ x"),
        partial(ask.change, census(), "y"),
    ):
        default, finite, endless = (question(fpc=x, **options) for x in (None, True, False))
        assert_agree(default, finite, [*NUMBERS, "p_value"])
        assert_agree(endless, finite, ["estimate", "n"])
        # These were given no N. Any correction in replicate weights stays there.
        if cell.design in ("survey", "replicated") and question.func != ask.change:
            assert_agree(endless, finite)
        elif not cell.clusters:  # or a noisy first stage takes the place of the second's variance
            assert (endless["se"] > finite["se"]).all()


def order_units_and_files_change_nothing(cell, ask, options):
    moved = ask._frame.assign(y=ask._frame["y"] * 1e6).sample(frac=1, random_state=0)
    moved = pd.read_csv(io.StringIO(moved.to_csv(index=False))).syssamp
    tests = (each.association(["y", "kind"], "group", **options) for each in (moved, ask))
    assert_agree(*tests, TEST)
    found = moved.regress("y ~ x + group", **options)
    found[["estimate", "se", "ci_low", "ci_high"]] /= 1e6
    assert_agree(found, ask.regress("y ~ x + group", **options), [*NUMBERS, "p_value"], rtol=1e-6)


LAWS = [
    a_group_equals_its_rows_through_where,
    a_mean_is_an_intercept_and_a_ratio,
    a_share_is_the_mean_of_its_flag,
    a_test_of_two_means_has_the_variance_of_their_contrast,
    order_units_and_files_change_nothing,
    three_tests_of_two_groups_agree,
    fpc_moves_no_estimate_and_raises_the_variance,
]
CASES = [(cell, law) for place, law in enumerate(LAWS) for cell in some_cells(11, (6 + place) % 11)]


@pytest.mark.parametrize(("cell", "law"), CASES, ids=lambda x: getattr(x, "__name__", str(x)))
def test_law(cell, law):
    law(cell, sample_of(cell).syssamp, {"missing": cell.missing})


def test_every_law_meets_every_design_and_every_pair_of_adjustments():
    for law in LAWS:
        cells = [cell for cell, own in CASES if own is law]
        for fields in [(0,), *combinations(range(1, len(CELLS[0])), 2)]:
            met, wanted = ({tuple(c[i] for i in fields) for c in x} for x in (cells, CELLS))
            assert met == wanted


def _stopped_early(rows):
    sample = rows.syssamp.linear(n=300, random_state=0)
    return sample.assign(y=sample["y"].where(sample["id"] < 2400))


def _sorted_since(rows):
    return rows[::12].sort_values("y").syssamp.declare(k=12)


def _lone_strata(rows):
    return rows.assign(band=rows["id"] // 20).syssamp.linear(n=1, by="band", random_state=0)


def _wild(rows):
    rows = rows.assign(size=np.random.RandomState(0).lognormal(0, 2, len(rows)))
    return rows.syssamp.pps("size", 300, random_state=0)


def _hardly_varies(rows):
    sample = rows.syssamp.linear(n=300, random_state=0)
    return sample.assign(y=np.where(np.arange(300) % 100 == 7, 9.0, 2.0))


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    ("make", "code"),
    [
        (_stopped_early, "blank-run"),
        (_sorted_since, "unconfirmed-order"),
        (_lone_strata, "lone-row"),
        (_wild, "uneven-weights"),
        (_hardly_varies, "few-events"),
    ],
)
def test_every_method_raises_the_doubts_of_estimate(make, code, calibrated):
    homes = frames()[1]
    sample = make(homes)
    if calibrated:
        sample = sample.syssamp.calibrate(homes, "region")
    ask = sample.syssamp
    for question in (
        lambda: ask.estimate("y"),
        lambda: ask.association("y", "group"),
        lambda: ask.contrast("y", "group", stat="ratio", denominator="one"),
        lambda: ask.change(census(), "y"),
        lambda: census().syssamp.change(sample, "y"),
        lambda: ask.regress("y ~ x"),
    ):
        assert said(question)[1].count(code) == 1
