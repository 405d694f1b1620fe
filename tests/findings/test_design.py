"""Following the advice of each DesignWarning, and of the PeriodWarning, gives the right number.

Expected values are the made-up frame's true ones, unless a test names a formula. Warnings are
errors, so a call outside ``warns``, ``said`` and ``heard`` also shows that the warning has gone.
"""

import io

import numpy as np
import pandas as pd
import pytest

from tests.helpers import covers, heard, refused, said, warns
from tests.reference.record import replicated


def random_error(values, size):
    """The textbook standard error of the mean of a simple random sample from so many."""
    return np.sqrt(values.var() * (1 / len(values) - 1 / size))


def typical_error(samples, column):
    """The root mean square error of the samples' weighted means of one of the frame's columns."""
    means = [np.average(each[column.name], weights=each["syssamp_weight"]) for each in samples]
    return np.sqrt(np.mean(np.square(np.subtract(means, column.mean()))))


@pytest.fixture
def people():
    """4,000 people in random order. Wages are higher in the south, and rise with age."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame({"id": np.arange(4000), "region": rng.choice(["north", "south"], 4000)})
    frame["age"] = rng.uniform(20, 70, 4000)
    frame["wage"] = 30 * (frame["region"] == "south") + frame["age"] + rng.normal(0, 5, 4000)
    return frame


@pytest.fixture
def sample(people):
    return people.syssamp.linear(n=200, random_state=3)


@pytest.fixture
def rows(sample):
    """The same rows as someone else's file would hold them."""
    return sample.syssamp.drop_design()


def test_weight_scale(people, rows):
    rows["weight"] = np.random.RandomState(1).uniform(0.7, 1.3, 200)
    with warns("weight-scale", f"{rows['weight'].mean():.3g}"):
        small = rows.syssamp.as_survey("weight").syssamp.estimate("wage", stat="total")
    assert small["ci_high"].item() < people["wage"].sum() / 10

    rows["weight"] *= 4000 / rows["weight"].sum()
    total = rows.syssamp.as_survey("weight").syssamp.estimate("wage", stat="total")
    assert covers(total, people["wage"].sum())


def test_whole_population(people, rows):
    """The right standard error is that of a simple random sample, by the textbook formula."""
    with warns("whole-population", "200 rows"):
        everyone = rows.syssamp.as_survey(N=len(rows))
    exact = everyone.syssamp.estimate("wage")
    assert exact["se"].item() == 0
    assert not covers(exact, people["wage"].mean())

    mean = rows.syssamp.as_survey(N=4000).syssamp.estimate("wage")
    assert mean["se"].item() == pytest.approx(random_error(rows["wage"], 4000))
    assert covers(mean, people["wage"].mean())


def test_unconfirmed_order(people, rows):
    """The right standard error is that of a simple random sample, by the textbook formula."""
    resorted = rows.sort_values("wage")
    with warns("unconfirmed-order", "'wage'", "as_survey()"):
        narrow = resorted.syssamp.declare(N=4000).syssamp.estimate("wage")
    assert narrow["se"].item() < random_error(rows["wage"], 4000) / 5
    assert not covers(narrow, people["wage"].mean())

    mean = resorted.syssamp.as_survey(N=4000).syssamp.estimate("wage")
    assert mean["se"].item() == pytest.approx(random_error(rows["wage"], 4000))
    assert covers(mean, people["wage"].mean())


def test_unconfirmed_order_that_is_the_order_of_selection(people):
    """Here the narrow interval is right, and confirming the order keeps it."""
    rows = people.sort_values("wage").iloc[10::20]
    with warns("unconfirmed-order", "ordered=True"):
        doubted = rows.syssamp.declare(N=4000).syssamp.estimate("wage")

    mean = rows.syssamp.declare(N=4000, ordered=True).syssamp.estimate("wage")
    pd.testing.assert_frame_equal(mean, doubted)
    assert mean["se"].item() < random_error(rows["wage"], 4000) / 5
    assert covers(mean, people["wage"].mean())


def test_nested_clusters():
    """Twelve of 600 districts were drawn, and then 10 villages in each.

    The right standard error is the textbook one from the districts' means.
    """
    rng = np.random.RandomState(0)
    homes = pd.DataFrame({"district": np.arange(360) // 30, "village": np.arange(360) // 3 % 10})
    homes["income"] = rng.normal(500, 80, 12)[homes["district"]] + rng.normal(0, 30, 360)
    right = homes.groupby("district")["income"].mean().sem()
    options = {"weight": 250, "ordered": True}
    with warns("nested-clusters", "120 clusters", "cluster='district'"):
        villages = homes.syssamp.declare(cluster=["district", "village"], **options)
    assert villages.syssamp.estimate("income")["se"].item() < right / 3

    districts = homes.syssamp.declare(cluster="district", **options)
    assert districts.syssamp.estimate("income")["se"].item() == pytest.approx(right, rel=0.3)
    assert districts.syssamp.estimate("income", "srs")["se"].item() == pytest.approx(right)


@pytest.fixture
def pupils():
    """40 schools of 10 pupils. In half of them the school's name is blank in the file."""
    rng = np.random.RandomState(0)
    school = np.arange(400) // 10
    frame = pd.DataFrame({"school": school.astype(str).astype(object)})
    frame["mark"] = rng.normal(50, 10, 40)[school] + 20 * (school < 20) + rng.normal(0, 3, 400)
    return frame.assign(name=frame["school"].mask(school < 20, ""))


def test_empty_label(pupils):
    """The right standard error is the textbook one from the schools' means."""
    right = pupils.groupby("school")["mark"].mean().sem()
    back = pd.read_stata(saved_by_stata(pupils.assign(name=pupils["name"].replace("", None))))
    with warns("empty-label", "'name'", "200 rows", "one cluster"):
        lumped = back.syssamp.as_survey(cluster="name")
    assert said(lambda: lumped.syssamp.estimate("mark"))[0]["se"].item() > 2 * right

    survey = back.assign(name=back["school"]).syssamp.as_survey(cluster="name")
    assert survey.syssamp.estimate("mark")["se"].item() == pytest.approx(right)


def saved_by_stata(frame):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "spelt",
    [
        lambda name: name.astype("string"),
        lambda name: name.astype("category"),
        lambda name: name.replace("", "  "),
        lambda name: name.map(str.encode),
    ],
)
@pytest.mark.parametrize(
    ("noun", "declared"),
    [
        ("stratum", lambda rows: rows.as_survey(strata="name")),
        ("stratum", lambda rows: rows.as_survey(strata="name", cluster="school")),
        ("cluster", lambda rows: rows.as_survey(strata="name", cluster="name")),
        ("cluster", lambda rows: rows.declare(k=10, cluster="name")),
        ("replicate", lambda rows: rows.declare(weight=10, replicate="name")),
    ],
)
def test_empty_label_wherever_a_missing_one_is_refused(pupils, spelt, noun, declared):
    pupils["name"] = spelt(pupils["name"])
    (warning,) = heard(lambda: declared(pupils.syssamp))[1]
    assert str(warning).startswith(
        f"empty-label: 'name' is empty in 200 rows, which count as one {noun}"
    )
    assert not heard(lambda: declared(pupils[200:].syssamp))[1]


def through_csv(sample, **options):
    return pd.read_csv(io.StringIO(sample.to_csv(index=False, **options)))


@pytest.fixture
def shares(people):
    """The weights sum to about 0.6, and the young have the small ones. Some rows have none."""
    weight = np.where(people["age"] < 40, 4e-5, 2e-4)
    return people.assign(weight=weight * (people["id"] >= 100))


def test_zero_weights(shares):
    """The right mean is NumPy's weighted one."""
    survey = shares.syssamp.as_survey("weight")
    right = np.average(shares["wage"], weights=shares["weight"])
    rounded = through_csv(survey, float_format="%.4f")
    lost = (shares["weight"] == 4e-5).sum()
    totals = {"region": shares["region"].value_counts()}
    warning, *_ = heard(lambda: rounded.syssamp.calibrate(totals=totals))[1]
    assert str(warning).startswith(f"zero-weights: syssamp_weight has become 0 in {lost:,} rows")
    with warns("zero-weights", f"{lost:,} rows"):
        assert rounded.syssamp.estimate("wage")["ci_low"].item() > right

    assert through_csv(survey).syssamp.estimate("wage")["estimate"].item() == pytest.approx(right)


@pytest.mark.parametrize("tiny", [16.0**-65, 16.0**-65 / 2])
def test_zero_weights_that_are_not_quite_0(people, tiny):
    """Version 0.3.0 stored SAS's 0 as a weight, and half of it is still stored."""
    people["weight"] = np.where(people["region"] == "north", 1e-70, 50)
    survey = people.syssamp.as_survey("weight").replace(1e-70, tiny)
    means, (warning, *_) = heard(lambda: survey.syssamp.estimate("wage", by="region"))
    assert str(warning).startswith(f"zero-weights: {(people['region'] == 'north').sum():,} rows")
    assert len(means) == 2

    rows = survey.syssamp.drop_design()
    rows["weight"] = rows["weight"].mask(rows["weight"] < 1e-60, 0)
    means = rows.syssamp.as_survey("weight").syssamp.estimate("wage", by="region")["estimate"]
    assert means.tolist() == [pytest.approx(people.query("region == 'south'")["wage"].mean())]


def test_zero_weights_in_every_row(shares):
    with refused("few decimals"):
        shares.syssamp.as_survey("weight").round(2).syssamp.estimate("wage")


def test_uncovered_rows():
    """The step passes over a short stratum, which has most of the sales."""
    shops = pd.DataFrame({"kind": np.repeat(["kiosk", "store"], [2000, 10])})
    shops["sales"] = np.repeat([10, 5000], [2000, 10]) * np.random.RandomState(0).gamma(50, 1, 2010)
    with warns("uncovered-rows", "1 stratum", "10 rows", "n="):
        stepped = shops.syssamp.linear(k=40, start=25, by="kind")
    with warns("uncovered-rows", "10 rows", "n="):
        short = stepped.syssamp.estimate("sales", stat="total")
    assert short["ci_high"].item() < shops["sales"].sum() / 2

    sample = shops.syssamp.linear(n={"kiosk": 50, "store": 6}, by="kind", random_state=1)
    assert covers(sample.syssamp.estimate("sales", stat="total"), shops["sales"].sum())


def test_uncovered_rows_in_a_closed_survey(people, rows):
    """The file has nobody from the islands, which are like the rest of the north."""
    sizes = people["region"].value_counts().to_dict()
    split = {**sizes, "north": sizes["north"] - 800, "islands": 800}
    with warns("uncovered-rows", "'islands'", "20%"):
        survey = rows.syssamp.as_survey(strata="region", N=split)
    assert not covers(survey.syssamp.estimate("wage", stat="total"), people["wage"].sum())

    survey = rows.syssamp.as_survey(strata="region", N=sizes)
    assert covers(survey.syssamp.estimate("wage", stat="total"), people["wage"].sum())


def test_zero_size():
    """A fifth of the farms had no crop last year, and have one now."""
    rng = np.random.RandomState(0)
    farms = pd.DataFrame({"last": rng.uniform(20, 100, 2000), "crop": rng.normal(60, 10, 2000)})
    farms.loc[rng.permutation(2000)[:400], "last"] = 0
    with warns("zero-size", "400 rows", "clip(lower="):
        sample = farms.syssamp.pps("last", 300, random_state=1)
    assert not covers(sample.syssamp.estimate("crop", stat="total"), farms["crop"].sum())

    sample = farms.assign(last=farms["last"].clip(lower=20)).syssamp.pps(
        "last", 300, random_state=1
    )
    assert covers(sample.syssamp.estimate("crop", stat="total"), farms["crop"].sum())


def test_totals_mismatch(people, sample):
    """The totals are percentages, and the warning points to the argument for those."""
    percent = 100 * people["region"].value_counts(normalize=True)
    calibrated, (warning,) = heard(
        lambda: sample.syssamp.calibrate(totals={"region": percent.to_dict()})
    )
    assert warning.code == "totals-mismatch"
    small = calibrated.syssamp.estimate("wage", stat="total")
    assert small["ci_high"].item() < people["wage"].sum() / 10

    assert "shares=" in str(warning)
    calibrated = sample.syssamp.calibrate(shares={"region": percent})
    assert calibrated["syssamp_weight"].sum() == pytest.approx(4000)
    assert covers(calibrated.syssamp.estimate("wage", stat="total"), people["wage"].sum())


def test_totals_mismatch_in_a_mean(people, sample):
    """The published total counts the years since the age of 10."""
    with warns("totals-mismatch", "'age'", f"{people['age'].mean() - 10:.6g}"):
        bent = sample.syssamp.calibrate(totals={"age": (people["age"] - 10).sum()})
    assert not covers(bent.syssamp.estimate("wage"), people["wage"].mean())

    calibrated = sample.syssamp.calibrate(totals={"age": people["age"].sum()})
    assert covers(calibrated.syssamp.estimate("wage"), people["wage"].mean())


def test_extreme_weights(people):
    """Each sample lacks the rare, huge values of a column that says nothing about wages.

    Region and age leave only the wages' own noise, so the right error is 5 over the root of n.
    """
    people["shares"] = np.random.RandomState(1).lognormal(0, 3, 4000)
    largest = people["shares"].groupby(people.index % 40).max() / people["shares"].mean()
    columns = ["region", "age", "shares"]
    bent, plain = [], []
    for start in largest.index[largest.between(1.5, 5)]:
        sample = people.syssamp.linear(k=40, start=start)
        calibrated, codes = said(lambda s=sample: s.syssamp.calibrate(people, columns))
        assert "extreme-weights" in codes
        bent.append(calibrated)
        plain.append(sample.syssamp.calibrate(people, columns[:2]))
    assert len(plain) >= 5
    assert typical_error(plain, people["wage"]) == pytest.approx(5 / np.sqrt(100), rel=0.3)
    assert typical_error(bent, people["wage"]) > 1.5 * typical_error(plain, people["wage"])


def test_coded_column():
    """The middle one of three districts is the rich one, and answered least.

    The right mean is also that of post-stratification, by hand.
    """
    rng = np.random.RandomState(0)
    homes = pd.DataFrame({"district": rng.randint(1, 4, 3000)})
    homes["income"] = 400 + 200 * (homes["district"] == 2) + rng.normal(0, 30, 3000)
    rows = homes[rng.rand(3000) < np.where(homes["district"] == 2, 0.04, 0.1)]
    survey = rows.syssamp.as_survey(N=3000)
    with warns("coded-column", "'district'", "astype('category')"):
        summed = survey.syssamp.calibrate(homes, "district")
    assert not covers(summed.syssamp.estimate("income"), homes["income"].mean())

    counted = survey.syssamp.calibrate(homes.astype({"district": "category"}), "district")
    mean = counted.syssamp.estimate("income")
    by_hand = homes["district"].map(rows.groupby("district")["income"].mean()).mean()
    assert mean["estimate"].item() == pytest.approx(by_hand)
    assert covers(mean, homes["income"].mean())


def test_unmatched_columns():
    """Only the last of eight columns predicts the outcome, and 20 rows cannot match them all."""
    rng = np.random.RandomState(0)
    frame = pd.DataFrame(rng.normal(size=(2000, 8)), columns=[*"abcdefgh"])
    frame["y"] = 50 + 10 * frame["h"] + rng.normal(0, 1, 2000)
    crowded = []
    for seed in range(8):
        with warns("unmatched-columns", "20 rows") as caught:
            crowded.append(frame.syssamp.guided(20, [*"abcdefgh"], random_state=seed))
        assert "h" in caught[0].message.columns

    fewer = [frame.syssamp.guided(20, "h", random_state=seed) for seed in range(8)]
    assert typical_error(crowded, frame["y"]) > 4 * typical_error(fewer, frame["y"])
    assert covers(fewer[0].syssamp.estimate("y"), frame["y"].mean())


def test_unmatched_columns_after_calibrating_again(people):
    sample = people.syssamp.guided(100, ["age", "region"], random_state=1)
    with warns("unmatched-columns", "'age'"):
        replaced = sample.syssamp.calibrate(people, "region")
    assert not np.isclose(replaced.syssamp.estimate("age")["estimate"].item(), people["age"].mean())

    both = sample.syssamp.calibrate(people, ["region", "age"])
    assert both.syssamp.estimate("age")["estimate"].item() == pytest.approx(people["age"].mean())
    assert covers(both.syssamp.estimate("wage"), people["wage"].mean())


def test_stale_calibration(people, sample):
    """Calibrating on region and age leaves only the wages' own noise, whose deviation is 5."""
    for each in (people, sample):
        each["northern age"] = each["age"] * (each["region"] == "north")
    calibrated = sample.syssamp.calibrate(people, ["region", "northern age"])
    north = calibrated[calibrated["region"] == "north"]
    right = 5 * np.sqrt(0.95 / len(north))
    with warns("stale-calibration", f"{200 - len(north)} rows", "where="):
        assert north.syssamp.estimate("wage")["se"].item() > 2 * right

    mean = calibrated.syssamp.estimate("wage", where="region == 'north'")
    assert mean["se"].item() == pytest.approx(right, rel=0.2)
    assert covers(mean, people.loc[people["region"] == "north", "wage"].mean())


def test_mixed_labels(people, sample):
    truth = people["region"].value_counts(normalize=True).sort_index().to_numpy()
    sample["region"] = sample["region"].mask(sample["age"] > 50, sample["region"].str.title() + " ")
    with warns("mixed-labels", "'region'", "'North '"):
        split = sample.syssamp.estimate("region", stat="proportion")
    assert len(split) == 4
    assert (split["ci_high"] < truth.min()).all()

    sample["region"] = sample["region"].str.strip().str.lower()
    assert covers(sample.syssamp.estimate("region", stat="proportion"), truth)


def test_mixed_labels_after_extending(people, sample):
    def recoded(frame):
        return frame.assign(region=frame["region"].str.upper())

    truth = people["region"].value_counts(normalize=True).sort_index().to_numpy()
    with warns("mixed-labels", "'region'", "'NORTH'", "'north'"):
        mixed = recoded(sample).syssamp.extend(people, 200, random_state=1)
    assert mixed["region"].nunique() == 4

    both = recoded(sample).syssamp.extend(recoded(people), 200, random_state=1)
    assert covers(both.syssamp.estimate("region", stat="proportion"), truth)


def test_unaligned_series(people, sample):
    """The sample has a new index, and the frame has been sorted since the draw."""
    truth = people.groupby("region")["wage"].mean().to_numpy()
    renumbered = sample.reset_index(drop=True)
    with warns("unaligned-series", "by="):
        mixed = renumbered.syssamp.estimate("wage", by=people.sort_values("age")["region"])
    assert (abs(mixed["estimate"] - truth) > 10).all()

    assert covers(renumbered.syssamp.estimate("wage", by="region"), truth)


def test_other_frame(people):
    """Extending to every row must give the true total, which a sorted, renumbered frame misses."""
    first = people.syssamp.linear(n=1000, random_state=1)
    resorted = people.sort_values("wage", ignore_index=True).assign(id=np.arange(4000))
    with warns("other-frame", "'region'"):
        wrong = first.syssamp.extend(resorted, 3000, random_state=2)
    assert wrong["age"].duplicated().sum() > 500
    assert not covers(wrong.syssamp.estimate("wage", stat="total"), people["wage"].sum())

    everyone = first.syssamp.extend(people, 3000, random_state=2)
    assert everyone["age"].is_unique
    total = everyone.syssamp.estimate("wage", stat="total")
    assert total["estimate"].item() == pytest.approx(people["wage"].sum())


def test_long_design():
    """A cell of Excel keeps 32,767 characters, which the test imitates by cutting the text."""

    def from_a_spreadsheet(sample):
        design = sample["syssamp_design"].cat.rename_categories(lambda text: text[:32_767])
        return sample.assign(syssamp_design=design)

    frame = pd.DataFrame({"y": np.random.RandomState(0).normal(50, 10, 200_000)})
    with warns("long-design", "32,767"):
        long = frame.syssamp.repeated(12_000, replicates=6000, random_state=1)
    with refused("syssamp_design"):
        from_a_spreadsheet(long).syssamp.estimate("y")

    saved = pd.read_parquet(io.BytesIO(long.to_parquet()))
    assert covers(saved.syssamp.estimate("y"), frame["y"].mean())
    short = frame.syssamp.repeated(12_000, replicates=20, random_state=1)
    assert covers(from_a_spreadsheet(short).syssamp.estimate("y"), frame["y"].mean())


def test_negative_audit():
    """The ledger is right, and one audited amount was typed with a minus.

    With no errors in n lines, the Poisson bound is -log(0.05) / n of the book.
    """
    ledger = pd.DataFrame({"book": np.random.RandomState(0).uniform(500, 1500, 2000)})
    clean = -np.log(0.05) / 60 * ledger["book"].sum()
    sample = ledger.syssamp.pps("book", 60, jitter=True, random_state=1)
    sample["audited"] = sample["book"] * np.where(np.arange(60) == 7, -1, 1)
    with warns("negative-audit", "'audited'", "1 row"):
        wrong = sample.syssamp.audit("book", "audited")
    assert wrong["misstatement"].item() == pytest.approx(2 * ledger["book"].sum() / 60)
    assert wrong["upper_bound"].item() > 1.5 * clean

    right = sample.assign(audited=sample["audited"].abs()).syssamp.audit("book", "audited")
    assert right["misstatement"].item() == 0
    assert right["upper_bound"].item() == pytest.approx(clean)


@pytest.mark.parametrize(
    ("method", "options", "remedy"),
    [("linear", {"k": 7}, "jitter=True"), ("circular", {"n": 200}, "linear(n=, jitter=True)")],
)
def test_period(method, options, remedy):
    """Sales double at weekends, and every seventh day is the same weekday."""
    days = pd.DataFrame({"weekend": np.arange(1400) % 7 >= 5})
    days["sales"] = 100 + 100 * days["weekend"] + np.random.RandomState(0).normal(0, 10, 1400)
    with warns("period", remedy):
        in_step = getattr(days.syssamp, method)(**options, random_state=1)
    assert abs(in_step.syssamp.estimate("sales")["estimate"].item() - days["sales"].mean()) > 25
    assert not covers(in_step.syssamp.estimate("sales"), days["sales"].mean())

    jittered = days.syssamp.linear(**options, jitter=True, random_state=1)
    assert covers(jittered.syssamp.estimate("sales"), days["sales"].mean())


@pytest.mark.parametrize("method", ["sdr", "fay", "jackknife", "bootstrap"])
def test_replicate_weights(method):
    """The right standard error is that of the clusters, which the file's replicates stand for."""
    rows = replicated(method)
    with warns("replicate-weights", "replicates='rep'"):
        alone = rows.syssamp.as_survey("w").syssamp.estimate("pay")["se"].item()
    right = rows.syssamp.as_survey("w", cluster="cluster").syssamp.estimate("pay")["se"].item()
    survey = rows.syssamp.as_survey("w", replicates="rep", method=method)
    if method == "jackknife":
        assert alone < 0.75 * right
        assert survey.syssamp.estimate("pay")["se"].item() == pytest.approx(right, rel=0.02)
    few = rows.drop(columns=rows.filter(like="rep").columns[15:])
    assert said(lambda: few.syssamp.as_survey("w"))[1] == []


@pytest.mark.parametrize("mean", [1, 3, 100])
def test_replicate_weights_are_not_seen_in_a_questionnaire(mean):
    rng = np.random.RandomState(0)
    answers = {"q": rng.poisson(mean, (500, 20)), "text": rng.choice(["a", "b"], (500, 20))}
    rows = pd.concat([pd.DataFrame(x).add_prefix(name) for name, x in answers.items()], axis=1)
    rows["w"] = rng.uniform(0.7, 1.3, 500) * mean
    assert said(lambda: rows.syssamp.as_survey("w"))[1] == []


def test_replicate_weights_of_another_weight():
    rows = replicated("fay")
    right = rows.syssamp.as_survey("w", replicates="rep", method="fay").syssamp["pay"].sum()
    for other in (rows["w"] / 10, rows["w"] * 1.1, rows["w"] * rows["hours"] / 27):
        with warns("replicate-weights", "'w'", "belong to this weight"):
            survey = rows.assign(w=other).syssamp.as_survey("w", replicates="rep", method="fay")
        assert survey.syssamp["pay"].sum()["se"].item() > 2 * right["se"].item()


def test_replicate_weights_with_odd_numbers():
    rows = replicated("fay")
    cols = rows.filter(like="rep").columns.tolist()
    right = rows.syssamp.as_survey("w", replicates="rep", method="fay").syssamp.estimate("pay")
    for odd in (
        rows.drop(columns="rep1"),
        rows.drop(columns="rep5"),
        rows.assign(rep0=rows["w"].round()),
    ):
        with warns("replicate-weights", "'rep16'", "list"):
            odd.syssamp.as_survey("w", replicates="rep", method="fay")
    assert (
        odd.syssamp.as_survey("w", replicates=cols, method="fay")
        .syssamp.estimate("pay")
        .equals(right)
    )


@pytest.mark.parametrize("method", ["fay", "brr", "jackknife"])
def test_replicate_weights_with_a_stray_column(method):
    rows, options = replicated(method), {"replicates": "rep", "method": method}
    right = rows.syssamp.as_survey("w", **options).syssamp["pay"].sum()["se"].item()
    for stray in (0, 1, rows["rep3"] * 100):
        with warns("replicate-weights", "'rep3' sums to", "no replicate"):
            survey = rows.assign(rep3=stray).syssamp.as_survey("w", **options)
        assert said(survey.syssamp["pay"].sum)[0]["se"].item() > 2 * right


def test_replicate_weights_in_rows_of_weight_0():
    rows, options = replicated("fay").copy(), {"replicates": "rep", "method": "fay"}
    rows.loc[:9, "w"] = 0
    with warns("replicate-weights", "is 0 in 10 rows"):
        found = rows.syssamp.as_survey("w", **options).syssamp.estimate("pay")
    rows.loc[:9, rows.filter(like="rep").columns] = 0
    assert found.equals(rows.syssamp.as_survey("w", **options).syssamp.estimate("pay"))
