"""The same data in every family of dtypes. Expected values: the same call on NumPy dtypes."""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pdsyssamp import SyssampWarning, sample_chunks
from tests.helpers import DRAWS, FIGURES, draw, positions, refused

SIZE = 600


def arrow(values):
    return pd.Series(pd.arrays.ArrowExtensionArray(values))


def with_nan(series):
    """Arrow, with NaN for some of the missing floats and null for the others."""
    if series.dtype.kind != "f":
        return arrow(pa.array(series))
    values = series.to_numpy()
    return arrow(pa.array(values, mask=np.isnan(values) & (series.index % 2 == 0)))


def dictionary(series):
    """In two chunks, whose dictionaries differ and have unused entries."""
    values = pa.array(series)
    halves = [values.dictionary_encode()[:250], values[200:].dictionary_encode()[50:]]
    return arrow(pa.chunked_array(halves))


FAMILIES = {
    "object": lambda series: series.astype(object),
    "nullable": lambda series: series.convert_dtypes(),
    "categorical": lambda series: series.astype("category"),
    "arrow": lambda series: arrow(pa.array(series)),
    "arrow_nan": with_nan,
    "dictionary": dictionary,
}


def made_up(seed):
    rng, place = np.random.RandomState(seed), np.arange(SIZE)

    def gaps(values):
        return pd.Series(values).mask(rng.rand(SIZE) < 0.15)

    return pd.DataFrame(
        {
            "row": pd.Timestamp("2020-01-01") + pd.to_timedelta(place // 30, "D"),
            "column": place % 30 / 4,
            "district": gaps(rng.choice(["north", "east", "south"], SIZE)),
            "band": gaps(rng.choice([2.5, 0.0, -0.0, -1.0], SIZE)),
            "day": gaps(pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.choice(3, SIZE), "D")),
            "rooms": rng.randint(1, 4, SIZE),
            "area": np.round(rng.lognormal(4, 0.7, SIZE), 1),
            "rent": gaps(np.round(rng.normal(900 + place, 60), 2)),
            "occupied": rng.rand(SIZE) < 0.8,
        }
    )


@pytest.fixture(params=list(enumerate(FAMILIES)), ids=list(FAMILIES))
def pair(request):
    seed, family = request.param
    plain = made_up(seed)
    return plain, pd.DataFrame({name: FAMILIES[family](plain[name]) for name in plain})


def assert_same_draw(found, expected):
    stored = expected.filter(like="syssamp_")
    pd.testing.assert_frame_equal(found[stored.columns], stored)


def keys_of(table):
    return [tuple(None if pd.isna(part) else part for part in key) for key in table.index]


@pytest.mark.costly
def test_every_design_draws_the_same_rows(pair):
    plain, other = pair
    for design in DRAWS:
        assert_same_draw(draw(other, design), draw(plain, design))


@pytest.mark.parametrize("key", ["district", "band", "day", "rooms", "occupied"])
def test_every_key_draws_the_same_rows(pair, key):
    plain, other = pair
    for options in (
        {"n": 60, "by": key, "allocation": ("neyman", "area")},
        {"k": 7, "order_by": ["column", key], "serpentine": True},
    ):
        found, expected = (f.syssamp.linear(**options, random_state=1) for f in (other, plain))
        assert_same_draw(found, expected)
    chunks = (other.iloc[first : first + 70] for first in range(0, SIZE, 70))
    found = sample_chunks(chunks, n=9, N=plain[key].value_counts(dropna=False), by=key, start=0)
    assert_same_draw(found, plain.syssamp.linear(n=9, by=key, start=0))


@pytest.mark.parametrize(
    "options",
    [
        {"col": ["rent", "occupied"], "by": "district"},
        {"col": "rent", "by": ["band", "occupied"], "stat": "total", "missing": "reweight"},
        {"col": "rent", "by": "day", "stat": "median", "where": "occupied"},
        {"col": "rent", "by": pd.Grouper(key="day", freq="2D"), "stat": "count"},
        {"col": "rent", "by": "rooms", "stat": "ratio", "denominator": "area"},
        {"col": ["district", "band", "occupied"], "stat": "proportion"},
    ],
)
def test_estimates_are_the_same(pair, options):
    options = {"missing": "domain", **options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyssampWarning)  # of thin groups
        expected, found = (f.syssamp.linear(2, start=0).syssamp.estimate(**options) for f in pair)
    assert keys_of(found) == keys_of(expected)
    numbers = [*FIGURES, "n_missing"]
    np.testing.assert_allclose(found[numbers], expected[numbers], rtol=1e-9)


def test_plans_are_the_same(pair):
    for plan in (
        lambda frame: frame.diagnose("area", [5, 8], eligible="occupied", order_by="band"),
        lambda frame: frame.scan("rooms", 20, order_by="district"),
        lambda frame: frame.all_samples("occupied", 6, order_by="day"),
    ):
        pd.testing.assert_frame_equal(*(plan(frame.syssamp) for frame in pair))
    for frame in pair:
        with refused("missing or infinite"):
            frame.syssamp.scan("rent")


def test_a_categorical_read_from_parquet_as_an_arrow_dictionary():
    saved = pd.DataFrame({"g": pd.Categorical(np.repeat(list("abc"), [100, 200, 100]))})
    frame = pd.read_parquet(io.BytesIO(saved.to_parquet()), dtype_backend="pyarrow")
    sample = frame.syssamp.linear(4, start=0)
    found = sample.syssamp.estimate("g", stat="proportion", where="g != 'a'")["estimate"]
    assert found["g"].to_dict() == pytest.approx({"b": 2 / 3, "c": 1 / 3})
    assert len(frame.iloc[100:].syssamp.linear(n=5, by="g").syssamp.design.strata) == 2


def test_nan_in_a_nullable_column_is_missing():
    values = pd.arrays.FloatingArray(np.array([1, np.nan, 0] * 4), np.array([0, 0, 1] * 4) == 1)
    frame = pd.DataFrame({"g": values})
    assert len(frame.syssamp.linear(2, by="g").syssamp.design.strata) == 2
    found = frame.syssamp.declare(120).syssamp.estimate("g", stat="count", missing="domain")
    assert found["estimate"].item() == 40


@pytest.mark.parametrize("convert", [pd.Series, lambda values: arrow(pa.array(values))])
def test_float16(convert):
    plain = made_up(0)[["band", "rooms", "area"]]
    half = plain.assign(band=convert(plain["band"].to_numpy(np.float16)))
    for options in ({"by": "band"}, {"order_by": "band"}):
        found, expected = (f.syssamp.linear(5, start=1, **options) for f in (half, plain))
        assert positions(found) == positions(expected)
    found, expected = (sample.syssamp.estimate("area", by="band") for sample in (found, expected))
    assert keys_of(found) == keys_of(expected)
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES])


def test_index_levels_named_by_integers():
    frame = pd.DataFrame({0: list("ab") * 20, 1: list("xxxy") * 10, 2: range(40)}).set_index([1, 0])
    assert frame.syssamp.linear(n=5, by=1).syssamp.design.strata["frame_size"].tolist() == [30, 10]
    for label in (0, 1):
        found = frame.syssamp.declare(400, ordered=True).syssamp.estimate(2, by=label)["estimate"]
        expected = frame.reset_index().groupby(label)[2].mean()
        assert found.droplevel("variable").to_dict() == pytest.approx(expected.to_dict())


def test_arrow_string_views_are_keys():
    import pyarrow as pa

    if not hasattr(pa, "string_view"):
        pytest.skip("this pyarrow has no views")
    sample = pd.DataFrame({"y": range(60)}).syssamp.linear(5, start=0)
    key = pd.arrays.ArrowExtensionArray(pa.array(["a", "b", None] * 4, pa.string_view()))
    found = sample.assign(g=key).syssamp.estimate("y", by="g")
    assert found["estimate"].tolist() == [22.5, 27.5, 32.5]
