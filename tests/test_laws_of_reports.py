"""The laws of reports, over the cells of test_laws.py: a report says what the analyses give."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsyssamp
from pdsyssamp.designs.account import account
from pdsyssamp.designs.registry import SCHEMES
from tests.helpers import said
from tests.test_laws import CELLS, sample_of, some_cells

REFERENCES = " ".join(
    (Path(__file__).parent.parent / "docs/references.md").read_text("utf-8").split()
)
DIGITS = 7
SOME_CELLS = some_cells(19, 13)  # describe knows nothing of designs
ANSWERED = [cell for cell in CELLS if cell.missing is None]


def numbers(cells):
    return [[float(x) for x in re.findall(r"-?\d+\.\d+", cell)] for cell in np.ravel(cells)]


@pytest.mark.costly
@pytest.mark.parametrize("cell", SOME_CELLS, ids=str)
def test_describe_gives_what_estimate_gives(cell):
    average = "median" if cell.strata != cell.calibrated else "mean"
    sample = sample_of(cell).syssamp
    options = {"missing": cell.missing, "level": 0.9}
    table, codes = said(
        lambda: sample.describe(["y", "kind"], "group", stat=average, digits=DIGITS, **options)
    )
    doubted = set()
    for label, stat, scale in (("y", average, 1), ("kind", "proportion", 100)):
        for by, titles in ((None, ["All"]), ("group", list("abc"))):
            expected, doubts = said(
                lambda: sample.estimate(label, stat=stat, by=by, **options)  # noqa: B023
            )
            shown = table.loc[label, titles]
            cells = shown.drop(index="n missing", errors="ignore").T.to_numpy()
            figures = expected[["estimate", "ci_low", "ci_high"]] * scale
            np.testing.assert_allclose(numbers(cells), figures, rtol=0, atol=10**-DIGITS)
            assert any(text.endswith("*") for text in cells.ravel()) == bool(doubts)
            doubted |= set(doubts)
            counts = expected.iloc[:: cells.shape[1]]
            rows = counts["n"] + counts["n_missing"]
            assert table.loc[("n", ""), titles].tolist() == rows.astype(str).tolist()
            assert ("n missing" in shown.index) == bool(cell.missing)
            if cell.missing:
                assert shown.loc["n missing"].tolist() == counts["n_missing"].astype(str).tolist()
    banners = {"banner": ["region", "group"], "stat": average, "digits": DIGITS}
    side_by_side = said(lambda: sample.describe(["y", "kind"], **banners, **options))[0]
    assert side_by_side["group"].to_dict() == table[list("abc")].to_dict()
    assert ("note" in table) == ("starred" in codes) == bool(doubted)
    assert {code for note in table.get("note", []) for code in note.split(", ") if note} == doubted


@pytest.mark.costly
@pytest.mark.parametrize("cell", [cell for cell in ANSWERED if cell.design == "concat"], ids=str)
def test_methods_text_tells_of_each_part_what_it_would_alone(cell):
    sample = sample_of(cell)
    text = sample.syssamp.methods_text()
    assert f" {len(sample)} " in text
    for _, part in sample.groupby("week"):
        assert part.syssamp.methods_text().partition(" Confidence intervals")[0] in text


@pytest.mark.costly
@pytest.mark.parametrize("cell", [cell for cell in ANSWERED if cell.design != "concat"], ids=str)
def test_methods_text_tells_of_what_was_done_and_no_more(cell):
    sample = sample_of(cell)
    text = sample.syssamp.methods_text()
    if cell.design == "replicated":  # its file does not tell what the agency did
        assert ("the jackknife" in text) != ("successive difference replication" in text)
        cell = cell._replace(strata=False, clusters=False, calibrated=False)
    for done, words in (
        (cell.design == "replicated", "replicate weights"),
        (cell.design != "replicated", "Taylor"),
        (cell.strata, "2 strata"),
        (cell.strata, "within each stratum"),
        (cell.clusters, "cluster"),
        (cell.waves, "2 waves"),
        (cell.calibrated, "raking"),
        (cell.calibrated is True, "the total of x and the counts by region"),
        (cell.calibrated == "shares", "the shares by band (among"),
        (cell.design in ("jitter", "guided"), "Deville's systematic sampling"),
        (cell.design == "eligible", "eligible"),
        (cell.design.startswith("pps"), "proportional to size"),
        (cell.design == "grid", "grid"),
        (cell.design == "declared", "analysed as a systematic sample"),
        (cell.design == "survey", "on the assumption that it was drawn at random"),
        (cell.design.endswith("empty"), "empty"),
        (cell.design == "members", "members"),
        (cell.design == "circular" and not cell.waves, "circular systematic sample"),
        (cell.design == "mrss" and not cell.waves, "mixed random-systematic"),
        (cell.design == "repeated" and not cell.waves, "between the subsamples"),
    ):
        assert (words in text) == bool(done), words
    assert f" {len(sample)} " in text
    if cell.clusters:
        assert f" {sample.syssamp.design.clusters} clusters" in text
    assert f"pdsyssamp {pdsyssamp.__version__}" in text
    assert not re.search(r"None|nan|inf\b|[{}\n]|  |\.\.|\. [a-z]", text)
    cited = re.findall(r"([A-Z]\w+)(?: and \w+)? \(?(\d{4})\)", text)
    assert len(cited) >= 2
    for author, year in cited:
        assert re.search(rf"\| {author}\b[^|]*\({year}\)", REFERENCES), author


@pytest.mark.parametrize("cell", SOME_CELLS[2::6], ids=str)
def test_order_and_files_change_no_report(cell):
    sample = sample_of(cell)
    moved = pd.read_csv(io.StringIO(sample.sample(frac=1, random_state=0).to_csv(index=False)))
    assert moved.syssamp.methods_text() == sample.syssamp.methods_text()
    found, expected = (said(each.syssamp.describe)[0] for each in (moved, sample))
    pd.testing.assert_frame_equal(found, expected)


def test_no_design_is_passed_over():
    assert {cell.design for cell in SOME_CELLS} == {cell.design for cell in CELLS}
    assert set(SCHEMES.values()) <= set(account.registry)
