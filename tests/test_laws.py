"""The laws: two ways to ask one question give one answer, whatever the sample.

Each law runs over designs x strata x clusters x waves x calibration x missing answers. Its expected
value is the other way of asking. Where a law cannot hold in some cell, the test says why.
"""

import io
import warnings
from functools import cache, partial
from itertools import combinations, cycle, product, starmap
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest

import pdsyssamp
from pdsyssamp import SyssampWarning
from pdsyssamp.estimation.analysis import open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.variable import read_variable
from tests.helpers import FIGURES, said

pytestmark = pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
NUMBERS = [*FIGURES, "n_missing"]
DESIGNS = {
    "linear": lambda f, n, **o: f.syssamp.linear(n=n, **o),
    "step": lambda f, n, **o: f.syssamp.linear(len(f) / n / (2.1 if o["by"] else 1.05), **o),
    "jitter": lambda f, n, **o: f.syssamp.linear(n=n, jitter=True, order_by="size", **o),
    "eligible": lambda f, n, **o: f.syssamp.linear(n=n, eligible="listed", **o),
    "circular": lambda f, n, **o: f.syssamp.circular(n - 1, **o),
    "mrss": lambda f, n, **o: f.syssamp.mrss(n, **o),
    "repeated": lambda f, n, **o: f.syssamp.repeated(n, 5, **o),
    "pps": lambda f, n, **o: f.syssamp.pps("size", n, **o),
    "grid": lambda f, n, by, **o: f.syssamp.grid("row", "column", (4, 5), **o),
    "declared": lambda f, n, by, **o: f[3 :: len(f) // (2 * n if by else n)].syssamp.declare(
        k=len(f) // (2 * n if by else n), by=by, ordered=True
    ),
    "guided": lambda f, n, **o: f.syssamp.guided(n, ["x", "region"], **o),
}
# These differ in what follows the draw: the rows are handed over, or the second stage is special.
DESIGNS |= dict.fromkeys(["survey", "members"], DESIGNS["linear"])
DESIGNS["empty"] = lambda f, n, **o: f.syssamp.linear(n=n * 5 // 4, **o)
DESIGNS["pps_empty"] = lambda f, n, **o: f.syssamp.pps("size", n * 5 // 4, **o)
EXTENDABLE = {"linear", "step", "jitter", "circular", "mrss", "repeated", "empty", "members"}
EXTENDABLE |= {"pps", "pps_empty", "guided"}
# Concatenated samples, of unlike parts or of like ones. The first part has all the adjustments.
DESIGNS |= dict.fromkeys(["concat", "concat_like"])
EXTENDABLE |= {"concat"}


class Cell(NamedTuple):
    design: str
    strata: bool
    clusters: bool
    waves: bool
    calibrated: bool | str  # True is to totals
    missing: str | None  # how blanks are treated, if there are any
    unfinished: bool = False  # whether half of the later wave is blank besides

    def __str__(self):
        flags = [name for name in (*self._fields[1:5], "unfinished") if getattr(self, name)]
        flags += ["shares"] * (self.calibrated == "shares")
        return "-".join([self.design, *flags, *filter(None, [self.missing])])

    @property
    def exists(self):
        """The others are refused by name, as the tests of each draw show."""
        if self.design == "grid":
            return not (self.strata or self.clusters or self.waves)
        if self.design == "concat_like":
            return not (self.clusters or self.waves or self.calibrated)
        if self.design == "guided":
            return self.calibrated and not self.clusters
        if self.design in ("empty", "pps_empty", "members") and not self.clusters:
            return False
        return not self.waves or self.design in EXTENDABLE


BOTH = (False, True)
CELLS = starmap(Cell, product(DESIGNS, BOTH, BOTH, BOTH, BOTH, (None, "domain", "reweight")))
CELLS = [cell for cell in CELLS if cell.exists]
BY_SIZE = ("pps", "pps_empty", "guided")
CELLS += [
    cell._replace(unfinished=True)
    for cell in CELLS
    if cell.waves and cell.missing and cell.design in BY_SIZE
]


CELLS.sort(key=lambda cell: cell.design.startswith("concat"))
# Shares differ from totals in the weights alone. So every design and adjustment has a cell with
# them, in which the treatments of blanks take turns.
TURNS = cycle([None, "domain", "reweight"])
MISSING = {cell[:5]: next(TURNS) for cell in CELLS if cell.calibrated and not cell.missing}
SHARED = [
    cell._replace(calibrated="shares")
    for cell in CELLS
    if cell.calibrated and cell.missing == ("reweight" if cell.unfinished else MISSING[cell[:5]])
]
# An agency drew and calibrated these, and left nothing of that but replicate weights.
REPLICATED = [
    cell._replace(design="replicated")
    for cell in CELLS
    if cell.design == "linear" and cell.missing != "reweight" and not cell.waves
]
OTHERS, CELLS = CELLS, CELLS + SHARED + REPLICATED


def some_cells(step, start):
    """Every so many cells, and one for each design or pair of adjustments that those miss.

    Pass a step prime to 2 and 3.
    """
    cells = []
    for group in (OTHERS, SHARED, REPLICATED):
        cells += group[start::step]
        for fields in [(0,), *combinations(range(1, len(Cell._fields)), 2)]:
            key = itemgetter(*fields)
            seen = set(map(key, cells))
            cells += {key(cell): cell for cell in group if key(cell) not in seen}.values()
    return cells


@cache
def frames():
    """300 villages in two regions, and their 3,600 homes, with a trend and a few large ones."""
    rng = np.random.RandomState(2)
    villages = pd.DataFrame({"village": range(300), "size": rng.lognormal(0, 0.6, 300)})
    villages.loc[[40, 222], "size"] = 25
    villages = villages.assign(region=np.where(villages.index < 130, "hill", "plain"))
    homes = villages.loc[np.repeat(villages.index, rng.multinomial(2400, [1 / 300] * 300) + 4)]
    homes = homes.reset_index(drop=True)
    x = rng.gamma(4, 1, 3600)
    homes = homes.assign(
        id=homes.index,
        row=homes.index // 60,
        column=homes.index % 60,
        x=x,
        y=40 + homes.index / 500 + 2 * x + rng.normal(0, 2, 300)[homes["village"]],
        group=rng.choice(list("abc"), 3600),
        kind=rng.choice(list("pqrs"), 3600, p=[0.4, 0.3, 0.2, 0.1]),
        replies=rng.rand(3600) < 0.8,
        one=1.0,
    )
    homes["y"] += rng.normal(0, 4, 3600)
    homes["listed"] = homes["village"] % 9 > 0
    homes["band"] = np.select([x < 3, x < 6], ["low", "middle"], "high")
    homes.loc[[500, 2600], "size"] = 90
    return villages.assign(listed=villages["village"] % 9 > 0), homes


def members(homes):
    """The homes' people, one to three in each."""
    people = homes.loc[np.repeat(homes.index, homes["id"] % 3 + 1)].reset_index(drop=True)
    rng = np.random.RandomState(3)
    return people.assign(
        y=people["y"] + rng.normal(0, 2, len(people)), replies=rng.rand(len(people)) < 0.8
    )


def joined(*parts):
    """The parts are of one frame here, which the laws do not mind and concat warns of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyssampWarning)
        return pdsyssamp.concat(dict(enumerate(parts)), name="week")


def with_replicates(sample, is_jackknife):
    rows = sample.assign(w=sample["syssamp_weight"]).syssamp.drop_design()
    if not is_jackknife:
        rows = rows.join(sample.syssamp.replicate_weights(40))
        return rows.syssamp.as_survey("w", replicates="repweight_", method="sdr")
    kept = ~pd.get_dummies(rows.groupby("village").ngroup(), prefix="jk")
    weights = kept.mul(rows["w"] * kept.shape[1] / (kept.shape[1] - 1), axis=0)
    return rows.join(weights).syssamp.as_survey("w", replicates="jk_", method="jackknife")


@cache
def drawn(design, strata, clusters, waves, calibrated, seed=5):
    if design == "replicated":
        sample = drawn("linear", strata, clusters, waves, calibrated, seed)
        return with_replicates(sample, is_jackknife=clusters and not calibrated)
    if design == "concat_like":
        return joined(*(drawn("linear", strata, False, False, False, x) for x in (5, 6, 7)))
    if design == "concat":
        return joined(
            drawn("linear", strata, clusters, waves, calibrated),
            drawn("pps", strata, False, False, False, 6),
            drawn("survey", strata, clusters, False, calibrated, 7),
        )
    villages, homes = frames()
    frame = villages if clusters else homes
    n = (20 if clusters else 80) * (1 if strata else 2)
    options = {"by": "region" if strata else None, "random_state": seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyssampWarning)
        sample = DESIGNS[design](frame, n, **options)
        if waves:
            size = "size" if design.startswith("pps") else None
            sample = sample.syssamp.extend(frame, n // 2, size=size, **options)
        if clusters:
            listing = homes.drop(columns=["size", "region", "listed"])
            unlisted = "empty" if design.endswith("empty") else None
            listing = listing[listing["village"] % 7 > 0] if unlisted else listing
            sample = sample.merge(listing).syssamp.subsample(n=5, random_state=5, unlisted=unlisted)
        if design == "members":
            homes = members(homes)
            sample = sample.drop(columns=["y", "replies"]).merge(homes[["id", "y", "replies"]])
            sample = sample.syssamp.subsample()
        if design == "survey":
            rows = sample.assign(w=sample["syssamp_weight"]).syssamp.drop_design()
            sample = rows.syssamp.as_survey(
                "w", strata=options["by"], cluster="village" if clusters else None
            )
        if calibrated == "shares":  # the highest band has none
            shares = {"region": {"hill": 43, "plain": 57}, "band": {"low": 42, "middle": 58}}
            sample = sample.syssamp.calibrate(shares=shares, others="free")
        elif calibrated and design != "guided":
            known = {"eligible": homes["listed"], "empty": homes["village"] % 7 > 0}
            sample = sample.syssamp.calibrate(
                homes[known.get(design.removeprefix("pps_"), homes["id"] >= 0)], ["x", "region"]
            )
    return sample


def sample_of(cell, **seed):
    sample = drawn(*cell[:5], **seed)
    if cell.missing is None:
        return sample
    if cell.unfinished:
        is_done = (sample["syssamp_wave"] == 0) | (sample["syssamp_order"] % 2 == 0)
        sample = sample.assign(replies=sample["replies"] & is_done)
    return sample.assign(**sample[["y", "kind"]].where(sample["replies"], axis=0))


def named(cell):
    """A formula other than auto that suits the cell."""
    if cell.design in ("survey", "concat", "replicated"):
        return "srs"
    return "matern" if cell.design == "grid" else "diff"


def assert_agree(left, right, columns=NUMBERS, rtol=1e-7):
    assert len(left) == len(right) > 0
    left, right = (table[columns].to_numpy(float) for table in (left, right))
    assert np.isfinite(left).all()
    np.testing.assert_allclose(left, right, rtol=rtol)


def a_group_equals_its_rows_through_where(cell, sample, ask):
    for options in ({"stat": "mean"}, {"stat": "total"}, {"stat": "median"}, {"stat": "std"}):
        by = ask("y", by="group", **options)
        assert_agree(by.loc[["b"]], ask("y", where="group == 'b'", **options))
    by = ask("kind", stat="proportion", by="region")
    assert_agree(by.loc["hill"], ask("kind", stat="proportion", where="region == 'hill'"))


def a_group_of_any_verb_equals_its_rows_through_where(cell, sample, ask):
    def average(rows, weights):
        return rows["y"].to_numpy() @ weights.to_numpy() / weights.to_numpy().sum()

    whole = sample.astype({"kind": "category"}).syssamp  # or a group may lack a level
    groups = whole.groupby("group")
    by, where = {"missing": cell.missing}, {"missing": cell.missing, "where": "group == 'b'"}
    assert_agree(groups[["x", "y"]].corr(**by).loc[["b"]], whole[["x", "y"]].corr(**where))
    assert_agree(groups["kind"].value_counts(**by).loc[["b"]], whole["kind"].value_counts(**where))
    if cell.design != "grid":
        replicated = partial(whole.estimate_with, average, cols="y", replicates=4)
        assert_agree(replicated(by="group", **by).loc[["b"]], replicated(**where))


def a_verb_or_an_expression_equals_a_column_made_by_hand(cell, sample, ask):
    y, kind = sample["y"], sample["kind"]
    made = sample.assign(
        gap=y - 2 * sample["x"],
        high=(y > 52).astype("boolean").mask(y.isna()),
        is_q=(kind == "q").astype("boolean").mask(kind.isna()),
        answers=kind.map({"p": ["q", "z"], "q": ["q"], "r": [], "s": ["z"]}),
    )
    made["gives_q"] = kind.isin(["p", "q"]).astype("boolean").mask(kind.isna())
    options = {"missing": cell.missing}
    by_hand = partial(made.syssamp.estimate, by="group", **options)
    groups = made.syssamp.groupby("group")
    table = groups.agg({"y - 2 * x": ["mean", "sum", "std"], "y > 52": "mean"}, **options)
    expected = [by_hand("gap", stat=stat) for stat in ("mean", "total", "std")] + [by_hand("high")]
    for place, each in enumerate(expected):
        assert_agree(table.iloc[place::4], each)
    assert_agree(groups["kind"].value_counts(**options).iloc[1::4], by_hand("is_q", stat="total"))
    assert_agree(groups["y"].value_counts(bins=[52, 999], **options), by_hand("high", stat="total"))
    assert_agree(groups["answers"].value_counts(True, **options).iloc[::2], by_hand("gives_q"))
    assert_agree(groups.size(**options), by_hand("id", stat="count"))


def a_metric_equals_a_column_made_by_hand(cell, sample, ask):
    truth = (sample["y"] > 52).astype("boolean").mask(sample["y"].isna())
    guess, other = sample["x"] > 4, sample["x"] > 3
    made = sample.assign(
        truth=truth,
        guess=guess,
        right=truth == guess,
        hit=(truth & guess).mask(truth.isna()),
        either=(truth | guess).mask(truth.isna()),
        gain=(truth == guess).astype("Float64") - (truth == other).astype("Float64"),
    ).syssamp
    options = {"missing": cell.missing}
    table = made.metrics("y > 52", "x > 4", score="x", by="group", **options)
    by_hand = partial(made.estimate, by="group", **options)
    assert_agree(table.xs("accuracy", level="metric"), by_hand("right"))
    of_true = partial(table.xs(True, level="category").xs, level="metric")
    for metric, below in (("precision", "guess"), ("recall", "truth")):
        assert_agree(of_true(metric), by_hand("hit", stat="ratio", denominator=below))
    jaccard = by_hand("hit", stat="ratio", denominator="either")[["estimate", "ci_high"]]
    assert_agree(of_true("f1"), 2 * jaccard / (1 + jaccard), ["estimate", "ci_high"])
    alone = made.metrics("truth", "guess", score="x", where="group == 'b'", **options)
    assert_agree(table.loc["b"], alone)
    gains = made.metrics("truth", "guess", baseline="x > 3", by="group", **options)
    gains["estimate"] += 1  # as a gain of 0 has no relative error
    assert_agree(gains.xs("accuracy", level="metric"), by_hand("gain + 1"), ["estimate", "se", "n"])


def a_failure_rate_equals_a_column_made_by_hand(cell, sample, ask):
    """A blank is a failure here, and never a missing answer."""
    schema = pa.DataFrameSchema({"y": pa.Column(float, pa.Check.le(52, name="high"))})
    table = sample.syssamp.failure_rates(schema, by="group")
    made = sample.assign(high=sample["y"] > 52, any=~(sample["y"] <= 52)).syssamp
    for check in ("high", "any"):
        assert_agree(table.xs(check, level="check"), made.estimate(check, by="group"))


def the_totals_of_groups_add_up(cell, sample, ask):
    whole = ask("x", stat="total")["estimate"].item()  # x has no missing answer
    assert ask("x", stat="total", by="group")["estimate"].sum() == pytest.approx(whole)


def a_share_is_a_mean_and_a_mean_is_a_ratio(cell, sample, ask):
    flagged = sample.assign(
        flag=(sample["kind"] == "r").astype(float).where(sample["kind"].notna())
    )
    for by, variance in ((None, "auto"), ("group", "auto"), ("group", "srs")):
        shares = ask("kind", variance, stat="proportion", by=by).xs("r", level="category")
        assert_agree(
            shares, flagged.syssamp.estimate("flag", variance, by=by, missing=cell.missing)
        )
    # The same holds for a category that no row has.
    unseen = sample.assign(kind=pd.Categorical(sample["kind"], list("pqrst")))
    unseen["flag"] = (unseen["kind"] == "t").astype("boolean").where(sample["kind"].notna())
    estimate = partial(unseen.syssamp.estimate, by="group", missing=cell.missing)
    shares = estimate("kind", stat="proportion").xs("t", level="category")
    assert_agree(shares, estimate("flag"), ["estimate", "ci_high", "dof"])
    assert_agree(ask("y", by="group"), ask("y", stat="ratio", denominator="one", by="group"))


def separate_strata_are_independent(cell, sample, ask):
    for stat, variance in product(("mean", "total"), ("auto", "srs")):
        options = {"stat": stat, "variance": variance, "missing": cell.missing}
        found = sample.syssamp.contrast("y", "region", **options)["variance"].item()
        assert found == pytest.approx(ask("y", variance, stat=stat, by="region")["variance"].sum())


def a_covariance_has_the_variances_on_its_diagonal(cell, sample, ask):
    variance = named(cell)
    analysis = open_analysis(sample, read_request(missing=cell.missing), variance, "group")
    variable = read_variable(analysis, "y")
    scored = [each.scored(variable.rows, variable.y.values) for each in (mean, total)]
    expected = [ask("y", variance, stat=stat, by="group")["variance"] for stat in ("mean", "total")]
    matrix = analysis.variance_method(variable.weights).covariance(scored)
    np.testing.assert_allclose(np.diag(matrix), np.concatenate(expected), rtol=1e-8)
    gaps = sample.syssamp.contrast("y", "group", variance=variance, missing=cell.missing)
    assert gaps["variance"].iloc[0] == pytest.approx(matrix[0, 0] + matrix[1, 1] - 2 * matrix[0, 1])


def replicates_agree_with_estimate(cell, sample, ask):
    def mean_and_total(rows, weights):
        sums = rows["y"].to_numpy() @ weights.to_numpy()
        return [sums / weights.to_numpy().sum(), sums]

    where = "group != 'a'" if cell.strata == cell.calibrated else None
    found = sample.syssamp.estimate_with(
        mean_and_total, cols="y", where=where, missing=cell.missing
    )
    expected = pd.concat([ask("y", where=where), ask("y", stat="total", where=where)])
    assert_agree(found, expected, ["estimate", "n", "n_missing"])
    # One sample's ratio is noisy, and that to the variance of five starts is mere noise.
    if cell.design != "repeated" or cell.waves:
        ratios = found["se"].to_numpy() / expected["se"].to_numpy()
        assert cell.design != "replicated" or ratios == pytest.approx(1)
        assert (ratios > 0.75).all()
        assert (ratios < 1.45).all()


def a_row_without_answer_or_group_counts_as_dropped(cell, sample, ask):
    unknown = sample.assign(group=sample["group"].where(sample["replies"]))
    for where in (None, "group == 'b'"):
        options = {"stat": "total", "where": where, "missing": "reweight"}
        dropped = sample[sample["replies"]].syssamp.estimate("y", **options)
        assert_agree(unknown.syssamp.estimate("y", **options), dropped, FIGURES)


def a_wave_without_answers_changes_nothing(cell, sample, ask):
    """The law cannot hold after linear(k), whose weight k extend replaces by N / n for good.

    There, and where a second stage was drawn after both waves, the first is weighted by hand.
    """
    full = drawn(*cell[:5])
    is_first = full["syssamp_wave"] == 0
    options = {"stat": "total", "by": "group"}
    blanked = full.assign(y=full["y"].where(is_first))
    found = blanked.syssamp.estimate("y", **options, missing="reweight")
    if cell.clusters and cell.design in BY_SIZE:
        within = full["syssamp_cluster_size"] / full["syssamp_cluster_drawn"]
        expected = full["syssamp_first_weight"] * within * blanked["y"]
        expected = expected.groupby(full["group"]).sum()
    elif cell.clusters or cell.design == "step":
        strata = full["region"] if cell.strata else full["one"]
        units = full["syssamp_position"]
        both, first = (
            x.groupby(strata).transform("nunique") for x in (units, units.where(is_first))
        )
        expected = (
            (full["syssamp_weight"] * both / first * blanked["y"]).groupby(full["group"]).sum()
        )
    else:
        before = drawn(cell.design, cell.strata, False, False, cell.calibrated)
        expected = before.syssamp.estimate("y", **options)["estimate"]
    np.testing.assert_allclose(found["estimate"], expected, rtol=1e-9)


def every_method_raises_a_doubt(cell, sample, ask):
    """Two doubts: a column that hardly varies, and answers that stop for a stretch of the list."""
    full = drawn(*cell[:5])
    doubted = full.assign(
        rare=np.where(np.arange(len(full)) == len(full) // 3, 90.0, 5.0),
        stopped=full["y"].mask(full["village"].between(170, 255)),
    )
    doubts = {"rare": "few-events"}
    # The rows of a survey have no order, and the other two are listed by their size or by x.
    if cell.design not in ("survey", "replicated", "jitter", "guided") and cell.missing != "domain":
        doubts["stopped"] = "blank-run"
    for col, code in doubts.items():
        options = {"missing": cell.missing}
        calls = [
            partial(doubted.syssamp.estimate, col, **options),
            partial(
                doubted.syssamp.contrast, col, "group" if col == "rare" else "region", **options
            ),
        ]
        calls.append(partial(doubted.syssamp[f"2 * {col}"].std, **options))
        calls.append(partial(doubted.syssamp[["x", col]].corr, **options))
        if col == "stopped":
            calls.append(partial(doubted.syssamp.metrics, "stopped > 52", "x > 4", **options))
        if cell.design != "grid":
            average = partial(lambda rows, w, c: np.average(rows[c], weights=w), c=col)
            calls.append(
                partial(doubted.syssamp.estimate_with, average, cols=col, replicates=4, **options)
            )
        for call in calls:
            assert said(call)[1].count(code) == 1, call


def units_order_and_files_change_nothing(cell, sample, ask):
    moved = sample.assign(y=sample["y"] * 1e6).sample(frac=1, random_state=0)
    moved = pd.read_csv(io.StringIO(moved.to_csv(index=False))).syssamp
    scaled = ["estimate", "se", "ci_low", "ci_high"]
    for method, stat in (("estimate", "total"), ("estimate", "std"), ("contrast", "mean")):
        options = {"by": "group", "stat": stat, "missing": cell.missing}
        found = getattr(moved, method)("y", **options)
        found[scaled] /= 1e6
        assert_agree(found, getattr(sample.syssamp, method)("y", **options))
    options = {"predicted": "x > 4", "score": "x", "missing": cell.missing}
    assert_agree(moved.metrics("y > 52e6", **options), sample.syssamp.metrics("y > 52", **options))


def a_part_has_the_estimates_that_it_had_alone(cell, sample, ask):
    def average(rows, weights):
        return rows["y"].to_numpy() @ weights.to_numpy() / weights.to_numpy().sum()

    # Beside a like part and an unlike one, so that it is read in both ways in some cells.
    others = (
        sample_of(
            cell._replace(
                design="survey", clusters=not cell.clusters, waves=False, unfinished=False
            )
        ),
        sample_of(cell, seed=8) if cell.design != "declared" else sample.assign(id=-sample["id"]),
    )
    history = joined(others[0], sample, others[1]).syssamp
    options, own = {"missing": cell.missing}, {"missing": cell.missing, "where": "week == 1"}
    for stat in ("mean", "total", "median", "std", "count"):
        found, alone = history.estimate("y", stat=stat, by="week", **options), ask("y", stat=stat)
        assert_agree(found.loc[[1]], alone, ["estimate", "n", "n_missing"])
        np.testing.assert_allclose(found.loc[[1], "se"], alone["se"], 1e-7, 1e-7)
        if stat != "count":
            assert_agree(found.loc[[1]], alone, [*NUMBERS, "deff"])
    shares = history.estimate("kind", stat="proportion", by=["week", "group"], **options)
    assert_agree(shares.loc[1], ask("kind", stat="proportion", by="group"))
    alone = sample.syssamp
    for call in (
        lambda x, **o: x[["x", "y"]].corr(**o),
        lambda x, **o: x.regress("y ~ x", **o),
        lambda x, **o: x.metrics("y > 52", "x > 4", score="x", **o),
        lambda x, **o: x.contrast("y", "group", **o),
        lambda x, **o: x.estimate_with(average, cols="y", replicates=4, **o),
    ):
        assert_agree(call(history, **own), call(alone, **options), ["estimate", "se", "n"])
    tests = (
        history.association("kind", "group", **own),
        alone.association("kind", "group", **options),
    )
    assert_agree(*tests, ["statistic", "dof", "p_value"])
    gaps = history.contrast("y", "week", **options)
    assert_agree(gaps.loc[[1]], alone.change(others[0], "y", **options), ["estimate", "se"])


LAWS = [
    a_group_equals_its_rows_through_where,
    a_group_of_any_verb_equals_its_rows_through_where,
    a_verb_or_an_expression_equals_a_column_made_by_hand,
    a_metric_equals_a_column_made_by_hand,
    a_failure_rate_equals_a_column_made_by_hand,
    the_totals_of_groups_add_up,
    a_share_is_a_mean_and_a_mean_is_a_ratio,
    separate_strata_are_independent,
    a_covariance_has_the_variances_on_its_diagonal,
    replicates_agree_with_estimate,
    a_row_without_answer_or_group_counts_as_dropped,
    a_wave_without_answers_changes_nothing,
    units_order_and_files_change_nothing,
    every_method_raises_a_doubt,
    a_part_has_the_estimates_that_it_had_alone,
]
SPEAKS_OF = {
    a_failure_rate_equals_a_column_made_by_hand: lambda cell: cell.missing == "domain",
    # Replicates know no strata, and show their independence only on average.
    separate_strata_are_independent: lambda cell: (
        cell.strata and not cell.calibrated and cell.design != "replicated"
    ),
    # A grid has no line for replicates to follow, and is refused.
    replicates_agree_with_estimate: lambda cell: cell.design != "grid",
    a_row_without_answer_or_group_counts_as_dropped: lambda cell: (
        cell.missing == "reweight" and not cell.calibrated
    ),
    a_wave_without_answers_changes_nothing: lambda cell: (
        cell.waves
        and cell.design != "concat"  # its parts have this law, and the last gives it to the whole
        and cell.missing == "reweight"
        and (not cell.calibrated or (cell.design in BY_SIZE and not cell.clusters))
    ),
    a_part_has_the_estimates_that_it_had_alone: lambda cell: (
        cell.design not in ("grid", "repeated", "mrss", "concat", "concat_like")
    ),
}
CASES = [(cell, law) for cell, law in product(CELLS, LAWS) if SPEAKS_OF.get(law, bool)(cell)]


@pytest.mark.parametrize(("cell", "law"), CASES, ids=lambda x: getattr(x, "__name__", str(x)))
def test_law(cell, law):
    sample = sample_of(cell)

    def ask(*arguments, **options):
        return sample.syssamp.estimate(*arguments, **options, missing=cell.missing)

    law(cell, sample, ask)
