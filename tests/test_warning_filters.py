"""The warning filters belong to the whole process, so the package never changes them."""

import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import pdsyssamp
from tests.helpers import assert_same


def test_no_module_sets_a_filter():
    setting = re.compile(r"\b(catch_warnings|simplefilter|filterwarnings|resetwarnings)\(")
    files = list(Path(pdsyssamp.__file__).parent.rglob("*.py"))
    assert files
    assert not [file.name for file in files if setting.search(file.read_text(encoding="utf-8"))]


def logistic(homes):
    sample = homes.syssamp.linear(n=200, random_state=0)
    return lambda: sample.syssamp.regress("owned ~ rent + district", family="binomial")


def extending(homes):
    frame = homes.assign(day=pd.date_range("2020-01-13", periods=len(homes)))
    sample = frame.syssamp.linear(n=50, start=0)
    sample["day"] = sample["day"].dt.strftime("%d/%m/%Y")
    return lambda: sample.syssamp.extend(frame, 50, random_state=0).syssamp.estimate("rent")


@pytest.mark.parametrize("prepare", [logistic, extending])
def test_no_library_is_led_to_silence_the_packages_warnings(homes, monkeypatch, prepare):
    """Threads can leave any filter behind that was set for a moment."""
    work = prepare(homes)
    work()  # for the imports
    silenced = []

    def note(action, message="", category=Warning, *_, **__):
        if action == "ignore" and not message and issubclass(pdsyssamp.SyssampWarning, category):
            silenced.append(category)

    monkeypatch.setattr(warnings, "filterwarnings", note)
    monkeypatch.setattr(
        warnings, "simplefilter", lambda act, category=Warning: note(act, "", category)
    )
    work()
    monkeypatch.undo()
    assert not silenced


@pytest.mark.parametrize("prepare", [logistic, extending])
def test_threads_leave_the_warnings_on(homes, prepare):
    work = prepare(homes)
    expected = work()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            tables = list(pool.map(lambda _: work(), range(24)))
    finally:
        sys.setswitchinterval(interval)
    for table in tables:
        assert_same(table, expected)
    with pytest.raises(UserWarning):  # the tests run with warnings as errors
        warnings.warn("This must be heard.", stacklevel=1)
