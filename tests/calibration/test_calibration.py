"""Expected values: the frame's own totals, and regression written out with dense matrices."""

import io
from decimal import Decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from tests.derived import streets
from tests.helpers import (
    DRAWS,
    assert_same,
    draw,
    ends,
    every_design,
    heard,
    outcomes,
    refused,
    said,
    traced,
    warns,
)

ON = ["column", "district"]


@pytest.fixture
def sample(homes):
    return draw(homes, "linear_n")


def sums(sample, by):
    return sample.groupby(by, observed=True)["syssamp_weight"].sum().to_dict()


@every_design
@pytest.mark.parametrize("method", ["raking", "linear"])
def test_every_design_reproduces_the_totals(homes, design, method):
    drawn = draw(homes, design)
    frame = homes[homes["occupied"]] if "eligible" in DRAWS[design][1] else homes
    sample = drawn.syssamp.calibrate(frame, ON, method=method)
    assert sums(sample, "district") == pytest.approx(frame["district"].value_counts().to_dict())
    assert sample["syssamp_base_weight"].equals(drawn["syssamp_weight"])
    known = sample.syssamp.estimate("column", stat="total")
    assert ends(known) == pytest.approx([frame["column"].sum()] * 2)
    assert sample.syssamp.estimate("rent")["se"].item() > 0
    assert sample.syssamp.design.calibration == method


def test_the_variance_is_that_of_the_residuals(homes, sample):
    sample = sample.syssamp.calibrate(homes, ["id", "district", "owned"])
    x = pd.get_dummies(sample[["id", "district", "owned"]]).to_numpy(float)
    hat, y = x @ np.linalg.pinv(x), (sample["rent"] * sample["occupied"]).to_numpy()
    z = sample["syssamp_weight"].to_numpy() * (y - hat @ y)
    options = {"col": "rent", "stat": "total", "where": "occupied"}
    found = sample.syssamp.estimate(variance="srs", **options)
    assert found["variance"].item() == pytest.approx((1 - 70 / 600) * 70 * z.var(ddof=1))
    z /= 1 - np.diag(hat)
    expected = (1 - 70 / 600) * (70 * (np.diff(z) ** 2).mean() / 2 + (z[-1] - z[0]) ** 2 / 12)
    assert sample.syssamp.estimate(**options)["variance"].item() == pytest.approx(expected)
    assert sample.syssamp.estimate("rent")["dof"].item() == pytest.approx(2 * (70 - 5) / 3)


def test_totals_equal_a_frame_in_any_form(homes, sample):
    expected = sample.syssamp.calibrate(homes, ["rent", ["district", "owned"]])["syssamp_weight"]
    counts = homes.groupby(["district", "owned"]).size()
    for found in (
        sample.syssamp.calibrate(
            totals={"rent": homes["rent"].sum(), ("district", "owned"): counts}
        ),
        sample.syssamp.calibrate(
            dd.from_pandas(homes, npartitions=4), ["rent", ["district", "owned"]]
        ),
        sample.syssamp.calibrate(homes.convert_dtypes(), ["rent", ["district", "owned"], "owned"]),
        sample.syssamp.calibrate(homes, "id").syssamp.calibrate(
            homes, ["rent", ["owned", "district"]]
        ),
    ):
        np.testing.assert_allclose(found["syssamp_weight"], expected, rtol=1e-9)


def test_a_dask_frame_is_read_once(homes, sample):
    seen = []

    def note(part):
        seen.append(len(part))
        return part

    frame = dd.from_pandas(homes, npartitions=3).map_partitions(note, meta=homes.head(0))
    sample.syssamp.calibrate(frame, ON)
    assert sum(seen) == 600


def test_codes_warn_and_the_choice_survives_a_file(homes):
    homes = homes.assign(
        **{"a b=1,ü": homes["row"] // 5, "gap": homes["district"].where(homes["owned"])}
    )
    sample = draw(homes, "linear_n")
    with warns("coded-column"):
        sample.syssamp.calibrate(homes, "a b=1,ü")
    variances = set()
    for dtype in (float, "category"):
        fresh = sample.syssamp.calibrate(homes.astype({"a b=1,ü": dtype}), ["a b=1,ü", "gap"])
        saved = pd.read_csv(io.StringIO(fresh.to_csv()))
        assert_same(saved.syssamp.estimate("rent"), fresh.syssamp.estimate("rent"))
        variances.add(round(saved.syssamp.estimate("rent")["variance"].item(), 6))
    assert len(variances) == 2


def test_absent_rows_are_nonrespondents_once(homes):
    respondents = homes.syssamp.linear(1).query("id % 3 > 0")
    with warns("absent-rows", "200"):
        sample = respondents.syssamp.calibrate(homes, "owned")
    found = sample.syssamp.estimate("rent", "srs", stat="total")
    for missing in ("reweight", "raise"):
        assert_same(sample.syssamp.estimate("rent", "srs", stat="total", missing=missing), found)
    z = sample["syssamp_weight"] * (
        sample["rent"] - sample.groupby("owned")["rent"].transform("mean")
    )
    assert found["variance"].item() == pytest.approx((1 - 400 / 600) * 400 * z.var())
    with warns("stale-calibration"):
        count = sample.query("id % 5 > 0").syssamp.estimate(
            "rent", stat="count", missing="reweight"
        )
    assert count["estimate"].item() == pytest.approx(600, rel=0.01)


def test_later_changes(homes, sample):
    sample = sample.syssamp.calibrate(homes, ON)
    with refused("'district'.*dropped"):
        sample.drop(columns="district").syssamp.estimate("rent")
    for label, value in (*(("column", x) for x in (1.5, np.nan, np.inf)), ("district", "west")):
        edited = sample.astype({"column": float})
        edited[label] = edited[label].mask(sample["id"] == sample["id"].min(), value)
        with refused(f"'{label}'.*edited"):
            edited.syssamp.estimate("rent")
    renamed = sample.assign(district=sample["district"].str.upper())
    assert_same(renamed.syssamp.estimate("rent"), sample.syssamp.estimate("rent"))
    assert_same(
        sample.rename(columns=str.upper).syssamp.estimate("RENT"), sample.syssamp.estimate("rent")
    )
    with warns("stale-calibration", "where="):
        found = sample.query("owned").syssamp.estimate("rent")
    assert (
        found["estimate"].item()
        == sample.syssamp.estimate("rent", where="owned")["estimate"].item()
    )
    with warns("stale-calibration", "syssamp_weight"):
        sample.assign(syssamp_weight=sample["syssamp_weight"].clip(upper=9)).syssamp.estimate(
            "column"
        )


def test_a_column_that_happens_to_equal_a_calibration_column_is_not_certain(homes):
    sample = draw(homes, "linear_n").assign(label=lambda d: d["owned"], copy=lambda d: d["rent"])
    sample = sample.syssamp.calibrate(homes, ["owned", "rent"])
    assert np.ptp(ends(sample.syssamp.estimate("owned"))) == 0
    assert np.ptp(ends(sample.syssamp.estimate("label"))) > 0.05
    with warns("no-width"):
        sample.syssamp.estimate("copy")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"totals": {"district": {"north": 1, "east": 1, "south": 1, "west": 597}}},
            "level 'west'",
        ),
        ({"totals": {"district": {"north": 300, "east": 300}}}, "'district' has the level 'south'"),
        ({"totals": {"owned": {True: 1, False: 2}, "occupied": {True: 1, False: 3}}}, "disagree"),
        ({"totals": {"column": 600 * 40}}, "cannot reach the total of 'column'"),
        (
            {"totals": {"column": 600 * 20}, "bounds": (0.9, 1.1)},
            r"total of 'column'.*Pass bounds=\(",
        ),
        ({"totals": {"column": 600 * 25}, "method": "linear"}, "zero or less.*raking"),
        ({"totals": {"column": 8000, "twice": 17000}}, "cannot reach"),
        ({"totals": {"gappy": 5}}, "'gappy' is missing"),
        ({"totals": {"column": 8000}, "bounds": (2, 1)}, "bounds must"),
        ({"totals": {"colum": 8000}}, "Did you mean 'column'"),
        ({"totals": [1]}, "totals must map"),
        ({}, "either frame and on, or totals"),
    ],
)
def test_refusals(sample, options, message):
    sample = sample.assign(twice=2 * sample["column"], gappy=sample["area"].where(sample["owned"]))
    with refused(message):
        sample.syssamp.calibrate(**options)


def test_the_frames_length(homes, sample):
    with refused("frame\\[eligible\\]"):
        draw(homes, "eligible").syssamp.calibrate(homes, ON)
    with warns("totals-mismatch", "600"):
        assert sum(
            sums(sample.syssamp.calibrate(homes[50:], ON), "owned").values()
        ) == pytest.approx(550)
    with warns("totals-mismatch", "shares"):
        sample.syssamp.calibrate(totals={"owned": {True: 0.4, False: 0.6}})


@pytest.mark.exhaustive
@pytest.mark.parametrize("options", [{}, {"where": "owned"}, {"where": "asked == 1"}])
def test_reweighted_answers_cover(homes, options):
    rng, frame = np.random.RandomState(0), homes.assign(asked=homes["owned"] * 1.0)

    def samples():
        for _ in range(120):
            sample = frame.syssamp.linear(n=150, random_state=rng).syssamp.calibrate(
                homes, ["id", "owned"]
            )
            yield sample.assign(
                **sample[["rent", "asked"]].mask(
                    pd.Series(rng.rand(150) < 0.3, sample.index), axis=0
                )
            )

    truth = frame.query(options.get("where", "id > 0"))["rent"].sum()
    assert (
        outcomes(samples(), truth, col="rent", stat="total", missing="reweight", **options)[0] > 0.9
    )


def test_many_levels_and_domains_need_no_dense_array():
    place = np.arange(40_000)
    frame = pd.DataFrame(
        {"level": (place // 2 % 1000).astype(str), "domain": place // 40, "y": place % 97}
    )
    sample = frame.syssamp.linear(n=19_999, random_state=0)
    sample.head(50).syssamp.estimate("y")

    def estimate():
        calibrated = sample.syssamp.calibrate(frame, "level")
        return said(lambda: calibrated.syssamp.estimate("y", by="domain"))[0]

    table, peak = traced(estimate)
    assert len(table) == 1000
    assert peak < 20_000 * 1000 * 8 / 2


def test_strata_that_answered_unequally_belong_in_the_totals(homes):
    sample = draw(homes, "linear_strata").query("district != 'north' or id % 3 == 0")
    with warns("absent-rows", "%"):
        sample.syssamp.calibrate(homes, "column")
    assert "%" not in str(heard(lambda: sample.syssamp.calibrate(homes, ON))[1][0])


def test_other_units_and_wide_ratios_warn(homes, sample):
    moved = sample.assign(column=sample["column"] + 9)
    caught = heard(lambda: moved.syssamp.calibrate(homes, "column"))[1]
    assert ("totals-mismatch", ("column",)) in [(each.code, each.columns) for each in caught]
    frame = pd.DataFrame({"size": np.random.RandomState(0).lognormal(0, 2.4, 6000)})
    with warns("extreme-weights"):
        frame.syssamp.pps("size", 300, random_state=4).syssamp.calibrate(frame, "size")


def test_a_calibrated_count_of_a_repeated_sample_is_fixed(homes):
    sample = draw(homes, "repeated").syssamp.calibrate(homes, "district")
    assert (sample.syssamp.estimate("id", stat="count", by="district")["se"] == 0).all()


def test_a_count_of_zero_is_not_blamed_on_spelling(homes, sample):
    with refused("count of 0 at the level 'south'.*merge the level"):
        sample.syssamp.calibrate(totals={"district": {"north": 300, "east": 300, "south": 0}})
    merged = sample.replace({"district": {"south": "east"}})
    found = merged.syssamp.calibrate(totals={"district": {"north": 300, "east": 300}})
    assert sums(found, "district") == pytest.approx({"north": 300, "east": 300})


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ({True: 270, False: 330}, "(270, .*'district'.* 300|330, .*'district'.* 300)\\. Correct"),
        (270, "300, .*conflict.*'flag'.* 270\\. Correct"),
    ],
)
def test_conflicting_counts_are_not_blamed_on_units(sample, flag, message):
    sample = sample.assign(flag=sample["district"] == "north")
    counts = {"north": 300, "east": 180, "south": 120}
    with refused(message) as caught:
        sample.syssamp.calibrate(totals={"column": 8700, "district": counts, "flag": flag})
    assert "units" not in str(caught.value)
    assert "'column'" not in str(caught.value)
    found = sample.syssamp.calibrate(totals={"district": counts, "flag": 300})
    assert sums(found, "flag") == pytest.approx({True: 300, False: 300})


def test_other_conflicts(sample):
    sample = sample.assign(part=(sample["district"] == "north") & sample["owned"], none=0.0)
    counts = {"north": 300, "east": 180, "south": 120}
    with refused("counts agree with each other;"):
        sample.syssamp.calibrate(totals={"district": counts, "part": {True: 400, False: 200}})
    with refused("'none', 5, .*same in every row, which makes it 0\\."):
        sample.syssamp.calibrate(totals={"district": counts, "none": 5})


@pytest.mark.parametrize("method", ["raking", "linear"])
@pytest.mark.parametrize("kept", ["id > 0", "id % 5 > 0"])
def test_calibrating_again_tells_of_edited_weights(homes, sample, method, kept):
    def again(rows):
        found, messages = said(lambda: rows.syssamp.calibrate(homes, "owned"))
        return found, messages.count("stale-calibration")

    sample = sample.syssamp.calibrate(homes, ON, method=method).query(kept)
    assert again(sample)[1] == 0
    edited = sample.assign(syssamp_weight=sample["syssamp_weight"] * (1 + sample["id"] % 2))
    assert again(edited)[1] == 1
    found, warned = again(edited.assign(syssamp_base_weight=edited["syssamp_weight"]))
    weight, owned = edited["syssamp_weight"], edited["owned"]
    expected = weight * owned.map(homes["owned"].value_counts())
    np.testing.assert_allclose(
        found["syssamp_weight"], expected / weight.groupby(owned).transform("sum")
    )
    assert not warned


def test_totals_that_contradict_a_sample_of_clusters(homes):
    frame, listing = streets(homes)
    listing = listing.merge(frame)
    first = frame.syssamp.linear(n=20, random_state=1)
    sample = first.merge(listing).syssamp.subsample(n=5, random_state=1)
    with warns("totals-mismatch", "51 clusters"):
        sample.syssamp.calibrate(frame, "side")
    with warns("totals-mismatch", "200", "612"):
        sample.syssamp.calibrate(listing[::3], "side")
    for whole in (1, 100):
        with warns("totals-mismatch", "shares"):
            sample.syssamp.calibrate(totals={"owned": {True: 0.4 * whole, False: 0.6 * whole}})
    assert "totals-mismatch" in said(lambda: sample.syssamp.calibrate(totals={"rent": 580}))[1]
    for right in ({"frame": listing, "on": "side"}, {"totals": {"owned": {True: 240, False: 360}}}):
        total = sample.syssamp.calibrate(**right).syssamp.estimate("rent", stat="total")
        assert total["estimate"].item() == pytest.approx(homes["rent"].sum(), rel=0.04)


def test_counts_in_other_units_warn(sample):
    with warns("totals-mismatch", " 6 rows", "600"):
        sample.syssamp.calibrate(totals={"owned": {True: 2.4, False: 3.6}})
    sample.syssamp.calibrate(totals={"owned": {True: 260, False: 390}})


@pytest.mark.parametrize("declared", [{"N": 600, "k": 1}, {"N": 1200}, {"k": 1}, {"k": 2}])
def test_a_larger_population_than_was_declared_gives_the_correction(homes, declared):
    totals = {"owned": {True: 20_000, False: 30_000}}
    with warns("totals-mismatch", "50,000", "declare"):
        sample = homes.syssamp.declare(**declared).syssamp.calibrate(totals=totals)
    found, endless = (sample.syssamp.estimate("rent", "srs", fpc=fpc) for fpc in (True, False))
    assert found["variance"].item() == pytest.approx(
        endless["variance"].item() * (1 - 600 / 50_000)
    )
    advised = homes.syssamp.declare(50_000).syssamp.calibrate(totals=totals)
    assert_same(advised.syssamp.estimate("rent", "srs"), found)


def test_a_survey_keeps_the_correction_of_its_n(homes):
    totals = {"owned": {True: 20_000, False: 30_000}}
    with warns("totals-mismatch", "50,000", "as_survey()"):
        homes.syssamp.as_survey(N=1200).syssamp.calibrate(totals=totals)
    found, endless = (
        homes.syssamp.as_survey(N=N)
        .syssamp.calibrate(totals=totals)
        .syssamp.estimate("rent", "srs")
        for N in (50_000, None)
    )
    assert found["variance"].item() == pytest.approx(
        endless["variance"].item() * (1 - 600 / 50_000)
    )


@pytest.mark.parametrize("convert", [True, False])
def test_decimals_through_dask(homes, convert):
    frame = homes.assign(fee=[Decimal(int(x) % 4) / 4 for x in homes["area"]])
    sample = draw(frame, "linear_n")
    expected = sample.syssamp.calibrate(frame, "fee")
    with dask.config.set({"dataframe.convert-string": convert}):
        lazy = dd.from_pandas(frame, npartitions=3)
        pd.testing.assert_frame_equal(sample.syssamp.calibrate(lazy, "fee"), expected)
        as_text = sample.astype({"fee": str})
        with refused("'fee' holds.*Decimal.*astype\\(float\\)"):
            as_text.syssamp.calibrate(lazy, "fee")
        found = as_text.astype({"fee": float}).syssamp.calibrate(lazy.astype({"fee": float}), "fee")
    np.testing.assert_allclose(found["syssamp_weight"], expected["syssamp_weight"])


@pytest.mark.parametrize("variance", ["auto", "srs"])
def test_a_constant_changes_no_error_of_a_total_whose_count_is_known(homes, variance):
    sample = homes.syssamp.linear(n=120, random_state=1).syssamp.calibrate(homes, ["owned", "area"])
    found, expected = (
        said(
            lambda col=col: sample.syssamp.estimate(col, variance, stat="total", by="owned")["se"]
        )[0]
        for col in ("rent + 1e10", "rent")
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5)
