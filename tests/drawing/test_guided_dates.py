"""A guided sample whose dates a file has respelt. The right estimate is that before saving."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.helpers import refused


@pytest.fixture(scope="module")
def sample():
    rng = np.random.RandomState(0)
    days = rng.randint(0, 700, 3000)
    frame = pd.DataFrame({"day": pd.Timestamp("2022-01-01") + pd.to_timedelta(days, unit="D")})
    frame["y"] = days + rng.normal(0, 50, 3000)
    return frame.syssamp.guided(150, "day", random_state=0)


def saved(sample, form):
    return pd.read_csv(io.StringIO(sample.to_csv(index=False, date_format=form)))


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y %H:%M"])
def test_dates_that_were_saved_day_first(sample, form):
    back = saved(sample, form)
    misread = back.assign(day=pd.to_datetime(back["day"], format="mixed"))
    for each in (back, misread):
        with refused(r"day first, .* pd.to_datetime\(..., dayfirst=True\)"):
            each.syssamp.estimate("y")

    back["day"] = pd.to_datetime(back["day"], dayfirst=True)
    pd.testing.assert_frame_equal(back.syssamp.estimate("y"), sample.syssamp.estimate("y"))


def test_dates_that_pandas_cannot_read_by_itself(sample):
    form = "day %j of %Y"
    back = saved(sample, form)
    with refused("If it holds dates, .* format="):
        back.syssamp.estimate("y")

    back["day"] = pd.to_datetime(back["day"], format=form)
    pd.testing.assert_frame_equal(back.syssamp.estimate("y"), sample.syssamp.estimate("y"))
