"""The 0 of an XPT file, which ``pd.read_sas`` gives as 5.4e-79, counts as 0.

The file is written here. The right answers are those for the frame before it was written.
"""

import io
import math
import struct

import numpy as np
import pandas as pd
import pytest

from pdsyssamp.core.columns import with_true_zeros
from tests.helpers import heard, refused, said, warns

SAS = 5.397605346934028e-79


def ibm(value):
    """A number from 0 up as an IBM float: a power of 16 plus 64, and then a fraction."""
    if value == 0:
        return bytes(8)
    power = -(-math.frexp(value)[1] // 4)
    return bytes([64 + power]) + int(value / 16.0**power * 2**56).to_bytes(7, "big")


def through_xpt(frame):
    def record(text):
        return text.ljust(-(-len(text) // 80) * 80)

    def header(kind, figures="0" * 30):
        return record(f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{figures}".encode())

    date = b"01JAN24:00:00:00"
    names = [
        struct.pack(">hhhh8s68xl52x", 1, 0, 8, i + 1, name.encode().ljust(8), 8 * i)
        for i, name in enumerate(frame)
    ]
    parts = [
        header("LIBRARY"),
        b"SAS     SAS     SASLIB  9.4".ljust(64) + date + record(date),
        header("MEMBER", "000000000000000001600000000140"),
        header("DSCRPTR"),
        b"SAS     DATA    SASDATA 9.4".ljust(64) + date + record(date),
        header("NAMESTR", f"{frame.shape[1]:010}" + "0" * 20),
        record(b"".join(names)),
        header("OBS"),
        record(b"".join(map(ibm, frame.to_numpy().ravel()))),
    ]
    return pd.read_sas(io.BytesIO(b"".join(parts)), format="xport")


@pytest.fixture(scope="module")
def true():
    rng = np.random.RandomState(0)
    row = np.arange(1200)
    frame = pd.DataFrame({"psu": row // 20 % 20, "stratum": row // 400, "age": row % 4})
    frame["flag"] = rng.rand(1200) < 0.1
    frame["cigs"] = rng.poisson(8, 1200) * (rng.rand(1200) < 0.6)
    frame["y"] = rng.randint(50, 100, 1200) + frame["cigs"]
    frame["w"] = rng.randint(50, 90, 1200) * (frame["age"] > 0)
    return frame.astype(float)


@pytest.fixture(scope="module")
def read(true):
    """The file's rows, as pandas gives them for as long as it misreads 0."""
    frame = through_xpt(true)
    assert frame.equals(true.replace(0, SAS)) or frame.equals(true)
    return frame.replace(0, SAS)


@pytest.fixture(scope="module")
def mixed(true, read):
    """Both kinds of 0 in each column, as ``fillna(0)`` leaves them."""
    return pd.concat([read[::3], true[1::3], read[2::3]]).sort_index()


def survey(frame):
    sizes = 5 * frame.groupby("stratum").size()
    return frame.syssamp.as_survey("w", strata="stratum", cluster="psu", N=sizes).syssamp


def calibrated(frame, *arguments, **options):
    return frame.syssamp.linear(7, start=1).syssamp.calibrate(*arguments, **options).syssamp


QUESTIONS = {
    "weight": lambda x: survey(x).estimate("y", by="age"),
    "flag": lambda x: survey(x).estimate("flag"),
    "categories": lambda x: survey(x).estimate("flag", stat="proportion"),
    "median": lambda x: survey(x).estimate("cigs", stat="quantile", q=0.1),
    "groups": lambda x: survey(x).estimate("y", by=["stratum", "flag"]),
    "by a Series": lambda x: survey(x).estimate("y", by=[x["flag"], x["stratum"].to_numpy()]),
    "index level": lambda x: survey(x.set_index("flag")).estimate("y", "auto", by="flag"),
    "reference": lambda x: survey(x).contrast("y", "flag", reference=0),
    "association": lambda x: survey(x).association("cigs", "flag"),
    "describe": lambda x: survey(x).describe(["flag", "cigs"], by="stratum"),
    "logistic": lambda x: survey(x).regress("flag ~ I(cigs > 0) + C(stratum)", family="binomial"),
    "where a flag": lambda x: survey(x).estimate("y", where="flag"),
    "where a Series": lambda x: survey(x).estimate("y", where=x["flag"]),
    "where a query": lambda x: survey(x).estimate("y", where="cigs > 0 and `flag` == 0"),
    "query of a level": lambda x: survey(x.set_index("flag")).estimate("y", where="flag == 0"),
    "eligible": lambda x: x.syssamp.linear(2, start=0, eligible="flag").syssamp.estimate("y"),
    "size": lambda x: x.syssamp.pps("cigs", 90, random_state=1).syssamp.estimate("y"),
    "counts": lambda x: calibrated(x, totals={"flag": x["flag"].value_counts()}).estimate("y"),
    "counts of 0": lambda x: calibrated(x, totals={"flag": {0: 1100, 1: 100}}).estimate("y"),
    "frame": lambda x: calibrated(x, x, [["flag", "stratum"], "cigs"]).estimate("y"),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_it_gives_the_answers_and_warnings_of_the_true_values(true, read, mixed, question):
    right, warnings = heard(lambda: QUESTIONS[question](true))
    for frame in (read, mixed):
        before = frame.copy()
        found, own = heard(lambda frame=frame: QUESTIONS[question](frame))
        pd.testing.assert_frame_equal(found, right, check_exact=True)
        assert list(map(str, own)) == list(map(str, warnings))
        assert frame.equals(before)


def test_on_dask(true, read):
    dd = pytest.importorskip("dask.dataframe")
    import pdsyssamp.dask  # noqa: F401

    with warns("zero-size", f"{(true['cigs'] == 0).sum()} rows"):
        sample = dd.from_pandas(read, 3).syssamp.pps("cigs", 90, random_state=1)
    right = said(lambda: true.syssamp.pps("cigs", 90, random_state=1).syssamp.estimate("flag"))[0]
    pd.testing.assert_frame_equal(said(lambda: sample.syssamp.estimate("flag"))[0], right)


def test_declare_refuses_it_as_a_weight(read):
    with refused("above 0"):
        read.syssamp.declare(100_000, weight="w")


def test_in_the_columns_of_a_sample(true):
    sample = true.syssamp.as_survey("w", strata="stratum", cluster="psu")
    numbers = sample.select_dtypes("number").astype(float)
    back = sample.assign(**numbers.replace(0, SAS))
    pd.testing.assert_frame_equal(back.syssamp.estimate("y"), sample.syssamp.estimate("y"))


def test_a_sample_that_was_calibrated_on_both_kinds_of_0_still_opens(mixed):
    """Version 0.3.0 took them for two levels, as it would any two numbers."""
    apart = mixed.assign(flag=mixed["flag"].replace(SAS, 2))
    sample = apart.syssamp.linear(7, start=1).syssamp.calibrate(apart, [["flag"]])
    saved = sample.assign(flag=sample["flag"].replace(2, SAS))
    pd.testing.assert_frame_equal(saved.syssamp.estimate("y"), sample.syssamp.estimate("y"))


@pytest.mark.parametrize(
    "options",
    [{"by": "age"}, {"order_by": "cigs"}, {"spread": ["cigs", "y"]}, {"eligible": "cigs > 0"}],
)
def test_a_seed_draws_as_if_it_were_any_other_small_number(mixed, options):
    def drawn(frame):
        return said(lambda: frame.syssamp.linear(7, random_state=0, **options))[0].index

    assert drawn(mixed).equals(drawn(mixed.replace(SAS, 1e-70)))


def test_a_seed_draws_the_same_strata_on_dask(mixed):
    dd = pytest.importorskip("dask.dataframe")
    import pdsyssamp.dask  # noqa: F401

    options = {"k": 7, "by": "flag", "random_state": 0}
    lazy = said(lambda: dd.from_pandas(mixed, 3).syssamp.linear(**options).compute())[0]
    right = said(lambda: mixed.replace(SAS, 1e-70).syssamp.linear(**options))[0]
    assert lazy.index.equals(right.index)


def test_guided_draws_as_if_it_were_any_other_small_number(mixed):
    def drawn(frame):
        frame = frame.astype({"age": "category"})
        return frame.syssamp.guided(120, ["age", "cigs"], random_state=0)

    sample, other = drawn(mixed), drawn(mixed.replace(SAS, 1e-70))
    assert sample.index.equals(other.index)
    pd.testing.assert_frame_equal(sample.syssamp.estimate("y"), other.syssamp.estimate("y"))


@pytest.mark.parametrize(
    "dtype", [float, object, "Float64", "double[pyarrow]", "category", "Sparse[float]"]
)
@pytest.mark.parametrize("other", [0.0, 1e-79, SAS * 1.000001])
def test_only_that_number_changes_in_any_dtype(dtype, other):
    if "pyarrow" in str(dtype):
        pytest.importorskip("pyarrow")
    series = pd.Series([SAS, other, None, 2.0], index=[0, 0, 1, 1], dtype=float).astype(dtype)
    found = with_true_zeros(series)
    assert found.dropna().tolist() == [0, other, 2]
    assert found.isna().tolist() == [False, False, True, False]
    assert series.iloc[0] == SAS


def test_among_other_objects():
    found = with_true_zeros(pd.Series(["refused", SAS, [1, 2], pd.NA, 3]))
    assert found.dropna().tolist() == ["refused", 0, [1, 2], 3]


@pytest.mark.parametrize("dtype", [float, object, "category"])
def test_it_is_still_0_after_a_file_has_cut_it_to_10_digits(dtype):
    values = pd.Series([float(f"{SAS:.10g}"), SAS, 5.4e-79, 1], dtype=dtype)
    assert with_true_zeros(values).tolist() == [0, 0, 5.4e-79, 1]
