"""Run the README, the manual and the example scripts.

A page's Python blocks run in order. Where a text block follows one, it must be what that printed.
"""

import contextlib
import io
import os
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import pdsyssamp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES += [ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs/api").glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


def printed(work):
    wide = pd.option_context("display.width", 200, "display.max_columns", 30)
    with wide, contextlib.redirect_stdout(io.StringIO()) as output:
        work()
    return output.getvalue()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example"])


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=os.path.basename
)
def test_examples_print_what_the_page_shows(page):
    names = {}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        assert printed(lambda code=code: exec(code, names)).split() == shown.split(), code


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    local = [(page, link) for page, link in links if not link.startswith("https://")]
    assert [link for page, link in local if not (page.parent / link).exists()] == []


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    listed = set(re.findall(r"^\.\. auto\w+:: (?:\w+\.)*(\w+)", text, flags=re.MULTILINE))
    methods = {name for name in dir(pdsyssamp.SyssampAccessor) if not name.startswith("_")}
    assert listed == {*pdsyssamp.__all__, *methods, "dask", "Plots", "Selection"}


def test_the_quickstart_covers_the_true_value():
    output = printed(lambda: runpy.run_path(str(ROOT / "docs/examples/quickstart.py")))
    rows = [line.split() for line in output.splitlines()[2:]]
    assert [row[0] for row in rows] == ["linear", "circular", "mrss"]
    assert all(float(low) < float(true) < float(high) for *_, low, high, true in rows)


@pytest.mark.parametrize("name", ["plots", "why"])
def test_the_plot_scripts(tmp_path, name):
    runpy.run_path(str(ROOT / f"docs/examples/{name}.py"))
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000
